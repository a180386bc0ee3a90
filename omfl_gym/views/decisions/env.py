"""The decision view as a single and as a batch environment."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import VectorEnv

from omfl_gym.arrays import Array, Bools, Floats, Ints
from omfl_gym.envs.autoreset import Autoreset, checked_actions
from omfl_gym.envs.batch import BatchEnv
from omfl_gym.envs.single import SingleEnv
from omfl_gym.legacy import open_old_pickles
from omfl_gym.problem.actions import encode
from omfl_gym.views.decisions.stepper import DecisionStepper
from omfl_gym.views.decisions.view import DEFAULT_SIZE, DecisionView
from omfl_gym.views.env import BatchView, OffersOptions, SingleView

_DIRECTLY = "the decision view goes directly on an environment from gym.{}, not on {!r}"


class _DecisionOffers(OffersOptions):
    _stepper: DecisionStepper

    def _plain_actions(self, lane: int) -> list[list[int]]:
        stepper = self._stepper
        *singles, plan_is_offered = stepper.decisions.offers[lane].tolist()
        plan = []
        if plan_is_offered:
            ends = zip(
                stepper.engine.lanes.facilities[lane], stepper.memory.plan[lane], strict=True
            )
            n = stepper.view.problem.n
            plan = [encode(j, int(new), n) for j, (old, new) in enumerate(ends) if old != new]
        # M-OMFL allows no waiting, so action 0 and an empty slot make DGA's move.
        waiting = [singles[0]] if stepper.view.timing.constrained and singles[0] else []
        return [waiting, *([action] if action else waiting for action in singles), plan or waiting]


class Decisions(SingleView, _DecisionOffers):
    """A view that steps from decision to decision. `gym.make(id, view="decisions")` gives it.

    Action 0 waits, actions 1 to `size` make one of the listed moves, and the last carries out a
    plan of several moves. An empty slot counts as action 0, which in M-OMFL makes DGA's move.
    `offers()` says which moves each action stands for, and `feature_names` names the numbers.
    An episode's rewards sum to a multiple of minus its mean cost, plus a term that no action
    changes. The observation is a flat vector with 20 numbers for each option and 8 for the state.
    The episode ends with `terminated=True`, and `info["mean_cost"]` is 0 until then.

    Args:
        env: a plain environment, with no wrapper on it.
        size: how many single moves are listed.
        coordinates: whether to show positions, which tie a policy to its map.
    """

    kind = DecisionView

    def __init__(
        self, env: gym.Env[Any, Any], size: int = DEFAULT_SIZE, coordinates: bool = True
    ) -> None:
        if not isinstance(env, SingleEnv):
            raise ValueError(_DIRECTLY.format("make", env))
        super().__init__(env, size, coordinates)
        self._stepper = DecisionStepper(env, self._view)
        self._running = np.zeros(1, bool)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        if getattr(self.env, "_engine", None) is not self._stepper.engine:
            raise ValueError("the decision view cannot change its environment; make a new view")
        self.env.reset(seed=seed, options=options)
        self._running[0] = True
        self._stepper.begin(self._running)
        return self._stepper.decisions.features[0].copy(), self._info()

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        stepper = self._stepper
        if not (self._running[0] and stepper.engine.ready):
            raise ResetNeeded("no episode is running; call reset()")
        reward = float(stepper.step(checked_actions([action], 1), self._running)[0])
        ended = bool(stepper.engine.fields["ended"][0])
        self._running[0] = not ended
        return stepper.decisions.features[0].copy(), reward, ended, False, self._info()

    def _info(self) -> dict[str, Any]:
        stepper = self._stepper
        shown = stepper.owner._info_fields
        info = {key: stepper.engine.fields[field][0].item() for key, field in shown.items()}
        info["mean_cost"] = 0.0 if self._running[0] else float(stepper.mean_costs[0])
        return info

    def action_masks(self) -> Bools:
        """Allow every action, for algorithms that insist on masks.

        Returns:
            All True, since every action is allowed.
        """
        return np.ones(self._stepper.view.size + 2, bool)


class VectorDecisions(Autoreset, BatchView, _DecisionOffers):
    """`Decisions` for a batch.

    Args:
        env: a plain environment from `gym.make_vec`, with no wrapper on it.
        size: how many single moves are listed.
        coordinates: whether to show positions, which tie a policy to its map.
    """

    kind = DecisionView
    _terminates = True

    def __init__(
        self, env: VectorEnv[Any, Any, Any], size: int = DEFAULT_SIZE, coordinates: bool = True
    ) -> None:
        if not isinstance(env, BatchEnv):
            raise ValueError(_DIRECTLY.format("make_vec", env))
        super().__init__(env, size, coordinates)
        self._stepper = DecisionStepper(env, self._view)
        self._over = np.zeros(env.num_envs, bool)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        chosen = self.env.reset(seed=seed, options=options)[1]["_t"]
        self._begin(chosen)
        return self._stepper.decisions.features.copy(), self._info(chosen)

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        return self._step(self.env, actions)

    def _play(self, actions: Ints) -> tuple[Floats, Bools]:
        over = self._over
        rewards = self._stepper.step(actions, ~over)
        ended = self._stepper.engine.fields["ended"] & ~over
        if over.any():
            self._restart(over)
        self._over = ended.copy()
        return rewards, ended

    def _restart(self, chosen: Bools) -> None:
        self._stepper.engine.restart(chosen)
        self._begin(chosen)

    def _begin(self, chosen: Bools) -> None:
        self._stepper.begin(chosen)
        self._over = self._over & ~chosen

    def _observe(self, lane: int) -> Array:
        return np.array(self._stepper.decisions.features[lane])

    def _state(self) -> tuple[Array, dict[str, Any]]:
        return self._stepper.decisions.features.copy(), self._info(np.ones(self.num_envs, bool))

    def _info(self, present: Bools) -> dict[str, Any]:
        stepper = self._stepper
        info = {}
        for key, field in stepper.owner._info_fields.items():
            info[key] = stepper.engine.fields[field].copy()
            info[f"_{key}"] = present.copy()
        finished = self._over & stepper.engine.fields["ended"]
        info["mean_cost"] = stepper.mean_costs * finished
        info["_mean_cost"] = present.copy()
        return info

    def action_masks(self) -> Bools:
        """Allow every action, for algorithms that insist on masks.

        Returns:
            All True, since every action is allowed.
        """
        return np.ones((self.num_envs, self._stepper.view.size + 2), bool)


def stepper_of(view: Any) -> DecisionStepper:
    """Return the view's stepper, for a trainer that computes rewards of its own."""
    stepper: DecisionStepper = view._stepper
    return stepper


open_old_pickles(__name__)
