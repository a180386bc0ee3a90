"""Every reward of the suite.

cost_t is the player's cost when round t closes, OPT_t the offline optimum of the first t requests,
and T the episode's length. The score, *regret*, is the mean over t of cost_t - OPT_t.

| Name       | Reward of a step            | An episode sums to        | Used by                  |
|------------|-----------------------------|---------------------------|--------------------------|
| `cost`     | minus the rise in cost      | -cost_T                   | `gym.make`, by default   |
| `regret`   | `cost`, plus the rise in    | -(cost_T - OPT_T), the    | `make_vec_env`, where    |
|            | OPT_t                       | last gap and not the mean | OPT_t is cheap; `Duel`   |
| `centered` | `cost`, plus the rise in an | -(cost_T - estimate_T)    | `make_vec_env` otherwise |
|            | estimate of OPT_t           |                           |                          |
| mean cost  | the fall in the projected   | -mean of cost_t, plus a   | the decision view        |
|            | mean of cost_t - estimate_t | constant of the episode   |                          |
| rollout    | the fall in the mean cost   | -mean of cost_t, plus a   | `omfl train`             |
|            | of a rollout to the end     | constant of the episode   |                          |

The first three are the values of `reward=`. In M-OMFL they also subtract `repair_penalty` for each
repair. Only the last two follow the score itself, and they are multiplied by `reward_scale`. They
are for the *decision view*, which skips the rounds in which no move pays. The rollout policy is
tuned rent-or-buy.

Against an opponent `omfl train` uses the *mean regret*, which is the mean cost with OPT_t itself in
place of the estimate.

What is added back is a *reward baseline*. Unless an opponent chooses the requests, no action
changes it, so it removes noise and leaves the best policy as it is. A *lane* is one sub-environment
of a batch.
"""

from typing import Any, Self

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Array, Bools, Floats, Ints
from omfl_gym.compiled import hot, shared
from omfl_gym.optimum.enumeration import table_of
from omfl_gym.optimum.incremental import IncrementalOptimum
from omfl_gym.optimum.local_search import best_swap
from omfl_gym.optimum.methods import has_cheap_optimum
from omfl_gym.problem.costs import Costs, nearest_distance
from omfl_gym.problem.description import Problem
from omfl_gym.problem.map_pool import MapStack, costs_at

REWARDS = ("cost", "regret", "centered")
SHORTLIST_TRAINING_REWARD = "centered"  # `omfl train` uses it on the shortlist view, at any size

_REWARD_OF_A_MOVE = 10.0  # the decision view charges this for an average move in the first round
_QUICK_TABLE = 20_000  # configurations, up to which following OPT_t hardly slows training
_LEAST_PAUSE = 8  # requests between two steps of local search


def checked_reward(name: Any, problem: Problem) -> str:
    """Return the value of `reward=`, or refuse one that this problem cannot afford."""
    reward = checks.choice("reward", name, REWARDS)
    if reward == "regret" and not has_cheap_optimum(problem):
        raise ValueError(
            f"reward 'regret' needs OPT_t after every request, which is not cheap for "
            f"n={problem.n} and k={problem.k}; use reward='centered'"
        )
    return reward


def training_reward(problem: Problem, has_several_maps: bool) -> str:
    """Return the least noisy reward that is quick, which `make_vec_env` gives by default."""
    if problem.threshold is not None or has_several_maps or not has_cheap_optimum(problem):
        return "centered"
    is_quick = problem.separable or len(table_of(problem).sites) <= _QUICK_TABLE
    return "regret" if is_quick else "centered"


# The rewards of the plain environment.


@shared
def penalised_cost(cost: float, repairs: int, repair_penalty: float) -> float:
    """Return the quantity whose rise the `cost` reward charges."""
    return cost + repairs * repair_penalty


@shared
def cost_reward(cost_before: float, cost_after: float) -> float:
    """Return minus the rise in `penalised_cost` over one step."""
    return cost_before - cost_after


