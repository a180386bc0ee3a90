"""The pickles of earlier releases open and go on as they did."""

import gzip
import pickle

import gymnasium as gym
import numpy as np
import pytest

import omfl_agents
from omfl_gym import Shortlist
from tests.games import FIXTURES, acting, assert_holds, run

STORED_ENVS = pickle.loads(gzip.decompress((FIXTURES / "environments-v2.pickle.gz").read_bytes()))


def test_pickles_of_version_1_open_and_go_on_as_they_would_have(tmp_path):
    """The sample holds each object with what it did then."""
    stored = pickle.loads((FIXTURES / "objects-v1.pickle").read_bytes())
    env, agents = gym.make("OMFL-v0", **stored["arguments"]), stored["agents"]
    rows = omfl_agents.compare("OMFL-v0", agents, stored["arguments"], 1).agents
    for name, cost in stored["costs"].items():
        assert run(env, acting(agents[name]))[-1][2]["cost"] == rows[name].cost == cost

    assert_holds(stored["comparison"].to_dict(), stored["as_dict"])
    stored["comparison"].save_report(tmp_path / "report.html")
    stored["comparison"].save_csv(tmp_path / "scores.csv")
    assert "at 5 checkpoints" in str(stored["comparison"])

    obs, ended = stored["observation"], False
    while not ended:
        obs, _, _, ended, info = stored["env"].step(agents["dga"].predict(obs)[0])
    assert info["cost"] == stored["final_cost"]
    assert (stored["log"].requests, stored["log"].seconds) == ([0, 1], None)


@pytest.mark.parametrize("name", STORED_ENVS)
def test_environments_of_the_second_release_open_and_earn_what_they_earned_then(name):
    """Each was pickled within an episode, and then played on through further ones."""
    content, rewards = STORED_ENVS[name]
    env = pickle.loads(content)
    is_batch = isinstance(env, gym.vector.VectorEnv)
    lanes = env.num_envs if is_batch else 1
    count = (env.single_action_space if is_batch else env.action_space).n
    rng = np.random.default_rng(1)
    for expected in rewards:
        actions = np.where(rng.random(lanes) < 0.3, rng.integers(count, size=lanes), 0)
        _, reward, terminated, truncated, _ = env.step(actions if is_batch else actions[0])
        assert np.asarray(reward).tolist() == pytest.approx(expected)
        if not is_batch and (terminated or truncated):
            env.reset()


def test_a_pickle_that_names_the_scales_in_candidates_plays_on():
    env = Shortlist(gym.make("OMFL-v0"))
    env.reset(seed=0)
    name, stored = b"omfl_gym.views.features\nScales\n", pickle.dumps(env, protocol=2)
    assert name in stored
    opened = pickle.loads(stored.replace(name, b"omfl_gym.envs.candidates\n_Scales\n"))
    assert opened.step(0)[0].tolist() == env.step(0)[0].tolist()
