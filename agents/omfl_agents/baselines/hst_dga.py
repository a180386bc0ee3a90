"""DGA on a random tree. It goes beyond the paper (section 5's first question) and has no proof.

The metric is embedded in a tree after Fakcharoenphol, Rao and Talwar. Each inner cluster then plays
G-OMFL over its children. A child's sigma is the best service cost inside it with x facilities, and
with none the cost of being served from a sibling. Each cluster is labelled with its true diameter,
so no distance shrinks. A facility leaves from where it is missed least, and goes to where it helps
most.
"""

from typing import NamedTuple

import numpy as np

from omfl_agents.baselines.base import Baseline
from omfl_gym import checks
from omfl_gym.arrays import Floats, Ints, Observation
from omfl_gym.compiled import inline, kernel, subroutine
from omfl_gym.problem.actions import encode
from omfl_gym.problem.description import Problem
from omfl_gym.problem.metric import Metric
from omfl_gym.problem.threshold import Threshold, is_feasible


class Tree(NamedTuple):
    """Clusters in breadth-first order, the root first, so that each one's children are adjacent.

    Two nodes are as far apart as the diameter of the least cluster that holds both. That is never
    less than their true distance, and tighter than the power of two which the proof would use.
    """

    parent: Ints  # the root is its own
    first_child: Ints  # the children of c are first_child[c] up to first_child[c + 1]
    diameter: Floats
    node: Ints  # of a leaf; -1 for the other clusters
    leaf: Ints  # (n,) of each node


class HstDGA(Baseline):
    """DGA in every cluster of a random tree.

    A cluster's beta is DGA's default for its own facilities and diameter, times `patience`.
    """

    name = "hst-dga"
    summary = "DGA on a random tree; beyond the paper, with no proven bound"
    problems = ("OMFL",)

    def __init__(
        self, problem: Problem, alpha: float = 1.0, patience: float = 1.0, seed: int = 0
    ) -> None:
        super().__init__(problem)
        self.alpha = checks.number("alpha", alpha, 1)
        self.patience = checks.number("patience", patience)
        self.tree = embed(problem.metric, np.random.default_rng(checks.whole("seed", seed, 0)))
        self.settings = {"alpha": self.alpha, "patience": self.patience}
        self.notes = ["goes beyond the paper, and has no proven bound"]

    def act(self, observations: Observation) -> Ints:
        return _actions(
            self.tree,
            Threshold(self.alpha, self.patience * self.problem.move_cost),
            *(observations[key] for key in ("facilities", "demand", "moves_left")),
        )


@kernel
def _actions(
    tree: Tree, per_facility: Threshold, facilities: Ints, demand: Ints, moves_left: Ints
) -> Ints:
    """Return, for each row, DGA's move in the highest cluster that is infeasible."""
    actions = np.zeros(len(demand), np.int64)
    for row in range(len(demand)):
        if moves_left[row] == 0:
            continue
        sigma = cluster_costs(tree, demand[row], facilities.shape[1])
        held = _held(tree, facilities[row])
        for cluster in range(len(tree.node)):  # parents decide first
            if tree.node[cluster] >= 0 or held[cluster] == 0:
                continue
            service = 0.0
            for child in range(tree.first_child[cluster], tree.first_child[cluster + 1]):
                service += sigma[child, held[child]]
            beta = per_facility.beta * held[cluster] * tree.diameter[cluster]
            if is_feasible(
                service, sigma[cluster, held[cluster]], Threshold(per_facility.alpha, beta)
            ):
                continue
            source = target = cluster
            while tree.node[source] < 0:
                source = _cheapest_removal(tree, sigma, held, source)
            while tree.node[target] < 0:
                target = _best_addition(tree, sigma, held, target)
            facility = 0
            while facilities[row, facility] != tree.node[source]:
                facility += 1
            actions[row] = encode(facility, tree.node[target], demand.shape[1])
            break
    return actions


