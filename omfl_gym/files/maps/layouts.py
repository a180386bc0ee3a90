"""The detection of a table's layout (points, edges or a matrix), and the choice of its reader."""

import math
from itertools import chain

from omfl_gym.files.columns.place_columns import PlaceOptions, choose_position, has_axes
from omfl_gym.files.maps.edge_table import (
    end_columns,
    names_two_ends,
    no_ends_message,
    read_edge_table,
)
from omfl_gym.files.maps.matrices import NoMatrixError, read_matrix
from omfl_gym.files.maps.options import MapOptions
from omfl_gym.files.maps.point_table import read_point_table
from omfl_gym.files.tables.content import READABLE
from omfl_gym.files.tables.table import Table, find_table, first_rows
from omfl_gym.files.values.cells import RawTable, all_words, name_key, slug
from omfl_gym.files.values.kinds import NUMBERS, Kind, kind_of_cell
from omfl_gym.files.values.numbers import to_number
from omfl_gym.problem.metric import Metric
from omfl_gym.wording import option


def _no_map_message() -> str:
    return (
        "As points, it lacks columns such as lat and lon, or x and y; name them with "
        f"{option('lat')} and "
        f"{option('lon')}. As edges, {no_ends_message()}. In all, {READABLE}"
    )


def from_table(
    raw_tables: list[RawTable], layout: str | None, options: MapOptions
) -> tuple[Metric, str]:
    """Return the map, and a description of the layout and format in which the table was read."""
    axes = [name for name in (options.lat, options.lon) if name is not None]
    named = [*axes, *(options.ends.split(",") if options.ends else [])]
    layout = layout or ("points" if axes else "edges" if options.ends else None)
    wanted = {slug(name) for name in named if not name.isdecimal()}

    def score(cells: list[str], widest_yet: bool = True) -> int:
        is_edges = layout != "points" and names_two_ends(cells)
        is_points = layout != "edges" and has_axes(cells)
        return 4 * bool(wanted & set(map(slug, cells))) + max(2 * is_edges, is_points)

    raw = max(raw_tables, key=_delimiter_score) if raw_tables[0].delimiter else raw_tables[0]
    head = [cells for _, cells in first_rows(raw)]
    has_cells = any(kind_of_cell(cell) is Kind.POSITION for row in head[:5] for cell in row[:50])
    could_be_matrix = layout is None and not (raw.position_columns or has_cells)
    # A matrix with positions beside it is read as part of a table of points.
    has_positions = bool(head) and has_axes(head[0]) and len(head[0]) > len(head) + 1
    if (layout == "matrix" and not has_positions) or (
        could_be_matrix and _looks_square(_below_title(head))
    ):
        return _matrix(raw, layout, options), f"a matrix, in {raw.description}"

    # Spaces in a header's names would make the whitespace split look widest.
    if raw.delimiter != " ":
        raw_tables = [each for each in raw_tables if each.delimiter != " "]
    is_known = any(score(cells) for each in raw_tables for _, cells in first_rows(each))
    by_numbers = bool(named) and not wanted
    if is_known or named or has_cells or raw.has_column_names or _has_header(head):
        table = find_table(raw_tables, score, by_numbers)
    else:
        header = _default_header(head, layout)
        rows = raw.rows
        table = find_table([raw._replace(rows=lambda: chain([(0, header)], rows()))], score)
    _check_spaced_header(table)
    if (layout or _layout_of(table)) == "edges":
        return read_edge_table(table, options), f"edges, in {table.raw.description}"
    takes_matrix = layout != "points" or bool(axes)
    return read_point_table(table, options, takes_matrix), f"points, in {table.raw.description}"


def _matrix(raw: RawTable, layout: str | None, options: MapOptions) -> Metric:
    """Read a matrix. If the layout was only guessed, an error explains the other layouts too."""
    options.allow("a matrix")
    try:
        return read_matrix(raw, options.decimal, options.symmetric)
    except NoMatrixError as error:
        if layout is not None:
            raise
        raise ValueError(
            f"this is no map that can be read. As a matrix, {error}. {_no_map_message()}"
        ) from None


def _layout_of(table: Table) -> str:
    """Return "points" or "edges".

    Positions at both ends mean edges, but a lone `source` column beside `lat` is only a remark.
    """
    try:
        has_position = bool(choose_position(table, PlaceOptions(), prefer_start=False))
    except ValueError:
        return "edges" if end_columns(table) else "points"
    if not has_position and not end_columns(table):
        raise ValueError(
            f"this is no map that can be read ({table.overview}). "
            f"{_not_square_message(table)}{_no_map_message()}"
        )
    return "points" if has_position else "edges"


