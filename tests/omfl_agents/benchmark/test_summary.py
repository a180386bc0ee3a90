"""The benchmark's means, intervals and verdicts."""

import json

import numpy as np
import pytest
from scipy.stats import ttest_rel

from omfl_agents.benchmark.jobs import TUNED
from omfl_agents.benchmark.summary import Gathered, gather, interquartile_mean
from tests.games import STORED_BENCHMARK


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
    results = [json.loads(path.read_text()) for path in STORED_BENCHMARK.glob("*/result.json")]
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


def test_a_stored_policy_with_other_training_data_gets_no_verdict_against_an_opponent():
    results = [json.loads(path.read_text()) for path in STORED_BENCHMARK.glob("*/result.json")]
    for extra, has_verdict in (({}, False), ({"same_practice": True}, True)):
        jobs = [result | {"opponent": True} | extra for result in results]
        assert bool(gather(jobs).facts["agents"]["trained"]["verdict"]) == has_verdict
