"""Sources of requests that watch the player. Pass one as `requests=`."""

from omfl_gym.opponents.base import Opponent
from omfl_gym.opponents.chase import Chase
from omfl_gym.opponents.forced_moves import ForcedMoves
from omfl_gym.opponents.phases import Phases

__all__ = ["Chase", "ForcedMoves", "Opponent", "Phases"]
