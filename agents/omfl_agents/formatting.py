"""Numbers as a person reads them."""


def format_number(value: float | None, sign: str = "") -> str:
    if value is None:
        return "-"
    size = abs(value)
    digits = 0 if size >= 1000 else 1 if size >= 100 else 2
    return f"{value:{sign}.2g}" if 0 < size < 0.05 else f"{value:{sign},.{digits}f}"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"
