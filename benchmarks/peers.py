"""Batches of other suites, for a sense of scale. They are different tasks, so this is no race.

Each plays only where it is installed: `pip install jumanji==1.1.2 dm-tree envpool==1.2.5`.
Jumanji imports dm-tree without requiring it.
"""

from importlib.util import find_spec

import numpy as np
from harness import REFERENCE_ENV, Player, batch_player, draw_actions

CITIES = 20


def jumanji_tsp(lanes: int, steps: int) -> Player:
    """Make a player with one compiled call a step, since Python drives the other batches too."""
    import jax
    from jumanji.environments.routing.tsp.env import TSP  # unlike Sokoban, it downloads nothing
    from jumanji.environments.routing.tsp.generator import UniformGenerator
    from jumanji.wrappers import AutoResetWrapper

    env = AutoResetWrapper(TSP(UniformGenerator(CITIES)))
    step = jax.jit(jax.vmap(env.step))
    state, _ = jax.vmap(env.reset)(jax.random.split(jax.random.PRNGKey(0), lanes))
    # Each city once is legal on any map, and ends the episode just as the tour starts over.
    tours = np.random.default_rng(0).random((CITIES, lanes)).argsort(axis=0)
    actions = [jax.device_put(row) for row in tours] * -(-steps // CITIES)

    def play() -> int:
        nonlocal state
        for row in actions:
            state, outcome = step(state, row)
        jax.block_until_ready((state, outcome))  # JAX returns before it has computed
        return len(actions) * lanes

    play()  # so that compiling does not count
    return play


def envpool_cartpole(lanes: int, steps: int) -> Player:
    """Make a player with EnvPool's default of one thread for each core."""
    import envpool

    envs = envpool.make_gymnasium(REFERENCE_ENV, num_envs=lanes, seed=0)
    envs.reset()
    actions = draw_actions(REFERENCE_ENV, envs.action_space, (steps, lanes))
    return batch_player(envs, actions.astype(np.int32))


def installed_peers(lanes: int = 256, steps: int = 500) -> dict[str, Player]:
    peers = [
        ("jumanji", f"Jumanji's TSP, {CITIES} cities", jumanji_tsp),
        ("envpool", "EnvPool's CartPole", envpool_cartpole),
    ]
    return {name: player(lanes, steps) for module, name, player in peers if find_spec(module)}
