"""Gymnasium's render modes."""

import sys
from typing import Any

import numpy as np

from omfl_gym.engine.engine import Engine
from omfl_gym.engine.recorder import MoveRecord
from omfl_gym.legacy import open_old_pickles
from omfl_gym.rendering.scene import Scene, as_text

RENDER_MODES = ["human", "rgb_array", "ansi"]
FRAMES_PER_SECOND = 15


class Renderer:
    """A recorder of the moves of every reset and step, which draws only when a frame is wanted."""

    def __init__(self, engine: Engine, mode: str) -> None:
        self.engine = engine
        self.mode = mode
        self.window: _Window | None = None
        self.scenes: dict[int, Scene] = {}  # by lane
        self.moves: list[list[MoveRecord]] = [[] for _ in engine.seeded]
        # These arrays hold each lane's state at the last `update`.
        self.episodes = np.full(len(engine.seeded), -1)
        self.times = engine.fields["t"].copy()
        self.facilities = engine.lanes.facilities.copy()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"window": None, "scenes": {}}

    def update(self) -> None:
        """Record the moves since the last call, and redraw the window if there is one."""
        fields = self.engine.fields
        now = self.engine.lanes.facilities
        for lane in (fields["episode"] != self.episodes).nonzero()[0].tolist():
            self.episodes[lane] = fields["episode"][lane]
            self.times[lane] = fields["t"][lane]
            self.facilities[lane] = self.engine.problem.start
            self.moves[lane] = []
            self.scenes.pop(lane, None)
        # However many rounds a step plays, its moves belong to the first.
        for lane, facility in zip(*(now != self.facilities).nonzero(), strict=True):
            source = self.facilities[lane, facility]
            self.moves[lane].append((self.times[lane], facility, source, now[lane, facility]))
            self.facilities[lane, facility] = now[lane, facility]
        self.times[:] = fields["t"]
        if self.mode == "human":
            self.render()

    def render(self) -> tuple[Any, ...]:
        """Return a frame for each lane. A window shows the first lane, and the frames are None."""
        scenes = map(self._scene, range(len(self.moves)))
        if self.mode == "ansi":
            return tuple(map(as_text, scenes))
        from omfl_gym.rendering.drawing import scene_picture

        if self.mode == "rgb_array":
            return tuple(map(scene_picture, scenes))
        self.window = self.window or _Window()
        if self.window.is_open:
            self.window.show(scene_picture(next(scenes)))
        return (None,) * len(self.moves)

    def _scene(self, lane: int) -> Scene:
        """Return the lane's scene, replayed up to the present."""
        t = self.times[lane]
        requests = self.engine.lanes.requests[lane, :t]
        if lane not in self.scenes:
            self.scenes[lane] = Scene(self.engine.problem_of(lane), requests)
        scene = self.scenes[lane]
        scene.advance(requests, self.moves[lane], t)
        scene.read(self.engine, lane)
        return scene

    def close(self) -> None:
        if self.window is not None:
            self.window.close()
            self.window = None


class _Window:
    """The matplotlib window of the render mode "human"."""

    def __init__(self) -> None:
        from matplotlib import pyplot

        self.pyplot = pyplot
        self.figure = None
        figure = pyplot.figure("omfl-gym", figsize=(8, 4), dpi=100, clear=True)
        if figure.canvas.required_interactive_framework is None:
            pyplot.close(figure)
            print("omfl-gym: there is no display for a window; use 'rgb_array'", file=sys.stderr)
            return
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        self.figure = figure
        self.image = axes.imshow(np.zeros((400, 800, 3)))

    @property
    def is_open(self) -> bool:
        """Whether the window is open. Once the user closes it, play goes on at full speed."""
        return self.figure is not None and self.pyplot.fignum_exists(self.figure.number)

    def show(self, picture: Any) -> None:
        self.image.set_data(picture)
        self.pyplot.pause(0.001)

    def close(self) -> None:
        if self.figure is not None:
            self.pyplot.close(self.figure)


open_old_pickles(__name__)
