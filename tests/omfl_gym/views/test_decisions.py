"""The decision view, against the plain model of the rules."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from hypothesis import given, settings
from hypothesis import strategies as st

from omfl_gym import Decisions, Shortlist, VectorShortlist
from omfl_gym.envs.access import engine_of
from tests.comparisons import SMALL
from tests.games import PROBLEMS, cases, on_line, run
from tests.plain_model import Episode

VIEW = {"view": "decisions"}
PLAN = 5


def answers(seed):
    rng = np.random.default_rng(seed)
    return lambda obs: rng.integers(6)


def play(env, policy, seed=0):
    obs, info = env.reset(seed=seed)
    steps, over = [(obs, 0.0, info)], False
    while not over:
        obs, reward, over, truncated, info = env.step(policy(obs))
        assert obs in env.observation_space and not truncated
        steps.append((obs, reward, info))
    return steps


def plain_actions(env):
    """Has the view take its steps in Python, and returns the list that they are noted in."""
    engine, noted = engine_of(env.unwrapped), []
    engine.__class__ = type("Stepwise", (type(engine),), {"runs_alone": False})
    step = engine.step
    engine.step = lambda actions, chosen: (noted.append(int(actions[0])), step(actions, chosen))
    return noted


@pytest.mark.parametrize("env_id", PROBLEMS)
@settings(max_examples=60)
@given(data=st.data())
def test_any_answers_are_legal_and_the_rewards_sum_to_the_score(env_id, data):
    case, constants = data.draw(cases(env_id, longest=25)), []
    unit = (case.game.move_cost or 1) * case.make().unwrapped.problem.metric.mean_distance
    for seed in range(3):
        steps, stepwise = play(case.make(**VIEW), answers(seed)), case.make(**VIEW)
        actions = plain_actions(stepwise)
        assert data_equivalence(steps, play(stepwise, answers(seed)))

        plain, model, costs = case.make(), Episode(case.game, case.requests), {}
        _, info = plain.reset()
        for action in actions:
            assert info["action_mask"][action]
            costs[info["t"]] = model.cost
            model.step(action)
            info = plain.step(action)[4]
        assert len(steps) > 1 and info.get("repairs", 0) == 0
        assert steps[-1][2]["mean_cost"] == pytest.approx(np.mean([*costs.values()]))
        constants.append(sum(step[1] for step in steps) * unit / 10 + np.mean([*costs.values()]))
    assert constants == pytest.approx([constants[0]] * 3)


@pytest.mark.parametrize("env_id", ["OMFL-Phases-v0", "M-OMFL-ForcedMoves-v0"])
def test_against_an_opponent_too_no_action_changes_the_added_term(env_id):
    env = gym.make(env_id, **VIEW)
    episodes = [play(env, policy) for policy in (answers(0), lambda obs: 0, lambda obs: 1)]
    terms = [sum(step[1] for step in steps) / 10 + steps[-1][2]["mean_cost"] for steps in episodes]
    assert terms == pytest.approx([terms[0]] * 3)


@pytest.mark.parametrize("kwargs", [{"n": 12, "k": 3}, {"n": 40, "k": 9}, {"metric": "uniform"}])
def test_a_player_who_never_waits_is_asked_exactly_while_a_move_pays(kwargs):
    env = gym.make("OMFL-v0", horizon=70, move_cost=0.7, **kwargs, **VIEW)
    actions = plain_actions(env)
    steps, plain = (
        play(env, lambda obs: 1),
        gym.make("OMFL-v0", horizon=70, move_cost=0.7, **kwargs),
    )
    distances, (obs, _) = plain.unwrapped.distances, plain.reset(seed=0)
    for action in actions:
        sites, demand = obs["facilities"], obs["demand"]
        service = demand @ distances[sites].min(axis=0)
        surplus = [
            service
            - np.minimum(distances[np.delete(sites, j)].min(axis=0), distances) @ demand
            - 0.7 * distances[site]
            for j, site in enumerate(sites)
        ]
        assert bool(action) == (np.max(surplus) > 1e-7 and obs["moves_left"] > 0)
        assert not action or np.ravel(surplus)[action - 1] > 0
        obs = plain.step(action)[0]
    assert len(steps) - 1 == np.count_nonzero(actions) > 5


def test_a_plan_leads_out_of_a_configuration_that_no_single_move_improves():
    """Five requests cost 4 from nodes 0 and 2, or after one move; from 1 and 3 they cost 2."""
    kwargs = {"metric": on_line(0, 2, 3, 4), "k": 2, "start": [0, 2], "move_cost": 3}
    env = gym.make("OMFL-v0", requests=[0, 1, 3, 1, 3] * 24, **kwargs, **VIEW)
    singles, planned = play(env, lambda obs: 1), play(env, lambda obs: PLAN)
    assert (singles[-1][2]["movement_cost"], singles[-1][2]["service_cost"]) == (0, 24 * 4)
    assert (planned[-1][2]["movement_cost"], planned[-1][2]["service_cost"]) == (9, 24 * 2)
    assert len(planned) == 2  # both moves were one choice


def test_an_episode_with_nothing_to_decide_has_one_step():
    env = gym.make("OMFL-v0", requests=[0, 1, 0], **VIEW)
    (_, _, first), (_, _, last) = play(env, answers(0))
    assert (first["t"], last["t"], last["mean_cost"]) == (3, 3, 0)
    with pytest.raises(ResetNeeded):
        env.step(0)


def test_no_observation_shows_the_future():
    past = np.random.default_rng(0).integers(20, size=120).tolist()
    one, other = (
        [
            step[0]
            for step in play(gym.make("OMFL-v0", requests=past + future, **VIEW), answers(1))
            if step[2]["t"] <= 120
        ]
        for future in ([3] * 5, [19, 7] * 200)
    )
    assert len(one) > 5 and data_equivalence(one, other, exact=True)


def short_lists(rng):
    return rng.integers(16, size=rng.integers(1, 30))


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("env_id", "kwargs"),
    [
        ("OMFL-v0", {"requests": short_lists}),
        ("OMFL-v0", {"requests": "chase", "horizon": 15}),
        ("G-OMFL-v0", {"service": lambda v, x, y: y * y / (x + 2), "horizon": 15}),
        ("M-OMFL-v0", {"beta": 1, "horizon": 15, "reward": "regret"}),
    ],
)
def test_lanes_equal_single_environments(env_id, kwargs, mode):
    ours = gym.make_vec(env_id, 3, autoreset_mode=mode, **kwargs, **VIEW)
    theirs = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **kwargs, **VIEW)
    rng, ends = np.random.default_rng(0), 0
    assert data_equivalence(ours.reset(seed=5), theirs.reset(seed=5))
    for _ in range(60):
        actions = rng.integers(6, size=3)
        mine, expected = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(mine[:4], expected[:4])
        for key in ("t", "cost", "mean_cost", "final_obs"):
            np.testing.assert_equal(list(mine[4].get(key, [])), list(expected[4].get(key, [])))
        ends += mine[2].sum()
        if mode is AutoresetMode.DISABLED and mine[2].any():
            observations = [
                envs.reset(options={"reset_mask": mine[2]})[0] for envs in (ours, theirs)
            ]
            np.testing.assert_equal(*observations)
    assert ends > 3


@pytest.mark.parametrize(
    ("env_id", "kwargs"),
    [
        ("OMFL-v0", {"n": 300, "k": 12}),
        ("OMFL-v0", {"metric": "uniform", "n": 20_000, "k": 10}),
        ("M-OMFL-Plane-v0", {"n": 40, "k": 6, "beta": 1}),
    ],
)
def test_large_maps(env_id, kwargs):
    info = play(gym.make(env_id, horizon=40, **kwargs, **VIEW), answers(0))[-1][2]
    assert info["t"] == 40 and info["movement_cost"] > 0 == info.get("repairs", 0)


def test_the_decision_view_draws_every_round_that_passed():
    env = gym.make("OMFL-v0", horizon=30, render_mode="ansi", **VIEW)
    assert f"t = {play(env, answers(0))[-1][2]['t']}," in env.render()


def test_views_by_name():
    named, wrapped = gym.make("OMFL-v0", view="shortlist"), Shortlist(gym.make("OMFL-v0"))
    assert data_equivalence(run(named, lambda obs: 1), run(wrapped, lambda obs: 1), exact=True)
    assert isinstance(gym.make_vec("OMFL-v0", 2, view="shortlist"), VectorShortlist)
    env = gym.make("OMFL-v0", horizon=30, **VIEW)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert data_equivalence(play(env, answers(0)), play(again, answers(0)), exact=True)
    for mistake, message in [
        (partial(gym.make, "OMFL-v0", view="decision"), "did you mean 'decisions'"),
        (partial(Decisions, wrapped), "directly on"),
        (lambda: (env.reset(), env.step(6)), "outside the space"),
    ]:
        with pytest.raises(ValueError, match=message):
            mistake()


@pytest.mark.parametrize("mode", [None, "NextStep", "SameStep"])
def test_the_decision_views_info_keeps_its_keys(mode):
    if mode is None:
        env, action = gym.make("OMFL-v0", view="decisions", **SMALL), 1
    else:
        env, action = (
            gym.make_vec("OMFL-v0", 1, view="decisions", autoreset_mode=mode, **SMALL),
            [1],
        )
    keys, ended = env.reset(seed=0)[1].keys(), False
    while not ended:
        _, _, ended, _, info = env.step(action)
        info = info.get("final_info", info)
        assert info.keys() == keys and (info["mean_cost"] > 0) == ended
