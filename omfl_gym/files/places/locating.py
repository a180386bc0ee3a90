"""The place of each row of a log, found by position or by name, with or without a map."""

from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Floats, Ints
from omfl_gym.files.columns import roles
from omfl_gym.files.columns.evidence import HINT, name_score
from omfl_gym.files.columns.place_columns import (
    PlaceOptions,
    Position,
    choose_name,
    choose_position,
    name_columns,
    state_column,
)
from omfl_gym.files.places.coordinates import (
    Points,
    could_be_degrees,
    degrees_hint,
    find_outliers,
    find_placeholders,
    find_swapped,
    is_scattered,
    read_points,
)
from omfl_gym.files.places.names import ambiguous_names, disambiguate, joined, look_up, read_names
from omfl_gym.files.places.to_nodes import Nodes, busiest_of, from_names, from_points, on_map
from omfl_gym.files.tables.table import KeptRows, Table
from omfl_gym.files.values.cells import Column, words
from omfl_gym.files.values.kinds import Kind
from omfl_gym.problem.metric import Metric
from omfl_gym.problem.network import Network
from omfl_gym.problem.positions import OnMap, Positions, StraightLines
from omfl_gym.wording import map_option, option

_MAX_LOOKUP_COLUMNS = 12  # This many columns without a place-like name are looked up in a map.
_TOWNS = {"city", "town", "county", "ort", "stadt"}


class Places(NamedTuple):
    """Each row's position, or else its index into `names` or into the map's nodes.

    Attributes:
        title: the source columns, as a message names them.
        notes: remarks for the user.
        points: the positions, if the places are given by position.
        label: the column that names the positions.
        codes: each row's index, if the places are given by name.
        names: the distinct names, if there is no map.
    """

    title: str
    notes: list[str]
    points: Points | None = None
    label: Column | None = None
    codes: Ints | None = None
    names: list[str] | None = None

    def sort_keys(self, rows: Ints) -> list[Floats] | list[Ints]:
        if self.points is not None:
            return list(self.points.values[rows].T)
        assert self.codes is not None
        return [self.codes[rows]]


