"""What the views share whose observation is a list of options, and then the state."""

from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from omfl_gym import checks
from omfl_gym.problem.description import Problem
from omfl_gym.views.features import CENTRES, FEATURE_BOUND, PRESENT, STATE_FEATURES
from omfl_gym.views.view import Spaces, View


class OptionsList(View):
    """Action 0 takes no option, and action i takes the i-th."""

    further_options: ClassVar[int] = 0  # beyond the `size` single moves

    def __init__(self, problem: Problem, size: int, coordinates: bool = True) -> None:
        super().__init__(problem, checks.whole("size", size, 1, 1024), coordinates)

    @classmethod
    def spaces(cls, problem: Problem, size: int) -> Spaces:
        options = size + cls.further_options
        shape = (options * cls.option_features + STATE_FEATURES,)
        observations = spaces.Box(-FEATURE_BOUND, FEATURE_BOUND, shape, np.float32)
        return observations, spaces.Discrete(1 + options)

    @classmethod
    def size_of(cls, actions: Any) -> int:
        return max(int(getattr(actions, "n", 0)) - 1 - cls.further_options, 1)

    @classmethod
    def could_be_own(cls, observations: Any) -> bool:
        return bool(np.isin(observations[:, PRESENT], (0, 1)).all())

    @classmethod
    def shows_positions(cls, observations: Any) -> bool:
        return bool(observations[:, CENTRES - STATE_FEATURES :].any())
