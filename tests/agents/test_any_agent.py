"""Whatever kind an agent is, `compare` finds the costs of a plain Gymnasium loop, or refuses it."""

import gc
import threading
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FlattenObservation, FrameStackObservation, NormalizeObservation
from hypothesis import given, settings
from hypothesis import strategies as st
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnvWrapper, VecNormalize

import omfl_agents
from omfl_agents import SB3VecEnv, Shield, compare, make
from omfl_gym import Shortlist, VectorShortlist
from tests.games import PROBLEMS, cases

SMALL = {"n": 6, "k": 2, "horizon": 24, "move_cost": 0.5}
ID = "OMFL-v0"


def plain_loop(env, policy, episodes=3):
    """The final cost of each episode. `policy` is a function, or has SB3's `predict`."""
    costs = []
    for seed in range(episodes):
        (obs, _), state, first, over = env.reset(seed=seed), None, True, False
        while not over:
            if hasattr(policy, "predict"):
                masks = env.get_wrapper_attr("action_masks")()
                extra = {"action_masks": masks} if isinstance(policy, MaskablePPO) else {}
                action, state = policy.predict(obs, state, np.array([first]), True, **extra)
            else:
                action = policy(obs)
            obs, _, terminated, truncated, info = env.step(action)
            first, over = False, terminated or truncated
        costs.append(info["cost"])
    return costs


def compared(agent, env_id=ID, kwargs=SMALL, episodes=3):
    result = compare(env_id, {"mine": agent}, kwargs, episodes, reference="stay")
    return [episode.cost[-1] for episode in result._played["mine"]]


def counting(actions):
    """A closure whose memory even runs on from one episode to the next."""
    steps = iter(range(10**6))
    return lambda obs: (7 * step) % actions if (step := next(steps)) % 3 == 0 else 0


class Remembering:
    """Understands single observations only, and keeps its memory in itself."""

    def __init__(self, actions):
        self.actions, self.total = actions, 0

    def predict(self, obs, state=None, episode_start=None, deterministic=False):
        self.total += 1 + int(obs["request"])
        return self.total % self.actions * (self.total % 2), None


class ToRequest(gym.ActionWrapper):
    """Action j moves facility j - 1 to the latest request, unless it slips, by chance."""

    def __init__(self, env):
        super().__init__(env)
        self.action_space = gym.spaces.Discrete(1 + env.unwrapped.k)

    def action(self, action):
        if action == 0 or self.np_random.random() < 0.3:
            return 0
        return 1 + (action - 1) * self.unwrapped.n + self.unwrapped.history[-1]


class MoveAndClose(gym.Wrapper):
    def step(self, action):
        result = self.env.step(action)
        return result if result[3] else self.env.step(0)


def stacked(env):
    return FlattenObservation(FrameStackObservation(FlattenObservation(env), 3))


def untrained(algorithm, env):
    """Large random weights make for varied actions."""
    kind = "MultiInput" if isinstance(env.observation_space, gym.spaces.Dict) else "Mlp"
    if kind == "MultiInput" and algorithm is RecurrentPPO:  # it cannot build one for this space
        algorithm = PPO
    memory = {"lstm_hidden_size": 8} if algorithm is RecurrentPPO else {}
    options = {"net_arch": [8], "ortho_init": False} | memory
    name = f"{kind}{'Lstm' if memory else ''}Policy"
    model = algorithm(name, env, n_steps=64, seed=100, policy_kwargs=options)
    for weights in model.policy.parameters():
        weights.data *= 4
    return model


WRAPS = [FlattenObservation, stacked, ToRequest, MoveAndClose, partial(Shortlist, size=3)]
WRAPS.append(lambda env: NormalizeObservation(Shortlist(env)))


