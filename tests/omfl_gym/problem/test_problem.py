"""Metrics, named maps, users' service costs and matchings."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from omfl_gym import Metric
from omfl_gym.problem.matching import assign
from tests.games import run


def test_a_sigma_is_asked_only_as_far_as_episodes_need():
    table = [0, 1, 4, 9]
    for requests in ([0, 0, 1, 0], lambda rng: [0, 0, 1, 0]):
        env = gym.make(
            "G-OMFL-v0", n=2, k=1, requests=requests, service=lambda v, x, y: table[y] / (x + 1)
        )
        assert run(env)[-1][2]["service_cost"] == 9 / 2 + 1


def test_a_broken_triangle_is_closed_with_a_warning_that_names_the_worst():
    matrix = np.array([[0, 1, 3, 9], [1, 0, 1, 2], [3, 1, 0, 2], [9, 2, 2, 0]])
    with pytest.warns(UserWarning, match=r"from 0 via 1 to 3: 1 \+ 2 < 9"):
        env = gym.make("OMFL-v0", metric=matrix)
    assert env.unwrapped.distances[0].tolist() == [0, 1, 2, 3]
    assert matrix[0, 3] == 9


def test_great_circle_distances_cross_the_date_line():
    metric = Metric.from_points([(179.5, 0), (-179.5, 0), (0, 90)], geographic=True)
    assert metric.distances[0, 1:] == pytest.approx([111.195, 10_007.56], abs=0.01)


@pytest.mark.parametrize("name", ["uniform", "plane", "line", "grid", "clusters", "tree"])
@pytest.mark.parametrize("n", [2, 7, 30])
def test_a_generated_map_is_a_metric_with_mean_distance_1(name, n):
    d = gym.make("OMFL-v0", metric=name, n=n).unwrapped.distances
    assert d.sum() / (n * (n - 1)) == pytest.approx(1)
    assert (d == d.T).all() and not d.diagonal().any()
    assert (d[:, None, :] <= d[:, :, None] + d[None] + 1e-12).all()


def test_a_map_comes_from_map_seed_alone():
    one, again, other = (gym.make("OMFL-v0", map_seed=seed).unwrapped for seed in (1, 1, 2))
    again.reset(seed=77)
    assert (one.distances == again.distances).all() and (one.distances != other.distances).any()


def test_matchings_are_as_cheap_as_scipys_and_their_prices_prove_it():
    rng = np.random.default_rng(0)
    for _ in range(200):
        rows = rng.integers(1, 7)
        cost = rng.integers(-5, 6, (rows, rows + rng.integers(4))).astype(float)
        chosen, row_price, column_price = assign(cost)
        least = cost[linear_sum_assignment(cost)].sum()
        assert len(set(chosen)) == rows
        assert cost[np.arange(rows), chosen].sum() == least == row_price.sum() + column_price.sum()
        assert (cost - row_price[:, None] - column_price >= 0).all() and (column_price <= 0).all()
