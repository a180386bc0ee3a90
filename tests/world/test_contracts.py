"""What libraries expect of an environment, one step off the plain case."""

import copy
import json
import os
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence

import omfl_gym
from omfl_gym import Metric
from omfl_gym.opponents import Chase, Phases
from omfl_gym.requests import Growth, Uniform, Windows, Zipf
from tests.games import PROBLEMS, on_line, restless, run

VIEWS = [None, "decisions", "shortlist", "graph"]


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("name", ["move_cost", "n", "k", "distances", "horizon", "requests"])
def test_an_argument_cannot_be_assigned(name, view):
    several = gym.make_vec("OMFL-v0", 2, view=view, map_seed=[1, 2])
    for env in (gym.make("OMFL-v0", view=view), gym.make_vec("OMFL-v0", 2, view=view), several):
        for layer in (env, env.unwrapped):
            with pytest.raises(AttributeError, match=f"{name} is fixed"):
                setattr(layer, name, 3)
        assert (env.unwrapped.move_cost, env.unwrapped.n, env.unwrapped.k) == (1, 20, 4)


def test_an_assigned_render_mode_takes_effect():
    env = gym.make("OMFL-v0")
    env.reset(seed=0)
    env.unwrapped.render_mode = "ansi"
    assert "t = 1" in env.render()


@pytest.mark.parametrize("batch", [False, True])
def test_an_assigned_generator_draws_the_next_episodes(batch):
    def requests_after(first_seed, entropy):
        env = gym.make_vec("OMFL-v0", 2, horizon=9) if batch else gym.make("OMFL-v0", horizon=9)
        env.reset(seed=first_seed)
        env.np_random = np.random.default_rng(entropy)
        env.reset()
        return [env.step([0, 0] if batch else 0)[0]["request"].tolist() for _ in range(8)]

    assert requests_after(0, 7) == requests_after(1, 7) != requests_after(0, 8)


def test_an_unknown_keyword_is_both_kinds_of_error():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
        gym.make("OMFL-v0", requests=[0] * 10_000, frameskip=1)
    assert isinstance(caught.value, ValueError) and len(str(caught.value)) < 300


STORED = {
    "generator": {"requests": Zipf(2)},
    "generator without fields": {"requests": Uniform()},
    "opponent without fields": {"requests": Chase()},
    "opponent": {"metric": "uniform", "n": 9, "k": 3, "requests": Phases(2)},
    "windows": {"requests": Windows(np.arange(20), 6)},
    "arrays": {"metric": on_line(0, 1, 4, 9), "requests": np.array([3, 3, 2]), "k": np.int64(2)},
    "names": {"metric": Metric(on_line(0, 1, 4, 9), list("abcd"), np.ones((4, 2)))},
    "globe": {"metric": Metric.from_points([(2, 48), (13, 52), (12, 41)], geographic=True)},
    "uniform": {"metric": Metric.uniform(5, list("vwxyz"))},
    "population": {"metric": omfl_gym.read_metric("us-cities"), "requests": Growth()},
    "maps": {"map_seed": range(5, 10**9, 2), "start": (1, 2, 3, 4)},
    "view": {"requests": Zipf(2), "view": "shortlist"},
}


@pytest.mark.parametrize("arguments", STORED.values(), ids=STORED)
def test_a_spec_comes_back_from_json(arguments):
    env = gym.make("OMFL-v0", horizon=12, **arguments)
    spec = EnvSpec.from_json(env.spec.to_json())
    again = gym.make(spec)
    assert env.spec == spec and again.spec.to_json() == env.spec.to_json()
    assert data_equivalence(run(env, restless(env)), run(again, restless(again)), exact=True)
    metrics = [each.unwrapped.problem.metric for each in (env, again)]
    for attribute in ("names", "geographic", "coordinates"):
        assert np.array_equal(*(getattr(metric, attribute) for metric in metrics))


