"""The baseline that solves for the best configuration, given the price of getting there."""

from itertools import product

import gymnasium as gym
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from omfl_agents import compare, make
from omfl_gym import read_log
from tests.comparisons import compared
from tests.games import PROBLEMS, STUCK, acting, cases, run


@pytest.mark.parametrize("env_id", PROBLEMS[:2])
@settings(max_examples=60)
@given(data=st.data())
def test_replan_ends_each_round_on_the_best_configuration_for_its_price(env_id, data):
    case, factor = data.draw(cases(env_id)), data.draw(st.sampled_from([0.5, 1, 2.5]))
    game, env = case.game, case.make()
    steps = run(env, acting(make("replan", env, factor=factor)))
    ends = {info["t"]: obs["facilities"].tolist() for obs, _, info in steps}
    for t, sites in ends.items():
        before, seen = ends.get(t - 1, game.start), case.requests[:t]

        def value(sites, before=before, seen=seen):
            travel = sum(game.d[a][b] for a, b in zip(before, sites, strict=True))
            return game.service(list(sites), seen) + factor * game.move_cost * travel

        assert value(sites) == pytest.approx(min(map(value, product(range(game.n), repeat=game.k))))


def test_replan_gets_out_where_single_moves_are_stuck_also_past_enumeration(monkeypatch):
    assert compared("rent-or-buy", kwargs=STUCK) == [24 * 4]
    assert compared("replan", kwargs=STUCK) == [9 + 24 * 2]
    monkeypatch.setattr("omfl_gym.optimum.methods._MAX_CONFIGURATIONS", 1)
    agent = make("replan", env := gym.make("OMFL-v0", **STUCK))
    assert run(env, acting(agent))[-1][2]["cost"] == 9 + 24 * 2 and "local search" in agent.notes[0]


@pytest.mark.slow
def test_on_the_store_log_plans_beat_tuned_dga(reference_data):
    log = read_log(reference_data / "logs/store_openings.csv", nodes=200)
    kwargs = {"metric": log.metric, "requests": log.requests, "k": 10}
    rows = compare("OMFL-v0", ["replan-tuned", "pretrained"], kwargs).agents
    assert rows["replan-tuned"].regret <= 0.75 * rows["dga-tuned"].regret
    assert rows["pretrained"].difference < 0
