"""The rule that solves for the best configuration, given the price of getting there."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from omfl_agents.baselines.base import Baseline
from omfl_agents.baselines.rent_or_buy import RentOrBuy
from omfl_agents.baselines.scripts import filled_script, may_pay_after, paying_move, write_move
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.legacy import open_old_pickles
from omfl_agents.tuning import Grid
from omfl_gym import checks
from omfl_gym.arrays import Array, Floats, Ints, Observation
from omfl_gym.compiled import kernel, subroutine
from omfl_gym.optimum.batch_dga import BatchDGA
from omfl_gym.optimum.enumeration import (
    NO_TABLE,
    ConfigurationTable,
    distance_bound,
    fill_totals,
    table_of,
)
from omfl_gym.optimum.methods import is_enumerable, needs_solver
from omfl_gym.optimum.plan_search import is_on_schedule, moves_between, search_plan
from omfl_gym.problem.actions import CLOSE, decode, encode
from omfl_gym.problem.costs import Costs, copy_into, nearest_cost, nearest_distance
from omfl_gym.problem.description import Problem
from omfl_gym.problem.matching import match
from omfl_gym.problem.moves import two_nearest
from omfl_gym.problem.surplus import EXTRA_ROWS, fill_table
from omfl_gym.problem.threshold import TOLERANCE, Threshold, is_feasible

_NO_PLAN = -1
_SOLVES = 32  # each time that t doubles
_MOST_NODES_FOR_BREADTH = 100  # in tuning, where the escapes would take nearly all the time
_LEAD = 0.5  # prices of an average move: how far behind staying a rival may be


class _Planner(NamedTuple):
    """The agent's settings and table, in a form that compiled code takes."""

    price: float  # of a unit of distance, times the factor
    threshold: Threshold  # a plan must meet it; outside M-OMFL it is infinite
    table: ConfigurationTable  # empty on a map too large to enumerate
    length: float  # the mean distance
    breadth: int


class Replan(Baseline):
    """A rule that moves to the configuration with the least `service + factor * price`.

    It solves for that configuration whenever a single move pays, and also 32 times as t doubles. In
    M-OMFL it solves when it is infeasible, and among the feasible configurations only. On a map too
    large to enumerate it uses local search, which tries to escape through `breadth` nodes. It then
    follows a round's plan to its end, since a second search might turn back at a loss.
    """

    name = "replan"
    summary = "solves for the best configuration, given the price of getting there"
    _unfinished: Mapping[bytes, Ints] = {}  # the plans in progress, by the state that comes next

    def __init__(self, problem: Problem, factor: float = 2.0, breadth: int = 4) -> None:
        super().__init__(problem)
        self.breadth = checks.whole("breadth", breadth, 0, checks.MAX_DENSE_NODES)
        self.factor = checks.number("factor", factor)
        self.settings = {"factor": self.factor}
        self.is_exact = not needs_solver(problem)
        self.dga = None if problem.threshold is None else BatchDGA(problem, problem.threshold)
        if not self.is_exact:
            method = "finds its plans by local search" if self.dga is None else "plays as DGA"
            self.notes.append(f"{method}, as the map is too large to enumerate")

    @staticmethod
    def grid(split: TrainTestSplit) -> Grid:
        problem = split.problem
        factors = [1.0, 1.25, 1.5, 1.75, 2.0, 2.5, 3.0, 4.0, 6.0, 8.0, 12.0, 16.0, 32.0, 64.0]
        while_searching = {}
        if problem.separable:
            work = problem.n / 50
        elif needs_solver(problem) and problem.n > _MOST_NODES_FOR_BREADTH:
            work = problem.n / 20
            while_searching = {"breadth": 0}
        elif is_enumerable(problem):
            work = len(table_of(problem).sites) / 400
        else:  # replan looks for a single move at every request, and for a plan ever more rarely
            plans = 50 * math.log1p(split.tuning_length / 16) / split.tuning_length
            work = problem.n**2 * (1 + 6 * problem.k * min(plans, 1)) / 3000
        plays_as_dga = problem.threshold is not None and needs_solver(problem)
        starts = [(2,), (6,), (10,)]
        share = 0 if plays_as_dga else 1
        return Grid({"factor": factors}, starts, work, share, while_searching=while_searching)

    @property
    def _planner(self) -> _Planner:
        problem = self.problem
        return _Planner(
            self.factor * problem.move_cost,
            problem.threshold or Threshold(1.0, math.inf),
            table_of(problem) if self.is_exact else NO_TABLE,
            problem.metric.mean_distance,
            self.breadth,
        )

    def act(self, observations: Observation) -> Ints:
        problem = self.problem
        left = observations["moves_left"]
        facilities, demand = observations["facilities"], observations["demand"]
        actions = np.zeros(len(left), np.int64)
        if self.dga is not None:
            actions = self.dga.actions(
                facilities, demand, np.where(observations["feasible"], 0, left)
            )
            if problem.separable or not self.is_exact:  # DGA's move is the first of a best plan
                return actions
        elif problem.separable:  # here the best single moves lead to the best configuration
            return RentOrBuy(problem, self.factor).act(observations)
        plans = np.full(facilities.shape, _NO_PLAN)
        for row in np.flatnonzero(left < problem.k) if self._unfinished else []:
            plans[row] = self._unfinished.get(_state(facilities[row], demand[row]), _NO_PLAN)
        _act(problem.costs(), self._planner, facilities, demand, left, plans, actions)
        unfinished = {}
        for row in [] if self.is_exact else np.flatnonzero(actions):
            after = facilities[row].copy()
            facility, node = decode(actions[row], problem.n)
            after[facility] = node
            unfinished[_state(after, demand[row])] = plans[row]
        self._unfinished = unfinished
        return actions

    def scripts(self, episodes: Episodes) -> Iterable[Ints] | None:
        problem = self.problem
        if self.dga is not None:
            return None
        if problem.separable:
            return RentOrBuy(problem, self.factor).scripts(episodes)
        known = problem.costs(), self._planner, problem.start
        return (filled_script(_script, *known, requests) for requests in episodes.sequences)


