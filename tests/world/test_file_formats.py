"""Each format gives what the same data gives as plain CSV, however it was saved."""

import bz2
import gzip
import io
import json
import struct
import sys
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest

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


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "file"

    return save


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def resaved(text):
    """As other programs would save the same text."""
    return [text, text.encode("utf-16"), text.replace("\n", "\r\n").encode("utf-8-sig")]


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


def test_paths_inside_a_gtfs_station_have_no_position(saved):
    stops = "stop_id,stop_name,stop_lat,stop_lon,location_type\nA,Quay,45.7,4.8,0\nB,Stairs,,,3\n"
    assert read_metric(saved(stops)).names == ["Quay"]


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


# Between A, B and C, by the rows there and by the columns back.
TIMES = np.array([[0, 10, 20], [14, 0, 16], [22, 12, 0]])
PAIRS = [("ABC"[u], "ABC"[v], TIMES[u, v]) for u, v in np.ndindex(3, 3)]
WAYPOINTS = [{"name": name, "location": [4.8 + i / 10, 45.7]} for i, name in enumerate("ABC")]
OSRM = {"code": "Ok", "durations": TIMES.tolist(), "sources": WAYPOINTS, "destinations": WAYPOINTS}


def graphml(edges, **facts):
    graph = nx.MultiDiGraph(**facts)
    for point in WAYPOINTS:
        graph.add_node(point["name"], x=str(point["location"][0]), y="45.7")
    graph.add_edges_from((u, v, {"length": f"{length}.0"}) for u, v, length in edges)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + "\n".join(nx.generate_graphml(graph))


ASYMMETRIC = {
    "matrix": pd.DataFrame(TIMES, list("ABC"), list("ABC")).to_csv(),
    "long form": "origin,destination,duration\n" + "".join(f"{u},{v},{t}\n" for u, v, t in PAIRS),
    "osrm": json.dumps(OSRM, indent=1),
    "graphml": graphml(PAIRS, crs="epsg:4326"),
}


@pytest.mark.parametrize("form", ASYMMETRIC)
def test_directions_that_differ_are_refused_and_mended_alike(saved, form):
    message = (
        "from 'A' to 'B' is 10, and the way back is 14; settle it with symmetric='mean', 'min'"
    )
    expected = {"mean": [12, 21, 14], "min": [10, 20, 12], "max": [14, 22, 16]}
    for content in resaved(ASYMMETRIC[form]):
        with pytest.raises(ValueError, match=message):
            read_metric(saved(content))
        for rule, lengths in expected.items():
            metric = read_metric(saved(content), symmetric=rule)
            assert metric.distances[np.triu_indices(3, 1)].tolist() == lengths
            assert metric.names == list("ABC") and "differ" in " ".join(metric.notes)


def test_an_asymmetric_tsplib_instance(saved):
    header = "TYPE: ATSP\nDIMENSION: 2\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: FULL_MATRIX"
    path = saved(f"{header}\nEDGE_WEIGHT_SECTION\n9999 3\n5 9999\nEOF")
    with pytest.raises(ValueError, match=r"from '1' to '2' is 3.*symmetric="):
        read_metric(path)
    assert read_metric(path, symmetric="mean").distances[0, 1] == 4


def test_one_way_streets_are_driven_round(saved):
    """From B back to A is 2 + 4 by way of C. A street that leads nowhere counts both ways."""
    ring = [("A", "B", 1), ("B", "C", 2), ("C", "A", 4)]
    assert read_metric(saved(graphml(ring)), symmetric="max").distances[0].tolist() == [0, 6, 4]
    dead_end = read_metric(saved(graphml([*ring[:2], ("B", "A", 3)])), symmetric="mean")
    assert dead_end.distances[0].tolist() == [0, 2, 4] and "no way back" in dead_end.notes[-1]


LONG_WITH_POSITIONS = (
    "from,from_lat,from_lon,to,to_lat,to_lon,km\nA,45.7,4.8,B,45.7,4.9,9\nB,45.7,4.9,C,45.7,5.0,8"
)


@pytest.mark.parametrize(
    "content",
    [
        ASYMMETRIC["osrm"],
        ASYMMETRIC["graphml"],
        graphml([("A", "B", 7800), ("B", "C", 7900)]),
        LONG_WITH_POSITIONS,
    ],
    ids=["osrm", "graphml", "graphml without a crs", "long form"],
)
def test_a_log_is_laid_on_the_roads(saved, content):
    metric = read_metric(saved(content), symmetric="mean")
    path = saved("lat,lon\n45.71,4.99\n45.69,4.81\n45.7,4.8\n45.7,4.98\n45.7,4.88")
    assert read_log(path, metric=metric).requests == [2, 0, 0, 2, 1]
    fewer = read_log(path, nodes=2, metric=metric)
    assert (fewer.metric.names, fewer.requests) == (["A", "C"], [1, 0, 0, 1, 0])
    assert fewer.metric.distances[0, 1] == metric.distances[0, 2]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"durations": [[0, 1, 2]]}, "not square"),
        ({"destinations": WAYPOINTS[::-1]}, "sources are not its destinations"),
        ({"durations": [[0, None, 1], [None, 0, None], [1, None, 0]]}, "'A' cannot reach 'B'"),
    ],
)
def test_an_osrm_table_that_is_no_map(saved, changes, message):
    with pytest.raises(ValueError, match=message):
        read_metric(saved(json.dumps(OSRM | changes)), symmetric="mean")


SOLOMON = """C9

VEHICLE
NUMBER     CAPACITY
  3         80

CUSTOMER
CUST NO.  XCOORD.   YCOORD.    DEMAND   READY TIME  DUE DATE   SERVICE   TIME

    0      20         30          0          0        900          0
    1      25         42         10         15         70         10
    2      20.00      37         25         40        200         10
"""


def test_a_solomon_instance(saved):
    for content in [*resaved(SOLOMON), SOLOMON.lower(), SOLOMON[SOLOMON.index("CUST NO") :]]:
        metric = read_metric(saved(content), weight="demand")
        assert (metric.distances[0].tolist(), metric.demand.tolist()) == ([0, 13, 7], [0, 10, 25])
    with pytest.raises(ValueError, match="seven whole numbers"):
        read_metric(saved(SOLOMON.replace("20.00", "20.5")))