def _not_square_message(table: Table) -> str:
    """Explain that a table of only labels and numbers is not square; return "" for other tables."""
    columns = range(1, len(table.names))
    if not columns or any(table.kind(column) not in NUMBERS for column in columns):
        return ""
    table.read([0])
    return (
        f"As a matrix it is not square, but {len(table.lines):,} rows by {len(columns):,} columns; "
        "a map needs the distance between every two of its places. "
    )


def _check_spaced_header(table: Table) -> None:
    """Refuse a space-separated header in which a two-word name would shift the later columns."""
    width = max(map(len, table.first_rows), default=0)
    is_spaced = table.raw.delimiter == " " and table.header_line > 0
    if is_spaced and 0 < width < len(table.names):
        raise ValueError(
            f"its header has {len(table.names)} words, but its rows have {width} cells; "
            "give each column a name without spaces, or separate them by commas"
        )


def _has_header(head: list[list[str]]) -> bool:
    """Return whether a row of words stands above rows with numbers."""
    if len(head) < 2 or len(head[0]) < 2:
        return False
    are_words = [all(math.isnan(to_number(cell)) for cell in row) for row in head]
    return are_words[0] and not any(are_words[1:]) and len(head[0]) >= len(head[1])


def _below_title(head: list[list[str]]) -> list[list[str]]:
    """Return the rows from the header of points or edges on, or all rows if there is none."""
    known = (at for at, row in enumerate(head) if all_words(row) and _is_known_header(row))
    return head[next(known, 0) :]


def _is_known_header(cells: list[str]) -> bool:
    return has_axes(cells) or names_two_ends(cells)


def _delimiter_score(raw: RawTable) -> tuple[float, int]:
    """Score a delimiter: the right one splits most rows, and leaves most cells numeric."""
    rows = [cells for _, cells in first_rows(raw)[:20]]
    cells = [cell for row in rows for cell in row if cell] or [""]
    splits = 2 * sum(len(row) > 1 for row in rows) >= len(rows)
    numeric = sum(not math.isnan(to_number(cell)) for cell in cells) / len(cells)
    return splits + (numeric if raw.delimiter != " " else numeric / 2), raw.delimiter == ";"


def _looks_square(head: list[list[str]]) -> bool:
    """Return whether the rows have a diagonal of zeros or blanks, or are too wide for a list."""
    rows = [
        cells for cells in head if len(list(filter(None, cells))) > 1 or to_number(cells[0]) == 0
    ]
    if not rows:
        return False
    labels = sorted(name_key(cells[0]) for cells in rows[1:])
    labelled = labels == sorted(map(name_key, rows[0][1:]))
    axes = has_axes(rows[0])
    if axes and len(rows) != len(rows[0]) + 1:  # Points can have a diagonal of zeros too.
        return labelled
    width = max(map(len, rows))
    for below, right in ((0, 0), (1, 1), (1, 0), (0, 1)):
        body = [cells[right:] for cells in rows[below:]]
        if len(body) == width - right or width > 100:
            zero = [
                i >= len(r) or r[i] in ("", "-") or to_number(r[i]) == 0 for i, r in enumerate(body)
            ]
            if all(zero):
                return True
    return labelled or (width > 3 and not _is_known_header(rows[0]))


def _default_header(head: list[list[str]], layout: str | None) -> list[str]:
    """Infer the column names of a list of points or edges that has no header."""
    width = max(map(len, head), default=0)
    if width not in (2, 3) or len(set(map(len, head))) > 2:
        raise ValueError(f"this is no map that can be read. {_no_map_message()}")
    firsts, seconds = ([cells[i] for cells in head if len(cells) > i] for i in (0, 1))
    if width == 3 and any(
        not cell.isdecimal() and not math.isnan(to_number(cell)) for cell in firsts
    ):
        raise ValueError("it has three columns of numbers and no header; add one, such as x,y,name")
    if layout is None:
        fractional = not all(cell.isdecimal() for cell in seconds)
        if all(math.isnan(to_number(cell)) for cell in seconds):
            layout = "edges"
        elif fractional and width == 3 and max(abs(to_number(cell)) for cell in seconds) <= 180:
            raise ValueError(
                "it has no header, and its numbers could be degrees; give their columns, as in "
                f"{option('lat', '2')} and {option('lon', '3')}, or {option('format', 'points')} "
                "if they are x and y"
            )
        elif fractional or not any(cell.isdecimal() for cell in firsts):
            layout = "points"
        elif width == 3 and len(set(firsts)) < len(firsts):
            layout = "edges"
        else:
            raise ValueError(
                "it has no header, and its numbers could be points or edges; "
                f"settle it with {option('format', 'points', 'edges')}"
            )
    return ["from", "to", "length"][:width] if layout == "edges" else ["name", "x", "y"][-width:]
