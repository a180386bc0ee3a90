"""Environments for Stable-Baselines3, on practice episodes."""

import secrets
from dataclasses import replace
from typing import Any

from gymnasium.vector import AutoresetMode

from omfl_agents.adapters.training_context import TRAINING_RECORD
from omfl_agents.experiment import seeds
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.legacy import open_old_pickles
from omfl_agents.training.adapter import SB3VecEnv
from omfl_agents.training_data import Origin
from omfl_gym import checks
from omfl_gym.envs.arguments import config_for
from omfl_gym.envs.batch import BatchEnv
from omfl_gym.rewards import training_reward
from omfl_gym.scenarios import registered_arguments
from omfl_gym.views.registry import DEFAULT_VIEW, view_named


def make_vec_env(
    env_id: str,
    n_envs: int = 64,
    seed: int | None = 0,
    view: str | None = "auto",
    window: int | None = None,
    coordinates: bool = True,
    render_mode: str | None = None,
    **arguments: Any,
) -> SB3VecEnv:
    """A Stable-Baselines3 `VecEnv` whose episodes `compare` never tests on.

    That holds whatever seed the model is given. Of a list or a log it plays only the first 70%.

    Args:
        env_id: the scenario.
        n_envs: how many episodes run side by side.
        seed: chooses the episodes, together with the model's seed if that has one. None gives
            fresh ones, as an environment for evaluation needs.
        view: "decisions", "shortlist", "graph", or None for the plain environment. "auto" is the
            view that the scenario was registered with, and otherwise "decisions".
        window: for a list or a log, the length of an episode; give `compare` the same.
        coordinates: whether the view shows positions, which tie a policy to its map.
        render_mode: as in `gym.make`.
        **arguments: of `gym.make`. `reward` is by default the one that the scenario was registered
            with, or else "regret" where the optimum is quick to follow, and otherwise "centered".

    Returns:
        The environment, ready for `PPO("MlpPolicy", envs)`. The plain environment and the graph
        view need "MultiInputPolicy".
    """
    n_envs = checks.whole("n_envs", n_envs, 1, seeds.MAX_LANES)
    seed = secrets.randbits(32) if seed is None else checks.whole("seed", seed, 0)
    registered = registered_arguments(env_id)
    if view == "auto":
        view = registered.get("view", DEFAULT_VIEW)
    split = TrainTestSplit(config_for(env_id, arguments | {"view": None}), window)
    train_config = split.train_config
    if "reward" not in registered | arguments:
        reward = training_reward(train_config.problem, train_config.map_pool is not None)
        train_config = replace(train_config, reward=reward)
    batch: Any = BatchEnv(n_envs, train_config, AutoresetMode.SAME_STEP, render_mode)
    if view is not None:
        batch = view_named(view).batch(batch, coordinates=coordinates)
    envs = _TrainingVecEnv(batch, seed)
    # A model keeps its environment's space, and so the record outlasts saving and loading.
    seen = split.training_data(Origin.USERS_MODEL)
    setattr(envs.observation_space, TRAINING_RECORD, (seen.requests, seen.digest, seen.maps))
    return envs


class _TrainingVecEnv(SB3VecEnv):
    """Moves every seed out of the range of the test's."""

    def __init__(self, envs: Any, seed: int) -> None:
        super().__init__(envs)
        self.own_seed = seed
        self.seed(0)

    def _lane_seeds(self) -> list[int | None]:
        return [
            None if given is None else seeds.for_users_training(self.own_seed, int(given))
            for given in self._seeds
        ]


open_old_pickles(__name__)
