"""One row that lies far from the rest spoils neither the map nor its picture."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from omfl_gym import read_log
from omfl_gym.rendering.drawing import draw_state

POINTS = np.random.default_rng(0).uniform([52, 5], [52.2, 5.2], (60, 2))
CALLS = pd.DataFrame([*POINTS, (25.1, 5.1)], columns=["lat", "lon"])


def test_a_far_row_is_kept_with_a_hint_or_else_dropped():
    kept, dropped = read_log(CALLS, nodes=8), read_log(CALLS, nodes=8, drop_far=True)
    assert len(kept.requests) == 61 and "drop_far=True" in str(kept)
    assert len(dropped.requests) == 60 and dropped.metric.distances.max() < 30
    assert "1 with a position very far from the rest" in str(dropped)


@pytest.mark.parametrize(("far_demand", "is_shown"), [(1, False), (30, True)])
def test_a_picture_frames_where_the_demand_is(far_demand, is_shown):
    log = read_log(CALLS, nodes=8)
    demand = np.bincount(log.requests)
    far = log.requests[-1]
    demand[far] = far_demand
    axes = Figure().subplots()
    draw_state(axes, log.metric, demand, np.array([0, far]), [(1, 1, 1, far)], far)
    assert (axes.get_ylim()[0] < 26) == is_shown
    assert ("too far away" in axes.get_xlabel()) != is_shown
