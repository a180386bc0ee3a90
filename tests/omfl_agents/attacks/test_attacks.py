"""The search for an agent's worst requests."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

import omfl_agents
from omfl_agents import compare
from tests.games import on_line
from tests.plain_model import Game, moved

SMALL = {"n": 6, "k": 2, "horizon": 24}


GAMES = [
    (1 - np.eye(3), 1, 2, 24),
    (1 - np.eye(4), 2, 2, 16),
    (on_line(0, 0.3, 0.9, 1.8), 2, 4, 16),
    (on_line(0, 0.2, 0.6, 1.2, 2), 2, 2, 12),
]


def attacked(env_id, agents, arguments, budget=64, episodes=2, **options):
    return compare(env_id, agents, arguments, episodes, reference="dga", attack=budget, **options)


def replayed(env_id, agent, arguments, row, **options):
    arguments = arguments | {"requests": row.attack}
    if row.attack_map_seed is not None:
        arguments["map_seed"] = row.attack_map_seed
    return compare(
        env_id, {"it": agent, "dga": "dga"}, arguments, reference="dga", **options
    ).agents["it"]


def rounds_of(game, next_move):
    """The one way in which a rule answers each state, for `Game.worst_case`."""

    def answers(sites, requests):
        way = 0
        for left in range(game.k, 0, -1):
            if (move := next_move(list(sites), requests, left)) is None:
                break
            way += game.d[sites[move[0]]][move[1]]
            sites = tuple(moved(sites, *move))
        return [(sites, way)]

    return answers


def true_worst_cases(game, length, beta):
    def dga(sites, requests, left):
        if not game.feasible(sites, requests, (1, beta)):
            return game.dga_moves(sites, requests, (1, beta), left)[0]
        return None

    def rent_or_buy(sites, requests, left):
        move, total = game.best_move(sites, requests, game.move_cost)
        return move if total < game.service(sites, requests) - 1e-9 else None

    params = {"dga": dga, "rent-or-buy": rent_or_buy}
    return {name: game.worst_case(length, rounds_of(game, rule)) for name, rule in params.items()}


@pytest.mark.slow
def test_the_default_attack_comes_close_to_the_true_worst_case_and_never_above_it():
    shares = []
    for distances, k, price, length in GAMES:
        game = Game(distances.tolist(), range(k), price)
        worst = true_worst_cases(game, length, k * price * distances[distances > 0].mean())
        arguments = {"metric": distances, "k": k, "move_cost": price, "horizon": length}
        rows = attacked("OMFL-v0", list(worst), arguments, True).agents
        shares.append([rows[name].attacked_regret / worst[name] for name in worst])
    assert np.max(shares) <= 1 + 1e-9 and np.mean(shares, axis=0).min() >= 0.95


@pytest.mark.parametrize("env_id", ["OMFL-v0", "G-OMFL-v0", "M-OMFL-Plane-v0"])
@pytest.mark.slow
def test_an_attack_beats_chase_and_its_sequence_replays_and_is_tried_on_all(env_id):
    names = ["dga", "rent-or-buy", "pretrained"]
    rows = attacked(env_id, names, SMALL, 200).agents
    chased = compare(env_id, names, SMALL | {"requests": "chase"}, 1, reference="dga").agents
    for name, row in rows.items():
        assert len(row.attack) == 24 and row.attacked_regret > max(
            chased[name].regret, *row.regrets
        )
        on_it = compare(env_id, names, SMALL | {"requests": row.attack}, reference="dga").agents
        assert on_it[name].regret == pytest.approx(row.attacked_regret)
        assert all(on_it[other].regret <= rows[other].attacked_regret + 1e-9 for other in names)


@pytest.mark.parametrize(
    ("env_id", "arguments", "opponent"),
    [
        ("OMFL-v0", {"metric": "uniform", "n": 18, "k": 6, "horizon": 40}, "phases"),
        ("M-OMFL-v0", {"n": 6, "k": 1, "beta": 2, "horizon": 60}, "forced-moves"),
        ("OMFL-v0", {"horizon": 80}, "chase"),
    ],
)
def test_the_least_budget_does_no_worse_than_the_bundled_opponents(env_id, arguments, opponent):
    known = compare(env_id, ["dga"], arguments | {"requests": opponent}, 1, reference="dga")
    found = attacked(env_id, ["dga"], arguments, 1)
    assert found.agents["dga"].attacked_regret >= known.agents["dga"].regret - 1e-9 > 0


def test_the_seed_fixes_an_attack_and_an_attack_changes_no_other_figure():
    def rows(**options):
        result = compare(
            "OMFL-v0", ["random", "dga"], SMALL | {"n": 12}, 3, reference="dga", **options
        )
        return result.to_dict()["agents"]

    plain, first = rows(), rows(attack=40)
    assert (
        first == rows(attack=40)
        and first["dga"]["attack"] != rows(attack=40, seed=1)["dga"]["attack"]
    )
    assert plain["dga"]["attacked_regret"] is None
    for name, row in plain.items():
        assert all(first[name][key] == row[key] for key in ("regrets", "verdict", "rank"))


@pytest.mark.slow
def test_every_kind_of_agent_is_attacked():
    def follow(observation):
        is_served = observation["occupancy"][observation["request"]] > 0
        return 0 if is_served else 1 + int(observation["request"])

    env = gym.make("OMFL-v0", **SMALL)
    model = PPO("MlpPolicy", omfl_agents.make_vec_env("OMFL-v0", 2, **SMALL), seed=0)
    agents = {
        "function": follow,
        "model": model,
        "wrapped": omfl_agents.make(
            lambda seen: int(seen[0] > 0), env, wrap=gym.wrappers.FlattenObservation
        ),
        "guarded": "guarded:pretrained",
        "shielded": omfl_agents.Shield("stay", env),
        "floor": "clairvoyant",
    }
    rows = attacked("OMFL-v0", agents, SMALL, 16).agents
    for name, agent in agents.items():
        again = replayed("OMFL-v0", agent, SMALL, rows[name])
        assert again.regret == pytest.approx(rows[name].attacked_regret), name
    assert min(rows, key=lambda name: rows[name].attacked_regret) == "floor"


class Coin(omfl_agents.Agent):
    """In the first round it goes to node 1 or to node 2, and there it stays."""

    rng = np.random.default_rng(0)

    def act(self, observations):
        at_home = observations["facilities"][:, 0] == 0
        return np.where(at_home, 2 + self.rng.integers(2, size=len(at_home)), 0)


def test_an_agent_that_uses_chance_gets_its_mean_on_a_fixed_sequence():
    """An adversary who saw the coin would ask 2 away each time; any fixed list is 1 away."""
    arguments = {"metric": on_line(1, 0, 2), "k": 1, "move_cost": 0, "horizon": 9}
    row = attacked("OMFL-v0", {"coin": Coin}, arguments, 100).agents["coin"]
    assert "uses chance" in row.notes[0] and row.attacked_regret == pytest.approx(5, abs=1.8)


def test_forced_repairs_are_reported():
    result = attacked("M-OMFL-v0", ["stay"], SMALL | {"beta": 2})
    assert result.agents["stay"].attack_repairs > 0 == result.agents["dga"].attack_repairs
    assert "stay: an attack forced" in str(result)
    assert "No attack forced a repair" in str(attacked("M-OMFL-v0", ["dga"], SMALL))


@pytest.mark.slow
def test_on_several_maps_the_attack_names_its_map():
    arguments = SMALL | {"map_seed": range(5, 11)}
    result = attacked("OMFL-v0", ["rent-or-buy", "guarded:stay"], arguments, episodes=8)
    for name, row in result.agents.items():
        assert row.attack_map_seed in range(5, 11) and row.attacked_regret >= max(row.regrets)
        assert replayed("OMFL-v0", name, arguments, row).regret == pytest.approx(
            row.attacked_regret
        )


@pytest.mark.parametrize("env_id", ["OMFL-v0", "M-OMFL-Plane-v0"])
def test_a_bounded_optimum_leaves_the_figure_a_lower_bound(env_id, monkeypatch):
    arguments = {"n": 9, "k": 3, "horizon": 16} | ({"beta": 1} if env_id[0] == "M" else {})
    with monkeypatch.context() as patch:
        patch.setattr("omfl_gym.optimum.methods._MAX_CONFIGURATIONS", 1)
        patch.setattr("omfl_agents.scoring.optima._MOST_SOLVES", 8)
        patch.setattr("omfl_agents.scoring.optima.DEFAULT_CHECKPOINTS", 4)
        result = attacked(env_id, ["stay"], arguments, 8, time_limit=0)
    row = result.agents["stay"]
    assert not result.attack.exact and "uses its upper bound" in str(result)
    assert 0 <= row.attacked_regret <= replayed(env_id, "stay", arguments, row).regret + 1e-9


@pytest.mark.parametrize("attack", [0, -1, 1.5, "yes"])
def test_a_budget_is_a_whole_number(attack):
    with pytest.raises(ValueError, match="attack must be"):
        compare("OMFL-v0", ["stay"], SMALL, attack=attack)
