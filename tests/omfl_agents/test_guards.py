"""`Guard` bounds any agent's cost, and `Shield` its service cost."""

import json
from functools import partial
from itertools import accumulate

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import omfl_agents
from omfl_agents import Guard, Shield, compare, make
from tests.comparisons import ID, SMALL, Remembering, ToRequest, compared, counting, varied
from tests.games import PROBLEMS, acting, cases, costs_at_each_t, on_line, restless, run
from tests.models import plain_loop


def hostile(env):
    """Takes the facility from the busiest node as far away as it can."""

    def policy(obs):
        facility = obs["demand"][obs["facilities"]].argmax()
        lengths = env.unwrapped.distances[obs["facilities"][facility]]
        return 1 + facility * env.unwrapped.n + (lengths - 1e-3 * obs["demand"]).argmax()

    return policy


def check_the_bound(env_id, kwargs, data):
    env = gym.make(env_id, **kwargs)
    agent = data.draw(
        st.sampled_from(["random", "stay", "pretrained", hostile(env), restless(env, chance=0.5)])
    )
    anchor = data.draw(st.sampled_from(["dga", "dga", "rent-or-buy", "stay"]))
    slack, allowance = data.draw(st.sampled_from([(0.1, None), (0, 0), (0, 1.5), (0.5, 0)]))
    guard = Guard(agent, env, anchor, slack, allowance)
    if allowance is None:
        lengths = env.unwrapped.distances[~np.eye(env.unwrapped.n, dtype=bool)]
        allowance = 4 * env.unwrapped.move_cost * (lengths.mean() if lengths.any() else 1)
    for seed in range(2):  # one guard, two episodes
        steps = run(env, acting(guard), seed)
        assert steps[-1][2].get("repairs", 0) == 0
        replay = gym.make(env_id, **kwargs | {"requests": env.unwrapped.history})
        anchors = costs_at_each_t(run(replay, acting(make(anchor, replay))))
        limits = np.add(anchors, slack * np.array([*accumulate(anchors, max)])) + allowance
        assert (costs_at_each_t(steps) <= limits * (1 + 1e-9) + 1e-9).all()


@pytest.mark.parametrize("env_id", PROBLEMS)
@settings(max_examples=100)
@given(data=st.data())
def test_no_agent_breaks_the_bound_on_a_list_or_against_chase(env_id, data):
    kwargs = data.draw(cases(env_id, longest=16)).kwargs
    check_the_bound(
        env_id,
        kwargs | data.draw(st.sampled_from([{}, {"requests": "chase", "horizon": 16}])),
        data,
    )


@pytest.mark.parametrize(
    ("env_id", "kwargs"),
    [
        ("OMFL-Phases-v0", {"n": 9, "k": 3}),
        ("M-OMFL-v0", {"n": 9, "k": 3, "requests": "phases"}),
        ("M-OMFL-ForcedMoves-v0", {"horizon": 60}),
        ("M-OMFL-Plane-v0", {"n": 40, "k": 6, "beta": 1, "horizon": 12}),
    ],
)
@settings(max_examples=12)
@given(data=st.data())
@pytest.mark.slow
def test_no_agent_breaks_the_bound_against_the_papers_opponents_or_past_enumeration(
    env_id, kwargs, data
):
    check_the_bound(env_id, kwargs, data)


def test_a_worked_example():
    """DGA moves at t = 2 and then costs 4. Staying costs 4, 8, 12, and 12 is above 4 + 5."""
    env = gym.make("OMFL-v0", metric=on_line(0, 4), k=1, requests=[1] * 4)
    guard = Guard("stay", env, make("dga", env, beta=5), slack=0, allowance=5)
    assert (
        costs_at_each_t(run(env, acting(guard))).tolist() == [4, 8, 4, 4]
        and guard.interventions == 1
    )


@pytest.mark.parametrize("env_id", PROBLEMS)
def test_the_guard_leaves_its_anchor_alone_and_plays_a_batch_as_a_loop(env_id):
    kwargs = {"horizon": 60}
    env = gym.make(env_id, **kwargs)
    guard = Guard("dga", env, slack=0, allowance=1e-6)
    assert plain_loop(env, guard) == plain_loop(env, make("dga", env)) and guard.interventions == 0
    alone, together = (Guard("stay", env, "pretrained", allowance=0.5) for _ in range(2))
    assert plain_loop(env, alone) == compared(together, env_id, kwargs)
    assert alone.interventions == together.interventions > 0


