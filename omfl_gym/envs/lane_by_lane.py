"""For older pickles of a batch on several maps, which hold an environment for each lane."""

from typing import Any

import numpy as np
from gymnasium.vector import SyncVectorEnv

from omfl_gym.arrays import Bools, Floats
from omfl_gym.envs.base import FixedArguments


class LaneByLane(FixedArguments, SyncVectorEnv):
    @property
    def distances(self) -> Floats:
        return np.stack(self.get_attr("distances"))

    def action_masks(self) -> Bools:
        return np.stack(self.call("action_masks"))


def _itself(lane: Any) -> Any:
    return lane
