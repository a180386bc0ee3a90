"""Every figure that a planner is shown, against plain sums over the rows of made-up cities."""

import json
from itertools import groupby
from pathlib import Path

import gymnasium as gym
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from advice import haversine, share_of_swap_search

from omfl_agents.advice.steps import Demand, paying_steps
from omfl_gym import Metric, Move
from omfl_gym.problem.positions import StraightLines
from tests.user_files import rows

FILES = ("--log", "calls.csv", "--start", "depots.csv")
SIDE = 9  # crossings of the road grid


class City:
    """Writes calls, depots and perhaps a map, and measures on those as a user would."""

    def __init__(self, seed, k, kind, monkeypatch):
        rng = np.random.default_rng(seed)

        def anywhere(count):
            return rng.uniform([48, 9], [48.2, 9.3], (count, 2)).round(5)

        self.move_cost = float(rng.choice([0.3, 1, 3]))
        self.flags = ["--set", f"move_cost={self.move_cost}"]
        self.depots = {f"D{i}": point for i, point in enumerate(anywhere(k))}
        points = (anywhere(5)[rng.integers(5, size=300)] + rng.normal(0, 0.02, (300, 2))).round(5)
        self.weights = rng.integers(1, 4, 300) if seed % 2 else np.ones(300, int)
        self.flags += ["--weight", "units"] if seed % 2 else []
        self.calls = np.repeat(points, self.weights, axis=0)
        hours = pd.date_range("2024-01-01", periods=300, freq="6h")
        self.write("calls.csv", points, date=hours, units=self.weights)
        self.write("depots.csv", list(self.depots.values()), name=list(self.depots))
        self.distances = haversine
        if kind == "sites":
            self.write("sites.csv", anywhere(3 * k), name=[f"Lot {i}" for i in range(3 * k)])
            self.flags += ["--map", "sites.csv"]
        elif kind != "straight":
            self.write_roads(rng)
            self.flags += ["--map", "roads.graphml", "--symmetric", "mean"]
        if kind == "network":  # It is kept as a graph, as that of a whole city is.
            monkeypatch.setattr("omfl_gym.checks.MAX_DENSE_NODES", SIDE**2 - 1)
        if kind in ("network", "part of the roads"):
            self.flags += ["--nodes", 15]

    @staticmethod
    def write(path, points, **columns):
        pd.DataFrame(points, columns=["lat", "lon"]).assign(**columns).to_csv(path, index=False)

    def write_roads(self, rng):
        roads = nx.convert_node_labels_to_integers(nx.grid_2d_graph(SIDE, SIDE).to_directed())
        crossings = np.array([[48 + i // SIDE / 40, 9 + i % SIDE / 27] for i in roads]).round(5)
        for node, (lat, lon) in enumerate(crossings.tolist()):
            roads.nodes[node].update(lat=lat, lon=lon)
        for edge in roads.edges:
            roads.edges[edge]["length"] = float(rng.uniform(2, 5))
        nx.write_graphml(roads, "roads.graphml")
        one_way = nx.floyd_warshall_numpy(roads, weight="length")
        both_ways = (one_way + one_way.T) / 2
        self.distances = lambda *ends: both_ways[
            np.ix_(*(haversine(each, crossings).argmin(axis=1) for each in ends))
        ]

    def lengths(self, calls, depots):
        return self.distances(calls, np.array(list(depots.values()))).min(axis=1)

    def make(self, move, name, depots):
        """Make a move, and return its price."""
        target = np.array([float(move["to_lat"]), float(move["to_lon"])])
        length = self.distances(depots[name][None], target[None]).item()
        depots[name] = target
        return self.move_cost * length


CITIES = [
    (0, 3, "straight"),
    (1, 60, "straight"),
    (2, 17, "straight"),
    (3, 5, "sites"),
    (4, 30, "sites"),
    (5, 4, "roads"),
    (6, 12, "part of the roads"),
    (7, 20, "network"),
]


@pytest.mark.parametrize("agent", ["replan", "rent-or-buy"])
@pytest.mark.parametrize("given", CITIES)
def test_the_advice_is_true_of_the_rows_and_each_step_pays(omfl, given, agent, monkeypatch):
    city = City(*given, monkeypatch)
    last, count = [([], 300), (["--last", 200], 200), (["--last", "30d"], 120)][given[0] % 3]
    flags = *city.flags, *last, "--agent", agent
    advice = json.loads(omfl("advise", *FILES, *flags, "--json", "--plan", "plan.csv")[1])
    calls = city.calls[-city.weights[-count:].sum() :]
    depots = dict(city.depots)

    def assert_totals(when):
        lengths = city.lengths(calls, depots)
        assert advice[f"service_{when}"] == pytest.approx(lengths.sum())
        expected = {
            "mean": lengths.mean(),
            "p90": np.percentile(lengths, 90),
            "farthest": max(lengths),
        }
        assert advice[f"distance_{when}"] == pytest.approx(expected)

    assert_totals("before")
    for move, saved in zip(advice["moves"], rows("plan.csv"), strict=True):
        before = city.lengths(calls, depots).sum()
        price = city.make(move, move["facility"], depots)
        gain = before - city.lengths(calls, depots).sum()
        assert (move["gain"], move["price"], float(saved["gain"])) == pytest.approx(
            (gain, price, gain)
        )
        if gain > 0:
            assert move["payback_requests"] == pytest.approx(price / gain * len(calls))
            assert move["payback_days"] == pytest.approx(price / gain * count / 4, rel=0.01)
    assert_totals("after")
    steps = [list(moves) for _, moves in groupby(advice["moves"], lambda move: move["step"])]
    assert steps and all(sum(move["gain"] - move["price"] for move in step) > 0 for step in steps)


@pytest.mark.parametrize("given", CITIES)
def test_a_backtests_savings_are_true_of_the_rows(omfl, given, monkeypatch):
    city = City(*given, monkeypatch)
    flags = "--window 30 --agents rent-or-buy,move-once --reference stay --time-limit 0"
    flags += " --checkpoints 1 --json --plan plan.csv"
    result = json.loads(omfl("compare", *FILES, *city.flags, *flags.split())[1])
    plan = rows("plan.csv")
    costs = {}
    for agent in ("stay", "move-once", "rent-or-buy"):
        totals = []
        for window in result["windows"]:
            depots = dict(city.depots)
            served = paid = 0
            for t in range(window["first"], window["last"] + 1):
                so_far = city.calls[window["first"] - 1 : t]
                served += city.lengths(so_far[-1:], depots).item()
                for move in (
                    each for each in plan if (each["agent"], int(each["t"])) == (agent, t)
                ):
                    before = city.lengths(so_far, depots).sum()
                    paid += city.make(move, move["depot"], depots)
                    gain = before - city.lengths(so_far, depots).sum()
                    assert float(move["gain"]) == pytest.approx(gain, abs=1e-6)
            totals.append([served + paid, city.lengths(so_far, depots).sum() + paid])
        costs[agent] = np.mean(totals, axis=0)
        assert result["agents"][agent]["cost_as_served"] == pytest.approx(costs[agent][0])
        for way, own, staying in zip(
            ("as_served", "as_scored"), costs[agent], costs["stay"], strict=True
        ):
            row = result["savings"][way][agent]
            assert (row["cost"], row["against_staying"]["mean"]) == pytest.approx(
                (own, staying - own)
            )
    assert {move["agent"] for move in plan} == {"move-once", "rent-or-buy"}


def test_moves_that_pay_only_together_are_one_step_and_a_loss_is_left_out():
    """Either depot alone would leave the twenty requests at 0, or would gain nothing."""
    metric = Metric.from_points([[-1, 0], [0, 0], [10, 0], [-9, 0], [50, 0], [60, 0]])
    problem = gym.make("OMFL-v0", metric=metric, n=None, k=3, start=[1, 3, 4]).unwrapped.problem
    positions = StraightLines(metric, np.array([[0.0, 0], [10, 0], [50, 0]]))
    demand = Demand(positions, positions.places, np.array([20, 9, 1]))
    steps = paying_steps(problem, demand, np.array([2, 0, 5]), 1)
    # The second depot comes up to -1 for 8, which lets the first save 9 * 10 - 20 * 1 for 10.
    assert steps == [[Move(1, 3, 0, 0, 8), Move(0, 1, 2, 70, 10)]]


@pytest.mark.slow
def test_with_thirty_depots_the_advice_is_as_good_as_a_swap_search(tmp_path):
    assert share_of_swap_search(tmp_path, seed=5, districts=40) >= 0.95


@pytest.mark.slow
def test_a_run_on_snapped_depots_resumes_with_the_flag_that_the_refusal_names(omfl):
    command = "train", "--log", "town-calls", "--start", "town-depots", "--nodes", 6, "--out", "run"
    assert omfl(*command, "--snap-start", "--steps", 64)[0] == 0
    assert json.loads(Path("run/run.json").read_text())["trained_on"]["n"] == 6
    status, _, err = omfl(*command, "--resume", "--steps", 128)
    assert status == 2 and "add --snap-start" in err
    assert omfl(*command, "--resume", "--steps", 128, "--snap-start")[0] == 0
