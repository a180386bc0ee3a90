"""Agents side by side on one episode, as a GIF."""

import io
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from omfl_agents.experiment.episodes import Episode
from omfl_agents.outputs import write_new
from omfl_agents.progress import bar
from omfl_gym.optimum.curves import spread_times
from omfl_gym.problem.description import Problem
from omfl_gym.rendering.drawing import add_key, draw_scene, literal, pixels
from omfl_gym.rendering.scene import Scene

_FRAME_MS = 150
_LAST_FRAME_MS = 2500


def save_animation(problem: Problem, played: dict[str, Episode], frames: int, path: Path) -> None:
    scenes = {name: Scene(problem, episode.requests) for name, episode in played.items()}
    length = max(len(episode.requests) for episode in played.values())
    times = spread_times(length, frames)
    pictures = []
    with bar("Drawing", len(times), show=True) as advance:
        for t in times:
            for name, episode in played.items():
                # After the last request the round is closed too, which may bring a repair.
                until = t + 1 if t >= len(episode.requests) else t
                scenes[name].advance(episode.requests, episode.moves.tolist(), until)
            pictures.append(_frame(scenes, length))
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
