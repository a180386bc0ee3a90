"""Places: coordinates, placeholders and outliers, names, and their nodes on a map."""

import json
import struct

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from omfl_gym import Metric, read_log, read_metric
from tests.omfl_gym.files.helpers import HERE, THERE, requested


def test_names_alone_make_a_uniform_space(saved):
    log = read_log(saved("Place\nAustin, TX\n waco \nAUSTIN,  TX\nWaco\n"))
    assert (log.metric.names, log.requests) == (["Austin, TX", "Waco"], [0, 1, 0, 1])
    assert log.metric.is_uniform


def test_grouping_joins_points_across_the_date_line_and_reports_its_error(saved):
    log = read_log(saved("lat,lon\n0,179.5\n0,10\n0,-179.5\n0,179.5\n"), nodes=2)
    assert log.requests == [0, 1, 0, 0]
    assert log.grouping_error == pytest.approx(111.195 / 4, abs=0.01)


def test_a_cell_of_large_numbers_is_on_a_plane_and_flags_settle_small_ones(saved):
    assert read_log(saved("geom\nPOINT (900 0)\nPOINT (903 4)")).metric.distances[0, 1] == 5
    log = read_log(saved("geom\nPOINT (0 0)\nPOINT (3 4)"), x="geom", y="geom")
    assert log.metric.distances[0, 1] == 5


def test_names_can_be_left_out(saved):
    path = saved("customer_name,lat,lon\nA,45.76,4.84\nB,50.63,3.06")
    assert read_log(path).metric.names == ["A", "B"]
    assert read_log(path, place="none").metric.names == ["45.7600, 4.8400", "50.6300, 3.0600"]
    with pytest.raises(ValueError, match="no positions to use"):
        read_log(saved("city\nLyon\nLille"), place="none")


def test_a_city_is_found_on_a_map_that_adds_its_state(saved):
    log = read_log(saved("city\nchicago"), metric=read_metric("us-cities"))
    assert requested(log) == ["Chicago, IL"]


CITY = [f"42.3{i},-71.0{i}" for i in range(1, 8)]


@pytest.mark.parametrize("mark", ["0,0", "-1,-1", "0.0,-71.05", "1,1", "90,180", "2e-8,2e-8"])
def test_a_stand_in_is_dropped(saved, mark):
    path = saved("\n".join(["lat,lon", *CITY[:3], mark, *CITY[3:]]))
    log = read_log(path)
    assert (log.metric.n, [row for row, _ in log.dropped]) == (7, [5])
    assert "stand-in" in str(log)
    assert (metric := read_metric(path)).n == 7 and "stand-in" in " ".join(metric.notes)


def test_a_stand_in_on_a_national_grid(saved):
    log = read_log(saved("x,y\n1160000,1900000\n0,0\n1170000,1860000\n1150000,1920000"))
    assert [row for row, _ in log.dropped] == [3]


@pytest.mark.parametrize(
    "content",
    [
        "x,y\n0,0\n30,40\n30,40\n31,40",
        "lat,lon\n0,0\n10,10\n20,30",
        "lat,lon\n0,0\n0.3,0.4\n0.5,-0.2",
        "lat,lon\n51.48,0\n51.5,-0.12\n51.51,-0.13",
    ],
)
def test_a_real_zero_is_kept(saved, content):
    assert read_log(saved(content)).dropped == []


def test_a_stray_position_is_kept_and_pointed_out(saved):
    log = read_log(saved("\n".join(["lat,lon", *CITY * 20, "36.62,-91.69"])))
    assert log.dropped == [] and "kept: 1 of the rows, first row 142" in str(log)


def test_degrees_as_x_and_y_get_a_hint_that_works(saved):
    """At 60 degrees north, one of longitude is half of 111.2 km."""
    path = saved("X,Y\n10.5,60\n11.5,60")
    assert "give lat='Y' and lon='X'" in str(read_log(path))
    assert "give lat='Y' and lon='X'" in " ".join(read_metric(path).notes)
    for metric in (read_log(path, lat="Y", lon="X").metric, read_metric(path, lat="Y", lon="X")):
        assert metric.distances[0, 1] == pytest.approx(55.6, abs=0.01)
    assert "degrees" not in str(read_log(path, x="X", y="Y"))
    assert "degrees" not in str(read_log(saved("x,y\n0.25,0.5\n0.75,0.1")))


def test_two_towns_of_one_name_are_two_places(saved):
    path = saved("city,state\nPortland,Maine\nportland,Oregon\nBend,Oregon\nBend,\nPortland,MAINE")
    maine = "Portland, Maine"
    assert requested(read_log(path)) == [maine, "Portland, Oregon", "Bend", "Bend", maine]
    merged = read_log(path, place="city")
    assert merged.metric.n == 2 and "place='city,state'" in str(merged)
    towns = "name,state,x,y\nPortland,Oregon,0,0\nBend,Oregon,1,0\nPortland,Maine,9,0"
    log = read_log(path, metric=read_metric(saved(towns, "map.csv")))
    assert log.requests == [2, 0, 1, 1, 2]


