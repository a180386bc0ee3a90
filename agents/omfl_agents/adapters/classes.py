"""Users' own subclasses of `Agent`: how they are made, checked and tuned."""

import inspect
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from omfl_agents.agent import Agent
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.tuning import USUAL_CANDIDATES, Grid, Make, rent_or_buy_work
from omfl_gym import checks
from omfl_gym.problem.description import Problem

_STARTS = 8  # of a search on a grid that is too large to try whole


def from_class(kind: type, problem: Problem, /, **settings: Any) -> Agent:
    """Make the agent, and record its settings unless it does so itself."""
    if not issubclass(kind, Agent):
        raise ValueError(f"the agent is the class {kind.__name__}; call it to make one")
    if inspect.isabstract(kind):
        raise ValueError(f"{kind.__name__} needs a method act(self, observations)")
    try:
        call = inspect.signature(kind).bind(problem, **settings)
    except TypeError as error:
        raise ValueError(
            f"{kind.__name__}(problem) cannot be called: {error}; make one yourself, and pass that"
        ) from None
    call.apply_defaults()
    grid = getattr(kind, "grid", None)
    tunable = grid if isinstance(grid, Mapping) else {}
    defaults = {name: value for name, value in call.arguments.items() if name in tunable}
    agent = checked(kind(problem, **settings), problem)
    agent.settings = defaults | settings | agent.settings
    return agent


def checked(agent: Agent, problem: Problem) -> Agent:
    """Return the agent, or refuse one that was not made for this problem."""
    name = type(agent).__name__
    if not isinstance(getattr(agent, "problem", None), Problem):
        raise ValueError(f"{name}.__init__ must call super().__init__(env)")
    if not agent.problem.same_as(problem):
        raise ValueError(
            f"the {name} agent was made for another map, size, price or problem; "
            "make it for this environment"
        )
    extras: dict[str, Any] = {"settings": {}, "notes": [], "seen_requests": None}
    for attribute, default in extras.items():  # a subclass may have set only `problem` itself
        if not hasattr(agent, attribute):
            setattr(agent, attribute, default)
    return agent


@dataclass(frozen=True)
class Tuned:
    """What `tuned` returns. It declares to tuning what a baseline's class does."""

    agent_class: type

    @property
    def name(self) -> str:
        return self.agent_class.__name__

    def factory(self, split: TrainTestSplit) -> Make:
        return partial(from_class, self.agent_class)

    def grid(self, split: TrainTestSplit) -> Grid:
        axes = _axes_of(self.agent_class)
        shape = [len(values) for values in axes.values()]
        if math.prod(shape) <= USUAL_CANDIDATES:
            starts = list(product(*map(range, shape)))
        else:
            scattered = np.random.default_rng(0).integers(shape, size=(_STARTS - 1, len(shape)))
            starts = [tuple(size // 2 for size in shape), *map(tuple, scattered.tolist())]
        parameters = inspect.signature(self.agent_class).parameters
        has_defaults = all(
            name in parameters and parameters[name].default is not inspect.Parameter.empty
            for name in axes
        )
        # The agent is taken to be as quick as rent-or-buy, so that it gets as many episodes.
        return Grid(axes, starts, work=rent_or_buy_work(split.problem), has_defaults=has_defaults)


def tuned(agent_class: type) -> Tuned:
    """Ask for your own agent to be tuned as the baselines are, on the same episodes and budget.

    Args:
        agent_class: a subclass of `Agent` whose attribute `grid` lists the values to try for
            parameters of its `__init__`, as in `{"factor": [1, 2, 4]}`.

    Returns:
        An agent for `make`, `compare` and `sweep`, which tune it for their scenario.
    """
    if not (isinstance(agent_class, type) and issubclass(agent_class, Agent)):
        raise ValueError(f"tuned takes a subclass of omfl_agents.Agent, not {agent_class!r}")
    parameters = inspect.signature(agent_class).parameters
    axes = _axes_of(agent_class)
    if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        checks.keywords(f"the grid of {agent_class.__name__}", axes, list(parameters)[1:])
    return Tuned(agent_class)


def _axes_of(agent_class: type) -> dict[str, list[Any]]:
    """Return the class's grid, with a list of plain values for each setting."""
    grid = getattr(agent_class, "grid", None)
    example = 'as in grid = {"factor": [1, 2, 4]}'
    if not isinstance(grid, Mapping) or not grid:
        raise ValueError(f"{agent_class.__name__} needs a grid of settings to tune, {example}")
    axes = {}
    for name, values in grid.items():
        if not isinstance(values, list | tuple | range | np.ndarray) or len(values) == 0:
            raise ValueError(f"the grid needs a list of values for {name!r}, {example}")
        axes[name] = values.tolist() if isinstance(values, np.ndarray) else list(values)
    return axes
