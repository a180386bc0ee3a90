"""`MovePolicy` learns the plain environment, and plays any map with that map's distances."""

import pickle
import warnings
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import FlattenObservation
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.torch_layers import CombinedExtractor
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize
from torch import nn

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


def test_the_cost_reward_of_g_omfl_gets_a_note():
    for reward, is_noted in (("cost", True), ("regret", False)):
        model = as_rent_or_buy(gym.make("G-OMFL-v0", reward=reward, **SMALL))
        assert ("reward='regret'" in notes_on(model, "G-OMFL-v0")) == is_noted


@pytest.mark.parametrize(
    ("change", "note"),
    [
        ({"move_cost": 3}, "with move_cost = 4"),
        ({"k": 3}, "k = 2"),
        ({"map_seed": 1}, "another map"),
    ],
)
def test_play_at_another_price_or_on_another_map_gets_a_note(change, note, tmp_path):
    game = SMALL | {"move_cost": 4}
    as_rent_or_buy(gym.make("OMFL-v0", **game)).save(tmp_path / "model.zip")
    (found,) = make(f"sb3:{tmp_path}/model.zip", gym.make("OMFL-v0", **game | change)).notes
    assert note in found


@pytest.mark.parametrize("change", [{"map_seed": 1}, {"move_cost": 0.1}])
def test_a_model_that_is_given_another_environment_takes_its_map_and_price(change, tmp_path):
    first, second = (gym.make("OMFL-v0", **SMALL | each) for each in ({}, change))
    expected = plain_loop(second, make("rent-or-buy", second))
    model = as_rent_or_buy(first)
    assert plain_loop(second, model) != expected
    model.save(tmp_path / "first")
    resumed = PPO.load(tmp_path / "first", env=second, n_steps=64, learning_rate=0).learn(64)
    resumed.save(tmp_path / "second")
    model.set_env(second)
    for each in (model, PPO.load(tmp_path / "second")):
        assert plain_loop(second, each) == pytest.approx(expected)
    assert make(f"sb3:{tmp_path}/second.zip", second).notes == []
    assert first.observation_space.omfl_problem.on_map() is first.unwrapped.problem


def test_lanes_that_differ_draw_a_warning_and_a_note_in_the_zip(tmp_path):
    def trained_on(*changes):
        lanes = [partial(gym.make, "OMFL-v0", **SMALL | change) for change in changes]
        model = PPO(MovePolicy, DummyVecEnv(lanes), n_steps=32, n_epochs=1).learn(64)
        model.save(tmp_path / "model.zip")
        return make(f"sb3:{tmp_path}/model.zip", lanes[0]()).notes

    for change in ({"map_seed": 1}, {"move_cost": 2}):
        with pytest.warns(UserWarning, match="different maps or prices"):
            assert "different maps or prices" in trained_on({}, change)[0]
    assert trained_on({}, {}) == trained_on({"map_seed": [3, 4]}, {"map_seed": [4, 3]}) == []


def test_a_normalised_slack_is_normalised_in_play_too():
    arguments = SMALL | {"beta": 2}
    lanes = DummyVecEnv([lambda: gym.make("M-OMFL-v0", **arguments)])
    lanes = VecNormalize(lanes, norm_obs_keys=["slack"])
    model = as_rent_or_buy(lanes)
    env = gym.make("M-OMFL-v0", **arguments)
    assert costs(model, "M-OMFL-v0", arguments) == plain_loop(env, model) != [0, 0, 0]
    lanes.obs_rms["slack"].mean += 1000  # Now no move seems to leave any slack.
    assert costs(model, "M-OMFL-v0", arguments) != plain_loop(env, model)


class WithSignal(gym.ObservationWrapper):
    """Shows a 1 in the fifth round, and otherwise a 0."""

    def __init__(self, env):
        super().__init__(env)
        spaces = env.observation_space.spaces | {"signal": gym.spaces.Box(0, 1, (1,))}
        self.observation_space = gym.spaces.Dict(spaces)

    def observation(self, observation):
        return observation | {"signal": np.float32([observation["demand"].sum() == 5])}


