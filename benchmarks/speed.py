"""Every figure of docs/speed.md, or only the parts named, such as `steps` or `views`."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import gymnasium as gym
import numpy as np
from harness import YARDSTICK, Player, batch, batch_player, draw_actions, rates, single, view_player
from peers import installed_peers

PROBLEMS = ["OMFL-v0", "G-OMFL-v0", "M-OMFL-v0"]
COMMANDS = [
    "compare OMFL-Migration-v0",
    "compare OMFL-v0 --agents clairvoyant",
    "compare --log nyc-flights --k 4 --nodes 24 --window 32 --agents rent-or-buy-tuned,pretrained",
]


def steps() -> None:
    ids = [YARDSTICK, *PROBLEMS]
    # Many short rounds of whole episodes, so that each player meets a quiet moment of the machine.
    alone = rates({env_id: single(env_id, 10 * 257) for env_id in ids}, 60)
    batches = {env_id: batch(env_id, steps=2 * 258) for env_id in ids}
    for env_id in PROBLEMS:
        batches[f"{env_id}, copy=False"] = batch(env_id, steps=2 * 258, copy=False)
    together = rates(batches | installed_peers(), 60)
    for title, measured in (("single", alone), ("256 lanes", together)):
        print(f"{title}: steps per second, and as a multiple of CartPole's")
        for name, value in measured.items():
            print(f"  {name:48}{value:12,.0f}{value / measured[YARDSTICK]:8.2f}")


def forks() -> None:
    """A copy of an episode in its middle and one step of the copy, beside a step alone."""
    for env_id in PROBLEMS:
        env: Any = gym.make(env_id)
        env.reset(seed=0)
        for _ in range(128):
            env.step(0)
        players = {
            "step": single(env_id, 10 * 257),
            "fork": _copy_player(partial(env.unwrapped.fork, [1, 2, 3]), 200),
            "deepcopy": _copy_player(partial(deepcopy, env), 10),
        }
        step, fork, deep = (1e6 / value for value in rates(players, 30).values())
        print(
            f"{env_id}: a step {step:.1f} us; with a fork {fork:.0f} us, or {fork / step:.1f} "
            f"steps; with a deep copy {deep:.0f} us, or {deep / step:.0f} steps"
        )


def _copy_player(make_copy: Callable[[], Any], count: int) -> Player:
    def play() -> int:
        for _ in range(count):
            make_copy().step(0)
        return count

    return play


def scale() -> None:
    """Ten times the usual n, k, horizon and lanes; two threads; and very large maps."""
    for env_id in PROBLEMS:
        usual: Any = gym.make(env_id).unwrapped
        _print_rates(
            env_id,
            {
                "256 lanes": batch(env_id, steps=600),
                f"n = {10 * usual.n}": batch(env_id, steps=300, n=10 * usual.n),
                f"k = {10 * usual.k}": batch(env_id, steps=300, k=10 * usual.k),
                "horizon = 2,560": batch(env_id, steps=2_700, horizon=2_560),
                "2,560 lanes": batch(env_id, 2_560, 270),
            },
        )
    for env_id, lanes in (("OMFL-v0", 16_384), ("M-OMFL-Plane-v0", 2_560)):
        players = {f"threads={count}": batch(env_id, lanes, 90, threads=count) for count in (1, 2)}
        _print_rates(f"{env_id}, {lanes:,} lanes", players)
    _print_rates(
        "OMFL-v0, single",
        {
            "n = 2,000, k = 50": single("OMFL-v0", 1_000, n=2_000, k=50),
            "uniform, n = 100,000, k = 40": single(
                "OMFL-v0", 270, metric="uniform", n=100_000, k=40
            ),
        },
    )


def maps() -> None:
    """256 lanes on 100 maps, beside 256 lanes on one."""
    for env_id in ("OMFL-v0", "M-OMFL-Plane-v0"):
        for view in (None, "decisions", "shortlist", "graph"):
            players = {
                name: batch(env_id, steps=600, map_seed=seeds)
                if view is None
                else view_player(env_id, view, 100, map_seed=seeds)
                for name, seeds in (("one", 0), ("many", range(100)))
            }
            one, many = rates(players, 10).values()
            print(
                f"{env_id}, {view or 'plain'}: {many:,.0f} a second, {many / one:.2f} of one map's"
            )


def _print_rates(title: str, players: dict[str, Player]) -> None:
    print(f"{title}, steps per second")
    for name, value in rates(players, 10).items():
        print(f"  {name:30}{value:12,.0f}")


def _resident_mib() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 2**20


def soak() -> None:
    """100 million steps of each problem, in 256 episodes that never end."""
    for env_id in PROBLEMS:
        envs: Any = gym.make_vec(env_id, 256, horizon=450_000)
        young = batch(env_id, steps=500, horizon=450_000)
        envs.reset(seed=0)
        actions, memory = draw_actions(env_id, envs.single_action_space, (500, 256)), []
        old = batch_player(envs, actions)
        for _ in range(782):
            old()
            memory.append(_resident_mib())
        early, late = rates({"young": young, "old": old}, 40).values()
        observation, *_, info = envs.step(actions[0])
        if env_id == "G-OMFL-v0":
            fresh = (observation["demand"] ** 2 / (observation["occupancy"] + 1)).sum(axis=1)
        else:
            nearest = envs.distances[observation["facilities"]].min(axis=1)
            fresh = (observation["demand"] * nearest).sum(axis=1)
        errors = [info["service_cost"] / fresh]
        if env_id == "M-OMFL-v0":  # S* leaves out the k busiest nodes
            best = np.sort(observation["demand"])[:, : -envs.k].sum(axis=1)
            errors.append(
                (observation["slack"][:, 0] + fresh) / (best + envs.problem.threshold.beta)
            )
        print(
            f"{env_id}: {late:,.0f} steps a second after 100M, beside a new batch's {early:,.0f}; "
            f"{memory[0]:.0f} MiB at first and {memory[-1]:.0f} at last; "
            "running costs are off fresh sums by a relative "
            f"{np.abs(np.subtract(errors, 1)).max():.0e}"
        )


def views() -> None:
    """Requests played per second under random actions, beside the steps of CartPole's batch."""
    ids = [*PROBLEMS, "OMFL-Migration-v0"]
    players = {YARDSTICK: batch(YARDSTICK, steps=1_000)}
    for env_id in ids:
        players[f"{env_id}, decisions"] = view_player(env_id, "decisions", 60)
        players[f"{env_id}, shortlist"] = view_player(env_id, "shortlist", 290)
    measured = rates(players, 20)
    print("256 lanes, requests per second        x CartPole's steps")
    for name, value in measured.items():
        print(f"  {name:30}{value:12,.0f}{value / measured[YARDSTICK]:8.2f}")
    large = {
        view: view_player("OMFL-v0", view, steps, n=1_000, k=20)
        for view, steps in (("decisions", 64), ("shortlist", 320))
    }
    decisions, shortlist = rates(large, 3).values()
    print(
        f"n = 1,000 and k = 20: decisions {decisions:,.0f}, shortlist {shortlist:,.0f}, "
        f"which is {decisions / shortlist:.1f} times as many"
    )


