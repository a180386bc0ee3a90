"""Each format gives what the same data gives as plain CSV, however it was saved."""

import bz2
import gzip
import io
import json
import struct
import sys
import zipfile

import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from omfl_gym import read_log, read_metric

CSV = "name,lat,lon,opened\nLille,50.63,3.06,2024-03-02 08:00\nLyön,45.76,4.84,2024-03-01 09:30\n"
FRAME = pd.read_csv(io.StringIO(CSV))
FEATURES = [
    {
        "type": "Feature",
        "properties": {"name": row.name, "opened": row.opened, "lat": 1.5, "lon": 2.5},
        "geometry": {"type": "Point", "coordinates": [row.lon, row.lat, 20]},
    }
    for row in FRAME.itertuples()
]
COLLECTION = {"type": "FeatureCollection", "features": FEATURES}


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def geoparquet():
    points = [struct.pack("<BIdd", 1, 1, row.lon, row.lat) for row in FRAME.itertuples()]
    return FRAME[["name", "opened"]].assign(geometry=points).to_parquet()


def with_times(zone):
    return FRAME.assign(opened=pd.to_datetime(FRAME.opened).dt.tz_localize(zone)).to_parquet()


TABLES = {
    "gzip": gzip.compress(CSV.encode()),
    "gzip of utf-16": gzip.compress(CSV.replace(",", ";").encode("utf-16")),
    "zip": zipped({"a/log.csv": CSV, "__MACOSX/a/._log.csv": "x", "README.txt": "hello"}),
    "gzip in zip": zipped({"log.csv.gz": gzip.compress(CSV.encode())}),
    "gtfs": zipped({"agency.txt": "agency_name\nBus", "stops.txt": CSV, "trips.txt": "trip_id\n1"}),
    "parquet": FRAME.to_parquet(),
    "parquet with times": with_times(None),
    "parquet with zoned times": with_times("Europe/Paris"),
    "parquet with categories": FRAME.astype({"name": "category"}).to_parquet(),
    "geoparquet": geoparquet(),
    "geojson in a line": json.dumps(COLLECTION),
    "geojson": json.dumps(COLLECTION, indent=1, ensure_ascii=False).encode("utf-16"),
    "geojson lines": "\n".join(map(json.dumps, FEATURES)),
    "wrapped records": json.dumps({"ttl": 5, "data": {"stations": FRAME.to_dict("records")}}),
}


@pytest.mark.parametrize("form", TABLES)
def test_a_table_in_any_format_is_a_log_and_a_map(saved, form):
    log, metric = read_log(saved(TABLES[form])), read_metric(saved(TABLES[form]))
    assert (log.metric.names, log.requests, log.dropped) == (["Lyön", "Lille"], [0, 1], [])
    assert log.seconds.tolist() == [0, 22.5 * 3600]
    assert metric.names == ["Lille", "Lyön"] and metric.geographic
    assert metric.coordinates.tolist() == [[3.06, 50.63], [4.84, 45.76]]


def test_blanks_in_parquet_and_geojson_are_dropped_rows(saved):
    blank = {
        "name": [None, "Brest"],
        "lat": [None, 48.4],
        "lon": -4.5,
        "opened": ["2024-01-01", None],
    }
    log = read_log(saved(pd.concat([FRAME, pd.DataFrame(blank)], ignore_index=True).to_parquet()))
    assert (log.metric.n, [row for row, _ in log.dropped]) == (2, [3, 4])
    nowhere = {"type": "Feature", "properties": None, "geometry": None}
    log = read_log(saved(json.dumps(COLLECTION | {"features": [nowhere, *FEATURES]})))
    assert (log.metric.n, [row for row, _ in log.dropped]) == (2, [1])


