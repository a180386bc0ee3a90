"""The policy in training: `policy.move_scores` in torch, with a critic."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn

from omfl_agents.policies.policy import Layers
from omfl_gym.arrays import Array
from omfl_gym.views.features import PRESENT, STATE_FEATURES


@contextmanager
def quick_torch() -> Iterator[None]:
    """Run torch on one thread, which suits so small a network and makes a seed reproducible."""
    threads = torch.get_num_threads()
    checking = torch.distributions.Distribution._validate_args
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        torch.distributions.Distribution.set_default_validate_args(checking)


def layers_of(network: nn.Sequential) -> Layers:
    return [
        (layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy().copy())
        for layer in network
        if isinstance(layer, nn.Linear)
    ]


def _mlp(shapes: list[tuple[int, int]]) -> nn.Sequential:
    layers = [part for shape in shapes for part in (nn.Linear(*shape), nn.Tanh())]
    return nn.Sequential(*layers[:-1])


class MoveScorer(nn.Module):
    """An actor that scores every slot with the same weights, and a critic that pools slots."""

    empty_slot = -30.0  # this logit keeps algorithms without masks away from empty slots

    def __init__(self, slots: int, widths: list[int]) -> None:
        super().__init__()
        self.slots = slots
        self.latent_dim_pi = 1 + slots
        self.latent_dim_vf = 1
        self.waiting = 0.0  # the logit of waiting
        shapes = list(pairwise(widths))
        pooled = 2 * widths[1]
        self.actor = _mlp(shapes)
        self.critic_moves = nn.Linear(*shapes[0])
        self.critic = _mlp([(pooled, pooled), (pooled, 1)])

    def forbid_waiting(self) -> None:
        """Mask out waiting, which is not among the decision view's options in M-OMFL."""
        self.waiting = MoveScorer.empty_slot

    def _per_move(self, features: Tensor) -> Tensor:
        """Return each slot's features with the state's appended, as (rows, slots, features)."""
        moves = features[:, :-STATE_FEATURES].reshape(len(features), self.slots, -1)
        state = features[:, None, -STATE_FEATURES:].expand(-1, moves.shape[1], -1)
        return torch.cat([moves, state], dim=2)

    def _logits(self, moves: Tensor) -> Tensor:
        scores = torch.where(
            moves[:, :, PRESENT] > 0, self.actor(moves).squeeze(2), self.empty_slot
        )
        return nn.functional.pad(scores, (1, 0), value=self.waiting)

    def _value(self, moves: Tensor) -> Tensor:
        hidden = torch.tanh(self.critic_moves(moves))
        value: Tensor = self.critic(torch.cat([hidden.amax(1), hidden.mean(1)], dim=1))
        return value

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        moves = self._per_move(features)
        return self._logits(moves), self._value(moves)

    def forward_actor(self, features: Tensor) -> Tensor:
        return self._logits(self._per_move(features))

    def forward_critic(self, features: Tensor) -> Tensor:
        return self._value(self._per_move(features))

    def layers(self) -> Layers:
        return layers_of(self.actor)

    def _critic_parameters(self) -> list[nn.Parameter]:
        return [*self.critic_moves.parameters(), *self.critic.parameters()]

    def critic_weights(self) -> Array:
        return nn.utils.parameters_to_vector(self._critic_parameters()).detach().numpy()

    def load(self, layers: Layers, critic: Array) -> None:
        if len(critic):
            nn.utils.vector_to_parameters(torch.tensor(critic), self._critic_parameters())
        with torch.no_grad():
            for layer, (weights, bias) in zip(self._linear(), layers, strict=True):
                layer.weight.copy_(torch.from_numpy(weights.T))
                layer.bias.copy_(torch.from_numpy(bias))

    def _linear(self) -> list[nn.Linear]:
        return [layer for layer in self.actor if isinstance(layer, nn.Linear)]


class MoveValues(MoveScorer):
    """DQN's Q-network: closing is worth the state's value, and a move adds its advantage."""

    empty_slot = -1e-3  # choosing an empty slot counts as closing the round

    def forward(self, features: Tensor) -> Any:
        scores, value = super().forward(features)
        return value + scores
