"""Takes the lanes of an engine from one question to the next, and works out the rewards."""

from functools import cached_property
from typing import Any

import numpy as np

from omfl_gym.arrays import Bools, Floats, Ints
from omfl_gym.compiled import compiled_for, hot
from omfl_gym.engine.state import EnvParams, Lanes, params_at
from omfl_gym.engine.step import step
from omfl_gym.envs.base import EngineOwner
from omfl_gym.legacy import open_old_pickles
from omfl_gym.optimum.incremental import IncrementalOptimum
from omfl_gym.optimum.methods import has_cheap_optimum
from omfl_gym.problem.stack import MapStack
from omfl_gym.views.decisions.shadow import Shadow
from omfl_gym.views.decisions.timing import (
    DECIDE,
    DecisionTiming,
    Memory,
    State,
    blank_memory,
    consider,
    timing_at,
)
from omfl_gym.views.decisions.view import DecisionView, PendingDecisions

REWARD_OF_A_MOVE = 10.0  # what the price of an average move, paid for a whole episode, comes to
_UNDECIDED = -2  # in place of an action: the state has yet to be considered


class DecisionStepper:
    """The reward is the fall of the *projection*, from one question to the next.

    The projection is what the episode's mean of cost_t would be if the cost stayed as it is now.
    The same is worked out for an estimate of the optimum, and taken off: the player cannot
    influence it, and it has most of the noise. Against an opponent the player could, so nothing is
    taken off.
    """

    def __init__(self, owner: EngineOwner, view: DecisionView) -> None:
        self.owner = owner
        self.engine = owner._engine
        self.view = view
        lanes = len(self.engine.seeded)
        self.memory = blank_memory(view.problem, lanes)
        self.decisions = PendingDecisions(view.size, lanes)
        self.closed_costs = np.zeros(lanes)  # the sum of cost_t over the rounds that have closed
        self.projection = np.zeros(lanes)
        self.knows_length = not owner._config.reacts
        self.tracker: IncrementalOptimum | Shadow | None = None
        self.tracked = np.zeros(lanes)  # the sum of its values so far
        if self.knows_length:
            self.subtract_optimum(exact=owner._config.reward == "regret")

    @property
    def reward_scale(self) -> float | Floats:
        """The factor on a fall of the projection; with several maps, that of each lane."""
        if (maps := self._maps) is None:
            return REWARD_OF_A_MOVE / self.view.problem.typical_price
        return REWARD_OF_A_MOVE / maps.typical_price[maps.slots]

    @property
    def _maps(self) -> MapStack | None:
        """The stack of maps, with all that the step and the questions need."""
        return self.engine.stack(self.view.candidates.needs_tables, self.view.coordinates)

    def subtract_optimum(self, exact: bool) -> None:
        problem = self.view.problem
        lanes = len(self.projection)
        if exact and has_cheap_optimum(problem):
            self.tracker = IncrementalOptimum(problem, lanes)
        elif problem.separable or problem.threshold is not None:
            self.tracker = IncrementalOptimum(problem, lanes, estimate=True)
        else:
            self.tracker = Shadow(problem, lanes)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_pass_rounds"}

    @cached_property
    def _pass_rounds(self) -> Any:
        return compiled_for(_pass_rounds, *self._arguments(*np.zeros((2, 1), np.int64)))

    def _arguments(self, lanes: Ints, actions: Ints) -> tuple[Any, ...]:
        engine = self.engine
        timing = self.view.timing
        return (
            engine.params,
            self._maps,
            engine.lanes,
            timing,
            self.memory,
            lanes,
            actions,
            self.closed_costs,
        )

    def begin(self, chosen: Bools) -> None:
        """Go to the first question, in lanes that have just been reset."""
        lanes = np.flatnonzero(chosen)
        self.memory.notes[lanes] = 0
        self.closed_costs[lanes] = self.tracked[lanes] = 0
        if self.tracker is not None:
            self.tracker.restart(lanes, self.engine.stack(self.tracker.needs_tables))
        if self.engine.runs_alone:
            self.engine.tabulate_ahead(lanes)
        self._go_on(lanes, np.full(len(lanes), _UNDECIDED))

    def step(self, choices: Ints, chosen: Bools) -> Floats:
        """Answer in the chosen lanes, and go to their next question or their end."""
        lanes = np.flatnonzero(chosen)
        before = self.projection.copy()
        actions = self.view.answer(self.memory, self.decisions, lanes, choices[lanes], self._maps)
        self._go_on(lanes, actions)
        return self.reward_scale * (before - self.projection)

    @property
    def mean_costs(self) -> Floats:
        """The mean of cost_t in each lane that has ended."""
        return np.asarray(self.closed_costs / np.maximum(self.engine.fields["t"], 1))

    def _go_on(self, lanes: Ints, actions: Ints) -> None:
        engine = self.engine
        if engine.runs_alone:
            self._pass_rounds(*self._arguments(lanes, actions))
        else:
            self._pass_rounds_in_python(lanes, actions)
        self.owner._watch()
        fields = engine.fields
        arrays = engine.lanes._asdict()
        # With no move left, an episode's last observation offers nothing.
        state = arrays | {"moves_left": np.where(fields["ended"], 0, fields["moves_left"])}
        if self.view.timing.constrained:
            state = engine.observe_all() | {"moves_left": state["moves_left"]}
        self.view.describe(self.memory, state, lanes, self.decisions, self._maps)
        self.projection[lanes] = self._projections()[lanes]

    def _pass_rounds_in_python(self, lanes: Ints, first_actions: Ints) -> None:
        """Does the same as `_pass_rounds` where an opponent or a solver needs Python."""
        engine = self.engine
        fields = engine.fields
        actions = np.full(len(self.projection), DECIDE)
        actions[lanes] = first_actions
        while True:
            actions[fields["ended"]] = DECIDE
            if (undecided := actions == _UNDECIDED).any():
                found = self.view.consider(self.memory, engine.observe_all(), undecided, self._maps)
                actions = np.where(undecided, found, actions)
            if not (acting := actions != DECIDE).any():
                return
            engine.step(actions, acting)
            closed = acting & (fields["moves_left"] == engine.problem.k)
            self.closed_costs[closed] += fields["round_cost"][closed]
            actions[acting] = _UNDECIDED

    def _projections(self) -> Floats:
        fields = self.engine.fields
        t, length = fields["t"], fields["length" if self.knows_length else "t"]
        open_rounds = np.where(fields["ended"], 0, length - t + 1)
        total = self.closed_costs + fields["cost"] * open_rounds
        if self.tracker is not None:
            costs = self.engine.params.costs
            requests = self.engine.lanes.requests
            maps = self.engine.stack(self.tracker.needs_tables)
            now = self.tracker.catch_up(costs, maps, requests, t.copy(), self.tracked)
            total -= self.tracked + now * (length - t)
        return np.asarray(total / np.maximum(length, 1))


@hot
def _pass_rounds(
    shared_params: EnvParams,
    maps: MapStack | None,
    lanes: Lanes,
    shared_timing: DecisionTiming,
    memory: Memory,
    chosen: Ints,
    actions: Ints,
    sums: Floats,
) -> None:
    for place, i in enumerate(chosen):
        params = params_at(shared_params, maps, i)
        timing = timing_at(shared_timing, maps, i)
        lane = lanes.scalars[i]
        action = actions[place]
        while not lane.ended:
            if action == _UNDECIDED:
                state = State(
                    lanes.facilities[i], lanes.occupancy[i], lanes.demand[i], lane.t, lane.request,
                    lane.moves_left, lane.feasible,
                )  # fmt: skip
                action = consider(params.costs, timing, memory, i, state)
            if action == DECIDE:
                break
            step(params, lanes, i, action)
            if lane.moves_left == len(params.start):
                sums[i] += lane.round_cost
            action = _UNDECIDED


open_old_pickles(__name__)
