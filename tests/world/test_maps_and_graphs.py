"""A new map in each episode, and the graph view."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import omfl_gym
from tests.games import PROBLEMS, on_line, restless, run


def episode(env, seed):
    steps, ended, policy = [env.reset(seed=seed)], False, restless(env, chance=0.4)
    while not ended:
        steps.append(env.step(policy(None)))
        ended = steps[-1][2] or steps[-1][3]
    for observation, *_ in steps:
        assert observation in env.observation_space
    return steps


@pytest.mark.parametrize("view", [None, "decisions", "shortlist", "graph"])
@pytest.mark.parametrize("env_id", ["OMFL-Migration-v0", "M-OMFL-Plane-v0"])
def test_an_episode_is_that_of_the_map_that_it_drew(env_id, view):
    arguments = {"view": view, "horizon": 40, "n": 8, "k": 2, "reward": "regret", "move_cost": 1}
    env, drawn = gym.make(env_id, map_seed=[3, 11, 12], **arguments), set()
    for seed in range(8):
        steps = episode(env, seed)
        drawn.add(map_seed := env.unwrapped.problem.map_seed)
        alone = gym.make(env_id, map_seed=map_seed, **arguments)
        if view is None:
            assert {int(step[0].pop("map_seed")[0]) for step in steps} == {map_seed}
        assert data_equivalence(steps, episode(alone, seed))
        assert np.array_equal(env.unwrapped.distances, alone.unwrapped.distances)
    assert drawn == {3, 11, 12}


def test_later_episodes_draw_evenly_and_a_pickle_draws_the_same():
    env = gym.make("OMFL-v0", map_seed=range(10, 14), horizon=1, render_mode="ansi")
    env.reset(seed=0)
    twin = pickle.loads(pickle.dumps(env))
    drawn, again = ([each.reset()[0]["map_seed"][0] for _ in range(200)] for each in (env, twin))
    assert drawn == again and np.bincount(drawn)[10:].min() > 30
    assert env.render() == twin.render()


@pytest.mark.parametrize("view", ["Decisions", "Shortlist", "Graph"])
def test_a_batch_view_may_be_put_on_several_maps(view):
    arguments = {"map_seed": range(50), "horizon": 30}
    envs = getattr(omfl_gym, f"Vector{view}")(gym.make_vec("OMFL-v0", 3, **arguments))
    single = gym.make("OMFL-v0", view=view.lower(), **arguments)
    batched, alone = envs.reset(seed=4)[0], single.reset(seed=6)[0]
    lane = {key: rows[2] for key, rows in batched.items()} if view == "Graph" else batched[2]
    assert data_equivalence(lane, alone)
    assert np.array_equal(envs.action_masks()[2], single.action_masks())
    assert np.array_equal(envs.unwrapped.distances[2], single.unwrapped.distances)


def test_a_bad_action_moves_no_lane():
    envs = gym.make_vec("OMFL-v0", 2, map_seed=[0, 1])
    envs.reset(seed=0)
    with pytest.raises(ValueError, match="action 81 is outside"):
        envs.step([0, 81])
    assert envs.step([0, 0])[4]["t"].tolist() == [2, 2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"map_seed": []}, "map_seed is empty"),
        ({"map_seed": range(-1, 3)}, "at least 0"),
        ({"map_seed": [1, 2.5]}, "whole number"),
        ({"map_seed": [1, 2], "metric": "grid"}, "the same for every seed"),
        ({"map_seed": [1, 2], "metric": on_line(0, 1)}, "the same for every seed"),
    ],
)
def test_bad_lists_of_maps_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        gym.make("OMFL-v0", **arguments)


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
    longer = episode(gym.make(env_id, view="graph", horizon=60), 0)
    steps = episode(graph, 0)
    assert data_equivalence([step[1:] for step in steps], [step[1:] for step in episode(plain, 0)])
    assert data_equivalence(steps[:-1], longer[: len(steps) - 1])
    with pytest.warns(UserWarning, match="different from the unwrapped"):
        check_env(graph, skip_render_check=True)


def test_several_maps_pass_the_checker():
    check_env(gym.make("OMFL-v0", map_seed=range(9)), skip_render_check=True)
