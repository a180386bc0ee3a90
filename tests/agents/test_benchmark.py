import json
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import ttest_rel

import omfl_agents
from omfl_agents.benchmark import run
from omfl_agents.benchmark.jobs import TUNED
from omfl_agents.benchmark.summary import Gathered, gather, interquartile_mean

STORED = Path(__file__).parents[1] / "fixtures" / "benchmark-v1"
ID = "M-OMFL-ForcedMoves-v0"
COMMAND = ("benchmark", ID, "--steps", 128, "--episodes", 3, "--seeds", 2, "--json")


def scenario(mine, theirs):
    return Gathered({"mine": np.array(mine), **{name: np.array([theirs]) for name in TUNED}}, {})


def test_the_interquartile_mean_drops_the_best_and_worst_quarter():
    scenarios = [scenario([[1, 1], [2, 2]], [10, 10]), scenario([[4, 4], [900, 900]], [10, 10])]
    result = interquartile_mean(scenarios, "mine", TUNED)
    assert result["iqm"] == pytest.approx((0.2 + 0.4) / 2)
    assert result["ci"] == pytest.approx([(0.1 + 0.4) / 2, (0.2 + 90) / 2])


def test_the_bootstrap_pairs_episodes():
    theirs = np.random.default_rng(0).exponential(size=50)
    assert interquartile_mean([scenario([theirs / 2], theirs)], "mine", TUNED)["ci"] == [0.5, 0.5]
    low, high = interquartile_mean([scenario([theirs[::-1] / 2], theirs)], "mine", TUNED)["ci"]
    assert low < 0.45 and high > 0.55


def test_a_scenarios_interval_is_that_of_the_paired_t_test():
    results = [json.loads(path.read_text()) for path in STORED.glob("*/result.json")]
    regrets = {name: run["regrets"] for job in results for name, run in job["agents"].items()}
    best = min((regrets[name] for name in TUNED if name in regrets), key=sum)
    expected = ttest_rel(regrets["trained"], best).confidence_interval()
    found = gather(results).facts["agents"]["trained"]["difference_ci"]
    assert found == pytest.approx(list(expected))


def test_rounding_in_the_mean_over_seeds_is_no_difference():
    def job(*names):
        run = {"regrets": [0.1, 0.1], "service": 1, "movement": 1, "repairs": 0}
        return {"agents": dict.fromkeys(names, run), "opponent": False, "exact": True}

    assert np.mean([0.1] * 3) > 0.1
    mine = gather([job(*TUNED), *[job("trained")] * 3]).facts["agents"]["trained"]
    assert (mine["difference"], mine["verdict"]) == (0, "no clear difference")


@pytest.mark.slow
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
    status, _, err = omfl(*COMMAND, "--steps", 256)
    assert status == 2 and "with --steps 128" in err


@pytest.mark.full_tuning
def test_a_stored_benchmark_of_version_1_opens_without_any_work(omfl, monkeypatch):
    shutil.copytree(STORED, "old")
    monkeypatch.setattr(run, "run_job", None)
    flags = ("--steps", 128, "--episodes", 3, "--seeds", 1, "--out", "old")
    status, out, _ = omfl("benchmark", "OMFL-Uniform-v0", *flags, "--json")
    summary = json.loads(out)
    for scores in summary["scenarios"]["OMFL-Uniform-v0"]["agents"].values():
        del scores["difference"], scores["difference_ci"]  # the sample has neither
    assert status == 0 and summary == json.loads((STORED / "summary.json").read_text())
    assert "relative to tuned DGA" in omfl("benchmark", "OMFL-Uniform-v0", *flags)[1]


def test_a_stored_policy_that_practised_elsewhere_gets_no_verdict_against_an_opponent():
    results = [json.loads(path.read_text()) for path in STORED.glob("*/result.json")]
    for extra, has_verdict in (({}, False), ({"same_practice": True}, True)):
        jobs = [result | {"opponent": True} | extra for result in results]
        assert bool(gather(jobs).facts["agents"]["trained"]["verdict"]) == has_verdict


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
