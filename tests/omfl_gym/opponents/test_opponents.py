"""The opponents of Theorems 1 and 3, the greedy one, and users' own."""

from collections import Counter
from itertools import pairwise

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import omfl_agents
from omfl_gym import optimum
from omfl_gym.opponents import ForcedMoves, Opponent, Phases
from tests.games import PROBLEMS, acting, cases, restless, run, slow


def dga(env, **settings_):
    return acting(omfl_agents.make("dga", env, **settings_))


def threshold_keeper(env, beta, seed=0):
    """On a uniform space with alpha = 1: while infeasible, a random move that gains something."""
    rng, n, k = np.random.default_rng(seed), env.unwrapped.n, env.unwrapped.k

    def act(obs):
        demand, sites = obs["demand"], obs["facilities"]
        free = np.flatnonzero(obs["occupancy"] == 0)
        if demand[free].sum() < np.sort(demand)[:-k].sum() + beta:
            return 0
        facility = rng.choice(np.flatnonzero(demand[sites] < demand[free].max()))
        return 1 + facility * n + rng.choice(free[demand[free] > demand[sites[facility]]])

    return act


def moves_by(steps, key):
    moved = (
        before[key]
        for (_, _, before), (_, _, after) in pairwise(steps)
        if after["movement_cost"] > before["movement_cost"]
    )
    return Counter(moved)


def against_phases(k, opponent, **kwargs):
    return gym.make("OMFL-v0", metric="uniform", n=3 * k, k=k, requests=opponent, **kwargs)


@pytest.mark.parametrize(
    ("k", "alpha", "beta", "newcomers", "levels", "best", "length", "moves"),
    [
        (9, 1, 9, [3, 1, 1], [3, 12, 21], [0, 3, 12], 201, [7, 9, 9]),
        (12, 1, 12, [4, 2, 1, 1], [3, 9, 21, 33], [0, 6, 12, 24], 420, [9, 11, 12, 12]),
        (12, 2, 1, [4, 2, 1, 1], [1, 3, 8, 18], [0, 2, 4, 9], 225, [12, 11, 12, 12]),
    ],
)
def test_phases_gives_the_worked_values(k, alpha, beta, newcomers, levels, best, length, moves):
    opponent = Phases(len(levels), alpha, beta)
    env = against_phases(k, opponent)
    steps = run(env, dga(env, alpha=alpha, beta=beta))
    demands = list({info["phase"]: np.sort(obs["demand"]) for obs, _, info in steps}.values())
    assert [phase.newcomers for phase in opponent.schedule(env.problem)] == newcomers
    assert [set(demand[-k:]) for demand in demands] == [{level} for level in levels]
    assert [demand[:-k].sum() for demand in demands] == best
    assert len(env.history) == length
    assert list(moves_by(steps, "phase").values()) == moves


@pytest.mark.parametrize("k", [*range(3, 16), *slow(*range(16, 61))])
def test_phases_forces_a_third_of_the_facilities_to_move_in_every_phase(k):
    env = against_phases(k, Phases(3))
    for player in (dga(env), threshold_keeper(env, beta=k, seed=k)):
        steps = run(env, player)
        closed = [
            obs for (obs, _, info), (_, _, later) in pairwise(steps) if later["t"] > info["t"]
        ]
        demand, occupancy = (
            np.array([obs[key] for obs in closed]) for key in ("demand", "occupancy")
        )
        assert ((demand * (occupancy == 0)).sum(1) < np.sort(demand)[:, :-k].sum(1) + k).all()
        by_phase = moves_by(steps, "phase")
        assert min(by_phase[phase] for phase in (1, 2, 3)) >= k / 3


@pytest.mark.parametrize(
    ("n", "k", "beta", "length", "best"), [(6, 5, 1, 5 * 4 + 3, 4), (6, 1, 2, 238, 1)]
)
def test_forced_moves_gives_the_worked_values(n, k, beta, length, best):
    env = gym.make("M-OMFL-v0", n=n, k=k, beta=beta, requests=ForcedMoves(20))
    steps = run(env, dga(env))
    assert moves_by(steps, "iteration") == dict.fromkeys(range(1, 21), 1)
    assert (len(env.history), optimum.offline(env).value) == (length, best)


def test_forced_moves_grows_geometrically_for_alpha_above_1():
    env = gym.make("M-OMFL-v0", n=6, k=1, alpha=2, beta=1, requests=ForcedMoves(5))
    assert run(env)[-1][2]["repairs"] >= 5 and len(env.history) == 14_254


