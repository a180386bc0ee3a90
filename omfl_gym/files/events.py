"""The reading of each log row's place, time and weight."""

import re
from typing import NamedTuple

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Ints
from omfl_gym.files.columns.evidence import ErrorCollector
from omfl_gym.files.columns.joined_times import Timing
from omfl_gym.files.columns.place_columns import PlaceOptions
from omfl_gym.files.columns.qualifiers import half_of_day_columns, with_half_of_day
from omfl_gym.files.columns.timing import (
    TimeColumns,
    choose_timing,
    lacks_a_day,
    note_on_half_converted,
    note_on_unused_clock,
    time_columns,
)
from omfl_gym.files.columns.weights import likely_weight, note_on_weight, read_weights
from omfl_gym.files.ordering import Order, in_time_order
from omfl_gym.files.places.locating import Locator, Places
from omfl_gym.files.tables.table import KeptRows, NoSuchColumnError, Table
from omfl_gym.files.values.cells import Column, slug
from omfl_gym.files.values.dates import Conventions
from omfl_gym.problem.metric import Metric
from omfl_gym.wording import map_option, option

_EVENT_NUMBER = re.compile(r"(incident|call|event|case|report|ticket|request)(number|num|no|nr|id)")


class Events(NamedTuple):
    """The parsed rows of a log, in the file's order.

    Attributes:
        table: the log's table.
        rows: the rows that are kept, and why the others were dropped.
        places: each row's place.
        timing: each row's time; None if the log has no time column.
        weights: each row's number of requests; None if no weight column was given.
        taken: the columns of the place and the weight.
        weight_note: a note on the weight column, if there is one.
        repeats: a note on rows that seem to be one event, if there are any.
    """

    table: Table
    rows: KeptRows
    places: Places
    timing: Timing | None
    weights: Ints | None
    taken: list[int]
    weight_note: list[str]
    repeats: list[str]

    @property
    def _keeps_row_order(self) -> bool:
        return self.timing is None or lacks_a_day(self.table, self.timing)

    @property
    def time_title(self) -> str:
        """Describe what orders the rows, for the log's notes."""
        if self.timing is None:
            return "the order of rows"
        then = " and then the order of rows" if self._keeps_row_order else ""
        return f"{self.timing.name!r}{then}"

    def order(self, ties: str) -> Order:
        """Sort the kept rows by time, and break ties by the rule `ties`."""
        kept = np.flatnonzero(self.rows.kept)
        if self.timing is not None and not self._keeps_row_order:
            return in_time_order(kept, self.timing.keys, self.places, self.weights, ties)
        if self.timing is not None:
            kept = kept[np.argsort(self.timing.keys[kept], kind="stable")]
        return Order(kept, kept, 0.0)

    def time_texts(self, rows: Ints) -> list[str]:
        if self.timing is None:
            return [f"row {line}" for line in self.table.lines[rows].tolist()]
        return self.timing.texts(rows)

    def notes(self, order: Order) -> list[str]:
        on_time = [] if self.timing is None else list(self.timing.notes)
        if self.timing is not None:
            on_time += note_on_half_converted(self.table, self.timing)
        if self.timing is not None and order.tied_share > 0:
            on_time += note_on_unused_clock(self.table, self.timing, self.taken)
        return [*on_time, *self.places.notes, *self.weight_note, *self.repeats]

    @property
    def doubts(self) -> list[str]:
        """Return those notes that may mean that the requests were misread or miscounted."""
        on_time = [] if self.timing is None else note_on_half_converted(self.table, self.timing)
        on_weight = self.weight_note if self.weights is None else []
        return [*on_time, *self.places.notes, *on_weight, *self.repeats]


