"""Scores where the optimum is only bounded, or known only at checkpoints."""

import numpy as np
import pytest

import omfl_agents
from omfl_agents import compare
from tests.comparisons import costs_on
from tests.games import on_line


def test_too_many_feasible_configurations_give_true_bounds_and_no_advice_to_wait(monkeypatch):
    def compared():
        return omfl_agents.compare(
            "M-OMFL-v0", ["dga"], {"n": 48, "horizon": 60}, 3, reference="dga"
        )

    exact = compared()
    monkeypatch.setattr("omfl_gym.optimum.feasible_only._MAX_FEASIBLE", 20)
    bounded = compared()
    low, high = bounded.agents["dga"].regret_bounds
    assert exact.optimum == "exact" and low <= exact.agents["dga"].regret <= high
    assert "More time would not help" in str(bounded) and "longer time limit" not in str(bounded)


def test_a_bounded_optimum_is_labelled_and_its_range_holds_the_true_regret():
    requests = np.random.default_rng(0).integers(120, size=60).tolist()
    arguments = ("OMFL-v0", ["stay"], {"n": 120, "k": 10, "requests": requests})
    hurried = omfl_agents.compare(*arguments, checkpoints=4, time_limit=0)
    exact = omfl_agents.compare(*arguments, checkpoints=4, time_limit=None)
    low, high = hurried.agents["stay"].regret_bounds
    assert (hurried.optimum, exact.optimum) == ("bounded", "exact")
    assert low - 1e-9 <= exact.agents["stay"].regret < high
    assert "only bounded" in str(hurried) and "at 4 checkpoints" in str(hurried)
    assert "uses an upper bound on S*" in str(hurried)


@pytest.mark.parametrize("n", [6, 40])
def test_checkpoints_change_only_what_needs_the_optimum(n):
    """Facility 0 stands on the far end of a line, so the ratio peaks early."""
    requests = [n - 1] * 5 + np.random.default_rng(1).integers(n, size=95).tolist()
    kwargs = {"metric": on_line(*range(n)), "k": 5, "requests": requests}
    every, few = (
        compare("OMFL-v0", ["stay", "dga"], kwargs, checkpoints=count, reference="rent-or-buy")
        for count in (None, 2)
    )
    for name in ("stay", "dga"):
        mine, theirs = (costs_on(each, **kwargs) for each in (name, "rent-or-buy"))
        assert few.agents[name].difference == pytest.approx(np.mean(mine - theirs))
        assert few.agents[name].rank == every.agents[name].rank
        assert few.agents[name].worst_ratio == pytest.approx(every.agents[name].worst_ratio)
    times, regrets = every.regret_curve("stay")
    assert few.agents["stay"].regret == pytest.approx(regrets[np.isin(times, [50, 100])].mean())
