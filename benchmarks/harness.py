"""Timing of environments. Five actions in a hundred are moves; resets, masks and infos count."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np

import omfl_gym  # noqa: F401

REFERENCE_ENV = "CartPole-v1"
Player = Callable[[], int]  # plays for a moment, and returns the steps taken


def draw_actions(env_id: str, space: Any, shape: tuple[int, ...]) -> np.ndarray:
    rng = np.random.default_rng(0)
    if env_id == REFERENCE_ENV:
        return rng.integers(2, size=shape)
    return np.where(rng.random(shape) < 0.05, rng.integers(1, space.n, shape), 0)


def single(env_id: str, steps: int = 10_000, **arguments: Any) -> Player:
    env = gym.make(env_id, **arguments)
    env.reset(seed=0)
    actions = draw_actions(env_id, env.action_space, (steps,)).tolist()

    def play() -> int:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return steps

    return play


def batch(env_id: str, lanes: int = 256, steps: int = 1_500, **arguments: Any) -> Player:
    envs = gym.make_vec(env_id, lanes, **arguments)
    envs.reset(seed=0)
    return batch_player(envs, draw_actions(env_id, envs.single_action_space, (steps, lanes)))


def batch_player(envs: Any, actions: np.ndarray) -> Player:
    def play() -> int:
        for row in actions:
            envs.step(row)
        return actions.size

    return play


def view_player(env_id: str, view: str, steps: int, **arguments: Any) -> Player:
    """Make a player of uniformly random actions in 256 lanes. It counts requests, not steps."""
    envs: Any = gym.make_vec(env_id, 256, view=view, **arguments)
    times = envs.reset(seed=0)[1]["t"]
    actions = np.random.default_rng(0).integers(envs.single_action_space.n, size=(steps, 256))

    def play() -> int:
        nonlocal times
        requests = 0
        for row in actions:
            before = times
            times = envs.step(row)[4]["t"]
            requests += int(np.where(times >= before, times - before, times).sum())
        return requests

    return play


def rate(play: Player) -> float:
    started = time.perf_counter()
    return play() / (time.perf_counter() - started)


def rates(players: Mapping[str, Player], rounds: int) -> dict[str, float]:
    """Return steps per second: the best of several rounds, in which the players take turns."""
    table = [[rate(play) for play in players.values()] for _ in range(rounds)]
    return dict(zip(players, np.max(table, axis=0), strict=True))
