"""Networks with islands, and networks too large for all their distances."""

import json
from pathlib import Path

import gymnasium as gym
import networkx as nx
import numpy as np
import pandas as pd
import pytest

from omfl_gym import read_log, read_metric


@pytest.fixture
def town(monkeypatch, tmp_path):
    """Eight by eight crossings with one-way streets, and an island. Here 64 nodes are too many."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("omfl_gym.checks.MAX_DENSE_NODES", 40)
    monkeypatch.setattr("omfl_gym.problem.network._PATHS_AT_ONCE", 200)
    rng, graph = np.random.default_rng(0), nx.MultiDiGraph(crs="epsg:4326")
    for row, column in [*np.ndindex(8, 8), (20, 0), (20, 1)]:
        graph.add_node(f"{row}-{column}", x=str(8 + column / 100), y=str(50 + row / 100))
    for one, other in nx.grid_2d_graph(8, 8).edges:
        ways = [(one, other), (other, one)][: 1 if one[0] == other[0] in (2, 5) else 2]
        for u, v in ways:
            graph.add_edge(
                "{}-{}".format(*u),
                "{}-{}".format(*v),
                length=rng.uniform(900, 1500),
                name="High Street",
            )
    graph.add_edge("20-0", "20-1", length=700.0)
    nx.write_graphml(graph, "town.graphml")
    pd.DataFrame({"lat": rng.uniform(50, 50.07, 300), "lon": rng.uniform(8, 8.07, 300)}).to_csv(
        "log.csv"
    )
    return graph


@pytest.mark.parametrize("rule", ["mean", "max", "min"])
def test_the_nodes_that_a_log_keeps_have_networkxs_distances(town, rule):
    network = read_metric("town.graphml", symmetric=rule, largest_part=True)
    log = read_log("log.csv", metric=network, nodes=12)
    if rule == "min":
        town.add_edges_from([(v, u, data) for u, v, data in town.edges(data=True)])
    lengths = dict(nx.all_pairs_dijkstra_path_length(town, weight="length"))
    there = np.array([[lengths[u][v] for v in log.metric.names] for u in log.metric.names])
    assert (network.n, log.metric.n) == (64, 12)
    assert log.metric.distances == pytest.approx(getattr(np, rule)([there, there.T], axis=0))


def test_a_large_network_says_what_it_lacks(town, omfl):
    with pytest.raises(ValueError, match=r"2 parts, of 64 and 2 nodes.*largest_part=True"):
        read_metric("town.graphml", symmetric="mean")
    network = read_metric("town.graphml", symmetric="mean", largest_part=True)
    with pytest.raises(ValueError, match=r"read_log\(path, metric=network, nodes=200\)"):
        gym.make("OMFL-v0", metric=network)
    with pytest.raises(ValueError, match="nodes=200"):
        read_log("log.csv", metric=network)
    command = ["optimum", "--map", "town.graphml", "--k", 2, "--symmetric", "mean"]
    assert "with --largest-part" in omfl(*command)[2]
    assert "add --log FILE and --nodes" in omfl(*command, "--largest-part")[2]
    assert "as in --nodes 200" in omfl(*command, "--largest-part", "--log", "log.csv")[2]


def test_a_start_by_any_crossing_and_a_plan(town, omfl):
    files = ["--map", "town.graphml", "--symmetric", "mean", "--largest-part", "--log", "log.csv"]
    status, _, said = omfl(
        "optimum", *files, "--nodes", 6, "--start", "0-0; 0-1", "--plan", "plan.geojson"
    )
    assert status == 0 and "Start: 0-0; 0-1." in said and "went to its nearest" not in said
    moves = json.loads(Path("plan.geojson").read_text())["features"]
    assert moves and all(
        8 <= x <= 8.07 for move in moves for x, _ in move["geometry"]["coordinates"]
    )


def test_without_positions_the_busiest_nodes_are_kept(town):
    roads = pd.DataFrame({"from": range(59), "to": range(1, 60), "km": 2})
    log = read_log(
        pd.DataFrame({"node": [3, 50, 3, 7, 50, 40]}), metric=read_metric(roads), nodes=2
    )
    assert (log.metric.names, log.requests) == (["3", "50"], [0, 1, 0, 0, 1, 1])
    assert (log.metric.distances[0, 1], log.grouping_error) == (94, pytest.approx((8 + 20) / 6))


def test_past_the_limit_a_network_is_refused_before_it_is_parsed(town, monkeypatch):
    monkeypatch.setattr("omfl_gym.checks.MAX_NETWORK_NODES", 50)
    monkeypatch.setattr(nx, "parse_graphml", None)
    with pytest.raises(ValueError, match=r"66 nodes.*at most 50"):
        read_metric("town.graphml")
