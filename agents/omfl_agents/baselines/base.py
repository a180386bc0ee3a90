"""What a baseline declares about itself, so that the registry and tuning need not know it."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any, ClassVar

from omfl_agents.agent import Agent, Origin, TrainingData
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.playing import Scripted
from omfl_agents.experiment.split import TrainTestSplit
from omfl_gym.arrays import Ints
from omfl_gym.problem.description import Problem


class Baseline(Scripted):
    """A built-in algorithm. A subclass sets `name` and `summary`, and writes `act`.

    Its settings are the parameters of its `__init__` that have defaults. If it has a static method
    `grid(split)` that returns a `tuning.Grid`, then `NAME-tuned` is an agent too.
    """

    name: ClassVar[str]  # for `make`, `compare` and the command line
    summary: ClassVar[str]  # for `omfl list`
    problems: ClassVar[tuple[str, ...]] = ("OMFL", "G-OMFL", "M-OMFL")  # that it plays
    alternative: ClassVar[str | None] = None  # an agent to suggest for the other problems
    grid: ClassVar[Any] = None

    _seen = TrainingData(Origin.NONE)

    @classmethod
    def factory(cls, split: TrainTestSplit) -> Callable[..., Agent]:
        """Return what makes the agent from a problem and settings, with or without tuning.

        That is the class itself, unless a baseline needs the training data too.
        """
        return cls

    @classmethod
    def setting_names(cls) -> list[str]:
        parameters = inspect.signature(cls).parameters.values()
        return [each.name for each in parameters if each.default is not each.empty]

    @classmethod
    def check_problem(cls, problem: Problem) -> None:
        """Refuse a problem that this baseline does not play."""
        if problem.name not in cls.problems:
            played = " and ".join(cls.problems)
            remedy = "" if cls.alternative is None else f"; try {cls.alternative}"
            raise ValueError(f"{cls.name} is for {played} only, not {problem.name}{remedy}")

    def scripts(self, episodes: Episodes) -> Iterable[Ints] | None:
        """Return each episode's moves, worked out ahead by compiled code, to speed a comparison up.

        This is optional. With None, `act` is called at every step.
        """
        return None
