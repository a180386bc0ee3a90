"""The paper's experiments."""

import csv
from pathlib import Path

import gymnasium as gym
import pytest

import omfl_agents
from omfl_agents.paper.additive import additive_terms
from omfl_gym.opponents import Phases
from tests.games import acting, costs_at_each_t, run
from tests.plain_model import Game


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
