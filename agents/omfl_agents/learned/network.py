"""The policy in training: the torch twin of `policy.move_scores`, with a critic."""

from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import Tensor, nn

from omfl_agents.learned.policy import Layers, layer_shapes
from omfl_gym.envs.candidates import MOVE_FEATURES, STATE_FEATURES


def _stack(shapes: list[tuple[int, int]]) -> nn.Sequential:
    layers = [part for shape in shapes for part in (nn.Linear(*shape), nn.Tanh())]
    return nn.Sequential(*layers[:-1])


class MoveScorer(nn.Module):
    """Scores every slot with the same weights. The critic pools over the slots."""

    def __init__(self, slots: int, hidden: list[int]) -> None:
        super().__init__()
        self.latent_dim_pi, self.latent_dim_vf = 1 + slots, 1
        shapes = layer_shapes(hidden)
        self.actor = _stack(shapes)
        self.critic_moves = nn.Linear(*shapes[0])
        self.critic = _stack([(2 * hidden[0], 2 * hidden[0]), (2 * hidden[0], 1)])

    def _per_move(self, features: Tensor) -> Tensor:
        moves = features[:, :-STATE_FEATURES].reshape(len(features), -1, MOVE_FEATURES)
        state = features[:, None, -STATE_FEATURES:].expand(-1, moves.shape[1], -1)
        return torch.cat([moves, state], dim=2)

    def _logits(self, moves: Tensor) -> Tensor:
        return nn.functional.pad(self.actor(moves).squeeze(2), (1, 0))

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
        return [
            (layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy().copy())
            for layer in self._linear()
        ]

    def load(self, layers: Layers) -> None:
        with torch.no_grad():
            for layer, (weights, bias) in zip(self._linear(), layers, strict=True):
                layer.weight.copy_(torch.from_numpy(weights.T))
                layer.bias.copy_(torch.from_numpy(bias))

    def _linear(self) -> list[nn.Linear]:
        return [layer for layer in self.actor if isinstance(layer, nn.Linear)]


class MaskableScoringPolicy(MaskableActorCriticPolicy):
    def _build(self, lr_schedule: Any) -> None:
        policy: Any = self
        policy.mlp_extractor = MoveScorer(int(policy.action_space.n) - 1, policy.net_arch)
        policy.action_net = policy.value_net = nn.Identity()
        policy.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5)
