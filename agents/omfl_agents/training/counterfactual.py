"""A reward with less noise, for training on the decision view.

It is the fall of the mean cost that the episode would get if a rule played on from here, on the
true future. An episode's rewards still sum to minus its mean cost plus a constant, so the best
policy is the same. But an answer that is as good as the rule's earns 0, whatever requests come.
The future enters the reward only, never an observation.
"""

from typing import Any

import numpy as np
from gymnasium.vector import VectorWrapper

from omfl_agents.baselines.scripts import Rule, play_rule
from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.compiled import compiled_for, hot, subroutine
from omfl_gym.engine.state import Lanes
from omfl_gym.optimum.service_curve import NO_CURVE, ServiceCurve
from omfl_gym.problem.costs import Costs
from omfl_gym.problem.stack import MapStack, costs_at
from omfl_gym.views.decisions.env import stepper_of

_NO_SCRIPT = np.zeros((0, 2), np.int64)


class Counterfactual(VectorWrapper):
    """Wraps a decision view that resets in the same step, of OMFL or G-OMFL with no opponent."""

    def __init__(self, view: Any, rule: Rule) -> None:
        super().__init__(view)
        self.stepper = stepper_of(view)
        self.stepper.tracker = None  # the view's own reward is not used, so spare its work
        self.rule = rule
        self.add_futures: Any = None

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        result = self.env.reset(seed=seed, options=options)
        self.outlook = self._outlook()
        return result

    def step(self, actions: Any) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        observations, _, ended, truncated, info = self.env.step(actions)
        before = self.outlook
        self.outlook = self._outlook()
        after = self.outlook
        if ended.any():
            after = np.where(ended, info["final_info"]["mean_cost"], after)
        return observations, self.stepper.reward_scale * (before - after), ended, truncated, info

    def _outlook(self) -> Floats:
        engine = self.stepper.engine
        totals = self.stepper.closed_costs.copy()
        arguments = (
            engine.params.costs, engine.stack(), self.rule, engine.lanes, engine.problem.move_cost,
            NO_CURVE, _NO_SCRIPT, totals,
        )  # fmt: skip
        if self.add_futures is None:
            self.add_futures = compiled_for(_add_futures, *arguments)
        self.add_futures(*arguments)
        return np.asarray(totals / engine.fields["length"])


@hot
def _add_futures(
    costs: Costs,
    maps: MapStack | None,
    rule: Rule,
    lanes: Lanes,
    price: float,
    curve: ServiceCurve,
    script: Ints,
    totals: Floats,
) -> None:
    """Adds to each lane's total the sum of cost_t over its open rounds."""
    for i in range(len(totals)):
        lane = lanes.scalars[i]
        if not lane.ended:
            requests = lanes.requests[i, lane.t - 1 : lane.length]
            future = _play_on(
                costs_at(costs, maps, i), rule, lanes.facilities[i], lanes.demand[i], requests,
                curve, script,
            )  # fmt: skip
            totals[i] += future.service + price * future.travel + lane.movement * len(requests)


@subroutine
def _play_on(
    costs: Costs,
    rule: Rule,
    facilities: Ints,
    demand: Ints,
    requests: Array,
    curve: ServiceCurve,
    script: Ints,
) -> Any:
    """`demand` already counts the first of the requests."""
    earlier = demand.copy()
    earlier[requests[0]] -= 1
    return play_rule(costs, rule, facilities, earlier, requests, curve, script)
