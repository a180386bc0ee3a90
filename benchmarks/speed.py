"""Every figure of docs/speed.md, or only the parts named: steps, scale, soak, training, waits."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest import mock

import gymnasium as gym
import numpy as np
from harness import YARDSTICK, Player, batch, batch_player, draw_actions, rates, single

PROBLEMS = ["OMFL-v0", "G-OMFL-v0", "M-OMFL-v0"]


def steps() -> None:
    ids = [YARDSTICK, *PROBLEMS]
    # Many short rounds of whole episodes, so that each player meets a quiet moment of the machine.
    alone = rates({env_id: single(env_id, 10 * 257) for env_id in ids}, 60)
    together = rates({env_id: batch(env_id, steps=2 * 258) for env_id in ids}, 60)
    print("steps per second      single  x CartPole   256 lanes  x CartPole")
    for env_id in ids:
        cells = (f"{c[env_id]:12,.0f}{c[env_id] / c[YARDSTICK]:12.2f}" for c in (alone, together))
        print(f"{env_id:16}", *cells, sep="")


def scale() -> None:
    """Ten times the usual n, k, horizon and lanes; two threads; and OMFL on very large maps."""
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


def training() -> None:
    """The share of each stage that goes to the environment and the shortlist."""
    import omfl_agents
    from omfl_agents.training import reinforcement
    from omfl_agents.training.search import DirectSearch
    from omfl_gym.engine.core import Engine
    from omfl_gym.envs.candidates import Candidates
    from omfl_gym.envs.shortlist import VectorShortlist

    running: list[str] = []
    spent: dict[tuple[str, ...], float] = {}

    def timed(owner: Any, name: str, label: str) -> Any:
        function = getattr(owner, name)

        def run(*arguments: Any) -> Any:
            running.append(label)
            started = time.perf_counter()
            result = function(*arguments)
            spent[tuple(running)] = spent.get(tuple(running), 0) + time.perf_counter() - started
            running.pop()
            return result

        return mock.patch.object(owner, name, run)

    with tempfile.TemporaryDirectory() as folder:
        omfl_agents.train(
            "OMFL-Migration-v0", steps=256, out=Path(folder, "compile"), progress=False
        )
        with ExitStack() as patches:
            patches.enter_context(timed(reinforcement, "reinforce", "MaskablePPO"))
            patches.enter_context(timed(DirectSearch, "step", "search"))
            patches.enter_context(timed(VectorShortlist, "step", "env"))
            for owner, name in (
                (Engine, "step"),
                (Engine, "observe_all"),
                (Candidates, "describe"),
            ):
                patches.enter_context(timed(owner, name, "env"))
            omfl_agents.train("OMFL-Migration-v0", out=Path(folder, "timed"), progress=False)
    for stage in ("MaskablePPO", "search"):
        whole, share = spent[stage,], spent[stage, "env"] / spent[stage,]
        print(
            f"{stage}: {whole:.0f} s, of which the environment and the shortlist take {share:.0%}"
        )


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
    compare = min(seconds(omfl, "compare", "OMFL-Migration-v0") for _ in range(3))
    print(f"omfl compare OMFL-Migration-v0: {compare:.1f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (steps, scale, soak, training, waits)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
        print(flush=True)