def test_specs_of_version_1_open():
    stored = json.loads((Path(__file__).parents[1] / "fixtures" / "specs-v1.json").read_text())
    assert len(stored) == 11
    for kind, spec in stored.items():
        opened = gym.make(EnvSpec.from_json(json.dumps(spec)))
        made = gym.make("OMFL-v0", horizon=12, **STORED[kind])
        assert data_equivalence(run(opened, restless(opened)), run(made, restless(made))), kind


def test_specs_of_batches_and_of_registered_scenarios_come_back():
    mode = gym.vector.AutoresetMode.SAME_STEP
    envs = gym.make_vec("OMFL-v0", 3, requests=Zipf(9), autoreset_mode=mode)
    again = gym.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    assert data_equivalence(envs.reset(seed=0), again.reset(seed=0))
    assert again.metadata["autoreset_mode"] is mode
    omfl_gym.register("Stored-v0", "OMFL-v0", metric=on_line(0, 1, 4), k=1)
    spec = EnvSpec.from_json(gym.registry.pop("Stored-v0").to_json())
    assert gym.make(spec).unwrapped.distances[0, 2] == 4


def test_a_spec_of_version_0_1_names_a_generator_by_its_fields_alone():
    one, other = (gym.make("OMFL-v0", requests=each) for each in ({"exponent": 3}, Zipf(3)))
    assert data_equivalence(run(one), run(other))


def test_a_spec_with_users_code_or_of_a_later_version_is_refused():
    with pytest.raises(ValueError, match="requests is your own code, <lambda>"):
        gym.make("OMFL-v0", requests=lambda rng: [0]).spec.to_json()
    record = json.loads(gym.make("OMFL-v0", requests=Zipf()).spec.to_json())["kwargs"]["requests"]
    assert record == {"omfl": 1, "type": "Zipf", "exponent": 1.0}
    with pytest.raises(ValueError, match="format version 2"):
        gym.make("OMFL-v0", requests=record | {"omfl": 2})
    with pytest.raises(ValueError, match="damaged record"):
        gym.make("OMFL-v0", requests=record | {"type": "os:system"})


@pytest.mark.parametrize("view", [omfl_gym.Shortlist, omfl_gym.Graph])
def test_a_view_follows_a_map_that_is_swapped_below_it(view):
    class NewMap(gym.Wrapper):
        def reset(self, **arguments):
            self.env = gym.make("OMFL-v0", map_seed=7)
            return self.env.reset(**arguments)

    swapped, direct = view(NewMap(gym.make("OMFL-v0"))), view(gym.make("OMFL-v0", map_seed=7))
    assert data_equivalence(run(swapped, restless(swapped)), run(direct, restless(direct)))


def assert_like_single_environments(mode, steps=40, **arguments):
    """Gymnasium's own loop over single environments is the yardstick."""
    own = {key: arguments.pop(key) for key in ["copy"] if key in arguments}
    ours = gym.make_vec("M-OMFL-Plane-v0", 3, autoreset_mode=mode, **arguments, **own)
    theirs = gym.make_vec("M-OMFL-Plane-v0", 3, "sync", {"autoreset_mode": mode}, **arguments)
    assert data_equivalence(ours.reset(seed=5)[0], theirs.reset(seed=5)[0])
    ours.action_space.seed(0)
    ends = 0
    for _ in range(steps):
        actions = ours.action_space.sample() * (ours.action_space.sample() % 3 == 0)
        (*mine, info), (*expected, their_info) = ours.step(actions), theirs.step(actions)
        assert data_equivalence(mine, expected)
        assert np.array_equal(info["cost"], their_info["cost"])
        ended = mine[2] | mine[3]
        ends += ended.sum()
        if mode == "SameStep" and ended.any():
            finals = (list(each["final_obs"][ended]) for each in (info, their_info))
            assert data_equivalence(*finals)
        if mode == "Disabled" and ended.any():
            for envs in (ours, theirs):
                envs.reset(options={"reset_mask": ended})
    assert ends > 3


