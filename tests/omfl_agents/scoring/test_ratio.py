"""The paper's own measure: the largest ratio, and the additive term."""

import json
from itertools import product
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from omfl_agents import Agent, compare, make
from omfl_agents.paper.additive import additive_terms
from omfl_gym.opponents import Phases
from tests.comparisons import ID, LIST, SMALL
from tests.games import on_line

UNIFORM = {"metric": 1 - np.eye(3), "k": 1, "move_cost": 2}
LINE = {"metric": on_line(0, 0.3, 0.9, 1.8), "k": 2, "move_cost": 1.5}


def every_cost_and_optimum(name, game, length):
    """cost_t and OPT_t on all sequences, the optimum by trying every relocation."""
    distances, k = np.array(game["metric"]), game["k"]
    n = len(distances)
    sequences = np.array(list(product(range(n), repeat=length)))
    optima = np.min(
        [
            distances[list(ends)].min(axis=0)[sequences].cumsum(axis=1)
            + game["move_cost"] * distances[range(k), ends].sum()
            for ends in product(range(n), repeat=k)
        ],
        axis=0,
    )
    listed = iter(sequences)
    envs = gym.make_vec(ID, len(sequences), requests=lambda rng: next(listed, sequences[0]), **game)
    agent = make(name, envs)
    seen, _ = envs.reset(seed=0)
    costs = np.full(sequences.shape, np.nan)
    running = np.ones(len(sequences), bool)
    while running.any():
        actions, t = agent.predict(seen)[0], seen["demand"].sum(axis=1)
        seen, _, _, ended, info = envs.step(actions)
        closed = running & (actions == 0)
        costs[closed, t[closed] - 1] = info["round_cost"][closed]
        running &= ~ended
    return costs, optima


@pytest.mark.parametrize(("game", "length"), [(UNIFORM, 8), (LINE, 6)])
@pytest.mark.parametrize(("name", "ratio"), [("dga", 1.5), ("rent-or-buy", 1), ("replan", 2)])
@pytest.mark.slow
def test_the_attack_finds_the_true_additive_term(name, ratio, game, length):
    costs, optima = every_cost_and_optimum(name, game, length)
    true_term = (costs - ratio * optima).max()
    arguments = game | {"horizon": length}
    row = compare(ID, [name], arguments, 2, reference=name, attack=1024, ratio=ratio).agents[name]
    assert true_term - 0.02 * abs(true_term) - 1e-9 <= row.additive_term <= true_term + 1e-9
    assert row.max_ratio <= (costs[optima > 0] / optima[optima > 0]).max() + 1e-9
    again = compare(
        ID, [name], game | {"requests": row.additive_attack}, reference=name, ratio=ratio
    )
    assert again.agents[name].additive_term == pytest.approx(row.additive_term)


def test_a_worked_example():
    """Staying costs 3, 6, 9, and the optimum 3, 4.5, 4.5."""
    game = {"metric": [[0, 3], [3, 0]], "k": 1, "requests": [1, 1, 1], "move_cost": 1.5}
    row = compare(ID, ["stay"], game, reference="stay", ratio=1.5).agents["stay"]
    assert (row.max_ratio, row.additive_term) == (2, 9 - 1.5 * 4.5)
    assert compare(ID, ["stay"], game, reference="stay").agents["stay"].additive_term is None
    with pytest.raises(ValueError, match="ratio must be at least 1"):
        compare(ID, ["stay"], game, ratio=0.5)


def test_the_largest_ratio_is_that_of_the_worst_episode():
    row = compare(ID, ["dga"], SMALL, 6, reference="dga").agents["dga"]
    peaks = [
        compare(ID, "dga", SMALL, 1, s, reference="dga").agents["dga"].worst_ratio for s in range(6)
    ]
    assert row.max_ratio == max(peaks) > row.worst_ratio == pytest.approx(np.mean(peaks))


def test_dgas_term_against_phases_is_that_of_the_papers_experiment():
    arguments = {"metric": "uniform", "n": 9, "k": 3, "requests": Phases(4, beta=15)}
    name = "dga(beta=15)"
    row = compare(ID, [name], arguments, 1, reference=name, ratio=1.25).agents[name]
    assert row.additive_term == pytest.approx(additive_terms("Phases", 3, 15, 0.25, 1)["DGA"])


@pytest.mark.parametrize(
    ("arguments", "window"), [(SMALL, None), (LIST, 20), (SMALL | {"map_seed": [1, 2, 3]}, None)]
)
@pytest.mark.slow
def test_an_attack_on_tuned_agents_replays_to_the_same_figure(arguments, window):
    names = ["dga-tuned", "forecast-tuned"]
    first = compare(ID, names, arguments, 4, window=window, attack=32)
    for name, row in first.agents.items():
        again = compare(ID, names, arguments, 4, window=window, attack=row.attack).agents[name]
        assert again.attacked_regret == pytest.approx(row.attacked_regret)


def test_the_reports_recipe_replays_an_attack_on_a_log(omfl):
    command = "compare --log nyc-flights --k 2 --nodes 6 --window 16 --agents dga-tuned --ratio 1.5"
    Path("attacks.json").write_text(omfl(*command.split(), "--attack-budget", 16, "--json")[1])
    again = omfl(*command.split(), "--replay", "attacks.json", "--json")[1]
    rows = [
        json.loads(text)["agents"]["dga-tuned"]
        for text in (Path("attacks.json").read_text(), again)
    ]
    for field in ("attacked_regret", "additive_term"):
        assert rows[0][field] == pytest.approx(rows[1][field])


def test_an_agent_that_seldom_uses_chance_is_not_scored_by_one_unlucky_play():
    rng = np.random.default_rng(0)

    class Restless(Agent):
        """Stays, but in one episode of 20 it makes every move that it may."""

        def act(self, seen):
            if (seen["demand"].sum(axis=1) == 1).all() and seen["moves_left"].all():
                self.is_wild = rng.random(len(seen["demand"])) < 0.05
            return (1 + (seen["facilities"][:, 0] + 1) % 3) * self.is_wild * seen["moves_left"]

    game = UNIFORM | {"horizon": 6, "move_cost": 100}
    for seed in range(12):
        row = compare(ID, {"it": Restless}, game, 2, seed, reference="it", attack=8).agents["it"]
        assert row.attacked_regret < 100  # A wild play has a regret of 350.
