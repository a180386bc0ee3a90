"""The tables of docs/results.md on the examples and new maps.

python benchmarks/learning.py [examples] [maps]

The examples run in the virtual environments that `make test-examples` leaves.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import torch
from results import ROOT, record
from suite import LABELS

import omfl_agents
from omfl_agents.formatting import format_number, with_interval

SCENARIO = "OMFL-Migration-v0"
RIVALS = ["pretrained", "forecast-tuned", "rent-or-buy-tuned", "dga-tuned", "clairvoyant"]
EXAMPLES = ["zoo_ppo", "cleanrl_ppo", "torchrl_ppo", "tianshou_ppo", "behaviour_cloning"]


def regret_of_example(name: str) -> str:
    """Run an example, and read its own agent's regret from the comparison that it prints."""
    own = ROOT / ".venv-examples" / name / "bin" / "python"
    command = [own if own.exists() else Path(sys.executable), ROOT / "examples" / f"{name}.py"]
    with tempfile.TemporaryDirectory() as folder:
        printed = subprocess.check_output(command, cwd=folder, text=True)
    regret: str = re.findall(r"^(?:trained|cloned) +([\d.]+)", printed, re.MULTILINE)[0]
    return regret


def examples() -> None:
    for name in EXAMPLES:
        record("examples", f"`{name}.py`", {"Regret": regret_of_example(name)})


def maps() -> None:
    """Test on 20 maps the policies that trained on 100 others, on one, and on those 20."""
    test = {"map_seed": range(2000, 2020)}
    trainings = {
        "`omfl train` on 100 other maps": {"map_seed": range(1000, 1100)},
        "`omfl train` on the scenario's one map": {},
        "`omfl train` on the test's maps": test,
    }
    with tempfile.TemporaryDirectory() as folder:
        agents: dict[str, Any] = {LABELS[name]: name for name in RIVALS}
        for place, (label, arguments) in enumerate(trainings.items()):
            out = Path(folder, str(place))
            agents[label] = omfl_agents.train(SCENARIO, arguments, out=out, progress=False)
        rule = "tuned forecast"
        result = omfl_agents.compare(SCENARIO, agents, test, time_limit=None, reference=rule)
    for label, row in result.agents.items():
        difference = with_interval(row.difference, row.difference_ci)
        record(
            "new maps", label, {"Regret": format_number(row.regret), f"minus {rule}": difference}
        )


if __name__ == "__main__":
    torch.set_num_threads(1)
    parts = {part.__name__: part for part in (examples, maps)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
