"""`MovePolicy` learns the plain environment, and plays any map with that map's distances."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import FlattenObservation
from stable_baselines3 import A2C, PPO

from omfl_agents import MovePolicy, compare, make, make_vec_env
from tests.games import PROBLEMS, acting, on_line, restless, run
from tests.models import plain_loop, untrained

SMALL = {"n": 6, "k": 2, "horizon": 24}


def as_rent_or_buy(env):
    """A model whose only weight makes it take the largest surplus, whenever that is positive."""
    model = PPO(MovePolicy, env, seed=1000)
    with torch.no_grad():
        model.policy.linear.weight[0, 0] = 1e6
    return model


def costs(model, env_id, arguments):
    result = compare(env_id, {"mine": model}, arguments, 3, reference="stay")
    return [episode.cost[-1] for episode in result._played["mine"]]


@pytest.mark.parametrize("env_id", PROBLEMS)
def test_every_legal_action_is_open_to_the_untrained_policy_and_no_other(env_id):
    env = gym.make(env_id, **SMALL)
    policy = PPO(MovePolicy, env).policy
    steps = run(env, restless(env, chance=0.6))
    for observation, _, info in steps:
        chances = policy.get_distribution(policy.obs_to_tensor(observation)[0]).distribution.probs
        allowed = info["action_mask"] == 1
        assert ((chances[0] > 0).numpy() == allowed).all()
        assert len(set(chances[0, 1:][allowed[1:]].tolist())) <= 1  # it starts from no rule
    assert {0, 1, 2} == {observation["moves_left"] for observation, *_ in steps}


@pytest.mark.parametrize("algorithm", [PPO, A2C])
@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [*((env_id, SMALL) for env_id in PROBLEMS), ("OMFL-v0", SMALL | {"map_seed": range(4)})],
)
def test_a_trained_model_scores_as_in_a_plain_loop_also_from_its_zip(
    algorithm, env_id, arguments, tmp_path
):
    envs = make_vec_env(env_id, 4, view=None, **arguments)
    model = algorithm(MovePolicy, envs, n_steps=16, learning_rate=0.02, seed=0).learn(128)
    assert model.policy.linear.weight.abs().sum() > 0
    model.save(tmp_path / "model.zip")
    expected = plain_loop(gym.make(env_id, **arguments), model)
    assert costs(model, env_id, arguments) == expected
    assert costs(f"sb3:{tmp_path / 'model.zip'}", env_id, arguments) == expected


@pytest.mark.parametrize(
    "elsewhere", [{"map_seed": 5}, {"n": 30, "k": 5, "move_cost": 2}, {"map_seed": range(7, 10)}]
)
def test_on_another_map_it_uses_that_maps_distances(elsewhere, tmp_path):
    as_rent_or_buy(gym.make("OMFL-v0", **SMALL)).save(tmp_path / "model.zip")
    arguments = SMALL | elsewhere
    env = gym.make("OMFL-v0", **arguments)
    expected = plain_loop(env, make("rent-or-buy", env))
    assert costs(f"sb3:{tmp_path / 'model.zip'}", "OMFL-v0", arguments) == pytest.approx(expected)
    assert expected != plain_loop(env, make("stay", env))


def test_each_row_of_a_batch_gets_its_own_map():
    arguments = SMALL | {"map_seed": range(3)}
    envs = gym.make_vec("OMFL-v0", 12, **arguments)
    model = as_rent_or_buy(gym.make("OMFL-v0", **arguments))
    rule = make("rent-or-buy", envs)
    observations, _ = envs.reset(seed=0)
    for _ in range(10):
        observations = envs.step(np.zeros(12, int))[0]
    expected = rule.predict(observations)[0]
    assert model.predict(observations, deterministic=True)[0].tolist() == expected.tolist()
    assert len(set(expected)) > 2 and len(set(observations["map_seed"].ravel())) == 3


def test_it_learns_to_go_where_the_requests_are():
    game = {"metric": on_line(0, 100, 400), "k": 1, "requests": [2] * 8}
    envs = make_vec_env("OMFL-v0", 8, view=None, **game | {"requests": lambda rng: [2] * 8})
    # A move can wait without loss, so only a strong discount makes so short a training enough.
    model = PPO(MovePolicy, envs, n_steps=32, gamma=0.8, learning_rate=0.001, seed=0)
    env = gym.make("OMFL-v0", **game)
    assert run(env, acting(make(model, env)))[-1][2]["cost"] == 8 * 400
    assert run(env, acting(make(model.learn(1024), env)))[-1][2]["cost"] == 400


def test_what_it_cannot_play_is_refused():
    env = gym.make("OMFL-v0", **SMALL)
    for other in (FlattenObservation(env), gym.make("OMFL-v0", view="decisions")):
        with pytest.raises(ValueError, match="MovePolicy is for the plain environment"):
            PPO(MovePolicy, other)
    model = PPO(MovePolicy, env)
    with pytest.raises(ValueError, match="trained for OMFL, and cannot play M-OMFL"):
        make(model, gym.make("M-OMFL-v0"))
    with pytest.raises(ValueError, match="only the maps that it was built on"):
        make(model, gym.make("OMFL-v0", **SMALL, map_seed=1), wrap=lambda env: env)


def notes_on(model, env_id="OMFL-v0", arguments=SMALL):
    result = compare(env_id, {"mine": model}, arguments, 4, reference="stay")
    return " ".join(result.agents["mine"].notes)


def test_a_model_that_is_no_better_than_staying_is_told_the_remedies():
    env = gym.make("OMFL-v0", **SMALL)
    for model in (untrained(PPO, env), PPO(MovePolicy, env)):
        notes = notes_on(model)
        assert all(words in notes for words in ("never moving", "MovePolicy", "decision view"))
    assert notes_on(as_rent_or_buy(env)) == ""
    assert "MovePolicy" in gym.make("OMFL-v0").unwrapped.__doc__


def test_the_cost_reward_of_g_omfl_and_a_swapped_map_get_a_note():
    for reward, is_noted in (("cost", True), ("regret", False)):
        model = as_rent_or_buy(gym.make("G-OMFL-v0", reward=reward, **SMALL))
        assert ("reward='regret'" in notes_on(model, "G-OMFL-v0")) == is_noted
    model = as_rent_or_buy(gym.make("OMFL-v0", **SMALL))
    model.set_env(gym.make("OMFL-v0", **SMALL, map_seed=1))
    assert "first map's distances" in notes_on(model)


def test_the_space_pickles_with_a_users_own_functions():
    def service(node, facilities, requests):
        return requests / (facilities + 1)

    spaces = [
        gym.make("G-OMFL-v0", n=3, k=2, service=service).observation_space,
        gym.make("OMFL-v0", map_seed=[4, 5], requests=lambda rng: [0]).observation_space,
    ]
    congested, several = (pickle.loads(pickle.dumps(space)).omfl_problem for space in spaces)
    assert congested.on_map().gains([0, 0], [0, 6, 0])[0].tolist() == [0, 3, 0]
    assert (several.on_map(5).metric.distances == gym.make("OMFL-v0", map_seed=5).distances).all()
