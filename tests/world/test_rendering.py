import copy

import gymnasium as gym
import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from omfl_gym import Metric
from omfl_gym.rendering.drawing import COLOURS, draw_state, pixels, positions
from tests.games import PROBLEMS, on_line, run


def shows(frame, colour):
    return (frame == np.rint(255 * np.array(to_rgb(colour)))).all(axis=2).sum()


@pytest.mark.parametrize(
    ("env_id", "kwargs"),
    [
        *((env_id, {}) for env_id in PROBLEMS),
        ("OMFL-Warehouses-v0", {}),
        ("M-OMFL-v0", {"metric": "tree"}),
        ("OMFL-v0", {"metric": "uniform", "n": 5000}),
        ("OMFL-v0", {"metric": Metric(on_line(0, 1, 2, 3, 4, 9), [r"$\oops$"] * 6)}),
    ],
)
def test_a_picture_shows_facilities_and_then_the_move(env_id, kwargs):
    env = gym.make(env_id, render_mode="rgb_array", **kwargs)
    env.reset(seed=0)
    before = env.render()
    env.step(1 + env.unwrapped.n - 1)
    after = env.render()
    assert (after.shape, after.dtype) == ((400, 800, 3), np.uint8)
    assert shows(before, COLOURS[1]) > 200
    assert shows(after, COLOURS[2]) > shows(before, COLOURS[2])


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


def test_text_shows_the_worked_example_in_every_episode():
    env = gym.make("OMFL-v0", metric=on_line(0, 1, 4), k=1, requests=[2, 2, 1], render_mode="ansi")
    for _ in range(2):
        run(env)
        assert [line.split() for line in copy.deepcopy(env).render().splitlines()] == [
            line.split()
            for line in (
                "t = 3, service 9, movement 0",
                "cost 9, optimum 7",
                "0 0 1 facility",
                "1 1 # latest request",
                "2 2 ##",
            )
        ]


def test_a_batch_renders_each_lane_as_a_single_environment_does():
    kwargs = {"horizon": 3, "render_mode": "ansi"}
    ours, theirs = (gym.make_vec("M-OMFL-v0", 2, mode, **kwargs) for mode in (None, "sync"))
    for envs in (ours, theirs):
        envs.reset(seed=0)
    for action in (0, 9, 0, 0, 0, 0):
        for envs in (ours, theirs):
            envs.step([action, 0])
        assert ours.render() == theirs.render()


def test_without_a_display_the_window_says_so_once_and_play_goes_on(capsys):
    matplotlib.use("agg")
    env = gym.make("OMFL-v0", render_mode="human", horizon=3)
    assert run(env)[-1][2]["t"] == 3
    assert capsys.readouterr().err.count("no display") == 1 and env.render() is None
    env.close()


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_record_video(tmp_path):
    env = gym.make("OMFL-v0", render_mode="rgb_array", horizon=2)
    with gym.wrappers.RecordVideo(env, str(tmp_path / "videos")) as recorder:
        run(recorder)
    (video,) = (tmp_path / "videos").iterdir()
    assert b"ftyp" in video.read_bytes()[:12]


def test_a_map_without_coordinates_is_laid_out_true_to_its_distances():
    points = np.random.default_rng(0).random((12, 2))
    metric = Metric(Metric.from_points(points).distances)
    drawn = Metric.from_points(positions(metric)).distances
    assert drawn == pytest.approx(metric.distances, abs=0.01)
