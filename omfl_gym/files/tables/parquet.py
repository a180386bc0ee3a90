"""The Parquet reader, which uses pyarrow to load only the wanted columns, each in one piece."""

import json
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from omfl_gym import checks
from omfl_gym.files.tables.content import check_size
from omfl_gym.files.values.cells import Column, RawTable, Row, text
from omfl_gym.files.values.dates import TimestampCells
from omfl_gym.files.values.numbers import NumberCells

_BATCH_ROWS = 256
_POINT = 1
_HAS_SRID = 0x20000000


def parquet_table(data: bytes) -> RawTable:
    """Open Parquet data as a raw table, after checking its size against the limits."""
    parquet = checks.extra("pyarrow.parquet", "reading Parquet", "parquet")
    import pyarrow as pa

    with _reporting_corruption():
        metadata = parquet.read_metadata(pa.BufferReader(data))
        if metadata.num_rows > checks.MAX_REQUESTS:
            raise ValueError(f"it has more than {checks.MAX_REQUESTS:,} rows, the limit")
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups), "unpacks to")
        # Texts stay dictionary-encoded, since a long text in every row would fill the memory.
        texts = [part.path for part in metadata.schema if part.physical_type == "BYTE_ARRAY"]
        file = parquet.ParquetFile(pa.BufferReader(data), read_dictionary=texts)
    flat = [field.name for field in file.schema_arrow if not pa.types.is_list(field.type)]
    rows = partial(_rows, file, flat)
    columns = partial(_columns, file, flat)
    return RawTable("Parquet", rows, has_column_names=True, columns=columns, crs=_crs(metadata))


def _crs(metadata: Any) -> str:
    """Return the coordinate reference system of GeoParquet's primary geometry column."""
    with suppress(KeyError, TypeError, ValueError):
        geo = json.loads(metadata.metadata[b"geo"])
        crs = geo["columns"][geo["primary_column"]]["crs"]
        return str(crs["id"] if isinstance(crs, dict) else crs)
    return ""


@contextmanager
def _reporting_corruption() -> Iterator[None]:
    """Turn pyarrow's errors into a ValueError that calls the file unreadable."""
    import pyarrow as pa

    try:
        yield
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"this is not a readable Parquet file: {error}") from None


def _rows(file: Any, names: list[str]) -> Iterator[Row]:
    yield 0, names
    done = 0
    with _reporting_corruption():
        for batch in file.iter_batches(_BATCH_ROWS, columns=names):
            cells = [_column(name, batch.column(name)) for name in names]
            for row in range(batch.num_rows):
                yield done + row + 1, [column.value(row) for column in cells]
            done += batch.num_rows


def _columns(file: Any, names: list[str], wanted: list[int]) -> list[Column]:
    with _reporting_corruption():
        table = file.read([names[column] for column in wanted]).combine_chunks()
        return [_column(name, table.column(name).combine_chunks()) for name in table.column_names]


def _column(name: str, array: Any) -> Column:
    """Convert an Arrow array to a Column, keeping floats and timestamps in their native form."""
    import pyarrow as pa

    every_row = np.arange(len(array))
    if pa.types.is_floating(array.type):
        numbers = array.to_numpy(zero_copy_only=False).astype(np.float64)
        return Column(name, NumberCells(numbers), every_row)
    if pa.types.is_timestamp(array.type):
        with suppress(pa.ArrowInvalid):  # Whole seconds need no trailing zeros.
            array = array.cast(pa.timestamp("s", array.type.tz))
        spelled = array.cast(pa.string()).fill_null("").to_pylist()
        if array.type.tz in (None, "UTC") and array.null_count < len(array):
            spelled = TimestampCells(spelled, array.to_numpy(zero_copy_only=False))
        return Column(name, spelled, every_row)
    if pa.types.is_nested(array.type):
        return Column(name, list(map(text, array.to_pylist())), every_row)
    if not pa.types.is_dictionary(array.type):
        array = array.dictionary_encode()
    codes = array.indices.cast(pa.int64()).fill_null(len(array.dictionary)).to_numpy()
    used, codes = np.unique(codes, return_inverse=True)
    values = array.dictionary.take(pa.array(used, mask=used == len(array.dictionary))).to_pylist()
    return Column(
        name, [_wkb_to_wkt(v) if isinstance(v, bytes) else text(v) for v in values], codes
    )


def _wkb_to_wkt(geometry: bytes) -> str:
    """Convert a GeoParquet point from well-known binary (WKB) to well-known text (WKT).

    WKB holds the byte order, the type, x and y. If a height or a measure follows, the type has a
    multiple of 1000 added or, from PostGIS, high bits set.
    """
    if len(geometry) >= 21 and geometry[0] < 2:
        order = "<" if geometry[0] else ">"
        kind, srid = struct.unpack_from(f"{order}II", geometry, 1)
        start = 9 if kind & _HAS_SRID else 5
        if (kind & 0xFFFF) % 1000 == _POINT and len(geometry) - start in (16, 24, 32):
            x, y = struct.unpack_from(f"{order}dd", geometry, start)
            return f"{f'SRID={srid};' if kind & _HAS_SRID else ''}POINT ({x} {y})"
    return text(geometry.decode(errors="replace"))
