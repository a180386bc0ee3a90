"""A log's list of requests, which remembers the rows that it came from."""

from typing import NamedTuple

from omfl_gym.arrays import Ints


class Rows(NamedTuple):
    """What a backtest must know of a log's rows, which a list of nodes does not show."""

    length: int  # of the list
    starts: Ints | None  # the first request of each row, if some row has several
    by_place: Ints | None  # the positions in the order of `ties="place"`, if that order differs


class LoggedRequests(list[int]):
    """A list of requests with its log's `rows`. A slice or a plain copy loses the `rows`."""

    rows: Rows


def rows_of(requests: object) -> Rows | None:
    """Return the `rows` of a log's requests, or None for another list or a changed length."""
    if isinstance(requests, LoggedRequests) and len(requests) == requests.rows.length:
        return requests.rows
    return None
