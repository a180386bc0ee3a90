import csv
import json
from itertools import combinations_with_replacement
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import omfl_agents
from omfl_agents.baselines.hst_dga import cluster_costs, embed, tree_distances
from omfl_agents.paper.additive import additive_terms
from omfl_gym import Metric, optimum
from omfl_gym.opponents import ForcedMoves, Phases
from tests.games import acting, cases, costs_at_each_t, maps, run
from tests.plain_model import Game

STORED_REQUESTER = Path(__file__).parents[1] / "fixtures" / "requester-v1"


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


@pytest.mark.parametrize(("k", "by_dga", "by_marking"), [(4, 40, 21), (8, 80, 27), (16, 160, 34)])
def test_marking_moves_about_h_k_times_as_often_as_the_optimum(k, by_dga, by_marking):
    kwargs = {"n": k + 1, "k": k, "beta": 1}
    env = gym.make("M-OMFL-v0", requests=ForcedMoves(by_dga), **kwargs)
    assert run(env, acting(omfl_agents.make("dga", env)))[-1][2]["cost"] == by_dga
    assert optimum.offline(env).value == 10
    fixed = gym.make("M-OMFL-v0", requests=env.history, **kwargs)
    agent = omfl_agents.make("marking", fixed)
    ends = [run(fixed, acting(agent))[-1][2] for _ in range(40)]
    assert np.mean([info["cost"] for info in ends]) == pytest.approx(by_marking, rel=0.08)


@given(cases("M-OMFL-v0"))
def test_marking_never_needs_a_repair(case):
    env = case.make()
    assert run(env, acting(omfl_agents.make("marking", env)))[-1][2]["repairs"] == 0


def test_against_an_opponent_each_agent_is_scored_on_its_own_sequence():
    kwargs = {"n": 5, "k": 2, "requests": "chase", "horizon": 15}
    result = omfl_agents.compare("OMFL-v0", ["stay", "rent-or-buy", "hst-dga"], kwargs, episodes=2)
    env, sequences = gym.make("OMFL-v0", **kwargs), set()
    for name in ("stay", "rent-or-buy"):
        cost = run(env, acting(omfl_agents.make(name, env)))[-1][2]["cost"]
        best = Game(env.distances.tolist(), [0, 1]).offline(env.history)[-1]
        assert result.agents[name].ratio == pytest.approx(cost / best)
        sequences.add(tuple(env.history))
    assert len(sequences) == 2
    assert "sequences of requests differ" in str(result) and "no proven bound" in str(result)


@pytest.mark.slow
def test_a_trained_requester_hurts_dga_more_than_any_generator(omfl):
    where = ("OMFL-v0", "--set", "n=8", "--set", "k=2", "--set", "horizon=48")
    assert omfl("train", *where, "--against", "dga", "--steps", 8_000, "--out", "foe")[0] == 0

    def regret(requests):
        out = omfl("compare", *where, "--set", f"requests={requests}", "--agents", "dga", "--json")[
            1
        ]
        return json.loads(out)["agents"]["dga"]["regret"]

    assert regret("foe") > 1.5 * max(map(regret, ["hotspots", "migration"]))


def test_a_stored_requester_of_version_1_opens_and_is_no_agent():
    env = gym.make("OMFL-v0", requests=omfl_agents.load_opponent(STORED_REQUESTER))
    assert run(env, acting(omfl_agents.make("dga", env)))[-1][2]["movement_cost"] > 10
    with pytest.raises(ValueError, match="holds a requester, not a mover"):
        omfl_agents.make(STORED_REQUESTER, env)


@pytest.mark.slow
def test_the_paper_command_writes_figures_and_tables_in_which_the_bounds_hold(omfl):
    assert omfl("paper", "--quick", "--out", "out")[0] == 0
    assert len(list(Path("out").glob("*.png"))) == 5

    def holds(name, larger, smaller):
        rows = list(csv.DictReader(Path("out", name).read_text().splitlines()))
        return rows and all(float(row[larger]) >= float(row[smaller]) for row in rows)

    assert holds("theorem1-by-k.csv", "fewest moves in a phase", "k/3")
    assert holds("theorem3.csv", "ratio", "n/2")


def test_the_additive_term_equals_that_from_a_plain_loop_and_brute_force():
    env = gym.make("OMFL-v0", metric="uniform", n=9, k=3, requests=Phases(4, beta=2))
    costs = costs_at_each_t(run(env, acting(omfl_agents.make("dga", env, beta=2))))
    optima = Game(env.distances.tolist(), [0, 1, 2]).offline(env.history)
    expected = max(cost - 1.25 * best for cost, best in zip(costs, optima, strict=True))
    assert additive_terms("Phases", 3, 2, 0.25, 1)["DGA"] == expected > 0
