"""Nothing that an agent saw in training is called unseen."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from stable_baselines3 import PPO

import omfl_agents
from omfl_agents import compare, make
from omfl_gym import Shortlist, read_log
from omfl_gym.requests import Windows
from tests.comparisons import LIST, MAP, REQUESTS

QUICK = {"steps": 512, "lanes": 16, "progress": False}


def test_a_run_that_was_trained_on_windows_of_the_whole_list_has_seen_it(tmp_path):
    kwargs = MAP | {"requests": Windows(REQUESTS, 20)}
    folder = omfl_agents.train("OMFL-v0", kwargs, out=tmp_path, search_steps=0, **QUICK)
    made_elsewhere = make(folder, gym.make("OMFL-v0", **MAP))
    for agent in (folder, made_elsewhere, omfl_agents.Shield(folder, gym.make("OMFL-v0", **MAP))):
        assert compare("OMFL-v0", {"mine": agent}, LIST).agents["mine"].unseen_regret is None
        rows = compare("OMFL-v0", {"mine": agent, "stay": "stay"}, LIST, window=4).agents
        assert rows["mine"].verdict is None and rows["stay"].verdict


def test_a_foreign_model_gets_no_unseen_figure_and_a_function_a_caveat():
    model = PPO("MlpPolicy", Shortlist(gym.make("OMFL-v0", **LIST)))
    agents = {"model": model, "function": lambda obs: 0, "stay": "stay"}
    rows = compare("OMFL-v0", agents, LIST).agents
    assert rows["model"].unseen_regret is None and rows["stay"].notes == []
    assert rows["function"].unseen_regret == rows["stay"].unseen_regret > 0
    assert "only if it never saw them" in rows["function"].notes[0]
    assert compare("OMFL-v0", agents, LIST, window=4).agents["model"].verdict is None


def test_a_models_seed_shows_that_it_was_trained_on_test_episodes():
    kwargs = MAP | {"horizon": 8}
    envs = omfl_agents.SB3VecEnv(gym.make_vec("OMFL-v0", 8, autoreset_mode="SameStep", **kwargs))
    agents = {"mine": PPO("MultiInputPolicy", envs, seed=3)}
    assert "trained on 7 of these" in compare("OMFL-v0", agents, kwargs, 10).agents["mine"].notes[0]
    (note,) = compare("OMFL-v0", agents, kwargs, 10, seed=11).agents["mine"].notes
    assert note.startswith("does no better than never moving")


@pytest.mark.parametrize("on_a_map", [False, True])
@pytest.mark.parametrize(("rows_a_day", "crosses_the_line"), [(10, False), (25, True)])
@pytest.mark.slow
def test_a_run_that_saw_ties_by_place_is_known_to_have_seen_the_log(
    rows_a_day, crosses_the_line, on_a_map, tmp_path
):
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(300) // rows_a_day, unit="D")
    places = np.random.default_rng(0).integers(6, size=300)
    table = pd.DataFrame({"date": days, "x": 300 * places**2, "y": 0})
    metric = read_log(table).metric if on_a_map else None
    before, now = (read_log(table, metric=metric, ties=ties) for ties in ("place", "shuffle"))
    arguments = [{"metric": log.metric, "requests": log.requests, "k": 2} for log in (before, now)]
    omfl_agents.train("OMFL-v0", arguments[0], out=tmp_path, window=6, **QUICK)
    row = compare("OMFL-v0", {"run": tmp_path}, arguments[1], window=6).agents["run"]
    assert "sorted by place" in row.notes[0] and "another" not in " ".join(row.notes)
    assert (row.verdict is None) == crosses_the_line
    row = compare("OMFL-v0", {"run": tmp_path}, arguments[0], window=6).agents["run"]
    assert row.verdict and row.notes == []


@pytest.mark.parametrize("shortened", [{"horizon": 120}, {"requests": REQUESTS[:120]}])
def test_a_list_that_is_shorter_than_the_training_data_gives_no_verdict(shortened):
    agent = make("dga-tuned", gym.make("OMFL-v0", **LIST))

    def verdict(arguments):
        result = compare("OMFL-v0", {"it": agent}, LIST | arguments, window=2, reference="stay")
        return result.agents["it"].verdict

    assert verdict(shortened) is None
    assert verdict({"requests": REQUESTS[::-1][:120]}) is not None
