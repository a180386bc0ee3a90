"""The checks of the arguments of `gym.make`."""

import gymnasium as gym
import numpy as np
import pytest

from omfl_gym.requests import Growth, HotSpots, Migration, Windows, Zipf
from tests.games import on_line, run

MISTAKES = [
    ("OMFL-v0", {"k": 0}, "k must be at least 1"),
    ("OMFL-v0", {"k": 2.5}, "k must be a whole number"),
    ("OMFL-v0", {"n": 0}, "n must be at least 1"),
    ("OMFL-v0", {"start": [0, 1, 2, 20]}, r"start\[3\] is 20, off the map"),
    ("OMFL-v0", {"start": [0, 1]}, "start has 2 nodes, but k is 4"),
    ("OMFL-v0", {"requests": [0, -1]}, r"requests\[1\] is -1, off the map"),
    ("OMFL-v0", {"requests": []}, "requests is empty"),
    ("OMFL-v0", {"requests": [0.5]}, "requests must hold whole"),
    ("OMFL-v0", {"requests": 7}, "requests must be a flat list"),
    ("OMFL-v0", {"requests": Zipf}, "call it"),
    ("OMFL-v0", {"requests": "zipff"}, "did you mean 'zipf'"),
    ("OMFL-v0", {"requests": HotSpots(noise=2)}, "noise must be at most 1"),
    ("OMFL-v0", {"requests": Migration(fastest=9, slowest=8)}, "slowest must be at least 9"),
    ("OMFL-v0", {"requests": Growth(home=20)}, "home must be at most 19"),
    ("OMFL-v0", {"requests": Windows([1, 2], 3)}, "length must be at most 2"),
    ("OMFL-v0", {"metric": [[0, np.nan], [1, 0]]}, r"distances\[0, 1\] is NaN"),
    ("OMFL-v0", {"metric": [[0, np.inf], [np.inf, 0]]}, "infinite"),
    ("OMFL-v0", {"metric": [[0, -1], [-1, 0]]}, "negative"),
    ("OMFL-v0", {"metric": [[0, 1], [2, 0]]}, "asymmetric"),
    ("OMFL-v0", {"metric": [[0, 1, 2], [1, 0, 3]]}, "square"),
    ("OMFL-v0", {"metric": [[0, 1], [1]]}, "rectangular"),
    ("OMFL-v0", {"metric": [[1, 1], [1, 0]]}, "diagonal"),
    ("OMFL-v0", {"metric": on_line(0, 1), "n": 20}, "n is 20, but the metric has 2"),
    ("OMFL-v0", {"metric": "plain"}, "unknown metric 'plain'; did you mean 'plane'"),
    ("OMFL-v0", {"move_cost": -1}, "move_cost must be at least 0"),
    ("OMFL-v0", {"move_cost": float("nan")}, "move_cost must be a finite number"),
    ("OMFL-v0", {"movecost": 1}, "did you mean 'move_cost'"),
    ("OMFL-v0", {"horizon": 0}, "horizon must be at least 1"),
    ("OMFL-v0", {"reward": "regrets"}, "did you mean 'regret'"),
    ("OMFL-v0", {"reward": "regret", "n": 200, "k": 10}, "use reward='centered'"),
    ("OMFL-v0", {"alpha": 2}, "OMFL got an unexpected keyword argument 'alpha'"),
    ("G-OMFL-v0", {"metric": "plane"}, "G-OMFL got an unexpected keyword argument 'metric'"),
    ("G-OMFL-v0", {"service": "shares"}, "did you mean 'share'"),
    ("G-OMFL-v0", {"capacity": 3}, "service='capacity'"),
    ("G-OMFL-v0", {"weights": [1, 2]}, "one number for each of 16 nodes"),
    ("G-OMFL-v0", {"service": lambda v, x, y: y - x}, "negative at v=0, x=1, y=0"),
    ("G-OMFL-v0", {"service": lambda v, x, y: y + x * (v == 2)}, r"\(3\).* v=2, x=0, y=0"),
    ("G-OMFL-v0", {"service": lambda v, x, y: abs(y - 5)}, r"\(4\).* v=0, x=0, y=0"),
    ("G-OMFL-v0", {"service": lambda v, x, y: y * (x < 2)}, r"\(5\).* v=0, x=0, y=1"),
    ("G-OMFL-v0", {"service": lambda v, x, y: y if x else max(y, 9)}, r"\(6\).* v=0, x=0, y=0"),
    ("G-OMFL-v0", {"service": lambda v, x, y: y / x}, "failed at v=0, x=0, y=0: ZeroDivision"),
    ("G-OMFL-v0", {"weights": [1e308] * 16}, "weights holds a number beyond"),
    ("M-OMFL-v0", {"alpha": 0.9}, "alpha must be at least 1"),
    ("M-OMFL-v0", {"beta": -1}, "beta must be at least 0"),
    ("M-OMFL-v0", {"repair_penalty": "high"}, "repair_penalty must be a finite number"),
]


@pytest.mark.parametrize(("env_id", "kwargs", "message"), MISTAKES)
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_mistake_is_named(make, env_id, kwargs, message):
    with pytest.raises(ValueError, match=message):
        make(env_id, **kwargs)


def test_a_function_that_leaves_the_map_is_refused_and_leaves_nothing_to_step():
    env = gym.make("OMFL-v0", requests=lambda rng: [1, 99])
    with pytest.raises(ValueError, match=r"requests\(rng\)\[1\] is 99"):
        env.reset()
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)


def test_an_environment_keeps_its_own_copy_of_what_it_was_given():
    matrix, requests = on_line(0, 1, 4), np.array([2, 2])
    env = gym.make("OMFL-v0", metric=matrix, k=1, requests=requests)
    matrix[:], requests[:] = 0, 99
    assert run(env)[-1][2]["cost"] == 8
    with pytest.raises(ValueError, match="read-only"):
        env.unwrapped.distances[0, 1] = 5


def test_the_horizon_can_only_shorten_a_list_or_a_function():
    for requests in ([1] * 300, lambda rng: [1] * 300):
        ends = [
            run(gym.make("OMFL-v0", requests=requests, horizon=h))[-1][2]["t"]
            for h in (None, 4, 999)
        ]
        assert ends == [300, 4, 300]


def test_an_unknown_keyword_is_both_kinds_of_error():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
        gym.make("OMFL-v0", requests=[0] * 10_000, frameskip=1)
    assert isinstance(caught.value, ValueError) and len(str(caught.value)) < 300
