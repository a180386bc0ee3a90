"""DGA's moves against the plain model, and section 2's lemmas under random valid costs."""

import math
from collections import Counter
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import omfl_agents
from omfl_agents.paper.theorem2 import lemma_12, phase_numbers
from omfl_gym import optimum
from tests.games import PROBLEMS, acting, cases, moves_of, run, sigmas
from tests.plain_model import Episode


class Move(NamedTuple):
    phase: int
    gain: float
    best: float  # S* at its time
    cheapest_removal: float  # just after it


def least_service(sigma, demand, k):
    """By trying every split of the facilities, node by node."""
    best = [0] + [math.inf] * k
    for v, y in enumerate(demand):
        best = [
            min(best[used - x] + sigma(v, x, y) for x in range(used + 1)) for used in range(k + 1)
        ]
    return best[k]


@st.composite
def runs(draw, alphas=(1, 1, 1.05, 1.5, 2)):
    n, k, alpha = draw(st.integers(2, 5)), draw(st.integers(1, 5)), draw(st.sampled_from(alphas))
    beta = draw(st.sampled_from([1, 2, 5] + [0] * (alpha >= 2)))  # condition (9)
    sigma, rng = draw(sigmas(n)), np.random.default_rng(draw(st.integers(0, 999)))
    requests = np.concatenate([[rng.integers(n)] * (burst + 1) for burst in range(16)]).tolist()
    env = gym.make("G-OMFL-v0", n=n, k=k, service=sigma, requests=requests)
    made = list(moves_of(omfl_agents.make("dga", env, alpha=alpha, beta=beta), env))
    moves = []
    for phase, (source, target, obs, _) in zip(
        phase_numbers(m[:2] for m in made), made, strict=True
    ):
        demand, held = obs["demand"].tolist(), obs["occupancy"].tolist()
        before = sum(map(sigma, range(n), held, demand))
        held[source] -= 1
        held[target] += 1
        gain = before - sum(map(sigma, range(n), held, demand))
        removals = [
            sigma(v, x - 1, demand[v]) - sigma(v, x, demand[v]) for v, x in enumerate(held) if x
        ]
        moves.append(Move(phase, gain, least_service(sigma, demand, k), min(removals)))
    return k, alpha, beta, moves


def best_at_phase_starts(moves):
    return {move.phase: move.best for move in reversed(moves)}


def test_definition_2_on_a_worked_example():
    assert phase_numbers([(0, 5), (1, 6), (5, 0), (6, 1), (2, 5), (1, 7)]) == [1, 1, 2, 2, 2, 3]


@pytest.mark.slow
@given(runs())
def test_observation_11_a_phase_has_at_most_k_moves(run):
    k, _, _, moves = run
    assert max(Counter(move.phase for move in moves).values(), default=0) <= k


@pytest.mark.slow
@given(runs())
def test_lemma_4_removing_a_facility_costs_what_earlier_phases_gained(run):
    moves = run[3]
    for move in moves:
        earlier = sum(min(m.gain for m in moves if m.phase == p) for p in range(1, move.phase))
        assert move.cheapest_removal >= earlier - 1e-6


@given(runs())
@pytest.mark.slow
def test_lemma_5_every_move_gains_a_kth_of_the_allowance(run):
    k, alpha, beta, moves = run
    starts = best_at_phase_starts(moves)
    assert all(move.gain >= ((alpha - 1) * starts[move.phase] + beta) / k - 1e-6 for move in moves)


def test_lemma_5s_upper_bound_fails_when_one_request_adds_much_cost():
    env = gym.make("G-OMFL-v0", n=2, k=1, service=lambda v, x, y: 0 if x else 50 * y, requests=[1])
    ((*_, info),) = moves_of(omfl_agents.make("dga", env, beta=1), env)
    assert info["service_cost"] == 50  # all gained by that move, where the lemma allows beta = 1


@pytest.mark.slow
@given(runs())
def test_lemma_9_the_best_service_cost_grows_with_the_phases(run):
    k, alpha, beta, moves = run
    for p, best in best_at_phase_starts(moves).items():
        if p >= 3:
            cap = beta / (alpha - 1) if alpha > 1 else math.inf
            assert best >= min(cap, beta * (p - 2) * (2 * k) ** (-1 / (p - 2))) - 1e-6


@pytest.mark.slow
@settings(max_examples=100)
@given(runs(alphas=[1]))
def test_lemma_12_movement_is_at_most_linear_in_the_best_service_cost(run):
    k, _, beta, moves = run
    for count, move in enumerate(moves, 1):
        bounds = [
            k * (2 * k) ** (1 / ell) / beta * move.best + (ell + 2) * k for ell in range(1, 64)
        ]
        assert count <= min(bounds) == pytest.approx(lemma_12(move.best, k, beta))


@pytest.mark.parametrize("env_id", PROBLEMS)
@settings(max_examples=120)
@given(data=st.data())
def test_dga_makes_the_plain_models_moves(env_id, data):
    case = data.draw(cases(env_id))
    game, env = case.game, case.make()
    threshold = game.threshold or data.draw(st.sampled_from([(1, 0), (1, 1), (2, 0), (1.5, 0.4)]))
    agent = omfl_agents.make("dga", env, alpha=threshold[0], beta=threshold[1])
    for requests in (case.requests, case.requests[::-1]):  # one agent, two episodes
        env, model, ended = case.make(requests=requests), Episode(game, requests), False
        obs, _ = env.reset()
        while not ended:
            action = agent.predict(obs)[0]
            if game.feasible(model.sites, model.seen, threshold):
                assert action == 0
            else:
                assert model.moves_left > 0
                allowed = game.dga_moves(model.sites, model.seen, threshold, model.moves_left)
                assert divmod(action - 1, game.n) in allowed
            obs, _, _, ended, _ = env.step(action)
            model.step(action)


@pytest.mark.parametrize(
    "kwargs", [{}, {"metric": "plane", "beta": 0.5}, {"metric": "grid", "n": 36, "k": 6}]
)
def test_repairs_move_exactly_as_dga_does(kwargs):
    env = gym.make("M-OMFL-v0", horizon=60, **kwargs)
    by_dga, repaired = run(env, acting(omfl_agents.make("dga", env)))[-1], run(env)[-1]
    assert by_dga[2]["repairs"] == 0 < repaired[2]["repairs"]
    assert by_dga[2]["cost"] == repaired[2]["cost"]
    assert by_dga[0]["facilities"].tolist() == repaired[0]["facilities"].tolist()


def test_dga_keeps_its_threshold_on_a_map_too_large_to_enumerate():
    env = gym.make("OMFL-v0", n=40, k=6, horizon=40)
    agent, (obs, info), ended = omfl_agents.make("dga", env, beta=0.5), env.reset(seed=0), False
    while not ended:
        action = agent.predict(obs)[0]
        assert (action == 0) == (info["service_cost"] < optimum.service(env).value + 0.5)
        obs, _, _, ended, info = env.step(action)
    assert agent.notes == []
    assert "upper bound" in omfl_agents.make("dga", gym.make("OMFL-v0", n=101)).notes[0]


def test_dgas_defaults():
    env = gym.make("OMFL-v0", metric=[[0, 3], [3, 0]], k=2, move_cost=5)
    assert omfl_agents.make("dga", env).settings == {"alpha": 1, "beta": 2 * 5 * 3}
    env = gym.make("M-OMFL-v0", alpha=2, beta=7)
    assert omfl_agents.make("dga", env).settings == {"alpha": 2, "beta": 7}
