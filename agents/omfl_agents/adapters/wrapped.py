"""Plays a policy behind the wrappers that it was made for.

Wrappers call their environment, whereas an agent is called. So policy and wrappers run a plain
loop in a thread, on a mirror of the real episode. The mirror's step hands its action to `act`,
and waits for the next observation. Only one of the two threads runs at any time.
"""

import weakref
from collections.abc import Callable, Sequence
from dataclasses import replace
from queue import SimpleQueue
from threading import Thread
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from omfl_agents.adapters.callables import PolicyCaller, is_model, row_of
from omfl_agents.agent import Agent, TrainingData
from omfl_agents.legacy import open_old_pickles
from omfl_gym import checks
from omfl_gym.arrays import Bools, Ints, Observation
from omfl_gym.engine.config import END, EnvConfig, ExternalRequests
from omfl_gym.engine.engine import Engine
from omfl_gym.envs.access import swap_engine
from omfl_gym.envs.observations import batched, starts_episode
from omfl_gym.envs.single import SingleEnv
from omfl_gym.problem.actions import CLOSE, encode

Wrap = Callable[[gym.Env[Any, Any]], Any]  # It returns a Gymnasium environment, or an SB3 VecEnv.
_IN_ORDER = (
    "an agent behind wrappers needs every observation of an episode, in order from its start"
)


class Wrapped(Agent):
    """An agent whose `policy` was made for the environment `wrap(plain environment)`."""

    one_at_a_time = True

    def __init__(
        self,
        config: EnvConfig,
        policy: Any,
        wrap: Wrap,
        normaliser: Any,
        seen: TrainingData,
        notes: list[str],
    ) -> None:
        super().__init__(config.problem)
        if isinstance(policy, Agent) or not (callable(policy) or hasattr(policy, "predict")):
            raise ValueError("wrap is for a model or a function that was made for those wrappers")
        if not callable(wrap):
            raise ValueError(
                f"wrap must be a function from one environment to another, not {wrap!r}"
            )
        self.config = replace(config, requests=ExternalRequests(), horizon=checks.MAX_REQUESTS)
        self.notes = notes
        self.ask = PolicyCaller(policy, normaliser)
        self.wrap = wrap
        self._seen = seen
        self.loops = [_Loop(self.config, self.ask, wrap)]  # a bad wrap fails here, at once

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"loops": []}

    def _begin_among(self, history: Ints) -> None:
        raise ValueError(f"history: {_IN_ORDER}; tell it the requests one by one instead")

    def act(self, observations: Observation) -> Ints:
        batch = batched(self.problem, observations)
        starting = starts_episode(self.problem, batch)
        while len(self.loops) < len(starting):
            self.loops.append(_Loop(self.config, self.ask, self.wrap))
        seeds: Sequence[int | None] = batch.seeds or [None] * len(starting)
        try:
            actions = [
                self.loops[row].answer(_StepMessage(row_of(batch, row), starting[row], seed))
                for row, seed in enumerate(seeds)
            ]
            return np.array(actions)
        except BaseException:
            self.loops = []  # their threads have ended, or are out of step
            raise


class _StepMessage(NamedTuple):
    """What the real episode tells its mirror after each step."""

    observation: Observation
    is_start: bool
    seed: int | None


class _StopThread(BaseException):
    """The signal that ends a thread. No wrapper's `except Exception` catches it."""


class _Loop:
    """The agent's handle on one thread. The thread ends when the handle is dropped."""

    def __init__(self, config: EnvConfig, caller: PolicyCaller, wrap: Wrap) -> None:
        self.mirror = _Mirror(config)
        plain = SingleEnv(config)
        swap_engine(plain, self.mirror)
        env = wrap(plain)
        self.is_vec_env = hasattr(env, "step_async") and hasattr(env, "env_method")
        if self.is_vec_env:
            if _has_vec_normalize(env):  # The statistics must not be applied twice.
                caller = PolicyCaller(caller.policy)
            env = _FirstLane(env)
        if getattr(env, "unwrapped", None) is not plain:
            raise ValueError(
                "wrap must return the environment that it is given, in wrappers or a DummyVecEnv"
            )
        if is_model(caller.policy):
            _require_same_spaces(caller, env)
        Thread(target=_play_forever, args=(caller, env, self.mirror), daemon=True).start()
        weakref.finalize(self, self.mirror.inbox.put, None).atexit = False

    def answer(self, message: _StepMessage) -> int:
        self.mirror.inbox.put(message)
        if isinstance(answer := self.mirror.outbox.get(), BaseException):
            raise answer
        return answer


def _has_vec_normalize(envs: Any) -> bool:
    from stable_baselines3.common.vec_env import unwrap_vec_normalize

    return unwrap_vec_normalize(envs) is not None


