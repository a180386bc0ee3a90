"""A Stable-Baselines3 policy that learns the plain environment. Copy it to start one of your own.

A stock network would have to work out each move's gain from one-hot positions and raw counts, and
learns nothing. This policy is given a few features of each move, and scores all k * n moves with
one shared network, so that its weights depend on neither n nor k.
"""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import create_mlp
from torch import Tensor, nn

from omfl_gym.arrays import Array, Observation
from omfl_gym.problem.description import Problem

MOVE_FEATURES = 14
STATE_FEATURES = 5
SURPLUS, TRENDS = 0, slice(5, 8)  # the columns that the critic reads too

# Adam changes each weight by about the learning rate in a step. These factors on the outputs let
# PPO's default rate get far enough within 100,000 steps.
LINEAR_SCALE = 16.0
NETWORK_SCALE = 4.0
VALUE_SCALE = 8.0
HORIZON_SCALE = 32.0


class MovePolicy(ActorCriticPolicy):
    """A policy for PPO or A2C on the plain environment: `PPO(MovePolicy, gym.make(id))`.

    It starts from no rule, and masks only the illegal actions. `make` and `compare` play it on any
    map and size of its problem. The model's own `predict` keeps to the maps that it was built on.

    Args:
        *args: the spaces and the learning rate, which Stable-Baselines3 passes.
        net_arch: the hidden layers of the network that scores a move, and those of the critic.
        coordinates: whether it sees positions, from which it can learn where demand tends to go.
        **kwargs: those of Stable-Baselines3's `ActorCriticPolicy`.
    """

    def __init__(
        self,
        *args: Any,
        net_arch: list[int] | None = None,
        coordinates: bool = False,
        **kwargs: Any,
    ) -> None:
        self.coordinates = coordinates
        super().__init__(*args, net_arch=[32] if net_arch is None else net_arch, **kwargs)  # type: ignore[misc]

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"coordinates": self.coordinates}

    def _build(self, lr_schedule: Any) -> None:
        # The plain environment records its problem on the space, since observations hold no map.
        self.record: Any = getattr(self.observation_space, "omfl_problem", None)
        if self.record is None:
            raise ValueError(
                "MovePolicy is for the plain environment, from gym.make(id) or "
                "make_vec_env(id, view=None), with no wrapper that changes its observations"
            )
        layers: Any = self.net_arch
        self.linear = nn.Linear(MOVE_FEATURES, 1)
        self.actor = nn.Sequential(*create_mlp(MOVE_FEATURES, 1, layers, self.activation_fn))
        inputs = MOVE_FEATURES + STATE_FEATURES
        self.critic = nn.Sequential(*create_mlp(inputs, 1, layers, self.activation_fn))
        # For how many more requests each of the three recent demands is expected to last.
        self.horizons = nn.Linear(3, 1, bias=False)
        for output in (self.horizons, self.linear, self.actor[-1], self.critic[-1]):
            for weights in output.parameters():
                nn.init.zeros_(weights)
        settings = {"lr": lr_schedule(1)} | self.optimizer_kwargs
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def logits_and_values(
        self, problem: Problem, observations: Observation
    ) -> tuple[Tensor, Tensor]:
        """Evaluate the networks on one map. `make` and `compare` call this with the map in play.

        Args:
            problem: the map, the sizes and the prices.
            observations: a batch of plain observations, as NumPy arrays.

        Returns:
            The logits of all actions, and the value of each state.
        """
        moves, state, legal = (
            torch.as_tensor(part, device=self.device)
            for part in features(problem, observations, self.coordinates)
        )
        inputs = moves.sign() * moves.abs().log1p()
        # M-OMFL's forced moves are soon learned, and after that large steps only add noise.
        linear_scale = LINEAR_SCALE if problem.threshold is None else LINEAR_SCALE / 2
        scores = linear_scale * self.linear(inputs) + NETWORK_SCALE * self.actor(inputs)
        # Closing the round has the logit 0, so at first it is as likely as all moves together.
        logits = nn.functional.pad(scores.squeeze(2) - np.log(moves.shape[1]), (1, 0))

        best_move = inputs[torch.arange(len(moves)), moves[:, :, SURPLUS].argmax(dim=1)]
        values = VALUE_SCALE * self.critic(torch.cat([best_move, state], dim=1))
        unit = problem.typical_price
        if problem.threshold is None:
            # The best move can be made at any time, so a state is worth what that move would save,
            # now and on requests to come. A critic that misses this makes the actor move too early.
            scale = HORIZON_SCALE * problem.metric.mean_distance / unit
            to_come = scale * self.horizons(moves[:, :, TRENDS] / 8).squeeze(2)
            worth = (moves[:, :, SURPLUS] / 4 + to_come) * legal[:, 1:]
            values = values + worth.amax(dim=1, keepdim=True).clamp(min=0)
            if not problem.separable:
                values = values - scale * self.horizons(state[:, :3] / 3)
        # The value is in units of the price of an average move. Its gradient is kept free of that
        # unit, or on a map in kilometres it would take up all of the clipped gradient.
        values = unit * values.detach() + (values - values.detach()) / unit
        return logits.masked_fill(~legal, -1e9), values

    def _distribution_and_values(self, tensors: Any) -> tuple[Distribution, Tensor]:
        observations = {key: values.cpu().numpy() for key, values in tensors.items()}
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