def _state(facilities: Ints, demand: Ints) -> bytes:
    return facilities.tobytes() + demand.tobytes()


@kernel
def _act(
    costs: Costs,
    planner: _Planner,
    facilities: Ints,
    demand: Ints,
    moves_left: Ints,
    plans: Ints,
    actions: Ints,
) -> None:
    """Fill in `actions`, and the missing `plans`.

    In M-OMFL `actions` arrives with DGA's, which stay if no plan is in reach.
    """
    totals = np.zeros(len(planner.table.sites))
    for row in range(len(demand)):
        sites = facilities[row]
        counts = demand[row]
        left = moves_left[row]
        plan = plans[row]
        t = 0
        for count in counts:
            t += count
        if planner.threshold.beta < np.inf:
            solves = actions[row] != CLOSE
        else:
            solves = left > 0 and _is_due(costs, planner, sites, counts, t, left)
        if solves:
            if plan[0] == _NO_PLAN:
                _solve(costs, planner, sites, counts, totals, left, plan)
            actions[row] = _best_step(costs, planner, sites, counts, plan) or actions[row]


@kernel
def _script(costs: Costs, planner: _Planner, start: Ints, requests: Array, script: Ints) -> int:
    """Fill `script` with as many of the moves as fit, and return how many there are.

    With a table, only the *rivals* are tracked: the few configurations that are nearly as good as
    staying. A solve is needed only in rounds in which a rival is better than staying. Without a
    table, the surpluses of single moves are tracked.
    """
    facilities = start.copy()
    plan = start.copy()
    demand = np.zeros(len(costs.weights), np.int64)
    totals = np.zeros(len(planner.table.sites))
    moves = 0
    rivals = np.zeros(len(totals), np.int64)
    behind = np.zeros(len(totals))
    count = 0
    surpluses = np.zeros((len(start) + EXTRA_ROWS, len(demand)))
    fill_table(costs, facilities, demand, planner.price, surpluses)
    lead = -1.0  # every other configuration is at least `lead` behind staying
    for t in range(1, len(requests) + 1):
        request = requests[t - 1]
        demand[request] += 1
        if len(totals):
            marginal_cost = nearest_distance(costs, facilities, request)
            lead -= marginal_cost
            for place in range(count):
                behind[place] += planner.table.reach[request, rivals[place]] - marginal_cost
            if lead < 0:
                lead = _LEAD * planner.price * planner.length
                count = _find_rivals(
                    costs, planner, facilities, demand, lead, totals, rivals, behind
                )
            if not _any_rival_ahead(costs, planner, facilities, demand, rivals[:count], behind):
                continue
        else:
            may_pay = may_pay_after(costs, facilities, int(request), surpluses)
            if not (may_pay or is_on_schedule(t, 1, _SOLVES)):
                continue
        for left in range(len(start), 0, -1):
            if not _is_due(costs, planner, facilities, demand, t, left):
                break
            if len(totals) or left == len(start):
                _solve(costs, planner, facilities, demand, totals, left, plan)
            action = _best_step(costs, planner, facilities, demand, plan)
            if action == CLOSE:
                break
            write_move(script, moves, t, action)
            facility, node = decode(action, len(demand))
            facilities[facility] = node
            moves += 1
            lead = -1.0
            fill_table(costs, facilities, demand, planner.price, surpluses)
    return moves


