"""The choice of the columns that hold a row's coordinates or place name."""

import re
from typing import NamedTuple

from omfl_gym.files.columns import roles
from omfl_gym.files.columns.evidence import (
    END,
    START,
    Candidate,
    ErrorCollector,
    Role,
    best_columns,
    find_candidates,
    main_words,
    name_score,
    prefer_trip_starts,
    single_column,
    trip_end,
    without_trip_end,
)
from omfl_gym.files.tables.sources import TableSource
from omfl_gym.files.tables.table import Table, find_table
from omfl_gym.files.values.cells import all_words, slug, words
from omfl_gym.files.values.kinds import Kind
from omfl_gym.files.values.numbers import to_number
from omfl_gym.wording import option, option_name

_GEOGRAPHIC_AXES = (roles.LON, roles.LAT)
_PLANAR_AXES = (roles.X, roles.Y)
_AREA_CODE_LIMIT = 1000  # The codes of numbered areas are below this limit.
_MIN_ROWS_FOR_REPEATS = 50  # Area codes repeat among this many rows.
_STATUSES = re.compile(
    "(re)?open(ed)?|closed|new|active|inactive|pending|resolved|done|complete[d]?|cancell?ed"
    "|assigned|in progress|delivered|shipped",
    re.IGNORECASE,
)


class PlaceOptions(NamedTuple):
    """The place columns that a user has named."""

    lat: str | None = None
    lon: str | None = None
    x: str | None = None
    y: str | None = None
    place: str | None = None

    @property
    def given(self) -> list[str]:
        return [name for name in self if name is not None]

    @property
    def has_position(self) -> bool:
        return any((self.lat, self.lon, self.x, self.y))


class Position(NamedTuple):
    """The two columns of a position, which are the same column if a cell holds both numbers.

    Attributes:
        x_column: the column of the longitude or x.
        y_column: the column of the latitude or y.
        geographic: whether the numbers are degrees; None lets the values decide.
        is_explicit: whether the user or the format named the columns, which are then trusted.
    """

    x_column: int
    y_column: int
    geographic: bool | None
    is_explicit: bool = False

    @property
    def columns(self) -> list[int]:
        return [self.x_column, self.y_column]


def table_of_places(source: TableSource, named: PlaceOptions) -> Table:
    """Find the table in `source` whose header best names places."""

    def score(cells: list[str], widest_yet: bool) -> int:
        places = _score_header(cells, named, widest_yet)
        return 2 * places + _names_role(cells, roles.TIME) if places else 0

    by_numbers = bool(named.given) and all(name.isdecimal() for name in named.given)
    raw_tables = source.raw_tables()
    table = find_table(raw_tables, score, by_numbers)
    if by_numbers and raw_tables[0].delimiter and len(table.names) == 1 and named.has_position:
        return find_table([source.whitespace_table()], score, by_numbers)
    return table


def _score_header(cells: list[str], named: PlaceOptions, widest_yet: bool) -> int:
    """Score a row as a header: by the user's names first, then by axes, then by place names."""
    plain = set(map(slug, cells))
    given = {part for name in named.given for part in (name, *name.split(","))}
    matches = sum(slug(name) in plain for name in given if not name.isdecimal())
    # "Store city" may head a column, but "Kansas City" is a value, and "Airport" can be either.
    known = "|".join(roles.PLACE.names) if widest_yet else roles.PLACE.names[0]
    exact = any(re.fullmatch(known, name) for name in plain)
    loose = widest_yet and all_words(cells) and _names_role(cells, roles.PLACE)
    return 8 * matches + 4 * has_axes(cells) + max(2 * exact, loose)


def _names_role(cells: list[str], role: Role) -> bool:
    """Return whether any cell could be the name of a column with this role."""
    return any(name_score(cell, role)[0] for cell in cells if all_words([cell]))


def has_axes(cells: list[str]) -> bool:
    """Return whether the cells name both a latitude and a longitude, or both x and y."""
    return any(
        all(_names_role(cells, axis) for axis in pair) for pair in (_GEOGRAPHIC_AXES, _PLANAR_AXES)
    )


def choose_position(table: Table, named: PlaceOptions, prefer_start: bool) -> list[Position]:
    """Return the possible positions, the likeliest first. `prefer_start` takes a trip's start."""
    if (named.x or named.y) and (named.lat or named.lon):
        raise ValueError(
            f"give either {option('lat')} and {option('lon')} or {option('x')} and {option('y')}"
        )
    if not named.has_position and table.raw.position_columns:
        named = named._replace(**dict(table.raw.position_columns))
    if named.has_position:
        position = _two_column_position(
            table, named, _PLANAR_AXES if named.x or named.y else _GEOGRAPHIC_AXES, prefer_start
        )
        return [position] if position else []
    found: list[Position] = []
    for pair in (_GEOGRAPHIC_AXES, _PLANAR_AXES, None):
        try:
            position = (
                _two_column_position(table, named, pair, prefer_start)
                if pair
                else _one_column_position(table, prefer_start)
            )
        except ValueError:
            if not found:  # An ambiguous second choice does not matter.
                raise
        else:
            found += [position] if position else []
    return found


def _likeliest_columns(table: Table, role: Role, prefer_start: bool) -> list[int]:
    found = find_candidates(table, role)
    return best_columns(table, prefer_trip_starts(found) if prefer_start else found)


def _one_column_position(table: Table, prefer_start: bool) -> Position | None:
    """Find a column whose cells hold both coordinates."""
    if not (columns := _likeliest_columns(table, roles.POSITION, prefer_start)):
        return None
    column = single_column(table, columns, roles.POSITION.keyword)
    return Position(column, column, None)


