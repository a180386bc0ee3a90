"""Small games, users' agents and wrappers, and short ways to compare them."""

from typing import ClassVar

import gymnasium as gym
import numpy as np
import pandas as pd
from gymnasium.wrappers import FlattenObservation, FrameStackObservation

from omfl_agents import Agent, compare, make
from omfl_gym import read_log
from tests.games import acting, costs_at_each_t, run

SMALL = {"n": 6, "k": 2, "horizon": 24, "move_cost": 0.5}
ID = "OMFL-v0"
REQUESTS = np.random.default_rng(0).integers(6, size=205).tolist()
MAP = {"n": 6, "k": 2}
LIST = MAP | {"requests": REQUESTS}
TUNED = ["dga-tuned", "rent-or-buy-tuned"]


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


def varied(n, rng):
    return rng.integers(n, size=rng.integers(1, 9))


def costs_on(name, requests, **kwargs):
    env = gym.make("OMFL-v0", requests=requests, **kwargs)
    return costs_at_each_t(run(env, acting(make(name, env))))


def weighted_log(weights):
    days = pd.date_range("2020-01-01", periods=len(weights))
    table = {"date": days, "x": 300 * (np.arange(len(weights)) % 5), "y": 0, "units": weights}
    log = read_log(pd.DataFrame(table), weight="units")
    return {"metric": log.metric, "requests": log.requests, "k": 1}


def notes_on(agent, arguments=SMALL):
    return compare("OMFL-v0", {"mine": agent}, arguments, 10, reference="stay").agents["mine"].notes


class Jump(Agent):
    """Moves facility 0 to the latest request in round `when`."""

    grid: ClassVar = {"when": [6, 2, 5, 3]}

    def __init__(self, env, when):
        super().__init__(env)
        self.when = when

    def act(self, seen):
        return (1 + seen["request"]) * (seen["demand"].sum(axis=1) == self.when)
