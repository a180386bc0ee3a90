"""The project's own lint rules: complete docstrings, and private names that stay private."""

import ast

import pytest

from tests.games import ROOT
from tools.check_docstrings import faults


def bare(size):
    pass


def partial(size, *more) -> int:  # noqa: D417
    """Counts.

    Args:
        size: how many.
        colour: which.
    """


class Shed:
    """Holds things."""

    def __init__(self, size):
        pass

    def empty(self) -> None:
        pass


@pytest.mark.parametrize(
    ("thing", "expected"),
    [
        (bare, ["bare has no docstring"]),
        (
            partial,
            [
                "partial: more is not described",
                "partial: colour is no parameter",
                "partial: the result is not described",
            ],
        ),
        (Shed, ["Shed: size is not described", "Shed.empty has no docstring"]),
    ],
)
def test_the_lint_rule_names_what_a_docstring_lacks(thing, expected, monkeypatch):
    monkeypatch.setattr(Shed.empty, "__module__", "omfl_gym.shed")
    assert faults(thing) == expected


def test_the_agents_use_no_underscore_name_of_the_world():
    def private_names(package):
        for path in (ROOT / package).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") != "self":
                    yield node.attr, True
                elif isinstance(node, ast.Attribute | ast.FunctionDef | ast.ClassDef | ast.Name):
                    yield (
                        getattr(node, "attr", None) or getattr(node, "name", None) or node.id,
                        False,
                    )
                elif isinstance(node, ast.alias):
                    yield node.name, True
                elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                    yield node.value, True

    worlds = {name for name, reached in private_names("omfl_gym") if not reached}
    used = {name for name, reached in private_names("agents") if reached and name[:1] == "_"}
    own = {"_", "_replace", "_asdict", "_call", "_problem"}  # NamedTuple's, and those of Results
    assert "_config" in worlds and {name for name in used & worlds if name[:2] != "__"} <= own
