"""The episodes, the view and the reward that `make_vec_env` gives."""

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from omfl_agents import compare, make_vec_env
from omfl_gym.envs.access import engine_of


def requests_of(envs):
    return {row.tobytes() for row in engine_of(envs.envs.unwrapped).lanes.requests}


@pytest.mark.parametrize("view", ["decisions", "shortlist", None])
def test_make_vec_env_plays_no_test_episode_whatever_the_seed(view, tmp_path):
    result = compare("OMFL-v0", ["stay"], reference="stay")
    tested, drawn = {episode.requests.tobytes() for episode in result._played["stay"]}, []
    for own, given_by_sb3 in [(0, None), (0, 8), (1, 8), (0, 8)]:
        envs = make_vec_env("OMFL-v0", 8, own, view)
        model = PPO("MlpPolicy" if view else "MultiInputPolicy", envs, seed=given_by_sb3)
        envs.reset()
        drawn.append(requests_of(envs))
    assert drawn[1] == drawn[3] and len(tested.union(*drawn)) == 200 + 3 * 8
    model.save(tmp_path / "model")
    for each in (model, PPO.load(tmp_path / "model")):
        notes = compare("OMFL-v0", {"mine": each}, {"horizon": 8}, 20).agents["mine"].notes
        assert [note for note in notes if "no better than never moving" not in note] == []


def test_make_vec_env_plays_the_first_70_percent_of_a_list_and_so_earns_a_verdict():
    kwargs = {"requests": [*np.arange(70) % 19, *[19] * 30]}
    envs = make_vec_env("OMFL-v0", 200, window=5, **kwargs)
    envs.reset()
    requests = engine_of(envs.envs.unwrapped).lanes.requests
    assert requests.shape == (200, 5) and requests.max() == 18
    model = PPO("MlpPolicy", VecNormalize(envs))
    assert compare("OMFL-v0", {"mine": model}, kwargs, window=2).agents["mine"].verdict


def first_steps(envs):
    envs.reset()
    return [envs.step(np.zeros(envs.num_envs, int))[:2] for _ in range(20)]


def test_make_vec_env_keeps_a_scenarios_view_and_reward(register):
    register("Mine-v0", "OMFL-v0", view="shortlist", reward="cost")
    given = first_steps(make_vec_env("OMFL-v0", 2, view="shortlist", reward="cost"))
    assert data_equivalence(first_steps(make_vec_env("Mine-v0", 2)), given)
    assert make_vec_env("Mine-v0", 2, view=None).action_space.n == 81


def test_without_a_seed_make_vec_env_has_fresh_episodes():
    one, other = (first_steps(make_vec_env("OMFL-v0", 2, None, None)) for _ in range(2))
    assert not data_equivalence(one, other)
