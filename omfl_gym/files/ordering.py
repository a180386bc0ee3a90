"""The time order of a log's rows, and the tie-breaking among rows that share a time."""

from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Floats, Ints
from omfl_gym.files.places.locating import Places
from omfl_gym.requests.logged import Rows
from omfl_gym.wording import option

TIES = ("shuffle", "file", "place")


class Order(NamedTuple):
    """The order of a log's rows.

    Attributes:
        rows: the table's rows in time order.
        by_place: the same rows, with ties sorted by place.
        tied_share: the share of rows that have the same time as another row.
    """

    rows: Ints
    by_place: Ints
    tied_share: float


def in_time_order(
    kept: Ints, times: Floats, places: Places, weights: Ints | None, ties: str
) -> Order:
    """Sort the `kept` rows by time. `times`, `places` and `weights` cover all the table's rows."""
    rows = kept[np.argsort(times[kept], kind="stable")]
    keys = times[rows]
    tied = (np.diff(keys, prepend=np.nan) == 0) | (np.diff(keys, append=np.nan) == 0)
    sizes = [] if weights is None else [weights[rows[tied]]]
    by_place = rows.copy()
    by_place[tied] = rows[tied][np.lexsort((*sizes, *places.sort_keys(rows[tied]), keys[tied]))]
    if ties == "place":
        rows = by_place
    if ties == "shuffle":
        # A row's random key depends on its rank alone, not on the file's order or on later rows.
        # NumPy keeps this raw stream the same in every version.
        random_keys = np.random.PCG64(0).random_raw(len(rows))[tied]
        rows[tied] = by_place[tied][np.lexsort((random_keys, keys[tied]))]
    return Order(rows, by_place, float(tied.mean()))


def as_requests(order: Order, weights: Ints | None) -> tuple[Ints, Rows]:
    """Return the table row of each request, and the row structure that a backtest needs."""
    if weights is None:
        weights = np.ones(order.rows.max() + 1, np.int64)
    sizes = weights[order.rows]
    starts = sizes.cumsum() - sizes
    length = int(sizes.sum())
    by_place = None
    if not np.array_equal(order.rows, order.by_place):
        start_of = np.zeros(len(weights), np.int64)
        start_of[order.rows] = starts
        other_sizes = weights[order.by_place]
        shifts = start_of[order.by_place] - (other_sizes.cumsum() - other_sizes)
        by_place = np.arange(length) + np.repeat(shifts, other_sizes)
    rows = Rows(length, starts if length > len(starts) else None, by_place)
    return np.repeat(order.rows, sizes), rows


def note_on_ties(order: Order, ties: str) -> list[str]:
    if order.tied_share == 0:
        return []
    share = "Under 1%" if order.tied_share < 0.01 else f"{order.tied_share:.0%}"
    how = {
        "shuffle": (
            f"shuffled, by their content alone; {option('ties', 'file')} keeps the file's order"
        ),
        "file": "kept in the file's order",
        "place": "sorted by place, which makes runs on one node",
    }
    return [f"{share} of the rows share their time with another. They are {how[ties]}."]
