"""The trained policy at play. It needs NumPy only."""

from itertools import pairwise

import numpy as np

from omfl_agents.agent import Agent
from omfl_gym.arrays import Array, Ints, Observation
from omfl_gym.envs.candidates import MOVE_FEATURES, STATE_FEATURES, Candidates
from omfl_gym.problem.description import Problem

Layers = list[tuple[Array, Array]]  # weights (inputs, outputs) and biases, with tanh in between


def layer_shapes(hidden: list[int]) -> list[tuple[int, int]]:
    return list(pairwise([MOVE_FEATURES + STATE_FEATURES, *hidden, 1]))


def move_scores(layers: Layers, features: Array) -> Array:
    """(rows, slots): one small network scores each move, given that move and the state."""
    moves = features[:, :-STATE_FEATURES].reshape(len(features), -1, MOVE_FEATURES)
    weights, bias = layers[0]
    state = features[:, -STATE_FEATURES:] @ weights[MOVE_FEATURES:] + bias
    signal = (moves.reshape(-1, MOVE_FEATURES) @ weights[:MOVE_FEATURES]).reshape(
        *moves.shape[:2], -1
    ) + state[:, None]
    signal = signal.reshape(-1, signal.shape[2])
    for weights, bias in layers[1:]:
        signal = np.tanh(signal) @ weights + bias
    return np.asarray(signal.reshape(moves.shape[:2]))


class LearnedAgent(Agent):
    """Makes the shortlisted move with the highest score. Closing the round scores 0."""

    def __init__(self, problem: Problem, layers: Layers, size: int, coordinates: bool) -> None:
        super().__init__(problem)
        self.layers = layers
        self.candidates = Candidates(problem, size, coordinates)
        self.seen_requests: int | None = None  # of the sequence being played, in training

    def act(self, observations: Observation) -> Ints:
        features, actions = self.candidates.describe(observations)
        scores = np.pad(move_scores(self.layers, features), ((0, 0), (1, 0)))
        choice = np.where(self.candidates.masks(actions), scores, -np.inf).argmax(axis=1)
        return np.asarray(actions[np.arange(len(actions)), choice])
