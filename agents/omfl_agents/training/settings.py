"""The settings of a training run."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from omfl_agents.experiment import seeds
from omfl_gym import checks

ALGORITHMS = ("MaskablePPO", "PPO", "A2C", "DQN")


@dataclass(frozen=True)
class Settings:
    algo: str = "MaskablePPO"
    shortlist: int = 8  # moves that the policy chooses among
    coordinates: bool = True  # whether it sees positions, which ties it to its map
    hidden: tuple[int, ...] = (16,)
    lanes: int = 128
    rollout: int = 256  # steps of each lane between updates
    batch_size: int = 2048
    epochs: int = 4
    learning_rate: float = 3e-3  # falls to 0 over the run
    gamma: float = 0.99
    gae_lambda: float = 1.0  # below 1, the critic's errors make every move look too good
    entropy: float = 0.0
    search_steps: int | None = None  # by default 100 for each RL step, and at most 20 million

    def __post_init__(self) -> None:
        checks.choice("algo", self.algo, ALGORITHMS)
        checks.whole("shortlist", self.shortlist, 1, 1024)
        checks.whole("lanes", self.lanes, 2, seeds.MAX_LANES)
        checks.whole("rollout", self.rollout, 1)
        checks.whole("batch_size", self.batch_size, 2)
        checks.whole("epochs", self.epochs, 1)
        checks.whole("search_steps", self.search_steps or 0, 0)
        for name in ("learning_rate", "gamma", "gae_lambda", "entropy"):
            checks.number(name, getattr(self, name), 0, 1)
        if not isinstance(self.coordinates, bool):
            raise ValueError(f"coordinates must be true or false, not {self.coordinates!r}")
        if not isinstance(self.hidden, tuple | list) or not self.hidden:
            raise ValueError(f"hidden must be a list of layer sizes, not {self.hidden!r}")
        for size in self.hidden:
            checks.whole("hidden", size, 1, 4096)
        for name, value in vars(self).items():  # NumPy's numbers would not go into JSON
            object.__setattr__(self, name, np.asarray(value).tolist())

    @property
    def policy(self) -> dict[str, Any]:
        """Those that playing needs."""
        return {key: getattr(self, key) for key in ("shortlist", "coordinates", "hidden")}
