"""Small games, random ones for Hypothesis among them, and ways to play them."""

from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import strategies as st

from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.playing import play
from omfl_gym.envs.access import config_of
from omfl_gym.views import registry
from tests.plain_model import Game

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
STORED_BENCHMARK = FIXTURES / "benchmark-v1"
STORED_RUN = FIXTURES / "run-v1"
PROBLEMS = ["OMFL-v0", "G-OMFL-v0", "M-OMFL-v0"]
VIEWS = [None, *registry.VIEWS]
FAMILIES = {
    "classic": lambda x, y: 0 if x else y,
    "capacity": lambda x, y: max(0, y - 2 * x),
    "share": lambda x, y: y / (x + 1),
    "congestion": lambda x, y: y**2 / (x + 1),
}


class Case(NamedTuple):
    env_id: str
    kwargs: dict
    game: Game

    @property
    def requests(self):
        return self.kwargs["requests"]

    def make(self, **changes):
        return gym.make(self.env_id, **self.kwargs | changes)


def on_line(*positions):
    return np.abs(np.subtract.outer(positions, positions)).astype(float)


def in_plane(points):
    points = np.asarray(points, float)
    return np.linalg.norm(points[:, None] - points, axis=2)


STUCK = {"metric": on_line(0, 2, 3, 4), "k": 2, "start": [0, 2], "move_cost": 3}
STUCK["requests"] = [0, 1, 3, 1, 3] * 24  # no single move improves on the start


@st.composite
def maps(draw, n):
    """Coarse coordinates, so that ties and coincident nodes are common."""
    kind = draw(st.sampled_from(["uniform", "plane", "streets"]))
    if kind == "uniform":
        return 1 - np.eye(n)
    spot = st.tuples(st.integers(0, 6), st.integers(0, 6))
    points = np.array(draw(st.lists(spot, min_size=n, max_size=n)))
    return in_plane(points) if kind == "plane" else np.abs(points[:, None] - points).sum(2) * 0.1


@st.composite
def sigmas(draw, n):
    """A sum of valid cost functions is valid, and so is a charge for having too few facilities."""
    amounts = st.lists(st.sampled_from([0, 0, 0.5, 1, 3]), min_size=5, max_size=5)
    mix = draw(st.lists(amounts, min_size=n, max_size=n))
    parts = [*FAMILIES.values(), lambda x, y: max(0, 2 - x)]
    return lambda v, x, y: sum(a * part(x, y) for a, part in zip(mix[v], parts, strict=True))


@st.composite
def cases(draw, env_id, longest=10):
    n, k = draw(st.integers(1, 5)), draw(st.integers(1, 3))
    node = st.integers(0, n - 1)
    kwargs = {
        "k": k,
        "start": draw(st.lists(node, min_size=k, max_size=k)),
        "requests": draw(st.lists(node, min_size=1, max_size=longest)),
        "move_cost": draw(st.sampled_from([1, 0, 0.5, 3])),
    }
    distances, extra = 1 - np.eye(n), {}
    if env_id == "G-OMFL-v0":
        family = draw(st.sampled_from([*FAMILIES, "function"]))
        weights = draw(st.lists(st.sampled_from([1, 0, 0.3, 2]), min_size=n, max_size=n))
        base = draw(sigmas(n)) if family == "function" else lambda v, x, y: FAMILIES[family](x, y)
        kwargs |= {"n": n, "weights": weights, "service": base if family == "function" else family}
        kwargs |= {"capacity": 2} if family == "capacity" else {}
        extra["sigma"] = lambda v, x, y: weights[v] * base(v, x, y)
    else:
        kwargs["metric"] = distances = draw(maps(n))
    if env_id == "M-OMFL-v0":
        alpha, beta = draw(st.sampled_from([1, 1.1, 2])), draw(st.sampled_from([0, 0.3, 1, 2]))
        kwargs |= {"alpha": alpha, "beta": beta, "repair_penalty": 2.5}
        extra = {"threshold": (alpha, beta), "penalty": 2.5}
    game = Game(distances.tolist(), kwargs["start"], kwargs["move_cost"], **extra)
    return Case(env_id, kwargs, game)


def run(env, policy=lambda obs: 0, seed=0):
    """One episode's steps, each as (observation, reward, info)."""
    obs, info = env.reset(seed=seed)
    steps, ended = [(obs, 0.0, info)], False
    while not ended:
        obs, reward, _, ended, info = env.step(policy(obs))
        steps.append((obs, reward, info))
    return steps


def acting(agent):
    return lambda obs: agent.predict(obs)[0]


def restless(env, seed=0, chance=0.2):
    """Mostly waits, and ignores the mask."""
    rng = np.random.default_rng(seed)
    return lambda obs: rng.integers(env.action_space.n) if rng.random() < chance else 0


def played(agent, env, seed, episodes):
    """As `compare` plays them."""
    return play(agent, Episodes(config_of(env), range(seed, seed + episodes)))


def moves_of(agent, env):
    """Plays one episode. For each move: its source, its target, and the state just before it."""
    (obs, info), ended = env.reset(seed=0), False
    while not ended:
        if action := agent.predict(obs)[0]:
            facility, target = divmod(int(action) - 1, agent.problem.n)
            yield int(obs["facilities"][facility]), target, obs, info
        obs, _, _, ended, info = env.step(action)


def moves_in_a_loop(agent, env, seed=0):
    """One episode's moves, repairs too, as rows of t, facility, source and destination."""
    (obs, info), state, ended, moves = env.reset(seed=seed), None, False, []
    while not ended:
        action, state = agent.predict(obs, state)
        t, before = info["t"], obs["facilities"].tolist()
        obs, _, _, ended, info = env.step(action)
        ends = enumerate(zip(before, obs["facilities"].tolist(), strict=True))
        moves += [[t, facility, old, new] for facility, (old, new) in ends if old != new]
    return moves


def costs_at_each_t(steps):
    """From what `run` returns."""
    costs = {info["t"]: later["round_cost"] for (*_, info), (*_, later) in pairwise(steps)}
    return np.array([*costs.values()])


def slow(*values):
    """Cases of a test that only `make test-slow` runs."""
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def assert_holds(found, sample):
    """`found` has all that `sample` has, and may have further keys."""
    if isinstance(sample, dict):
        for key, value in sample.items():
            assert_holds(found[key], value)
    elif isinstance(sample, list):
        for one, other in zip(found, sample, strict=True):
            assert_holds(one, other)
    else:
        assert found == pytest.approx(sample)


def checked_episode(env, seed):
    steps, ended, policy = [env.reset(seed=seed)], False, restless(env, chance=0.4)
    while not ended:
        steps.append(env.step(policy(None)))
        ended = steps[-1][2] or steps[-1][3]
    for observation, *_ in steps:
        assert observation in env.observation_space
    return steps


def close(value):
    return pytest.approx(value, rel=1e-9, abs=1e-9)
