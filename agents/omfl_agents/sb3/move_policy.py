"""A Stable-Baselines3 policy that learns the plain environment. Subclass it to start your own.

A stock network would have to work out each move's gain from one-hot positions and raw counts, and
learns nothing. This policy is given a few features of each move, and scores all k * n moves with
one shared network, so that its weights depend on neither n nor k.
"""

from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import create_mlp
from torch import Tensor, nn

from omfl_agents.sb3.model_problem import checked_record, follow_environment
from omfl_gym.arrays import Array, Observation
from omfl_gym.problem.description import Problem

# One for each memory of the observation's `recent`, which fade over 8, 32 and 128 requests.
TRENDS = ("trend_8", "trend_32", "trend_128")
STATE_FEATURES = 5

# These factors make the inputs about 1 in size where a decision is close.
SURPLUS_SCALE = 4
TREND_SCALE = 8
REQUEST_COST_SCALE = 3

# Adam changes each weight by about the learning rate in a step. These factors on the outputs let
# PPO's default rate get far enough within 100,000 steps.
LINEAR_SCALE = 16.0
NETWORK_SCALE = 4.0
VALUE_SCALE = 8.0
HORIZON_SCALE = 32.0


class MovePolicy(ActorCriticPolicy):
    """A policy for PPO or A2C on the plain environment: `PPO(MovePolicy, gym.make(id))`.

    It starts from no rule, and masks only the illegal actions. `make` and `compare` play it on any
    map and size of its problem. The model's own `learn` and `predict` use the distances and prices
    of the model's environment, or of the last one that it had.

    Args:
        *args: the spaces and the learning rate, which Stable-Baselines3 passes.
        net_arch: the hidden layers of the actor, which scores a move, and of the critic: one list
            for both, or `{"pi": ..., "vf": ...}`.
        coordinates: whether it sees positions, from which it can learn where demand tends to go.
        ortho_init: whether the hidden layers begin orthogonal. The outputs always begin at 0.
        **kwargs: those of Stable-Baselines3's `ActorCriticPolicy`, except a features extractor.
    """

    def __init__(
        self,
        *args: Any,
        net_arch: list[int] | dict[str, list[int]] | None = None,
        coordinates: bool = False,
        ortho_init: bool = False,
        **kwargs: Any,
    ) -> None:
        self.coordinates = coordinates
        kwargs |= {"net_arch": [32] if net_arch is None else net_arch, "ortho_init": ortho_init}
        super().__init__(*args, **kwargs)

    def move_features(self, problem: Problem, observations: Observation) -> dict[str, Array]:
        """Describe each move to the networks. A subclass overrides this to add or drop a feature.

        Args:
            problem: the map, the sizes and the prices.
            observations: a batch of observations as NumPy arrays, with a row for each, and with
                any keys that a wrapper has added.

        Returns:
            Named arrays that broadcast to (rows, k, n). The entry [row, j, v] describes the move
            of facility j to node v. Values of about 1 in size are learned best.
        """
        facilities = observations["facilities"].astype(int)
        unit, length = problem.typical_price, problem.metric.mean_distance
        gain, trends = gains_and_trends(problem, observations)
        distance = problem.metric.distances[facilities].astype(np.float32)
        price = problem.move_cost * distance
        # In M-OMFL service has no price, and what counts is the slack that a move leaves.
        surplus = gain + observations["slack"][:, :, None] if problem.threshold else gain - price
        x, y = positions(problem).T if self.coordinates else np.zeros((2, problem.n))
        return {
            "surplus": SURPLUS_SCALE * surplus / unit,
            "has_surplus": surplus > 1e-6 * unit,  # by more than a rounding error
            "gain": gain / unit,
            "distance": distance / length,
            "relative_surplus": (gain - price) / (np.abs(gain) + price + 1e-6 * unit),
            **dict(zip(TRENDS, TREND_SCALE * trends / length, strict=True)),
            "time": log_time(observations)[:, :, None],
            "feasible": np.reshape(observations.get("feasible", 0), (-1, 1, 1)),
            "x": x,
            "y": y,
            "dx": x - x[facilities][:, :, None],
            "dy": y - y[facilities][:, :, None],
        }

    def _build(self, lr_schedule: Any) -> None:
        # The plain environment records its problem on the space, since observations hold no map.
        self.record = checked_record(self)
        problem = self.record.on_map()
        example = example_batch(problem, self.observation_space)
        self.feature_names = self._stacked_features(problem, example)[0]
        width = len(self.feature_names)
        sizes: Any = self.net_arch
        sizes = sizes if isinstance(sizes, dict) else {"pi": sizes, "vf": sizes}
        network = partial(create_mlp, output_dim=1, activation_fn=self.activation_fn)
        self.linear = nn.Linear(width, 1)
        self.actor = nn.Sequential(*network(width, net_arch=sizes.get("pi", [])))
        self.critic = nn.Sequential(*network(width + STATE_FEATURES, net_arch=sizes.get("vf", [])))
        # For how many more requests each of the three recent demands is expected to last.
        self.horizons = nn.Linear(len(TRENDS), 1, bias=False)
        if self.ortho_init:
            for hidden in (self.actor, self.critic):
                hidden.apply(partial(self.init_weights, gain=np.sqrt(2)))
        for output in (self.horizons, self.linear, self.actor[-1], self.critic[-1]):
            for weights in output.parameters():
                nn.init.zeros_(weights)
        settings = {"lr": lr_schedule(1)} | self.optimizer_kwargs
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def _stacked_features(
        self, problem: Problem, observations: Observation
    ) -> tuple[list[str], Tensor]:
        """Return the features' names, and their values in the shape (rows, k * n, features)."""
        features = self.move_features(problem, observations)
        shape = len(observations["demand"]), problem.k, problem.n
        stacked = np.empty((*shape, len(features)), np.float32)
        for column, (name, values) in enumerate(features.items()):
            try:
                stacked[..., column] = values
            except ValueError as error:
                raise ValueError(
                    f"the feature {name!r} has the shape {np.shape(values)}, which does not "
                    f"broadcast to (rows, k, n) = {shape}"
                ) from error
        return list(features), torch.as_tensor(stacked, device=self.device).flatten(1, 2)

    def logits_and_values(
        self, problem: Problem, observations: Observation
    ) -> tuple[Tensor, Tensor]:
        """Evaluate the networks on one map. `make` and `compare` call this with the map in play.

        Args:
            problem: the map, the sizes and the prices.
            observations: a batch of observations, as NumPy arrays.

        Returns:
            The logits of all actions, and the value of each state.
        """
        names, moves = self._stacked_features(problem, observations)
        state = torch.as_tensor(state_features(problem, observations), device=self.device)
        legal = torch.as_tensor(legal_actions(problem, observations), device=self.device)
        logits = self._logits(problem, moves).masked_fill(~legal, -1e9)
        return logits, self._values(problem, names, moves, state, legal[:, 1:])

    def _logits(self, problem: Problem, moves: Tensor) -> Tensor:
        """The actor. A move's score is a linear function of its features, plus a network's."""
        inputs = compressed(moves)
        # M-OMFL's forced moves are soon learned, and after that large steps only add noise.
        linear_scale = LINEAR_SCALE if problem.threshold is None else LINEAR_SCALE / 2
        scores = linear_scale * self.linear(inputs) + NETWORK_SCALE * self.actor(inputs)
        # Closing the round has the logit 0, so at first it is as likely as all moves together.
        return nn.functional.pad(scores.squeeze(2) - np.log(moves.shape[1]), (1, 0))

    def _values(
        self, problem: Problem, names: list[str], moves: Tensor, state: Tensor, legal: Tensor
    ) -> Tensor:
        """The critic. A network judges the state and the best move, and a formula adds to that."""
        columns = dict(zip(names, moves.unbind(dim=2), strict=True))
        dropped = torch.zeros_like(moves[:, :, 0])  # A subclass may leave any feature out.
        surplus = columns.get("surplus", dropped) / SURPLUS_SCALE
        best_move = compressed(moves[torch.arange(len(moves)), surplus.argmax(dim=1)])
        values: Tensor = VALUE_SCALE * self.critic(torch.cat([best_move, state], dim=1))
        unit = problem.typical_price
        if problem.threshold is None:
            # The best move can be made at any time, so a state is worth what that move would save,
            # now and on requests to come. A critic that misses this makes the actor move too early.
            scale = HORIZON_SCALE * problem.metric.mean_distance / unit
            trends = torch.stack([columns.get(name, dropped) for name in TRENDS], dim=2)
            to_come = scale * self.horizons(trends / TREND_SCALE).squeeze(2)
            values = values + ((surplus + to_come) * legal).amax(dim=1, keepdim=True).clamp(min=0)
            if not problem.separable:  # Those same requests will also have to be served.
                request_costs = state[:, : len(TRENDS)] / REQUEST_COST_SCALE
                values = values - scale * self.horizons(request_costs)
        # The value is in units of the price of an average move. Its gradient is kept free of that
        # unit, or on a map in kilometres it would take up all of the clipped gradient.
        return unit * values.detach() + (values - values.detach()) / unit

    def _distribution_and_values(self, tensors: Any) -> tuple[Distribution, Tensor]:
        """Evaluate a batch from Stable-Baselines3, whose rows may be on different maps."""
        if torch.jit.is_tracing():  # type: ignore[attr-defined,no-untyped-call]
            raise RuntimeError("MovePolicy cannot be traced, since NumPy works out its features")
        spaces: Any = self.observation_space
        observations = {
            key: values.cpu().numpy().reshape(-1, *spaces[key].shape)
            for key, values in tensors.items()
        }
        map_seeds = observations.get("map_seed", np.zeros(1, int)).ravel()
        if (map_seeds == map_seeds[0]).all():
            problem = self.record.on_map(int(map_seeds[0]))
            logits, values = self.logits_and_values(problem, observations)
        else:
            rows = [np.flatnonzero(map_seeds == seed) for seed in np.unique(map_seeds)]
            parts = [
                self.logits_and_values(
                    self.record.on_map(int(map_seeds[each[0]])),
                    {key: values[each] for key, values in observations.items()},
                )
                for each in rows
            ]
            order = np.concatenate(rows).argsort()
            logits, values = (torch.cat(each)[order] for each in zip(*parts, strict=True))
        return self.action_dist.proba_distribution(logits), values

    # The remaining methods are those that Stable-Baselines3 calls.

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._distribution_and_values(obs)
        actions = distribution.get_actions(deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        distribution, values = self._distribution_and_values(obs)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any) -> Distribution:
        return self._distribution_and_values(obs)[0]

    def predict_values(self, obs: Any) -> Tensor:
        return self._distribution_and_values(obs)[1]

    def set_training_mode(self, mode: bool) -> None:
        super().set_training_mode(mode)
        follow_environment(self)  # A model calls this before each rollout and each prediction.

    def state_dict(self, *args: Any, **kwargs: Any) -> Any:
        weights = super().state_dict(*args, **kwargs)
        if hasattr(weights, "_metadata"):  # torch saves this beside the weights.
            weights._metadata["features"] = {"names": getattr(self, "feature_names", None)}
        return weights

    def load_state_dict(self, state_dict: Any, *args: Any, **kwargs: Any) -> Any:
        saved = getattr(state_dict, "_metadata", {}).get("features", {}).get("names")
        if saved is not None and saved != self.feature_names:
            raise ValueError(
                f"the model was saved with the features {saved}, but its move_features now gives "
                f"{self.feature_names}; restore that method, or train anew"
            )
        return super().load_state_dict(state_dict, *args, **kwargs)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"coordinates": self.coordinates}

    def __getattr__(self, name: str) -> Any:
        if name == "q_net":  # DQN asks for this.
            raise AttributeError("MovePolicy is for PPO or A2C, and has no Q-network")
        return super().__getattr__(name)


