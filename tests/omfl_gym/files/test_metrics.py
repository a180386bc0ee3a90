"""`read_metric` from end to end: every format gives the same map, or an error that says why."""

import gymnasium as gym
import networkx as nx
import pandas as pd
import pytest

from omfl_gym import read_metric
from tests.omfl_gym.files.helpers import explicit, tsplib

# The corners of a rectangle of 3 by 4.
DISTANCES = [[0, 3, 5, 4], [3, 0, 4, 5], [5, 4, 0, 3], [4, 5, 3, 0]]
LETTERS, COUNTED, UNNAMED = list("ABCD"), list("1234"), list("0123")
EDGES = "A,B,3\nB,C,4\nC,D,3\nD,A,4\nA,C,5\nB,D,5\n"
NUMBERED_EDGES = EDGES.translate(str.maketrans("ABCD,", "1234 "))


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "map.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_metric(path, **options)

    return read


FORMS = {
    "points": ("name,x,y\nA,0,0\nB,3,0\nC,3,4\nD,0,4\n", LETTERS),
    "points with ids": ("Depots\n\nID;X;Y\n1;0;0\n2;3,0;0\n3;3;4\n4;0;4,0\n", COUNTED),
    "points under names with spaces": (
        "site id,site name,x pos,y pos\n1,A,0,0\n2,B,3,0\n3,C,3,4\n4,D,0,4\n",
        LETTERS,
    ),
    "bare points": ("0.0 0.0\n3.0 0.0\n3.0 4.0\n0.0 4.0\n", UNNAMED),
    "bare named points": ("A,0,0\nB,3,0\nC,3,4\nD,0,4\n", LETTERS),
    "matrix": ("0,3,5,4\n3,0,4,5\n5,4,0,3\n4,5,3,0\n", UNNAMED),
    "spaced matrix": ("# km\n 0 3  5 4\r\n 3 0 4 5\r\n5 4 0 3\r\n4 5 3 0", UNNAMED),
    "labelled matrix": (
        ",A,B,C,D\nA,0,3,5,4\nB,3,0,4,5\nC,5,4,0,3\nD,4,5,3,0\n".encode("utf-16"),
        LETTERS,
    ),
    "rows in another order": (
        "km;A;B;C;D\nd;4;5;3;0\nA;0;3,0;5;4\nB;3;0;4;5\nC;5;4;0;3\n",
        LETTERS,
    ),
    "numbers as labels": (",1,2,3,4\n1,0,3,5,4\n2,3,0,4,5\n3,5,4,0,3\n4,4,5,3,0\n", COUNTED),
    "labels from 0": (pd.DataFrame(DISTANCES).to_csv(), UNNAMED),
    "header only": ("A\tB\tC\tD\n0\t3\t5\t4\n3\t0\t4\t5\n5\t4\t0\t3\n4\t5\t3\t0\n", LETTERS),
    "row labels only": ("A,0,3,5,4\nB,3,0,4,5\nC,5,4,0,3\nD,4,5,3,0\n", LETTERS),
    "triangle": ("Road distances,,,,\n,A,B,C,D\nA,-\nB,3,-\nC,5,4,-\nD,4,5,3,-\n", LETTERS),
    "edges": ("From,To,Distance (km)\n" + EDGES + "a,b,9\nb,a,3\n", LETTERS),
    "bare edges": (EDGES, LETTERS),
    "bare numbered edges": (NUMBERED_EDGES, COUNTED),
    "orlib, whose last listing counts": (" 4 7 2 \r\n2 1 1\r\n" + NUMBERED_EDGES.strip(), COUNTED),
    "EUC_2D": (tsplib("EUC_2D", "NODE_COORD_SECTION\n1 0 0\n2 3.2 0\n4 0 4\n3 3.0e0 4"), COUNTED),
    "CEIL_2D": (
        tsplib("CEIL_2D", "NODE_COORD_SECTION\n1 0 0\n2 2.4 0\n3 2.4 3.4\n4 0 3.4"),
        COUNTED,
    ),
    "ATT": (tsplib("ATT", "NODE_COORD_SECTION\n1 0 0\n2 8 0\n3 8 11\n4 0 11"), COUNTED),
    "FULL_MATRIX": (explicit("FULL_MATRIX", "0 3 5 4 3 0\n4 5 5 4 0 3 4 5 3 0"), COUNTED),
    **{
        layout: (explicit(layout, numbers), COUNTED)
        for layouts, numbers in {
            "UPPER_ROW LOWER_COL": "3 5 4 4 5 3",
            "LOWER_ROW UPPER_COL": "3\n5 4\n4 5 3",
            "UPPER_DIAG_ROW LOWER_DIAG_COL": "0 3 5 4 0 4 5 0 3 0",
            "LOWER_DIAG_ROW UPPER_DIAG_COL": "0 3 0 5 4 0 4 5 3 0",
        }.items()
        for layout in layouts.split()
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_map(read, form):
    content, names = FORMS[form]
    metric = read(content)
    assert (metric.distances.tolist(), metric.names) == (DISTANCES, names)


def test_latitude_and_longitude(read):
    assert read("Site,Lat,Lng\nA,0,0\nB,0,1\n").distances[0, 1] == pytest.approx(111.195, abs=0.001)


def test_named_columns_and_ids(read):
    metric = read("name,pop,Breite,Laenge\nA,5,0,0\nB,6,0,1\n", lat="breite", lon="laenge")
    assert metric.distances[0, 1] == pytest.approx(111.195, abs=0.001)
    assert read("id,from,to\n101,A,B\n").distances[0, 1] == 1


def test_a_networkx_graph_and_a_dataframe():
    graph = nx.Graph(
        [("A", "B", {"weight": 3}), ("B", "C", {"weight": 0}), ("C", "D", {"weight": 2})]
    )
    assert read_metric(graph).distances[0].tolist() == [0, 3, 3, 5]
    assert read_metric(nx.cycle_graph(5)).distances[0].tolist() == [0, 1, 2, 2, 1]
    metric = read_metric(pd.DataFrame(DISTANCES, LETTERS, LETTERS))
    assert (metric.distances.tolist(), metric.names) == (DISTANCES, LETTERS)
    graph.add_node("E")
    with pytest.raises(ValueError, match="'A' cannot reach 'E'"):
        read_metric(graph)
    with pytest.raises(ValueError, match="direction"):
        read_metric(nx.DiGraph([(0, 1)]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("from,to,km\nA,B,1\nC,D,1\n", "disconnected: 'A' cannot reach 'C'"),
        ("from,to,km\nA,B,-2\n", "edge from A to B must be at least 0"),
        ("from,to,km\nA,B,far\n", "line 2 should be two places and a length"),
        ("from,to,toll,lanes\nA,B,3,2\n", "could each be an edge's length"),
        ("name,x,y\nA,0,0\nB,,1\n", "line 3 has no valid position"),
        ("1 2 5\n2 3 4\n3 4 7\n4 5 1\n", "points or edges; settle it with format="),
        ("0,1,2,3\n1,0,2,3\n", "must be square"),
        ("Depot,1,5\n1,2,3\n2,3,4\n", "points or edges"),
        ("0.5,0.2,10\n0.1,0.3,7\n", "three columns of numbers"),
        ("Bonn,50.7,7.1\nBern,46.9,7.4\n", "could be degrees"),
        ("0,1\n2,0\n", "asymmetric"),
        (",A,B\nA,0,1\nC,1,0\n", "'B' has no row"),
        (",A,B,C\nA,0,1,\nB,1,0,1\nC,,1,0\n", "between 'A' and 'C' is missing"),
        ("4 7 2\n1 2 3\n2 3 4\n", "announces 7 edges"),
        (explicit("UPPER_ROW", "1 2 3"), "has 3 numbers; DIMENSION 4 needs 6"),
        (tsplib("XRAY1", ""), "unknown EDGE_WEIGHT_TYPE"),
        (tsplib("EUC_2D", "").replace(": TSP", ": SOP"), "TYPE is SOP"),
        ("*Vertices 2\n1 a\n2 b\n*Edges\n1 2 3\n", "Pajek.*can be read is CSV"),
        ("Dear\nreader\n", "no map that can be read"),
    ],
)
def test_a_map_that_cannot_be_read_says_why(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_us_cities_are_the_largest_first_and_in_kilometres():
    cities = read_metric("us-cities")
    assert (cities.n, cities.names[:2]) == (200, ["New York City, NY", "Los Angeles, CA"])
    distances = gym.make("OMFL-v0", metric="us-cities", n=2).unwrapped.distances
    assert distances[0, 1] == pytest.approx(3936, abs=5)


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
