"""Opens a user's table, whatever saved it, as rows of cells."""

import codecs
import csv
import io
import json
import os
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from omfl_gym import checks

MAX_FILE_BYTES = 256 * 2**20
_SPARE_LINES = 200  # for a title and a header
_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gbk"]
_CODE_PAGES += ["cp949", "cp950"]
_COMMENTS = ("#", "//", "```")

Row = tuple[int, Sequence[Any]]  # its line in the file, counted from 1, and its cells


class Reading(NamedTuple):
    """One way to see a source as a table: a delimiter, or a sheet."""

    description: str
    rows: Callable[[], Iterator[Row]]
    delimiter: str = ""


@contextmanager
def naming(source: Any) -> Iterator[None]:
    """Puts the file's name before each complaint about it."""
    try:
        yield
    except ValueError as error:
        name = source if isinstance(source, str | os.PathLike) else f"the {type(source).__name__}"
        raise ValueError(f"{name}: {error}") from None


def text(cell: Any) -> str:
    """A cell without padding or a terminal's codes; empty if it holds nothing."""
    if isinstance(cell, str):
        if "\x1b" in cell:
            cell = re.sub(r"\x1b(\[[0-?]*[ -/]*[@-~])?", "", cell)
        return " ".join(cell.split())
    if cell is None or str(cell) in ("nan", "NaT", "<NA>"):
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def readings(source: Any, encoding: str | None, sheet: str | None) -> list[Reading]:
    if hasattr(source, "itertuples"):
        return [Reading("a DataFrame", partial(_frame_rows, source))]
    content = read_bytes(source)
    if content.startswith(b"PK\x03\x04"):
        return _sheets(content, sheet)
    if sheet is not None:
        raise ValueError("--sheet only has a meaning for an xlsx file")
    encoding = find_encoding(content, encoding)
    if max(content.count(b"\n"), content.count(b"\r")) > checks.MAX_REQUESTS + _SPARE_LINES:
        raise ValueError(f"it has more than {checks.MAX_REQUESTS:,} lines, which is the limit")
    lines = partial(text_lines, content, encoding)
    first = next((line.strip() for line in lines() if _has_data(line)), "")
    if re.match(r'\[?\s*\{\s*["}]|\[$|\{$', first):
        return [Reading(f"JSON in {encoding}", partial(_json_rows, lines))]
    return [
        Reading(f"{encoding} text with {name}", partial(_delimited_rows, lines, mark), mark)
        for mark, name in _DELIMITERS.items()
    ]


def _has_data(line: str) -> bool:
    return bool(line.strip()) and not line.lstrip().startswith(_COMMENTS)


def read_bytes(source: Any) -> bytes:
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"path must name a file, not {source!r:.60}")
    path = Path(source)
    try:
        _check_size(path.stat().st_size)
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)  # a pipe has no size to ask for
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None
    _check_size(len(content))
    if not content.strip():
        raise ValueError("the file is empty")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("this is an old or encrypted Excel file; save it as plain xlsx or CSV")
    if content.startswith(b"\x1f\x8b"):
        raise ValueError("this is a gzip archive; unpack it first")
    return content


def _check_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise ValueError(
            f"it holds {size / 2**20:,.0f} MiB; the limit is {MAX_FILE_BYTES // 2**20}"
        )


def find_encoding(content: bytes, given: str | None) -> str:
    encoding = given or _marked_encoding(content)
    if encoding is None and b"\0" in content:
        raise ValueError("this is not a text or xlsx file")
    try:
        decoder = codecs.getincrementaldecoder(encoding or "utf-8")()
        for start in range(0, len(content), 2**22):
            decoder.decode(content[start : start + 2**22])
        decoder.decode(b"", final=True)
    except LookupError:
        raise ValueError(f"unknown --encoding {given!r}") from None
    except UnicodeError as error:
        if encoding is not None:
            raise ValueError(f"it is not {encoding} text; give --encoding ({error})") from None
        return find_encoding(content, _code_page(content))
    return encoding or "utf-8"


def _marked_encoding(content: bytes) -> str | None:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = content[:200]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4 and b"\0\0" not in head:
            return encoding
    return None