def compressed(features: Tensor) -> Tensor:
    """Shrink large values to their logarithm, since a gain grows without limit over an episode."""
    return features.sign() * features.abs().log1p()


def recent_shares(observations: Observation) -> Array:
    """Return each node's share of the three recent demands, in the shape (rows, 3, n)."""
    recent = observations["recent"].reshape(len(observations["recent"]), len(TRENDS), -1)
    shares: Array = recent / recent.sum(axis=2, keepdims=True)
    return shares


def gains_and_trends(problem: Problem, observations: Observation) -> tuple[Array, Array]:
    """Return each move's gain in the shape (rows, k, n), and three trends in that shape.

    A trend is what the move gains on one more request that falls as a recent demand does. It is
    the mean over many such requests, since G-OMFL's costs are not linear in their number.
    """
    demand = observations["demand"][:, None]
    ahead = 32 if problem.separable else 1024  # requests
    demands = np.hstack([demand, demand + np.rint(ahead * recent_shares(observations))])
    facilities = observations["facilities"].repeat(demands.shape[1], axis=0)
    gains = problem.gains(facilities, demands.reshape(-1, problem.n)).astype(np.float32)
    gains = gains.reshape(len(demand), -1, problem.k, problem.n).swapaxes(0, 1)
    return gains[0], (gains[1:] - gains[0]) / ahead