def read_events(
    table: Table,
    named: PlaceOptions,
    time: str | None,
    weight: str | None,
    metric: Metric | None,
    conventions: Conventions,
    drop_far: bool,
) -> Events:
    """Choose and read a log's columns.

    Each step runs even if an earlier step failed, so that one error reports every ambiguity.
    """
    errors = ErrorCollector()
    locator = timing = weights = None
    weight_columns: list[int] = []
    time_candidates = TimeColumns([], [])

    # Choose the columns from the table's first rows.
    with errors.collect():
        locator = _locator(table, named, metric, drop_far)
    with errors.collect():
        weight_columns = [] if weight is None else [table.column_index("weight", weight)]
    taken = [*weight_columns, *(locator.taken if locator else [])]
    with errors.collect():
        time_candidates = time_columns(table, time, taken)
    halves = half_of_day_columns(table)
    numbers = [c for c, name in enumerate(table.names) if _EVENT_NUMBER.fullmatch(slug(name))][:1]
    place_columns = locator.columns if locator else []
    columns = table.read([*weight_columns, *time_candidates.all, *halves, *numbers, *place_columns])
    if not len(table.lines):
        errors.raise_if_any()

    # Parse the chosen columns, and drop the incomplete rows.
    rows = KeptRows(table)
    with errors.collect():
        joined = _with_halves_of_day(columns, time_candidates.all, halves)
        timing = choose_timing(table, time_candidates, columns | joined, conventions)
        if timing is not None:
            if halves:
                is_used = any(column.name in timing.name.split(",") for column in joined.values())
                how = "says the half of the day" if is_used else "was not needed for the time"
                remark = f"{table.title(halves[0])}, which holds AM or PM, {how}."
                timing = timing._replace(notes=[*timing.notes, remark])
            remedy = f"; write it as 2024-01-31 16:20, or name another column with {option('time')}"
            why = f"no readable time in {timing.name!r}"
            rows.drop(np.isnan(timing.keys), why, *timing.columns, remedy=remedy)
    if locator is not None and rows.kept.any():
        with errors.collect():
            places = locator.read(columns, rows, conventions.decimal)
    if weight_columns and rows.kept.any():
        with errors.collect():
            weights = _weights(table, columns[weight_columns[0]], rows, conventions.decimal)
    errors.raise_if_any()

    note = []
    if weight_columns:
        note = [f"Weight: a row counts as many requests as its {weight!r} says."]
    elif unused := likely_weight(table, [*taken, *time_candidates.all]):
        note = [note_on_weight(unused, of_a_map=False)]
    repeats = _note_on_repeats(columns[numbers[0]], rows) if numbers else []
    return Events(table, rows, places, timing, weights, taken, note, repeats)


def _note_on_repeats(numbers: Column, rows: KeptRows) -> list[str]:
    """Point out a log with several rows for one event, such as one for each unit that was sent."""
    codes = numbers.codes[rows.kept & np.array(list(map(bool, numbers.values)))[numbers.codes]]
    if (distinct := len(np.unique(codes))) == len(codes):
        return []
    return [
        f"{numbers.name!r} repeats: {len(codes):,} rows have {distinct:,} different values. Every "
        "row counts as a request, so keep one row of each if they are one event."
    ]


def _with_halves_of_day(
    columns: dict[int, Column], times: list[int], halves: list[int]
) -> dict[int, Column]:
    """Return each column of 12-hour times, joined with the next column of AM and PM."""
    joined = {}
    for column in times if halves else []:
        nearest = min(halves, key=lambda half: (half < column, abs(half - column)))
        if (whole := with_half_of_day(columns[column], columns[nearest])) is not None:
            joined[column] = whole
    return joined


def _locator(table: Table, named: PlaceOptions, metric: Metric | None, drop_far: bool) -> Locator:
    """Build the Locator, and point to the map's own options if a named column is missing."""
    try:
        return Locator(table, named, metric, drop_far)
    except NoSuchColumnError as error:
        if metric is None:
            raise
        options = ", ".join(map(map_option, ("lat", "lon", "place")))
        raise ValueError(f"{error}; a map's own columns are named with {options}") from None


def _weights(table: Table, column: Column, rows: KeptRows, decimal: str | None) -> Ints:
    """Read the weights as whole numbers, and drop the rows whose weight is invalid or 0."""
    weights = read_weights(table, column, decimal)
    rows.drop(~(weights >= 0), f"no valid weight in {column.name!r}", column)
    rows.drop(weights == 0, f"a weight of 0 in {column.name!r}")
    if (is_fraction := rows.kept & (weights != np.rint(weights))).any():
        row = int(is_fraction.argmax())
        raise ValueError(
            f"row {rows.lines[row]} has the weight {column.value(row)}, but requests come in "
            "whole numbers; round the column, or choose a smaller unit"
        )
    if (total := weights[rows.kept].sum()) > checks.MAX_REQUESTS:
        raise ValueError(
            f"its weights add up to {total:,.0f} requests, and the limit is "
            f"{checks.MAX_REQUESTS:,}; choose a larger unit"
        )
    return np.where(rows.kept, weights, 0).astype(np.int64)