def _code_page(content: bytes) -> str:
    """Western European unless that reads worse than another; a few names are little to go on."""
    from charset_normalizer import from_bytes

    as_utf8 = content.decode(errors="replace")
    if re.search("[\xa0-\u024f\u2010-\u20ac]", as_utf8) and _mostly_valid(as_utf8):
        line = as_utf8.count("\n", 0, as_utf8.index("\ufffd")) + 1
        raise ValueError(f"it is UTF-8 but for a stray byte in line {line}; mend that line")
    foreign = b"\n".join(re.findall(rb"[^\r\n,;\t]*[\x80-\xff][^\r\n,;\t]*", content[: 2**20]))
    matches = from_bytes(foreign or content, cp_isolation=_CODE_PAGES, threshold=1)
    best = matches.best()
    if best is None:
        raise ValueError("its text encoding is unknown; give --encoding")
    western = next((m for m in matches if "cp1252" in m.could_be_from_charset), None)
    return "cp1252" if western and western.chaos <= best.chaos + 0.1 else best.encoding


def _mostly_valid(as_utf8: str) -> bool:
    beyond_ascii = len(as_utf8) - len(as_utf8.encode("ascii", "ignore"))
    return 2 * as_utf8.count("\ufffd") <= beyond_ascii


def text_lines(content: bytes, encoding: str) -> Iterator[str]:
    """With any line ending, and without a byte-order mark or an old end-of-file mark."""
    with io.TextIOWrapper(io.BytesIO(content), encoding, newline=None) as lines:
        for line in lines:
            yield line.strip("\ufeff\x1a")


def _delimited_rows(lines: Callable[[], Iterator[str]], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # A quote that never closes would swallow the rows after it without a word.
            if reader.line_num > line and any(_holds_rows(c, delimiter, len(cells)) for c in cells):
                raise csv.Error("a quote is opened and not closed")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {line}: {error}; check its quotes") from None


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    """Whether the lines inside a cell look like whole rows of the table."""
    later = [line for line in cell.split("\n")[1:] if line.strip()]
    whole = later if cell.endswith("\n") else later[:-1]
    marks = {line.count(delimiter) for line in whole}
    return bool(whole) and min(marks) >= max(width - 1, 1) and (len(marks) == 1 or len(whole) > 3)


def _json_rows(lines: Callable[[], Iterator[str]]) -> Iterator[Row]:
    header = list(dict.fromkeys(key for _, record in _records(lines) for key in record))
    yield 0, header
    for line, record in _records(lines):
        yield line, [record.get(key) for key in header]


def _records(lines: Callable[[], Iterator[str]]) -> Iterator[tuple[int, dict[str, Any]]]:
    """JSON Lines, or one JSON list. One level of nesting is flattened to `outer.inner`."""
    is_list = next(line.strip() for line in lines() if _has_data(line)).startswith("[")
    for number, line in enumerate(["".join(lines())] if is_list else lines(), 1):
        if not _has_data(line):
            continue
        try:
            parsed = json.loads(line)
        except (ValueError, RecursionError) as error:
            raise ValueError(f"line {number} is not JSON: {error}") from None
        for row, record in enumerate(parsed, 1) if is_list else [(number, parsed)]:
            if not isinstance(record, dict):
                raise ValueError(f"record {row} is not a JSON object")
            for key in [key for key, value in record.items() if isinstance(value, dict)]:
                record |= {f"{key}.{inner}": value for inner, value in record.pop(key).items()}
            yield row, record


def _frame_rows(frame: Any) -> Iterator[Row]:
    if any(name is not None for name in frame.index.names) or frame.index.dtype.kind == "M":
        frame = frame.reset_index(allow_duplicates=True)
    yield 0, list(frame.columns)
    yield from enumerate(frame.itertuples(index=False, name=None), 1)


def _sheets(content: bytes, sheet: str | None) -> list[Reading]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_size(sum(entry.file_size for entry in archive.infolist()))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise ValueError(f"this is not a readable xlsx file: {error}") from None
    pages = {page.title: page for page in book.worksheets}
    names = list(pages) if sheet is None else [checks.choice("--sheet", sheet, pages)]
    return [Reading(f"sheet {name!r}", partial(_sheet_rows, pages[name])) for name in names]


def _sheet_rows(page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # some programs write them wrong
    try:
        yield from enumerate(page.iter_rows(values_only=True), 1)
    except (zipfile.BadZipFile, SyntaxError) as error:
        raise ValueError(f"this is not a readable xlsx file: {error}") from None
