"""A greedy opponent for any problem."""

from dataclasses import dataclass

import numpy as np

from omfl_gym.arrays import Floats, Ints, Observation
from omfl_gym.compiled import kernel
from omfl_gym.opponents.base import Opponent
from omfl_gym.problem.costs import Costs, count_nodes, request_cost
from omfl_gym.problem.threshold import TOLERANCE


@dataclass
class Chase(Opponent):
    """An opponent that requests the node where the player's service cost rises most.

    Ties go to the node with the most demand, so that pressure builds up, then to the lowest node.
    """

    endless = deterministic = True

    def request(self, observation: Observation) -> int:
        demand = observation["demand"]
        costs = self.problem.costs(int(demand.max()) + 1)
        added_cost = request_costs(costs, observation["facilities"], demand)
        return int(np.where(added_cost >= added_cost.max() * (1 - TOLERANCE), demand, -1).argmax())


@kernel
def request_costs(costs: Costs, facilities: Ints, demand: Ints) -> Floats:
    """Return what one more request would add to the service cost, on each node."""
    occupancy = count_nodes(facilities, len(demand))
    added_cost = np.zeros(len(demand))
    for node in range(len(demand)):
        added_cost[node] = max(
            request_cost(costs, facilities, node, occupancy[node], demand[node]), 0.0
        )
    return added_cost
