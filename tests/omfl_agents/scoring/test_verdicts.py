"""When a comparison gives a verdict, and how often that is wrong."""

import gymnasium as gym
import pytest
from verdicts import false_verdicts

import omfl_agents
from omfl_agents import compare
from omfl_agents.experiment.windows import FEWEST_WINDOWS
from omfl_agents.reports.plots import regret_figure
from omfl_gym.requests import Windows
from tests.comparisons import LIST, MAP, REQUESTS, weighted_log

TINY = {"n": 5, "k": 2, "horizon": 12}


@pytest.mark.parametrize("separate", [FEWEST_WINDOWS, 20, 60])
@pytest.mark.parametrize("stride", [32, 2])
@pytest.mark.parametrize(("persists", "most"), [(0, 0.08), (1, 0.08), (4, 0.16)])
@pytest.mark.slow
def test_equal_agents_seldom_get_a_verdict(separate, stride, persists, most):
    assert 0.02 < false_verdicts(separate, stride, persists) <= most


def test_too_few_windows_give_no_verdict_whatever_the_stride_but_a_size_that_does():
    for stride in (None, 1):
        result = compare("OMFL-v0", ["stay"], LIST, window=5, stride=stride)
        assert result.agents["stay"].verdict is None
        assert "hold 12; window=3 gives 20" in str(result)
    assert compare("OMFL-v0", ["stay"], LIST, window=3).agents["stay"].verdict
    assert "window=3" in str(compare("OMFL-v0", ["stay"], LIST))
    for kwargs, options, message in [
        (LIST, {"window": 63}, "longer than the last 30%.*window=3"),
        (LIST, {"window": 0}, "at least 1"),
        (LIST, {"window": "7d"}, "only the command line"),
        (MAP, {"window": 5}, "for a list or a log"),
        (LIST, {"stride": 2}, "needs a window"),
        (LIST, {"window": 4, "stride": 0}, "stride must be at least 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            compare("OMFL-v0", ["stay"], kwargs, **options)


def test_one_heavy_row_is_one_observation():
    result = compare(
        "OMFL-v0", ["dga"], weighted_log([10] * 27 + [400]), window=8, reference="stay"
    )
    assert (result.episodes, result.agents["dga"].verdict) == (1, None)
    assert "Tuning saw only requests 1 to 270" in str(result)


def test_all_three_verdicts():
    kwargs = {"n": 8, "k": 2, "horizon": 64, "move_cost": 4}
    twin = omfl_agents.make("dga-tuned", gym.make("OMFL-v0", **kwargs))
    agents = {"twin": twin, "rent": "rent-or-buy-tuned", "random": "random"}
    result = omfl_agents.compare("OMFL-v0", agents, kwargs)
    assert [row.verdict for row in result.agents.values()] == [
        "no clear difference",
        "better",
        "worse",
        None,
    ]
    assert len(regret_figure(result).axes[0].lines) == 4


def test_an_agent_that_needed_repairs_gets_no_verdict_or_rank():
    result = omfl_agents.compare(
        "M-OMFL-v0", ["stay", "dga", "rent-or-buy"], TINY | {"beta": 1}, 10
    )
    stay = result.agents.pop("stay")
    assert stay.cost == result.agents["dga"].cost and stay.repairs > 0
    assert (stay.broke_constraint, stay.verdict, stay.rank) == (True, None, None)
    assert all(row.repairs == 0 and row.rank for row in result.agents.values())


@pytest.mark.parametrize(("length", "episodes"), [(204, 2), (20, 30)])
def test_overlapping_windows_earn_no_verdict(length, episodes):
    result = compare("OMFL-v0", ["stay"], MAP | {"requests": Windows(REQUESTS, length)}, 30)
    row = result.agents["stay"]
    assert (result.episodes, row.verdict, row.difference_ci, row.regret_ci) == (
        episodes,
        None,
        None,
        None,
    )
    assert "overlap" in str(result)
