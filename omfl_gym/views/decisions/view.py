"""Presents the decision view's decisions, and turns the choices into plain actions.

The environment and the agents trained on it both use this module, so they cannot disagree.
"""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from omfl_gym.arrays import Array, Bools, Ints, Observation
from omfl_gym.compiled import hot
from omfl_gym.envs.observations import Batch, starts_episode
from omfl_gym.problem.actions import CLOSE
from omfl_gym.problem.costs import Costs
from omfl_gym.problem.description import Problem
from omfl_gym.problem.map_pool import MapStack, costs_at, for_lanes
from omfl_gym.views.decisions.options import (
    OPTION_FEATURE_NAMES,
    OPTION_FEATURES,
    describe_rows,
)
from omfl_gym.views.decisions.timing import (
    DECIDE,
    DecisionTiming,
    Memory,
    State,
    blank_memory,
    consider,
    note_wait,
    timing_at,
    timing_of,
)
from omfl_gym.views.features import STATE_FEATURES
from omfl_gym.views.shortlist import ShortlistView
from omfl_gym.views.view import Choose, OptionsList

DEFAULT_SIZE = 4
WAIT = 0


class DecisionView(OptionsList):
    """The logic of the decision view, on a batch of plain observations and their `Memory`.

    An agent that is given no memory decides in every round in which a move pays, and sees plans
    more rarely.
    """

    name = "decisions"
    decides_at_every_step = False
    option_features = OPTION_FEATURES
    option_feature_names: ClassVar[tuple[str, ...]] = OPTION_FEATURE_NAMES
    further_options = 1  # the plan

    def __init__(self, problem: Problem, size: int, coordinates: bool = True) -> None:
        super().__init__(problem, size, coordinates)
        self.timing = timing_of(problem)
        self.candidates = ShortlistView(problem, size, coordinates)

    def act(self, batch: Batch, choose: Choose, memory: Any) -> tuple[Ints, Any]:
        count = len(batch["demand"])
        if memory is None:
            memory = self.blank_memory(count)
        elif not self._fits(memory, count):
            raise ValueError("state must be None, or what this agent returned for as many rows")
        self.forget(memory, starts_episode(self.problem, batch) & batch.running)
        actions = self.consider(memory, batch, np.full(count, batch.running))
        deciding = np.flatnonzero(actions == DECIDE)
        if len(deciding):
            decisions = PendingDecisions(self, count)
            self.describe(memory, batch, deciding, decisions)
            masks = np.ones((len(deciding), self.size + 2), bool)
            choices = choose(decisions.features[deciding], masks, deciding)
            actions[deciding] = self.answer(memory, decisions, deciding, choices)
        return actions, memory

    def blank_memory(self, rows: int) -> Memory:
        return blank_memory(self.problem, rows)

    def forget(self, memory: Memory, rows: Array) -> None:
        """Prepare these rows of the memory for a new episode."""
        memory.notes[rows] = 0

    def _fits(self, memory: Any, rows: int) -> bool:
        return isinstance(memory, Memory) and memory.table.shape == (rows, *self._table_shape)

    @cached_property
    def _table_shape(self) -> tuple[int, ...]:
        return blank_memory(self.problem, 0).table.shape[1:]

    def consider(
        self, memory: Memory, batch: Observation, chosen: Bools, maps: MapStack | None = None
    ) -> Ints:
        """Return DECIDE or the automatic action, for each chosen row."""
        left = batch["moves_left"]
        actions = np.zeros(len(left), np.int64)
        costs = self.problem.costs_for(batch["demand"])
        _consider_rows(
            costs, self.timing, maps, memory, np.flatnonzero(chosen),
            batch["facilities"], batch["occupancy"], batch["demand"], batch["request"], left,
            batch["feasible"] if self.timing.constrained else left, actions,
        )  # fmt: skip
        return actions

    def describe(
        self,
        memory: Memory,
        batch: Observation,
        rows: Ints,
        decisions: "PendingDecisions",
        maps: MapStack | None = None,
    ) -> None:
        """Fill in the options and the features of these rows' decisions."""
        slack = np.zeros(len(decisions.offers))
        room = self.problem.k * self.problem.n
        if self.timing.constrained:
            slack = batch["slack"][:, 0].copy()
            room = 0
            deciding = Batch({key: values[rows] for key, values in batch.items()})
            offers = self.candidates.describe(deciding, for_lanes(maps, rows))[1]
            decisions.offers[rows, :-1] = offers[:, 1:]
        costs = self.problem.costs_for(batch["demand"])
        describe_rows(
            costs, self.timing, self.candidates.scales, maps, memory, rows,
            batch["facilities"], batch["occupancy"], batch["demand"], batch["recent"],
            batch["moves_left"], slack, np.empty(room, np.int64), np.empty((room, 2)),
            decisions.offers, decisions.features,
        )  # fmt: skip

    def answer(
        self,
        memory: Memory,
        decisions: "PendingDecisions",
        rows: Ints,
        choices: Ints,
        maps: MapStack | None = None,
    ) -> Ints:
        """Return the plain action that each of these rows begins with, given its choice."""
        if choices.min(initial=0) < 0 or choices.max(initial=0) > self.size + 1:
            raise ValueError(f"an action is outside the space, Discrete({self.size + 2})")
        actions = np.zeros(len(rows), np.int64)
        _apply_choices(self.timing, maps, memory, decisions.offers, rows, choices, actions)
        return actions


class PendingDecisions:
    """The pending decision of each row: its features, and each option's first action."""

    def __init__(self, view: DecisionView, rows: int) -> None:
        options = view.size + 1
        width = options * view.option_features + STATE_FEATURES
        self.features: Array = np.zeros((rows, width), np.float32)
        self.offers: Ints = np.zeros((rows, options), np.int64)


@hot
def _consider_rows(
    costs: Costs,
    timing: DecisionTiming,
    maps: MapStack | None,
    memory: Memory,
    rows: Ints,
    facilities: Ints,
    occupancy: Ints,
    demand: Ints,
    request: Ints,
    moves_left: Ints,
    feasible: Ints,
    actions: Ints,
) -> None:
    for row in rows:
        t = 0
        for count in demand[row]:
            t += count
        state = State(
            facilities[row], occupancy[row], demand[row], t, request[row], moves_left[row],
            feasible[row] > 0,
        )  # fmt: skip
        actions[row] = consider(
            costs_at(costs, maps, row), timing_at(timing, maps, row), memory, row, state
        )


@hot
def _apply_choices(
    timing: DecisionTiming,
    maps: MapStack | None,
    memory: Memory,
    offers: Ints,
    rows: Ints,
    choices: Ints,
    actions: Ints,
) -> None:
    """Turn each row's choice into a plain action, and note a plan or a wait in the memory."""
    for place, row in enumerate(rows):
        choice = choices[place]
        actions[place] = CLOSE if choice == WAIT else offers[row, choice - 1]
        if actions[place] != CLOSE:
            memory.notes[row].follows_plan = choice == offers.shape[1]
        elif timing.constrained:  # M-OMFL allows no waiting, so DGA's move is made.
            actions[place] = offers[row, 0]
        else:
            note_wait(timing_at(timing, maps, row), memory, row)