def test_a_comparison_shows_how_often_the_guard_stepped_in(omfl):
    flags = (
        "compare",
        "OMFL-v0",
        "--set",
        "horizon=40",
        "--episodes",
        4,
        "--agents",
        "guarded:stay",
    )
    env = gym.make("OMFL-v0", horizon=40)
    plain_loop(env, guard := Guard("stay", env), 4)
    rows = json.loads(omfl(*flags, "--json")[1])["agents"]
    assert rows["guarded:stay"]["interventions"] == guard.interventions / 4 > 0
    assert rows["dga-tuned"]["interventions"] is None and "stepped in" in omfl(*flags)[1]


def test_mistakes_are_named():
    env = gym.make("OMFL-v0")
    env.reset(seed=0)
    later = env.step(0)[0]
    for mistake, message in [
        (lambda: Guard("stay", env).predict(later), "every observation"),
        (lambda: Guard("stay", env, slack=-1), "slack must be at least 0"),
        (lambda: Guard("stay", env, anchor="dgb"), "did you mean 'dga'"),
        (lambda: compare("OMFL-v0", ["guarded:clairvoyant"]), "sees the future"),
        (
            lambda: compare("OMFL-v0", {"g": Guard("stay", env)}, {"start": [5] * 4}),
            "another start",
        ),
    ]:
        with pytest.raises(ValueError, match=message):
            mistake()


@pytest.mark.parametrize("env_id", PROBLEMS)
@settings(max_examples=100)
@given(data=st.data())
def test_the_shield_keeps_any_agent_within_the_threshold(env_id, data):
    case = data.draw(cases(env_id))
    threshold = case.game.threshold or data.draw(st.sampled_from([(1, 0), (1, 1), (1.5, 0.2)]))
    env, wishes = case.make(), []
    policy = restless(env, data.draw(st.integers(0, 9)), data.draw(st.sampled_from([0, 0.5, 1])))
    shield = omfl_agents.Shield(
        lambda obs: wishes.append(policy(obs)) or wishes[-1], env, *threshold
    )
    (obs, info), ended, overruled = env.reset(), False, 0
    while not ended:
        action, t, sites = shield.predict(obs)[0], info["t"], obs["facilities"].tolist()
        overruled += action != wishes[-1]
        obs, _, _, ended, info = env.step(action)
        if ended or info["t"] > t:
            assert case.game.feasible(sites, case.requests[:t], threshold)
    assert shield.interventions == overruled


def test_the_shield_turns_staying_into_dga_and_leaves_dga_alone():
    env = gym.make("OMFL-v0")
    expected = run(env, acting(omfl_agents.make("dga", env)))
    for name, interventions in (("stay", len(expected) - 257), ("dga", 0)):
        shield = omfl_agents.Shield(name, env)
        np.testing.assert_equal(run(env, acting(shield)), expected)
        assert shield.interventions == interventions


def test_the_remedy_for_a_guard_on_several_maps_works():
    arguments = SMALL | {"map_seed": range(3)}
    env = gym.make("OMFL-v0", **arguments)
    with pytest.raises(ValueError, match="'guarded:dga', to make"):
        omfl_agents.Guard("dga", env)
    assert plain_loop(env, make("guarded:dga", env)) == compared("dga", kwargs=arguments)


def test_a_guard_plays_a_batch_whose_episodes_have_one_request():
    envs = gym.make_vec("OMFL-v0", 8, horizon=1, move_cost=0.3)
    guard, rule = omfl_agents.Guard("rent-or-buy", envs), make("rent-or-buy", envs)
    observations, moves = envs.reset(seed=0)[0], 0
    for _ in range(20):
        actions = guard.predict(observations)[0]
        assert actions.tolist() == rule.predict(observations)[0].tolist()
        observations, moves = envs.step(actions)[0], moves + actions.any()
    assert moves


@pytest.mark.parametrize("kind", ["object", "wrapped", "stay"])
def test_the_shield_takes_any_agent_and_counts_this_comparison_alone(kind):
    kwargs = SMALL | {"requests": partial(varied, 6)}
    env = gym.make(ID, **kwargs)

    def shielded():
        inner = {
            "object": lambda: Remembering(13),
            "wrapped": lambda: make(counting(3), env, wrap=ToRequest),
            "stay": lambda: "stay",
        }[kind]()
        return Shield(inner, env, beta=0.1)

    by_hand, shield = shielded(), shielded()
    costs = plain_loop(env, by_hand, 20)
    row = compare(ID, {"mine": shield}, kwargs, 20).agents["mine"]
    assert f"the shield stepped in {shield.interventions} times in all" in row.notes
    if kind != "wrapped":  # a plain loop tells those wrappers no seed
        assert row.cost == np.mean(costs) and shield.interventions == by_hand.interventions > 0
    if kind == "stay":
        assert compare(ID, {"mine": shield}, kwargs, 20).agents["mine"].notes == row.notes
