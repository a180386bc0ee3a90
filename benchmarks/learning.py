"""The tables of docs/results.md on the examples and new maps.

python benchmarks/learning.py [examples] [maps]

The examples run in the virtual environments that `make test-examples` leaves.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import torch
from results import ROOT, record
from suite import LABELS

import omfl_agents
from omfl_agents.formatting import format_number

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
    """Train policies on 100 maps and on one, and test them on 20 others."""
    with tempfile.TemporaryDirectory() as folder:
        many, one = (
            omfl_agents.train(SCENARIO, arguments, out=Path(folder, name), progress=False)
            for name, arguments in (("many", {"map_seed": range(1000, 1100)}), ("one", {}))
        )
        agents = {
            "`omfl train` on the 100 maps": many,
            "`omfl train` on the scenario's one map": one,
        } | {LABELS[name]: name for name in RIVALS}
        test = {"map_seed": range(2000, 2020)}
        result = omfl_agents.compare(SCENARIO, agents, test, time_limit=None, reference="tuned DGA")
    for label, score in result.agents.items():
        record("new maps", label, {"Regret": format_number(score.regret)})


if __name__ == "__main__":
    torch.set_num_threads(1)
    parts = {part.__name__: part for part in (examples, maps)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
