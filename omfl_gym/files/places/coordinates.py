"""The parsing of coordinates, and the detection of placeholders and outliers among them."""

import re
from itertools import islice
from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Bools, Floats
from omfl_gym.files.columns.place_columns import Position
from omfl_gym.files.columns.qualifiers import with_hemisphere
from omfl_gym.files.places.grouping import nearest_nodes
from omfl_gym.files.tables.table import Table
from omfl_gym.files.values.cells import Column, slug
from omfl_gym.files.values.kinds import coordinate_pair, is_wkt
from omfl_gym.files.values.numbers import plain_numbers, read_numbers, to_degrees
from omfl_gym.problem.geometry import from_web_mercator, is_web_mercator
from omfl_gym.wording import option

# These numbers, with either sign, often stand for a missing coordinate.
_PLACEHOLDERS = (0, 1, 9, 90, 99, 180, 999, 9999, 99999)
# A placeholder lies this many times the spread of the real positions away from them.
_FAR_FACTOR = 10
_FAR_KM = 500
_FAR_UNITS = 1000  # On a plane, small numbers near (0, 0) are ordinary.
_OUTLIER_FACTOR = 10  # An outlier lies this many times the spread away from the median.
_OUTLIER_GAP = 4  # A point this many times as far out as all the others is an outlier too.
_MIN_REPEATS = 20  # This many repeats show whether the names go with the positions.
_MAX_SAMPLE = 20_000  # This many positions are enough to measure the spread.


class Points(NamedTuple):
    """The position of each row.

    Attributes:
        values: longitude and latitude, or x and y, with shape (rows, 2); NaN where a row has none.
        geographic: whether the values are degrees.
        title: the source columns, as a message names them.
    """

    values: Floats
    geographic: bool
    title: str

    @property
    def missing(self) -> Bools:
        return np.isnan(self.values[:, 0] + self.values[:, 1])


def read_points(
    table: Table, position: Position, columns: dict[int, Column], decimal: str | None
) -> Points:
    """Parse each row's position, and refuse a latitude and longitude that look swapped."""
    x_cells, y_cells = columns[position.x_column], columns[position.y_column]
    if position.x_column == position.y_column:
        title = table.title(position.y_column)
        srid = next(
            (
                value.partition(";")[0]
                for value in islice(x_cells.values, 200)
                if is_wkt(value) and ";" in value
            ),
            "",
        )
        if is_web_mercator(srid or table.raw.crs):
            return _unprojected(_from_one_cell(x_cells, title, False).values, title)
        return _from_one_cell(x_cells, title, position.geographic)
    titles = [table.title(column) for column in position.columns]
    if not position.geographic:
        x, y = read_numbers([x_cells.values, y_cells.values], table.raw.delimiter, decimal)
        values = np.column_stack([x[x_cells.codes], y[y_cells.codes]])
        if is_web_mercator(table.raw.crs) and not could_be_degrees(values):
            return _unprojected(values, " and ".join(titles))
        return Points(values, False, " and ".join(titles))
    lon, east = with_hemisphere(table, "lon", position.x_column, _degrees(x_cells))
    lat, north = with_hemisphere(table, "lat", position.y_column, _degrees(y_cells))
    fits_swapped = (np.abs(lon) <= 90) & (np.abs(lat) <= 180)
    rows = (~np.isnan(lon + lat)).sum()
    impossible = (fits_swapped & (np.abs(lat) > 90)).sum()
    antarctic = not position.is_explicit and 2 * (fits_swapped & (lat < -60)).sum() > rows
    if antarctic or 2 * impossible > rows or impossible > max(1, rows / 10):
        reason = "most rows lie in Antarctica" if not impossible else f"{titles[1]} exceeds 90"
        raise ValueError(
            f"latitude and longitude look swapped, since {reason}; settle it with {option('lat')} "
            f"and {option('lon')}, "
            f"as in {option('lat', x_cells.name)} and {option('lon', y_cells.name)}"
        )
    return Points(_normalize_degrees(lon, lat), True, f"{titles[1]}{north} and {titles[0]}{east}")


