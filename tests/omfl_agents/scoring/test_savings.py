"""The best start, moving once, the cost as served, and what a result says of savings."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from omfl_agents import compare, make, make_vec_env
from omfl_agents.experiment.split import TrainTestSplit, with_best_start
from omfl_gym import Metric, read_log
from omfl_gym.envs.arguments import config_for
from tests.games import cases, on_line

PROBLEMS = ["OMFL-v0", "G-OMFL-v0"]
TOWN = {"metric": on_line(0, 1, 10), "k": 1, "move_cost": 2}


def town_log(requests):
    calls = pd.DataFrame({"x": np.array([0, 1, 10])[requests], "y": 0})
    metric = Metric.from_points([[0, 0], [1, 0], [10, 0]])
    return TOWN | {"requests": read_log(calls, metric=metric).requests}


def test_the_cost_as_served_of_a_worked_example():
    def move_in_round_2(observation):
        return 3 if observation["demand"].sum() == 2 and observation["facilities"][0] == 0 else 0

    arguments = {"metric": on_line(0, 1, 4), "k": 1, "requests": [2, 2, 1]}
    rows = compare("OMFL-v0", {"mine": move_in_round_2}, arguments, reference="stay").agents
    assert rows["mine"].cost_as_served == 4 + 4 + 3 + 4
    assert rows["stay"].cost_as_served == rows["stay"].cost == 4 + 4 + 1


@pytest.mark.parametrize("env_id", PROBLEMS)
def test_the_cost_as_served_is_what_each_request_added_plus_the_moves(env_id):
    @settings(max_examples=25)
    @given(cases(env_id))
    def check(case):
        env, game = case.make(), case.game
        agent = make("rent-or-buy", env)
        observation, info = env.reset(seed=0)
        expected, t, truncated = 0.0, 0, False
        while not truncated:
            if info["t"] > t:
                t, sites = info["t"], observation["facilities"].tolist()
                expected += game.service(sites, case.requests[:t])
                expected -= game.service(sites, case.requests[: t - 1])
            observation, _, _, truncated, info = env.step(agent.predict(observation)[0])
        row = compare(env_id, [], case.kwargs, reference="rent-or-buy").agents["rent-or-buy"]
        assert row.cost_as_served == pytest.approx(expected + info["movement_cost"])

    check()


@pytest.mark.parametrize("env_id", PROBLEMS)
def test_the_best_start_and_moving_once_agree_with_brute_force(env_id):
    @settings(max_examples=25)
    @given(cases(env_id).filter(lambda case: len(case.requests) > 2))
    def check(case):
        game, seen = case.game, case.requests[: int(0.7 * len(case.requests))]
        best = with_best_start(env_id, case.kwargs | {"start": "best"})["start"]
        assert game.service(best, seen) == pytest.approx(game.best_service(seen))

        env = case.make()
        agent = make("move-once", env)
        observation, info = env.reset(seed=0)
        truncated = False
        while not truncated:
            action = agent.predict(observation)[0]
            assert action == 0 or info["t"] == 1
            observation, _, _, truncated, info = env.step(action)
        sites = observation["facilities"].tolist()
        assert game.service(sites, seen) == pytest.approx(game.best_service(seen))
        cheapest = game.move_cost * game.travel(game.start, sites)
        assert info["movement_cost"] == pytest.approx(cheapest)

    check()


def test_the_best_start_does_not_see_the_test_and_training_begins_there_too():
    arguments = TOWN | {"requests": [1] * 40 + [2] * 60, "start": "best"}
    assert compare("OMFL-v0", [], arguments, reference="stay").agents["stay"].cost == 60 * 9
    assert make_vec_env("OMFL-v0", 1, view=None, **arguments).reset()["facilities"] == [[1]]


def test_savings_are_against_staying_and_against_moving_once():
    result = compare("OMFL-v0", ["rent-or-buy"], town_log([2] * 500), window=10, reference="stay")
    # Staying costs 10 requests of 10. Moving costs 20, and rent-or-buy waits for three requests.
    scored, served = result.savings.as_scored, result.savings.as_served
    assert [scored[name].cost for name in ("stay", "move-once", "rent-or-buy")] == [100, 20, 20]
    assert [served[name].cost for name in ("stay", "move-once", "rent-or-buy")] == [100, 30, 50]
    assert served["rent-or-buy"].against_staying == (50, (50, 50))
    assert served["rent-or-buy"].against_moving_once.mean == -20
    text = str(result)
    assert text.count("move once to the best sites, and then stay") == 2
    assert "saves 88.67 (88.7%" in text  # As served: 10 for the first request, and 20 / 15 windows.
    assert text.index("Moving more often does not pay") < text.index("regret")
    assert "The start is arbitrary" in text
    assert "of the requests: 2." in text and "Moving there costs 20.00" in text
    assert "this favours moving once" in text and "give start='best'" in text
    assert result.to_dict()["savings"]["as_served"]["stay"]["cost"] == 100


def test_a_result_says_when_moving_pays_and_when_it_does_not():
    def said(requests):
        arguments = town_log(requests) | {"start": "best"}
        return str(compare("OMFL-v0", ["rent-or-buy"], arguments, window=10, reference="stay"))

    assert said([1] * 350 + [2] * 150).count("keep moving, by the rule rent-or-buy") == 2
    assert said([1] * 500).count("leave the depots where they are") == 2
    assert "arbitrary" not in said([1] * 500)


def test_move_once_is_a_default_agent_on_lists_only():
    assert "move-once" in compare("OMFL-v0", env_kwargs=TOWN | {"requests": [2] * 10}).agents
    generated = compare("OMFL-v0", env_kwargs={"n": 4, "k": 1, "horizon": 5}, episodes=2)
    assert "move-once" not in generated.agents and generated.savings is None


def test_one_far_node_does_not_stretch_the_tuning_grids():
    requests = [*np.random.default_rng(0).integers(3, size=200).tolist(), 3]
    arguments = {"metric": on_line(0, 1, 2, 10_000), "k": 1, "requests": requests}
    assert 1 <= TrainTestSplit(config_for("OMFL-v0", arguments)).typical_price <= 4