def features(
    problem: Problem, observations: Observation, coordinates: bool
) -> tuple[Array, Array, Array]:
    """Return the features of each move and of the state, and the action mask."""
    facilities, demand = observations["facilities"].astype(int), observations["demand"]
    rows, n = demand.shape
    unit = problem.typical_price
    length = problem.metric.mean_distance
    moves_left = observations["moves_left"].reshape(rows, 1)
    is_feasible = observations.get("feasible", np.ones(rows)).reshape(rows, 1) > 0
    time = np.log(demand.sum(axis=1, keepdims=True) / 64) / 2

    # A trend is what a move gains on one more request that falls as a recent demand does.
    recent = observations["recent"].reshape(rows, 3, n)
    shares = recent / recent.sum(axis=2, keepdims=True)
    ahead = 32 if problem.separable else 1024  # requests; separable costs are not linear in them
    demands = np.concatenate([demand[:, None], demand[:, None] + np.rint(ahead * shares)], axis=1)
    all_gains = problem.gains(facilities.repeat(4, axis=0), demands.reshape(-1, n))
    all_gains = all_gains.reshape(rows, 4, -1).astype(np.float32)
    gain = all_gains[:, 0]
    trends = (all_gains[:, 1:] - gain[:, None]) / ahead

    distances = problem.metric.distances[facilities].astype(np.float32)
    price = problem.move_cost * distances.reshape(rows, -1)
    # In M-OMFL service has no price, and what counts is the slack that a move leaves.
    surplus = gain + observations["slack"] if problem.threshold else gain - price
    moves = np.zeros((rows, gain.shape[1], MOVE_FEATURES), np.float32)
    moves[:, :, SURPLUS] = 4 * surplus / unit
    moves[:, :, 1] = surplus > 1e-6 * unit
    moves[:, :, 2] = gain / unit
    moves[:, :, 3] = distances.reshape(rows, -1) / length
    moves[:, :, 4] = (gain - price) / (np.abs(gain) + price + 1e-6 * unit)
    moves[:, :, TRENDS] = 8 * trends.transpose(0, 2, 1) / length
    moves[:, :, 8] = time
    moves[:, :, 9] = is_feasible if problem.threshold else 0
    if coordinates and (points := problem.metric.coordinates) is not None:
        low, high = points.min(axis=0), points.max(axis=0)
        positions = (2 * points - low - high) / np.maximum(high - low, 1e-12)
        moves[:, :, 10:12] = np.tile(positions, (problem.k, 1))
        moves[:, :, 12:14] = (positions - positions[facilities][:, :, None]).reshape(rows, -1, 2)

    request_costs = (shares * distances.min(axis=1, keepdims=True)).sum(axis=2) / length
    state = np.hstack([3 * request_costs, moves_left / problem.k, time], dtype=np.float32)
    goes_elsewhere = (facilities[:, :, None] != np.arange(n)).reshape(rows, -1)
    legal = np.hstack([is_feasible | (moves_left == 0), goes_elsewhere & (moves_left > 0)])
    return moves, state, legal
