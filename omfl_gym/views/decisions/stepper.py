"""Takes the lanes of an engine from one decision to the next."""

from functools import cached_property
from typing import Any

import numpy as np

from omfl_gym.arrays import Bools, Floats, Ints
from omfl_gym.compiled import compiled_for, hot
from omfl_gym.engine.state import EnvParams, Lanes, params_at
from omfl_gym.engine.step import step_without_reward
from omfl_gym.envs.base import EngineOwner
from omfl_gym.legacy import open_old_pickles
from omfl_gym.problem.map_pool import MapStack
from omfl_gym.rewards import decision_baseline, mean_cost_reward, projected_mean_cost, reward_scale
from omfl_gym.views.decisions.timing import (
    DECIDE,
    DecisionTiming,
    Memory,
    State,
    consider,
    timing_at,
)
from omfl_gym.views.decisions.view import DecisionView, PendingDecisions

_UNDECIDED = -2  # in place of an action: the state has yet to be considered


class DecisionStepper:
    """A stepper that plays the rounds between decisions, and pays `rewards.py`'s mean-cost reward.

    Against an opponent the player's moves change the requests, and with them any estimate of the
    optimum. There no reward baseline is subtracted.
    """

    def __init__(self, owner: EngineOwner, view: DecisionView) -> None:
        self.owner = owner
        self.engine = owner._engine
        self.view = view
        lanes = len(self.engine.seeded)
        self.memory = view.blank_memory(lanes)
        self.decisions = PendingDecisions(view, lanes)
        self.closed_costs = np.zeros(lanes)  # the sum of cost_t over the rounds that have closed
        self.projection = np.zeros(lanes)
        self.knows_length = not owner._config.reacts
        self.baseline = None
        if self.knows_length:
            self.baseline = decision_baseline(view.problem, lanes, owner._config.reward == "regret")
        self.baseline_sums = np.zeros(lanes)  # over the requests so far

    @property
    def scale(self) -> float | Floats:
        """The factor on the rewards; with several maps, that of each lane."""
        if (maps := self._maps) is None:
            return reward_scale(self.view.problem.typical_price)
        return reward_scale(maps.typical_price[maps.slots])

    @property
    def _maps(self) -> MapStack | None:
        """The stack of maps, with all that the step and the decisions need."""
        return self.engine.stack(self.view.candidates.needs_tables, self.view.coordinates)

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
        """Play to the first decision, in lanes that have just been reset."""
        lanes = np.flatnonzero(chosen)
        self.view.forget(self.memory, lanes)
        self.closed_costs[lanes] = self.baseline_sums[lanes] = 0
        if self.baseline is not None:
            self.baseline.restart(lanes, self.engine.stack(self.baseline.needs_tables))
        if self.engine.runs_alone:
            self.engine.tabulate_ahead(lanes)
        self._advance(lanes, np.full(len(lanes), _UNDECIDED))

    def step(self, choices: Ints, chosen: Bools) -> Floats:
        """Apply the chosen lanes' choices, play to the next decision, and return the rewards."""
        lanes = np.flatnonzero(chosen)
        before = self.projection.copy()
        actions = self.view.answer(self.memory, self.decisions, lanes, choices[lanes], self._maps)
        self._advance(lanes, actions)
        return mean_cost_reward(before, self.projection, self.scale)

    @property
    def mean_costs(self) -> Floats:
        """The mean of cost_t in each lane that has ended."""
        return np.asarray(self.closed_costs / np.maximum(self.engine.fields["t"], 1))

    def _advance(self, lanes: Ints, actions: Ints) -> None:
        """Play `actions`, go on to each lane's next decision or end, and describe that state."""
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
        """Do the same as `_pass_rounds`, where an opponent or a solver needs Python."""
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
        """Return each lane's projected mean cost, less the reward baseline."""
        fields = self.engine.fields
        t = fields["t"]
        length = fields["length"] if self.knows_length else t
        baseline_sum: Floats | float = 0.0
        if self.baseline is not None:
            costs = self.engine.params.costs
            requests = self.engine.lanes.requests
            maps = self.engine.stack(self.baseline.needs_tables)
            now = self.baseline.catch_up(costs, maps, requests, t.copy(), self.baseline_sums)
            baseline_sum = self.baseline_sums + now * (length - t)
        open_rounds = np.where(fields["ended"], 0, length - t + 1)
        return projected_mean_cost(
            self.closed_costs, fields["cost"], open_rounds, baseline_sum, length
        )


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
    """Play each chosen lane to its next decision or end, and add closed rounds' costs to `sums`."""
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
            step_without_reward(params, lanes, i, action)
            if lane.moves_left == len(params.start):
                sums[i] += lane.round_cost
            action = _UNDECIDED


open_old_pickles(__name__)
