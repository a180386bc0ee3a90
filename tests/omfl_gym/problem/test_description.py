"""`problem.gains`, against the plain model."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.games import PROBLEMS, cases, on_line, run


@pytest.mark.parametrize("env_id", PROBLEMS)
@settings(max_examples=30)
@given(data=st.data())
def test_gains_are_the_falls_in_the_service_cost(env_id, data):
    case = data.draw(cases(env_id))
    env = case.make()
    observation = run(env)[-1][0]
    sites, demand = observation["facilities"].tolist(), observation["demand"].tolist()

    def service(facility=0, node=sites[0]):
        return case.game.service([*sites[:facility], node, *sites[facility + 1 :]], case.requests)

    expected = [[service() - service(j, v) for v in range(len(demand))] for j in range(len(sites))]
    assert env.unwrapped.problem.gains(sites, demand) == pytest.approx(np.array(expected))


def test_gains_of_a_batch_in_a_worked_example():
    problem = gym.make("OMFL-v0", metric=on_line(0, 1, 4), k=1).unwrapped.problem
    gains = problem.gains([[0], [2]], [[0, 0, 2], [1, 0, 0]])
    assert gains.tolist() == [[[0, 2, 8]], [[4, 3, 0]]]


def test_gains_take_fractions_where_service_is_a_distance():
    line = gym.make("OMFL-v0", metric=on_line(0, 1, 4), k=1).unwrapped.problem
    assert line.gains([0], [0.1, 0, 0.7])[0] == pytest.approx([0, 0.6, 2.4], rel=1e-14)
    uniform = gym.make("OMFL-v0", metric="uniform", n=3, k=1).unwrapped.problem
    assert uniform.gains([0], [0.1, 0, 0.7])[0] == pytest.approx([0, -0.1, 0.6], rel=1e-14)
    with pytest.raises(ValueError, match="this service cost is not linear"):
        gym.make("G-OMFL-v0", n=3, k=1).unwrapped.problem.gains([0], [0.1, 0, 0.7])


@pytest.mark.parametrize(
    ("facilities", "demand", "cause"),
    [
        ([3], [0, 0, 1], "facilities must lie between 0 and 2"),
        ([0, 1], [0, 0, 1], "facilities must have 1 numbers"),
        ([0], [0, 0, -1], "demand must lie between 0"),
        ([0], [0, 0, -0.5], "has a wrapper normalised it"),
        ([0], [0, 0, np.nan], "demand must be finite"),
        ([[0]], [0, 0, 1], "as many rows"),
    ],
)
def test_gains_refuse_a_state_that_is_not_of_this_problem(facilities, demand, cause):
    problem = gym.make("OMFL-v0", metric=on_line(0, 1, 4), k=1).unwrapped.problem
    with pytest.raises(ValueError, match=cause):
        problem.gains(facilities, demand)
