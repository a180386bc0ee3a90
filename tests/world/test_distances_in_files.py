"""Files whose distances are easily misread, and ordinary files that are easily refused."""

import json
import struct

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from omfl_gym import read_log, read_metric

# Two points at 60 degrees north, a degree of longitude apart, by the projection's formula.
MERCATOR = [(0.0, 8_399_737.89), (111_319.49, 8_399_737.89)]
HALF_A_DEGREE_KM = 55.597


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "file").write_text(content if isinstance(content, str) else json.dumps(content))
        return tmp_path / "file"

    return save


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


def test_a_matrix_beside_positions_gives_the_distances(saved):
    path = saved("site,lat,lon,A,B,C\nAsh,50.1,8.6,0,7,9\nElm,50.2,8.6,7,0,4\nOak,50.3,8.6,9,4,0\n")
    for metric in (read_metric(path), read_metric(path, "matrix")):
        assert (metric.distances[0].tolist(), metric.coordinates[2, 1]) == ([0, 7, 9], 50.3)
    as_points = read_metric(path, "points")
    assert (
        as_points.distances[0, 1] == pytest.approx(11.12, abs=0.01)
        and "Not used" in as_points.notes[-1]
    )


@pytest.mark.parametrize("mark", ["2147483647", "4294967295", "99999", "1e9", "1.797e308", "inf"])
def test_a_number_that_stands_for_no_way_is_no_distance(mark, saved):
    for content in (
        f",A,B,C\nA,0,5,{mark}\nB,5,0,{mark}\nC,{mark},{mark},0\n",
        f"from,to,km\nA,B,5\nA,C,{mark}\nB,C,{mark}\n",
    ):
        with pytest.raises(ValueError, match=r"'A' cannot reach 'C'.*largest_part=True"):
            read_metric(saved(content))
        assert read_metric(saved(content), largest_part=True).distances.tolist() == [[0, 5], [5, 0]]
    by_way_of_b = read_metric(saved(f",A,B,C\nA,0,5,{mark}\nB,5,0,{mark}\nC,{mark},3,0\n"))
    assert by_way_of_b.distances[0].tolist() == [0, 5, 8]


def test_a_round_number_among_its_like_is_a_distance(saved):
    assert (
        read_metric(saved("from,to,m\nA,B,100000\nB,C,9999\nC,D,4000\n")).distances[0, 3] == 113_999
    )


def test_osrms_gaps_take_the_way_back(saved):
    table = {"durations": [[0, -0.2, None], [3, 0, 50], [52, 50, None]]}
    assert read_metric(saved(table)).distances[0].tolist() == [0, 3, 52]
    with pytest.raises(ValueError, match="from '0' to '1' is negative: -30"):
        read_metric(saved({"durations": [[0, -30], [30, 0]]}))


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
    assert first_name(community_area=(lat * 10).astype(int) - 490) == str(int(lat[0] * 10) - 490)


def test_a_numbered_neighbourhood_is_a_place_if_nothing_else_is():
    table = pd.DataFrame({"Neighbourhood": [12, 7, 12]})
    assert read_log(table).metric.names == ["12", "7"]
    assert read_log(table.assign(city="Leeds")).metric.names == ["Leeds"]


def test_a_cell_may_hold_lines_that_look_like_rows(saved):
    rows = 'city,kind,text\nAsh,a,"parts:\nnut, bolt, pin\nwire, oil, rag\n"\nElm,b,ok\n'
    assert read_log(saved(rows)).metric.names == ["Ash", "Elm"]
    with pytest.raises(ValueError, match="line 2: a quote is opened"):
        read_log(saved(rows.replace('rag\n"', "rag")))


def test_vrplibs_other_types_have_the_same_distances(saved):
    head = (
        "TYPE: MDVRPTW\nDIMENSION: 2\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 3 4\n"
    )
    assert read_metric(saved(f"{head}VEHICLE_TYPE_SECTION\n1 van\nEOF")).distances[0, 1] == 5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",Mill,Quay\nAsh,1,5\nElm,5,2\nOak,3,4\n", "not square, but 3 rows by 2 columns"),
        ("<NUMBER OF NODES> 2\n<END OF METADATA>\n~ init_node term_node ;\n1 2 ;\n", "TNTP"),
        ("from,to,km\nA,B,far\n", "not 'A', 'B', 'far'"),
        ("name,x\nA,1.5\nB,2.5\n", "no map|half of a position"),
    ],
)
def test_a_refusal_shows_what_is_at_fault(content, message, saved):
    with pytest.raises(ValueError, match=message):
        read_metric(saved(content))


def test_python_names_the_keyword_and_the_command_the_flag(saved, omfl):
    path = saved("date,city\n01/02/2024,Ash\n02/01/2024,Elm\n")
    with pytest.raises(ValueError, match=r"date_order='dmy', 'mdy' or 'ymd'$"):
        read_log(path)
    assert "--date-order dmy, mdy or ymd" in omfl("optimum", "--log", path, "--k", 1)[2]
    path = saved("name,lat,lon\nA,8.6,-120\nB,-121,45\nC,-122,44\n")
    assert "--map-lat lon and --map-lon lat" in omfl("optimum", "--map", path, "--k", 1)[2]


def test_a_matrix_beside_positions_may_have_its_columns_in_any_order(tmp_path):
    rows = ["C,name,B,lat,A,lon", "20,A,12,45.7,0,4.8", "11,B,0,50.6,12,3.1", "0,C,11,43.7,20,7.3"]
    (tmp_path / "map.csv").write_text("\n".join(rows))
    distances = read_metric(tmp_path / "map.csv").distances
    assert distances.tolist() == [[0, 12, 20], [12, 0, 11], [20, 11, 0]]
