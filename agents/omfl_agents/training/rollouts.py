"""The rollouts behind the rollout reward of `omfl_gym/rewards.py`, on which `train` learns.

From each decision, a rule plays the rest of the episode on its true requests, which predicts the
episode's mean cost. An action that is as good as the rule's then earns 0, whatever requests come.
The future enters only the reward, and never an observation.
"""

from typing import Any

import numpy as np
from gymnasium.vector import VectorWrapper

from omfl_agents.baselines.scripts import Rule, play_rule
from omfl_gym.arrays import Array, Bools, Floats, Ints
from omfl_gym.compiled import compiled_for, hot, subroutine
from omfl_gym.engine.state import Lanes
from omfl_gym.optimum.service_curve import NO_CURVE, ServiceCurve
from omfl_gym.problem.costs import Costs
from omfl_gym.problem.map_pool import MapStack, costs_at
from omfl_gym.rewards import mean_cost_reward
from omfl_gym.views.decisions.env import stepper_of


class RolloutReward(VectorWrapper):
    """A wrapper that pays the rollout reward.

    It takes a decision view that resets in the same step, of OMFL or G-OMFL with no opponent.
    """

    def __init__(self, view: Any, rule: Rule) -> None:
        super().__init__(view)
        self.stepper = stepper_of(view)
        self.stepper.baseline = None  # the view's own reward is not used, so spare its work
        self.rule = rule
        self.add_rollouts: Any = None
        lanes = view.num_envs
        self.prediction = np.zeros(lanes)
        self.facilities = self.stepper.engine.lanes.facilities.copy()  # at the last prediction
        self.first_moves = np.zeros((lanes, 1, 2), np.int64)  # each rollout's (t, action)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        result = self.env.reset(seed=seed, options=options)
        self.prediction = self._predict(np.ones(self.num_envs, bool))
        return result

    def step(self, actions: Any) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        observations, _, ended, truncated, info = self.env.step(actions)
        before = self.prediction
        self.prediction = self._predict(ended)
        after = self.prediction
        if ended.any():
            after = np.where(ended, info["final_info"]["mean_cost"], after)
        rewards = mean_cost_reward(before, after, self.stepper.scale)
        return observations, rewards, ended, truncated, info

    def _predict(self, has_restarted: Bools) -> Floats:
        """Return each lane's mean cost over its episode, if the rule played on from here."""
        engine = self.stepper.engine
        # A lane that has waited as the rule would have is still on its last rollout.
        has_moved = (engine.lanes.facilities != self.facilities).any(axis=1)
        is_due = has_restarted | has_moved | (engine.fields["t"] > self.first_moves[:, 0, 0])
        self.facilities[:] = engine.lanes.facilities
        totals = self.stepper.closed_costs.copy()
        arguments = (
            engine.params.costs, engine.stack(), self.rule, engine.lanes, engine.problem.move_cost,
            NO_CURVE, is_due, self.first_moves, totals,
        )  # fmt: skip
        if self.add_rollouts is None:
            self.add_rollouts = compiled_for(_add_rollouts, *arguments)
        self.add_rollouts(*arguments)
        return np.where(is_due, totals / engine.fields["length"], self.prediction)


@hot
def _add_rollouts(
    costs: Costs,
    maps: MapStack | None,
    rule: Rule,
    lanes: Lanes,
    price: float,
    curve: ServiceCurve,
    is_due: Bools,
    first_moves: Ints,
    totals: Floats,
) -> None:
    """Add to each due lane's total the sum of cost_t over its open rounds."""
    for i in range(len(totals)):
        lane = lanes.scalars[i]
        if is_due[i] and not lane.ended:
            requests = lanes.requests[i, lane.t - 1 : lane.length]
            rollout = _roll_out(
                costs_at(costs, maps, i), rule, lanes.facilities[i], lanes.demand[i], requests,
                curve, first_moves[i],
            )  # fmt: skip
            totals[i] += rollout.service + price * rollout.travel + lane.movement * len(requests)
            since = first_moves[i, 0, 0] if rollout.moves else len(requests)
            first_moves[i, 0, 0] = lane.t - 1 + since


@subroutine
def _roll_out(
    costs: Costs,
    rule: Rule,
    facilities: Ints,
    demand: Ints,
    requests: Array,
    curve: ServiceCurve,
    script: Ints,
) -> Any:
    """Play the rule on `requests`, the first of which `demand` already counts."""
    earlier = demand.copy()
    earlier[requests[0]] -= 1
    return play_rule(costs, rule, facilities, earlier, requests, curve, script)
