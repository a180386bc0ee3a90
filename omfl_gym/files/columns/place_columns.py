"""Chooses the columns that say where a row is."""

import re
from typing import NamedTuple

from omfl_gym.files.columns import roles
from omfl_gym.files.columns.evidence import (
    END,
    START,
    Doubts,
    Role,
    best,
    clues,
    from_the_start,
    main_words,
    name_points,
    only,
    trip_end,
    without_trip_end,
)
from omfl_gym.files.tables.sources import TableSource
from omfl_gym.files.tables.table import Table, find_table
from omfl_gym.files.values.cells import all_words, squeezed, words
from omfl_gym.files.values.kinds import Kind

_GLOBE, _PLANE = (roles.LON, roles.LAT), (roles.X, roles.Y)
_STATUSES = re.compile(
    "(re)?open(ed)?|closed|new|active|inactive|pending|resolved|done|complete[d]?|cancell?ed"
    "|assigned|in progress|delivered|shipped",
    re.IGNORECASE,
)


class Flags(NamedTuple):
    """The columns that a user has named."""

    lat: str | None = None
    lon: str | None = None
    x: str | None = None
    y: str | None = None
    place: str | None = None

    @property
    def given(self) -> list[str]:
        return [name for name in self if name is not None]

    @property
    def name_a_position(self) -> bool:
        return any((self.lat, self.lon, self.x, self.y))


class Position(NamedTuple):
    """The columns of a position. They are one and the same if its cells hold both numbers."""

    across: int  # longitude or x
    up: int  # latitude or y
    geographic: bool | None  # None leaves it to the values
    is_settled: bool = False  # by the user or the format, so that it is not questioned

    @property
    def columns(self) -> list[int]:
        return [self.across, self.up]


def table_of_places(source: TableSource, flags: Flags) -> Table:
    def rate(cells: list[str], widest_yet: bool) -> int:
        places = _rate_header(cells, flags, widest_yet)
        return 2 * places + _has(cells, roles.TIME) if places else 0

    by_numbers = bool(flags.given) and all(name.isdecimal() for name in flags.given)
    readings = source.readings()
    table = find_table(readings, rate, by_numbers)
    if by_numbers and readings[0].delimiter and len(table.names) == 1 and flags.name_a_position:
        return find_table([source.spaced_reading()], rate, by_numbers)
    return table


def _rate_header(cells: list[str], flags: Flags, widest_yet: bool) -> int:
    plain = set(map(squeezed, cells))
    given = {part for name in flags.given for part in (name, *name.split(","))}
    named = sum(squeezed(name) in plain for name in given if not name.isdecimal())
    # "Store city" may head a column, but "Kansas City" is a value, and so may "Airport" be.
    known = "|".join(roles.PLACE.names) if widest_yet else roles.PLACE.names[0]
    exact = any(re.fullmatch(known, name) for name in plain)
    loose = widest_yet and all_words(cells) and _has(cells, roles.PLACE)
    return 8 * named + 4 * has_axes(cells) + max(2 * exact, loose)


def _has(cells: list[str], role: Role) -> bool:
    return any(name_points(cell, role)[0] for cell in cells if all_words([cell]))


def has_axes(cells: list[str]) -> bool:
    return any(all(_has(cells, axis) for axis in pair) for pair in (_GLOBE, _PLANE))


def choose_position(table: Table, flags: Flags, of_trips: bool) -> list[Position]:
    """The ways to place a row, the likeliest first. `of_trips` takes a trip's start."""
    if (flags.x or flags.y) and (flags.lat or flags.lon):
        raise ValueError("give either --lat and --lon or --x and --y")
    if not flags.name_a_position and table.reading.position_flags:
        flags = flags._replace(**dict(table.reading.position_flags))
    if flags.name_a_position:
        position = _pair(table, flags, _PLANE if flags.x or flags.y else _GLOBE, of_trips)
        return [position] if position else []
    found: list[Position] = []
    for pair in (_GLOBE, _PLANE, None):
        try:
            position = _pair(table, flags, pair, of_trips) if pair else _cell(table, of_trips)
        except ValueError:
            if not found:  # a doubt about a second choice does not matter
                raise
        else:
            found += [position] if position else []
    return found


