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
from harness import (
    REFERENCE_ENV,
    Player,
    batch,
    batch_player,
    draw_actions,
    rates,
    single,
    view_player,
)
from peers import installed_peers
from results import record

import omfl_agents

PROBLEMS = ["OMFL-v0", "G-OMFL-v0", "M-OMFL-v0"]
COMMANDS = {
    "`omfl compare OMFL-Migration-v0`": "compare OMFL-Migration-v0",
    "The same with `--agents dga-tuned --attack`": (
        "compare OMFL-Migration-v0 --agents dga-tuned --attack"
    ),
    "`omfl compare OMFL-v0 --agents clairvoyant`": "compare OMFL-v0 --agents clairvoyant",
    "A backtest of three agents on `nyc-flights-long`": (
        "compare --log nyc-flights-long --k 4 --nodes 24 --window 128 --stride 16 "
        "--agents rent-or-buy-tuned,forecast-tuned,pretrained"
    ),
}


def short(rate: float) -> str:
    """Format a rate with three digits at most, as in 155k or 4.93M."""
    return f"{rate / 1e6:.3g}M" if rate >= 999_500 else f"{rate / 1e3:.3g}k"


def steps() -> None:
    ids = [REFERENCE_ENV, *PROBLEMS]
    # Many short rounds of whole episodes let each player meet a quiet moment of the machine.
    alone = rates({f"`{env_id}`": single(env_id, 10 * 257) for env_id in ids}, 60)
    batches = {f"`{env_id}`": batch(env_id, steps=2 * 258) for env_id in ids}
    for env_id in PROBLEMS:
        batches[f"`{env_id}` with `copy=False`"] = batch(env_id, steps=2 * 258, copy=False)
    together = rates(batches | installed_peers(), 60)
    for column, measured in (("Single", alone), ("256 lanes", together)):
        for name, value in measured.items():
            multiple = value / measured[f"`{REFERENCE_ENV}`"]
            record("steps", name, {column: f"{short(value)} ({multiple:.2f})"})


def forks() -> None:
    """Time a copy of a half-played episode and one step of the copy, against a step alone."""
    for env_id in PROBLEMS:
        env: Any = gym.make(env_id)
        env.reset(seed=0)
        for _ in range(128):
            env.step(0)
        players = {
            "step": single(env_id, 10 * 257),
            "`fork`": _copy_player(partial(env.unwrapped.fork, [1, 2, 3]), 200),
            "`deepcopy`": _copy_player(partial(deepcopy, env), 10),
        }
        measured = rates(players, 30)
        step = measured.pop("step")
        for name, value in measured.items():
            record("copies", name, {f"`{env_id}`": f"{step / value:.0f}"})


def _copy_player(make_copy: Callable[[], Any], count: int) -> Player:
    def play() -> int:
        for _ in range(count):
            make_copy().step(0)
        return count

    return play


def controller() -> None:
    """Time `tell` against a round of a plain loop, at the start and after a million requests."""
    env = gym.make("OMFL-Migration-v0")
    env.reset(seed=0)
    while not env.step(0)[3]:
        pass
    requests = env.get_wrapper_attr("history")
    for name in ("dga", "pretrained"):
        players = {
            "loop": _loop_player(name, requests),
            "`tell`": _telling_player(name, env, requests, 0),
            "after a million requests": _telling_player(name, env, requests, 1_000_000),
        }
        measured = rates(players, 10)
        loop = measured.pop("loop")
        record("controller", f"`{name}`", {key: f"{loop / v:.2f}" for key, v in measured.items()})


def _telling_player(name: str, env: Any, requests: list[int], earlier: int) -> Player:
    controller = omfl_agents.Controller(name, env, np.resize(requests, earlier))
    return lambda: len([controller.tell(node) for node in requests])


def _loop_player(name: str, requests: list[int]) -> Player:
    env = gym.make("OMFL-Migration-v0", requests=requests)
    agent = omfl_agents.make(name, env)

    def play() -> int:
        observation, _ = env.reset()
        state, truncated = None, False
        while not truncated:
            action, state = agent.predict(observation, state)
            observation, _, _, truncated, _ = env.step(action)
        return len(requests)

    return play


def scale() -> None:
    """Time larger batches, each as a share of the usual batch's rate in the same rounds."""
    for env_id in PROBLEMS:
        usual: Any = gym.make(env_id).unwrapped
        players = {
            "usual": batch(env_id, steps=600),
            "Ten times n": batch(env_id, steps=300, n=10 * usual.n),
            "Ten times k": batch(env_id, steps=300, k=10 * usual.k),
            "Ten times the horizon": batch(env_id, steps=2_700, horizon=2_560),
            "Ten times the lanes": batch(env_id, 2_560, 270),
        }
        measured = rates(players, 10)
        usual_rate = measured.pop("usual")
        for name, value in measured.items():
            record("scale", name, {f"`{env_id}`": f"{value / usual_rate:.2f}"})


def large() -> None:
    """Time two threads, and very large maps."""
    players = {
        f"`{env_id}`, {lanes:,} lanes, `threads={count}`": batch(env_id, lanes, 90, threads=count)
        for env_id, lanes in (("OMFL-v0", 16_384), ("M-OMFL-Plane-v0", 2_560))
        for count in (1, 2)
    }
    players["`OMFL-v0`, single, n = 2,000 and k = 50"] = single("OMFL-v0", 1_000, n=2_000, k=50)
    players["The same on a uniform space, n = 100,000 and k = 40"] = single(
        "OMFL-v0", 270, metric="uniform", n=100_000, k=40
    )
    for name, value in rates(players, 10).items():
        record("large", name, {"Steps per second": short(value)})


