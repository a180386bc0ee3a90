"""Steps per second beside CartPole-v1, timed in the same run.

Five actions in a hundred are moves. Resets, masks and infos are included. Each figure is the
best of several rounds, in which the environments take turns.
"""

import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from omfl_gym.scenarios import SCENARIOS

IDS = ["CartPole-v1", *list(SCENARIOS)[:3]]
LANES = 256
ROUNDS = 7


def draw_actions(env_id: str, space: Any, shape: tuple[int, ...]) -> np.ndarray:
    rng = np.random.default_rng(0)
    if env_id == "CartPole-v1":
        return rng.integers(2, size=shape)
    return np.where(rng.random(shape) < 0.05, rng.integers(1, space.n, shape), 0)


def single(env_id: str) -> Callable[[], int]:
    env = gym.make(env_id)
    env.reset(seed=0)
    actions = draw_actions(env_id, env.action_space, (20_000,)).tolist()

    def play() -> int:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions)

    return play


def batch(env_id: str) -> Callable[[], int]:
    envs = gym.make_vec(env_id, LANES)
    envs.reset(seed=0)
    actions = draw_actions(env_id, envs.single_action_space, (3_000, LANES))

    def play() -> int:
        for row in actions:
            envs.step(row)
        return actions.size

    return play


def rates(prepare: Callable[[str], Callable[[], int]]) -> dict[str, float]:
    players = {env_id: prepare(env_id) for env_id in IDS}
    best = dict.fromkeys(IDS, 0.0)
    for _ in range(ROUNDS):
        for env_id, play in players.items():
            started = time.perf_counter()
            best[env_id] = max(best[env_id], play() / (time.perf_counter() - started))
    return best


def main() -> None:
    columns = {"single": rates(single), f"{LANES} lanes": rates(batch)}
    print(f"{'steps per second':<16}", *(f"{name:>12} {'x CartPole':>10}" for name in columns))
    for env_id in IDS:
        cells = (f"{c[env_id]:>12,.0f} {c[env_id] / c[IDS[0]]:>10.2f}" for c in columns.values())
        print(f"{env_id:<16}", *cells)


if __name__ == "__main__":
    main()
