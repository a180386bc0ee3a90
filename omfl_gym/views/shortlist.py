"""The shortlist view: a choice among a few promising moves, and not among all k * n."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from omfl_gym.arrays import Array, Floats, Ints, Observation
from omfl_gym.compiled import hot, inline, subroutine
from omfl_gym.dga import best_moves_suffice
from omfl_gym.envs.observations import Batch, batched
from omfl_gym.legacy import open_old_pickles
from omfl_gym.optimum.batch_dga import BatchDGA
from omfl_gym.problem.actions import decode, encode
from omfl_gym.problem.costs import (
    Costs,
    arrival_gain,
    count_nodes,
    departure_loss,
    distance,
    is_separable,
    service_cost,
)
from omfl_gym.problem.description import Problem
from omfl_gym.problem.map_pool import MapStack, costs_at
from omfl_gym.problem.moves import metric_gains
from omfl_gym.problem.threshold import TOLERANCE
from omfl_gym.views.env import BatchView, OffersOptions, SingleView
from omfl_gym.views.features import (
    MOVE_FEATURE_NAMES,
    MOVE_FEATURES,
    STATE_FEATURES,
    Scales,
    describe_moves,
    describe_state,
    scales_at,
    scales_of,
)
from omfl_gym.views.view import OptionsList, StepView, ViewOutput


class ShortlistView(OptionsList, StepView):
    """The logic of the shortlist view: the features of a few moves, and the action of each slot.

    A move costs the same later, so a move that does not yet pay for itself can wait, and is not
    listed. In M-OMFL a move can wait until it is forced: a feasible state lists no move, and an
    infeasible state lists DGA's move first, then others that keep feasibility within reach.
    """

    name = "shortlist"
    option_features = MOVE_FEATURES
    option_feature_names = MOVE_FEATURE_NAMES

    def __init__(self, problem: Problem, size: int, coordinates: bool = True) -> None:
        super().__init__(problem, size, coordinates)
        threshold = problem.threshold
        self.dga = None if threshold is None else BatchDGA(problem, threshold)
        self.scales = scales_of(problem, coordinates)

    @property
    def needs_tables(self) -> bool:
        return self.dga is not None and self.dga.enumerable

    def show(self, batch: Batch, maps: MapStack | None = None) -> ViewOutput:
        features, actions = self.describe(batch, maps)
        return ViewOutput(features, actions, self.masks(actions))

    def describe(
        self, observations: Observation, maps: MapStack | None = None
    ) -> tuple[Array, Ints]:
        """Return each row's features, and its 1 + size actions, with 0 for an empty slot."""
        state = batched(self.problem, observations)
        rows = len(state["demand"])
        features = np.zeros((rows, self.size * MOVE_FEATURES + STATE_FEATURES), np.float32)
        actions = np.zeros((rows, 1 + self.size), np.int64)
        s_star = np.zeros(rows)
        if self.dga is not None and not state["feasible"].all():
            left = np.where(state["feasible"], 0, state["moves_left"])
            actions[:, 1] = self.dga.actions(state["facilities"], state["demand"], left, maps)
            s_star = self.dga.s_star
        costs = self.problem.costs(int(state["demand"].max(initial=0)))
        _describe(
            costs, self.scales, maps, state["facilities"],
            state["demand"], state["recent"], state["moves_left"], s_star, actions, features,
        )  # fmt: skip
        return features, actions

    def masks(self, actions: Ints) -> Array:
        allowed = actions > 0
        allowed[:, 0] = True if self.dga is None else ~allowed[:, 1]
        return allowed


class _ShortlistOffers(OffersOptions):
    _current: Callable[[], ViewOutput]

    def _plain_actions(self, lane: int) -> list[list[int]]:
        actions = self._current().actions
        assert actions is not None
        return [[action] if action else [] for action in actions[lane].tolist()]


class Shortlist(SingleView, _ShortlistOffers):
    """A view of the few best moves at every step. `gym.make(id, view="shortlist")` gives it.

    Action 0 closes the round, and action i makes the i-th listed move. An empty slot counts as
    action 0. The observation is a flat vector with 16 numbers for each slot and 8 for the state.
    Rewards and the end are the plain environment's.

    Args:
        env: a plain environment.
        size: how many moves are listed.
        coordinates: whether to show positions, which tie a policy to its map.
    """

    kind = ShortlistView

    def __init__(self, env: gym.Env[Any, Any], size: int = 8, coordinates: bool = True) -> None:
        super().__init__(env, size, coordinates)