class _NoAutoreset(gym.Wrapper[Any, Any, Any, Any]):
    """Ignores the reset that a `VecEnv` makes at an episode's end.

    The loop resets too, and a view plays rounds of the real episode in its reset. Those can be
    played only once.
    """

    last_observation: Any = None  # It is set from an episode's end until the loop resets.

    def step(self, action: Any) -> Any:
        result = self.env.step(action)
        observation, _, terminated, truncated, _ = result
        if terminated or truncated:
            self.last_observation = observation
        return result

    def reset(self, **options: Any) -> Any:
        if self.last_observation is None:
            return self.env.reset(**options)
        return self.last_observation, {}


class _FirstLane:
    """The first lane of a `VecEnv`, with as much of Gymnasium's interface as the loop needs."""

    def __init__(self, envs: Any) -> None:
        self.envs = envs
        self.observation_space = envs.observation_space
        self.action_space = envs.action_space
        self.unwrapped = None
        lanes = vars(envs.unwrapped).get("envs")
        if isinstance(lanes, list) and len(lanes) == 1:
            self.lane = lanes[0] = _NoAutoreset(lanes[0])
            self.unwrapped = self.lane.unwrapped

    def reset(self, seed: int | None) -> tuple[Any, Any]:
        if seed is not None:
            self.envs.seed(seed)
        self.lane.last_observation = None
        return self._first(self.envs.reset()), {}

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, Any]:
        observations, rewards, done, infos = self.envs.step(np.array([action] * self.envs.num_envs))
        return self._first(observations), rewards[0], done[0], False, infos[0]

    def get_wrapper_attr(self, name: str) -> Any:
        return lambda: self.envs.env_method(name)[0]

    @staticmethod
    def _first(rows: Any) -> Any:
        return row_of(rows, 0) if isinstance(rows, dict) else rows[0]


def _require_same_spaces(caller: PolicyCaller, env: Any) -> None:
    model = caller.policy
    seen = env.observation_space
    if model.observation_space.shape != seen.shape or model.action_space != env.action_space:
        raise ValueError(
            f"wrap gives observations of the shape {seen.shape} and the actions "
            f"{env.action_space}, but the model has "
            f"{model.observation_space.shape} and {model.action_space}"
        )
    if caller.normaliser is not None and caller.normaliser.observation_space.shape != seen.shape:
        raise ValueError("the model's VecNormalize must be the outermost of its wrappers")


def _play_forever(caller: PolicyCaller, env: Any, mirror: "_Mirror") -> None:
    """Run the policy's loop in its thread, and send any error to the agent."""
    try:
        if not mirror.receive().is_start:
            raise ValueError(_IN_ORDER)
        while True:
            observation, _ = env.reset(seed=mirror.message.seed)
            state = None
            starting = True
            over = False
            while not over:
                masks = env.get_wrapper_attr("action_masks")() if caller.takes_masks else None
                action, state = caller(observation, state, np.array([starting]), masks)
                observation, _, terminated, truncated, _ = env.step(action)
                starting = False
                over = terminated or truncated
            if not mirror.fields["ended"][0]:
                raise ValueError(
                    "a wrapper ended the episode early; shorten it with horizon instead"
                )
    except _StopThread:
        pass
    except BaseException as error:
        mirror.outbox.put(error)


class _Mirror(Engine):
    """An engine that repeats the real episode, in which a guard may have replaced actions."""

    def __init__(self, config: EnvConfig) -> None:
        super().__init__(replace(config, requests=ExternalRequests(self._next_request)), 1)
        self.next_node = END
        self.inbox: SimpleQueue[_StepMessage | None] = SimpleQueue()
        self.outbox: SimpleQueue[int | BaseException] = SimpleQueue()

    def _next_request(self, lanes: Ints, observations: Observation) -> Ints:
        return np.array([self.next_node])

    def receive(self) -> _StepMessage:
        if (message := self.inbox.get()) is None:
            raise _StopThread
        self.message = message
        return message

    def restart(self, chosen: Bools, map_seeds: Ints | None = None) -> None:
        """Begin with the first request of the real episode."""
        self.next_node = int(self.message.observation["request"])
        super().restart(chosen, map_seeds)

    def step(self, actions: Ints, chosen: Bools | None = None) -> None:
        super().step(np.array([self._executed_action(int(actions[0]))]), chosen)

    def _executed_action(self, proposed: int) -> int:
        """Send the policy's action to the agent, and return the action that was really played."""
        t = self.fields["t"][0]
        moves_left = self.fields["moves_left"][0]
        while True:
            self.outbox.put(proposed)
            real, is_start, _ = self.receive()
            arrived = real["demand"].sum() - t
            if is_start or arrived == 1:
                self.next_node = END if is_start else int(real["request"])
                return CLOSE
            if arrived != 0 or real["moves_left"] < moves_left - 1:
                raise ValueError(_IN_ORDER)
            if real["moves_left"] == moves_left - 1:
                facility = int((real["facilities"] != self.lanes.facilities[0]).argmax())
                return encode(facility, int(real["facilities"][facility]), self.problem.n)
            # This observation is a repeat, or an episode's last, so the action is sent again.


open_old_pickles(__name__)
