"""The settings of a training run."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from omfl_agents.experiment import seeds
from omfl_agents.policies.policy import NETWORK_VIEWS, widths_for
from omfl_gym import checks
from omfl_gym.views.registry import DEFAULT_VIEW, VIEWS

ALGORITHMS = ("MaskablePPO", "PPO", "A2C", "DQN")

# The shortlist has a decision in every round, and so needs other defaults.
_FOR_THE_SHORTLIST = {
    "algo": "MaskablePPO",
    "shortlist": 8,
    "hidden": (16,),
    "epochs": 4,
    "learning_rate": 3e-3,
    "lanes": 128,
    "rollout": 256,
    "batch_size": 2048,
    "gae_lambda": 1.0,  # below 1, the critic's errors make every move look too good
}
_WORK = 20_500_000_000  # steps times the size of an episode
_FEWEST_STEPS = 16_000
_FEW_STEPS = 100_000  # Below this, fewer lanes let the episodes reach their ends.


@dataclass(frozen=True)
class Settings:
    """The hyperparameters of the algorithm and the network."""

    view: str = DEFAULT_VIEW
    algo: str = "PPO"
    shortlist: int = 4  # single moves that the policy chooses among
    coordinates: bool = True  # whether the policy sees positions, which ties it to its map
    hidden: tuple[int, ...] = (32, 32)
    lanes: int = 256
    rollout: int = 32  # steps of each lane between updates
    batch_size: int = 1024
    epochs: int = 8
    learning_rate: float = 0.01  # falls to 0 over the run
    gamma: float = 0.99
    gae_lambda: float | None = None  # by default, what suits the reward
    entropy: float = 0.0
    search_steps: int | None = None  # of the evolution strategy after RL; see `evolution.py`

    def __post_init__(self) -> None:
        checks.choice("view", self.view, NETWORK_VIEWS)
        checks.choice("algo", self.algo, ALGORITHMS)
        checks.whole("shortlist", self.shortlist, 1, 1024)
        checks.whole("lanes", self.lanes, 2, seeds.MAX_LANES)
        checks.whole("rollout", self.rollout, 1)
        checks.whole("batch_size", self.batch_size, 2)
        checks.whole("epochs", self.epochs, 1)
        checks.whole("search_steps", self.search_steps or 0, 0)
        checks.number("gae_lambda", self.gae_lambda or 0, 0, 1)
        for name in ("learning_rate", "gamma", "entropy"):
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
        """The settings that playing needs."""
        return {key: getattr(self, key) for key in ("view", "shortlist", "coordinates", "hidden")}

    @property
    def widths(self) -> list[int]:
        return widths_for(self.view, self.hidden)

    @property
    def keeps_rewards(self) -> bool:
        """Whether the view has a decision in every round, and pays the plain rewards."""
        return VIEWS[self.view].kind.decides_at_every_step

    @property
    def default_steps(self) -> int:
        return 200_000 if self.keeps_rewards else 400_000


def settings_from(given: dict[str, Any]) -> Settings:
    """Return the settings, with the defaults of the view that they name."""
    return Settings(**(_FOR_THE_SHORTLIST | given if given.get("view") == "shortlist" else given))


def defaults_with_forecast(size: int) -> tuple[dict[str, Any], int]:
    """Return the settings that suit a run with a forecast, and its steps.

    `size` is an episode's length times n, with which the time of a step grows. Such a run starts
    from a good rule, so fewer steps and epochs lose little.
    """
    steps = int(np.clip(_WORK // size // 1000 * 1000, _FEWEST_STEPS, Settings().default_steps))
    return {"epochs": 4} | ({"lanes": 64} if steps < _FEW_STEPS else {}), steps
