"""Gymnasium's render modes."""

import copy

import gymnasium as gym
import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_rgb

from omfl_gym import Metric
from omfl_gym.rendering.drawing import COLOURS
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


def test_an_assigned_render_mode_takes_effect():
    env = gym.make("OMFL-v0")
    env.reset(seed=0)
    env.unwrapped.render_mode = "ansi"
    assert "t = 1" in env.render()


@pytest.mark.parametrize("view", [None, "decisions"])
def test_nothing_is_drawn_until_it_is_asked_for_and_then_the_same(view, monkeypatch):
    eager, lazy = (
        gym.make("OMFL-v0", view=view, render_mode="ansi", move_cost=0.2) for _ in range(2)
    )
    eager.reset(seed=0)
    for step in range(12):
        eager.step(step % 3)
        text = eager.render()
    with monkeypatch.context() as patch:
        patch.setattr("omfl_gym.rendering.renderer.Scene", None)
        patch.setattr(
            "omfl_gym.views.decisions.stepper.DecisionStepper._pass_rounds_in_python", None
        )
        lazy.reset(seed=0)
        for step in range(12):
            lazy.step(step % 3)
    assert lazy.render() == text
    plain = gym.make("OMFL-v0", render_mode="rgb_array", move_cost=0.2, requests=[5, 5, 5, 9])
    plain.reset()
    costs = [plain.step(action)[4]["round_cost"] for action in (0, 6, 0, 0, 0)]
    plain.render()
    curve = [cost for cost, _ in plain.unwrapped._renderer.scenes[0].curves]
    assert curve == pytest.approx([costs[0], *costs[2:]])
