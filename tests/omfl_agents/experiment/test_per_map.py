"""Agents, tuning, training and comparisons where each episode draws its map."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

import omfl_agents
import omfl_gym
from omfl_agents import compare, make
from tests.games import costs_at_each_t, run

SMALL = {"n": 7, "k": 2, "horizon": 24}
MAPS = SMALL | {"map_seed": [4, 5, 6]}


def with_state(agent):
    state = None

    def policy(observation):
        nonlocal state
        action, state = agent.predict(observation, state)
        return action

    return policy


def regret_of(env, policy, seed):
    """From a plain loop, and the optimum of each prefix by brute force."""
    costs, plain = costs_at_each_t(run(env, policy, seed)), env.unwrapped
    lengths, start = plain.distances, plain.problem.start
    pairs = [(a, b) for a in range(plain.n) for b in range(plain.n)]
    totals = [
        np.cumsum(np.minimum(lengths[a], lengths[b])[plain.history])
        + plain.move_cost * (lengths[start[0], a] + lengths[start[1], b])
        for a, b in pairs
    ]
    return (costs - np.min(totals, axis=0)).mean()


@pytest.mark.parametrize("name", ["dga", "rent-or-buy-tuned", "replan", "pretrained", "random"])
def test_compare_scores_each_episode_on_its_own_map(name):
    env = gym.make("OMFL-v0", **MAPS)
    agent = make(name, env)
    result = compare("OMFL-v0", {"made": agent, "named": name}, MAPS, 6, reference="stay")
    expected = [regret_of(env, with_state(agent), seed) for seed in range(6)]
    assert result.agents["made"].regrets == pytest.approx(expected)
    assert result.agents["named"].regrets == pytest.approx(expected)
    assert "The episodes drew 3 maps" in str(result)


def test_an_agent_plays_each_lane_on_its_map():
    envs, env = gym.make_vec("OMFL-v0", 3, **MAPS), gym.make("OMFL-v0", **MAPS)
    policy, (observations, _) = with_state(make("pretrained", envs)), envs.reset(seed=0)
    finals = {}
    while len(finals) < 3:
        observations, _, _, ended, info = envs.step(policy(observations))
        finals = {lane: info["cost"][lane] for lane in np.flatnonzero(ended)} | finals
    for lane, cost in finals.items():
        alone = run(env, with_state(make("pretrained", env)), int(lane))
        assert cost == alone[-1][2]["cost"]


def test_the_floor_the_guard_and_opponents_work_on_several_maps(tmp_path):
    result = compare("OMFL-v0", "clairvoyant,guarded:random", MAPS, 6, reference="dga")
    floor, guarded, dga = result.agents.values()
    assert floor.sees_future and np.all(np.array(floor.regrets) <= np.array(dga.regrets) + 1e-9)
    assert guarded.interventions > 0
    chased = compare(
        "OMFL-v0", "rent-or-buy-tuned", MAPS | {"requests": "chase"}, 6, reference="dga"
    )
    assert len(set(np.round(chased.agents["dga"].regrets, 9))) == 3


def test_an_agent_of_one_map_is_refused_with_the_remedy():
    one, several = gym.make("OMFL-v0", map_seed=4, **SMALL), gym.make("OMFL-v0", **MAPS)
    with pytest.raises(ValueError, match="made for one map"):
        make(make("dga", one), several)
    with pytest.raises(ValueError, match="guarded:dga"):
        omfl_agents.Guard("dga", several)
    with pytest.raises(ValueError, match="belongs to one map"):
        compare("OMFL-v0", "dga", MAPS | {"requests": [1, 2, 3]})
    with pytest.raises(ValueError, match="MovePolicy, or on a view"):
        make(PPO("MultiInputPolicy", one), several)


@pytest.mark.slow
def test_training_on_some_maps_and_testing_on_others(omfl):
    small = [part for key, value in SMALL.items() for part in ("--set", f"{key}={value}")]
    Path("settings.toml").write_text("lanes = 4\nrollout = 16\nbatch_size = 32")
    train = ["--steps", 128, "--config", "settings.toml", "--out", "run"]
    assert omfl("train", "OMFL-v0", *small, "--set", "map_seed=range(5, 9)", *train)[0] == 0
    for maps, note in (("[4,5,6]", "2 of these 3 maps"), ("range(3)", "none of these 3 maps")):
        arguments = ["--set", f"map_seed={maps}", "--agents", "run", "--episodes", 12]
        assert f"was trained on {note}" in omfl("compare", "OMFL-v0", *small, *arguments)[1]


@pytest.mark.parametrize("view", ["graph", "decisions"])
def test_a_model_of_a_view_plays_other_maps_as_in_a_plain_loop(view):
    envs = omfl_agents.make_vec_env("OMFL-v0", 2, view=view, map_seed=range(50, 60), **SMALL)
    kind = "MultiInputPolicy" if view == "graph" else "MlpPolicy"
    model = MaskablePPO(kind, envs, n_steps=16, batch_size=16, seed=0).learn(32)
    env, finals = gym.make("OMFL-v0", view=view, **MAPS), []
    drawn = set()
    for seed in range(4):
        (observation, _), ended = env.reset(seed=seed), False
        while not ended:
            masks = env.action_masks()
            action = model.predict(observation, deterministic=True, action_masks=masks)[0]
            observation, _, *ends, info = env.step(action)
            ended = any(ends)
        finals.append(info["cost"])
        drawn.add(env.unwrapped.problem.map_seed)

    def function(observation):
        return model.predict(observation, deterministic=True)[0]

    agents = {"model": model}
    if view == "decisions":
        agents["function"] = make(function, gym.make("OMFL-v0", **MAPS), wrap=omfl_gym.Decisions)
    scores = compare("OMFL-v0", agents, MAPS, 4, reference="stay").agents
    assert [scores[name].cost for name in agents] == pytest.approx([np.mean(finals)] * len(agents))
    assert (
        scores["model"].notes[0].startswith(f"has no record of training on these {len(drawn)} maps")
    )
