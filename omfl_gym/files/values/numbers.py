"""Parsers of numbers and angles, as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from omfl_gym.arrays import Floats
from omfl_gym.files.values.cells import text
from omfl_gym.wording import option, option_name

# The comma of 1,234 can mark either a fraction or thousands.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d*)?"
)
_ANGLE = re.compile(
    r"([NSEW]?) ?([-+]?)([\d.]+) ?[°º]?(?: ?([\d.]+) ?['\u2032\u2019])?"
    r"(?: ?([\d.]+) ?(?:\"|''|\u2033|\u201d))? ?([NSEW]?)",
    re.IGNORECASE,
)


class NumberCells(Sequence[str]):
    """Cells that a file stores as numbers, formatted on demand because formatting all is slow."""

    def __init__(self, numbers: Floats) -> None:
        self.numbers = numbers

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, index: Any) -> Any:
        return text(float(self.numbers[index]))


def plain_numbers(values: Sequence[str]) -> Floats | None:
    """Parse all values at once, or return None unless each is blank or a plain float literal."""
    if isinstance(values, NumberCells):
        numbers = values.numbers
    elif "_" in "".join(values):  # Python would read 1_0 as 10.
        return None
    else:
        try:
            numbers = np.array([value or "nan" for value in values], np.float64)
        except ValueError:
            return None
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _float(value: str) -> float:
    """Parse a finite float literal, or return NaN."""
    try:
        number = float(value)
    except ValueError:
        return math.nan
    return number if math.isfinite(number) and "_" not in value else math.nan


def _normalize_sign(value: str) -> str:
    """Drop a spreadsheet's text prefix, and write any negative number with a leading minus."""
    value = re.sub("[\u2212\u2013\uff0d]", "-", value.lstrip("'"))
    return re.sub(r"^(?:\(([\d., ]+)\)|([\d., ]+)-)$", r"-\1\2", value)


def _normalize_digits(value: str) -> str:
    """Rewrite a number in plain digits and signs, without spaces between thousands."""
    value = _normalize_sign(unicodedata.normalize("NFKC", value))
    return re.sub(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))", "", value)


def to_number(value: str, decimal: str | None = None) -> float:
    """Parse a number, or return NaN. Without `decimal`, a lone point or comma marks decimals."""
    if decimal != "," and not math.isnan(number := _float(value)):
        return number
    value = _normalize_digits(value)
    grouped = _GROUPED.fullmatch(value)
    if grouped and (decimal not in (None, grouped["mark"]) or not _AMBIGUOUS.fullmatch(value)):
        value = value.replace(grouped["mark"], "")
    return _float(value.replace(",", "."))


def to_numbers(values: Sequence[str], decimal: str | None) -> Floats:
    return np.array([to_number(value, decimal) for value in values], np.float64)


def read_numbers(
    columns: Sequence[Sequence[str]], delimiter: str, decimal: str | None
) -> list[Floats]:
    """Parse the numbers of columns that share one decimal mark."""
    if delimiter != ";" and decimal in (None, "."):
        plain = [numbers for cells in columns if (numbers := plain_numbers(cells)) is not None]
        if len(plain) == len(columns):
            return plain
    mark = decimal_mark([value for cells in columns for value in cells], delimiter, decimal)
    return [to_numbers(cells, mark) for cells in columns]


def decimal_mark(values: Sequence[str], delimiter: str, given: str | None) -> str | None:
    """Return the decimal mark for numbers such as 1,234: `given`, or what the others imply."""
    if given is not None:
        if given not in (".", ","):
            raise ValueError(f"{option_name('decimal')} must be '.' or ',', not {given!r}")
        return given
    if delimiter != ";" and not any("," in value for value in values):
        return "."
    ambiguous = []
    marks = set()
    for value in map(_normalize_digits, values):
        if _AMBIGUOUS.fullmatch(value):
            ambiguous.append(value)
        elif not math.isnan(to_number(value)) and (found := re.findall(r"[.,]", value)):
            repeated = len(found) > 1 and len(set(found)) == 1
            marks.add({".": ",", ",": "."}[found[-1]] if repeated else found[-1])
    if len(marks) == 1:
        return marks.pop()
    if not ambiguous or (delimiter == ";" and not marks and all("," in v for v in ambiguous)):
        return None
    raise ValueError(
        f"{ambiguous[0]!r} could hold a fraction or thousands; "
        f"settle it with {option('decimal', '.')} or {option('decimal', ',')}"
    )


def to_degrees(value: str) -> float:
    """Parse 36.3, 36,3, 36.3 N or 36°18'N as decimal degrees, or return NaN."""
    if not math.isnan(number := _float(value)):
        return number
    value = _normalize_sign(value).replace(",", ".").replace("\uff0e", ".")
    if (match := _ANGLE.fullmatch(value)) is None:
        return _float(value)
    before, sign, degrees, minutes, seconds, after = match.groups("0")
    size = _float(degrees) + _float(minutes) / 60 + _float(seconds) / 3600
    return -size if sign == "-" or (before + after).upper() in ("S", "W") else size