class RewardBaseline:
    """What `regret` and `centered` add to the `cost` reward, in each lane of a batch."""

    def __init__(self, optimum: IncrementalOptimum, added: Floats) -> None:
        self.optimum = optimum
        self.added = added  # to each lane's rewards so far

    @classmethod
    def for_reward(cls, reward: str, problem: Problem, lanes: int) -> Self | None:
        """Return the reward baseline for that reward. `cost` has none."""
        if reward == "cost":
            return None
        return cls(
            IncrementalOptimum(problem, lanes, estimate=reward == "centered"), np.zeros(lanes)
        )

    def restart(self, chosen: Bools, maps: MapStack | None) -> None:
        self.optimum.restart(np.flatnonzero(chosen), maps)
        self.added[chosen] = 0

    def rise(
        self, costs: Costs, maps: MapStack | None, requests: Array, times: Ints, restarted: Bools
    ) -> Floats:
        """Return each lane's rise since the last call. The step that resets a lane earns 0."""
        values = self.optimum.catch_up(costs, maps, requests, np.where(restarted, 0, times))
        before = self.added
        self.added = np.where(restarted, 0.0, values)
        return self.added - before

    def fork(self, problem: Problem) -> "RewardBaseline":
        return RewardBaseline(self.optimum.fork(problem), self.added.copy())


# The rewards of the decision view.


def reward_scale(typical_price: float | Floats) -> float | Floats:
    """Return the factor that frees the decision view's rewards from the unit of distance."""
    return _REWARD_OF_A_MOVE / typical_price


def mean_cost_reward(before: Floats, after: Floats, scale: float | Floats) -> Floats:
    """Return the fall in a prediction of the mean cost, from one decision to the next.

    The view predicts with `projected_mean_cost`. The rollout reward predicts by letting a rule play
    the rest of the episode, in `omfl_agents/training/rollouts.py`. Either prediction is the true
    mean cost at the end, so the rewards in between cancel.
    """
    return scale * (before - after)


def projected_mean_cost(
    closed_costs: Floats,
    cost: Floats,
    open_rounds: Ints,
    baseline_sum: Floats | float,
    length: Ints,
) -> Floats:
    """Return the episode's mean of cost_t - baseline_t, if the cost stayed as it is now.

    `closed_costs` is the sum of cost_t over the rounds that have closed. `baseline_sum` is the
    reward baseline's sum over the whole episode, projected in the same way.
    """
    return np.asarray((closed_costs + cost * open_rounds - baseline_sum) / np.maximum(length, 1))


def decision_baseline(
    problem: Problem, lanes: int, exact: bool
) -> "IncrementalOptimum | LocalSearchEstimate":
    """Return the decision view's reward baseline: OPT_t if it is asked for, else an estimate."""
    if exact and has_cheap_optimum(problem):
        return IncrementalOptimum(problem, lanes)
    if problem.separable or problem.threshold is not None:
        return IncrementalOptimum(problem, lanes, estimate=True)
    return LocalSearchEstimate(problem, lanes)


class LocalSearchEstimate:
    """A quick estimate of OPT_t on a general metric, used as an `IncrementalOptimum` is.

    It moves a facility every few requests. Like OPT, it pays only for its distance from the start.
    `IncrementalOptimum`'s own estimate would take a third of the decision view's time.
    """

    needs_tables = False

    def __init__(self, problem: Problem, lanes: int) -> None:
        self.problem = problem
        self.seen = np.zeros(lanes, np.int64)
        self.value = np.zeros(lanes)
        self.demand = np.zeros((lanes, problem.n), np.int64)
        self.facilities = np.zeros((lanes, problem.k), np.int64)

    def restart(self, lanes: Array, maps: MapStack | None) -> None:
        self.seen[lanes] = self.value[lanes] = self.demand[lanes] = 0
        self.facilities[lanes] = self.problem.start

    def catch_up(
        self, costs: Costs, maps: MapStack | None, requests: Array, times: Ints, sums: Floats
    ) -> Floats:
        """Return each lane's value after `times` requests, and add those on the way to `sums`."""
        _follow(
            costs, maps, self.problem.move_cost, self.problem.start, requests, times, self.seen,
            self.demand, self.facilities, self.value, sums,
        )  # fmt: skip
        return self.value


@hot
def _follow(
    shared_costs: Costs,
    maps: MapStack | None,
    price: float,
    start: Ints,
    requests: Array,
    times: Ints,
    seen: Ints,
    demand: Ints,
    facilities: Ints,
    value: Floats,
    sums: Floats,
) -> None:
    pause = max(_LEAST_PAUSE, demand.shape[1] // 16)  # A step of local search costs O(n^2).
    for lane in range(len(times)):
        costs = costs_at(shared_costs, maps, lane)
        sites = facilities[lane]
        counts = demand[lane]
        for t in range(seen[lane], times[lane]):
            request = int(requests[lane, t])
            counts[request] += 1
            value[lane] += nearest_distance(costs, sites, request)
            if t % pause == pause - 1:
                mover, target, saved = best_swap(costs, counts, price, start, sites, len(start))
                if saved > 0:
                    sites[mover] = target
                    value[lane] -= saved
            sums[lane] += value[lane]
        seen[lane] = times[lane]