def log_time(observations: Observation) -> Array:
    """Return the logarithm of t, scaled to go from -2 to 0.7 over 256 requests."""
    time: Array = np.log(observations["demand"].sum(axis=1, keepdims=True) / 64) / 2
    return time


def positions(problem: Problem) -> Array:
    """Return each node's x and y between -1 and 1, or zeros if the map has no coordinates."""
    if (points := problem.metric.coordinates) is None:
        return np.zeros((problem.n, 2))
    low, high = points.min(axis=0), points.max(axis=0)
    scaled: Array = (2 * points - low - high) / np.maximum(high - low, 1e-12)
    return scaled


def state_features(problem: Problem, observations: Observation) -> Array:
    """Return the mean cost of a request of each recent demand, the moves left, and the time."""
    distances = problem.metric.distances[observations["facilities"].astype(int)].astype(np.float32)
    nearest = distances.min(axis=1, keepdims=True)
    costs = (recent_shares(observations) * nearest).sum(axis=2) / problem.metric.mean_distance
    moves_left = observations["moves_left"].reshape(-1, 1) / problem.k
    parts = [REQUEST_COST_SCALE * costs, moves_left, log_time(observations)]
    return np.hstack(parts, dtype=np.float32)


def legal_actions(problem: Problem, observations: Observation) -> Array:
    """Return the action mask: closing the round, and then each move."""
    can_move = observations["moves_left"].reshape(-1, 1) > 0
    is_feasible = np.reshape(observations.get("feasible", 1), (-1, 1)) > 0
    goes_elsewhere = observations["facilities"][:, :, None] != np.arange(problem.n)
    moves = goes_elsewhere.reshape(len(can_move), -1) & can_move
    return np.hstack([is_feasible | ~can_move, moves])


def example_batch(problem: Problem, space: Any) -> Observation:
    """Return made-up observations, on which the features are counted and their shapes checked."""
    space = deepcopy(space)  # Sampling would advance the space's random numbers.
    example = space.sample() | {key: np.ones(space[key].shape) for key in ("demand", "recent")}
    # A feature that lacks an axis must not fit by chance.
    rows = min({2, 3, 4} - {problem.k, problem.n})
    return {key: np.stack([values] * rows) for key, values in example.items()}
