"""A small random stream (SplitMix64) whose whole state is the one entry of an array.

Seeded episodes thus stay the same whatever NumPy's generators do.
"""

import numpy as np

from omfl_gym.arrays import Array
from omfl_gym.compiled import hot, inline, kernel

_LOW_BITS = 0xFFFFFFFF


def first_state(seed: int) -> int:
    """Return the state with which the stream of this seed begins."""
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])


@kernel
def first_states(seeds: Array) -> Array:
    """Return `first_state` of each uint64 seed. One NumPy call takes as long as a batch's step."""
    states = np.zeros(len(seeds), np.uint64)
    pool = np.zeros(4, np.int64)
    for place, seed in enumerate(seeds):
        pool[0] = np.int64(seed & np.uint64(_LOW_BITS))
        pool[1] = np.int64(seed >> np.uint64(32))
        pool[2] = pool[3] = 0
        key = 0x43B0D7E5
        for i in range(4):
            pool[i], key = _hash_word(pool[i], key, 0x931E8875)
        for source in range(4):
            for target in range(4):
                if source != target:
                    word, key = _hash_word(pool[source], key, 0x931E8875)
                    mixed = (0xCA01F9DD * pool[target] - 0x4973F715 * word) & _LOW_BITS
                    pool[target] = mixed ^ (mixed >> 16)
        low, key = _hash_word(pool[0], 0x8B51F9DD, 0x58F38DED)
        high, key = _hash_word(pool[1], key, 0x58F38DED)
        states[place] = np.uint64(low) | (np.uint64(high) << np.uint64(32))
    return states


@inline
def _hash_word(word: int, key: int, multiplier: int) -> tuple[int, int]:
    """Return the hash of a 32-bit word, and the key for the next word."""
    next_key = (key * multiplier) & _LOW_BITS
    mixed = ((word ^ key) * next_key) & _LOW_BITS
    return mixed ^ (mixed >> 16), next_key


@hot
def next_bits(stream: Array) -> np.uint64:
    """Advance the stream, and return 64 random bits."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = stream[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.uint64(bits ^ (bits >> np.uint64(31)))


@inline
def uniform(stream: Array) -> float:
    """Draw a number uniformly from [0, 1)."""
    return float(np.int64(next_bits(stream) >> np.uint64(11)) * 2.0**-53)


@inline
def randint(stream: Array, count: int) -> int:
    return int(uniform(stream) * count)


@inline
def normal(stream: Array) -> float:
    """Draw a nearly standard normal number, without functions whose rounding varies by platform."""
    return 2.0 * (uniform(stream) + uniform(stream) + uniform(stream)) - 3.0