@subroutine
def _find_rivals(
    costs: Costs,
    planner: _Planner,
    facilities: Ints,
    demand: Ints,
    lead: float,
    totals: Floats,
    rivals: Ints,
    behind: Floats,
) -> int:
    """List the configurations that may be less than `lead` behind staying, and count them."""
    fill_totals(planner.table, demand, totals)
    service = nearest_cost(costs, facilities, demand)
    sites = planner.table.sites
    count = 0
    prices_to = np.zeros(len(demand))  # the least price of moving a facility to each node
    for node in range(len(demand)):
        prices_to[node] = planner.price * nearest_distance(costs, facilities, node)
    for row, total in enumerate(totals):
        if total - service >= lead:
            continue
        arriving = leaving = total - service
        for facility, site in enumerate(facilities):
            arriving += prices_to[sites[row, facility]]
            leaving += planner.price * planner.table.reach[site, row]
        if max(arriving, leaving) < lead:
            rivals[count] = row
            behind[count] = max(arriving, leaving)
            count += 1
    return count


@subroutine
def _any_rival_ahead(
    costs: Costs, planner: _Planner, facilities: Ints, demand: Ints, rivals: Ints, behind: Floats
) -> bool:
    """Tell whether a rival beats staying. Negative lower bounds in `behind` are made exact."""
    service = nearest_cost(costs, facilities, demand)
    tie = TOLERANCE * service / 2
    for place, row in enumerate(rivals):
        if behind[place] < -tie:
            sites = planner.table.sites[row]
            price = planner.price * match(costs, facilities, sites)[1]
            behind[place] = nearest_cost(costs, sites, demand) + price - service
            if behind[place] < -tie:
                return True
    return False


@subroutine
def _is_due(
    costs: Costs, planner: _Planner, facilities: Ints, demand: Ints, t: int, moves_left: int
) -> bool:
    """Tell whether to solve now: after a move, on schedule, or if a single move pays."""
    if moves_left < len(facilities) or is_on_schedule(t, 1, _SOLVES):
        return True
    service = nearest_cost(costs, facilities, demand)
    return paying_move(costs, facilities, demand, planner.price, 0.0, service) != CLOSE


@subroutine
def _solve(
    costs: Costs,
    planner: _Planner,
    facilities: Ints,
    demand: Ints,
    totals: Floats,
    moves_left: int,
    plan: Ints,
) -> None:
    """Fill `plan` with the best configuration that the round's remaining moves can reach."""
    copy_into(plan, facilities)
    if len(totals):
        fill_totals(planner.table, demand, totals)
        _best_in_table(costs, planner, facilities, demand, totals, moves_left, plan)
        return
    search_plan(costs, demand, planner.price, facilities, plan, planner.breadth)
    if moves_between(facilities, plan) > moves_left:  # A single move is still in reach.
        copy_into(plan, facilities)
        service = nearest_cost(costs, facilities, demand)
        action = paying_move(costs, facilities, demand, planner.price, 0.0, service)
        if action != CLOSE:
            facility, node = decode(action, len(demand))
            plan[facility] = node


@subroutine
def _best_step(costs: Costs, planner: _Planner, facilities: Ints, demand: Ints, plan: Ints) -> int:
    """Return the plan's move with the most surplus, or CLOSE if the plan is complete."""
    values = np.zeros(len(plan))  # each move's price, plus what it adds to the service cost
    movers = 0
    for facility, node in enumerate(plan):
        values[facility] = planner.price * costs.distances[facilities[facility], node]
        movers += node != facilities[facility]
    for client in range(len(demand) if movers > 1 else 0):
        if demand[client]:
            owner, nearest, second = two_nearest(costs, facilities, client)
            for facility, node in enumerate(plan):
                after = min(costs.distances[client, node], second if facility == owner else nearest)
                values[facility] += demand[client] * (after - nearest)
    action = CLOSE
    least = np.inf
    for facility, node in enumerate(plan):
        if node != facilities[facility] and values[facility] < least:
            action = encode(facility, node, len(demand))
            least = values[facility]
    return action


@subroutine
def _best_in_table(
    costs: Costs,
    planner: _Planner,
    facilities: Ints,
    demand: Ints,
    totals: Floats,
    moves_left: int,
    plan: Ints,
) -> None:
    """Write the best reachable configuration into `plan`. `totals` has each one's service cost."""
    service = nearest_cost(costs, facilities, demand)
    s_star = np.inf
    sites = planner.table.sites
    for total in totals:
        s_star = min(s_star, total)
    tie = TOLERANCE * service
    to_beat = service - tie if is_feasible(service, s_star, planner.threshold) else np.inf
    for row in range(len(totals)):
        total = totals[row]
        if total >= to_beat or not is_feasible(total, s_star, planner.threshold):
            continue
        if total + planner.price * distance_bound(costs, facilities, sites[row]) < to_beat:
            destinations, length = match(costs, facilities, sites[row])
            value = total + planner.price * length
            if value < to_beat and moves_between(facilities, destinations) <= moves_left:
                to_beat = value - tie
                copy_into(plan, destinations)


open_old_pickles(__name__)
