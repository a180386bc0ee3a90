"""Puts the decision view's questions, and turns the answers into plain actions.

The view and the agents that were trained on it both use this, so they cannot disagree.
"""

import numpy as np
from gymnasium import spaces

from omfl_gym import checks
from omfl_gym.arrays import Array, Bools, Ints, Observation
from omfl_gym.compiled import hot, kernel
from omfl_gym.views.shortlist.candidates import Candidates
from omfl_gym.views.decisions.options import describe_rows, feature_count
from omfl_gym.views.decisions.questions import (
    Memory,
    QuestionTiming,
    State,
    blank_memory,
    consider,
    note_wait,
    timing_of,
)
from omfl_gym.views.features import FEATURE_BOUND
from omfl_gym.envs.observations import Batch
from omfl_gym.problem.actions import CLOSE
from omfl_gym.problem.costs import Costs
from omfl_gym.problem.description import Problem

DEFAULT_SIZE = 4
WAIT = 0


def decision_spaces(size: int) -> tuple[spaces.Box, spaces.Space[np.int64]]:
    """The observations, and the actions: wait, one of `size` moves, or the plan."""
    shape = (feature_count(size),)
    return spaces.Box(-FEATURE_BOUND, FEATURE_BOUND, shape, np.float32), spaces.Discrete(size + 2)


class Questioner:
    """Its methods take a batch of plain observations, and a `Memory` with as many rows."""

    def __init__(self, problem: Problem, size: int, coordinates: bool) -> None:
        self.problem, self.size = problem, checks.whole("size", size, 1, 1024)
        self.timing, self.candidates = timing_of(problem), Candidates(problem, size, coordinates)

    def new_memory(self, rows: int) -> Memory:
        return blank_memory(self.problem, rows)

    def _costs(self, batch: Observation) -> Costs:
        return self.problem.costs(0 if self.problem.sigma is None else int(batch["demand"].max()))

    def consider(self, memory: Memory, batch: Observation, chosen: Bools) -> Ints:
        """For each chosen row ASK, or the action that goes without saying."""
        left = batch["moves_left"]
        actions = np.zeros(len(left), np.int64)
        _consider_rows(
            self._costs(batch), self.timing, memory, np.flatnonzero(chosen), batch["facilities"],
            batch["occupancy"], batch["demand"], batch["request"], left,
            batch["feasible"] if self.timing.constrained else left, actions,
        )  # fmt: skip
        return actions

    def describe(
        self, memory: Memory, batch: Observation, rows: Ints, questions: "OpenQuestions"
    ) -> None:
        """Fill in the questions of these rows."""
        slack = np.zeros(len(questions.offers))
        if self.timing.constrained:
            slack = batch["slack"][:, 0].copy()
            asked = Batch({key: values[rows] for key, values in batch.items()})
            questions.offers[rows, :-1] = self.candidates.describe(asked)[1][:, 1:]
        describe_rows(
            self._costs(batch), self.timing, self.candidates.scales, memory, rows,
            batch["facilities"], batch["occupancy"], batch["demand"], batch["recent"],
            batch["moves_left"], slack, questions.offers, questions.features,
        )  # fmt: skip

    def answer(self, memory: Memory, questions: "OpenQuestions", rows: Ints, choices: Ints) -> Ints:
        """The plain action that each of these rows begins with, given its choice."""
        if choices.min(initial=0) < 0 or choices.max(initial=0) > self.size + 1:
            raise ValueError(f"an action is outside the space, Discrete({self.size + 2})")
        actions = np.zeros(len(rows), np.int64)
        _answer_rows(self.timing, memory, questions.offers, rows, choices, actions)
        return actions


class OpenQuestions:
    """The open question of each row."""

    def __init__(self, size: int, rows: int) -> None:
        self.features: Array = np.zeros((rows, feature_count(size)), np.float32)
        self.offers: Ints = np.zeros((rows, size + 1), np.int64)


@kernel
def _consider_rows(
    costs: Costs,
    timing: QuestionTiming,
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
        actions[row] = consider(costs, timing, memory, row, state)


@hot
def _answer_rows(
    timing: QuestionTiming, memory: Memory, offers: Ints, rows: Ints, choices: Ints, actions: Ints
) -> None:
    for place, row in enumerate(rows):
        choice = choices[place]
        actions[place] = CLOSE if choice == WAIT else offers[row, choice - 1]
        if actions[place] != CLOSE:
            memory.notes[row].follows_plan = choice == offers.shape[1]
        elif timing.constrained:  # waiting is not allowed, so DGA's move is made
            actions[place] = offers[row, 0]
        else:
            note_wait(timing, memory, row)