class VectorShortlist(BatchView, _ShortlistOffers):
    """`Shortlist` for a batch.

    Args:
        env: a plain environment from `gym.make_vec`.
        size: how many moves are listed.
        coordinates: whether to show positions, which tie a policy to its map.
    """

    kind = ShortlistView

    def __init__(
        self, env: VectorEnv[Any, Any, Any], size: int = 8, coordinates: bool = True
    ) -> None:
        super().__init__(env, size, coordinates)


@hot
def _describe(
    shared_costs: Costs,
    shared_scales: Scales,
    maps: MapStack | None,
    facilities: Ints,
    demand: Ints,
    recent: Array,
    moves_left: Ints,
    s_star: Floats,
    actions: Ints,
    features: Array,
) -> None:
    """Fill each row's listed actions and features. In M-OMFL, `actions` brings DGA's move."""
    for row in range(len(demand)):
        costs = costs_at(shared_costs, maps, row)
        scales = scales_at(shared_scales, maps, row)
        sites = facilities[row]
        counts = demand[row]
        out = features[row]
        listed = actions[row, 1:]
        slack = 0.0
        if scales.constrained:
            if listed[0]:
                _rank_moves(costs, scales, sites, counts, listed[1:], listed[0])
                _drop_dead_ends(costs, scales, sites, counts, s_star[row], moves_left[row], listed)
                limit = scales.threshold.alpha * s_star[row] + scales.threshold.beta
                slack = limit - service_cost(costs, sites, counts)
        elif moves_left[row]:
            _rank_moves(costs, scales, sites, counts, listed, listed[0])
        if listed[0]:
            describe_moves(costs, scales, sites, counts, recent[row], slack, listed, out)
        spent = 1 - moves_left[row] / len(sites)
        describe_state(scales, counts, recent[row], spent, slack, out[-STATE_FEATURES:])


@subroutine
def _rank_moves(
    costs: Costs, scales: Scales, facilities: Ints, demand: Ints, listed: Ints, taken: int
) -> None:
    """Fill `listed` with the best moves by `gain - price / 2`, other than the action `taken`."""
    n = len(demand)
    k = len(facilities)
    occupancy = count_nodes(facilities, n)
    if is_separable(costs):  # One row is enough: what one more facility saves on each node.
        gains = np.zeros((1, n))
        for node in range(n):
            if occupancy[node] < k:
                gains[0, node] = arrival_gain(costs, occupancy, demand, node)
    else:
        gains = metric_gains(costs, facilities, demand)
    scores = np.zeros(len(listed))
    for facility in range(k):
        source = facilities[facility]
        loss = 0.0
        # An earlier facility on this node stands for all facilities there.
        if occupancy[source] < 0:
            continue
        if is_separable(costs):
            loss = departure_loss(costs, occupancy, demand, source)
        occupancy[source] = -1
        row = gains[0 if is_separable(costs) else facility]
        for node in range(n):
            gain = row[node] - loss
            price = scales.price * distance(costs, source, node)
            least = TOLERANCE * scales.cost + (0.0 if scales.constrained else price)
            if gain > least and node != source and encode(facility, node, n) != taken:
                _insert_sorted(listed, scores, encode(facility, node, n), gain - price / 2)


@inline
def _insert_sorted(listed: Ints, scores: Floats, action: int, score: float) -> None:
    """Insert `action` into a list that is sorted best first, with its empty slots last."""
    slot = len(listed)
    while slot > 0 and (listed[slot - 1] == 0 or score > scores[slot - 1]):
        slot -= 1
        if slot + 1 < len(listed):
            listed[slot + 1] = listed[slot]
            scores[slot + 1] = scores[slot]
    if slot < len(listed):
        listed[slot] = action
        scores[slot] = score


@subroutine
def _drop_dead_ends(
    costs: Costs,
    scales: Scales,
    facilities: Ints,
    demand: Ints,
    s_star: float,
    moves_left: int,
    listed: Ints,
) -> None:
    """Empty the slots of moves after which greedy moves would not restore feasibility in time."""
    for slot in range(1, len(listed)):
        if listed[slot]:
            after = facilities.copy()
            facility, node = decode(listed[slot], len(demand))
            after[facility] = node
            if not best_moves_suffice(
                costs, scales.threshold, after, demand, s_star, moves_left - 1
            ):
                listed[slot] = 0


open_old_pickles(__name__)