def maps() -> None:
    """Time 256 lanes on 100 maps, as a share of 256 lanes on one."""
    for env_id in ("OMFL-v0", "M-OMFL-Plane-v0"):
        for view in (None, "decisions", "shortlist", "graph"):
            players = {
                name: batch(env_id, steps=600, map_seed=seeds)
                if view is None
                else view_player(env_id, view, 100, map_seed=seeds)
                for name, seeds in (("one", 0), ("many", range(100)))
            }
            one, many = rates(players, 10).values()
            record("maps", f"`{env_id}`", {view or "plain": f"{many / one:.2f}"})


def _resident_mib() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 2**20


def soak() -> None:
    """Play 100 million steps of each problem, in 256 episodes that never end."""
    for env_id in PROBLEMS:
        envs: Any = gym.make_vec(env_id, 256, horizon=450_000)
        young = batch(env_id, steps=500, horizon=450_000)
        envs.reset(seed=0)
        actions = draw_actions(env_id, envs.single_action_space, (500, 256))
        memory = []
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
        for name, text in {
            "Speed, as a share of a new batch's": f"{late / early:.2f}",
            "Growth of memory, in MiB": str(round(memory[-1] - memory[0])),
            "Relative error of the running costs": f"{np.abs(np.subtract(errors, 1)).max():.0e}",
        }.items():
            record("soak", name, {f"`{env_id}`": text})


def views() -> None:
    """Measure each view's requests per second under random actions."""
    for view, steps, steps_if_large in (("decisions", 60, 64), ("shortlist", 290, 320)):
        ids = [*PROBLEMS, "OMFL-Migration-v0"]
        measured = rates({f"`{env_id}`": view_player(env_id, view, steps) for env_id in ids}, 20)
        on_large_map = view_player("OMFL-v0", view, steps_if_large, n=1_000, k=20)
        measured |= rates({"`OMFL-v0` with n = 1,000 and k = 20": on_large_map}, 3)
        for name, value in measured.items():
            record("views", name, {view: short(value)})


def training() -> None:
    """Measure the share of training time that goes to the environment and its rewards."""
    from stable_baselines3 import PPO

    import omfl_agents

    step = omfl_agents.SB3VecEnv.step_wait
    spent: list[float] = []

    def timed_step(envs: Any) -> Any:
        started = time.perf_counter()
        result = step(envs)
        spent.append(time.perf_counter() - started)
        return result

    def ours(**options: Any) -> None:
        with tempfile.TemporaryDirectory() as folder:
            omfl_agents.train("OMFL-Migration-v0", out=folder, progress=False, **options)

    def stock() -> None:
        PPO("MlpPolicy", omfl_agents.make_vec_env("OMFL-Migration-v0", n_envs=8)).learn(100_000)

    ours(steps=256, robust=True)  # so that compiling does not count
    trainings: dict[str, Callable[[], None]] = {
        "Stock PPO on the decision view": stock,
        "`omfl train`": ours,
        "The same on 100 maps": partial(ours, env_kwargs={"map_seed": range(100)}),
        "`omfl train --robust`": partial(ours, robust=True),
    }
    for name, train in trainings.items():
        spent.clear()
        started = time.perf_counter()
        with mock.patch.object(omfl_agents.SB3VecEnv, "step_wait", timed_step):
            train()
        whole = time.perf_counter() - started
        cells = {"Seconds": f"{whole:.0f}", "Share of the environment": f"{sum(spent) / whole:.0%}"}
        record("training", name, cells)


def waits() -> None:
    """Time the import and the commands, some of them also with an empty cache."""

    def seconds(*arguments: str, **variables: str) -> float:
        started = time.perf_counter()
        subprocess.run(arguments, env=os.environ | variables, check=True, capture_output=True)
        return time.perf_counter() - started

    omfl = str(Path(sys.executable).with_name("omfl"))
    for env_id in ("OMFL-v0", "M-OMFL-Plane-v0"):
        code = f"import omfl_gym, gymnasium as gym; e = gym.make('{env_id}'); e.reset(); e.step(0)"
        with tempfile.TemporaryDirectory() as cache:
            cold, *warm = (
                seconds(sys.executable, "-c", code, NUMBA_CACHE_DIR=cache) for _ in range(6)
            )
        cells = {"Seconds": f"{min(warm):.1f}", "The very first time": f"{cold:.0f}"}
        record("waits", f"Import, and a first step of `{env_id}`", cells)
    for name, command in ({"`omfl --help`": "--help"} | COMMANDS).items():
        best = min(seconds(omfl, *command.split()) for _ in range(2))
        record("waits", name, {"Seconds": f"{best:.1f}"})
    with tempfile.TemporaryDirectory() as folder:
        cold, later = (
            seconds(omfl, "demo", "--out", f"{folder}/{run}", NUMBA_CACHE_DIR=folder)
            for run in ("first", "second")
        )
    cells = {"Seconds": f"{later:.0f}", "The very first time": f"{cold:.0f}"}
    record("waits", "`omfl demo`", cells)


if __name__ == "__main__":
    parts = (steps, forks, controller, views, maps, scale, large, soak, training, waits)
    by_name = {part.__name__: part for part in parts}
    for chosen in sys.argv[1:] or by_name:
        by_name[chosen]()
