"""The evolution strategy, beside reinforcement learning and across an interruption."""

import json

import pytest

import omfl_agents
from omfl_agents.training import start
from tests.trainings import description, interrupt_at, weights

pytestmark = pytest.mark.slow  # Most of these train, some in several processes.

SMALL = {"n": 6, "k": 2, "horizon": 16}
QUICK = {"steps": 2048, "lanes": 16, "rollout": 16, "progress": False}


def test_a_resumed_evolution_strategy_ends_where_an_unbroken_one_does(tmp_path, monkeypatch):
    settings = QUICK | {"seed": 3, "search_steps": 80_000}
    whole = omfl_agents.train("OMFL-v0", SMALL, out=tmp_path / "whole", **settings)
    interrupt_at(monkeypatch, "search", 30_000)
    with pytest.raises(KeyboardInterrupt):
        omfl_agents.train("OMFL-v0", SMALL, out=tmp_path / "broken", **settings)
    assert weights(tmp_path / "broken") != weights(whole)
    resumed = omfl_agents.train("OMFL-v0", SMALL, out=tmp_path / "broken", resume=True)
    assert weights(resumed) == weights(whole) and weights(resumed, "best") == weights(whole, "best")
    assert description(resumed)["validation"] == description(whole)["validation"]


@pytest.mark.parametrize("view", ["decisions", "shortlist"])
@pytest.mark.parametrize("stage", ["RL", "search"])
def test_each_stage_improves_on_the_first_guess(stage, view, tmp_path, monkeypatch):
    """All demand is on one far node, so it is best to move as soon as that pays."""
    # The best starting rule is the best play here, and would leave nothing to learn.
    too_patient = start.Rule(start.Planning(0.0, 1.0), 2.0, False)
    monkeypatch.setattr(start, "_best_rules", lambda *_: (too_patient, too_patient))
    kwargs = {
        "metric": "uniform",
        "n": 4,
        "k": 1,
        "requests": lambda rng: [3] * 16,
        "move_cost": 4.5,
    }
    effort = (
        {"steps": 1, "search_steps": 100_000}
        if stage == "search"
        else {"steps": 8000, "search_steps": 0}
    )
    folder = omfl_agents.train(
        "OMFL-v0", kwargs, out=tmp_path, view=view, lanes=16, rollout=32, **effort
    )
    history = json.loads((folder / "run.json").read_text())["training"]["validation"]
    best = (1 + 2 + 3 + 4 + 12 * 4.5) / 16
    assert history[0]["mean_cost"] > history[-1]["mean_cost"] == best
