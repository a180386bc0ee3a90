"""The ranges of seeds for testing, tuning, validation and training, which share no episode."""

from omfl_gym import checks

_BLOCK = 2**48
MAX_LANES = 2**16
TUNING = _BLOCK
FORECAST = _BLOCK + _BLOCK // 2  # for the episodes that a forecast is fitted to
VALIDATION = 2 * _BLOCK


def for_testing(seed: int, episodes: int) -> int:
    return checks.whole("seed", seed, 0, _BLOCK - episodes)


def for_attacking(seed: int) -> int:
    """Return the seed of a test's attacks. A training's attacks use its own block."""
    return VALIDATION + _BLOCK // 2 + seed % (_BLOCK // 4)


def for_training(seed: int) -> int:
    """Return the first of a block of seeds that no other run shares."""
    return (3 + checks.whole("seed", seed, 0)) * _BLOCK


def for_users_training(seed: int, lane_seed: int) -> int:
    """Combine an environment's own seed with the seed that its model gives to a lane."""
    return for_training(seed) + _BLOCK // 2 + checks.whole("seed", lane_seed, 0)
