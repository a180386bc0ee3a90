"""The measured figures in results.json, and the tables of the README and the manual that show them.

The other benchmarks call `record`. Then `python benchmarks/results.py` fills in every table that
follows a line such as `<!-- results: usual -->`. The page chooses the rows and columns by their
labels. Where that line names several tables, each cell shows all of their figures.
"""

import json
import re
from collections.abc import Mapping
from pathlib import Path

Table = dict[str, dict[str, str]]  # a row's label, then a column's label

ROOT = Path(__file__).parents[1]
RESULTS = Path(__file__).with_suffix(".json")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MARKED_TABLE = re.compile(r"<!-- results: (.*) -->\n\n((?:\|.*\n)+)")


def load() -> dict[str, Table]:
    tables: dict[str, Table] = json.loads(RESULTS.read_text())
    return tables


def record(table: str, row: str, cells: Mapping[str, str]) -> None:
    """Print the cells and store them. The row keeps its other cells."""
    print(f"{row}: {'; '.join(f'{column} {text}' for column, text in cells.items())}", flush=True)
    tables = load()
    tables.setdefault(table, {}).setdefault(row, {}).update(cells)
    RESULTS.write_text(json.dumps(tables, indent=1, sort_keys=True) + "\n")


def cells_of(line: str) -> list[str]:
    return [cell.strip() for cell in line.split("|")[1:-1]]


def filled(page: str, tables: dict[str, Table]) -> str:
    """Return the page's text with the stored figures in its marked tables."""

    def fill(found: re.Match[str]) -> str:
        shown = [tables[name] for name in found[1].split(", ")]
        header, rule, *rows = found[2].splitlines()
        columns = cells_of(header)[1:]
        for column in columns:
            if not any(column in cells for table in shown for cells in table.values()):
                raise KeyError(f"the results {found[1]!r} have no column {column!r}")
        lines = [f"<!-- results: {found[1]} -->", "", header, rule]
        for row in rows:
            label = cells_of(row)[0]
            figures = [
                " / ".join(table[label][column] for table in shown if column in table[label])
                for column in columns
            ]
            lines.append("| " + " | ".join([label, *figures]) + " |")
        return "\n".join(lines) + "\n"

    return MARKED_TABLE.sub(fill, page)


if __name__ == "__main__":
    for path in PAGES:
        path.write_text(filled(path.read_text(), load()))
