"""The decision view as a single and as a batch environment."""

from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from omfl_gym.arrays import Array, Bools
from omfl_gym.envs.batch import BatchEnv, checked_actions, require_running
from omfl_gym.envs.lane_by_lane import VectorView
from omfl_gym.envs.single import SingleEnv
from omfl_gym.views.decisions.driver import Driver
from omfl_gym.views.decisions.questioner import DEFAULT_SIZE, decision_spaces
from omfl_gym.views.wrappers import SingleView

_DIRECTLY = "the decision view goes directly on an environment from gym.{}, not on {!r}"


class Decisions(SingleView):
    """Asks only when there is something to decide. `gym.make(id, view="decisions")` gives it.

    Action 0 waits, actions 1 to `size` make one of the listed moves, and the last carries out a
    plan of several moves. An empty slot counts as action 0, which in M-OMFL makes DGA's move.
    An episode's rewards sum to a multiple of minus its mean cost, plus a term that no action
    changes. The observation is a flat vector with 20 numbers for each option and 8 for the state.
    The episode ends with `terminated=True`, and its last `info` has `mean_cost`.

    Args:
        env: a plain environment, with no wrapper on it.
        size: how many single moves are listed.
        coordinates: whether to show positions, which tie a policy to its map.
    """

    _name_in_specs = "omfl_gym.envs.decisions.views:Decisions"

    def __init__(
        self, env: gym.Env[Any, Any], size: int = DEFAULT_SIZE, coordinates: bool = True
    ) -> None:
        if not isinstance(env, SingleEnv):
            raise ValueError(_DIRECTLY.format("make", env))
        gym.utils.RecordConstructorArgs.__init__(self, size=size, coordinates=coordinates)
        super().__init__(env)
        self._driver = Driver(env, size, coordinates)
        self.observation_space, self.action_space = decision_spaces(size)
        self._running = np.zeros(1, bool)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        if getattr(self.env, "_engine", None) is not self._driver.engine:
            raise ValueError("the decision view cannot change its environment; make a new view")
        self.env.reset(seed=seed, options=options)
        self._running[0] = True
        self._driver.begin(self._running)
        return self._driver.questions.features[0].copy(), self._info()

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        driver = self._driver
        if not (self._running[0] and driver.engine.ready):
            raise ResetNeeded("no episode is running; call reset()")
        reward = float(driver.step(checked_actions([action], 1), self._running)[0])
        ended, info = bool(driver.engine.fields["ended"][0]), self._info()
        if ended:
            self._running[0], info["mean_cost"] = False, float(driver.mean_costs[0])
        return driver.questions.features[0].copy(), reward, ended, False, info

    def _info(self) -> dict[str, Any]:
        fields, shown = self._driver.engine.fields, self._driver.owner._info_fields
        return {key: fields[field][0].item() for key, field in shown.items()}

    def action_masks(self) -> Bools:
        """For algorithms that insist on masks.

        Returns:
            All True, since every action is allowed.
        """
        return np.ones(self._driver.questioner.size + 2, bool)


class VectorDecisions(VectorView):
    """`Decisions` for a batch.

    Args:
        env: a plain environment from `gym.make_vec`, with no wrapper on it.
        size: how many single moves are listed.
        coordinates: whether to show positions, which tie a policy to its map.
    """

    _single = Decisions

    def __init__(
        self, env: VectorEnv[Any, Any, Any], size: int = DEFAULT_SIZE, coordinates: bool = True
    ) -> None:
        if not isinstance(env, BatchEnv):
            raise ValueError(_DIRECTLY.format("make_vec", env))
        super().__init__(env)
        self._driver, self._mode = Driver(env, size, coordinates), env.autoreset_mode
        self.single_observation_space, self.single_action_space = decision_spaces(size)
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self.action_space = batch_space(self.single_action_space, env.num_envs)
        self._over = np.zeros(env.num_envs, bool)  # lanes whose end has been reported

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        chosen = self.env.reset(seed=seed, options=options)[1]["_t"]
        self._driver.begin(chosen)
        self._over &= ~chosen
        return self._driver.questions.features.copy(), self._info(chosen)

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        driver, over, batch = self._driver, self._over, cast(BatchEnv, self.env)
        batch._require_reset()
        if self._mode is AutoresetMode.DISABLED:
            require_running(over)
        rewards = driver.step(checked_actions(actions, self.num_envs), ~over)
        terminated = driver.engine.fields["ended"] & ~over
        truncated = np.zeros(self.num_envs, bool)
        if batch._step_limit is not None:
            truncated = batch._count_step(~over, terminated)
        if batch._returns is not None:
            batch._returns += rewards
        ended, extra = terminated | truncated, {}
        if terminated.any():
            extra = {"mean_cost": driver.mean_costs * terminated, "_mean_cost": terminated.copy()}
        if self._mode is AutoresetMode.SAME_STEP:
            if ended.any():
                extra = self._final(ended, extra)
                self._restart(ended)
        else:
            if over.any():
                self._restart(over)
            self._over = ended
        info = self._info(np.ones(self.num_envs, bool)) | extra
        return driver.questions.features.copy(), rewards, terminated, truncated, info

    def _restart(self, chosen: Bools) -> None:
        self._driver.engine.restart(chosen)
        self._driver.owner._watch()
        self._driver.begin(chosen)

    def _final(self, ended: Bools, mean_costs: dict[str, Any]) -> dict[str, Any]:
        observations = np.full(self.num_envs, None, object)
        for lane in np.flatnonzero(ended).tolist():
            observations[lane] = self._driver.questions.features[lane].copy()
        return {
            "final_obs": observations,
            "_final_obs": ended.copy(),
            "final_info": self._info(ended) | mean_costs,
            "_final_info": ended.copy(),
        }

    def _info(self, present: Bools) -> dict[str, Any]:
        fields, info = self._driver.engine.fields, {}
        for key, field in self._driver.owner._info_fields.items():
            info[key], info[f"_{key}"] = fields[field].copy(), present.copy()
        return info

    def action_masks(self) -> Bools:
        """For algorithms that insist on masks.

        Returns:
            All True, since every action is allowed.
        """
        return np.ones((self.num_envs, self._driver.questioner.size + 2), bool)
