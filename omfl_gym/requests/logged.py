"""A log's list of requests, which remembers the rows that it came from."""

from typing import NamedTuple

from omfl_gym.arrays import Ints


class Rows(NamedTuple):
    """What a backtest must know of a log, and a list of nodes does not show."""

    length: int  # of the list
    starts: Ints | None  # the first request of each row, if some row has several
    by_place: Ints | None  # the positions in the order of `ties="place"`, if that is another


class LoggedRequests(list[int]):
    """A slice or a plain copy of it has lost its `rows`."""

    rows: Rows


def rows_of(requests: object) -> Rows | None:
    if isinstance(requests, LoggedRequests) and len(requests) == requests.rows.length:
        return requests.rows
    return None
