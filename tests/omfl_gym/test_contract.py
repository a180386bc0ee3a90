"""What Gymnasium's users may expect of every registered id and every view, single and batch."""

import copy
import pickle
from itertools import pairwise

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode, VectorEnv

from omfl_gym import Shortlist, VectorShortlist
from omfl_gym.opponents import Opponent
from omfl_gym.scenarios import SCENARIOS, SUITE
from tests.games import PROBLEMS, VIEWS, restless, run


def some_requests(rng):
    return rng.integers(16, size=rng.integers(1, 12))


def steep(v, x, y):
    return (1 + v % 3) * y**2 / (x + 1)


class Moody(Opponent):
    """Uses chance, state and the player's position, and ends when it likes."""

    def reset(self, problem, rng):
        super().reset(problem, rng)
        self.asked = 0

    def request(self, observation):
        self.asked += 1
        if self.asked > 2 and self.rng.random() < 0.2:
            return None
        return (observation["facilities"].sum() + self.rng.integers(3)) % self.problem.n

    def info(self):
        return {"asked": self.asked}


SETUPS = [
    ("OMFL-v0", {"requests": Moody(), "reward": "regret"}),
    ("G-OMFL-v0", {"requests": "chase", "service": steep, "horizon": 7}),
    *((env_id, {"horizon": 9}) for env_id in SUITE),
    ("OMFL-v0", {"horizon": 7, "reward": "regret", "requests": "zipf"}),
    ("OMFL-v0", {"requests": some_requests, "reward": "centered"}),
    ("G-OMFL-v0", {"requests": some_requests, "service": steep, "reward": "regret"}),
    ("M-OMFL-v0", {"horizon": 8, "metric": "tree", "n": 7, "beta": 0.5, "reward": "regret"}),
    ("M-OMFL-v0", {"horizon": 6, "metric": "plane", "n": 40, "k": 6, "beta": 0.5}),
]


@pytest.mark.parametrize("env_id", SCENARIOS)
def test_gymnasiums_checker_is_silent(env_id):
    check_env(gym.make(env_id).unwrapped)


@pytest.mark.parametrize("view", VIEWS[1:])
@pytest.mark.parametrize("env_id", SUITE)
def test_gymnasiums_checker_finds_only_that_a_view_is_a_wrapper(env_id, view):
    with pytest.warns(UserWarning, match="different from the unwrapped"):
        check_env(gym.make(env_id, view=view), skip_render_check=True)


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped version")
@pytest.mark.parametrize("env_id", PROBLEMS)
def test_the_shortlist_wrapper_passes_gymnasiums_checker(env_id):
    check_env(Shortlist(gym.make(env_id)))


def test_several_maps_pass_the_checker():
    check_env(gym.make("OMFL-v0", map_seed=range(9)), skip_render_check=True)


def single_and_batch(env_id, view):
    """Episodes so short that a few steps pass several ends."""
    arguments = {"view": view, "horizon": 9}
    return gym.make(env_id, **arguments), gym.make_vec(env_id, 2, **arguments)


def random_play(env, steps=30):
    """What each step returns, and the masks after it. The actions ignore the masks."""
    is_batch, rng, seen = isinstance(env, VectorEnv), np.random.default_rng(0), []
    count = (env.single_action_space if is_batch else env.action_space).n
    for _ in range(steps):
        actions = rng.integers(count, size=2) * (rng.random(2) < 0.3)
        result = env.step(actions if is_batch else actions[0])
        seen.append((*result, env.action_masks()))
        if not is_batch and (result[2] or result[3]):
            env.reset()
    return seen


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("env_id", SUITE)
def test_a_seed_fixes_the_episodes_whatever_was_played_before(env_id, view):
    for env in single_and_batch(env_id, view):
        first, again = ((env.reset(seed=3), random_play(env)) for _ in range(2))
        assert data_equivalence(first, again, exact=True)


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("env_id", SUITE)
def test_observations_and_masks_fit_the_spaces(env_id, view):
    single, batch = single_and_batch(env_id, view)
    assert batch.single_observation_space == single.observation_space
    assert batch.single_action_space == single.action_space
    for env, lanes in ((single, ()), (batch, (2,))):
        assert env.reset(seed=0)[0] in env.observation_space
        for observation, *_, masks in random_play(env):
            assert observation in env.observation_space
            assert (masks.dtype, masks.shape) == (bool, (*lanes, single.action_space.n))
            assert masks.any(axis=-1).all()


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("env_id", SUITE)
def test_a_pickle_taken_mid_episode_plays_on_alike(env_id, view):
    for env in single_and_batch(env_id, view):
        env.reset(seed=1)
        random_play(env, steps=2)
        twin = pickle.loads(pickle.dumps(env))
        assert data_equivalence(random_play(twin), random_play(env), exact=True)


@pytest.mark.parametrize("env_id", SUITE)
def test_every_observation_lies_in_its_space_and_shares_no_memory(env_id):
    env = gym.make(env_id)
    steps = run(env, restless(env))
    for (obs, _, info), (later, _, later_info) in pairwise(steps):
        assert later in env.observation_space
        assert all(later[key].dtype == space.dtype for key, space in env.observation_space.items())
        assert not any(np.shares_memory(obs[key], later[key]) for key in obs)
        assert not np.shares_memory(info["action_mask"], later_info["action_mask"])
    assert later_info["action_mask"].dtype == np.int8 and later_info["action_mask"][0] == 1


