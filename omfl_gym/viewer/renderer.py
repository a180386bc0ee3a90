"""Gymnasium's render modes."""

import sys
from typing import Any

import numpy as np

from omfl_gym.engine.core import Engine
from omfl_gym.viewer.scene import Scene
from omfl_gym.viewer.text import as_text

RENDER_MODES = ["human", "rgb_array", "ansi"]
FRAMES_PER_SECOND = 15


class Renderer:
    def __init__(self, engine: Engine, mode: str) -> None:
        self.scenes = [Scene(engine, lane) for lane in range(len(engine.lanes.scalars))]
        self.mode = mode
        self.window: _Window | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"window": None}

    def update(self) -> None:
        for scene in self.scenes:
            scene.update()
        if self.mode == "human":
            self.render()

    def render(self) -> tuple[Any, ...]:
        """A frame for each lane. The window shows the first lane, and gives no frames."""
        if self.mode == "ansi":
            return tuple(map(as_text, self.scenes))
        from omfl_gym.viewer.drawing import scene_picture

        if self.mode == "rgb_array":
            return tuple(map(scene_picture, self.scenes))
        self.window = self.window or _Window()
        if self.window.is_open:
            self.window.show(scene_picture(self.scenes[0]))
        return (None,) * len(self.scenes)

    def close(self) -> None:
        if self.window is not None:
            self.window.close()
            self.window = None


class _Window:
    def __init__(self) -> None:
        from matplotlib import pyplot

        self.pyplot, self.figure = pyplot, None
        figure = pyplot.figure("omfl-gym", figsize=(8, 4), dpi=100, clear=True)
        if figure.canvas.required_interactive_framework is None:
            pyplot.close(figure)
            print("omfl-gym: there is no display for a window; use 'rgb_array'", file=sys.stderr)
            return
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        self.figure, self.image = figure, axes.imshow(np.zeros((400, 800, 3)))

    @property
    def is_open(self) -> bool:
        """Once the user has closed it, play goes on at full speed."""
        return self.figure is not None and self.pyplot.fignum_exists(self.figure.number)

    def show(self, picture: Any) -> None:
        self.image.set_data(picture)
        self.pyplot.pause(0.001)

    def close(self) -> None:
        if self.figure is not None:
            self.pyplot.close(self.figure)
