"""DGA on a random tree."""

from itertools import combinations_with_replacement

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import omfl_agents
from omfl_agents.baselines.hst_dga import cluster_costs, embed, tree_distances
from omfl_gym import Metric
from tests.games import acting, cases, maps, run
from tests.plain_model import Game


@given(st.integers(1, 12).flatmap(maps), st.integers(0, 99))
def test_the_tree_is_an_ultrametric_that_never_shortens_a_distance(distances, seed):
    tree = tree_distances(embed(Metric(distances), np.random.default_rng(seed)))
    assert (tree >= distances).all() and not tree.diagonal().any()
    assert (tree[:, None, :] <= np.maximum(tree[:, :, None], tree[None])).all()


def test_on_average_the_tree_stretches_every_pair_by_no_more_than_the_proven_bound():
    metric, rng = Metric.from_points([(x, 0) for x in range(128)]), np.random.default_rng(0)
    mean = np.mean([tree_distances(embed(metric, rng)) for _ in range(60)], axis=0)
    assert (mean <= 8 * np.log(128) * metric.distances).all() and mean.max() == 127


@given(cases("OMFL-v0"), st.integers(0, 99))
def test_the_roots_sigma_is_the_best_service_cost_on_the_tree(case, seed):
    tree, n = embed(Metric(case.game.d), np.random.default_rng(seed)), case.game.n
    game = Game(tree_distances(tree).tolist(), [0])
    sigma = cluster_costs(tree, np.bincount(case.requests, minlength=n), 3)
    for x in (1, 2, 3):
        options = combinations_with_replacement(range(n), x)
        assert sigma[0, x] == pytest.approx(min(game.service(c, case.requests) for c in options))
    savings = -np.diff(sigma[1:], axis=1)
    assert (savings >= -1e-9).all() and (np.diff(savings, axis=1) <= 1e-9).all()


@given(cases("OMFL-v0"))
def test_without_patience_hst_dga_stays_optimal_on_its_tree(case):
    env = case.make()
    agent = omfl_agents.make("hst-dga", env, patience=0)
    game = Game(tree_distances(agent.tree).tolist(), case.game.start)
    sites = run(env, acting(agent))[-1][0]["facilities"]
    assert game.service(sites, case.requests) == pytest.approx(game.best_service(case.requests))


def test_on_a_uniform_space_hst_dga_is_dga():
    env = gym.make("OMFL-v0", metric="uniform", move_cost=0.5)
    ours, plain = (run(env, acting(omfl_agents.make(name, env))) for name in ("hst-dga", "dga"))
    np.testing.assert_equal(ours, plain)
    assert ours[-1][2]["movement_cost"] > 2
