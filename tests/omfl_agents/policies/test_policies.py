"""Trained policies and adversaries at play, the shipped ones included."""

import json

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence

import omfl_agents
from omfl_agents.policies.policy import flatten, move_scores
from omfl_agents.policies.runs import PRETRAINED_FOLDER
from omfl_agents.training.network import MoveScorer
from tests.games import FIXTURES, acting, in_plane, run


def test_pretrained_makes_the_same_moves_in_any_unit_of_distance():
    distances, ends = in_plane(np.random.default_rng(0).random((30, 2))), []
    for unit in (1e-3, 1e6):
        env = gym.make("OMFL-v0", metric=unit * distances, k=5, move_cost=3)
        ends.append(
            run(env, acting(omfl_agents.make("pretrained", env)))[-1][2]["movement_cost"] / unit
        )
    assert ends[0] == pytest.approx(ends[1]) and ends[0] > 0


def test_pretrained_beats_tuned_dga_on_a_map_that_it_never_saw():
    result = omfl_agents.compare("OMFL-v0", ["pretrained"], {"n": 12, "k": 3, "move_cost": 4}, 50)
    assert result.agents["pretrained"].verdict == "better"


def test_each_shipped_policy_is_under_200_kb():
    sizes = {
        d.name: sum(f.stat().st_size for f in d.iterdir()) for d in PRETRAINED_FOLDER.iterdir()
    }
    assert sizes.keys() == {"OMFL", "G-OMFL", "M-OMFL"} and max(sizes.values()) < 200_000


@pytest.mark.slow
def test_a_trained_adversary_hurts_dga_more_than_any_generator(omfl):
    where = ("OMFL-v0", "--set", "n=8", "--set", "k=2", "--set", "horizon=48")
    assert omfl("train", *where, "--against", "dga", "--steps", 8_000, "--out", "foe")[0] == 0

    def regret(requests):
        out = omfl("compare", *where, "--set", f"requests={requests}", "--agents", "dga", "--json")[
            1
        ]
        return json.loads(out)["agents"]["dga"]["regret"]

    assert regret("foe") > 1.5 * max(map(regret, ["hotspots", "migration"]))


def test_a_spec_with_a_trained_adversary_comes_back():
    adversary = omfl_agents.load_opponent(FIXTURES / "requester-v1")
    env = gym.make("OMFL-v0", requests=adversary, horizon=9)
    assert data_equivalence(run(env), run(gym.make(EnvSpec.from_json(env.spec.to_json()))))


def test_the_numpy_policy_scores_moves_as_the_torch_one_does():
    torch.manual_seed(0)
    scorer, features = MoveScorer(8, [24, 32, 16, 1]), torch.randn(5, 8 * 16 + 8)
    features[:, :-8:16] = 1
    scores = move_scores(
        flatten(scorer.layers())[None], np.array([24, 32, 16, 1]), features.numpy()
    )
    assert scores == pytest.approx(scorer.forward_actor(features).detach().numpy(), abs=1e-5)