@kernel
def cluster_costs(tree: Tree, demand: Ints, k: int) -> Floats:
    """Return each cluster's sigma for 0 to k facilities, allocating from the leaves up."""
    count = len(tree.node)
    sigma = np.zeros((count, k + 1))
    requests = np.zeros(count)
    given = np.zeros(count, np.int64)
    for cluster in range(count - 1, -1, -1):
        if tree.node[cluster] >= 0:
            requests[cluster] = demand[tree.node[cluster]]
        children = range(tree.first_child[cluster], tree.first_child[cluster + 1])
        for child in children:
            requests[cluster] += requests[child]
        if tree.node[cluster] < 0:  # a leaf with a facility costs nothing
            for x in range(1, k + 1):
                given[_best_addition(tree, sigma, given, cluster)] += 1
                for child in children:
                    sigma[cluster, x] += sigma[child, given[child]]
        sigma[cluster, 0] = requests[cluster] * tree.diameter[tree.parent[cluster]]
    return sigma


@subroutine
def _held(tree: Tree, facilities: Ints) -> Ints:
    """Count the facilities in each cluster."""
    held = np.zeros(len(tree.node), np.int64)
    for node in facilities:
        held[tree.leaf[node]] += 1
    for cluster in range(len(held) - 1, 0, -1):
        held[tree.parent[cluster]] += held[cluster]
    return held


@inline
def _cheapest_removal(tree: Tree, sigma: Floats, held: Ints, cluster: int) -> int:
    """Return the child whose sigma rises least if it loses a facility, by equation (11)."""
    winner = 0
    least = np.inf
    for child in range(tree.first_child[cluster], tree.first_child[cluster + 1]):
        if held[child] > 0 and sigma[child, held[child] - 1] - sigma[child, held[child]] < least:
            winner = child
            least = sigma[child, held[child] - 1] - sigma[child, held[child]]
    return winner


@inline
def _best_addition(tree: Tree, sigma: Floats, held: Ints, cluster: int) -> int:
    """Return the child whose sigma falls most if it gains a facility, by equation (12)."""
    winner = 0
    most = -np.inf
    for child in range(tree.first_child[cluster], tree.first_child[cluster + 1]):
        x = held[child]
        if x + 1 < sigma.shape[1] and sigma[child, x] - sigma[child, x + 1] > most:
            winner = child
            most = sigma[child, x] - sigma[child, x + 1]
    return winner


def embed(metric: Metric, rng: np.random.Generator) -> Tree:
    """Split each cluster into balls of half the radius, around centres in one random order."""
    order = rng.permutation(metric.n)
    scale = 2 ** rng.random()
    distances = np.empty((0, 0)) if metric.is_uniform else metric.distances
    clusters = [(np.arange(metric.n), scale * distances.max(initial=0) / 2)]
    parent = [0]
    first_child = []
    diameters = []
    for index, (members, radius) in enumerate(clusters):  # the list grows during the loop
        first_child.append(len(clusters))
        if len(members) == 1:
            diameters.append(0.0)
            continue
        diameters.append(1.0 if metric.is_uniform else distances[np.ix_(members, members)].max())
        centre = members  # where distances tell no nodes apart, each becomes a leaf
        while diameters[-1] > 0 and not metric.is_uniform:
            radius /= 2
            centre = (distances[np.ix_(members, order)] <= radius).argmax(axis=1)
            if np.ptp(centre):
                break
        by_centre = np.argsort(centre, kind="stable")
        parts = np.split(members[by_centre], np.flatnonzero(np.diff(centre[by_centre])) + 1)
        clusters += [(part, radius) for part in sorted(parts, key=lambda part: part[0])]
        parent += [index] * len(parts)
    node = np.array([members[0] if len(members) == 1 else -1 for members, _ in clusters])
    leaf = np.argsort(node)[-metric.n :].copy()
    return Tree(
        np.array(parent), np.array([*first_child, len(node)]), np.array(diameters), node, leaf
    )


def tree_distances(tree: Tree) -> Floats:
    """Return the n by n distances in the tree."""
    one, other = np.meshgrid(tree.leaf, tree.leaf)
    while (one != other).any():
        later = np.maximum(one, other)  # the later cluster is no ancestor, so it climbs
        one, other = np.minimum(one, other), np.where(one != other, tree.parent[later], later)
    return np.asarray(tree.diameter[one])


def mean_stretch(metric: Metric, tree: Tree) -> float:
    """Return the mean of tree distance / true distance, over the pairs at a positive distance."""
    apart = metric.distances > 0
    return float((tree_distances(tree)[apart] / metric.distances[apart]).mean())
