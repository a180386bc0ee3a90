"""The layout of maps, bars and names."""

import gymnasium as gym
import numpy as np
import pytest
from matplotlib.figure import Figure

from omfl_gym import Metric
from omfl_gym.rendering.drawing import draw_state, pixels, positions


@pytest.mark.parametrize(
    "metric", [Metric.uniform(500), Metric.uniform(20, [*"abcdefghijklmnopqrst"])]
)
def test_every_bar_has_its_name_unless_it_can_be_counted(metric):
    demand, axes = np.random.default_rng(0).permutation(metric.n), Figure().subplots()
    draw_state(axes, metric, demand, np.array([3]), [], 7)
    named = [demand[metric.names.index(label.get_text())] for label in axes.get_xticklabels()]
    assert named == [bar.get_height() for bar in axes.patches]
    assert {demand[3], demand[7], metric.n - 1} <= set(named)


@pytest.mark.parametrize("seed", range(5))
def test_names_on_a_map_cover_neither_each_other_nor_a_mark(seed):
    metric = gym.make("OMFL-Warehouses-v0").unwrapped.problem.metric
    nodes = np.random.default_rng(seed).permutation(metric.n)[:7]
    figure = Figure(figsize=(3.6, 3), layout="constrained")
    axes = figure.subplots()
    draw_state(axes, metric, np.ones(metric.n, int), nodes[1:], [], nodes[0])
    pixels(figure)
    boxes = [text.get_window_extent() for text in axes.texts]
    marks = axes.transData.transform(positions(metric)[nodes])
    assert len(boxes) >= 3
    assert all(axes.bbox.x0 < box.x0 and box.x1 < axes.bbox.x1 for box in boxes)
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert not any(box.padded(4).count_contains(marks) for box in boxes)


def test_a_map_without_coordinates_is_laid_out_true_to_its_distances():
    points = np.random.default_rng(0).random((12, 2))
    metric = Metric(Metric.from_points(points).distances)
    drawn = Metric.from_points(positions(metric)).distances
    assert drawn == pytest.approx(metric.distances, abs=0.01)
