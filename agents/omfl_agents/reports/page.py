"""One self-contained HTML page."""

import base64
import io
import platform
import warnings
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import jinja2
import matplotlib
from matplotlib.figure import Figure

from omfl_agents.outputs import package_versions, write_new


class Section(NamedTuple):
    title: str
    rows: Sequence[Sequence[str]] = ()  # a table, its header first
    pictures: Sequence[tuple[str, str]] = ()  # from `picture`
    notes: Sequence[str] = ()
    words: Sequence[int] = ()  # further columns that hold no figures, and so align left
    has_large_picture: bool = False
    lead: Sequence[str] = ()  # paragraphs before the pictures

    @property
    def is_wide(self) -> bool:
        """Whether a phone's screen may be too narrow for the table."""
        return sum(max(map(len, column)) + 2 for column in zip(*self.rows, strict=True)) > 36


def picture(description: str, figure: Figure) -> tuple[str, str]:
    """Encode a figure as SVG with real text, so that a browser shows names in any script."""
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(svg := io.BytesIO(), format="svg", metadata={"Date": None})
    return description, f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"


def write_page(
    path: Path,
    title: str,
    subtitle: str,
    verdict: list[str],
    sections: list[Section],
    command: str,
    folded: tuple[str, list[Section]] | None = None,
) -> None:
    """Write the page. `folded` is a title, and further sections that show only on a click."""
    source = (files("omfl_agents.reports") / "report.html.jinja").read_text("utf-8")
    page = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined).render(
        title=title,
        subtitle=subtitle,
        verdict=verdict,
        sections=sections,
        folded=folded,
        command=command,
        versions={"Python": platform.python_version()} | package_versions(),
    )
    write_new(path, page.encode(errors="backslashreplace"))
