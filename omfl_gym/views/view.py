"""The base classes of views, shared by the wrappers and the agents that were trained on them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces

from omfl_gym import checks
from omfl_gym.arrays import Bools, Ints
from omfl_gym.envs.base import action_space, observation_space
from omfl_gym.envs.observations import Batch, action_masks
from omfl_gym.legacy import open_old_pickles
from omfl_gym.problem.description import Problem
from omfl_gym.problem.map_pool import MapStack
from omfl_gym.views.features import (
    CENTRES,
    FEATURE_BOUND,
    PRESENT,
    STATE_FEATURE_NAMES,
    STATE_FEATURES,
)

# A view records itself under this attribute of its observation space. A model keeps that space,
# and so the record outlasts saving and loading.
RECORD = "omfl_view"

Spaces = tuple[spaces.Space[Any], spaces.Space[Any]]  # of the observations and of the actions
Choose = Callable[[Any, Bools, Ints], Ints]  # from observations, their masks and their rows


class View(ABC):
    """A mapping from plain observations to a player's, and from its actions to plain actions.

    `size` is how many moves the view lists, if it lists any.
    """

    name: ClassVar[str]
    decides_at_every_step: ClassVar[bool] = True  # and keeps the plain rewards and the plain end
    keeps_actions: ClassVar[bool] = False
    option_features: ClassVar[int] = 0  # of each option, if its observation is a list of options

    def __init__(self, problem: Problem, size: int = 0, coordinates: bool = True) -> None:
        self.problem = problem
        self.size = size
        self.coordinates = coordinates

    @classmethod
    @abstractmethod
    def spaces(cls, problem: Problem, size: int) -> Spaces:
        """Return the player's observation space and action space."""

    @classmethod
    def size_of(cls, actions: Any) -> int:
        """Return the `size` that gives this space of actions."""
        return 0

    @abstractmethod
    def act(self, batch: Batch, choose: Choose, memory: Any) -> tuple[Ints, Any]:
        """Return a plain action for each row, and the next call's memory, which begins as None."""

    @classmethod
    def could_be_own(cls, observations: Any) -> bool:
        """Tell whether these observations could have come from the view, with nothing changed."""
        return True

    @classmethod
    def shows_positions(cls, observations: Any) -> bool:
        """Tell whether these observations were made with `coordinates`."""
        return True

    def recorded_spaces(self) -> Spaces:
        """Return the spaces, with the view's name and settings recorded on the observations'."""
        observations, actions = self.spaces(self.problem, self.size)
        setattr(observations, RECORD, {"view": self.name, "coordinates": self.coordinates})
        return observations, actions


class ViewOutput(NamedTuple):
    """What a view makes of each row. With `keeps_actions`, `actions` and `masks` are None."""

    observations: Any
    actions: Ints | None = None  # (rows, choices): the plain action behind each choice
    masks: Bools | None = None

    def plain_actions(self, choices: Ints) -> Ints:
        if self.actions is None:
            return choices
        if choices.min() < 0 or choices.max() >= self.actions.shape[1]:
            raise ValueError(f"an action is outside the space, Discrete({self.actions.shape[1]})")
        return self.actions[np.arange(len(choices)), choices]


class StepView(View):
    """A view with one step for each plain step."""

    @property
    def needs_tables(self) -> bool:
        """Whether the stack that `show` is given must have the tables of configurations."""
        return False

    @abstractmethod
    def show(self, batch: Batch, maps: MapStack | None = None) -> ViewOutput:
        """Return the view of each row. `maps` has each row's map, if the maps differ."""

    def act(self, batch: Batch, choose: Choose, memory: Any) -> tuple[Ints, Any]:
        shown = self.show(batch)
        masks = action_masks(self.problem, batch) if shown.masks is None else shown.masks
        return shown.plain_actions(choose(shown.observations, masks, np.arange(len(masks)))), memory


class PlainView(StepView):
    """The identity view, for the agents of models that were trained on the plain environment."""

    name = "plain"
    keeps_actions = True

    @classmethod
    def spaces(cls, problem: Problem, size: int) -> Spaces:
        return observation_space(problem), action_space(problem)

    def show(self, batch: Batch, maps: MapStack | None = None) -> ViewOutput:
        return ViewOutput(dict(batch))

    @classmethod
    def could_be_own(cls, observations: Any) -> bool:
        return bool((observations["demand"] == np.rint(observations["demand"])).all())


class OptionsList(View):
    """A view that lists options. Action 0 takes no option, and action i takes the i-th."""

    option_feature_names: ClassVar[tuple[str, ...]]
    further_options: ClassVar[int] = 0  # beyond the `size` single moves

    def __init__(self, problem: Problem, size: int, coordinates: bool = True) -> None:
        super().__init__(problem, checks.whole("size", size, 1, 1024), coordinates)

    @property
    def feature_names(self) -> list[str]:
        """The name of each number of an observation. An option's are numbered by its action."""
        options = [f"move{action}" for action in range(1, self.size + 1)]
        options += ["plan"] * self.further_options
        names = [f"{option}.{name}" for option in options for name in self.option_feature_names]
        return names + [f"state.{name}" for name in STATE_FEATURE_NAMES]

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


open_old_pickles(__name__)