@pytest.mark.parametrize(("n", "k"), [(n, k) for n in range(2, 9) for k in range(1, n)])
@pytest.mark.slow
def test_forced_moves_reaches_half_n_against_the_exact_optimum(n, k):
    env = gym.make("M-OMFL-v0", n=n, k=k, beta=2, requests=ForcedMoves(12 * max(k, n - k)))
    for player in (dga(env), threshold_keeper(env, beta=2, seed=n + k)):
        info, best = run(env, player)[-1][2], optimum.offline(env)
        assert best.exact and info["repairs"] == 0
        assert info["cost"] >= n / 2 * max(best.value, 1)


def test_forced_moves_says_when_it_falls_back_on_paging():
    with pytest.warns(UserWarning, match="plays the one for k > n/2"):
        env = gym.make("M-OMFL-v0", n=8, k=3, beta=1, requests=ForcedMoves(30))
    assert run(env, dga(env))[-1][2]["cost"] == 3 * optimum.offline(env).value
    assert set(env.history) == {0, 1, 2, 3}


def stacker(obs):
    astray = np.flatnonzero(obs["facilities"] != obs["request"])
    return 1 + astray[0] * len(obs["demand"]) + obs["request"] if len(astray) else 0


@pytest.mark.parametrize("player", ["idle", "restless", "stacker"])
def test_the_constructions_finish_against_any_player(player):
    def play(env):
        return run(
            env, {"idle": lambda obs: 0, "restless": restless(env), "stacker": stacker}[player]
        )

    for start in (None, [4] * 9):
        *_, (_, _, info) = play(against_phases(9, Phases(3), start=start))
        assert (info["t"], info["phase"]) == (201, 3)
    for k in (1, 3, 5):
        env = gym.make("M-OMFL-v0", n=7, k=k, beta=2, requests=ForcedMoves(6))
        assert {info["iteration"] for _, _, info in play(env)} == {1, 2, 3, 4, 5, 6}


@pytest.mark.parametrize(
    ("env_id", "kwargs", "message"),
    [
        ("OMFL-v0", {"requests": Phases()}, "needs a uniform metric"),
        ("OMFL-Phases-v0", {"n": 35}, "n >= 3k, but n=35 and k=12"),
        ("OMFL-Phases-v0", {"requests": Phases(40, alpha=2)}, "limit of 10,000,000"),
        ("OMFL-Phases-v0", {"requests": Phases(10**9)}, "limit of 10,000,000"),
        ("OMFL-Phases-v0", {"requests": Phases(0)}, "phases must be at least 1"),
        ("OMFL-Phases-v0", {"requests": Phases(alpha=0.5)}, "alpha must be at least 1"),
        ("G-OMFL-v0", {"requests": Phases(), "k": 4}, "service='classic'"),
        ("OMFL-Phases-v0", {"requests": ForcedMoves()}, "M-OMFL only"),
        ("M-OMFL-ForcedMoves-v0", {"metric": "line"}, "needs a uniform metric"),
        ("M-OMFL-ForcedMoves-v0", {"k": 6}, "k < n"),
        ("M-OMFL-ForcedMoves-v0", {"k": 2, "start": [1, 1]}, "different nodes"),
        ("M-OMFL-ForcedMoves-v0", {"alpha": 2}, "limit of 10,000,000"),
        ("M-OMFL-ForcedMoves-v0", {"k": 5, "alpha": 2, "requests": ForcedMoves(200)}, "limit"),
        ("M-OMFL-ForcedMoves-v0", {"requests": ForcedMoves(10**12)}, "limit"),
    ],
)
def test_settings_outside_a_constructions_range_are_refused_at_once(env_id, kwargs, message):
    with pytest.raises(ValueError, match=message):
        gym.make(env_id, **kwargs)


@pytest.mark.parametrize("env_id", PROBLEMS)
@settings(max_examples=40)
@given(data=st.data())
def test_chase_requests_where_service_rises_most(env_id, data):
    case = data.draw(cases(env_id))
    env, game = case.make(requests="chase", horizon=8), case.game
    steps = run(env, restless(env))
    arrivals = [later for (_, _, a), (later, _, b) in pairwise(steps) if b["t"] > a["t"]]
    assert len(env.history) == 8
    for t, obs in enumerate([steps[0][0], *arrivals]):
        after = [game.service(obs["facilities"], [*env.history[:t], v]) for v in range(game.n)]
        assert after[obs["request"]] == pytest.approx(max(after))


def test_what_an_opponent_did_can_be_replayed():
    env = gym.make("M-OMFL-ForcedMoves-v0")
    live = run(env, dga(env))
    replayed = run(gym.make("M-OMFL-ForcedMoves-v0", requests=env.history), dga(env))
    np.testing.assert_equal([step[:2] for step in replayed], [step[:2] for step in live])


@pytest.mark.parametrize("node", [99, -1, 1.5, None])
def test_an_opponents_bad_request_is_refused(node):
    class Wild(Opponent):
        def request(self, observation):
            return node

    with pytest.raises(ValueError, match="the opponent's node"):
        gym.make("OMFL-v0", requests=Wild()).reset()