class Locator:
    """A reader of places, which chooses columns from a table's first rows and later reads them."""

    def __init__(
        self, table: Table, named: PlaceOptions, metric: Metric | None, drop_far: bool = False
    ) -> None:
        wants_no_names = named.place == "none" and "none" not in table.names
        if wants_no_names:
            named = named._replace(place=None)
        self.table = table
        self.metric = metric
        self.drop_far = drop_far
        self.is_named = named.place is not None
        self.positions: list[Position] = []
        self.names = [] if named.place is None else table.column_indices("place", named.place)
        if len(self.names) == 1 and table.kind(self.names[0]) is Kind.POSITION:
            self.positions = [Position(self.names[0], self.names[0], None)]
            self.names = []
        if named.has_position or named.place is None:
            self.positions = self._choose_positions(named)
        if wants_no_names and not self.positions:
            raise ValueError(
                f"{option('place', 'none')} leaves the names out, and there are no positions to use"
            )
        if named.place is None and not wants_no_names:
            self.names = self._choose_names()
        is_one_column = bool(self.names) and not (self.is_named and self.names[1:])
        self.state = state_column(table, self.names[0]) if is_one_column else None

    def _choose_positions(self, named: PlaceOptions) -> list[Position]:
        if self.metric is not None and self.metric.coordinates is None:
            if named.has_position:
                raise ValueError(f"the map has no positions; name a column with {option('place')}")
            return []
        return choose_position(self.table, named, prefer_start=True)

    def _choose_names(self) -> list[int]:
        """Return the columns that could name the places, the likeliest first."""
        table = self.table
        if self.metric is None and not self.positions:
            return [choose_name(table)]
        taken = [column for position in self.positions[:1] for column in position.columns]
        found = name_columns(table, taken)
        if self.metric is None:
            return [column for column in found if table.kind(column) is not Kind.POSITION][:1]
        # A match on the map is evidence too, but integers match too easily.
        others = [c for c in range(len(table.names)) if table.kind(c) is Kind.TEXT]
        others.sort(key=lambda column: not name_score(table.names[column], roles.FROM)[0])
        return found + [column for column in others if column not in found][:_MAX_LOOKUP_COLUMNS]

    @property
    def columns(self) -> list[int]:
        """Return the columns that `read` needs."""
        axes = [column for position in self.positions for column in position.columns]
        return [*axes, *self.names, *([] if self.state is None else [self.state])]

    @property
    def taken(self) -> list[int]:
        """Return the columns that can have no other role."""
        return [*(self.positions[0].columns if self.positions else []), *self.names[:1]]

    def read(self, columns: dict[int, Column], rows: KeptRows, decimal: str | None) -> Places:
        """Read each row's place, and drop the rows that have none."""
        mismatch = ""
        if self.positions:
            position, points = self._points(columns, decimal)
            if self.metric is None or self.metric.geographic == points.geographic:
                return self._by_position(position, points, columns, rows)
            mismatch = self._mismatch(position, points)
        elif self.metric is not None and self.metric.coordinates is None:
            mismatch = "; the map has no positions, so only names can be looked up"
        if self.metric is None:
            return self._by_name(columns, rows)
        if not self.names:
            raise ValueError(
                f"no column says where a row is on the map ({self.table.overview}){mismatch}; "
                f"name one with {option('lat')} and {option('lon')}, {option('x')} and "
                f"{option('y')}, or {option('place')}"
            )
        return self._by_name_on_map(self.metric, columns, rows, mismatch)

    def _points(self, columns: dict[int, Column], decimal: str | None) -> tuple[Position, Points]:
        """Read the likeliest position; with a map, prefer one in the map's kind of coordinates."""
        position, *others = self.positions
        points = read_points(self.table, position, columns, decimal)
        for other in others:
            is_doubtful = not points.geographic and could_be_degrees(points.values)
            if is_doubtful or (self.metric and self.metric.geographic != points.geographic):
                second = read_points(self.table, other, columns, decimal)
                if is_doubtful and second.geographic and _agree(points.values, second.values):
                    position = position._replace(geographic=True)
                    points = read_points(self.table, position, columns, decimal)
                elif self.metric and self.metric.geographic == second.geographic:
                    return other, second
        return position, points

    def _mismatch(self, position: Position, points: Points) -> str:
        """Explain that only one of the log and the map has degrees, and name the remedy."""
        if points.geographic:
            return (
                "; the log has latitude and longitude, but the map x and y. If those are degrees, "
                f"name them with {map_option('lat')} and {map_option('lon')}"
            )
        lon, lat = (self.table.names[column] for column in position.columns)
        return (
            "; the map has latitude and longitude, but the log x and y. If those are degrees, "
            f"give {option('lat', lat)} and {option('lon', lon)}"
        )

    def _by_position(
        self, position: Position, points: Points, columns: dict[int, Column], rows: KeptRows
    ) -> Places:
        """Place the rows by position, dropping placeholders, and dropping or noting outliers."""
        cells = [columns[column] for column in dict.fromkeys(position.columns)]
        remedy = ""
        if points.geographic:
            cells.reverse()  # The title names the latitude first.
            remedy = "; degrees that are stored times 10^7 must be divided first"
        rows.drop(points.missing, f"no valid position in {points.title}", *cells, remedy=remedy)
        rows.drop(
            find_placeholders(points),
            "a stand-in for a position, such as (0, 0), far from all else",
        )
        notes = degrees_hint(self.table, position, points)
        if points.geographic:
            is_swapped = rows.kept.copy()
            is_swapped[rows.kept] = find_swapped(points.values[rows.kept])
            if self.drop_far:
                rows.drop(is_swapped, "latitude and longitude swapped")
            elif len(swapped := rows.lines[is_swapped]):
                notes.append(
                    f"Latitude and longitude look swapped in {len(swapped):,} of the rows, first "
                    f"row {swapped[0]}. Mend them, or drop them with {option('drop_far', True)}."
                )
        is_far = rows.kept.copy()
        is_far[rows.kept] = find_outliers(points.values[rows.kept], points.geographic)
        if self.drop_far:
            rows.drop(is_far, "a position very far from the rest")
        elif len(far := rows.lines[is_far]):
            notes.append(
                f"Very far from the rest, but kept: {len(far):,} of the rows, first row {far[0]}. "
                f"To leave such rows out, give {option('drop_far', True)}."
            )
        if self.metric is not None or not self.names:
            return Places(points.title, notes, points)
        label = self._label(columns)
        is_doubtful = (
            name_score(label.name, roles.PLACE)[0] == HINT
            or self.table.kind(self.names[0]) is not Kind.TEXT
        )
        if is_doubtful and not self.is_named and is_scattered(points, label):
            return Places(points.title, notes, points)
        return Places(f"{points.title}, named by {label.name!r}", notes, points, label)

    def _label(self, columns: dict[int, Column]) -> Column:
        """Return the column of place names, joining several if the user has given several."""
        return joined(*(columns[c] for c in (self.names if self.is_named else self.names[:1])))

    def _by_name(self, columns: dict[int, Column], rows: KeptRows) -> Places:
        """Place the rows by name, and use the state to separate towns of the same name."""
        column = self._label(columns)
        notes = []
        title = repr(column.name) if self.table.has_header else f"column {column.name}"
        if self.state is not None:
            states = columns[self.state]
            if shared := ambiguous_names(column, states):
                # A state that varies for most names belongs to something else, such as a customer.
                is_town = bool(_TOWNS & set(words(column.name)))
                splits = is_town or 2 * len(shared) <= len(read_names(column)[0])
                others = f", as do {len(shared) - 1:,} more names" if shared[1:] else ""
                fact = f"{shared[0]!r} occurs with more than one {states.name!r}{others}"
                if splits and not self.is_named:
                    notes.append(f"{fact}. Each counts as a place of its own.")
                    column = disambiguate(column, states, shared)
                else:
                    both = f"{column.name},{states.name}"
                    notes.append(f"{fact}. To tell them apart, give {option('place', both)}.")
        names, codes = read_names(column)
        rows.drop(codes < 0, f"no place in {title}")
        return Places(title, notes, codes=codes, names=names)

    def _by_name_on_map(
        self, metric: Metric, columns: dict[int, Column], rows: KeptRows, mismatch: str
    ) -> Places:
        """Look up the rows' names on the map, and drop the rows that are not found."""
        tried = [self._label(columns)]
        if not self.is_named:
            tried += [columns[column] for column in self.names[1:]]
        match = look_up(tried, None if self.state is None else columns[self.state], metric)
        title = repr(match.column.name)
        notes = []
        rows.drop(read_names(match.column)[1] < 0, f"no place in {title}", remedy=mismatch)
        remedy = f"; the map has names such as {metric.names[0]!r}{mismatch}"
        if not mismatch:
            remedy += f"; choose other columns with {option('place')} and {map_option('place')}"
        rows.drop(
            match.nodes < 0,
            f"a place in {title} that is not on the map",
            match.column,
            remedy=remedy,
        )
        if self.state is not None and match.column is columns[self.names[0]]:
            state = self.table.title(self.state)
            if shared := ambiguous_names(match.column, columns[self.state]):
                notes.append(f"{shared[0]!r} occurs with more than one {state}; the map has one.")
        where = f"the map's {match.map_column!r}" if match.map_column else "the map"
        return Places(f"{title}, looked up in {where}", notes, codes=match.nodes)


