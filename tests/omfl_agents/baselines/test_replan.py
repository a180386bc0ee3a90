"""The baseline that solves for the best configuration, given the price of getting there."""

from itertools import product

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from omfl_agents import Controller, compare, make
from omfl_gym import Metric, read_log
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


def fine_map():
    rng = np.random.default_rng(0)
    metric = Metric.from_points(rng.random((300, 2)))
    env = gym.make("OMFL-v0", metric=metric, n=None, k=24, move_cost=0.1)
    return env, rng.integers(300, size=3000).tolist()


def test_on_a_fine_map_a_round_ends_only_when_no_move_pays():
    env, requests = fine_map()
    controller = Controller("replan(factor=1)", env, requests[:-1])
    moves = controller.tell(requests[-1])
    gains = env.unwrapped.problem.gains(controller.facilities, np.bincount(requests))
    prices = 0.1 * env.unwrapped.distances[controller.facilities]
    stayed = sorted(set(range(24)) - {move.facility for move in moves})
    assert len(moves) > 12 and (gains - prices)[stayed].max(initial=0) < 1e-6


def test_with_too_few_moves_left_for_its_plan_it_makes_the_best_single_move():
    env, requests = fine_map()
    observation, _ = env.reset(seed=0)
    observation |= {"demand": np.bincount(requests), "moves_left": np.array(1)}
    gains = env.unwrapped.problem.gains(observation["facilities"], observation["demand"])
    surpluses = gains - 2 * 0.1 * env.unwrapped.distances[observation["facilities"]]
    assert make("replan", env).predict(observation)[0] == 1 + surpluses.argmax()
