"""Training data and test data never meet, and a backtest scores windows of the test data."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import omfl_agents
from omfl_agents import compare
from omfl_agents.experiment.split import TrainTestSplit
from omfl_gym.envs.arguments import config_for
from tests.comparisons import LIST, MAP, REQUESTS, TUNED, costs_on, weighted_log
from tests.plain_model import Game

QUICK = {"steps": 512, "lanes": 16, "progress": False}


@pytest.mark.parametrize(("stride", "step"), [(None, 4), (4, 4), (1, 1), (3, 3)])
def test_a_backtest_scores_windows_of_the_last_30_percent(stride, step):
    result = compare("OMFL-v0", ["stay"], LIST, window=4, stride=stride, reference="rent-or-buy")
    windows = [REQUESTS[first : first + 4] for first in range(143, 202, step)]
    game = Game(gym.make("OMFL-v0", **MAP).unwrapped.distances.tolist(), [0, 1])
    stay, rent = (
        np.array([np.mean(costs_on(name, each, **MAP) - game.offline(each)) for each in windows])
        for name in ("stay", "rent-or-buy")
    )
    row, count = result.agents["stay"], len(windows)
    assert list(result.agents) == ["stay", "rent-or-buy"] and row.regrets == pytest.approx(stay)
    # The equal-weighted cosine estimator by its definition. 15 separate windows get two waves.
    terms = np.cos(np.pi * np.outer([1, 2], np.arange(count) + 0.5) / count) @ (stay - rent)
    error = np.sqrt(2 * np.mean(terms**2)) / count
    assert row.difference_ci == pytest.approx(
        stats.t.interval(0.95, 2, np.mean(stay - rent), error)
    )
    assert (
        row.verdict and f"{count} windows of 4" in str(result) and "A verdict covers" in str(result)
    )
    assert ("stride=1 averages" in str(result)) == (stride is None)
    assert result.to_dict()["stride"] == (stride and str(stride))


@pytest.mark.parametrize("stride", [None, 5])
@pytest.mark.parametrize("seed", range(3))
def test_no_window_and_no_line_between_training_and_test_data_cuts_a_row(seed, stride):
    weights = np.random.default_rng(seed).integers(1, 30, size=80)
    cuts, arguments = {0, *weights.cumsum().tolist()}, weighted_log(weights)
    split = TrainTestSplit(config_for("OMFL-v0", arguments), 20, stride)
    assert split.train_end == max(cut for cut in cuts if cut <= int(0.7 * weights.sum()))
    assert split.spans[0][0] == split.train_end
    for first, end in split.spans:
        assert first in cuts and end == min(cut for cut in cuts if cut >= first + 20)
    whole_rows = {tuple(arguments["requests"][a:b]) for a in cuts for b in cuts if a < b <= a + 50}
    assert {tuple(each.tolist()) for each in split.tuning(50).sequences} <= whole_rows


@pytest.mark.parametrize("window", [None, 10])
@pytest.mark.slow
def test_the_last_30_percent_change_no_tuned_setting_and_no_trained_weight(window, tmp_path):
    found = []
    for name, requests in [
        ("a", REQUESTS),
        ("b", REQUESTS[:143] + [5] * 62),
        ("c", [5] * 100 + REQUESTS[100:]),
    ]:
        kwargs = MAP | {"requests": requests}
        folder = omfl_agents.train(
            "OMFL-v0", kwargs, out=tmp_path / name, window=window, search_steps=2000, **QUICK
        )
        rows = compare("OMFL-v0", [*TUNED, "forecast-tuned"], kwargs, window=window).agents
        with np.load(folder / "checkpoint.npz") as arrays:
            weights = [arrays[key].tolist() for key in ("weights", "best")]
        found.append(([row.settings for row in rows.values()], weights))
    assert found[0] == found[1] and found[0][0] != found[2][0] and found[0][1] != found[2][1]
