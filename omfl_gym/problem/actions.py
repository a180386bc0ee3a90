"""How an action is encoded, and which actions are allowed.

Action 0 closes the round. Action 1 + j * n + v moves facility j to node v.
"""

from typing import TypeVar

from omfl_gym.arrays import Array, Ints
from omfl_gym.compiled import inline, shared

Whole = TypeVar("Whole", int, Ints)

CLOSE = 0


def action_count(k: int, n: int) -> int:
    return 1 + k * n


@shared
def encode(facility: Whole, node: Whole, n: int) -> Whole:
    """Return the action that moves a facility to a node."""
    return 1 + facility * n + node


@shared
def decode(action: Whole, n: int) -> tuple[Whole, Whole]:
    """Return the facility and the destination of a move."""
    return (action - 1) // n, (action - 1) % n


@inline
def may_close(feasible: bool, moves_left: int) -> bool:
    return feasible or moves_left == 0


@inline
def mask_moves(mask: Array, facilities: Ints, n: int, moves_left: int) -> None:
    """Allow every move that leads somewhere else, as long as the round has a move left."""
    for action in range(len(mask)):
        mask[action] = moves_left > 0
    for facility, node in enumerate(facilities):
        mask[encode(facility, node, n)] = 0