AIRPORTS = "code,name,city,seats,lat,lon\nLYS,Rhone,Bron,7,45.76,4.84\nLIL,Nord,Lys,9,50.63,3.06"


def test_against_a_map_positions_come_first_and_then_the_column_that_has_the_names(saved):
    metric = read_metric(saved(AIRPORTS, "map.csv"))
    log = read_log(saved("location,lat,lon\nRhone,50.6,3.1\n1 Quay,45.7,4.8"), metric=metric)
    assert requested(log) == ["Nord", "Rhone"]
    log = read_log(saved("destination\nLYS\nLIL\nLYS"), metric=metric)
    assert requested(log) == ["Rhone", "Nord", "Rhone"] and "the map's 'code'" in str(log)
    assert read_log(saved("kind,hub\nbox,LIL\nbag,LYS"), metric=metric).requests == [1, 0]
    with pytest.raises(ValueError, match=r"'code' and 'city' alike.*read_metric's place="):
        read_log(saved("place\nLYS"), metric=metric)
    by_city = read_metric(saved(AIRPORTS, "map.csv"), place="city")
    assert read_log(saved("place\nLYS"), metric=by_city).requests == [1]


def test_a_map_of_another_kind_names_the_remedy(saved):
    flat = Metric.from_points([HERE, THERE])
    with pytest.raises(ValueError, match="read_metric's lat= and read_metric's lon="):
        read_log(saved("lat,lon\n45.7,4.8"), metric=flat)


def test_weights_decide_where_grouping_puts_a_node(saved):
    path = saved("x,y,n\n10,5,1\n11,5,1\n12,5,50")
    assert read_log(path, nodes=1, weight="n").metric.coordinates.tolist() == [[12, 5]]


# Two points at 60 degrees north, a degree of longitude apart, by the projection's formula.
MERCATOR = [(0.0, 8_399_737.89), (111_319.49, 8_399_737.89)]
HALF_A_DEGREE_KM = 55.597


def test_web_mercator_is_turned_into_degrees_wherever_it_is_declared(saved, tmp_path):
    points = [
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": p}} for p in MERCATOR
    ]
    graph = nx.Graph([(0, 1)], crs="EPSG:3857")
    for node, (x, y) in enumerate(MERCATOR):
        graph.add_node(node, x=x, y=y)
    assert read_metric(graph).coordinates[1] == pytest.approx([1, 60])
    for content in (
        {"crs": {"properties": {"name": "EPSG:900913"}}, "features": points},
        {
            "spatialReference": {"wkid": 102100},
            "features": [{"geometry": {"x": x, "y": y}} for x, y in MERCATOR],
        },
        "geom\n" + "".join(f'"SRID=3857;POINT ({x} {y})"\n' for x, y in MERCATOR),
    ):
        assert read_log(saved(content)).metric.distances[0, 1] == pytest.approx(
            HALF_A_DEGREE_KM, 1e-3
        )
    geo = {"primary_column": "geometry", "columns": {"geometry": {"crs": {"id": {"code": 3857}}}}}
    table = pa.table({"geometry": [struct.pack("<BIdd", 1, 1, *point) for point in MERCATOR]})
    parquet.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), tmp_path / "geo")
    assert read_metric(tmp_path / "geo").distances[0, 1] == pytest.approx(HALF_A_DEGREE_KM, 1e-3)


@pytest.mark.parametrize(("rows", "far"), [(12, 1), (300, 3), (300, 20)])
def test_a_few_far_positions_are_pointed_out(rows, far):
    points = np.random.default_rng(0).uniform([49.8, 8.3], [50.2, 8.9], (rows, 2))
    assert "Very far" not in str(read_log(pd.DataFrame(points, columns=["lat", "lon"])))
    points[:far, 0] += 3
    assert f"but kept: {far} of" in str(read_log(pd.DataFrame(points, columns=["lat", "lon"])))


def test_only_a_column_that_names_places_names_nodes():
    rng = np.random.default_rng(0)
    lat = rng.uniform(50, 51, 100)

    def first_name(**column):
        return read_log(pd.DataFrame({"lat": lat, "lon": 8.5, **column})).metric.names[0]

    by_position = f"{lat[0]:.4f}, 8.5000"
    assert first_name(LotArea=rng.integers(1000, 20_000, 100)) == by_position
    assert first_name(area=rng.uniform(30, 90, 100)) == by_position
    assert first_name(site_condition=rng.choice(["dry", "wet"], 100)) == by_position
    shared_name = f"{int(lat[0] * 10) - 490} ({by_position})"
    assert first_name(community_area=(lat * 10).astype(int) - 490) == shared_name
