"""Where to draw a map's nodes."""

from weakref import WeakKeyDictionary

import numpy as np

from omfl_gym.arrays import Floats
from omfl_gym.problem.metric import Metric

_MOST_REFINED = 400
_refined: WeakKeyDictionary[Metric, Floats] = WeakKeyDictionary()


def positions(metric: Metric) -> Floats:
    """Its coordinates. Without any, a rough layout that stress majorisation pulls into shape."""
    if metric.coordinates is not None or metric.n > _MOST_REFINED:
        return metric._positions
    if metric not in _refined:
        turn = np.arange(metric.n) * 2.4  # nudges apart the nodes that start on one spot
        points = metric._positions @ [1, 1j] + 0.05 * metric.mean_distance * np.exp(1j * turn)
        for _ in range(100):
            directions = np.exp(1j * np.angle(np.subtract.outer(points, points)))
            points = (metric.distances * directions).mean(axis=1)
        _refined[metric] = np.column_stack([points.real, points.imag])
    return _refined[metric]
