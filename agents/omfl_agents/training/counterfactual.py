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
from omfl_gym.compiled import bound_to_types, kernel
from omfl_gym.engine.state import Lanes
from omfl_gym.envs.access import drivers_of
from omfl_gym.views.decisions.driver import Driver
from omfl_gym.views.decisions.wrappers import VectorDecisions
from omfl_gym.optimum.service_curve import NO_CURVE, ServiceCurve
from omfl_gym.problem.costs import Costs

_NO_SCRIPT = np.zeros((0, 2), np.int64)


class Counterfactual(VectorWrapper):
    """For OMFL and G-OMFL with no opponent, and a view that resets in the same step."""

    def __init__(self, view: VectorDecisions, rule: Rule) -> None:
        super().__init__(view)
        self.drivers, self.rule = drivers_of(view), rule
        self.add_futures: Any = None
        for driver in self.drivers:
            driver.tracker = None  # the view's own reward is not used, so spare its work

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        result = self.env.reset(seed=seed, options=options)
        self.outlook = self._outlook()
        return result

    def step(self, actions: Any) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        observations, _, ended, truncated, info = self.env.step(actions)
        before, self.outlook = self.outlook, self._outlook()
        after = self.outlook
        if ended.any():
            after = np.where(ended, info["final_info"]["mean_cost"], after)
        return observations, self.drivers[0].scale * (before - after), ended, truncated, info

    def _outlook(self) -> Floats:
        return np.concatenate([self._outlook_of(driver) for driver in self.drivers])

    def _outlook_of(self, driver: Driver) -> Floats:
        engine, totals = driver.engine, driver.closed_costs.copy()
        arguments = (
            engine.rules.costs, self.rule, engine.lanes, engine.problem.move_cost, NO_CURVE,
            _NO_SCRIPT, totals,
        )  # fmt: skip
        if self.add_futures is None:
            self.add_futures = bound_to_types(_add_futures, *arguments)
        self.add_futures(*arguments)
        return np.asarray(totals / engine.fields["length"])


@kernel
def _add_futures(
    costs: Costs,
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
            earlier, requests = lanes.demand[i].copy(), lanes.requests[i, lane.t - 1 : lane.length]
            earlier[lane.request] -= 1
            future = play_rule(costs, rule, lanes.facilities[i], earlier, requests, curve, script)
            totals[i] += future.service + price * future.travel + lane.movement * len(requests)
