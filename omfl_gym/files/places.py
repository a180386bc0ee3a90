"""Chooses and reads the columns that say where a row is."""

import unicodedata
from collections import Counter
from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Floats, Ints
from omfl_gym.files.numbers import decimal_mark, to_degrees, to_numbers
from omfl_gym.files.table import Column, Table, all_words, words

_AXES = {
    "lat": {"lat", "latitude", "latitud", "breitengrad"},
    "lon": {"lon", "lng", "long", "longitude", "longitud", "längengrad"},
    "x": {"x", "easting", "xcoord"},
    "y": {"y", "northing", "ycoord"},
}
# From the surest names for a place to the vaguest.
_PLACES = (
    {"place", "location", "node", "site"},
    {"city", "town", "cell", "station", "airport", "depot", "zone", "district", "ort", "stadt"},
    {"name", "label", "region", "area", "store", "dest", "destination", "address"},
)
_NO_NAME = {"", "n/a", "#n/a", "nan", "null", "none", "-", "?"}


class Flags(NamedTuple):
    """The columns that a user has named."""

    lat: str | None = None
    lon: str | None = None
    x: str | None = None
    y: str | None = None
    place: str | None = None


class Choice(NamedTuple):
    axes: tuple[int, int] | None  # longitude and latitude, or x and y
    geographic: bool
    name: int | None

    @property
    def columns(self) -> list[int]:
        return [*(self.axes or ()), *([] if self.name is None else [self.name])]


def rate_header(cells: list[str], flags: Flags, widest_yet: bool) -> int:
    """How well a row would serve as the header of a table of places."""
    plain = {"".join(words(cell)) for cell in cells}
    named = sum("".join(words(flag)) in plain for flag in flags if flag is not None)
    exact = bool(plain & _PLACES[0]) or (widest_yet and any(plain & known for known in _PLACES))
    # "Store city" may head a column, but "Kansas City" is a value.
    loose = widest_yet and all_words(cells) and any(_matching(cells, known) for known in _PLACES)
    return 8 * named + 4 * has_axes(cells) + max(2 * exact, loose)


def has_axes(cells: list[str]) -> bool:
    pairs = (("lon", "lat"), ("x", "y"))
    return any(all(_matching(cells, _AXES[axis]) for axis in pair) for pair in pairs)


def _matching(names: list[str], known: set[str]) -> list[int]:
    """The columns with just such a name, or else with such a word in a short name."""
    split = [words(name) for name in names]
    exact = [i for i, parts in enumerate(split) if "".join(parts) in known]
    return exact or [i for i, parts in enumerate(split) if len(parts) <= 4 and known & set(parts)]


def choose_places(table: Table, flags: Flags, by_name: bool) -> Choice:
    """Coordinates where there are any, unless `by_name` or the flags ask for a name."""
    on_plane, on_globe = bool(flags.x or flags.y), bool(flags.lat or flags.lon)
    if on_plane and on_globe:
        raise ValueError("give either --lat and --lon or --x and --y")
    named = None if flags.place is None else table.position("--place", flags.place)
    guesses = next(filter(None, (_matching(table.names, known) for known in _PLACES)), [])
    if on_plane or on_globe or (named is None and not (by_name and guesses)):
        for pair in [("x", "y")] if on_plane else [("lon", "lat"), ("x", "y")]:
            found = [_axis(table, axis, getattr(flags, axis)) for axis in pair]
            if all(found):
                first, second = (
                    _only(table, f, f"--{a}") for f, a in zip(found, pair, strict=True)
                )
                if first == second:
                    raise ValueError(f"--{pair[0]} and --{pair[1]} are the same column; give both")
                label = _label(table, (first, second)) if named is None else named
                return Choice((first, second), pair[0] == "lon", label)
            half = any(
                table.sample(f[0]) and len(words(table.names[f[0]])) == 1 for f in found if f
            )
            if half or on_plane or on_globe:
                missing = pair[found.index([])]
                raise ValueError(f"it has half of a position only; name the rest with --{missing}")
    if named is None and not guesses:
        raise ValueError(
            "no column says where a row is; give --lat and --lon, --x and --y, or --place"
        )
    return Choice(None, False, _only(table, guesses, "--place") if named is None else named)


def _axis(table: Table, axis: str, flag: str | None) -> list[int]:
    return (
        _matching(table.names, _AXES[axis]) if flag is None else [table.position(f"--{axis}", flag)]
    )


def _only(table: Table, found: list[int], flag: str) -> int:
    if len(found) > 1:
        names = " and ".join(repr(table.names[column]) for column in found)
        raise ValueError(f"{names} are equally good columns; choose with {flag}")
    return found[0]


def _label(table: Table, axes: tuple[int, int]) -> int | None:
    """Beside coordinates a name is only a label, so a loose guess does no harm."""
    for known in _PLACES:
        loose = [i for i, name in enumerate(table.names) if name.casefold().endswith(tuple(known))]
        for column in _matching(table.names, known) + loose:
            if column not in axes:
                return column
    return None


def read_points(
    first: Column,
    second: Column,
    geographic: bool,
    flags: Flags,
    delimiter: str,
    decimal: str | None,
) -> Floats:
    """(rows, 2), with NaN where a row has no valid position."""
    if not geographic:
        mark = decimal_mark(first.values + second.values, delimiter, decimal)
        return np.column_stack([to_numbers(c.values, mark)[c.codes] for c in (first, second)])
    lon, lat = (np.array(list(map(to_degrees, c.values)))[c.codes] for c in (first, second))
    fits_swapped = (np.abs(lon) <= 90) & (np.abs(lat) <= 180)
    rows, impossible = (~np.isnan(lon + lat)).sum(), (fits_swapped & (np.abs(lat) > 90)).sum()
    antarctic = not (flags.lat and flags.lon) and 2 * (fits_swapped & (lat < -60)).sum() > rows
    if antarctic or 2 * impossible > rows or impossible > max(1, rows / 10):
        clue = "most rows lie in Antarctica" if not impossible else f"{second.name!r} exceeds 90"
        raise ValueError(
            f"latitude and longitude look swapped, since {clue}; settle it with --lat and --lon, "
            f"as in --lat {first.name!r} --lon {second.name!r}"
        )
    valid = (np.abs(lat) <= 90) & (lon >= -180) & (lon <= 360)
    lon = np.where(lon > 180, np.round(lon - 360, 10), np.where(lon == -180, 180, lon))
    return np.where(valid[:, None], np.column_stack([lon, lat]), np.nan)


def name_key(name: str) -> str:
    """Names that differ only in padding or letter case are one place."""
    return unicodedata.normalize("NFKC", " ".join(name.split())).casefold()


def read_names(column: Column) -> tuple[list[str], Ints]:
    """The places in alphabetical order, each in its commonest spelling, and each row's, or -1."""
    keys = list(map(name_key, column.values))
    counts: Counter[str] = Counter()
    for value, count in zip(column.values, np.bincount(column.codes).tolist(), strict=True):
        counts[value] += count
    spelling: dict[str, str] = {}
    for key, value in sorted(
        zip(keys, column.values, strict=True), key=lambda p: _preference(counts, p[1])
    ):
        if key not in _NO_NAME:
            spelling.setdefault(key, value)
    number = {key: i for i, key in enumerate(sorted(spelling))}
    codes = np.array([number.get(key, -1) for key in keys], np.int64)[column.codes]
    return [spelling[key] for key in number], codes


def _preference(counts: Counter[str], value: str) -> tuple[int, bool, str]:
    return -counts[value], value.isupper() or value.islower(), value
