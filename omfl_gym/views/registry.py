"""The table of views. A new view is a module of its own, and one row here."""

from typing import NamedTuple

from omfl_gym import checks
from omfl_gym.views.decisions.env import Decisions, VectorDecisions
from omfl_gym.views.env import BatchView, SingleView
from omfl_gym.views.graph import Graph, VectorGraph
from omfl_gym.views.shortlist import Shortlist, VectorShortlist
from omfl_gym.views.view import View


class Row(NamedTuple):
    """A view's wrappers for a single environment and for a batch."""

    single: type[SingleView]
    batch: type[BatchView]

    @property
    def kind(self) -> type[View]:
        return self.single.kind


VIEWS = {
    "decisions": Row(Decisions, VectorDecisions),
    "shortlist": Row(Shortlist, VectorShortlist),
    "graph": Row(Graph, VectorGraph),
}
DEFAULT_VIEW = "decisions"  # for training


def view_named(name: str) -> Row:
    return VIEWS[checks.choice("view", name, VIEWS)]
