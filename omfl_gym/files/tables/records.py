"""The readers of JSON as a table: JSON Lines, a list of records or rows, and GeoJSON points."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, TypeGuard

from omfl_gym.files.tables.content import holds_map_error, unreadable_error
from omfl_gym.files.values.cells import RawTable, Row

Lines = Callable[[], Iterator[str]]
# A record comes with its line number, or with its position in a list.
Record = tuple[int, dict[str, Any]]

_COMMENTS = ("#", "//", "```")
_GEOGRAPHIC_AXES = (("lon", "geometry.longitude"), ("lat", "geometry.latitude"))
_PLANAR_AXES = (("x", "geometry.x"), ("y", "geometry.y"))
_DEGREES_CRS = re.compile(r"CRS:?84|\b(4326|4269|4258|4283)\b")


def has_data(line: str) -> bool:
    """Return whether the line is neither blank nor a comment."""
    return bool(line.strip()) and not line.lstrip().startswith(_COMMENTS)


def parse_document(lines: Lines) -> Any:
    """Return the text's single JSON value, or None if the text is JSON Lines."""
    filled = filter(has_data, lines())
    try:
        first = json.loads(next(filled))
    except (ValueError, RecursionError):
        return _parsed("".join(line if has_data(line) else "\n" for line in lines()))
    return first if next(filled, None) is None else None


def _parsed(content: str, first_line: int = 1) -> Any:
    try:
        return json.loads(content.rstrip())
    except json.JSONDecodeError as error:
        raise ValueError(f"line {first_line + error.lineno - 1} is not JSON: {error.msg}") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"line {first_line} is not JSON: {error}") from None


def is_osrm(document: Any) -> bool:
    tables = (
        [document.get(key) for key in ("durations", "distances")] if _is_object(document) else []
    )
    return any(isinstance(table, list) for table in tables)


def _is_object(value: Any) -> TypeGuard[dict[str, Any]]:
    return isinstance(value, dict)


def json_table(document: Any, lines: Lines, encoding: str) -> RawTable:
    """Return JSON as a raw table. `document` is the result of `parse_document`."""
    crs = _declared_crs(document)
    axes = _GEOGRAPHIC_AXES if crs is None or _DEGREES_CRS.search(crs) else _PLANAR_AXES
    values: Callable[[], Iterable[tuple[int, Any]]] = partial(_values_by_line, lines)
    if document is not None:
        items = _find_records(document)
        if items and all(isinstance(item, list) for item in items):
            return RawTable(f"JSON in {encoding}", partial(_listed_rows, items))
        values = partial(enumerate, items, 1)
    first = next(iter(values()), None)
    if first is None:
        raise ValueError("its JSON holds no records")
    rows = partial(_record_rows, lambda: _records(values(), axes))
    if _is_feature(first[1]):
        return RawTable(
            "GeoJSON", rows, has_column_names=True, position_columns=axes, crs=crs or ""
        )
    return RawTable(f"JSON in {encoding}", rows, has_column_names=True, crs=crs or "")


def _declared_crs(document: Any) -> str | None:
    """Return the coordinate reference system that a GeoJSON or ArcGIS document declares."""
    if not _is_object(document):
        return None
    crs = document.get("crs") or document.get("spatialReference")
    return None if crs is None else str(crs)


def _values_by_line(lines: Lines) -> Iterator[tuple[int, Any]]:
    for number, line in enumerate(lines(), 1):
        if has_data(line):
            yield number, _parsed(line, number)


def _find_records(document: Any) -> list[Any]:
    """Return the document if it is a list, else its one list of records, else `[document]`."""
    if isinstance(document, list):
        return document
    if is_osrm(document):
        raise holds_map_error("OSRM's table")
    if isinstance(document.get("features"), list):
        return list(document["features"])
    inner = [value for part in document.values() if _is_object(part) for value in part.values()]
    lists = [value for value in [*document.values(), *inner] if isinstance(value, list) and value]
    if _is_feature(document) or not lists:
        return [document]
    of_records = [items for items in lists if all(map(_is_object, items))]
    if len(of_records) != 1 or document.get("type") == "Topology":
        kind = document.get("type") if isinstance(document.get("type"), str) else "object"
        raise unreadable_error(f"a JSON {kind:.40} with the keys {', '.join(document):.200}")
    return of_records[0]


def _is_feature(value: Any) -> bool:
    if not _is_object(value) or "geometry" not in value:
        return False
    return "properties" in value or value.get("type") == "Feature"


def _records(
    values: Iterable[tuple[int, Any]], axes: tuple[tuple[str, str], ...]
) -> Iterator[Record]:
    """Yield the records, with one level of nesting flattened to `outer.inner`."""
    for number, value in values:
        if not _is_object(value):
            raise ValueError(f"record {number} is not a JSON object")
        if _is_feature(value):
            value = _feature_record(number, value, [column for _, column in axes])
        record = {key: cell for key, cell in value.items() if not _is_object(cell)}
        for outer, cells in value.items():
            if _is_object(cells):
                record |= {f"{outer}.{inner}": cell for inner, cell in cells.items()}
        yield number, record


def _feature_record(number: int, feature: dict[str, Any], axes: list[str]) -> dict[str, Any]:
    """Flatten a GeoJSON point feature into a record of its id, properties and coordinates."""
    geometry = feature["geometry"] or {"type": "Point"}
    properties = feature.get("properties") or {}
    if not _is_object(geometry) or not _is_object(properties):
        raise ValueError(f"feature {number} is not valid GeoJSON")
    kind = geometry.get("type")
    position = geometry.get("coordinates")
    if kind == "MultiPoint" and isinstance(position, list) and len(position) == 1:
        kind = "Point"
        position = position[0]
    if str(kind).casefold() != "point":
        raise ValueError(
            f"feature {number} of this GeoJSON is a {kind}, and only points can be read; "
            "export the shapes' centres, or save roads as GraphML"
        )
    if not isinstance(position, list) or len(position) < 2:
        position = ["none", "none"]  # A blank row would be skipped instead of reported.
    identity = {"id": feature["id"]} if "id" in feature else {}
    return identity | dict(properties) | dict(zip(axes, position, strict=False))


def _record_rows(records: Callable[[], Iterator[Record]]) -> Iterator[Row]:
    """Yield a header with the keys of all records, and then a row for each record."""
    header = list(dict.fromkeys(key for _, record in records() for key in record))
    yield 0, header
    for number, record in records():
        yield number, [record.get(key) for key in header]


def _listed_rows(rows: list[list[Any]]) -> Iterator[Row]:
    return enumerate(rows, 1)
