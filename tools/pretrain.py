"""Rebuilds the shipped policies by direct search, over ever new random scenarios.

python tools/pretrain.py OMFL G-OMFL M-OMFL

It draws map seeds from 1,000 up, and uses no real map or log, so all of those stay unseen.
"""

import math
import sys
from typing import Any

import numpy as np

from omfl_agents.experiment import seeds
from omfl_agents.policies.policy import LearnedAgent, first_guesses, flatten, unflatten
from omfl_agents.policies.runs import PRETRAINED, save_run
from omfl_agents.progress import bar
from omfl_agents.training.arenas import MoverArena
from omfl_agents.training.search import DirectSearch
from omfl_agents.training.settings import Settings
from omfl_gym.envs.arguments import SERVICES, make_setup
from omfl_gym.requests import Growth, HotSpots, Migration, Uniform, Zipf

GENERATIONS, SCENARIOS_AT_ONCE, LANES = 120, 6, 64
SETTINGS = Settings(coordinates=False)


def random_arguments(problem: str, rng: np.random.Generator) -> dict[str, Any]:
    def between(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    def one_of(*options: Any) -> Any:
        return options[rng.integers(len(options))]

    constrained = problem == "M-OMFL"  # which needs S*, so its maps are kept enumerable
    n = round(between(8, 20 if constrained else 80 if problem == "OMFL" else 40))
    horizon = round(between(128, 1536 if problem == "OMFL" else 512))
    change = horizon * between(0.5, 1.5)
    arguments = {
        "n": n,
        "k": round(between(2, min(4 if constrained else 12, n / 2))),
        "horizon": horizon,
        "move_cost": between(0.5, 32),
        "requests": one_of(
            one_of(Uniform(), Zipf(between(0.5, 1.5))),
            HotSpots(one_of(1, 2, 3), between(32, 256), noise=between(0.05, 0.4)),
            Migration(0.7 * change, 1.3 * change, between(0.06, 0.25)),
            Growth(None, 0.7 * change, 1.3 * change),
        ),
    }
    if problem == "G-OMFL":
        service, weights = one_of(*SERVICES), one_of(None, rng.uniform(0.5, 2, n))
        return arguments | {"service": service, "weights": weights, "k": round(between(2, 16))}
    metric = one_of("plane", "plane", "plane", "clusters", "line", "grid", "tree", "uniform")
    arguments |= {"metric": metric, "map_seed": int(rng.integers(1000, 10**9))}
    if constrained:
        arguments |= {"alpha": one_of(1, 1, 1, between(1.02, 1.3)), "beta": between(1, 10)}
    return arguments


def pretrain(problem: str) -> None:
    seed, hidden = seeds.for_training(10**6), list(SETTINGS.hidden)
    rng = np.random.default_rng(seed)
    layers = first_guesses(hidden, problem == "M-OMFL", rng)[:3][-1]
    search = DirectSearch(weights := flatten(layers), np.zeros_like(weights))
    with bar(problem, GENERATIONS, show=True) as advance:
        for generation in range(GENERATIONS):
            setups = [
                make_setup(problem, random_arguments(problem, rng))
                for _ in range(SCENARIOS_AT_ONCE)
            ]
            arenas = [
                MoverArena(setup, LearnedAgent(setup.problem, layers, SETTINGS.shortlist, False))
                for setup in setups
            ]
            first_seed = seed + generation * SCENARIOS_AT_ONCE * LANES
            search.step(arenas, LANES // 2, first_seed, 1 - generation / GENERATIONS)
            advance(1)
    description = {
        "role": "mover",
        "trained_on": {"problem": problem} | dict.fromkeys(["map", "k", "move_cost", "seen"]),
        "policy": SETTINGS.policy,
        "training": {"command": f"python tools/pretrain.py {problem}"},
    }
    (PRETRAINED / problem).mkdir(parents=True, exist_ok=True)
    save_run(PRETRAINED / problem, description, unflatten(search.weights, hidden))


if __name__ == "__main__":
    for name in sys.argv[1:]:
        pretrain(name)
