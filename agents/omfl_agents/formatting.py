"""Numbers and tables as a person reads them."""

from collections.abc import Sequence

from rich.cells import cell_len


def format_number(value: float | None, sign: str = "") -> str:
    if value is None:
        return "-"
    size = abs(value)
    digits = 0 if size >= 1000 else 1 if size >= 100 else 2
    return f"{value:{sign}.2g}" if 0 < size < 0.05 else f"{value:{sign},.{digits}f}"


def format_range(values: Sequence[float]) -> str:
    return f"{format_number(min(values))} to {format_number(max(values))}"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def with_interval(difference: float | None, interval: Sequence[float] | None) -> str:
    ends = (
        f" [{format_number(interval[0], '+')}, {format_number(interval[1], '+')}]"
        if interval
        else ""
    )
    return format_number(difference, "+") + ends


def aligned(rows: Sequence[Sequence[str]], words: Sequence[int] = (0,)) -> str:
    """Lay out columns, whatever the terminal's width. Those in `words` align left, others right."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = [c + gaps[i] if i in words else gaps[i] + c for i, c in enumerate(row)]
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)


def with_unit(value: float, unit: str | None) -> str:
    return format_number(value) if unit is None else f"{format_number(value)} {unit}"