def _candidates(table: Table, role: Role, of_trips: bool) -> list[int]:
    found = clues(table, role)
    return best(table, from_the_start(found) if of_trips else found)


def _cell(table: Table, of_trips: bool) -> Position | None:
    if not (columns := _candidates(table, roles.POSITION, of_trips)):
        return None
    column = only(table, columns, roles.POSITION.flag)
    return Position(column, column, None)


def _pair(table: Table, flags: Flags, pair: tuple[Role, Role], of_trips: bool) -> Position | None:
    given = [getattr(flags, role.flag.removeprefix("--")) for role in pair]
    doubts, found = Doubts(), [_candidates(table, role, of_trips) for role in pair]
    for axis, (role, name) in enumerate(zip(pair, given, strict=True)):
        if name is not None:
            found[axis] = [table.position(role.flag, name)]
            if table.kind(found[axis][0]) is Kind.POSITION:
                return Position(found[axis][0], found[axis][0], pair is _GLOBE)
    if not all(found):
        alone = [columns[0] for columns in found if columns]
        if any(given) or any(table.sample(c) and len(words(table.names[c])) == 1 for c in alone):
            missing = pair[found.index([])].flag
            raise ValueError(f"it has half of a position only; name the rest with {missing}")
        return None
    for axis, role in reversed(list(enumerate(pair))):
        with doubts.noted():
            only(table, _on_the_side_of(table, found[axis], role, found[1 - axis]), role.flag)
    doubts.raise_if_any()
    across, up = (_on_the_side_of(table, found[i], pair[i], found[1 - i])[0] for i in (0, 1))
    if across == up and any(given):
        raise ValueError(f"{pair[0].flag} and {pair[1].flag} are the same column; give both")
    return None if across == up else Position(across, up, pair is _GLOBE, all(given))


def _on_the_side_of(table: Table, columns: list[int], role: Role, other: list[int]) -> list[int]:
    """If the other axis is at one end of a trip, this one must be there too."""
    if len(other) != 1:
        return columns
    either = role._replace(names=tuple(axis.names[0] for axis in (*_GLOBE, *_PLANE)))
    end = trip_end(table.names[other[0]], either)
    if all(trip_end(table.names[column], role) * end >= 0 for column in columns):
        return columns
    same_end = [clue for clue in clues(table, role) if clue.end == end]
    return best(table, same_end) or columns


def name_columns(table: Table, taken: list[int]) -> list[int]:
    """The columns of a log that could name its places, the likeliest first."""
    found = from_the_start(clues(table, roles.PLACE, taken))
    first = best(table, found)
    return [_start_for(table, c) for c in dict.fromkeys([*first, *(clue.column for clue in found)])]


def choose_name(table: Table) -> int:
    """The column of a log that says where a row is, when nothing else does."""
    columns = best(table, from_the_start(clues(table, roles.PLACE)))
    if not columns:
        raise ValueError(
            f"no column says where a row is ({table.overview}); "
            "name one with --lat and --lon, --x and --y, or --place"
        )
    return _start_for(table, only(table, columns, "--place"))


def _start_for(table: Table, column: int) -> int:
    """`source` in place of `destination`, although by itself that name could mean anything."""
    if trip_end(table.names[column], roles.PLACE) == END:
        for other, name in enumerate(table.names):
            is_alike = without_trip_end(name) == without_trip_end(table.names[column])
            is_start = trip_end(name, roles.PLACE) == START
            if is_start and is_alike and table.kind(other) is table.kind(column):
                return other
    return column


def state_column(table: Table, place: int) -> int | None:
    """The column that tells two towns of one name apart: `ship_state` for `ship_city`."""
    usable = [
        clue.column
        for clue in clues(table, roles.STATE, [place])
        if not any(map(_STATUSES.fullmatch, table.sample(clue.column)))
    ]
    for owner in (main_words(table.names[place])[:-1], []):
        for column in usable:
            if main_words(table.names[column])[:-1] == owner:
                return column
    return None
