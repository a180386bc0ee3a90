"""The graph view."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import omfl_gym
from tests.games import PROBLEMS, checked_episode, on_line, run


def test_the_graph_of_a_worked_example():
    """Nodes at 0, 1 and 4 have the mean distance 8/3. Two requests wait on the last."""
    env = gym.make("OMFL-v0", metric=on_line(0, 1, 4), k=1, requests=[2, 2], view="graph")
    env.reset()
    graph = env.step(0)[0]
    assert graph["distances"] == pytest.approx(on_line(0, 1, 4) * 3 / 8)
    # Moving to the three nodes gains 0, 2 and 8, at the prices 0, 1 and 4.
    assert graph["surplus"][0] == pytest.approx(np.log1p(4 * np.array([0, 1, 4]) * 3 / 8))
    facilities, is_latest, demand = graph["nodes"].T[:3]
    assert (facilities > 0).tolist() == [True, False, False] and is_latest.tolist() == [0, 0, 1]
    assert demand == pytest.approx([0, 0, np.log(1 + 3)])


@pytest.mark.parametrize("env_id", ["OMFL-v0", "M-OMFL-v0"])
def test_the_graph_is_free_of_units_and_follows_the_nodes(env_id):
    points, order = np.random.default_rng(0).random((6, 2)), np.array([3, 0, 5, 1, 4, 2])
    requests, start = np.array([1, 4, 4, 2, 4, 4, 5]), np.array([0, 3])

    def last_graph(scale, order):
        place = np.argsort(order)
        beta = {"beta": 5 * scale} if env_id == "M-OMFL-v0" else {}
        metric = omfl_gym.Metric.from_points(scale * points[order])
        arguments = {"metric": metric, "k": 2, "start": place[start], "requests": place[requests]}
        return run(gym.make(env_id, view="graph", **arguments, **beta))[-1][0]

    plain, changed = last_graph(1, np.arange(6)), last_graph(1000, order)
    assert changed["nodes"] == pytest.approx(plain["nodes"][order], abs=1e-5)
    assert changed["surplus"] == pytest.approx(plain["surplus"][:, order], abs=1e-5)
    assert changed["distances"] == pytest.approx(plain["distances"][np.ix_(order, order)])


@pytest.mark.parametrize("env_id", PROBLEMS)
def test_the_graph_keeps_the_plain_game_and_shows_no_future(env_id):
    graph, plain = gym.make(env_id, view="graph", horizon=30), gym.make(env_id, horizon=30)
    longer = checked_episode(gym.make(env_id, view="graph", horizon=60), 0)
    steps = checked_episode(graph, 0)
    assert data_equivalence(
        [step[1:] for step in steps], [step[1:] for step in checked_episode(plain, 0)]
    )
    assert data_equivalence(steps[:-1], longer[: len(steps) - 1])
    with pytest.warns(UserWarning, match="different from the unwrapped"):
        check_env(graph, skip_render_check=True)
