"""`read_log` from end to end: ordinary files, ambiguous ones, and those that are refused."""

import json
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from omfl_gym import Metric, read_log, read_metric
from tests.omfl_gym.files.helpers import EARLY, LATE, requested

HEADER = ["city", "lat", "lon", "opened"]
ROWS = [
    ["Zürich", "47.37", "8.54", "1968-03-04"],
    ["São Paulo", "-23.55", "-46.63", "1999-12-31"],
    ["Suva", "-18.14", "178.44", "2001-02-03"],
    ["Zürich", "47.37", "8.54", "2001-03-02"],
    ["Apia", "-13.83", "-171.76", "2006-01-15"],
]
NAMES, REQUESTS = ["Zürich", "São Paulo", "Suva", "Apia"], [0, 1, 2, 0, 3]


def table(rows=ROWS, header=HEADER, mark=",", end="\n"):
    return "".join(mark.join(row) + end for row in [header, *rows])


def dated(*times):
    return [[*row[:3], time] for row, time in zip(ROWS, times, strict=True)][::-1]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_log(path, **options)

    return read


def assert_clean(log):
    assert (log.metric.names, log.requests, log.dropped) == (NAMES, REQUESTS, [])
    assert log.metric.coordinates[1] == pytest.approx([-46.63, -23.55])
    assert log.metric.distances[2, 3] == pytest.approx(1152, abs=2)  # across the date line


