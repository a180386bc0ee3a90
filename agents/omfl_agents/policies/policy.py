"""Inference for the trained policy. It needs no torch."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from omfl_agents.agent import ViewAgent
from omfl_agents.legacy import open_old_pickles
from omfl_agents.policies.forecast import Forecast, Forecaster
from omfl_gym import checks
from omfl_gym.arrays import Array, Bools, Floats, Ints
from omfl_gym.compiled import kernel
from omfl_gym.problem.description import Problem
from omfl_gym.views.decisions.forecast import ON_TARGET, ForecastView
from omfl_gym.views.features import (
    GAP,
    PRESENT,
    STATE_FEATURES,
    SURPLUS,
    SURPLUS_SHARE,
)
from omfl_gym.views.registry import VIEWS
from omfl_gym.views.view import View

Layers = list[tuple[Array, Array]]  # weights (inputs, outputs) and biases, with tanh in between
NETWORK_VIEWS = [name for name, row in VIEWS.items() if row.kind.option_features]
PATIENCE = [0.5 * step for step in range(1, 10)]
_OFF_TARGET = 3.0  # how much more patience a move needs that is not the target's


def widths_for(view: str, hidden: Sequence[int], has_forecast: bool = False) -> list[int]:
    """Return the sizes of the layers, from an option and the state to that option's score."""
    kind = ForecastView if has_forecast else VIEWS[view].kind
    return [kind.option_features + STATE_FEATURES, *hidden, 1]


def widths_of(layers: Layers) -> Ints:
    return np.array([len(layers[0][0]), *(len(bias) for _, bias in layers)])


def flatten(layers: Layers) -> Array:
    return np.concatenate([part.ravel() for layer in layers for part in layer], dtype=np.float32)


def unflatten(flat: Array, widths: list[int]) -> Layers:
    layers = []
    at = 0
    for inputs, outputs in pairwise(widths):
        size = (inputs + 1) * outputs
        block = flat[at : at + size].reshape(-1, outputs)
        at += size
        layers.append((block[:-1].copy(), block[-1].copy()))
    return layers


def random_layers(widths: list[int], rng: np.random.Generator) -> Layers:
    """Return small weights, but for a strong path through the first units, with no input yet."""
    layers = [
        (rng.normal(0, 0.1, shape).astype(np.float32), np.zeros(shape[1], np.float32))
        for shape in pairwise(widths)
    ]
    layers[0][0][:, 0] = 0
    for weights, _ in layers[1:]:
        weights[0, 0] = 1.5
    layers[-1][0][0, 0] = 3.0
    return layers


def initial_policies(
    widths: list[int], constrained: bool, rng: np.random.Generator
) -> list[Layers]:
    """Return ever more patient policies that move once the gain is far enough above the price.

    M-OMFL gets a single policy, which takes the move whose gain most exceeds its price.
    """
    layers = random_layers(widths, rng)
    if constrained:
        layers[0][0][GAP, 0] = -0.5
        return [layers]
    return [as_rule(layers, patience) for patience in PATIENCE]


def as_rule(layers: Layers, patience: float, follows_target: bool = False) -> Layers:
    """Make the first unit of `random_layers` say to move once the surplus is large enough.

    With `follows_target`, a move that is not the target's needs a far larger one.
    """
    weights, bias = (part.copy() for part in layers[0])
    weights[SURPLUS, 0] = 0.5
    weights[SURPLUS_SHARE, 0] = 1.0
    bias[0] = -patience
    if follows_target:
        weights[ON_TARGET, 0] = _OFF_TARGET
        bias[0] -= _OFF_TARGET
    return [(weights, bias), *layers[1:]]


class NetworkAgent(ViewAgent):
    """An agent that takes the view's option with the highest score. Taking none scores 0.

    `weights` has one row of flattened layers, or one for each row of the batches that it plays.
    """

    def __init__(self, view: View, layers: Layers) -> None:
        super().__init__(view)
        self.weights = flatten(layers)[None]
        self.widths = widths_of(layers)

    def choose(self, observations: Array, masks: Bools, rows: Ints) -> Ints:
        weights = self.weights if len(self.weights) == 1 else self.weights[rows]
        scores = move_scores(weights, self.widths, observations)
        is_listed = observations[:, PRESENT : -STATE_FEATURES : self.view.option_features] > 0
        scores[:, 1:][~is_listed] = -np.inf
        if self.problem.threshold is not None:  # M-OMFL lists a move only when one is forced
            scores[:, 0] = -np.inf
        return np.asarray(scores.argmax(axis=1))


def network_agent(
    problem: Problem,
    layers: Layers,
    policy: Mapping[str, Any],
    prior: Floats | None = None,
    forecast: Forecast | None = None,
) -> NetworkAgent:
    """Make the agent for these layers. `policy` is that entry of a run's description."""
    if prior is not None:
        problem = replace(problem, prior=prior)
    if forecast is not None:
        return NetworkAgent(forecast_view(problem, policy, forecast), layers)
    return NetworkAgent(VIEWS[policy["view"]].kind(problem, *_view_settings(policy)), layers)


def forecast_view(problem: Problem, policy: Mapping[str, Any], forecast: Forecast) -> ForecastView:
    size, coordinates = _view_settings(policy)
    predict = Forecaster(forecast, problem, coordinates)
    return ForecastView(problem, size, coordinates, predict, forecast.planning)


def _view_settings(policy: Mapping[str, Any]) -> tuple[int, bool]:
    return checks.whole("shortlist", policy["shortlist"], 1, 1024), bool(policy["coordinates"])


@kernel
def move_scores(weights: Array, widths: Ints, features: Array) -> Array:
    """Return (rows, 1 + slots) scores. One network scores each move, given it and the state."""
    per_slot = widths[0] - STATE_FEATURES
    slots = (features.shape[1] - STATE_FEATURES) // per_slot
    widest = 0
    for width in widths:
        widest = max(widest, width)
    scores = np.zeros((len(features), 1 + slots), np.float32)
    signal = np.zeros(widest, np.float32)
    following = np.zeros(widest, np.float32)
    for row in range(len(features)):
        flat = weights[row % len(weights)]
        for slot in range(slots):
            if features[row, slot * per_slot + PRESENT] == 0:
                continue
            for i in range(per_slot):
                signal[i] = features[row, slot * per_slot + i]
            for i in range(STATE_FEATURES):
                signal[per_slot + i] = features[row, slots * per_slot + i]
            at = 0
            for layer in range(len(widths) - 1):
                inputs, outputs = widths[layer], widths[layer + 1]
                for j in range(outputs):
                    following[j] = flat[at + inputs * outputs + j]
                for i in range(inputs):
                    value = np.tanh(signal[i]) if layer else signal[i]
                    block = flat[at + i * outputs :]
                    for j in range(outputs):
                        following[j] += value * block[j]
                for j in range(outputs):
                    signal[j] = following[j]
                at += (inputs + 1) * outputs
            scores[row, 1 + slot] = signal[0]
    return scores


open_old_pickles(__name__)
