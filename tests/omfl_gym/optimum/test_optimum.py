"""The optima against brute force, and their bounds when time runs out."""

import itertools
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from omfl_gym import optimum
from omfl_gym.optimum.budget import share_time
from omfl_gym.optimum.curves import offline_curve
from omfl_gym.optimum.feasible_only import fewest_moves
from omfl_gym.optimum.incremental import IncrementalOptimum
from omfl_gym.optimum.solver import Solver
from tests.games import PROBLEMS, cases, in_plane, run
from tests.plain_model import Game


@pytest.fixture
def no_enumeration(monkeypatch):
    monkeypatch.setattr("omfl_gym.optimum.methods._MAX_CONFIGURATIONS", 0)


def assert_optimal_at_every_t(case):
    env, game = case.make(), case.game
    expected = game.offline(case.requests)
    env.reset()
    for t, best in enumerate(expected, 1):
        service, offline = optimum.service(env), optimum.offline(env)
        seen = case.requests[:t]
        assert service.exact and offline.exact
        assert service.value == service.lower_bound == pytest.approx(game.best_service(seen))
        assert offline.value == offline.lower_bound == pytest.approx(best)
        assert game.service(service.facilities, seen) == pytest.approx(service.value)
        if offline.facilities:
            travel = game.move_cost * game.walk(game.start, offline.facilities)
            assert game.service(offline.facilities, seen) + travel == pytest.approx(best)
        env.step(0)
    times = np.arange(1, len(expected) + 1)
    curve = offline_curve(env.problem, np.array(case.requests), times)
    assert curve.exact
    assert curve.upper == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("env_id", PROBLEMS)
@settings(max_examples=100)
@given(data=st.data())
def test_the_optima_equal_brute_force(env_id, data):
    assert_optimal_at_every_t(data.draw(cases(env_id, longest=7)))


@settings(max_examples=60)
@given(case=cases("OMFL-v0", longest=7))
def test_the_solver_for_large_maps_equals_brute_force(no_enumeration, case):
    assert_optimal_at_every_t(case)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e7])
@pytest.mark.parametrize(("rounds", "branches"), [(0, 0), (1, 0), (0, 3), (0, 10**6)])
def test_branching_and_highs_find_what_local_search_misses(
    no_enumeration, monkeypatch, unit, rounds, branches
):
    """With the bound cut short and local search switched off, the answer is their own."""
    from omfl_gym.optimum.local_search import total_cost

    monkeypatch.setattr("omfl_gym.optimum.branch_and_bound._MAX_ROUNDS", rounds)
    monkeypatch.setattr("omfl_gym.optimum.branch_and_bound._MAX_BRANCHES", branches)
    monkeypatch.setattr("omfl_gym.optimum.branch_and_bound.improve", total_cost)
    for seed in range(6):
        rng = np.random.default_rng(seed)
        distances = unit * in_plane(rng.random((10, 2)))
        start, requests = rng.integers(4, size=3).tolist(), rng.integers(10, size=25).tolist()
        env = gym.make(
            "OMFL-v0", metric=distances, k=3, start=start, requests=requests, move_cost=2
        )
        run(env)
        game = Game(distances.tolist(), start, 2)
        best = min(
            game.service(c, requests) + 2 * game.travel(start, c) for c in game.configurations
        )
        assert optimum.offline(env).value == pytest.approx(best, rel=1e-9)
        assert optimum.service(env).value == pytest.approx(game.best_service(requests), rel=1e-9)


@settings(max_examples=40)
@given(case=cases("M-OMFL-v0", longest=7))
def test_bounds_enclose_the_least_movement_where_it_is_out_of_reach(no_enumeration, case):
    env = case.make()
    run(env)
    best = case.game.offline(case.requests)[-1]
    for time_limit in (None, 0):
        result = optimum.offline(env, time_limit)
        assert result.lower_bound - 1e-9 <= best <= result.value + 1e-9
        assert result.exact == (result.lower_bound == result.value)


