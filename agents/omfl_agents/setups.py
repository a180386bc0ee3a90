"""The setup behind an environment, and the part of it that agents may practise on."""

from dataclasses import replace
from typing import Any

from omfl_gym.engine.setup import Setup
from omfl_gym.requests import Windows

EARLIER_SHARE = 0.7  # of a fixed sequence: all that training and tuning may see
_WINDOW_SHARE = 2 / 3  # of that part: long enough for the same scale of costs, yet varied
_LONGEST_WINDOW = 4096


def setup_of(env: Any) -> Setup:
    """The setup of a single, batch or Stable-Baselines3 environment, however wrapped."""
    inner = getattr(env, "unwrapped", env)
    if isinstance(setup := getattr(inner, "_setup", env), Setup):
        return setup
    if hasattr(inner, "get_attr"):
        try:
            return setup_of(inner.get_attr("_setup")[0])
        except AttributeError:
            pass
    raise ValueError(f"env must be one of omfl_gym's environments, not {env!r}")


def fixed_sequence(setup: Setup) -> Any:
    """The requests if every episode has the same ones, as with a list or a log; else None."""
    source = setup.requests
    if isinstance(source, Windows) and source.length == len(source.requests):
        return source.requests[: setup.horizon]
    return None


def earlier_length(length: int) -> int:
    return max(int(EARLIER_SHARE * length), 1)


def for_practice(setup: Setup) -> Setup:
    """The setup to train or tune on: for a fixed sequence, windows of its earlier part."""
    sequence = fixed_sequence(setup)
    if sequence is None:
        return setup
    earlier = sequence[: earlier_length(len(sequence))]
    length = min(max(int(_WINDOW_SHARE * len(earlier)), 1), _LONGEST_WINDOW)
    return replace(setup, requests=Windows(earlier, length), horizon=length)
