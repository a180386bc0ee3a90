"""Places given by name: their spellings, their states, and their nodes on a map."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Ints
from omfl_gym.files.values.cells import Column, name_key, quoted_list, slug
from omfl_gym.files.values.kinds import NA_VALUES
from omfl_gym.problem.metric import Metric
from omfl_gym.wording import map_option, option

NOT_FOUND = -1  # NOT_FOUND and AMBIGUOUS take the place of a node.
AMBIGUOUS = -2


def read_names(column: Column) -> tuple[list[str], Ints]:
    """Return the sorted place names, each in its commonest spelling, and each row's index or -1."""
    keys = list(map(name_key, column.values))
    counts: Counter[str] = Counter()
    for value, count in zip(
        column.values, np.bincount(column.codes, minlength=len(keys)).tolist(), strict=True
    ):
        counts[value] += count
    spelling: dict[str, str] = {}
    for key, value in sorted(
        zip(keys, column.values, strict=True), key=lambda p: _preference(counts, p[1])
    ):
        if key not in NA_VALUES:
            spelling.setdefault(key, value)
    number = {key: i for i, key in enumerate(sorted(spelling))}
    codes = np.array([number.get(key, -1) for key in keys], np.int64)[column.codes]
    return [spelling[key] for key in number], codes


def _preference(counts: Counter[str], value: str) -> tuple[int, bool, str]:
    """Return a sort key that puts the commonest spelling first, and then mixed case."""
    return -counts[value], value.isupper() or value.islower(), value


def joined(*columns: Column) -> Column:
    """Join columns of names, as in "Springfield, Oregon". A row without the first part is blank."""
    if len(columns) == 1:
        return columns[0]
    names, numbers = zip(*map(read_names, columns), strict=True)
    rows, codes = np.unique(numbers, axis=1, return_inverse=True)
    values = []
    for row in rows.T.tolist():
        parts = [known[number] for known, number in zip(names, row, strict=True) if number >= 0]
        values.append(", ".join(parts) if row[0] >= 0 else "")
    return Column(",".join(column.name for column in columns), values, codes.ravel())


def ambiguous_names(places: Column, states: Column) -> list[str]:
    """Return the names that occur in more than one state."""
    names, place_of = read_names(places)
    _, state_of = read_names(states)
    known = (place_of >= 0) & (state_of >= 0)
    pairs = np.unique([place_of[known], state_of[known]], axis=1)
    return [names[place] for place in np.flatnonzero(np.bincount(pairs[0]) > 1)]


def disambiguate(places: Column, states: Column, shared: list[str]) -> Column:
    """Append the state to each of the `shared` names."""
    keys = set(map(name_key, shared))
    full = joined(places, states)
    is_shared = np.array([name_key(value) in keys for value in places.values])[places.codes]
    codes = np.where(is_shared, len(places.values) + full.codes, places.codes)
    used, codes = np.unique(codes, return_inverse=True)
    values = [*places.values, *full.values]
    return Column(places.name, [values[code] for code in used], codes)


class Match(NamedTuple):
    """The result of looking up a log's column in one column of a map.

    Attributes:
        column: the log's column.
        map_column: the name of the map's column.
        nodes: each row's node, or NOT_FOUND, or AMBIGUOUS.
    """

    column: Column
    map_column: str
    nodes: Ints

    @property
    def found(self) -> int:
        return int((self.nodes >= 0).sum())


def look_up(columns: list[Column], states: Column | None, metric: Metric) -> Match:
    """Return the match that finds most rows on the map. The log's likelier column wins a tie.

    `states` belongs to the first column, and counts wherever the map has states too.
    """
    matches = [_best_match(column, metric) for column in columns]
    match = max(matches, key=lambda match: match.found)
    if states is not None and (full := _best_match(joined(columns[0], states), metric)).found:
        has_no_state = read_names(states)[1] < 0
        match = full._replace(nodes=np.where(has_no_state, matches[0].nodes, full.nodes))
    if (is_ambiguous := match.nodes == AMBIGUOUS).any():
        row = int(is_ambiguous.argmax())
        raise ValueError(
            f"the map has several nodes called {match.column.value(row)!r}; rename them, or "
            f"choose other columns with {option('place')} and {map_option('place')}"
        )
    return match


def _best_match(column: Column, metric: Metric) -> Match:
    """Look up a log's column in each of the map's columns, and return the best match."""
    names, codes = read_names(column)
    matches = []
    for title, labels in (metric._spellings or {"": metric.names}).items():
        node_of: dict[str, int] = {}
        for node, key in enumerate(map(name_key, labels)):
            node_of[key] = AMBIGUOUS if key in node_of else node
        nodes = [node_of.get(name_key(name), NOT_FOUND) for name in names]
        matches.append(Match(column, title, np.array([*nodes, NOT_FOUND], np.int64)[codes]))

    def score(match: Match) -> tuple[int, int, bool]:
        title = slug(match.map_column)
        has_same_name = len(title) > 2 and title in slug(column.name)
        return int((match.nodes != NOT_FOUND).sum()), match.found, has_same_name

    tied = [match for match in matches if score(match) == max(map(score, matches))]
    if tied[0] is not matches[0] and any((other.nodes != tied[0].nodes).any() for other in tied):
        raise ValueError(
            f"{column.name!r} fits the map's {quoted_list([match.map_column for match in tied])} "
            f"alike; choose with {map_option('place')}"
        )
    return tied[0]
