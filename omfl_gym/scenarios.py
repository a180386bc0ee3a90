"""The table of registered ids."""

from typing import Any, NamedTuple

import gymnasium as gym

from omfl_gym import checks
from omfl_gym.imports import import_users
from omfl_gym.legacy import OLD_ENTRY_POINTS
from omfl_gym.specs import storable

ENTRY_POINT = "omfl_gym.entry_points:make_env"
_OURS = (ENTRY_POINT, *OLD_ENTRY_POINTS)


class Scenario(NamedTuple):
    summary: str
    problem: str
    settings: dict[str, Any]


SCENARIOS = {
    "OMFL-v0": Scenario("20 points in a plane, 4 facilities, jumping hot spots", "OMFL", {}),
    "G-OMFL-v0": Scenario("16 congested nodes, 8 facilities, jumping hot spots", "G-OMFL", {}),
    "M-OMFL-v0": Scenario("16 nodes, 4 facilities, service kept below S* + 4", "M-OMFL", {}),
    "OMFL-Migration-v0": Scenario(
        "a hot spot crosses the plane, and moves are dear",
        "OMFL",
        {"requests": "migration", "move_cost": 8},
    ),
    "OMFL-Medium-v0": Scenario(
        "Migration on 200 points, with 10 facilities and 1,024 requests",
        "OMFL",
        {"requests": "migration", "move_cost": 8, "n": 200, "k": 10, "horizon": 1024},
    ),
    "OMFL-Large-v0": Scenario(
        "Migration on 1,000 points, with 20 facilities and 2,048 requests",
        "OMFL",
        {"requests": "migration", "move_cost": 8, "n": 1000, "k": 20, "horizon": 2048},
    ),
    "OMFL-Tiny-v0": Scenario(
        "5 points whose popularity never changes; the best online play is known",
        "OMFL",
        {"n": 5, "k": 2, "requests": "zipf", "move_cost": 3, "horizon": 40},
    ),
    "OMFL-Stationary-v0": Scenario(
        "clustered points whose popularity never changes",
        "OMFL",
        {"metric": "clusters", "requests": "zipf", "move_cost": 4},
    ),
    "OMFL-Uniform-v0": Scenario(
        "jumping hot spots on 16 uniform nodes",
        "OMFL",
        {"metric": "uniform", "n": 16, "move_cost": 4},
    ),
    "OMFL-Growth-v0": Scenario(
        "demand spreads over a street grid of 25 nodes",
        "OMFL",
        {"metric": "grid", "n": 25, "requests": "growth", "move_cost": 8},
    ),
    "M-OMFL-Plane-v0": Scenario("M-OMFL on 16 points in a plane", "M-OMFL", {"metric": "plane"}),
    "OMFL-Warehouses-v0": Scenario(
        "stores spread outward over 32 US cities, served by 4 warehouses",
        "OMFL",
        {"metric": "us-cities", "n": 32, "requests": "growth", "move_cost": 8},
    ),
    "G-OMFL-Broadband-v0": Scenario(
        "growth shifts along 24 congested cells, which share 12 mobile stations",
        "G-OMFL",
        {"n": 24, "k": 12, "requests": "migration", "move_cost": 25},
    ),
    "OMFL-Phases-v0": Scenario(
        "Theorem 1's opponent: 36 uniform nodes, 12 facilities, 4 phases",
        "OMFL",
        {"metric": "uniform", "n": 36, "k": 12, "requests": "phases"},
    ),
    "M-OMFL-ForcedMoves-v0": Scenario(
        "Theorem 3's opponent: 6 nodes, 1 facility, beta = 2, 20 iterations",
        "M-OMFL",
        {"n": 6, "k": 1, "beta": 2, "requests": "forced-moves"},
    ),
}

# The benchmark runs the others by default. The two large ones would take hours.
_BESIDE_THE_SUITE = ("OMFL-Tiny-v0", "OMFL-Medium-v0", "OMFL-Large-v0")
SUITE = [env_id for env_id in SCENARIOS if env_id not in _BESIDE_THE_SUITE]


def register(env_id: str, base: str, **arguments: Any) -> None:
    """Give a set of arguments an id, for `gym.make`, `gym.make_vec`, `train` and `compare`.

    Args:
        env_id: the new id, such as "Mine-v0". It is known in this process only.
        base: the id of the scenario to begin from.
        **arguments: arguments of `gym.make`, which become the new scenario's defaults.
    """
    if env_id in gym.registry:
        raise ValueError(f"env_id {env_id!r} is registered already")
    _register(env_id, registered_arguments(base) | arguments)


def registered_arguments(env_id: str) -> dict[str, Any]:
    """Return the arguments of `gym.make` that an id is registered with.

    As in Gymnasium, `module:id` first imports the module that registers the id.
    """
    if not isinstance(env_id, str):
        raise ValueError(
            f"unknown environment: give an id such as 'OMFL-v0', not a {type(env_id).__name__}"
        )
    module, _, name = env_id.rpartition(":")
    if module not in ("", "omfl_gym"):
        import_users(module)
    ours = [known for known, spec in gym.registry.items() if spec.entry_point in _OURS]
    return dict(gym.spec(checks.choice("environment", name, ours)).kwargs)


def register_scenarios() -> None:
    for env_id, scenario in SCENARIOS.items():
        _register(env_id, {"problem": scenario.problem, **scenario.settings})


def _register(env_id: str, arguments: dict[str, Any]) -> None:
    gym.register(
        env_id,
        entry_point=ENTRY_POINT,
        vector_entry_point="omfl_gym.entry_points:make_batch",
        kwargs=arguments,
        # The environment checks the order of calls itself, and the tests run the checker.
        order_enforce=False,
        disable_env_checker=True,
    )
    gym.registry[env_id] = storable(gym.registry[env_id])
