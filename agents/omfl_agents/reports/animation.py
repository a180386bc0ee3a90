"""Agents side by side on one episode, as a GIF."""

import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from omfl_agents.experiment.episodes import Episode
from omfl_agents.outputs import write_new
from omfl_agents.progress import bar
from omfl_gym.engine.core import Engine
from omfl_gym.optimum.curves import spread_times
from omfl_gym.problem.actions import CLOSE, encode
from omfl_gym.problem.description import Problem
from omfl_gym.viewer.drawing import add_key, draw_scene, pixels
from omfl_gym.viewer.labels import literal
from omfl_gym.viewer.scene import Scene

_FRAME_MS, _LAST_FRAME_MS = 150, 2500


class _Replay:
    """Takes a scene through the moves of a recorded episode."""

    def __init__(self, problem: Problem, episode: Episode) -> None:
        self.episode, self.engine = episode, Engine.replaying(problem, [episode.requests])
        self.scene, self.moves = Scene(self.engine, 0), self.episode.moves.tolist()[::-1]
        self.scene.update()

    def run_to(self, t: int) -> None:
        """As far as the answer to request t."""
        lane, n = self.engine.lanes.scalars[0], self.engine.problem.n
        while not lane["ended"]:
            action = CLOSE
            if self.moves and self.moves[-1][0] == lane["t"]:
                _, facility, _, target = self.moves.pop()
                if not lane["moves_left"]:  # a repair after k moves, which closing brings about
                    continue
                action = encode(facility, target, n)
            elif t <= lane["t"] < lane["length"]:
                return
            self.engine.step(np.array([action]))
            self.scene.update()


def save_animation(problem: Problem, played: dict[str, Episode], frames: int, path: Path) -> None:
    replays = {name: _Replay(problem, episode) for name, episode in played.items()}
    length = max(len(replay.episode.requests) for replay in replays.values())
    pictures, times = [], spread_times(length, frames)
    with bar("Drawing", len(times), show=True) as advance:
        for t in times:
            for replay in replays.values():
                replay.run_to(t)
            pictures.append(
                _frame({name: replay.scene for name, replay in replays.items()}, length)
            )
            advance(1)
    # One palette for all frames keeps colours from flickering, and the file small.
    palette = pictures[-1].quantize(128, Image.Quantize.MAXCOVERAGE)
    first, *rest = (
        picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures
    )
    durations = [_FRAME_MS] * len(rest) + [_LAST_FRAME_MS]
    first.save(
        gif := io.BytesIO(), "GIF", save_all=True, append_images=rest, duration=durations, loop=0
    )
    write_new(path, gif.getvalue())


def _frame(scenes: dict[str, Scene], length: int) -> Image.Image:
    figure = Figure(figsize=(max(3.6 * len(scenes), 5), 5.4), dpi=90, layout="constrained")
    states, charts = figure.subplots(2, len(scenes), height_ratios=(3, 2), squeeze=False)
    for state, chart, (name, scene) in zip(states, charts, scenes.items(), strict=True):
        draw_scene(state, chart, scene)
        state.set_title(literal(name if len(name) < 34 else f"...{name[-30:]}"), fontweight="bold")
    top = max(chart.get_ylim()[1] for chart in charts)
    for chart in charts:
        chart.set(xlim=(0, length), ylim=(0, top))
    add_key(figure)
    return Image.fromarray(pixels(figure))