def training() -> None:
    """The share of training that goes to the environment, its rewards included."""
    from stable_baselines3 import PPO

    import omfl_agents

    step, spent = omfl_agents.SB3VecEnv.step_wait, []

    def timed_step(envs: Any) -> Any:
        started = time.perf_counter()
        result = step(envs)
        spent.append(time.perf_counter() - started)
        return result

    def ours(steps: int | None = None) -> None:
        with tempfile.TemporaryDirectory() as folder:
            omfl_agents.train("OMFL-Migration-v0", steps=steps, out=folder, progress=False)

    def stock() -> None:
        PPO("MlpPolicy", omfl_agents.make_vec_env("OMFL-Migration-v0", n_envs=8)).learn(100_000)

    ours(256)  # so that compiling does not count
    for name, train in (("omfl train", ours), ("stock PPO", stock)):
        spent.clear()
        started = time.perf_counter()
        with mock.patch.object(omfl_agents.SB3VecEnv, "step_wait", timed_step):
            train()
        whole = time.perf_counter() - started
        print(f"{name}: {whole:.0f} s, of which the environment takes {sum(spent) / whole:.0%}")


def waits() -> None:
    def seconds(*arguments: str, **variables: str) -> float:
        started = time.perf_counter()
        subprocess.run(arguments, env=os.environ | variables, check=True, capture_output=True)
        return time.perf_counter() - started

    omfl = str(Path(sys.executable).with_name("omfl"))
    for env_id in (*PROBLEMS, "M-OMFL-Plane-v0"):
        code = f"import omfl_gym, gymnasium as gym; e = gym.make('{env_id}'); e.reset(); e.step(0)"
        with tempfile.TemporaryDirectory() as cache:
            cold, *warm = (
                seconds(sys.executable, "-c", code, NUMBA_CACHE_DIR=cache) for _ in range(6)
            )
        print(f"{env_id}, import and first step: {cold:.1f} s at first, then {min(warm):.2f} s")
    print(f"omfl --help: {min(seconds(omfl, '--help') for _ in range(5)):.2f} s")
    for command in COMMANDS:
        print(f"omfl {command}: {min(seconds(omfl, *command.split()) for _ in range(2)):.1f} s")
    with tempfile.TemporaryDirectory() as folder:
        demo = seconds(omfl, "demo", "--out", f"{folder}/run", NUMBA_CACHE_DIR=folder)
    print(f"omfl demo, the first time: {demo:.0f} s")


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (steps, forks, views, maps, scale, soak, training, waits)
    }
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
        print(flush=True)