MODES = ["NextStep", "SameStep", "Disabled"]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("maps", [0, range(4)])
def test_a_batch_takes_a_step_limit(mode, view, maps):
    limit = 2 if view == "decisions" else 14
    arguments = {"horizon": 12, "beta": 1, "map_seed": maps, "n": 6, "k": 2}
    assert_like_single_environments(mode, view=view, max_episode_steps=limit, **arguments)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("view", VIEWS)
def test_a_batch_without_copies_plays_the_same(mode, view):
    assert_like_single_environments(mode, view=view, horizon=9, beta=1, n=6, k=2, copy=False)


def test_without_copies_nothing_can_be_overwritten_and_a_deep_copy_goes_on():
    envs = gym.make_vec("OMFL-v0", 2, copy=False)
    envs.reset(seed=0)
    observations, *_, info = envs.step([0, 0])
    for array in (observations["facilities"], info["action_mask"]):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 99
    twin = copy.deepcopy(envs)
    assert data_equivalence(twin.step([7, 0]), envs.step([7, 0]))


@pytest.mark.parametrize("reward", ["cost", "regret", "centered"])
@pytest.mark.parametrize("env_id", PROBLEMS)
def test_a_fork_plays_as_the_list_of_its_requests_would(env_id, reward):
    arguments, future = {"n": 6, "k": 2, "reward": reward}, [5, 5, 5, 5, 5, 1, 5]
    env = gym.make(env_id, **arguments)
    env.reset(seed=3)
    past = [0, 0, 4, 0, 0, 9]
    for action in past:
        env.step(action)
    untouched, fork = copy.deepcopy(env), env.unwrapped.fork(future)
    listed = gym.make(env_id, requests=env.unwrapped.history + future, **arguments)
    first = listed.reset()
    for action in past:
        listed.step(action)
    policy, ended = restless(env), False
    while not ended:
        action = policy(None)
        result = fork.step(action)
        assert data_equivalence(result, listed.step(action), exact=True)
        ended = result[3]
    assert fork.history == listed.unwrapped.history
    assert data_equivalence(fork.reset(), first)
    for action in (3, 0, 0):
        assert data_equivalence(env.step(action), untouched.step(action), exact=True)


def test_a_fork_leaves_the_opponent_behind_and_checks_its_future():
    env = gym.make("G-OMFL-v0", requests="chase", service=lambda v, x, y: y * y / (x + 1), k=1)
    with pytest.raises(ResetNeeded):
        env.unwrapped.fork([1])
    (first,) = env.reset(seed=0)[0]["demand"].nonzero()[0]
    fork = env.unwrapped.fork([first] * 299)
    costs = [fork.step(0)[4]["cost"] for _ in range(300)]
    assert first != 0 and costs[-1] == 300**2
    assert env.unwrapped.fork([]).step(0)[3] is True
    with pytest.raises(ValueError, match=r"future\[1\] is 16, off the map"):
        env.unwrapped.fork([0, 16])


WITHOUT_JIT = """
import gymnasium as gym, omfl_gym, omfl_agents
for env_id in ("OMFL-v0", "G-OMFL-v0", "M-OMFL-Plane-v0"):
    for view in (None, "decisions", "shortlist", "graph"):
        env = gym.make(env_id, view=view, n=6, k=2, horizon=20)
        env.reset(seed=1)
        action, ended, total = 0, False, 0
        while not ended:
            action = (action + 1) % 3
            _, reward, *ends, _ = env.step(action)
            ended, total = any(ends), total + reward
        print(round(total, 6))
small = {"n": 6, "k": 2, "horizon": 20}
result = omfl_agents.compare("OMFL-v0", "pretrained,replan", small, 2, reference="dga")
print([round(score.regret, 6) for score in result.agents.values()])
"""


def test_it_runs_as_plain_python_with_the_same_results(capsys):
    command = [sys.executable, "-W", "error", "-c", WITHOUT_JIT]
    variables = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    plain = subprocess.run(command, env=variables, capture_output=True, text=True)
    exec(WITHOUT_JIT, {})
    assert (plain.stderr, plain.stdout) == ("", capsys.readouterr().out)
