"""The search for a baseline's best settings."""

import gymnasium as gym
import numpy as np
import pytest

import omfl_agents
from omfl_agents import compare, make, tuning
from omfl_agents.experiment import seeds
from omfl_agents.experiment.playing import Outcome
from omfl_gym import read_log
from tests.comparisons import MAP, TUNED, costs_on
from tests.games import played


@pytest.mark.parametrize("name", ["dga", "rent-or-buy"])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.full_tuning
def test_tuning_on_a_list_never_loses_to_the_defaults_on_its_first_70_percent(name, seed):
    requests = np.random.default_rng(seed).integers(6, size=60).tolist()
    tuned = make(f"{name}-tuned", gym.make("OMFL-v0", requests=requests, **MAP))
    costs = [costs_on(each, requests[:42], **MAP).mean() for each in (tuned, name)]
    assert costs[0] <= costs[1]


@pytest.mark.full_tuning
def test_tuning_on_the_store_log_beats_the_defaults(reference_data):
    log = read_log(reference_data / "logs/store_openings.csv", nodes=24)
    kwargs = {"metric": log.metric, "requests": log.requests}
    rows = compare("OMFL-v0", ["dga", "rent-or-buy", *TUNED], kwargs).agents
    assert all(rows[name].regret <= rows[name.removesuffix("-tuned")].regret for name in TUNED)


@pytest.mark.full_tuning
def test_tuning_keeps_to_its_budget_where_every_request_needs_the_solver(monkeypatch):
    played, mean_costs = [], tuning.mean_costs
    monkeypatch.setattr(
        tuning, "mean_costs", lambda *a: played.append(mean_costs(*a)) or played[-1]
    )
    agent = make("dga-tuned", gym.make("M-OMFL-Plane-v0", n=160))
    assert sum(outcome.requests for outcome in played) < 3000 and "budget" in agent.notes[0]


@pytest.mark.parametrize("name", ["dga", "rent-or-buy"])
@pytest.mark.full_tuning
def test_tuning_beats_the_defaults_and_uses_seeds_of_its_own(name, monkeypatch):
    from omfl_agents import tuning

    used, mean_costs = set(), tuning.mean_costs
    monkeypatch.setattr(tuning, "mean_costs", lambda *a: used.update(a[1].seeds) or mean_costs(*a))
    env = gym.make("OMFL-v0", n=8, k=2, horizon=60)
    config = env.unwrapped._config
    tuned, untuned = (omfl_agents.make(n, env) for n in (f"{name}-tuned", name))
    costs = [np.mean([e.cost for e in played(agent, config, 0, 500)]) for agent in (tuned, untuned)]
    assert costs[0] <= costs[1]
    assert used == set(range(seeds.TUNING, seeds.TUNING + 256))
    with pytest.raises(ValueError, match="seed must be at most"):
        omfl_agents.compare("OMFL-v0", seed=seeds.TUNING - 1, episodes=2)
    assert seeds.TUNING + 2**32 < seeds.VALIDATION < seeds.for_training(0) - 2**32


@pytest.mark.full_tuning
def test_tuning_does_not_get_stuck_where_never_moving_beats_the_default():
    config = gym.make("OMFL-Warehouses-v0").unwrapped._config
    by_hand = omfl_agents.make("rent-or-buy", config, factor=2, margin=1500)
    agents = [
        omfl_agents.make("rent-or-buy-tuned", config),
        by_hand,
        omfl_agents.make("stay", config),
    ]
    tuned, by_hand, stay = (np.mean([e.cost for e in played(a, config, 0, 200)]) for a in agents)
    assert tuned - stay < 0.9 * (by_hand - stay) < 0


@pytest.mark.full_tuning
def test_tuning_on_a_list_cannot_see_its_later_part():
    earlier = np.random.default_rng(1).integers(6, size=70).tolist()
    envs = [
        gym.make("OMFL-v0", n=6, k=2, requests=earlier + later) for later in ([5] * 30, [2, 3] * 15)
    ]
    for name in ("dga-tuned", "rent-or-buy-tuned"):
        assert omfl_agents.make(name, envs[0]).settings == omfl_agents.make(name, envs[1]).settings


@pytest.mark.full_tuning
@pytest.mark.parametrize("name", ["dga", "rent-or-buy", "replan", "forecast"])
def test_tuning_on_a_large_map_plays_whole_episodes(name, monkeypatch):
    sizes = set()

    def record_size(agent, episodes):
        sizes.add((len(episodes), episodes.config.horizon))
        return Outcome(np.zeros(len(episodes)), False, 0)

    monkeypatch.setattr(tuning, "mean_costs", record_size)
    make(f"{name}-tuned", gym.make("OMFL-Large-v0"))
    ((count, length),) = sizes
    assert count >= 8 and length == 2048
