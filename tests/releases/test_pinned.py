"""Seeded episodes as released. If one changes, the environment needs a new id, not a new pin.

`python -m tests.releases.test_pinned` adds the pins of new ids, and leaves the others alone.
"""

import hashlib
import json

import gymnasium as gym
import numpy as np
import pytest

from omfl_gym import Shortlist
from omfl_gym.scenarios import SCENARIOS
from tests.games import FIXTURES, run

PINS = FIXTURES / "episodes.json"
LARGE = ("OMFL-Medium-v0", "OMFL-Large-v0")
VARIATIONS = [(0, "cost"), (1, "regret"), (2**40, "centered")]


def summary(env_id, seed, reward):
    if reward == "regret" and env_id in LARGE:  # A large map cannot afford that reward.
        reward = "centered"
    env, count = gym.make(env_id, reward=reward), iter(range(10**6))

    def policy(obs):
        step = next(count)
        return 0 if step % 7 else step * 37 % env.action_space.n

    steps = run(env, policy, seed)
    last = steps[-1][0]
    shortlist = Shortlist(gym.make(env_id, **({"horizon": 64} if env_id in LARGE else {})))
    features = np.mean([step[0] for step in run(shortlist, seed=seed)], axis=0)
    return {
        "requests": hashlib.sha256(repr(env.history).encode()).hexdigest()[:16],
        "steps": len(steps),
        "cost": steps[-1][2]["cost"],
        "return": sum(step[1] for step in steps),
        "shortlist": float(features @ np.arange(len(features))),
    } | {
        key: float(np.ravel(value) @ np.arange(1, np.size(value) + 1))
        for key, value in last.items()
    }


@pytest.mark.parametrize("env_id", SCENARIOS)
def test_seeded_episodes_are_as_pinned(env_id):
    for variation, pin in zip(VARIATIONS, json.loads(PINS.read_text())[env_id], strict=True):
        found = summary(env_id, *variation)
        # Rounding may reorder tied moves, so the shortlist is held less tightly.
        assert found.pop("shortlist") == pytest.approx(pin.pop("shortlist"), rel=1e-2)
        assert found.pop("requests") == pin.pop("requests")
        assert found == pytest.approx(pin, rel=1e-6)


# Commit 0d88f58 gave these sums. A grid and a tree are full of ties.
PLAN_PINS = [
    ({"n": 120, "k": 9}, 17, 26799.572),
    ({"n": 100, "k": 6, "metric": "grid"}, 11, 24503.383),
    ({"n": 60, "k": 8, "metric": "tree"}, 21, 27215.717),
]


@pytest.mark.parametrize(("arguments", "plans", "total"), PLAN_PINS)
def test_the_decision_view_offers_the_released_plans(arguments, plans, total):
    envs = gym.make_vec("OMFL-Migration-v0", 8, view="decisions", horizon=1024, **arguments)
    seen, _ = envs.reset(seed=0)
    for _ in range(120):
        has_plan = seen[:, 80] > 0
        seen, rewards, *_ = envs.step(np.where(has_plan, 5, seen[:, 3] > 1.2))
        total -= seen.astype(float).sum() + rewards.sum()
        plans -= has_plan.sum()
    assert plans == 0 and abs(total) < 0.01


if __name__ == "__main__":
    pins = json.loads(PINS.read_text()) if PINS.exists() else {}
    for new in [env_id for env_id in SCENARIOS if env_id not in pins]:
        pins[new] = [summary(new, *variation) for variation in VARIATIONS]
    PINS.write_text(json.dumps(pins, indent=1) + "\n")
