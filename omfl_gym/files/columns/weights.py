"""The weight column, which says how much demand a row stands for."""

from collections.abc import Collection

from omfl_gym.arrays import Floats
from omfl_gym.files.columns import roles
from omfl_gym.files.columns.evidence import find_candidates
from omfl_gym.files.tables.table import Table
from omfl_gym.files.values.cells import Column
from omfl_gym.files.values.numbers import read_numbers
from omfl_gym.wording import option, worded


def read_weights(table: Table, column: Column, decimal: str | None) -> Floats:
    """Return each row's weight, or NaN where the row has none."""
    return read_numbers([column.values], table.raw.delimiter, decimal)[0][column.codes]


def likely_weight(table: Table, taken: Collection[int]) -> str | None:
    """Return the name of the likeliest weight column, or None."""
    return next(
        (
            table.names[candidate.column]
            for candidate in find_candidates(table, roles.WEIGHT, taken)
        ),
        None,
    )


def note_on_weight(name: str, of_a_map: bool) -> str:
    """Return a note that says how to use a possible weight column that was ignored."""
    where = worded("", " in omfl optimum on the map alone") if of_a_map else ""
    return (
        f"{name!r} may be a weight, and was not used. To use it{where}, give "
        f"{option('weight', name)}."
    )