def _two_column_position(
    table: Table, named: PlaceOptions, pair: tuple[Role, Role], prefer_start: bool
) -> Position | None:
    """Find the columns of a pair of axes, and refuse an ambiguous or half-given position."""
    given = [getattr(named, role.keyword) for role in pair]
    errors = ErrorCollector()
    found = [_likeliest_columns(table, role, prefer_start) for role in pair]
    for axis, (role, name) in enumerate(zip(pair, given, strict=True)):
        if name is not None:
            found[axis] = [table.column_index(role.keyword, name)]
            if table.kind(found[axis][0]) is Kind.POSITION:
                return Position(found[axis][0], found[axis][0], pair is _GEOGRAPHIC_AXES)
    if not all(found):
        alone = [columns[0] for columns in found if columns]
        if any(given) or any(table.sample(c) and len(words(table.names[c])) == 1 for c in alone):
            missing = pair[found.index([])].keyword
            remedy = f"name the rest with {option(missing)}"
            if not prefer_start and pair is _PLANAR_AXES:  # A map has no options for x and y.
                remedy = f"call the other column {missing}"
            raise ValueError(f"it has half of a position only, {table.title(alone[0])}; {remedy}")
        return None
    for axis, role in reversed(list(enumerate(pair))):
        with errors.collect():
            single_column(
                table, _at_same_trip_end(table, found[axis], role, found[1 - axis]), role.keyword
            )
    errors.raise_if_any()
    x_column, y_column = (
        _at_same_trip_end(table, found[i], pair[i], found[1 - i])[0] for i in (0, 1)
    )
    if x_column == y_column and any(given):
        raise ValueError(
            f"{option_name(pair[0].keyword)} and {option_name(pair[1].keyword)} are the same "
            "column; give both"
        )
    return (
        None
        if x_column == y_column
        else Position(x_column, y_column, pair is _GEOGRAPHIC_AXES, all(given))
    )


def _at_same_trip_end(table: Table, columns: list[int], role: Role, other: list[int]) -> list[int]:
    """Return the columns of this axis that are at the same end of a trip as the other axis."""
    if len(other) != 1:
        return columns
    either = role._replace(
        names=tuple(axis.names[0] for axis in (*_GEOGRAPHIC_AXES, *_PLANAR_AXES))
    )
    end = trip_end(table.names[other[0]], either)
    if all(trip_end(table.names[column], role) * end >= 0 for column in columns):
        return columns
    same_end = [candidate for candidate in find_candidates(table, role) if candidate.end == end]
    return best_columns(table, same_end) or columns


def name_candidates(table: Table, role: Role, taken: list[int]) -> list[Candidate]:
    """Return the candidates for a column of place names, except those that measure an area."""
    return [
        candidate
        for candidate in find_candidates(table, role, taken)
        if not _is_area_size(table, candidate.column)
    ]


def _is_area_size(table: Table, column: int) -> bool:
    """Return whether an "area" column holds sizes, such as a lot's area, instead of codes."""
    parts = words(table.names[column])
    if "area" not in parts or table.kind(column) not in (Kind.INTEGER, Kind.FLOAT):
        return False
    # A suffix, as in area_id, marks a code.
    if main_words(table.names[column]) != parts and not parts[-1].isdecimal():
        return False
    sample = table.sample(column)
    sizes = [to_number(value) for value in sample]
    return (
        table.kind(column) is Kind.FLOAT
        or any(size >= _AREA_CODE_LIMIT for size in sizes)
        or (len(sample) >= _MIN_ROWS_FOR_REPEATS and len(set(sample)) > 0.8 * len(sample))
    )


def name_columns(table: Table, taken: list[int]) -> list[int]:
    """Return the columns of a log that could name its places, the likeliest first."""
    found = prefer_trip_starts(name_candidates(table, roles.PLACE, taken))
    first = best_columns(table, found)
    return [
        _matching_start(table, c)
        for c in dict.fromkeys([*first, *(candidate.column for candidate in found)])
    ]


def choose_name(table: Table) -> int:
    """Choose the column of place names for a log that has neither positions nor a map."""
    found = name_candidates(table, roles.PLACE, []) or name_candidates(table, roles.SMALL_AREA, [])
    columns = best_columns(table, prefer_trip_starts(found))
    if not columns:
        raise ValueError(
            f"no column says where a row is ({table.overview}); "
            f"name one with {option('lat')} and {option('lon')}, {option('x')} and {option('y')}, "
            f"or {option('place')}"
        )
    return _matching_start(table, single_column(table, columns, "place"))


def _matching_start(table: Table, column: int) -> int:
    """Replace a trip's end by its start, if the table has a matching column.

    For example, `source` replaces `destination`, although `source` alone could mean anything.
    """
    if trip_end(table.names[column], roles.PLACE) == END:
        for other, name in enumerate(table.names):
            is_alike = without_trip_end(name) == without_trip_end(table.names[column])
            is_start = trip_end(name, roles.PLACE) == START
            if is_start and is_alike and table.kind(other) is table.kind(column):
                return other
    return column


def state_column(table: Table, place: int) -> int | None:
    """Find the column that separates towns of the same name: `ship_state` for `ship_city`."""
    usable = [
        candidate.column
        for candidate in find_candidates(table, roles.STATE, [place])
        if not any(map(_STATUSES.fullmatch, table.sample(candidate.column)))
    ]
    for owner in (main_words(table.names[place])[:-1], []):
        for column in usable:
            if main_words(table.names[column])[:-1] == owner:
                return column
    return None
