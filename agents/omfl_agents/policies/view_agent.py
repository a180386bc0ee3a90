"""Agents that were made for the decision view, at play on the plain environment."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from omfl_agents.agent import AgentWithMemory
from omfl_gym.arrays import Array, Ints
from omfl_gym.views.decisions.questioner import OpenQuestions, Questioner
from omfl_gym.views.decisions.questions import ASK, Memory
from omfl_gym.envs.observations import Batch, starts_episode
from omfl_gym.problem.description import Problem


class DecisionAgent(AgentWithMemory):
    """Is asked the very questions that the view would ask.

    Given no state, it is asked in every round in which a move pays, and sees plans more rarely.
    """

    def __init__(self, problem: Problem, size: int, coordinates: bool) -> None:
        super().__init__(problem)
        self.questioner = Questioner(problem, size, coordinates)

    @abstractmethod
    def choose(self, features: Array, rows: Ints) -> Ints:
        """The view's action for each question, which come from these rows of the batch."""

    def _respond(self, batch: Batch, state: Any, episode_start: Any) -> tuple[Ints, Any]:
        questioner, count = self.questioner, len(batch["demand"])
        memory = self._memory(state, count)
        memory.notes[starts_episode(self.problem, batch) & batch.running] = 0
        actions = questioner.consider(memory, batch, np.full(count, batch.running))
        if len(asked := np.flatnonzero(actions == ASK)):
            questions = OpenQuestions(questioner.size, count)
            questioner.describe(memory, batch, asked, questions)
            choices = self.choose(questions.features[asked], asked)
            actions[asked] = questioner.answer(memory, questions, asked, choices)
        return actions, memory

    @cached_property
    def _table_shape(self) -> tuple[int, ...]:
        return self.questioner.new_memory(0).table.shape[1:]

    def _memory(self, state: Any, rows: int) -> Memory:
        if state is None:
            return self.questioner.new_memory(rows)
        shape = (rows, *self._table_shape)
        if not isinstance(state, Memory) or state.table.shape != shape:
            raise ValueError("state must be None, or what this agent returned for as many rows")
        return state
