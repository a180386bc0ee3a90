"""The opening of a user's file, in any supported format, as rows of cells."""

import csv
import io
import re
import warnings
import zipfile
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial
from itertools import islice
from typing import Any

from omfl_gym import checks
from omfl_gym.files.tables.content import holds_map_error, open_content, unreadable_error
from omfl_gym.files.tables.decoding import find_encoding, text_lines
from omfl_gym.files.tables.parquet import parquet_table
from omfl_gym.files.tables.records import has_data, json_table, parse_document
from omfl_gym.files.values.cells import RawTable, Row
from omfl_gym.wording import option_name

_HEAD_LINES = 200  # This many lines leave room for a title and a header.
_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_JSON_START = re.compile(r'\[?\s*\{\s*["}]|\[\s*\[|\[?\s*\{$|\[$')
_XML_KINDS = {
    "gpx": "GPX",
    "html": "an HTML page",
    "kml": "KML",
    "osm": "OpenStreetMap XML (OSMnx turns that into GraphML)",
}


class TableSource:
    """A file or a DataFrame, opened far enough to detect its format."""

    def __init__(self, source: Any, encoding: str | None, sheet: str | None) -> None:
        self._frame = source if hasattr(source, "itertuples") else None
        self.packing = ""
        self.encoding = None  # Only text has an encoding.
        if self._frame is None:
            self._content = open_content(source, sheet)
            data = self._content.data
            self.packing = self._content.packing
            if self._content.sheet is not None and not self._content.is_xlsx:
                raise ValueError(
                    f"{option_name('sheet')} only has a meaning for an xlsx file or a zip archive"
                )
            if not self._content.is_xlsx and not re.match(rb"PAR1[\x00-\x1f]", data):
                self.encoding = find_encoding(data, encoding)
                if max(data.count(b"\n"), data.count(b"\r")) > checks.MAX_REQUESTS + _HEAD_LINES:
                    raise ValueError(f"it has more than {checks.MAX_REQUESTS:,} lines, the limit")

    def lines(self) -> Iterator[str]:
        return iter(()) if self.encoding is None else text_lines(self._content.data, self.encoding)

    @cached_property
    def _first_line(self) -> str:
        return next((line.strip()[:1000] for line in self.lines() if has_data(line)), "")

    @property
    def is_json(self) -> bool:
        return bool(_JSON_START.match(self._first_line))

    @cached_property
    def document(self) -> Any:
        """Return the file's single JSON value, or None for JSON Lines and all other formats."""
        return parse_document(self.lines) if self.is_json else None

    @cached_property
    def xml_root(self) -> str | None:
        """Return the name of the root element, or None if the file is not XML."""
        if not re.match(r"<[?!]|<\w+(\s+[\w:]+=|>\s*(<|$)|$)", self._first_line):
            return None
        head = "".join(line[:10_000] for line in islice(self.lines(), _HEAD_LINES))
        root = re.search(r"<(?:\w+:)?(\w+)", re.sub(r"<!--.*?-->", "", head, flags=re.DOTALL))
        return root[1].casefold() if root else ""

    @cached_property
    def head(self) -> list[str]:
        """Return the first lines of plain text, or no lines for JSON, XML and binary files."""
        if self.is_json or self.xml_root is not None:
            return []
        return list(islice(filter(str.strip, self.uncommented_lines()), _HEAD_LINES))

    def uncommented_lines(self) -> Iterator[str]:
        return ("" if line.startswith("#") else line for line in self.lines())

    def whitespace_table(self) -> RawTable:
        """Split the lines at whitespace.

        `raw_tables` leaves this split out, since names and dates contain spaces too.
        """

        def rows() -> Iterator[Row]:
            return enumerate((line.split() for line in self.uncommented_lines()), 1)

        return RawTable(f"{self.encoding} text with spaces", rows, " ")

    def raw_tables(self) -> list[RawTable]:
        """Return each way to read the source as a table: one per delimiter or per sheet."""
        if self._frame is not None:
            return [RawTable("a DataFrame", partial(_frame_rows, self._frame))]
        if self._content.is_xlsx:
            return _sheets(self._content.data, self._content.sheet)
        if self.encoding is None:
            return [parquet_table(self._content.data)]
        if self.xml_root == "graphml":
            raise holds_map_error("GraphML")
        if self.xml_root is not None:
            raise unreadable_error(
                _XML_KINDS.get(self.xml_root, f"XML with the root <{self.xml_root}>")
            )
        if self.is_json:
            return [json_table(self.document, self.lines, self.encoding)]
        rows = partial(_delimited_rows, self.lines)
        return [
            RawTable(f"{self.encoding} text with {name}", partial(rows, mark), mark)
            for mark, name in _DELIMITERS.items()
        ]


def _delimited_rows(lines: Callable[[], Iterator[str]], delimiter: str) -> Iterator[Row]:
    """Parse delimited text into rows, and refuse an unclosed quote."""
    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    is_valid = cache(partial(_is_valid_csv, lines, delimiter))
    line = 1
    width = 0  # The width is that of the previous row.
    try:
        for cells in reader:
            # An unclosed quote would silently swallow the following rows.
            if (
                reader.line_num > line
                and any(_holds_rows(c, delimiter, len(cells)) for c in cells)
                and not (len(cells) == width and is_valid())
            ):
                raise csv.Error("a quote is opened and not closed")
            yield line, cells
            line = reader.line_num + 1
            width = len(cells) or width
    except csv.Error as error:
        raise ValueError(f"line {line}: {error}; check its quotes") from None


def _is_valid_csv(lines: Callable[[], Iterator[str]], delimiter: str) -> bool:
    """Return whether every quote that opens a cell also closes at the end of a cell."""
    try:
        deque(csv.reader(lines(), delimiter=delimiter, skipinitialspace=True, strict=True), 0)
    except csv.Error:
        return False
    return True


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    """Return whether the lines inside a cell look like whole rows of the table."""
    later = [line for line in cell.split("\n")[1:] if line.strip()]
    whole = later if cell.endswith("\n") else later[:-1]
    marks = {line.count(delimiter) for line in whole}
    return bool(whole) and min(marks) >= max(width - 1, 1) and (len(marks) == 1 or len(whole) > 3)


def _frame_rows(frame: Any) -> Iterator[Row]:
    """Yield a DataFrame's header and rows. A named or datetime index becomes a column."""
    if any(name is not None for name in frame.index.names) or frame.index.dtype.kind == "M":
        frame = frame.reset_index(allow_duplicates=True)
    yield 0, list(frame.columns)
    yield from enumerate(frame.itertuples(index=False, name=None), 1)


def _sheets(content: bytes, sheet: str | None) -> list[RawTable]:
    """Return the chosen sheet of an xlsx file, or else every sheet, as raw tables."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            # The warnings concern styles, which do not matter here.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError) as error:
        raise ValueError(f"this is not a readable xlsx file: {error}") from None
    worksheets = {worksheet.title: worksheet for worksheet in book.worksheets}
    names = (
        list(worksheets)
        if sheet is None
        else [checks.choice(option_name("sheet"), sheet, worksheets)]
    )
    return [RawTable(f"sheet {name!r}", partial(_sheet_rows, worksheets[name])) for name in names]


def _sheet_rows(worksheet: Any) -> Iterator[Row]:
    worksheet.reset_dimensions()  # Some programs write wrong dimensions.
    try:
        yield from enumerate(worksheet.iter_rows(values_only=True), 1)
    except (zipfile.BadZipFile, zlib.error, SyntaxError) as error:
        raise ValueError(f"this is not a readable xlsx file: {error}") from None
