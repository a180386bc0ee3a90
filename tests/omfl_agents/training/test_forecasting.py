"""The forecast that a run learns, and the view on which its policy plans with it."""

import json
import shutil

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from omfl_agents import compare, make, train
from omfl_agents.experiment import seeds
from omfl_agents.policies.forecast import Forecaster
from omfl_agents.policies.runs import load_forecast
from omfl_gym.views.decisions.forecast import VectorForecasts
from tests.games import FIXTURES, acting, on_line, played, run

RUN = FIXTURES / "run-v4"
ID = "OMFL-Migration-v0"
ITS_GAME = {"n": 8, "k": 2, "horizon": 48, "move_cost": 2}


def left_or_right(rng):
    """The first four requests, on node 1 or 2, tell whether the rest fall on node 0 or 3."""
    return [[1] * 4 + [0] * 20, [2] * 4 + [3] * 20][rng.integers(2)]


def test_the_forecast_learns_what_follows_from_the_first_requests(tmp_path):
    game = {"metric": on_line(0, 1, 2, 3), "k": 1, "requests": left_or_right}
    folder = train("OMFL-v0", game, 16_384, out=tmp_path, progress=False, learning_rate=0, epochs=1)
    for first, later in ((1, 0), (2, 3)):
        env = gym.make("OMFL-v0", **game | {"requests": [first] * 4})
        seen = run(env)[-1][0]
        forecaster = Forecaster(load_forecast(folder), env.unwrapped.problem, True)
        assert forecaster(seen["demand"][None], seen["recent"][None], None)[0, later] > 0.9


def test_changing_the_future_changes_no_action():
    rng = np.random.default_rng(0)
    agent = make(RUN, gym.make(ID, **ITS_GAME))
    moves = 0
    for seed in range(8):
        env = gym.make(ID, **ITS_GAME)
        run(env, seed=seed)
        t = int(rng.integers(10, 40))
        futures = env.history[t:], rng.integers(8, size=8).tolist(), []
        plays = [
            compare(
                ID, {"it": agent}, ITS_GAME | {"requests": env.history[:t] + future}, reference="it"
            )
            ._played["it"][0]
            .moves
            for future in futures
        ]
        first, *others = (each[each[:, 0] <= t].tolist() for each in plays)
        assert all(each == first for each in others)
        moves += len(first)
    assert moves >= 4


@pytest.mark.parametrize("maps", [{}, {"map_seed": range(1, 4)}])
def test_the_agent_plays_as_the_policy_does_in_trainings_environment(maps):
    arguments = ITS_GAME | maps
    agent = make(RUN, gym.make(ID, **arguments))
    player = getattr(agent, "first", agent)
    batch = gym.make_vec(ID, 12, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)
    envs = VectorForecasts(batch, player.view)
    observations, _ = envs.reset(seed=0)
    costs = np.full(12, np.nan)
    while np.isnan(costs).any():
        observations, _, ended, _, info = envs.step(player.choose(observations, None, None))
        for lane in np.flatnonzero(ended & np.isnan(costs)):
            costs[lane] = info["final_info"]["mean_cost"][lane]
    episodes = compare(ID, {"it": RUN}, arguments, 12, reference="it")._played["it"]
    assert costs == pytest.approx([episode.cost.mean() for episode in episodes])


@pytest.mark.parametrize("elsewhere", [{"n": 40, "k": 5, "map_seed": 3}, {"metric": "uniform"}])
def test_a_run_plays_sensibly_on_other_maps_and_without_its_state(elsewhere):
    env = gym.make(ID, **ITS_GAME | elsewhere)
    agent = make(RUN, env)
    forgetful = [
        run(env, lambda seen: agent.predict(seen)[0], seed)[-1][2]["cost"] for seed in range(8)
    ]
    usual = [run(env, acting(agent), seed)[-1][2]["cost"] for seed in range(8)]
    staying = [run(env, seed=seed)[-1][2]["cost"] for seed in range(8)]
    assert max(sum(forgetful), sum(usual)) < sum(staying)


def test_a_stored_run_of_version_4_plays_as_in_its_validation_and_resumes(tmp_path):
    folder = shutil.copytree(RUN, tmp_path / "run")
    earlier = json.loads((folder / "run.json").read_text())
    env = gym.make(ID, **ITS_GAME)
    episodes = played(make(folder, env), env, seeds.VALIDATION, 65_536 // 48)
    best = min(entry["mean_cost"] for entry in earlier["training"]["validation"])
    assert np.mean([episode.cost for episode in episodes]) == pytest.approx(best, rel=1e-4)
    train(ID, ITS_GAME, 20_480, out=folder, resume=True, progress=False)
    later = json.loads((folder / "run.json").read_text())
    assert later["policy"] == earlier["policy"] and later["training"]["steps"] == 20_480
    np.testing.assert_equal(load_forecast(folder), load_forecast(RUN))


def test_a_run_that_has_lost_its_forecast_is_called_damaged(tmp_path):
    folder = shutil.copytree(RUN, tmp_path / "run")
    with np.load(RUN / "weights.npz") as arrays:
        np.savez(folder / "weights.npz", **{k: v for k, v in arrays.items() if "forecast" not in k})
    with pytest.raises(ValueError, match="damaged: 'forecast_weights0' is missing"):
        make(folder, gym.make(ID))