@pytest.mark.parametrize("kind", ["function", "closure", "object", "model", "wrapped"])
@settings(max_examples=20)
@given(data=st.data())
def test_compare_finds_the_costs_of_a_plain_loop(kind, data):
    case = data.draw(cases(data.draw(st.sampled_from(PROBLEMS))))
    source = data.draw(st.sampled_from(["hotspots", "chase", partial(varied, case.game.n)]))
    kwargs = case.kwargs | {"requests": source, "horizon": 9}
    env = gym.make(case.env_id, **kwargs)
    actions = int(env.action_space.n)
    if kind == "model":
        env = data.draw(st.sampled_from([env, Shortlist(env), Shortlist(env, 2, False)]))
        policy = agent = untrained(
            data.draw(st.sampled_from([PPO, MaskablePPO, RecurrentPPO])), env
        )
    elif kind == "wrapped":
        wrap = data.draw(st.sampled_from(WRAPS))
        policy = untrained(data.draw(st.sampled_from([A2C, RecurrentPPO])), wrap(env))
        agent, env = make(policy, env, wrap=wrap), wrap(env)
    else:
        new = {
            "function": lambda: lambda obs: obs["demand"] @ obs["demand"] % actions,
            "closure": lambda: counting(actions),
            "object": lambda: Remembering(actions),
        }[kind]
        policy, agent = new(), new()
    assert compared(agent, case.env_id, kwargs) == plain_loop(env, policy)


def varied(n, rng):
    return rng.integers(n, size=rng.integers(1, 9))


def test_an_object_that_only_understands_batches_gets_them():
    class Rows:
        def predict(self, obs, state=None, episode_start=None, deterministic=False):
            return (1 + obs["demand"].argmax(axis=1)), state

    expected = plain_loop(gym.make(ID, **SMALL), lambda obs: 1 + obs["demand"].argmax())
    assert compared(Rows()) == expected


def normalised(**options):
    batch = gym.make_vec(ID, 4, autoreset_mode="SameStep", **SMALL)
    envs = VecNormalize(SB3VecEnv(VectorShortlist(batch)), **options)
    return untrained(PPO, envs).learn(256), envs


def test_vecnormalizes_statistics_are_applied_or_asked_for(tmp_path):
    (model, envs), env = normalised(), Shortlist(gym.make(ID, **SMALL))
    expected = plain_loop(
        env, lambda obs: model.predict(envs.normalize_obs(obs), None, None, True)[0]
    )
    assert compared(model) == expected != plain_loop(env, model)
    assert compared(make(model, env, wrap=Shortlist)) == expected
    model.save(tmp_path / "model")
    assert compared(PPO.load(tmp_path / "model", env=envs)) == expected
    with pytest.raises(ValueError, match=r"VecNormalize\.load"):
        compared(PPO.load(tmp_path / "model"))

    model, _ = normalised(norm_obs=False)
    model.save(tmp_path / "rewards")
    assert compared(PPO.load(tmp_path / "rewards")) == plain_loop(env, model)


def test_a_loaded_model_that_saw_no_positions_is_shown_none(tmp_path):
    env = Shortlist(gym.make(ID, **SMALL), coordinates=False)
    untrained(PPO, env).learn(64).save(tmp_path / "model")
    model = PPO.load(tmp_path / "model")
    assert compared(model) == plain_loop(env, model) != compared(make(model, env, coordinates=True))


class Halved(gym.Wrapper):
    """Keeps the spaces, and is no ObservationWrapper."""

    def step(self, action):
        obs, *rest = self.env.step(action)
        return obs / 2, *rest