@settings(max_examples=40)
@given(cases("M-OMFL-v0", longest=7), st.integers(0, 7))
def test_the_programme_stops_at_its_time_limit_with_an_exact_beginning(monkeypatch, case, ticks):
    assume(not case.game.uniform)  # a uniform space has a programme of its own
    clock = itertools.count()  # one second for each request
    monkeypatch.setattr(
        "omfl_gym.optimum.incremental.time", SimpleNamespace(monotonic=clock.__next__)
    )
    monkeypatch.setattr("omfl_gym.optimum.incremental._QUICK_TABLE", 0)
    expected, requests = np.array(case.game.offline(case.requests)), np.array(case.requests)
    times = np.arange(1, len(requests) + 1)
    curve = offline_curve(case.make().problem, requests, times, ticks + 0.5)
    assert curve.upper[:ticks] == pytest.approx(expected[:ticks], abs=1e-9)
    assert (curve.upper >= expected - 1e-9).all()
    reached = np.append(0, expected)[np.minimum(times, ticks)]
    assert curve.lower == pytest.approx(reached, abs=1e-9)


@pytest.fixture
def clock(monkeypatch):
    """It stands still unless a test moves it."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr("omfl_gym.optimum.budget.time", clock)
    return clock


@pytest.mark.parametrize(
    ("needs", "limit", "gaps"),
    [
        ([30, *[1] * 9], 60, [0] * 10),  # 6 s at first, and 45 s when the others are done
        ([50, *[1] * 9], 60, [5, *[0] * 9]),
        ([30, 30, 30], 60, [10, 10, 10]),
        ([1, 1], 0, [1, 1]),
        ([1e9, 1], np.inf, [0, 0]),
    ],
)
def test_time_that_quick_solves_leave_goes_to_those_that_ran_out(clock, needs, limit, gaps):
    def solve(job, seconds):
        clock.now += min(needs[job], seconds)
        return max(needs[job] - seconds, 0)

    assert share_time(len(needs), solve, float, limit) == gaps
    assert clock.now <= limit


@settings(max_examples=20)
@given(case=cases("OMFL-v0"))
def test_a_checkpoint_that_is_solved_again_has_its_own_demand(
    monkeypatch, no_enumeration, clock, case
):
    seen = set()

    class FailsAtFirst(Solver):
        def solve(self, demand, seconds):
            if (t := demand.sum()) in seen or t > 1:
                return super().solve(demand)
            seen.add(t)
            clock.now += seconds / 1.9
            return optimum.Optimum(1e9, 0, False, None)

    monkeypatch.setattr("omfl_gym.optimum.curves.Solver", FailsAtFirst)
    monkeypatch.setattr("omfl_gym.optimum.curves.has_cheap_optimum", lambda problem: False)
    requests = (case.requests * 4)[:4]
    curve = offline_curve(case.make().problem, np.array(requests), np.arange(1, 5), 60)
    assert curve.exact and curve.upper == pytest.approx(case.game.offline(requests), abs=1e-9)


def test_without_time_the_answer_is_a_pair_of_bounds():
    env = gym.make("OMFL-v0", n=150, k=12, requests="uniform", horizon=600)
    run(env)
    hurried, exact = optimum.offline(env, time_limit=0), optimum.offline(env)
    assert exact.exact and not hurried.exact
    assert 0 < hurried.lower_bound < exact.value <= hurried.value


def test_the_optimum_needs_a_single_environment_that_was_reset():
    with pytest.raises(ValueError, match="single environment"):
        optimum.service(gym.make_vec("OMFL-v0", 2))
    with pytest.raises(gym.error.ResetNeeded):
        optimum.service(gym.make("OMFL-v0"))


@pytest.mark.parametrize(
    "kwargs", [{}, {"beta": 1}, {"alpha": 1.2, "beta": 2, "k": 3}, {"start": [2, 2, 2, 7]}]
)
def test_the_programme_over_feasible_configurations_equals_that_over_all(kwargs):
    env = gym.make("M-OMFL-v0", n=12, horizon=120, **kwargs)
    for seed in range(4):
        run(env, seed=seed)
        requests = np.array(env.history)
        expected = IncrementalOptimum(env.problem, 1).curve(requests)
        assert fewest_moves(env.problem, requests, np.inf).tolist() == expected.tolist()
