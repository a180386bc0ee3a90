"""Agents that were made for the decision view, at play on the plain environment."""

from abc import abstractmethod
from typing import Any

import numpy as np

from omfl_agents.agent import AgentWithMemory
from omfl_gym.arrays import Array, Ints
from omfl_gym.envs.decisions.interview import Interview, Sheet
from omfl_gym.envs.decisions.questions import ASK, Memory
from omfl_gym.envs.observations import Batch, starts_episode
from omfl_gym.problem.description import Problem


class Interviewed(AgentWithMemory):
    """Is asked the very questions that the view would ask.

    Given no state, it is asked in every round in which a move pays, and sees plans more rarely.
    """

    def __init__(self, problem: Problem, size: int, coordinates: bool) -> None:
        super().__init__(problem)
        self.interview = Interview(problem, size, coordinates)

    @abstractmethod
    def choose(self, features: Array, rows: Ints) -> Ints:
        """The view's action for each question, which come from these rows of the batch."""

    def _respond(self, batch: Batch, state: Any, episode_start: Any) -> tuple[Ints, Any]:
        interview, count = self.interview, len(batch["demand"])
        memory = self._memory(state, count)
        memory.notes[starts_episode(self.problem, batch) & batch.running] = 0
        actions = interview.consider(memory, batch, np.broadcast_to(batch.running, count))
        if len(asked := np.flatnonzero(actions == ASK)):
            sheet = Sheet(interview.size, count)
            interview.describe(memory, batch, asked, sheet)
            choices = self.choose(sheet.features[asked], asked)
            actions[asked] = interview.answer(memory, sheet, asked, choices)
        return actions, memory

    def _memory(self, state: Any, rows: int) -> Memory:
        if state is None:
            return self.interview.new_memory(rows)
        shape = (rows, *self.interview.new_memory(0).table.shape[1:])
        if not isinstance(state, Memory) or state.table.shape != shape:
            raise ValueError("state must be None, or what this agent returned for as many rows")
        return state