@pytest.mark.parametrize("unit", ["ms", "us", "ns"])
@pytest.mark.parametrize("zone", [None, "UTC", "Europe/Paris"])
def test_typed_times_in_parquet_give_the_order_and_the_seconds(saved, unit, zone):
    spelled = ["2024-03-31 02:00:00.5", None, "2024-03-31 00:00:00.0", "2024-03-30 23:59:00.0"]
    opened = pd.to_datetime(spelled).as_unit(unit)
    if zone is not None:  # the clocks of Paris go forward between these times
        opened = opened.tz_localize("UTC").tz_convert(zone)
    frame = pd.DataFrame({"city": ["Brest", "Caen", "Dijon", "Evry"], "opened": opened})
    log = read_log(saved(frame.to_parquet()))
    assert [log.metric.names[node] for node in log.requests] == ["Evry", "Dijon", "Brest"]
    assert log.seconds.tolist() == [0, 60, 7260.5]
    assert [row for row, _ in log.dropped] == [2]


def test_projected_geojson_is_a_plane(saved):
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::27700"}}
    assert not read_metric(saved(json.dumps(COLLECTION | {"crs": crs}))).geographic


def test_a_file_in_a_zip_is_chosen_as_a_sheet_is(saved):
    path = saved(zipped({"2023.csv": "city\nBrest", "2024.csv": CSV}))
    with pytest.raises(ValueError, match=r"2023.csv, 2024.csv.*sheet="):
        read_log(path)
    assert read_log(path, sheet="2023.csv").metric.names == ["Brest"]


def test_parquet_without_its_extra_names_the_remedy(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(ValueError, match=r"pip install 'omfl-gym\[parquet\]'"):
        read_log(saved(TABLES["parquet"]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (bz2.compress(CSV.encode()), "a bzip2 archive.*can be read is CSV"),
        (b"SQLite format 3\0", "GeoPackage.*can be read is CSV"),
        (zipped({"a.shp": "x", "a.dbf": "x"}), "shapefile.*can be read is CSV"),
        ('<?xml version="1.0"?>\n<kml><a>lat,lon</a></kml>', "KML.*can be read is CSV"),
        ("<!DOCTYPE html>\n<html>", "an HTML page"),
        ('{"code": "Ok", "routes": [[1, 2]]}', "JSON object with the keys code, routes"),
        (json.dumps(FEATURES[0] | {"geometry": {"type": "Polygon"}}), "a Polygon.*only points"),
        (gzip.compress(CSV.encode())[:-9], "not a readable gzip"),
        (TABLES["parquet"][:-30], "not a readable Parquet"),
        (zipped({"log.csv": CSV}, zipfile.ZIP_BZIP2), "unpack it first"),
        (zipped({}), "empty"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_what_cannot_be_read_is_named(saved, content, message):
    for read in (read_log, read_metric):
        with pytest.raises(ValueError, match=message):
            read(saved(content))


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (["Москва", "Новосибирск", "Екатеринбург"], "cp1251"),
        (["Омск", "Пенза Южная"], "cp1251"),
        (["Ås", "Oslo"], "cp1252"),
        (["東京", "さいたま", "横浜"], "cp932"),
    ],
)
def test_a_code_page_is_guessed_from_a_few_names(saved, names, encoding):
    assert read_log(saved("\n".join(["city", *names]).encode(encoding))).metric.names == names


@pytest.mark.parametrize(
    ("layout", "head", "extra"),
    [
        ("<BIddd", (1, 1001), [9]),
        (">BIdddd", (0, 3001), [9, 7]),
        ("<BIIddd", (1, 0xA0000001, 4326), [9]),
    ],
)
def test_a_points_height_is_left_out(layout, head, extra, tmp_path):
    points = [struct.pack(layout, *head, lon, 60, *extra) for lon in (0.5, 1.5)]
    parquet.write_table(pa.table({"geometry": points}), tmp_path / "log")
    assert read_log(tmp_path / "log").metric.coordinates.tolist() == [[0.5, 60], [1.5, 60]]


def test_a_cell_may_hold_lines_that_look_like_rows(saved):
    rows = 'city,kind,text\nAsh,a,"parts:\nnut, bolt, pin\nwire, oil, rag\n"\nElm,b,ok\n'
    assert read_log(saved(rows)).metric.names == ["Ash", "Elm"]
    with pytest.raises(ValueError, match="line 2: a quote is opened"):
        read_log(saved(rows.replace('rag\n"', "rag")))
