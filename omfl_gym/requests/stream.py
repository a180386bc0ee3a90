"""A small random stream (SplitMix64) whose whole state is the one entry of an array.

Seeded episodes thus stay the same whatever NumPy's generators do.
"""

import numpy as np

from omfl_gym.arrays import Array
from omfl_gym.compiled import hot, inline


def first_state(seed: int) -> int:
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])


@hot
def next_bits(stream: Array) -> np.uint64:
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = stream[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.uint64(bits ^ (bits >> np.uint64(31)))


@inline
def unit(stream: Array) -> float:
    """Uniform in [0, 1)."""
    return float(np.int64(next_bits(stream) >> np.uint64(11)) * 2.0**-53)


@inline
def below(stream: Array, count: int) -> int:
    return int(unit(stream) * count)


@inline
def bell(stream: Array) -> float:
    """Close to standard normal, without the functions whose last digit varies by platform."""
    return 2.0 * (unit(stream) + unit(stream) + unit(stream)) - 3.0
