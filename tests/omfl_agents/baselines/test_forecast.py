"""The baseline that plans for a forecast."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from omfl_agents import compare, make, tuning
from omfl_agents.baselines.forecast import Forecast
from omfl_agents.experiment.split import TrainTestSplit
from omfl_gym.envs.arguments import config_for
from omfl_gym.requests import Windows
from tests.games import cases, moves_in_a_loop, moves_of, on_line, played

LINE = {"metric": on_line(0, 4, 6, 10), "k": 1, "move_cost": 1}


def first_move(agent, requests, **arguments):
    env = gym.make("OMFL-v0", requests=requests, **LINE | arguments)
    source, target, _, info = next(moves_of(agent, env))
    return info["t"], source, target


def test_forecast_goes_where_such_a_beginning_led_in_the_training_data_once_that_pays():
    """Demand that begins on node 1 moves on to node 2. Demand that begins on node 3 stays."""

    def requests(rng):
        return [1] * 3 + [2] * 13 if rng.random() < 0.5 else [3] * 16

    train_config = gym.make("OMFL-v0", requests=requests, **LINE)
    agent = make("forecast", train_config, weight=8, factor=1, threshold=1)
    # The trip to node 2 has a price of 6, and gains 2 on each request at node 1, and 6 at node 2.
    assert first_move(agent, [1] * 3 + [2] * 13) == (4, 0, 2)
    assert first_move(agent, [3] * 16) == (2, 0, 3)
    blind = make("forecast", train_config, weight=0, factor=1, threshold=1)
    assert first_move(blind, [1] * 3 + [2] * 13) == (2, 0, 1)


@settings(max_examples=40)
@given(
    st.sampled_from(["OMFL-v0", "G-OMFL-v0"]).flatmap(lambda env_id: cases(env_id, 20)),
    st.sampled_from([0, 3, 20]),
)
def test_forecasts_script_is_its_play_step_by_step(case, weight):
    env = case.make()
    agent = make("forecast", env, weight=weight, threshold=1)
    assert played(agent, env, 0, 1)[0].moves.tolist() == moves_in_a_loop(agent, env)


@pytest.mark.parametrize("window", [None, 10])
def test_the_last_30_percent_change_none_of_forecasts_play(window):
    requests = np.random.default_rng(0).integers(6, size=300).tolist()
    arguments, plays = {"n": 6, "k": 2, "move_cost": 2}, []
    for changed in (requests, requests[:210] + [5] * 90, [5] * 200 + requests[200:]):
        split = TrainTestSplit(config_for("OMFL-v0", arguments | {"requests": changed}), window)
        agent = pickle.loads(pickle.dumps(tuning.tune(Forecast, split)))
        episodes = played(agent, gym.make("OMFL-v0", horizon=30, **arguments), 0, 20)
        plays.append([episode.moves.tolist() for episode in episodes])
    assert plays[0] == plays[1] != plays[2]


@pytest.mark.parametrize(
    "arguments",
    [{"map_seed": range(3)}, {"requests": "chase"}, {"requests": Windows([0, 1, 2, 3] * 9, 12)}],
)
def test_forecast_plays_several_maps_an_opponent_and_windows(arguments):
    arguments = {"n": 6, "k": 2, "horizon": 12} | arguments
    rows = compare("OMFL-v0", ["forecast", "forecast-tuned"], arguments, 6, reference="stay").agents
    assert max(rows["forecast"].regret, rows["forecast-tuned"].regret) <= rows["stay"].regret


def test_forecast_is_compared_by_default_but_for_m_omfl_and_no_rule_is_tuned_twice(monkeypatch):
    arguments, searched, search = {"n": 6, "k": 2, "horizon": 12}, [], tuning._search
    assert "forecast-tuned" in compare("G-OMFL-v0", env_kwargs=arguments, episodes=2).agents
    assert "forecast-tuned" not in compare("M-OMFL-v0", env_kwargs=arguments, episodes=2).agents
    with pytest.raises(ValueError, match="OMFL and G-OMFL"):
        compare("M-OMFL-v0", ["forecast-tuned"], arguments)
    monkeypatch.setattr(tuning, "_search", lambda *a: searched.append(a[0]) or search(*a))
    names = "forecast-tuned,guarded:forecast-tuned,rent-or-buy-tuned,lookahead-tuned"
    compare("OMFL-v0", names, arguments, 2)
    assert sorted(searched) == ["dga", "forecast", "lookahead", "rent-or-buy"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env_id", "most"), [("OMFL-Migration-v0", 1.2), ("OMFL-Warehouses-v0", 1200)]
)
@pytest.mark.full_tuning
def test_tuned_forecast_reaches_its_published_regret(env_id, most):
    result = compare(env_id, ["forecast-tuned"], reference="forecast-tuned")
    assert result.agents["forecast-tuned"].regret <= most
