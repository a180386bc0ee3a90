"""Running, stopping and resuming the benchmark."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import pytest

import omfl_agents
from omfl_agents.benchmark import run

pytestmark = pytest.mark.slow  # Most of these train, some in several processes.

ID = "M-OMFL-ForcedMoves-v0"
COMMAND = ("benchmark", ID, "--steps", 128, "--episodes", 3, "--seeds", 2, "--json")


@pytest.mark.full_tuning
def test_a_benchmark_resumes_and_gives_the_same_in_other_processes(omfl, monkeypatch):
    done, run_job = [], run.run_job

    def stop_at_the_third(job):
        done.append(job.seed)
        if len(done) == 3:
            raise KeyboardInterrupt
        return run_job(job)

    monkeypatch.setattr(run, "run_job", stop_at_the_third)
    assert omfl(*COMMAND)[0] == 130
    status, out, _ = omfl(*COMMAND)
    assert status == 0 and done == [0, 1, None, None]
    regret = json.loads(out)["scenarios"][ID]["agents"]["dga"]["regret"]
    assert regret == pytest.approx(
        omfl_agents.compare(ID, ["dga"], episodes=3).agents["dga"].regret
    )
    trained_on = json.loads(Path(f"runs/benchmark/{ID}-seed-1/run.json").read_text())["trained_on"]
    assert trained_on["env_kwargs"]["requests"] == "forced-moves"  # as the baselines were tuned
    assert omfl_agents.make(f"runs/benchmark/{ID}-seed-1", gym.make(ID)).notes == []

    monkeypatch.setattr(run, "run_job", run_job)
    shutil.rmtree(f"runs/benchmark/{ID}-seed-1")
    assert omfl(*COMMAND, "--jobs", 2)[1] == out
    status, _, err = omfl("benchmark", ID, "--steps", 256, "--episodes", 3)
    assert status == 2 and "with --steps 128" in err


@pytest.mark.full_tuning
def test_workers_end_when_a_signal_ends_the_benchmark(tmp_path):
    """The workers inherit the output, so it closes only once they have all ended."""
    (tmp_path / "waiting.py").write_text(
        "import os, time\n"
        "from omfl_agents.benchmark.workers import locally\n"
        "def work(job):\n"
        "    print(os.getpid(), flush=True)\n"
        "    time.sleep(200)\n"
        "if __name__ == '__main__':\n"
        "    list(locally(work, [1], 2))\n"
    )
    command = [sys.executable, "waiting.py"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as parent:
        assert int(parent.stdout.readline()) != parent.pid
        parent.terminate()
        assert parent.communicate(timeout=100)[0] == b""