def _agree(one: Floats, other: Floats) -> bool:
    """Return whether two sets of coordinates are nearly equal in most rows."""
    return bool(np.isclose(one, other, rtol=0, atol=1e-3).all(axis=1).mean() > 0.5)


def to_nodes(places: Places, order: Ints, count: int | None, metric: Metric | None) -> Nodes:
    """Return the map, and the node of each row in `order`. `count` limits the number of nodes."""
    if places.points is not None:
        points, geographic, _ = places.points
        if metric is None:
            return from_points(points[order], geographic, count, places.label, order)
        return on_map(metric, points[order], count)
    assert places.codes is not None
    if metric is None:
        return from_names(places.names or [], places.codes[order], count)
    if count is not None and metric.coordinates is not None:
        return on_map(metric, metric.coordinates[places.codes[order]], count)
    if count is not None and isinstance(metric, Network):
        return busiest_of(metric, places.codes[order], count)
    if count is not None:
        raise ValueError(f"the map has no positions to group its nodes by; drop {option('nodes')}")
    return Nodes(metric, places.codes[order], np.zeros(1))


def own_positions(
    places: Places, order: Ints, whole: Metric | None, found: Nodes
) -> Positions | None:
    """Return where the rows in `order` are. On a network that is their nearest node of all."""
    points = None if places.points is None else places.points.values[order]
    if whole is None:
        return None if points is None else StraightLines(found.metric, points)
    if whole._is_straight and points is not None:
        return StraightLines(found.metric, points)
    nodes = found.requests if found.kept is None else to_nodes(places, order, None, whole).requests
    if whole._is_straight:
        assert whole.coordinates is not None
        return StraightLines(found.metric, whole.coordinates[nodes])
    return OnMap(
        found.metric, nodes, whole, np.arange(whole.n) if found.kept is None else found.kept
    )
