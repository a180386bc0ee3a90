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
VARIATIONS = [(0, "cost"), (1, "regret"), (2**40, "centered")]


def summary(env_id, seed, reward):
    env, count = gym.make(env_id, reward=reward), iter(range(10**6))

    def policy(obs):
        step = next(count)
        return 0 if step % 7 else step * 37 % env.action_space.n

    steps = run(env, policy, seed)
    last = steps[-1][0]
    features = np.mean([step[0] for step in run(Shortlist(gym.make(env_id)), seed=seed)], axis=0)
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


if __name__ == "__main__":
    pins = json.loads(PINS.read_text()) if PINS.exists() else {}
    for new in [env_id for env_id in SCENARIOS if env_id not in pins]:
        pins[new] = [summary(new, *variation) for variation in VARIATIONS]
    PINS.write_text(json.dumps(pins, indent=1) + "\n")
