"""A log's list of requests, which remembers the rows that it came from."""

from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Ints
from omfl_gym.problem.description import Problem
from omfl_gym.problem.positions import Positions


class Rows(NamedTuple):
    """What a backtest must know of a log's rows, which a list of nodes does not show."""

    length: int  # of the list
    starts: Ints | None  # the first request of each row, if some row has several
    by_place: Ints | None  # the positions in the order of `ties="place"`, if that order differs
    positions: Positions | None = None  # None if the places have only names, and no map


class LoggedRequests(list[int]):
    """A list of requests with its log's `rows`. A slice or a plain copy loses the `rows`."""

    rows: Rows


def rows_of(requests: object) -> Rows | None:
    """Return the `rows` of a log's requests, or None for another list or a changed length."""
    if isinstance(requests, LoggedRequests) and len(requests) == requests.rows.length:
        return requests.rows
    return None


def positions_on(problem: Problem, rows: Rows | None) -> Positions | None:
    """Return the requests' own positions, if the problem measures them as the log's map does."""
    if rows is None or rows.positions is None or problem.name == "G-OMFL":
        return None
    theirs = rows.positions.metric
    is_same = theirs.n == problem.n and np.array_equal(theirs._matrix, problem.metric._matrix)
    return rows.positions if is_same else None