class Reversed(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_async(self, actions):
        self.venv.step_async(self.action_space.n - 1 - actions)

    def step_wait(self):
        return self.venv.step_wait()


@pytest.mark.parametrize(
    "wrap",
    [
        ToRequest,
        MoveAndClose,
        stacked,
        lambda env: NormalizeObservation(Shortlist(env)),
        lambda env: Halved(Shortlist(env)),
        lambda env: Reversed(DummyVecEnv([lambda: env])),
    ],
)
def test_a_model_from_behind_other_wrappers_is_refused_with_the_remedy(wrap):
    with pytest.raises(ValueError, match="wrap=f"):
        compared(untrained(PPO, wrap(gym.make(ID, **SMALL))))


def test_a_wrapper_that_changes_only_rewards_is_no_obstacle():
    class Bonus(gym.Wrapper):
        def step(self, action):
            obs, reward, *rest = self.env.step(action)
            return obs, reward + 1, *rest

    env = Bonus(Shortlist(gym.make(ID, **SMALL)))
    model = untrained(PPO, env)
    assert compared(model) == plain_loop(env, model) and make(model, env).notes == []


def test_a_wrapped_policy_plays_plain_batches_and_leaves_no_thread():
    gc.collect()
    before, envs = set(threading.enumerate()), gym.make_vec(ID, 3, **SMALL)
    model = untrained(PPO, stacked(gym.make(ID, **SMALL)))
    agent, (obs, _), costs = make(model, envs, wrap=stacked), envs.reset(seed=0), {}
    for _ in range(200):
        obs, _, _, ended, info = envs.step(agent.predict(obs)[0])
        costs = {lane: info["cost"][lane] for lane in np.flatnonzero(ended)} | costs
    assert [costs[lane] for lane in range(3)] == plain_loop(stacked(gym.make(ID, **SMALL)), model)
    started = set(threading.enumerate()) - before
    del agent
    for thread in started:
        thread.join(60)
    assert len(started) == 3 and not any(thread.is_alive() for thread in started)


@pytest.mark.parametrize(
    ("policy", "wrap", "message"),
    [
        (lambda obs: 0, lambda env: gym.make(ID), "the environment that it is given"),
        (lambda obs: 0, lambda env: gym.wrappers.TimeLimit(env, 3), "ended the episode early"),
        (lambda obs: int("mine"), FlattenObservation, "'mine'"),
        (lambda obs: 0, 3, "wrap must be a function"),
    ],
)
def test_a_mistake_with_wrap_is_named(policy, wrap, message):
    with pytest.raises(ValueError, match=message):
        compared(make(policy, gym.make(ID, **SMALL), wrap=wrap))


@pytest.mark.parametrize("kind", ["object", "wrapped", "stay"])
def test_the_shield_takes_any_agent_and_counts_this_comparison_alone(kind):
    kwargs = SMALL | {"requests": partial(varied, 6)}
    env = gym.make(ID, **kwargs)

    def shielded():
        inner = {
            "object": lambda: Remembering(13),
            "wrapped": lambda: make(counting(3), env, wrap=ToRequest),
            "stay": lambda: "stay",
        }[kind]()
        return Shield(inner, env, beta=0.1)

    by_hand, shield = shielded(), shielded()
    costs = plain_loop(env, by_hand, 20)
    row = compare(ID, {"mine": shield}, kwargs, 20).agents["mine"]
    assert f"the shield stepped in {shield.interventions} times in all" in row.notes
    if kind != "wrapped":  # a plain loop tells those wrappers no seed
        assert row.cost == np.mean(costs) and shield.interventions == by_hand.interventions > 0
    if kind == "stay":
        assert compare(ID, {"mine": shield}, kwargs, 20).agents["mine"].notes == row.notes


def test_a_subclass_of_agent_plays_as_a_class_or_an_object():
    class Busiest(omfl_agents.Agent):
        def act(self, observations):
            return 1 + observations["demand"].argmax(axis=1)

    class Bare(Busiest):
        def __init__(self, problem):
            self.problem = problem

    class Fussy(Busiest):
        def __init__(self, env, rate):
            self.rate = rate

    env = gym.make(ID, **SMALL)
    expected = plain_loop(env, lambda obs: 1 + obs["demand"].argmax())
    assert compared(Busiest) == compared(Busiest(env)) == compared(Bare) == expected
    for agent, message in [
        (Fussy, "make one yourself"),
        (Fussy(env, 1), r"super\(\).__init__"),
        (omfl_agents.Agent, "needs a method act"),
        (Remembering, "call it to make one"),
        (lambda obs: 0.5, "one whole number"),
    ]:
        with pytest.raises(ValueError, match=message):
            compared(agent)
