"""Cells: dates, times of day in a date's cell or in a column of their own, and numbers."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from omfl_gym import read_log, read_metric
from tests.omfl_gym.files.helpers import frame, requested

DENVER = ZoneInfo("America/Denver")


def spelled(form):
    return lambda moment: moment.strftime(form)


def spanish(moment):
    return moment.strftime("%I:%M:%S ") + ("a. m." if moment.hour < 12 else "p.\u00a0m.")


# Each with the seconds that it can tell apart.
CLOCKS = {
    "24 hours": (spelled("%H:%M:%S"), 1),
    "no leading zero": (lambda moment: f"{moment.hour}:{moment:%M}", 60),
    "AM": (spelled("%I:%M:%S %p"), 1),
    "am": (lambda moment: moment.strftime("%I:%M%p").lower(), 60),
    "a. m.": (spanish, 1),
    "one letter": (lambda moment: moment.strftime("%I:%M%p")[:-1], 60),
    "24 hours and PM": (spelled("%H:%M %p"), 60),
    "Oracle": (spelled("%I.%M.%S.000000 %p"), 1),
    "SQL Server": (spelled("%I:%M:%S:000%p"), 1),
    "points": (spelled("%H.%M"), 60),
    "French": (spelled("%Hh%M"), 60),
    "hhmm": (spelled("%H%M"), 60),
    "hhmmss": (spelled("%H%M%S"), 1),
}
DATES = ["%Y-%m-%d", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", "%d%b%Y", "%b %d, %Y", "%Y%m%d"]
WHOLE_CELLS = {
    "SAS": spelled("%d%b%Y:%H:%M:%S"),
    "Apache": spelled("%d/%b/%Y:%H:%M:%S +0000"),
    "DB2": spelled("%Y-%m-%d-%H.%M.%S.000000"),
    "digits": spelled("%Y%m%d%H%M%S"),
    "basic ISO": spelled("%Y%m%dT%H%M%SZ"),
    "ctime": spelled("%a %b %d %H:%M:%S %Y"),
    "named zone": lambda moment: f"{moment.astimezone(DENVER):%Y-%m-%d %H:%M:%S} America/Denver",
    "Oracle's zone": lambda m: f"{m.astimezone(DENVER):%d-%b-%y %I.%M.%S.000 %p} AMERICA/DENVER",
    "offset and name": lambda m: f"{m.astimezone(DENVER):%Y-%m-%d %H:%M:%S %z %Z}",
    "Java": lambda moment: f"{moment.astimezone(DENVER).isoformat()}[America/Denver]",
}
ONLY_BESIDE_A_DATE = {
    "a number": (lambda moment: 100 * moment.hour + moment.minute, 60),
    "hours": (lambda moment: moment.hour, 3600),
    "a share of the day": (lambda m: (m.hour * 60 + m.minute) / 1440, 60),
    "on a spreadsheet's first day": (spelled("1899-12-30 %H:%M:%S"), 1),
    "with a letter": (lambda moment: moment.strftime("%I%M%p")[:-1], 60),
}
MIDNIGHTS = ["%Y-%m-%dT00:00:00.000", "%m/%d/%Y 12:00:00 AM", "%Y/%m/%d 05:00:00+00"]


def assert_read_back(seed, step, **columns):
    """Sixty moments in spring, in no order, each at a place of its own."""
    offsets = np.random.default_rng(seed).choice(40 * 86_400 // step, 60, replace=False) * step
    moments = [datetime(2021, 2, 25, tzinfo=UTC) + timedelta(seconds=int(s)) for s in offsets]
    cells = {name: [str(spell(moment)) for moment in moments] for name, spell in columns.items()}
    log = read_log(pd.DataFrame(cells | {"city": [f"town {s}" for s in offsets]}))
    assert [log.metric.names[node] for node in log.requests] == [
        f"town {s}" for s in sorted(offsets)
    ]
    assert log.seconds == pytest.approx(np.sort(offsets) - offsets.min(), abs=1e-3)


@pytest.mark.parametrize("name", CLOCKS)
def test_a_clock_in_the_cell_of_its_date(name):
    spell, step = CLOCKS[name]
    for seed, date in enumerate(DATES):
        assert_read_back(seed, step, when=lambda m, date=date: f"{m.strftime(date)} {spell(m)}")


@pytest.mark.parametrize("name", WHOLE_CELLS)
def test_a_programs_own_spelling(name):
    assert_read_back(0, 1, time=WHOLE_CELLS[name])


@pytest.mark.parametrize("name", CLOCKS | ONLY_BESIDE_A_DATE)
def test_a_clock_in_a_column_of_its_own(name):
    spell, step = (CLOCKS | ONLY_BESIDE_A_DATE)[name]
    for seed, date in enumerate(DATES + MIDNIGHTS):
        assert_read_back(seed, step, crash_date=spelled(date), crash_time=spell)
    parts = {"year": spelled("%Y"), "month": spelled("%m"), "day": spelled("%d")}
    assert_read_back(0, step, **parts, time=spell)


def test_a_clock_goes_with_the_date_of_its_own_name():
    def later(form):
        return lambda moment: (moment + timedelta(hours=moment.minute)).strftime(form)

    begin = {"BEGIN_DATE": spelled("%F"), "BEGIN_TIME": spelled("%H%M")}
    assert_read_back(0, 60, END_TIME=later("%H%M"), END_DATE=later("%F"), **begin)
    assert_read_back(0, 60, date=spelled("%F"), start_time=spelled("%R"), end_time=later("%R"))
    assert_read_back(0, 60, date=spelled("%F"), hour=spelled("%H"), minute=spelled("%M"))


@pytest.mark.parametrize("before", ["", "2021-05-01 "])
def test_no_part_of_a_cell_is_skipped(before):
    times = [f"{before}{clock}" for clock in ("9:00 vorm.", "1:00 nachm.", "2:00 nachm.")]
    with pytest.raises(ValueError, match=r"'(2021-05-01 )?\d:00 (vor|nach)m.', whose"):
        read_log(frame(time=times).drop(columns="date"))


def test_an_ending_that_all_times_share_is_pointed_out():
    log = read_log(frame(date=[f"2021-05-01 {hour}:00 Amsterdam" for hour in (17, 9, 12)]))
    assert requested(log) == ["Elm", "Oak", "Ash"] and "ends in 'Amsterdam'" in str(log)


def test_a_morning_after_noon_is_dropped_and_a_refusal_shows_the_cell():
    log = read_log(frame(date=["2021-05-01 13:13 AM", "2021-05-01 1:00 PM", "2021-05-01 2:00 PM"]))
    assert [row for row, _ in log.dropped] == [1]
    with pytest.raises(ValueError, match="row 1 has 'soon'"):
        read_log(frame(date="soon"))


def test_x_and_y(saved):
    log = read_log(saved("X;Y\n1.000,5;0\n1.003,5;4\n"))
    assert log.metric.distances[0, 1] == 5 and not log.metric.geographic
    assert read_log(saved('x,y\n"1,234",0\n0,0\n'), decimal=".").metric.distances[0, 1] == 1234


def test_a_terminals_colours_are_no_part_of_a_name(saved):
    assert read_metric(saved("name,x,y\n\x1b[1;32mA\x1b[0m,0,0\nB\x1b,3,0\n")).names == ["A", "B"]


@pytest.mark.parametrize(
    ("first", "missing", "last"),
    [
        ("1999-05-01 08:00", "0001-01-01 00:00", "2003-05-01 08:00"),
        ("1999-05-01", "9999-12-31", "2003-05-01"),
        ("5/13/1999", "1/1/0001", "5/14/2003"),
        ("13 May 1999", "1 Jan 0001", "14 May 2003"),
        ("13 May 1999", "31 Dec 9999", "14 May 2003"),
    ],
)
def test_a_stand_in_for_a_date_is_a_dropped_row(saved, first, missing, last):
    log = read_log(saved(f"date,city\n{last},Dijon\n{missing},Caen\n{first},Brest\n"))
    assert [log.metric.names[node] for node in log.requests] == ["Brest", "Dijon"]
    assert [row for row, _ in log.dropped] == [3]


def test_midnight_without_a_colon_is_no_stand_in_for_a_date(saved):
    rows = "15-May-01 0001,Dijon\n14 May 1999 0001,Caen\n13 May 1999 0000,Brest\n"
    log = read_log(saved(f"date,city\n{rows}"))
    assert [log.metric.names[node] for node in log.requests] == ["Brest", "Caen", "Dijon"]