class OnSignal(MovePolicy):
    def move_features(self, problem, observations):
        usual = super().move_features(problem, observations)
        return {"gain on signal": observations["signal"][:, :, None] * usual["gain"]}


def test_a_subclass_chooses_the_features_and_a_wrapper_adds_an_observation(tmp_path):
    game = {"metric": on_line(0, 1, 4), "k": 1, "move_cost": 1, "requests": [2] * 8}
    env = gym.make("OMFL-v0", **game)
    model = PPO(OnSignal, WithSignal(env), n_steps=64, n_epochs=1).learn(64)
    assert model.policy.linear.weight.shape == (1, 1) and model.policy.linear.weight != 0
    with torch.no_grad():
        model.policy.linear.weight[0, 0] = 1e6
    model.save(tmp_path / "model.zip")
    env = gym.make("OMFL-v0", **game)
    steps = run(env, acting(make(f"sb3:{tmp_path}/model.zip", env, wrap=WithSignal)))
    assert next(info["t"] for seen, _, info in steps if seen["facilities"][0] == 2) == 5


def test_weights_are_refused_once_their_features_have_changed(tmp_path, monkeypatch):
    PPO(MovePolicy, gym.make("OMFL-v0", **SMALL)).save(tmp_path / "model.zip")
    features = MovePolicy.move_features
    monkeypatch.setattr(
        MovePolicy, "move_features", lambda *given: dict(reversed(features(*given).items()))
    )
    with pytest.raises(ValueError, match=r"saved with the features \['surplus'.* gives \['dy'"):
        PPO.load(tmp_path / "model.zip")


def test_a_model_that_never_moves_is_told_so_behind_a_wrapper_too():
    env = gym.make("OMFL-v0", **SMALL)
    agent = make(PPO(OnSignal, WithSignal(env), seed=1000), env, wrap=WithSignal)
    notes = compare("OMFL-v0", {"mine": agent}, SMALL, 2, reference="stay").agents["mine"].notes
    assert any(note.startswith("does no better than never moving") for note in notes)


@pytest.mark.parametrize("k", [2, 3])
def test_a_feature_that_lacks_an_axis_is_named(k):
    class Careless(MovePolicy):
        def move_features(self, problem, observations):
            return {"signal": observations["signal"]}

    with pytest.raises(ValueError, match=r"'signal' has the shape .* \(rows, k, n\)"):
        PPO(Careless, WithSignal(gym.make("OMFL-v0", n=4, k=k)))


def test_the_usual_arguments_work_or_are_refused():
    env = gym.make("OMFL-v0", **SMALL)
    settings = {"net_arch": {"pi": [5], "vf": [7, 3]}, "ortho_init": True, "activation_fn": nn.ReLU}
    policy = PPO(MovePolicy, env, n_steps=64, policy_kwargs=settings).policy
    widths = [[layer.out_features for layer in net[::2]] for net in (policy.actor, policy.critic)]
    assert widths == [[5, 1], [7, 3, 1]] and isinstance(policy.actor[1], nn.ReLU)
    weights = policy.actor[0].weight.detach().numpy()
    assert weights @ weights.T == pytest.approx(2 * np.eye(5), abs=1e-5)
    for wrong, cause in (
        ({"features_extractor_class": CombinedExtractor}, "override its move_features"),
        ({"net_arch": {"qf": [4]}}, "net_arch may have the keys pi and vf"),
    ):
        with pytest.raises(ValueError, match=cause):
            PPO(MovePolicy, env, policy_kwargs=wrong)
    with pytest.raises(AttributeError, match="for PPO or A2C"):
        DQN(MovePolicy, env, buffer_size=8)
    observation = policy.obs_to_tensor(env.reset(seed=0)[0])[0]
    with warnings.catch_warnings(action="ignore"), pytest.raises(RuntimeError, match="be traced"):
        torch.jit.trace(policy, (observation,))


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
