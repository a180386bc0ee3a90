"""Records what a release does, through public names only, so that later code can be held to it.

With a release's two packages first on the path, `python -m tests.release_samples 3` writes
`release-3.pickle.xz` and `release-3-comparisons.json` into `tests/fixtures`.
"""

import json
import lzma
import pickle
import sys
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np

import omfl_agents
import omfl_gym

FIXTURES = Path(__file__).parent / "fixtures"
SMALL = {"n": 6, "k": 2, "horizon": 24, "move_cost": 0.5}
MAPS = SMALL | {"map_seed": range(3)}
LIST = {"n": 6, "k": 2, "requests": [(i * i // 40 + i // 50) % 6 for i in range(400)]}
RULES = ["stay", "dga", "rent-or-buy-tuned", "replan-tuned", "forecast-tuned"]

COMPARISONS = {
    "plain": ("OMFL-v0", [*RULES, "guarded:stay", "clairvoyant"], SMALL, {"episodes": 8}),
    "backtest": ("OMFL-v0", RULES, LIST, {"window": 8, "stride": 4}),
    "whole list": ("OMFL-v0", RULES, LIST, {}),
    "opponent": ("M-OMFL-v0", RULES[:3], SMALL | {"requests": "chase", "beta": 1}, {"episodes": 2}),
    "several maps": ("OMFL-v0", RULES, MAPS, {"episodes": 6}),
    "attack": ("OMFL-v0", ["dga", "random"], SMALL | {"n": 3}, {"episodes": 4, "attack": 32}),
}


def comparison(name):
    env_id, agents, arguments, options = COMPARISONS[name]
    return omfl_agents.compare(env_id, agents, arguments, **options)


def shown(result):
    return {"text": str(result), "json": json.loads(json.dumps(result.to_dict()))}


def play_agent(sample, steps=60):
    """Plays on through the end of an episode, and returns the actions."""
    actions = []
    for _ in range(steps):
        action, sample["state"] = sample["agent"].predict(sample["observation"], sample["state"])
        sample["observation"], _, _, truncated, _ = sample["env"].step(action)
        if truncated:
            sample["observation"] = sample["env"].reset()[0]
        actions.append(int(action))
    return actions


def agent_in_play(make, env_id="OMFL-v0", arguments=SMALL, steps=10):
    env = gym.make(env_id, **arguments)
    agent = omfl_agents.make(make, env) if isinstance(make, str) else make(env)
    sample = {"agent": agent, "env": env, "observation": env.reset(seed=0)[0], "state": None}
    play_agent(sample, steps)
    return sample


def play_env(env, steps=40):
    """Plays on through the end of an episode, and returns the rewards."""
    is_single = isinstance(env, gym.Env)
    count = getattr(env, "single_action_space", env.action_space).n
    rng = np.random.default_rng(1)
    rewards = []
    for _ in range(steps):
        actions = rng.integers(count, size=2) * (rng.random(2) < 0.3)
        _, reward, *ends, _ = env.step(actions[0] if is_single else actions)
        if is_single and any(ends):
            env.reset()
        rewards.append(float(np.sum(reward)))
    return rewards


def env_in_play(make, env_id="OMFL-v0", **arguments):
    env = make(env_id, **SMALL | arguments)
    if hasattr(env, "step_async"):
        env.reset()
    else:
        env.reset(seed=0)
    play_env(env, 5)
    return env


def play_duel(duel, steps=10):
    for step in range(steps):
        duel.step(step % 6 if duel.agent_selection == "requester" else 0)
    return duel.infos["mover"]["regret"]


def duel_in_play():
    duel = omfl_gym.Duel(**SMALL)
    duel.reset()
    play_duel(duel)
    return duel


def describe_log(log):
    arguments = {"metric": log.metric, "n": None, "k": 2, "requests": log.requests[:200]}
    result = omfl_agents.compare("OMFL-v0", ["stay"], arguments, reference="stay")
    return [str(log), log.metric.names, log.times[:3], result.agents["stay"].regret]


def to_first_request(observation):
    return 1 + int(observation[-1] > 0)


def samples():
    """Each sample's name, with what makes the object and what then uses it."""
    found = {}
    tuned = ["dga", "rent-or-buy", "replan", "lookahead", "forecast"]
    names = [*tuned, *(f"{name}-tuned" for name in tuned), "stay", "random", "hst-dga"]
    for name in [*names, "pretrained", "guarded:pretrained"]:
        found[name] = partial(agent_in_play, name), play_agent
    for name in ["dga", "dga-tuned", "forecast-tuned", "pretrained", "guarded:stay"]:
        found[f"{name} on several maps"] = partial(agent_in_play, name, arguments=MAPS), play_agent
    tight = SMALL | {"metric": "plane", "beta": 0.5}
    for name in ["dga", "rent-or-buy", "replan", "lookahead", "marking", "pretrained"]:
        found[f"{name} in M-OMFL"] = partial(agent_in_play, name, "M-OMFL-v0", tight), play_agent
    others = {
        "minimax": partial(agent_in_play, "minimax", arguments=SMALL | {"n": 3}),
        "clairvoyant": partial(agent_in_play, "clairvoyant", arguments=LIST | {"horizon": 30}),
        "forecast-tuned on a list": partial(agent_in_play, "forecast-tuned", arguments=LIST),
        "guard": partial(agent_in_play, lambda env: omfl_agents.Guard("random", env)),
        "shield": partial(agent_in_play, lambda env: omfl_agents.Shield("stay", env, beta=1)),
        "function behind wrappers": partial(
            agent_in_play,
            lambda env: omfl_agents.make(to_first_request, env, wrap=omfl_gym.Shortlist),
            steps=0,
        ),
    }
    found |= {name: (make, play_agent) for name, make in others.items()}

    makers = {
        "single": gym.make,
        "batch": partial(gym.make_vec, num_envs=2),
        "SB3": lambda env_id, **arguments: omfl_agents.make_vec_env(env_id, 2, **arguments),
    }
    for kind, make in makers.items():
        for view in (None, "decisions", "shortlist", "graph"):
            plain = {"reward": "regret"} | ({"view": view} if view or kind == "SB3" else {})
            maps = plain | {"reward": "centered", "map_seed": range(3)}
            for label, arguments in (("one map", plain), ("several maps", maps)):
                found[f"{kind}, {view}, {label}"] = (
                    partial(env_in_play, make, **arguments),
                    play_env,
                )
    for label, arguments in {
        "rendered": {"render_mode": "ansi"},
        "opponent": {"requests": "chase"},
        "M-OMFL": {"env_id": "M-OMFL-v0", "view": "decisions", "beta": 1},
        "G-OMFL": {"env_id": "G-OMFL-v0", "view": "decisions"},
    }.items():
        found[f"single, {label}"] = partial(env_in_play, gym.make, **arguments), play_env
    found["duel"] = duel_in_play, play_duel
    found["log"] = partial(omfl_gym.read_log, "nyc-flights", nodes=6), describe_log
    found["log with weights"] = (
        lambda: omfl_gym.read_log("town-calls", nodes=6, weight="visits"),
        describe_log,
    )
    return found | {f"{name} compared": (partial(comparison, name), shown) for name in COMPARISONS}


def record(make, use):
    """The pickle, and what the release itself does with it."""
    content = pickle.dumps(make())
    return content, use(pickle.loads(content))


if __name__ == "__main__":
    from tests.release_samples import samples  # so that no pickle names __main__

    stem = f"release-{sys.argv[1]}"
    recorded = {name: record(*pair) for name, pair in samples().items()}
    (FIXTURES / f"{stem}.pickle.xz").write_bytes(lzma.compress(pickle.dumps(recorded)))
    comparisons = {name: recorded[f"{name} compared"][1] for name in COMPARISONS}
    (FIXTURES / f"{stem}-comparisons.json").write_text(json.dumps(comparisons) + "\n")
