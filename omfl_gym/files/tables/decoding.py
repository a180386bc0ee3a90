"""Detection of a text file's encoding, and decoding of its lines."""

import codecs
import io
import re
from collections.abc import Iterator

from omfl_gym.files.tables.content import unreadable_error
from omfl_gym.wording import option, option_name

_SINGLE_BYTE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256"]
_DOUBLE_BYTE_PAGES = ["cp932", "gbk", "cp949", "cp950"]


def find_encoding(content: bytes, given: str | None) -> str:
    """Return the given or detected encoding, after checking that all of the content decodes."""
    encoding = given or _unicode_encoding(content)
    if encoding is None and b"\0" in content:
        raise unreadable_error("not a text file, but binary data of an unknown kind")
    try:
        decoder = codecs.getincrementaldecoder(encoding or "utf-8")()
        for start in range(0, len(content), 2**22):
            decoder.decode(content[start : start + 2**22])
        decoder.decode(b"", final=True)
    except LookupError:
        raise ValueError(f"unknown {option_name('encoding')} {given!r}") from None
    except UnicodeError as error:
        if encoding is not None:
            raise ValueError(
                f"it is not {encoding} text; give {option('encoding')} ({error})"
            ) from None
        return find_encoding(content, _guess_code_page(content))
    return encoding or "utf-8"


def _unicode_encoding(content: bytes) -> str | None:
    """Detect UTF-16 or UTF-32 by a byte-order mark, or UTF-16 by its zero bytes."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = content[:200]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4 and b"\0\0" not in head:
            return encoding
    return None


def _guess_code_page(content: bytes) -> str:
    """Guess the code page of text that is not UTF-8.

    A few names are little evidence, so Western European wins unless another page fits better.
    """
    from charset_normalizer import from_bytes

    as_utf8 = content.decode(errors="replace")
    if re.search("[\xa0-\u024f\u2010-\u20ac]", as_utf8) and _mostly_valid(as_utf8):
        line = as_utf8.count("\n", 0, as_utf8.index("\ufffd")) + 1
        raise ValueError(f"it is UTF-8 but for a stray byte in line {line}; mend that line")
    non_ascii = b"\n".join(re.findall(rb"[^\r\n,;\t]*[\x80-\xff][^\r\n,;\t]*", content[: 2**20]))
    pages = (
        _SINGLE_BYTE_PAGES
        if _is_single_byte(non_ascii)
        else _SINGLE_BYTE_PAGES + _DOUBLE_BYTE_PAGES
    )
    matches = from_bytes(non_ascii or content, cp_isolation=pages, threshold=1)
    best = matches.best()
    if best is None:
        raise ValueError(f"its text encoding is unknown; give {option('encoding')}")
    western = next((m for m in matches if "cp1252" in m.could_be_from_charset), None)
    return "cp1252" if western and western.chaos <= best.chaos + 0.1 else best.encoding


def _is_single_byte(non_ascii: bytes) -> bool:
    """Return whether the bytes look like an alphabet in a single-byte code page.

    Accented Latin letters occur singly, and most letters of other alphabets have the highest bytes.
    """
    runs = re.findall(rb"[\x80-\xff]+", non_ascii)
    high = b"".join(runs)
    if 10 * sum(byte < 0xC0 for byte in high) > len(high):
        return False
    alone = sum(len(run) == 1 for run in runs)
    highest = sum(byte >= 0xE0 for byte in high)
    return max(alone, highest) > 0.7 * len(high)


def _mostly_valid(as_utf8: str) -> bool:
    """Return whether at least half of the non-ASCII characters decoded as UTF-8."""
    beyond_ascii = len(as_utf8) - len(as_utf8.encode("ascii", "ignore"))
    return 2 * as_utf8.count("\ufffd") <= beyond_ascii


def text_lines(content: bytes, encoding: str) -> Iterator[str]:
    """Yield the lines, with any line ending, without a byte-order mark or an end-of-file mark."""
    with io.TextIOWrapper(io.BytesIO(content), encoding, newline=None) as lines:
        for line in lines:
            yield line.strip("\ufeff\x1a")