def _unprojected(values: Floats, title: str) -> Points:
    """Convert Web Mercator to degrees, since it doubles distances at 60 degrees north."""
    return Points(
        from_web_mercator(values), True, f"{title}, turned from Web Mercator into degrees"
    )


def _degrees(column: Column) -> Floats:
    numbers = plain_numbers(column.values)
    if numbers is None:
        numbers = np.array(list(map(to_degrees, column.values)))
    # A name such as latitudeE7 says that the degrees are stored times a power of ten.
    power = re.search(r"e([5-7])$", slug(column.name))
    if power and np.nanmax(np.abs(numbers), initial=0) > 360:
        numbers = numbers / 10 ** int(power[1])
    return numbers[column.codes]


def _normalize_degrees(lon: Floats, lat: Floats) -> Floats:
    """Wrap longitudes into (-180, 180], and replace positions that are out of range by NaN."""
    valid = (np.abs(lat) <= 90) & (lon >= -180) & (lon <= 360)
    lon = np.where(lon > 180, np.round(lon - 360, 10), np.where(lon == -180, 180, lon))
    return np.where(valid[:, None], np.column_stack([lon, lat]), np.nan)


def _from_one_cell(column: Column, title: str, geographic: bool | None) -> Points:
    """Parse cells that hold both coordinates.

    WKT and GeoJSON put the longitude first, whereas people put the latitude first.
    """
    name = slug(column.name)
    cells = [coordinate_pair(value) or ("", "") for value in column.values]
    pairs = np.array([[to_degrees(one), to_degrees(other)] for one, other in cells]).reshape(-1, 2)
    wkt = np.array([is_wkt(value) for value in column.values], bool)
    known = pairs[~np.isnan(pairs.sum(axis=1))]
    if geographic is None:
        geographic = 2 * (np.abs(known) <= 360).all(axis=1).sum() >= len(known) and "xy" not in name
    if not geographic:
        return Points(pairs[column.codes], False, f"{title}, as x and y")
    in_list = name.endswith("coordinates") and any(v.startswith("[") for v in column.values)
    lon_first = bool(re.search("(lon|lng|long|longitude)lat", name)) or in_list
    first = pairs[~wkt & ~np.isnan(pairs.sum(axis=1)), 0]
    # Latitudes are seldom above 90 or below -60.
    lon_first |= 10 * ((np.abs(first) > 90) | (first < -60)).sum() > len(first)
    lon, lat = np.where((wkt | lon_first)[:, None], pairs, pairs[:, ::-1])[column.codes].T
    order = "longitude and latitude" if lon_first or wkt.any() else "latitude and longitude"
    return Points(_normalize_degrees(lon, lat), True, f"{title}, as {order}")


def could_be_degrees(values: Floats) -> bool:
    """Return whether x and y fit the range of degrees, and are neither all integers nor tiny.

    Integers, and points around the unit square, are likelier to lie on a plane.
    """
    known = values[~np.isnan(values.sum(axis=1))]
    if not len(known) or (known == np.rint(known)).all() or np.abs(known).max() <= 2:
        return False
    sizes = np.quantile(np.abs(known), 0.9, axis=0)  # A few values may be placeholders.
    return bool(sizes.max() <= 180 and sizes.min() <= 90)


def degrees_hint(table: Table, position: Position, points: Points) -> list[str]:
    """Return a note if coordinates that were read as x and y look like degrees."""
    if points.geographic or position.is_explicit or not could_be_degrees(points.values):
        return []
    lon, lat = (table.names[column] for column in position.columns)
    if np.nanmedian(np.abs(points.values[:, 1])) > 90:
        lon, lat = lat, lon
    return [
        f"{points.title} look like degrees, but were taken as a flat plane. If they are degrees, "
        f"give {option('lat', lat)} and {option('lon', lon)}."
    ]


