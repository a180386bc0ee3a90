"""Columns that change the meaning of another, and damage that must not go unsaid."""

from datetime import datetime

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from omfl_gym import read_log, read_metric


def random_roads(seed):
    rng = np.random.default_rng(seed)
    graph = nx.gnm_random_graph(14, rng.integers(14, 34), seed=seed, directed=True)
    graph = graph.subgraph(max(nx.weakly_connected_components(graph), key=len)).copy()
    for _, _, data in graph.edges(data=True):
        data["length"] = int(rng.integers(1, 100))
    return graph


@pytest.mark.parametrize(("rule", "join"), [("mean", np.mean), ("max", max)])
@pytest.mark.parametrize("seed", range(25))
def test_nodes_that_reach_each_other_keep_their_legal_ways(seed, rule, join):
    graph = random_roads(seed)
    paths = dict(nx.shortest_path_length(graph, weight="length"))
    table = nx.to_pandas_edgelist(graph).assign(oneway=True)
    for source in (graph, table):
        metric = read_metric(source, symmetric=rule)
        node, d = {int(name): i for i, name in enumerate(metric.names)}, metric.distances
        for u, v in [(a, b) for a in paths for b in paths[a] if a in paths[b]]:
            assert d[node[u], node[v]] == pytest.approx(join([paths[u][v], paths[v][u]]))
        assert (d[:, None] <= d[:, :, None] + d[None] + 1e-9).all()


def test_a_matrix_has_no_shortcut_over_its_rim(saved):
    matrix = ",A,B,rim\nA,0,20,1\nB,20,0,2\nrim,-1,-1,0\n"
    assert read_metric(saved(matrix)).distances[0].tolist() == [0, 20, 1]


@pytest.mark.parametrize(
    ("column", "one_way", "two_way"),
    [("oneway", "yes", "no"), ("ONE_WAY", "F", "B"), ("two_way", "0", "1"), ("dir", "FT", "both")],
)
def test_a_column_of_directions_counts(saved, column, one_way, two_way):
    roads = saved(f"u,v,length,{column}\na,b,1,{one_way}\nb,c,2,{two_way}\nc,a,4,{two_way}\n")
    assert read_metric(roads, symmetric="max").distances[0].tolist() == [0, 6, 4]
    with pytest.raises(ValueError, match="symmetric"):
        read_metric(roads)


@pytest.mark.parametrize("missing", ["", "-1", "NA"])
def test_a_missing_length_is_no_direct_way(saved, missing):
    metric = read_metric(saved(f"from,to,minutes\nA,B,7\nA,C,{missing}\nB,C,6\n"))
    assert metric.distances[0, 2] == 13 and "no direct way" in metric.notes[-1]


def test_the_column_that_tells_repeated_pairs_apart_is_named(saved):
    table = "id,from,to,period,minutes\n1,A,B,peak,9\n2,A,B,night,4\n3,B,C,peak,3\n4,B,C,night,2\n"
    assert "differ in 'period'" in read_metric(saved(table)).notes[-1]


@pytest.mark.parametrize(
    ("header", "times"),
    [
        (
            "date,time",
            ["2024-05-02,01:30", "2024-05-02,12:05", "2024-05-02,12:40", "2024-05-02,9:10"],
        ),
        ("date,hour", ["2024-05-02,1", "2024-05-02,12", "2024-05-02,12", "2024-05-02,9"]),
        ("date,time", ["2024-05-02,130", "2024-05-02,1205", "2024-05-02,1240", "2024-05-02,910"]),
        ("when", ["2024-05-02 01:30", "2024-05-02 12:05", "2024-05-02 12:40", "2024-05-02 09:10"]),
    ],
)
def test_a_column_of_am_and_pm_counts(saved, header, times):
    rows = map(",".join, zip(times, ["PM", "a.m.", "pm", "AM"], "DACB", strict=True))
    log = read_log(saved(f"{header},half,city\n" + "\n".join(rows)))
    assert log.metric.names == list("ABCD")


def test_a_shift_does_not_change_a_24_hour_clock(saved):
    log = read_log(saved("time,shift,city\n2024-05-02 22:00,PM,B\n2024-05-02 01:00,PM,A\n"))
    assert log.metric.names == ["A", "B"]


@pytest.mark.parametrize("header", ["lat,lat_dir,lon,lon_dir", "latitude,a,longitude,b"])
def test_columns_of_hemispheres_count_in_logs_and_maps(saved, header):
    path = saved(f"{header}\n1.5,N,0.25,W\n1.5,S,0.25,E\n")
    for metric in (read_log(path).metric, read_metric(path)):
        assert metric.coordinates.tolist() == [[-0.25, 1.5], [0.25, -1.5]]


def test_a_district_called_south_is_no_hemisphere(saved):
    log = read_log(saved("lon,lat,district\n5.5,52.5,South\n5.25,52.75,North\n5.5,52.25,South\n"))
    assert log.metric.coordinates[:, 1].min() == 52.25
    assert log.metric.names == ["South (52.5000, 5.5000)", "North", "South (52.2500, 5.5000)"]


def test_degrees_times_ten_million_metres_and_control_characters(saved):
    log = read_log(saved("latitudeE7,longitudeE7\n521250000,51250000\n"))
    assert log.metric.coordinates.tolist() == [[5.125, 52.125]]
    assert read_log(saved("x,y\n491000,5457071\n")).metric.names == ["491000, 5457071"]
    assert read_log(saved("city\nA\x07b\x08c\x9b31md\n")).metric.names == ["Abcd"]


def test_rows_with_swapped_coordinates_are_pointed_out_and_can_be_dropped():
    points = np.random.default_rng(0).normal((47, 8), 0.05, (40, 2))
    points[:9] = points[:9, ::-1].copy()
    table = pd.DataFrame(points, columns=["lat", "lon"])
    assert "swapped in 9 of the rows" in str(read_log(table))
    assert len(read_log(table, drop_far=True).requests) == 31


def test_dates_that_a_spreadsheet_converted_by_half_are_pointed_out(tmp_path):
    dates = [datetime(2024, 11, 3), datetime(2024, 12, 3), "13/03/2024", "14/03/2024"]
    pd.DataFrame({"date": dates, "city": list("ABCD")}).to_excel(tmp_path / "log.xlsx", index=False)
    assert "swapped day and month" in str(read_log(tmp_path / "log.xlsx"))


def test_no_hour_is_suggested_for_times_that_have_minutes(saved):
    rows = "".join(f"2024-03-01T{hour}:39,{hour},{city}\n" for hour in (10, 11) for city in "AB")
    assert "time of day" not in str(read_log(saved(f"timestamp,hora,city\n{rows}")))


@pytest.mark.parametrize(
    ("stray", "longitudes"),
    [
        ("unknown,W", [-4, -1, -2, 3]),  # Without a time of day, the row begins its day.
        ("AM,unknown", [-1, -2, 3]),
        ("AM,", [-1, -2, 3]),
    ],
)
def test_a_stray_cell_touches_its_own_row_and_not_the_whole_column(saved, stray, longitudes):
    rows = ["02:00,3,PM,E", "11:00,2,AM,W", f"10:00,4,{stray}", "09:00,1,AM,W"]
    header = "date,lat,time,lon,am_pm,lon_dir\n"
    log = read_log(saved(header + "".join(f"2024-05-22,51,{row}\n" for row in rows)))
    assert log.metric.names == [f"51.0000, {lon:.4f}" for lon in longitudes]
    assert len(log.dropped) == 4 - len(longitudes)
