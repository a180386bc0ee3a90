"""Run by `make test-examples`, inside a network namespace that has only loopback.

An example runs in the environment of examples/requirements/NAME.txt, or else in that of plain.txt.
"""

import math
import socket
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted(path for path in ROOT.glob("examples/*.py") if not path.stem.startswith("rllib"))
STEPS, EPISODES = 512, 3


def python_for(example):
    has_own = (ROOT / "examples" / "requirements" / f"{example.stem}.txt").exists()
    return ROOT / ".venv-examples" / (example.stem if has_own else "plain") / "bin" / "python"


def regrets_in(output):
    """By agent, from the last comparison that was printed."""
    assert "\n\nagent " in output, output
    header, *rows = output.rpartition("\n\nagent ")[2].partition("\n\n")[0].splitlines()
    assert header.split()[0] == "regret"
    cells = ([cell for cell in row.split("  ") if cell] for row in rows)
    return {agent: float(regret) for agent, regret, *_ in cells}


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_trains_offline_and_scores_its_policy(example, tmp_path):
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "use make test-examples"
    command = [python_for(example), example, f"--steps={STEPS}", f"--episodes={EPISODES}"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr

    assert f"{EPISODES} episodes from seed 0" in run.stdout
    regrets = regrets_in(run.stdout)
    learners = [agent for agent in regrets if not agent.endswith("-tuned")]
    assert learners and "rent-or-buy-tuned" in regrets
    assert all(math.isfinite(regret) and regret >= 0 for regret in regrets.values()), regrets
    assert {path.name for path in tmp_path.iterdir()} <= {"runs"}
