"""A trained opponent: the network that scores moves for a mover here scores nodes to request."""

from dataclasses import replace

import numpy as np

from omfl_agents.agent import Agent
from omfl_agents.evaluation.episodes import Outcome, mean_costs
from omfl_agents.learned.policy import (
    Layers,
    flatten,
    move_scores,
    random_layers,
    widths_of,
)
from omfl_gym.arrays import Array, Ints, Observation
from omfl_gym.compiled import kernel
from omfl_gym.engine.core import Engine
from omfl_gym.engine.feeds import Feed, due_lanes
from omfl_gym.engine.setup import Setup
from omfl_gym.envs.features import MOVE_FEATURES, STATE_FEATURES, squash
from omfl_gym.envs.observations import batched
from omfl_gym.opponents import Opponent
from omfl_gym.opponents.chase import request_costs
from omfl_gym.problem.costs import Costs, count_nodes, distance
from omfl_gym.problem.description import Problem
from omfl_gym.problem.moves import all_gains


class LearnedRequester(Opponent):
    endless = deterministic = True

    def __init__(self, layers: Layers) -> None:
        self.weights, self.widths = flatten(layers)[None], widths_of(layers)

    def request(self, observation: Observation) -> int:
        return int(self.choose(self.problem, batched(self.problem, observation))[0])

    def choose(self, problem: Problem, batch: Observation) -> Ints:
        features = _node_features(
            problem.costs(int(batch["demand"].max()) + 1),
            problem.start,
            problem.move_cost,
            problem.metric.mean_distance,
            problem.typical_price,
            *(batch[key] for key in ("facilities", "demand", "recent", "request")),
        )
        return np.asarray(move_scores(self.weights, self.widths, features)[:, 1:].argmax(axis=1))


def first_requester(hidden: list[int], rng: np.random.Generator) -> Layers:
    """Near the rule of `Chase`."""
    layers = random_layers(hidden, rng)
    layers[0][0][1, 0] = 0.3
    return layers


class RequesterArena(Feed):
    """A requester in every lane against one fixed agent. Its cost is minus the agent's regret."""

    def __init__(self, setup: Setup, mover: Agent, layers: Layers, lanes: int) -> None:
        self.requester, self.mover, self.lanes = LearnedRequester(layers), mover, lanes
        self.engine = Engine(replace(setup, reward="cost"), lanes)
        self.engine.feed = self

    def supply(self, engine: Engine) -> None:
        due = due_lanes(engine)
        engine.push(due, self.requester.choose(engine.problem, engine.observe_all())[due])

    def play(self, weights: Array, seeds: list[int]) -> Outcome:
        self.requester.weights = weights
        outcome = mean_costs(self.mover, self.engine, seeds)
        return outcome._replace(costs=-outcome.costs)


@kernel
def _node_features(
    costs: Costs,
    start: Ints,
    price: float,
    length: float,
    unit: float,
    facilities: Ints,
    demand: Ints,
    recent: Array,
    latest: Ints,
) -> Array:
    """For each node: what a request there costs the mover, and how it draws or holds a facility."""
    n, k = demand.shape[1], len(start)
    features = np.zeros((len(demand), n * MOVE_FEATURES + STATE_FEATURES), np.float32)
    for row in range(len(demand)):
        sites, counts = facilities[row], demand[row]
        harm, occupancy = request_costs(costs, sites, counts), count_nodes(sites, n)
        gains, t, most = all_gains(costs, sites, counts), 0, 0
        for node in range(n):
            t, most = t + counts[node], max(most, counts[node])
        for node in range(n):
            pull, net_pull, leaving, from_start = -np.inf, -np.inf, 0.0, np.inf
            for facility in range(k):
                pull = max(pull, gains[facility, node])
                fare = price * distance(costs, sites[facility], node)
                net_pull = max(net_pull, gains[facility, node] - fare)
                from_start = min(from_start, distance(costs, start[facility], node))
                for other in range(n if sites[facility] == node else 0):
                    leaving = max(leaving, gains[facility, other])
            out = features[row, node * MOVE_FEATURES :]
            out[0], out[1] = 1, squash(4 * harm[node] / length)
            out[2], out[3] = squash(2 * pull / unit), squash(2 * net_pull / unit)
            out[4], out[5] = squash(2 * leaving / unit), min(occupancy[node], 2)
            out[6], out[7] = 2 * counts[node] / max(most, 1), squash(counts[node] * length / unit)
            out[8], out[9] = squash(recent[row, node]), squash(recent[row, n + node])
            out[10], out[11] = t > 0 and node == latest[row], squash(4 * from_start / length)
            out[12] = 2 * distance(costs, latest[row], node) / length
        features[row, n * MOVE_FEATURES] = np.log(max(t, 1) / 64) / 2
    return features
