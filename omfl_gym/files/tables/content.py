"""A file's bytes: loading, unpacking within the size limit, and detection of the file type."""

import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from omfl_gym import checks
from omfl_gym.problem.maps import BUNDLED
from omfl_gym.wording import option, option_name, worded

MAX_FILE_BYTES = 256 * 2**20
READABLE = (
    "what can be read is CSV and other delimited text, xlsx, Parquet, JSON records and GeoJSON "
    "points; as a map also a distance matrix, a list of edges, GraphML, OSRM's table, OR-Library "
    "p-median, TSPLIB and Solomon; and any of these in gzip or zip"
)
SAMPLES = {
    "nyc-flights": "nyc-flights.csv",
    "nyc-flights-long": "nyc-flights-long.csv.gz",
    "us-cities": "us-cities.csv",
    "town-calls": "town-calls.csv",
    "town-depots": "town-depots.csv",
    "town-roads": "town-roads.graphml",
}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_GZIP = b"\x1f\x8b"
_MAX_NESTING = 3  # Archives may be nested only this deep.
_NON_DATA_FILE = re.compile(r"^(\.|read_?me|licen[cs]e)|\.(md|pdf|html?)$", re.IGNORECASE)
# Unsupported formats are recognised by their magic bytes.
_UNREADABLE = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file",
    rb"SQLite format 3": "an SQLite database or a GeoPackage",
    rb"\x00\x00\x27\x0a": "a shapefile",
    rb"\x00\x00\x00.\x0a\x09OSMHeader": "an OpenStreetMap PBF file",
    rb"ARROW1|FEA1": "an Arrow or Feather file",
    rb"\x89HDF": "an HDF5 file",
    rb"CDF[\x01\x02]": "a NetCDF file",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*": "a picture",
    rb"BZh\d1AY": "a bzip2 archive",
    rb"\xfd7zXZ": "an xz archive",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive",
    rb"Rar!\x1a": "a RAR archive",
    rb".{257}ustar(\x00|  \x00)": "a tar archive",
}


class Content(NamedTuple):
    """A file's bytes after unpacking.

    Attributes:
        data: the bytes.
        packing: the archives that held the bytes, such as ", from stops.txt in a zip archive".
        sheet: the user's choice of sheet, unless that choice selected a member of an archive.
    """

    data: bytes
    packing: str = ""
    sheet: str | None = None

    @property
    def is_xlsx(self) -> bool:
        """Return whether the data is a zip archive, since all but xlsx files have been unpacked."""
        return self.data.startswith(_ZIP)


@contextmanager
def naming(source: Any) -> Iterator[None]:
    """Prefix the file's name to any ValueError that the block raises."""
    try:
        yield
    except ValueError as error:
        name = source if isinstance(source, str | os.PathLike) else f"the {type(source).__name__}"
        raise ValueError(f"{name}: {error}") from None


def unreadable_error(what: str) -> ValueError:
    return ValueError(f"this is {what}, which cannot be read; {READABLE}")


def holds_map_error(what: str) -> ValueError:
    remedy = worded("read it with read_metric", "pass it with --map")
    return ValueError(f"this is {what}, which holds a map; {remedy}")


def check_size(size: int, verb: str = "holds") -> None:
    if size > MAX_FILE_BYTES:
        limit = MAX_FILE_BYTES // 2**20
        amount = f"{size / 2**20:,.0f}" if size > MAX_FILE_BYTES + 2**20 else f"over {limit}"
        raise ValueError(f"it {verb} {amount} MiB; the limit is {limit}")


def open_content(source: Any, sheet: str | None = None) -> Content:
    """Load a file or a bundled sample, unpack any archives, and refuse unsupported formats."""
    content = Content(_read_bytes(source), sheet=sheet)
    for _ in range(_MAX_NESTING):
        try:
            inner = _unpack_once(content)
        except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
            kind = "gzip archive" if content.data.startswith(_GZIP) else "xlsx file or zip archive"
            raise ValueError(f"this is not a readable {kind}: {error}") from None
        if inner is None:
            break
        content = inner
    else:
        raise ValueError("it holds archives inside archives; unpack it first")
    if not content.data or content.data.isspace():
        raise ValueError("the file is empty")
    for start, what in _UNREADABLE.items():
        if re.match(start, content.data, re.DOTALL):
            raise unreadable_error(what)
    return content


def _read_bytes(source: Any) -> bytes:
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"path must name a file, not {source!r:.60}")
    path = Path(source)
    if str(source) in SAMPLES and not path.exists():
        return (BUNDLED / SAMPLES[str(source)]).read_bytes()
    try:
        check_size(path.stat().st_size)
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)  # A pipe does not report its size.
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None
    check_size(len(data))
    return data


def _unpack_once(content: Content) -> Content | None:
    """Unpack one layer of gzip or zip, or return None if the content is not packed."""
    if content.data.startswith(_GZIP):
        with gzip.open(io.BytesIO(content.data)) as file:
            data = file.read(MAX_FILE_BYTES + 1)
        check_size(len(data), "unpacks to")
        return content._replace(data=data, packing=f", from a gzip archive{content.packing}")
    if not content.data.startswith(_ZIP):
        return None
    with zipfile.ZipFile(io.BytesIO(content.data)) as archive:
        if "[Content_Types].xml" in archive.namelist():
            if not any(name.startswith("xl/") for name in archive.namelist()):
                raise unreadable_error("an Office document that is no spreadsheet")
            for entry in archive.infolist():
                _check_compression(entry)
            check_size(sum(entry.file_size for entry in archive.infolist()), "unpacks to")
            return None
        entry = archive.getinfo(_choose_member(archive, content.sheet))
        _check_compression(entry)
        check_size(entry.file_size, "unpacks to")
        # Reading a fixed size bounds the memory even if the entry understates its size.
        with archive.open(entry) as member:
            data = member.read(entry.file_size)
    sheet = content.sheet if data.startswith(_ZIP) and content.sheet != entry.filename else None
    return Content(data, f", from {entry.filename} in a zip archive{content.packing}", sheet)


def _check_compression(entry: zipfile.ZipInfo) -> None:
    """Refuse passwords, and the compression methods that Python unpacks with no size limit."""
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("this zip archive has an unusual kind of compression; unpack it first")
    if entry.flag_bits & 1:
        raise ValueError("this zip archive has a password; unpack it first")


def _choose_member(archive: zipfile.ZipFile, chosen: str | None) -> str:
    """Return the name of the chosen member, the only data file, or a GTFS feed's stops."""
    names = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
    files = {name: PurePosixPath(name).name.casefold() for name in names}
    if "content.xml" in names and "mimetype" in names:
        raise unreadable_error("an OpenDocument file")
    data = [name for name, file in files.items() if not _NON_DATA_FILE.search(file)] or names
    if not data:
        raise ValueError("the zip archive is empty")
    if len(data) == 1 and (chosen is None or data[0].casefold().endswith(".xlsx")):
        return data[0]
    if chosen is not None:
        matches = [name for name in names if chosen == name or chosen.casefold() == files[name]]
        return (
            matches[0] if len(matches) == 1 else checks.choice(option_name("sheet"), chosen, names)
        )
    if len(stops := [name for name in data if files[name] == "stops.txt"]) == 1:
        return stops[0]
    if any(file.endswith(".shp") for file in files.values()):
        raise unreadable_error("a zipped shapefile")
    raise ValueError(
        f"the zip archive holds {len(data):,} files ({', '.join(data):.200}); "
        f"choose one with {option('sheet')}, or unpack it"
    )
