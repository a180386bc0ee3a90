"""The environment that `gym.make` gives."""

from collections.abc import Sequence
from functools import cached_property
from operator import index
from typing import Any, Self

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from omfl_gym import checks
from omfl_gym.arrays import Bools, Ints, Observation
from omfl_gym.engine.config import EnvConfig
from omfl_gym.engine.engine import shallow_copy
from omfl_gym.engine.state import AT, read_scalars
from omfl_gym.envs.base import (
    METADATA,
    EngineOwner,
    action_space,
    checked_seed,
    recorded_observation_space,
)


class SingleEnv(EngineOwner, gym.Env[Observation, Any]):
    """The environment that `gym.make` gives: one episode at a time of OMFL, G-OMFL or M-OMFL.

    There are n nodes and k facilities. Requests arrive at nodes one by one, and never leave. After
    each the player may move facilities; that is a *round*. The *service cost* is what it takes to
    serve all requests so far from where the facilities stand now. The cost is that plus the price
    of all moves so far. In M-OMFL it is the moves alone, but a round must end *feasible*: with
    the service cost below `alpha` times the least possible one, plus `beta`.

    **Actions** are `Discrete(1 + k * n)`. Action `1 + j * n + v` moves facility j to node v, and
    the round stays open. Action 0 closes the round, and reveals the next request. The mask rules
    out moves that lead nowhere, all moves after k in one round, and in M-OMFL closing a round that
    is infeasible while a move is left. A masked move counts as action 0. A round that is closed
    infeasible is repaired by the environment, at a penalty.

    **Observations** are a `Dict`:

    | Key | Shape | Meaning |
    |---|---|---|
    | `facilities` | k | The node of each facility |
    | `occupancy` | n | How many facilities stand on each node |
    | `demand` | n | The requests so far on each node |
    | `recent` | 3n | The same, fading over about 8, 32 and 128 requests |
    | `request` | | The node of the latest request |
    | `moves_left` | | How many more moves this round allows |
    | `feasible`, `slack` | | M-OMFL: whether the round may close, and the room below the limit |
    | `map_seed` | 1 | Only with several maps: the one that this episode drew |

    **Rewards** are minus the change in cost, so an episode's rewards sum to minus its final cost,
    less any repair penalties. `reward=` chooses a form with less noise. With `reward="regret"` they
    sum to the optimum minus the cost at the end, whereas the score is the mean gap over all rounds.

    **The end** is `truncated=True`, when the last round closes. No observation gives it away.

    **`info`** has `t` (the requests so far), `service_cost`, `movement_cost`, `cost`, `round_cost`
    (the cost when the last round closed) and `action_mask`; in M-OMFL also `feasible` and
    `repairs`. It is for people and scorers, not for agents.

    **To train** with Stable-Baselines3, use `PPO(omfl_agents.MovePolicy, env)` with
    `reward="regret"`, or else the decision view, `view="decisions"`. A stock policy such as
    "MultiInputPolicy" does no better here than never moving.

    **The start:** `reset` puts the facilities on `start`, and reveals the first request.

    Args:
        problem: "OMFL", "G-OMFL" or "M-OMFL". The id sets it.
        render_mode: "human" for a window, "rgb_array" for frames, "ansi" for text, or None.
        **arguments: those below. The defaults are those of `OMFL-v0`, `G-OMFL-v0` and `M-OMFL-v0`;
            the other ids change some.

    Other Parameters:
        view (str): "decisions", "shortlist" or "graph" puts that view on top.
        metric (str | Metric): the map: "uniform", "plane", "line", "grid", "clusters", "tree",
            "us-cities", an n by n array, or a `Metric`. Generated maps have a mean distance of 1.
            By default "plane", and in M-OMFL "uniform". G-OMFL is always uniform.
        map_seed (int | Sequence[int]): which generated map; 0 by default. With a list or a range,
            each episode draws one of those maps.
        n (int): the number of nodes; 20 in OMFL, otherwise 16. An array or a `Metric` has its own.
        k (int): the number of facilities; 8 in G-OMFL, otherwise 4.
        start (Sequence[int]): the node of each facility at first; by default j mod n.
        requests (Any): a generator's name or object, "hotspots" by default; a list of nodes; a
            function `f(rng)` that returns one episode's list; or an opponent.
        horizon (int): the requests in an episode; 256 for generators. Lists, functions and
            opponents bring their own end, which it can only shorten.
        move_cost (float): the price of moving one unit of distance; 1 by default.
        reward (str): "cost", the default; "regret", which adds back each request's rise in the
            optimum, where that is cheap to know exactly; or "centered", which adds back an
            estimate of it, at any size.
        service (str | Callable): G-OMFL's cost of a node with x facilities and y requests:
            "congestion", y^2 / (x + 1), the default; "share", y / (x + 1); "capacity",
            max(0, y - capacity * x); "classic", y if x is 0; or a function `sigma(node, x, y)`.
        capacity (float): for `service="capacity"`; 16 by default.
        weights (Sequence[float]): G-OMFL: a factor on each node's service cost.
        alpha (float): M-OMFL: the factor in the limit, at least 1, which is the default.
        beta (float): M-OMFL: the additive term in the limit; 4 by default.
        repair_penalty (float): M-OMFL: what a repair takes off the reward; by default the price of
            an average move.
    """

    metadata = METADATA

    def __init__(
        self, problem: str | EnvConfig = "OMFL", render_mode: str | None = None, **arguments: Any
    ) -> None:
        self._build(problem, arguments, 1, render_mode)
        self.observation_space = recorded_observation_space(self._config)
        self.action_space = action_space(self.problem)
        self._action = np.zeros(1, np.int64)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin an episode, and reveal its first request.

        Args:
            seed: chooses this episode and those that follow it.
            options: with several maps, `{"map_seed": 7}` plays this episode on that one of them.

        Returns:
            The observation and the info.
        """
        seed = checked_seed(seed)
        self._warn_of_unknown(options, ["map_seed"])
        map_seeds = self._chosen_maps(options)
        super().reset(seed=seed)
        self._engine.reset([seed], np.ones(1, bool), self.np_random, map_seeds)
        self._watch()
        observation, _, info = self._state()
        return observation, info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Move a facility, or close the round.

        Args:
            action: 0, or `1 + facility * n + node`.

        Returns:
            The observation, the reward, False, whether the episode has ended, and the info.
        """
        self._require_reset()
        if self._engine.fields["ended"][0]:
            raise ResetNeeded("the episode has ended; call reset()")
        try:
            self._action[0] = index(action)
        except (TypeError, OverflowError):
            raise ValueError(
                f"action {action!r} is outside the space, {self.action_space}"
            ) from None
        self._engine.step(self._action)
        self._watch()
        observation, values, info = self._state()
        return observation, values[AT["reward"]], False, values[AT["ended"]], info

    def fork(self, future: Sequence[int] | Ints) -> Self:
        """Return a cheap copy of the running episode, for tree search.

        Unlike a `deepcopy`, it does not hold the true future. It renders nothing, an opponent is
        left behind, and a reset replays its requests from the first.

        Args:
            future: the nodes of the copy's remaining requests. It may be empty.

        Returns:
            An environment in this one's state. Stepping either leaves the other as it is.
        """
        self._require_reset()
        if self._engine.fields["ended"][0]:
            raise ResetNeeded("the episode has ended, so there is nothing to fork; call reset()")
        is_empty = isinstance(future, Sequence | np.ndarray) and np.shape(future) == (0,)
        nodes = np.zeros(0, np.int64) if is_empty else checks.nodes("future", future, self.n)
        clone = shallow_copy(self)
        engine = self._engine.fork(nodes)
        vars(clone).update(
            _engine=engine, _config=engine.config, _action=self._action.copy(), _np_random=None,
            _renderer=None, render_mode=None, spec=None,
        )  # fmt: skip
        return clone

    @cached_property
    def _info_positions(self) -> list[tuple[str, int]]:
        return [(key, AT[field]) for key, field in self._info_fields.items()]

    def _state(self) -> tuple[Observation, tuple[Any, ...], dict[str, Any]]:
        """Return the observation, the lane's scalars as Python numbers, and the info."""
        engine = self._engine
        values = read_scalars(engine.lanes.scalars, 0)
        info = {key: values[position] for key, position in self._info_positions}
        info["action_mask"] = engine.lanes.mask[0].copy()
        if engine.feed is not None:
            info = engine.feed.info(0) | info
        return engine.observe(0, values), values, info

    def render(self) -> Any:
        """Draw the map and the costs so far.

        Returns:
            A frame or a text, as `render_mode` says; None with a window or with no mode.
        """
        return (self._frames() or [None])[0]

    def close(self) -> None:
        """Close the window, if there is one."""
        self._close_window()

    def action_masks(self) -> Bools:
        """Tell which actions are allowed now, in the form that MaskablePPO takes.

        Returns:
            A bool for each action.
        """
        return np.asarray(self._masks()[0] != 0)

    @property
    def history(self) -> list[int]:
        """The requests revealed so far. Pass them as `requests=` to replay the episode."""
        self._require_reset()
        return self._engine.history(0)
