"""Environments for Stable-Baselines3: `make_vec_env`, and the `VecEnv` around a Gymnasium batch."""

import secrets
import warnings
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv, VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from omfl_agents.agent import Origin
from omfl_agents.experiment import seeds
from omfl_agents.experiment.split import TrainTestSplit, with_best_start
from omfl_agents.sb3.training_context import TRAINING_RECORD
from omfl_gym import checks
from omfl_gym.arrays import Bools
from omfl_gym.envs.access import running_returns
from omfl_gym.envs.arguments import config_for
from omfl_gym.envs.base import refuse_if_fixed
from omfl_gym.envs.batch import BatchEnv
from omfl_gym.rewards import training_reward
from omfl_gym.scenarios import registered_arguments
from omfl_gym.views.registry import DEFAULT_VIEW, view_named

Info = dict[str, Any]
_OF_EACH_LANE = ("distances", "history", "problem")


def make_vec_env(
    env_id: str,
    n_envs: int = 64,
    seed: int | None = 0,
    view: str | None = "auto",
    window: int | None = None,
    coordinates: bool = True,
    render_mode: str | None = None,
    **arguments: Any,
) -> "SB3VecEnv":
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
            `start` may be "best", as in `compare`.

    Returns:
        The environment, ready for `PPO("MlpPolicy", envs)`. The plain environment needs
        `MovePolicy`, and the graph view "MultiInputPolicy".
    """
    n_envs = checks.whole("n_envs", n_envs, 1, seeds.MAX_LANES)
    seed = secrets.randbits(32) if seed is None else checks.whole("seed", seed, 0)
    registered = registered_arguments(env_id)
    if view == "auto":
        view = registered.get("view", DEFAULT_VIEW)
    split = TrainTestSplit(
        config_for(env_id, with_best_start(env_id, arguments) | {"view": None}), window
    )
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
    setattr(
        envs.observation_space,
        TRAINING_RECORD,
        (seen.requests, seen.digest, seen.maps, seen.opening),
    )
    return envs


class SB3VecEnv(VecEnv):
    """Makes a Gymnasium batch behave as Stable-Baselines3's `DummyVecEnv` does.

    It also does the work of `Monitor`: an episode's last info has `episode`, with the length and
    the return as the environment itself gave it, whatever a wrapper has done to the rewards. The
    lanes of a compiled batch share their attributes and methods, so those are set and called for
    all lanes at once.

    Args:
        envs: the result of `gym.make_vec(..., autoreset_mode="SameStep")`, or a wrapper around it.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(envs, VectorEnv):
            raise ValueError(f"envs must come from gym.make_vec, not {envs!r}")
        if envs.metadata.get("autoreset_mode") is not AutoresetMode.SAME_STEP:
            raise ValueError(
                "SB3 resets in the same step: make envs with autoreset_mode='SameStep'"
            )
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata = dict(envs.metadata)
        self._returns = np.zeros(self.num_envs)
        self._lengths = np.zeros(self.num_envs, int)

    def reset(self) -> Any:
        seeds: Any = self._lane_seeds()
        shared = self._options[0]
        observations, info = self.envs.reset(seed=seeds, options=shared or None)
        self.reset_infos = _by_lane(info, self.num_envs)
        for lane, options in enumerate(self._options):
            if not data_equivalence(options, shared):
                alone = {"reset_mask": np.arange(self.num_envs) == lane}
                observations, info = self.envs.reset(seed=seeds, options=options | alone)
                self.reset_infos[lane] = _by_lane(info, self.num_envs)[lane]
        self._reset_seeds()
        self._reset_options()
        own_returns = running_returns(self.envs)
        self._returns = np.zeros(self.num_envs) if own_returns is None else own_returns
        self._returns[:] = 0
        self._lengths[:] = 0
        return _unshared(observations, self.envs)

    def _lane_seeds(self) -> list[int | None]:
        return self._seeds

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        if running_returns(self.envs) is not self._returns:
            self._returns += rewards
        self._lengths += 1
        done = terminated | truncated
        infos = self._infos(info, done)
        for lane in np.flatnonzero(done).tolist():
            infos[lane]["terminal_observation"] = info["final_obs"][lane]
            infos[lane]["TimeLimit.truncated"] = not terminated[lane]
            summary = {"r": float(self._returns[lane]), "l": int(self._lengths[lane])}
            infos[lane].setdefault("episode", summary)
            self._returns[lane] = 0
            self._lengths[lane] = 0
        return _unshared(observations, self.envs), rewards.astype(np.float32), done, infos

    def _infos(self, info: Info, done: Bools) -> list[Info]:
        """Return each lane's info. If its episode ended, the next one's goes to `reset_infos`."""
        latest = {key: value for key, value in info.items() if not key.startswith("final_")}
        infos = _by_lane(latest, self.num_envs)
        for each in infos:
            each["TimeLimit.truncated"] = False
        if done.any():
            finals = _by_lane(info.get("final_info", {}), self.num_envs)
            for lane in np.flatnonzero(done).tolist():
                self.reset_infos[lane] = infos[lane]
                infos[lane] = finals[lane]
                del self.reset_infos[lane]["TimeLimit.truncated"]
                if "episode" in self.reset_infos[lane]:  # from RecordEpisodeStatistics
                    infos[lane]["episode"] = self.reset_infos[lane].pop("episode")
        return infos

    def get_images(self) -> Sequence[np.ndarray | None]:
        if self.render_mode != "rgb_array":
            warnings.warn("pictures need render_mode='rgb_array'", stacklevel=2)
            return [None] * self.num_envs
        frames: Any = self.envs.render()
        return list(frames)

    def close(self) -> None:
        self.envs.close()

    def _holder(self, name: str) -> Any:
        """Return the outermost wrapper with this attribute, since wrappers forward none."""
        layer: Any = self.envs
        while not hasattr(layer, name) and hasattr(layer, "env"):
            layer = layer.env
        return layer

    def _single_lanes(self, name: str, indices: VecEnvIndices) -> list[gym.Env[Any, Any]]:
        """Return the chosen lanes if they are separate environments that have the attribute."""
        holder = self._holder(name)
        if isinstance(holder, SyncVectorEnv) and holder.envs[0].has_wrapper_attr(name):
            return [holder.envs[lane] for lane in self._get_indices(indices)]
        return []

    def _async_lanes(self, name: str) -> Any:
        """Return the batch if its lanes run in other processes and have the attribute."""
        holder = self._holder(name)
        if isinstance(holder, AsyncVectorEnv) and holder.call("has_wrapper_attr", name)[0]:
            return holder
        return None

    def _is_all(self, indices: VecEnvIndices) -> bool:
        return set(self._get_indices(indices)) == set(range(self.num_envs))

    def has_attr(self, attr_name: str) -> bool:
        # To fetch a method from another process would be to copy its whole environment.
        return self._async_lanes(attr_name) is not None or super().has_attr(attr_name)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if lanes := self._single_lanes(attr_name, indices):
            return [lane.get_wrapper_attr(attr_name) for lane in lanes]
        holder = self._holder(attr_name)
        if self._async_lanes(attr_name) is not None:
            values = holder.call("get_wrapper_attr", attr_name)
        elif isinstance(holder, BatchEnv) and attr_name in _OF_EACH_LANE:
            values = holder.get_attr(attr_name)
        else:
            values = [getattr(holder, attr_name)] * self.num_envs
        return [values[lane] for lane in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if lanes := self._single_lanes(attr_name, indices):
            for lane in lanes:
                lane.set_wrapper_attr(attr_name, value)
        elif (batch := self._async_lanes(attr_name)) is not None:
            refuse_if_fixed(attr_name)  # an error in a lane would end its process
            values = self.get_attr(attr_name)
            for index in self._get_indices(indices):
                values[index] = value
            batch.set_attr(attr_name, values)
        elif self._is_all(indices):
            setattr(self._holder(attr_name), attr_name, value)
        else:
            raise ValueError("indices must be None: the lanes of a batch share their attributes")
        if attr_name == "render_mode":
            self.render_mode = value

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        # A batch's method is called once. If it returns a row for each lane, each gets its own.
        if lanes := self._single_lanes(method_name, indices):
            return [lane.get_wrapper_attr(method_name)(*args, **kwargs) for lane in lanes]
        chosen = list(self._get_indices(indices))
        if method_name == "get_wrapper_attr":
            return self.get_attr(args[0], indices)
        if method_name == "set_wrapper_attr":
            self.set_attr(args[0], args[1], indices)
            return [True for _ in chosen]
        if method_name in ("reset", "step", "close"):
            raise ValueError(f"the lanes of a batch {method_name} together; call {method_name}()")
        if (batch := self._async_lanes(method_name)) is not None:
            if not self._is_all(indices) and method_name != "action_masks":
                raise ValueError(f"indices must be None: {method_name} would act on all lanes")
            results = batch.call(method_name, *args, **kwargs)
            return [results[lane] for lane in chosen]
        result = getattr(self._holder(method_name), method_name)(*args, **kwargs)
        if isinstance(result, tuple):  # several results, and not one for each lane
            has_rows = method_name == "render"
        else:
            has_rows = isinstance(result, list) or np.ndim(result) > 0
        if has_rows and len(result) == self.num_envs:
            return [result[lane] for lane in chosen]
        if result is None and not self._is_all(indices):
            raise ValueError(f"indices must be None: {method_name} has acted on all lanes")
        return [result for _ in chosen]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        # evaluate_policy asks for Monitor so that it can trust `episode`.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]


class WithoutInfos(SB3VecEnv):
    """A `VecEnv` with empty infos. Training reads none, and they would double a step's time."""

    def _infos(self, info: Info, done: Bools) -> list[Info]:
        return [{} for _ in range(self.num_envs)]


def _by_lane(info: Info, lanes: int) -> list[Info]:
    """Split a batch's info, which has an array under `key` and its mask under `_key`, by lane."""
    infos: list[Info] = [{} for _ in range(lanes)]
    for key, values in info.items():
        if key.startswith("_") and (key[1:] in info or key.startswith("_final_")):
            continue
        if isinstance(values, dict):
            values = _by_lane(values, lanes)
        elif np.shape(values)[:1] != (lanes,):  # a wrapper's remark on the whole batch
            values = [values] * lanes
        elif isinstance(values, np.ndarray):
            values = values.tolist() if values.ndim == 1 else list(values.copy())
        present = info.get(f"_{key}")
        for lane in range(lanes) if present is None else np.flatnonzero(present).tolist():
            infos[lane][key] = values[lane]
    return infos


def _unshared(observations: Any, envs: VectorEnv[Any, Any, Any]) -> Any:
    """Copy observations if copy=False, since SB3 stores them only after the next step."""
    return observations if getattr(envs.unwrapped, "copy", True) else deepcopy(observations)


class _TrainingVecEnv(SB3VecEnv):
    """A `VecEnv` that moves every seed out of the range of the test's seeds."""

    def __init__(self, envs: Any, seed: int) -> None:
        super().__init__(envs)
        self.own_seed = seed
        self.seed(0)

    def _lane_seeds(self) -> list[int | None]:
        return [
            None if given is None else seeds.for_users_training(self.own_seed, int(given))
            for given in self._seeds
        ]