def assert_same_info(ours, theirs, lanes):
    assert ours.keys() == theirs.keys()
    for key in (key for key in theirs if not key.startswith("_")):
        present = theirs["_" + key]
        assert ours["_" + key].tolist() == present.tolist()
        if key == "final_info":
            assert_same_info(ours[key], theirs[key], lanes)
        else:
            np.testing.assert_equal(list(ours[key][present]), list(theirs[key][present]))


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(("env_id", "kwargs"), SETUPS)
@pytest.mark.parametrize("shortlist", [False, True])
def test_batch_lanes_equal_single_environments(env_id, kwargs, mode, shortlist):
    lanes, rng = 3, np.random.default_rng(0)
    ours = gym.make_vec(env_id, lanes, autoreset_mode=mode, **kwargs)
    ours = VectorShortlist(ours) if shortlist else ours
    wrappers = [Shortlist] if shortlist else []
    theirs = gym.make_vec(env_id, lanes, "sync", {"autoreset_mode": mode}, wrappers, **kwargs)
    assert ours.metadata["autoreset_mode"] is mode
    assert (ours.observation_space, ours.action_space) == (
        theirs.observation_space,
        theirs.action_space,
    )

    def assert_same(method, arguments):
        *mine, my_info = getattr(ours, method)(**copy.deepcopy(arguments))
        *expected, expected_info = getattr(theirs, method)(**arguments)
        np.testing.assert_equal(mine, expected)
        assert mine[0] in ours.observation_space
        assert_same_info(my_info, expected_info, lanes)
        return mine[-1]

    assert_same("reset", {"seed": 11})
    ends = 0
    for _ in range(45):
        actions = rng.integers(ours.single_action_space.n, size=lanes) * (rng.random(lanes) < 0.3)
        ended = assert_same("step", {"actions": actions})
        ends += ended.sum()
        if mode is AutoresetMode.DISABLED and ended.any():
            assert_same("reset", {"options": {"reset_mask": ended}})
    assert ends > lanes


@pytest.mark.parametrize(("env_id", "kwargs"), SETUPS)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_taken_mid_episode_continues_identically(env_id, kwargs, clone):
    env, envs = gym.make(env_id, **kwargs), gym.make_vec(env_id, 2, **kwargs)
    env.reset(seed=1)
    env.step(6)
    envs.reset(seed=1)
    envs.step([0, 6])

    def future(env, envs):
        seen = []
        for action in [0, 0, 5, 0] * 8:
            seen += [env.step(action), envs.step([action, 0])]
            if seen[-2][3]:
                seen.append(env.reset())
        return seen

    assert data_equivalence(future(clone(env), clone(envs)), future(env, envs), exact=True)


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_alike(clone, view):
    env = gym.make("OMFL-v0", view=view)
    env.reset(seed=0)
    env.step(0)
    twin = clone(env)
    for action in (0, 1, 0, 2):
        assert data_equivalence(env.step(action), twin.step(action), exact=True)


@pytest.mark.parametrize("env_id", SUITE)
def test_stepping_before_reset_or_after_the_end_raises(env_id):
    env = gym.make(env_id, horizon=1)
    envs = gym.make_vec(env_id, 2, horizon=1, autoreset_mode="Disabled")
    for _ in range(2):
        with pytest.raises(ResetNeeded):
            env.step(0)
        with pytest.raises(ResetNeeded):
            envs.step([0, 0])
        env.reset()
        envs.reset()
        assert env.step(0)[3] is True and envs.step([0, 0])[3].all()


@pytest.mark.parametrize("action", [-1, 81, 2**70, 1.0, "1", None])
def test_an_action_outside_the_space_raises_and_changes_nothing(action):
    env, envs = gym.make("OMFL-v0"), gym.make_vec("OMFL-v0", 2)
    env.reset()
    envs.reset()
    with pytest.raises(ValueError, match="action"):
        env.step(action)
    with pytest.raises(ValueError, match="action"):
        envs.step([0, action])
    assert env.step(0)[4]["t"] == 2 and envs.step([0, 0])[4]["t"].tolist() == [2, 2]


@pytest.mark.parametrize(("env_id", "kwargs"), SETUPS[:5])
def test_threads_change_nothing(env_id, kwargs):
    plain, threaded = (gym.make_vec(env_id, 7, threads=count, **kwargs) for count in (1, 3))
    np.testing.assert_equal(threaded.reset(seed=0), plain.reset(seed=0))
    with pytest.raises(ValueError, match="outside the space"):
        threaded.step([0] * 6 + [-1])
    for actions in np.random.default_rng(0).integers(-20, 20, (25, 7)).clip(0):
        assert data_equivalence(threaded.step(actions), plain.step(actions), exact=True)


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("name", ["move_cost", "n", "k", "distances", "horizon", "requests"])
def test_an_argument_cannot_be_assigned(name, view):
    several = gym.make_vec("OMFL-v0", 2, view=view, map_seed=[1, 2])
    for env in (gym.make("OMFL-v0", view=view), gym.make_vec("OMFL-v0", 2, view=view), several):
        for layer in (env, env.unwrapped):
            with pytest.raises(AttributeError, match=f"{name} is fixed"):
                setattr(layer, name, 3)
        assert (env.unwrapped.move_cost, env.unwrapped.n, env.unwrapped.k) == (1, 20, 4)


@pytest.mark.parametrize("batch", [False, True])
def test_an_assigned_generator_draws_the_next_episodes(batch):
    def requests_after(first_seed, entropy):
        env = gym.make_vec("OMFL-v0", 2, horizon=9) if batch else gym.make("OMFL-v0", horizon=9)
        env.reset(seed=first_seed)
        env.np_random = np.random.default_rng(entropy)
        env.reset()
        return [env.step([0, 0] if batch else 0)[0]["request"].tolist() for _ in range(8)]

    assert requests_after(0, 7) == requests_after(1, 7) != requests_after(0, 8)
