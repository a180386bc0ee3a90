"""Times of day, in the cell of their date and in a column of their own."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from omfl_gym import read_log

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


def frame(**columns):
    return pd.DataFrame({"date": "2021-05-01", "city": ["Ash", "Elm", "Oak"]} | columns)


def names(log):
    return [log.metric.names[node] for node in log.requests]


def test_a_length_of_time_is_no_clock():
    for columns in ({"duration": ["00:30", "00:20", "00:10"]}, {"repair_time": [30, 20, 10]}):
        assert read_log(frame(**columns)).seconds.tolist() == [0, 0, 0]


def test_an_unused_clock_is_pointed_out_where_rows_tie_and_its_remedy_works():
    table = frame(dep_time=[1700, 900, 1200], arr_time=[1800, 1000, 1300])
    assert "give time='date,dep_time'" in str(read_log(table))
    assert names(read_log(table, time="date,dep_time")) == ["Elm", "Oak", "Ash"]
    assert "was not used" not in str(
        read_log(table.assign(date=["2021-05-01", "2021-05-02", "2021-05-03"]))
    )


@pytest.mark.parametrize("before", ["", "2021-05-01 "])
def test_no_part_of_a_cell_is_skipped(before):
    times = [f"{before}{clock}" for clock in ("9:00 vorm.", "1:00 nachm.", "2:00 nachm.")]
    with pytest.raises(ValueError, match=r"'(2021-05-01 )?\d:00 (vor|nach)m.', whose"):
        read_log(frame(time=times).drop(columns="date"))


def test_an_ending_that_all_times_share_is_pointed_out():
    log = read_log(frame(date=[f"2021-05-01 {hour}:00 Amsterdam" for hour in (17, 9, 12)]))
    assert names(log) == ["Elm", "Oak", "Ash"] and "ends in 'Amsterdam'" in str(log)


def test_a_morning_after_noon_is_dropped_and_a_refusal_shows_the_cell():
    log = read_log(frame(date=["2021-05-01 13:13 AM", "2021-05-01 1:00 PM", "2021-05-01 2:00 PM"]))
    assert [row for row, _ in log.dropped] == [1]
    with pytest.raises(ValueError, match="row 1 has 'soon'"):
        read_log(frame(date="soon"))


def test_a_window_of_days_takes_a_date_and_a_clock(omfl):
    days = pd.date_range("2021-05-01", periods=40).strftime("%Y-%m-%dT00:00:00.000")
    pd.DataFrame({"day_of": days, "at": 1620, "city": ["Ash", "Elm"] * 20}).to_csv("log.csv")
    options = [
        "--time",
        "day_of,at",
        "--k",
        1,
        "--window",
        "2d",
        "--agents",
        "stay",
        "--reference",
        "stay",
    ]
    status, out, _ = omfl("compare", "--log", "log.csv", *options)
    assert status == 0 and "5 windows" in out


def test_a_spreadsheets_day_numbers_are_completed_by_a_packed_clock(tmp_path):
    rows = ["crash_date,crash_time,city", "45365,1620,C", "45365,0905,B", "45364,2310,A"]
    (tmp_path / "log.csv").write_text("\n".join(rows))
    log = read_log(tmp_path / "log.csv")
    assert [log.metric.names[node] for node in log.requests] == ["A", "B", "C"]