def find_placeholders(points: Points) -> Bools:
    """Mark the rows whose position means "unknown": (0, 0), (-1, -1) or the like, far from all."""
    values, geographic = points.values, points.geographic
    # Rounding is needed because a change of projection turns 0 into 0.00000002.
    x, y = np.abs(values.T).round(5)
    marked = np.isin(x, _PLACEHOLDERS) & np.isin(y, _PLACEHOLDERS)
    suspect = (marked | (x == 0) | (y == 0)) & ~points.missing
    if not suspect.any() or not len(real := values[~suspect & ~points.missing]):
        return np.zeros(len(values), bool)
    real = np.unique(real[:: -(-len(real) // _MAX_SAMPLE)], axis=0)
    gap = np.zeros(len(values))
    gap[suspect] = nearest_nodes(values[suspect], real, geographic)[1]
    spread = _distances_from_median(real, real, geographic)[1]
    far: Bools = gap > _FAR_FACTOR * spread
    if geographic:
        # Where real positions have fractions, exactly (0, 0) is no accident even on a world map.
        has_fractions = (real != np.rint(real)).any()
        far = np.where(marked & has_fractions, True, far & (len(real) > 1 or has_fractions))
        return far & (gap > _FAR_KM)
    return far & (gap > (_FAR_FACTOR if len(real) > 1 and could_be_degrees(real) else _FAR_UNITS))


def find_outliers(points: Floats, geographic: bool) -> Bools:
    """Mark the few positions that look real but lie very far from the rest."""
    sample = points[:: -(-len(points) // _MAX_SAMPLE)]
    distances, spread = _distances_from_median(points, sample, geographic)
    if spread == 0:
        return np.zeros(len(points), bool)
    count = max(len(points) // 10, 1) + 1
    outermost = np.sort(np.partition(distances, -count)[-count:])
    before_gap = outermost[:-1][outermost[1:] > _OUTLIER_GAP * outermost[:-1]]
    limit = before_gap.min(initial=_OUTLIER_FACTOR * spread) if len(points) > 5 else np.inf
    far: Bools = distances > limit
    return far


def find_swapped(points: Floats) -> Bools:
    """Mark the positions in degrees that lie far from most, but among them once swapped."""
    middle = np.median(points[:: -(-len(points) // _MAX_SAMPLE)], axis=0)
    distances = np.abs(points - middle).max(axis=1)
    if_swapped = np.abs(points[:, ::-1] - middle).max(axis=1)
    usual = _OUTLIER_FACTOR * np.median(distances)
    swapped: Bools = (if_swapped <= usual) & (distances > _OUTLIER_GAP * usual)
    return swapped


def is_scattered(points: Points, names: Column) -> bool:
    """Return whether rows with the same name lie hardly closer together than any rows do."""
    rows = np.flatnonzero(~points.missing)[:_MAX_SAMPLE]
    values = points.values[rows]
    _, group, sizes = np.unique(names.codes[rows], return_inverse=True, return_counts=True)
    repeats = len(rows) - len(sizes)
    if repeats < _MIN_REPEATS:
        return False
    centres = np.column_stack([np.bincount(group, axis) / sizes for axis in values.T])
    within = ((values - centres[group]) ** 2).sum() / repeats
    return bool(within > 0.8 * values.var(axis=0).sum() > 0)


def _distances_from_median(
    points: Floats, sample: Floats, geographic: bool
) -> tuple[Floats, float]:
    """Return each point's distance from the sample's median, and the sample's spread.

    The spread is the 90th percentile of the sample's own distances from that median.
    """
    middle = np.median(sample, axis=0)[None]
    spread = np.quantile(nearest_nodes(sample, middle, geographic)[1], 0.9)
    return nearest_nodes(points, middle, geographic)[1], float(spread)


def spread_of(points: Floats, geographic: bool) -> float:
    """Return the distance from their median within which nine in ten of the points lie."""
    return _distances_from_median(points[:1], points, geographic)[1]
