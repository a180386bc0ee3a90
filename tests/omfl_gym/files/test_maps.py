"""The reader of each map format, and the repair of asymmetric and missing distances."""

import json
import re

import gymnasium as gym
import networkx as nx
import numpy as np
import pandas as pd
import pytest

from omfl_gym import optimum, read_log, read_metric
from omfl_gym.files.maps.tsplib import _distances, _parse
from tests.games import run
from tests.omfl_gym.files.helpers import cased, explicit, tsplib


@pytest.mark.parametrize(
    ("layout", "first_row"),
    [
        ("UPPER_ROW", [10, 11, 12]),
        ("LOWER_COL", [10, 11, 12]),
        ("LOWER_ROW", [10, 11, 13]),
        ("UPPER_COL", [10, 11, 13]),
    ],
)
def test_the_two_triangles_are_told_apart(saved, layout, first_row):
    assert (
        read_metric(saved(explicit(layout, "10 11 12 13 14 15"))).distances[0, 1:].tolist()
        == first_row
    )


def test_geo_reads_degrees_and_minutes(saved):
    """1.30 is a degree and a half: 166.99 km on TSPLIB's sphere, which it rounds to 167."""
    metric = read_metric(saved(tsplib("GEO", "NODE_COORD_SECTION\n1 0.00 0.00\n2 0.00 -1.30", n=2)))
    assert metric.distances.tolist() == [[0, 167], [167, 0]]


@pytest.mark.parametrize(
    ("name", "length"),
    [
        ("berlin52", 7542),
        ("att48", 10628),
        ("ulysses16", 6859),
        ("bays29", 2020),
        ("bayg29", 1610),
        ("gr24", 1272),
    ],
)
def test_tsplibs_tours_have_their_published_lengths(reference_data, name, length):
    folder = reference_data / "tsplib"
    distances = _distances(*_parse((folder / f"{name}.tsp").read_text().splitlines()))[
        0
    ]  # unmended
    listed = (folder / f"{name}.opt.tour").read_text().split("TOUR_SECTION")[1].split("-1")[0]
    tour = np.array(listed.split(), int) - 1
    assert distances[tour, np.roll(tour, 1)].sum() == length


@pytest.mark.parametrize("number", range(1, 21))
def test_or_librarys_medians_have_their_published_values(reference_data, number):
    folder = reference_data / "orlib"
    published = dict(re.findall(r"pmed(\d+)\s+(\d+)", (folder / "pmedopt.txt").read_text()))
    metric = read_metric(folder / f"pmed{number}.txt")
    env = gym.make("OMFL-v0", metric=metric, k=metric._medians, requests=range(metric.n))
    run(env)
    best = optimum.service(env)
    assert (best.value, best.exact) == (int(published[str(number)]), True)


def test_a_row_of_totals_does_not_become_a_place_unnoticed(saved):
    with pytest.warns(UserWarning, match="line 4, 'Grand total', counts as a place"):
        read_metric(saved("name,x,y\nA,1,2\nB,3,4\nGrand total,4,6\n"))


def test_two_points_are_no_matrix_unless_the_rows_are_named_as_the_columns(saved):
    assert read_metric(saved("name,x,y\nA,0,4\nB,3,0\n")).distances[0, 1] == 5
    assert read_metric(saved("name,x,y\nx,0,4\ny,4,0\n")).distances[0, 1] == 4


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("id,capacity,lat,lon", ["S1", "S2"]),
        ("stop_id,stop_name,stop_lat,stop_lon", ["20", "35"]),
        ("stop_name,location_type,lat,lon", ["S1", "S2"]),
        ("name,district,lat,lon", ["S1", "S2"]),
    ],
)
def test_what_names_the_nodes_of_a_map(saved, header, names):
    for content in cased(f"{header}\nS1,20,45.76,4.84\nS2,35,50.63,3.06"):
        assert read_metric(saved(content)).names == names


def test_a_wide_title_does_not_make_points_a_matrix(saved):
    metric = read_metric(saved("depots,,,as of May\nindex,x,y,crew\n1,10,20,5\n2,13,24,5"))
    assert metric.distances[0, 1] == 5


def test_names_with_spaces_in_a_spaced_header_are_refused(saved):
    with pytest.raises(ValueError, match="5 words, but its rows have 4"):
        read_metric(saved("SITE NO. X Y LOAD\n1 0 0 9\n2 3 4 8\n"), "points")


def test_a_count_is_no_length_unless_the_user_says_so(saved):
    path = saved("origin,destination,trips\nA,B,900\nB,C,3")
    with pytest.raises(ValueError, match=r"length='trips'.*length='none'"):
        read_metric(path)
    assert read_metric(path, length="trips").distances[0, 2] == 903
    assert read_metric(path, length="none").distances[0, 2] == 2
    both = read_metric(saved("start_time,from_id,to_id,duration,distance\n08:00,A,B,60,900"))
    assert both.distances[0, 1] == 900 and "'duration'" in " ".join(both.notes)


def test_edges_whose_ends_have_other_names(saved):
    path = saved("distance,depot,DestinationName,demand\n6,D,A,50\n13,D,B,30")
    with pytest.raises(ValueError, match="ends='FROM,TO'"):
        read_metric(path)
    assert read_metric(path, ends="depot,DestinationName").distances[1, 2] == 19


def resaved(text):
    """As other programs would save the same text."""
    return [text, text.encode("utf-16"), text.replace("\n", "\r\n").encode("utf-8-sig")]


def test_paths_inside_a_gtfs_station_have_no_position(saved):
    stops = "stop_id,stop_name,stop_lat,stop_lon,location_type\nA,Quay,45.7,4.8,0\nB,Stairs,,,3\n"
    assert read_metric(saved(stops)).names == ["Quay"]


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


def test_vrplibs_other_types_have_the_same_distances(saved):
    head = (
        "TYPE: MDVRPTW\nDIMENSION: 2\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 3 4\n"
    )
    assert read_metric(saved(f"{head}VEHICLE_TYPE_SECTION\n1 van\nEOF")).distances[0, 1] == 5


def test_a_matrix_beside_positions_may_have_its_columns_in_any_order(tmp_path):
    rows = ["C,name,B,lat,A,lon", "20,A,12,45.7,0,4.8", "11,B,0,50.6,12,3.1", "0,C,11,43.7,20,7.3"]
    (tmp_path / "map.csv").write_text("\n".join(rows))
    distances = read_metric(tmp_path / "map.csv").distances
    assert distances.tolist() == [[0, 12, 20], [12, 0, 11], [20, 11, 0]]