FORMS = {
    "clean": table(),
    "byte-order mark": table().encode("utf-8-sig"),
    "utf-16": table(mark="\t").encode("utf-16"),
    "utf-16 without a mark": table().encode("utf-16-be"),
    "code page": table().encode("cp1252"),
    "tabs": table(mark="\t"),
    "decimal commas": table(mark=";").replace(".", ","),
    "separator hint": "sep=;\n" + table(mark=";"),
    "title": "Stores by city and date,,,\nExported: today\n\n" + table(),
    "empty rows": "\n" + table(end="\n,,,\n\n"),
    "padded names": table(header=[" CITY ", "Latitude ", " LONG", "Date Opened"], mark=" , "),
    "quoted line break": table([[*r, '"one,\ntwo"'] for r in ROWS], [*HEADER, '"a\nnote"']),
    "windows line ends": table(end="\r\n"),
    "old mac line ends": table(end="\r"),
    "no last line end": table().strip(),
    "newest first": table(ROWS[::-1]),
    "unsorted": table([ROWS[i] for i in (3, 0, 4, 2, 1)]),
    "no time": table([row[:3] for row in ROWS], HEADER[:3]),
    "date spellings": table(
        dated("4 March 1968", "12/31/1999", '"Feb 3, 2001"', "2001/3/2", "15.01.2006")
    ),
    "two-digit years": table(dated("3/4/68", "12/31/99", "2/3/01", "3/2/01", "1/15/06")),
    "day first": table(dated("4/3/68", "31/12/99", "3/2/01", "2/3/01", "15/1/06")),
    "month names": table(dated("04-Mar-68", "31-Dec-99", "03-Feb-01", "02-Mar-01", "15-Jan-06")),
    "date numbers": table(dated("24901", "36525", "36925.5", "36952", "38732")),
    "some date numbers": table(dated("1968", "36525", "2001-02-03", "20010302", "1137283200")),
    "time zones": table(
        dated(
            "2020-01-02T08:00+09:00",
            "2020-01-01 23:30:00Z",
            "2020-01-01 7:00 PM EST",
            "2020-01-02 01:15 Europe/Paris",
            "2020-01-01T16:30:00.5-0800",
        )
    ),
    "date and time apart": table(
        dated(
            "2020-01-01,9:30",
            "2020-01-01,10:00",
            "2020-01-01,1:00 pm",
            "2020-01-02,0:05",
            "2020-01-02,8:00",
        ),
        [*HEADER[:3], "Date", "Time"],
    ),
    "year, month and day": table(
        [[*r[:3], *r[3].split("-")[::-1]] for r in ROWS[::-1]],
        [*HEADER[:3], "DAY", "MONTH", "YEAR"],
    ),
    "dates under any name": table(ROWS[::-1], [*HEADER[:3], "Eröffnung"]),
    "closed is not the time": table(
        [[*r, f"202{9 - i}-01-01"] for i, r in enumerate(ROWS)], [*HEADER, "closed_date"]
    ),
    "filled beats empty": table(
        [[*r, ""] for r in ROWS[::-1]], [*HEADER[:3], "updated", "created"]
    ),
    "hemispheres": table().replace("-23.55", "23°33'S").replace("-46.63", "46.63 W"),
    "accountants' minus": table().replace("-23.55", "(23.55)").replace("-46.63", "46.63-"),
    "wide digits": table().translate({c: c + 0xFEE0 for c in b"0123456789-."}),
    "commented json lines": "# stores\n"
    + "\n".join(json.dumps(dict(zip(HEADER, row, strict=True))) for row in ROWS),
    "months with points": table(dated("03.1968", "12.1999", "02.2001", "03.2001", "01.2006")),
    "packed dates": table(dated("04031968", "31121999", "03022001", "02032001", "15012006")),
    "date and hour": table(
        dated(*(f"2020-01-01,{h}" for h in (2, 9, 10, 13, 23))), [*HEADER[:3], "date", "hour"]
    ),
    "hours with am and pm": table(
        dated(*(f"2020-01-01,{h}" for h in ("12 AM", "9 AM", "11am", "1 PM", "2:30 PM"))),
        [*HEADER[:3], "date", "time"],
    ),
    "named parts": table(
        dated("1968,3", "1999,12", "2001,2", "2001,3", "2006,1"),
        [*HEADER[:3], "order_year", "order_month"],
    ),
    "longitudes to 360": table().replace("-46.63", "313.37"),
    "json lines": "\n".join(json.dumps(dict(zip(HEADER, row, strict=True))) for row in ROWS[::-1]),
    "nested json list": json.dumps(
        [{"city": c, "at": t, "where": {"lat": float(a), "lng": float(o)}} for c, a, o, t in ROWS],
        indent=1,
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_reads_as_a_clean_one(read, form):
    assert_clean(read(FORMS[form]))


def test_a_spreadsheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    page = book.create_sheet("Stores")
    for row in [["Our stores"], [], HEADER]:
        page.append(row)
    for city, lat, lon, day in ROWS[::-1]:
        page.append([city, float(lat), lon, datetime.fromisoformat(day)])
    book.save(tmp_path / "log.xlsx")
    assert_clean(read_log(tmp_path / "log.xlsx"))
    book.copy_worksheet(page)
    book.save(tmp_path / "log.xlsx")
    with pytest.raises(ValueError, match="sheet="):
        read_log(tmp_path / "log.xlsx")
    assert_clean(read_log(tmp_path / "log.xlsx", sheet="Stores"))


def test_a_dataframe():
    frame = pd.DataFrame(ROWS[::-1], columns=HEADER).astype({"lat": float, "lon": float})
    frame["opened"] = pd.to_datetime(frame["opened"]).dt.tz_localize("Asia/Tokyo")
    assert_clean(read_log(frame))
    assert_clean(read_log(frame.set_index("opened")))


UNCLEAR = [
    (
        table(dated("5", "999", '"1,200"', '"2,500"', "3000"), [*HEADER[:3], "time"]),
        "fraction or thousands.*decimal=",
        {"decimal": "."},
    ),
    (
        table([[*r, "early"] for r in ROWS], [*HEADER, "time"]),
        "'time' is unreadable.*time=",
        {"time": "opened"},
    ),
    (
        table(dated("4/3/1968", "1/12/1999", "3/2/2001", "2/3/2001", "1/1/2006")),
        "day and month could be swapped.*date_order=",
        {"date_order": "dmy"},
    ),
    (
        table([[*r, f"202{9 - i}-01-01"] for i, r in enumerate(ROWS)], [*HEADER, "created"]),
        "disagree on the order.*time=",
        {"time": "OPENED"},
    ),
    (
        table(header=["city", "lon", "lat", "opened"]),
        "look swapped.*lat=",
        {"lat": "lon", "lon": "lat"},
    ),
    (
        table([[*r, "12.5"] for r in ROWS], ["city", "home lat", "lon", "opened", "work lat"]),
        "equally good.*lat=",
        {"lat": "home lat"},
    ),
    (
        table(header=["halt", "north", "east", "opened"]),
        "no column says where.*north.*lat=",
        {"lat": "north", "lon": "east", "place": "halt"},
    ),
    (table(header=["city", "lat", "east", "opened"]), "half of a position.*lon=", {"lon": "east"}),
    (
        table(
            dated(
                "2020-01-01 8:00Z",
                "2020-01-01 18:00",
                "2020-01-01 10:00Z",
                "2020-02-01",
                "2020-03-01",
            )
        ),
        "some times have a zone.*timezone=",
        {"timezone": "Asia/Tokyo"},
    ),
]


@pytest.mark.parametrize(("content", "message", "flags"), UNCLEAR)
def test_what_is_ambiguous_names_the_flag_that_settles_it(read, content, message, flags):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert_clean(read(content, **flags))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "log.csv: the file is empty"),
        (table().encode().replace(b"Suva", b"S\xfcva"), {}, "stray byte in line 4"),
        (table(), {"place": 2}, "place must be a string"),
        (table([]), {}, "only a header"),
        (b"\x07\0\0\0\1", {}, "not a text"),
        (b"PK\x03\x04junk", {}, "not a readable xlsx"),
        ('{"lat": 1, "lon": 2}\n{"lat": 1,', {}, "line 2 is not JSON"),
        (table().replace("Suva", '"Suva'), {}, "line 4: a quote is opened"),
        (
            table(dated("13/1/2020", "1/13/2020", *["1/1/2020"] * 3)),
            {},
            "mixes day first and month",
        ),
        (table(dated(*["soon"] * 5), [*HEADER[:3], "date"]), {}, "no readable time in 'date'"),
        ("lat,lon\n-74,40.7\n-73.9,40.8\n", {}, "look swapped.*Antarctica"),
        ('x,y\n"1,234",5\n', {}, "fraction or thousands.*decimal="),
        (table(), {"time": "opend"}, "did you mean 'opened'"),
        (table(), {"nodes": 0}, "nodes must be at least 1"),
        (table(), {"place": "city", "nodes": 2}, "no positions to group by"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_dropped_rows_are_listed_with_their_lines_and_reasons(read):
    faulty = [
        ["Bern", "", "7", "2000-01-01"],
        ["Bern", "999", "7", "2000-01-01"],
        ["Bern", "46", "7", "2000-02-30"],
        ["Bern", "BE", "46", "7", "2000-01-01"],
        HEADER,
    ]
    log = read(table(ROWS + faulty))
    assert log.requests == REQUESTS
    assert [row for row, _ in log.dropped] == [7, 8, 9, 10, 11]
    words = ["position", "position", "time", "more cells", "header"]
    assert all(word in why for word, (_, why) in zip(words, log.dropped, strict=True))
    assert "Dropped 5 rows: 2 with no valid position" in str(log)


def test_rows_at_the_same_time_come_in_one_order(read):
    rows = dated(*["2020-01-01"] * 5)
    one, other = read(table(rows)), read(table(rows[::-1]))
    assert (one.metric.names, one.requests) == (other.metric.names, other.requests)


def test_places_are_looked_up_in_a_map(read):
    metric = Metric([[0, 2], [2, 0]], ["SUVA", "zürich"])
    log = read(table(), metric=metric)
    assert (log.metric, log.requests, [row for row, _ in log.dropped]) == (
        metric,
        [1, 0, 1],
        [3, 6],
    )
    near_chicago = read("lat,lon\n41.85,-87\n", metric=read_metric("us-cities"))
    assert near_chicago.metric.names[near_chicago.requests[0]] == "Chicago, IL"


def test_the_bundled_sample():
    log = read_log("nyc-flights", nodes=12)
    assert (len(log.requests), log.metric.n, log.dropped) == (1098, 12, [])
    assert log.times == sorted(log.times)
    assert list(dict.fromkeys(log.requests)) == list(range(12))


def test_the_store_openings_need_no_flag(reference_data):
    path = reference_data / "logs" / "store_openings.csv"
    log, frame = read_log(path, ties="place"), pd.read_csv(path)
    expected = frame.sort_values(["YEAR", "MONTH", "DAY", "LAT", "LON"])[["LON", "LAT"]]
    np.testing.assert_allclose(log.metric.coordinates[log.requests], expected)
    assert (log.metric.names[0], len(log.requests)) == ("Rogers", 2992)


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


def test_a_row_counts_as_its_weight(saved):
    path = saved(f"date,city,quantity\n{LATE},A,2\n{EARLY},B,3\n{LATE},C,0\n{LATE},D,\n{LATE},E,-1")
    assert "weight='quantity'" in str(read_log(path))
    log = read_log(path, weight="quantity")
    assert (requested(log), log.times) == (list("BBBAA"), [EARLY] * 3 + [LATE] * 2)
    assert [row for row, _ in log.dropped] == [4, 5, 6]
    np.testing.assert_equal(log.seconds, [0, 0, 0, 3600, 3600])
    for cell, message in (("1.5", "whole numbers"), ("1e12", "the limit is 10,000,000")):
        with pytest.raises(ValueError, match=message):
            read_log(saved(f"city,n\nA,{cell}"), weight="n")


def test_python_names_the_keyword_and_the_command_the_flag(saved, omfl):
    path = saved("date,city\n01/02/2024,Ash\n02/01/2024,Elm\n")
    with pytest.raises(ValueError, match=r"date_order='dmy', 'mdy' or 'ymd'$"):
        read_log(path)
    assert "--date-order dmy, mdy or ymd" in omfl("optimum", "--log", path, "--k", 1)[2]
    path = saved("name,lat,lon\nA,8.6,-120\nB,-121,45\nC,-122,44\n")
    assert "--map-lat lon and --map-lon lat" in omfl("optimum", "--map", path, "--k", 1)[2]
