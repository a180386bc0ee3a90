"""Takes the lanes of an engine from one question to the next, and works out the rewards."""

from functools import cached_property
from typing import Any

import numpy as np

from omfl_gym.arrays import Bools, Floats, Ints
from omfl_gym.compiled import bound_to_types, hot
from omfl_gym.engine.state import Lanes, Rules
from omfl_gym.engine.step import step_lane
from omfl_gym.envs.base import EngineOwner
from omfl_gym.views.decisions.questioner import OpenQuestions, Questioner
from omfl_gym.views.decisions.questions import ASK, Memory, QuestionTiming, State, consider
from omfl_gym.views.decisions.shadow import Shadow
from omfl_gym.optimum.tracker import Tracker, is_trackable

REWARD_OF_A_MOVE = 10.0  # what the price of an average move, paid for a whole episode, comes to
_UNDECIDED = -2  # in place of an action: the state has yet to be considered


class Driver:
    """The reward is the fall of the *projection*, from one question to the next.

    The projection is what the episode's mean of cost_t would be if the cost stayed as it is now.
    The same is worked out for an estimate of the optimum, and taken off: the player cannot
    influence it, and it has most of the noise. Against an opponent the player could, so nothing is
    taken off.
    """

    def __init__(self, owner: EngineOwner, size: int, coordinates: bool) -> None:
        self.owner, self.engine = owner, owner._engine
        lanes, setup = len(self.engine.seeded), owner._setup
        self.questioner, self.coordinates = (
            Questioner(owner.problem, size, coordinates),
            coordinates,
        )
        self.memory, self.questions = self.questioner.new_memory(lanes), OpenQuestions(size, lanes)
        self.closed_costs = np.zeros(lanes)  # the sum of cost_t over the rounds that have closed
        self.projection = np.zeros(lanes)
        self.scale = REWARD_OF_A_MOVE / owner.problem.typical_price
        self.knows_length = not setup.reacts
        self.tracker: Tracker | Shadow | None = None
        self.tracked = np.zeros(lanes)  # the sum of its values so far
        if self.knows_length:
            self.take_off_optimum(exact=setup.reward == "regret")

    def _follow_map(self) -> None:
        """Where each episode draws its map."""
        problem = self.engine.problem
        self.questioner = Questioner(problem, self.questioner.size, self.coordinates)
        self.scale = REWARD_OF_A_MOVE / problem.typical_price
        if self.tracker is not None:
            self.take_off_optimum(self.is_exact)

    def take_off_optimum(self, exact: bool) -> None:
        problem, lanes, self.is_exact = self.owner.problem, len(self.projection), exact
        if exact and is_trackable(problem):
            self.tracker = Tracker(problem, lanes)
        elif problem.separable or problem.threshold is not None:
            self.tracker = Tracker(problem, lanes, estimate=True)
        else:
            self.tracker = Shadow(problem, lanes)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_pass_rounds"}

    @cached_property
    def _pass_rounds(self) -> Any:
        return bound_to_types(_pass_rounds, *self._arguments(*np.zeros((2, 1), np.int64)))

    def _arguments(self, lanes: Ints, actions: Ints) -> tuple[Any, ...]:
        engine, timing = self.engine, self.questioner.timing
        return engine.rules, engine.lanes, timing, self.memory, lanes, actions, self.closed_costs

    def begin(self, chosen: Bools) -> None:
        """Go to the first question, in lanes that have just been reset."""
        if self.engine.problem is not self.questioner.problem:
            self._follow_map()
        lanes = np.flatnonzero(chosen)
        self.memory.notes[lanes] = 0
        self.closed_costs[lanes] = self.tracked[lanes] = 0
        if self.tracker is not None:
            self.tracker.restart(lanes)
        if self.engine.runs_alone:
            self.engine.tabulate_ahead(lanes)
        self._go_on(lanes, np.full(len(lanes), _UNDECIDED))

    def step(self, choices: Ints, chosen: Bools) -> Floats:
        """Answer in the chosen lanes, and go to their next question or their end."""
        lanes, before = np.flatnonzero(chosen), self.projection.copy()
        self._go_on(
            lanes, self.questioner.answer(self.memory, self.questions, lanes, choices[lanes])
        )
        return self.scale * (before - self.projection)

    @property
    def mean_costs(self) -> Floats:
        """Of lanes that have ended."""
        return np.asarray(self.closed_costs / np.maximum(self.engine.fields["t"], 1))

    def _go_on(self, lanes: Ints, actions: Ints) -> None:
        engine = self.engine
        if engine.runs_alone and self.owner.render_mode is None:
            self._pass_rounds(*self._arguments(lanes, actions))
        else:
            self._pass_rounds_in_python(lanes, actions)
        fields, arrays = engine.fields, engine.lanes._asdict()
        # With no move left, an episode's last observation offers nothing.
        state = arrays | {"moves_left": np.where(fields["ended"], 0, fields["moves_left"])}
        if self.questioner.timing.constrained:
            state = engine.observe_all() | {"moves_left": state["moves_left"]}
        self.questioner.describe(self.memory, state, lanes, self.questions)
        self.projection[lanes] = self._projections()[lanes]

    def _pass_rounds_in_python(self, lanes: Ints, first_actions: Ints) -> None:
        """For an opponent, a solver or a picture, which need Python at every step."""
        engine, fields = self.engine, self.engine.fields
        actions = np.full(len(self.projection), ASK)
        actions[lanes] = first_actions
        while True:
            actions[fields["ended"]] = ASK
            if (undecided := actions == _UNDECIDED).any():
                found = self.questioner.consider(self.memory, engine.observe_all(), undecided)
                actions = np.where(undecided, found, actions)
            if not (acting := actions != ASK).any():
                return
            engine.step(actions, acting)
            self.owner._watch()
            closed = acting & (fields["moves_left"] == engine.problem.k)
            self.closed_costs[closed] += fields["round_cost"][closed]
            actions[acting] = _UNDECIDED

    def _projections(self) -> Floats:
        fields = self.engine.fields
        t, length = fields["t"], fields["length" if self.knows_length else "t"]
        open_rounds = np.where(fields["ended"], 0, length - t + 1)
        total = self.closed_costs + fields["cost"] * open_rounds
        if self.tracker is not None:
            costs, requests = self.engine.rules.costs, self.engine.lanes.requests
            now = self.tracker.catch_up(costs, requests, t.copy(), self.tracked)
            total -= self.tracked + now * (length - t)
        return np.asarray(total / np.maximum(length, 1))


@hot
def _pass_rounds(
    rules: Rules,
    lanes: Lanes,
    timing: QuestionTiming,
    memory: Memory,
    chosen: Ints,
    actions: Ints,
    sums: Floats,
) -> None:
    for place, i in enumerate(chosen):
        lane, action = lanes.scalars[i], actions[place]
        while not lane.ended:
            if action == _UNDECIDED:
                state = State(
                    lanes.facilities[i], lanes.occupancy[i], lanes.demand[i], lane.t, lane.request,
                    lane.moves_left, lane.feasible,
                )  # fmt: skip
                action = consider(rules.costs, timing, memory, i, state)
            if action == ASK:
                break
            step_lane(rules, lanes, i, action)
            if lane.moves_left == len(rules.start):
                sums[i] += lane.round_cost
            action = _UNDECIDED
