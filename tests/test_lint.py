"""The lint rule for docstrings finds what it is there for."""

import pytest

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
def test_it_names_what_a_docstring_lacks(thing, expected, monkeypatch):
    monkeypatch.setattr(Shed.empty, "__module__", "omfl_gym.shed")
    assert faults(thing) == expected
