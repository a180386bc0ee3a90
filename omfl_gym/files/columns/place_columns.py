"""Chooses the columns that say where a row is."""

import re
from typing import NamedTuple

from omfl_gym.files.columns import roles
from omfl_gym.files.columns.evidence import (
    END,
    START,
    Clue,
    Refusals,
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
from omfl_gym.files.values.cells import all_words, slug, words
from omfl_gym.files.values.kinds import Kind
from omfl_gym.files.values.numbers import to_number
from omfl_gym.wording import option, option_name

_GLOBE = (roles.LON, roles.LAT)
_PLANE = (roles.X, roles.Y)
_LARGEST_CODE = 1000  # of an area that goes by a number
_ENOUGH_TO_REPEAT = 50  # rows, among which such codes repeat
_STATUSES = re.compile(
    "(re)?open(ed)?|closed|new|active|inactive|pending|resolved|done|complete[d]?|cancell?ed"
    "|assigned|in progress|delivered|shipped",
    re.IGNORECASE,
)


class PlaceOptions(NamedTuple):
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


def table_of_places(source: TableSource, named: PlaceOptions) -> Table:
    def score(cells: list[str], widest_yet: bool) -> int:
        places = _rate_header(cells, named, widest_yet)
        return 2 * places + _has(cells, roles.TIME) if places else 0

    by_numbers = bool(named.given) and all(name.isdecimal() for name in named.given)
    raw_tables = source.raw_tables()
    table = find_table(raw_tables, score, by_numbers)
    if by_numbers and raw_tables[0].delimiter and len(table.names) == 1 and named.name_a_position:
        return find_table([source.whitespace_table()], score, by_numbers)
    return table


def _rate_header(cells: list[str], named: PlaceOptions, widest_yet: bool) -> int:
    plain = set(map(slug, cells))
    given = {part for name in named.given for part in (name, *name.split(","))}
    matches = sum(slug(name) in plain for name in given if not name.isdecimal())
    # "Store city" may head a column, but "Kansas City" is a value, and so may "Airport" be.
    known = "|".join(roles.PLACE.names) if widest_yet else roles.PLACE.names[0]
    exact = any(re.fullmatch(known, name) for name in plain)
    loose = widest_yet and all_words(cells) and _has(cells, roles.PLACE)
    return 8 * matches + 4 * has_axes(cells) + max(2 * exact, loose)


def _has(cells: list[str], role: Role) -> bool:
    return any(name_points(cell, role)[0] for cell in cells if all_words([cell]))


def has_axes(cells: list[str]) -> bool:
    return any(all(_has(cells, axis) for axis in pair) for pair in (_GLOBE, _PLANE))


def choose_position(table: Table, named: PlaceOptions, of_trips: bool) -> list[Position]:
    """The ways to place a row, the likeliest first. `of_trips` takes a trip's start."""
    if (named.x or named.y) and (named.lat or named.lon):
        raise ValueError(
            f"give either {option('lat')} and {option('lon')} or {option('x')} and {option('y')}"
        )
    if not named.name_a_position and table.raw.position_columns:
        named = named._replace(**dict(table.raw.position_columns))
    if named.name_a_position:
        position = _pair(table, named, _PLANE if named.x or named.y else _GLOBE, of_trips)
        return [position] if position else []
    found: list[Position] = []
    for pair in (_GLOBE, _PLANE, None):
        try:
            position = _pair(table, named, pair, of_trips) if pair else _cell(table, of_trips)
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
    column = only(table, columns, roles.POSITION.keyword)
    return Position(column, column, None)


def _pair(
    table: Table, named: PlaceOptions, pair: tuple[Role, Role], of_trips: bool
) -> Position | None:
    given = [getattr(named, role.keyword) for role in pair]
    refusals = Refusals()
    found = [_candidates(table, role, of_trips) for role in pair]
    for axis, (role, name) in enumerate(zip(pair, given, strict=True)):
        if name is not None:
            found[axis] = [table.column_index(role.keyword, name)]
            if table.kind(found[axis][0]) is Kind.POSITION:
                return Position(found[axis][0], found[axis][0], pair is _GLOBE)
    if not all(found):
        alone = [columns[0] for columns in found if columns]
        if any(given) or any(table.sample(c) and len(words(table.names[c])) == 1 for c in alone):
            missing = pair[found.index([])].keyword
            remedy = f"name the rest with {option(missing)}"
            if not of_trips and pair is _PLANE:  # a map has no option for x and y
                remedy = f"call the other column {missing}"
            raise ValueError(f"it has half of a position only, {table.title(alone[0])}; {remedy}")
        return None
    for axis, role in reversed(list(enumerate(pair))):
        with refusals.collected():
            only(table, _on_the_side_of(table, found[axis], role, found[1 - axis]), role.keyword)
    refusals.raise_if_any()
    across, up = (_on_the_side_of(table, found[i], pair[i], found[1 - i])[0] for i in (0, 1))
    if across == up and any(given):
        raise ValueError(
            f"{option_name(pair[0].keyword)} and {option_name(pair[1].keyword)} are the same "
            "column; give both"
        )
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


def name_clues(table: Table, role: Role, taken: list[int]) -> list[Clue]:
    return [clue for clue in clues(table, role, taken) if not _measures(table, clue.column)]


def _measures(table: Table, column: int) -> bool:
    """Whether its numbers say how large something is, as a lot's area does, and name nothing."""
    parts = words(table.names[column])
    if "area" not in parts or table.kind(column) not in (Kind.INTEGER, Kind.FLOAT):
        return False
    if main_words(table.names[column]) != parts and not parts[-1].isdecimal():  # as in area_id
        return False
    sample = table.sample(column)
    sizes = [to_number(value) for value in sample]
    return (
        table.kind(column) is Kind.FLOAT
        or any(size >= _LARGEST_CODE for size in sizes)
        or (len(sample) >= _ENOUGH_TO_REPEAT and len(set(sample)) > 0.8 * len(sample))
    )


def name_columns(table: Table, taken: list[int]) -> list[int]:
    """The columns of a log that could name its places, the likeliest first."""
    found = from_the_start(name_clues(table, roles.PLACE, taken))
    first = best(table, found)
    return [_start_for(table, c) for c in dict.fromkeys([*first, *(clue.column for clue in found)])]


def choose_name(table: Table) -> int:
    """The column of a log that says where a row is, when nothing else does."""
    found = name_clues(table, roles.PLACE, []) or name_clues(table, roles.SMALL_AREA, [])
    columns = best(table, from_the_start(found))
    if not columns:
        raise ValueError(
            f"no column says where a row is ({table.overview}); "
            f"name one with {option('lat')} and {option('lon')}, {option('x')} and {option('y')}, "
            f"or {option('place')}"
        )
    return _start_for(table, only(table, columns, "place"))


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
