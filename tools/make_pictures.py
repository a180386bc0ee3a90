"""Draws the manual's worked episode and its gallery."""

from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import omfl_agents
from omfl_gym import optimum
from omfl_gym.rendering import drawing
from omfl_gym.rendering.drawing import COLOURS, add_key, pixels
from omfl_gym.scenarios import SCENARIOS

PICTURES = Path(__file__).parents[1] / "docs" / "pictures"
LINE = np.array([0, 1, 4])
# Seed 3 has few moves to show in these.
SEEDS = {"OMFL-Migration-v0": 44, "OMFL-Warehouses-v0": 53, "OMFL-Tiny-v0": 7}
REQUESTS = [2, 2, 2, 0, 0, 0]
BLUE, ORANGE, GREEN, SKY, BLACK = (COLOURS[i] for i in (0, 1, 2, 5, 6))


def save(frame: Any, name: str) -> None:
    """Save a frame with a palette, which makes the file several times smaller."""
    picture = Image.fromarray(frame).quantize(96, Image.Quantize.MAXCOVERAGE)
    picture.save(PICTURES / f"{name}.png", optimize=True)


def scenario(env_id: str) -> None:
    """Draw the end of an episode. DGA meets the paper's opponents, and elsewhere a rule moves."""
    env: Any = gym.make(env_id, render_mode="rgb_array")
    has_opponent = SCENARIOS[env_id].settings.get("requests") in ("phases", "forced-moves")
    agent = omfl_agents.make("dga" if has_opponent else "rent-or-buy-tuned", env)
    observation, _ = env.reset(seed=SEEDS.get(env_id, 3))
    ended = False
    while not ended:
        observation, _, _, ended, _ = env.step(agent.predict(observation)[0])
    # A frame shows only the latest moves, which by the end are often none.
    every_move: dict[str, Any] = {"_TRAIL": 10**6, "add_key": partial(add_key, moves="move")}
    with nullcontext() if has_opponent else mock.patch.multiple(drawing, **every_move):
        save(env.render(), env_id)


def rounds() -> list[tuple[int, float, float]]:
    """Return the facility's node, the cost and the optimum in each round of the worked episode."""
    distances = np.abs(np.subtract.outer(LINE, LINE))
    env = gym.make("OMFL-v0", metric=distances, k=1, move_cost=2, requests=REQUESTS)
    agent = omfl_agents.make("rent-or-buy", env)
    observation, info = env.reset()
    found: list[tuple[int, float, float]] = []
    while len(found) < len(REQUESTS):
        if (action := agent.predict(observation)[0]) == 0:
            found.append((observation["facilities"][0], info["cost"], optimum.offline(env).value))
        observation, _, _, _, info = env.step(action)
    return found


def episode() -> None:
    sites, costs, optima = zip(*rounds(), strict=True)
    times = np.arange(1, len(REQUESTS) + 1)
    figure = Figure(figsize=(8, 3.6), dpi=100, layout="constrained")
    line, chart = figure.subplots(1, 2)
    for t, site, before in zip(times, sites, (0, *sites), strict=False):
        line.plot([t, t], LINE[[0, -1]], color="0.85", zorder=0)
        line.scatter([t] * 3, LINE, s=260 * np.bincount(REQUESTS[:t], minlength=3), color=SKY)
        line.scatter(t, LINE[site], s=90, color=ORANGE, marker="s", edgecolors="white")
        line.scatter(t, LINE[REQUESTS[t - 1]], s=40, color=BLACK, marker="x")
        if site != before:
            arrow = {"arrowstyle": "-|>", "color": GREEN, "linewidth": 2, "shrinkB": 14}
            line.annotate("", (t, LINE[site]), (t, LINE[before]), arrowprops=arrow)
    line.set_yticks(LINE, list("ABC"))
    line.set(xlabel="round, t", xlim=(0.4, 6.6), ylim=(-0.7, 4.7), title="The map after each round")
    chart.fill_between(times, optima, costs, color=BLUE, alpha=0.15, label="above the optimum")
    chart.plot(times, costs, "o-", color=BLUE, label="the player's cost")
    chart.plot(times, optima, "--", color=BLACK, label="the offline optimum")
    chart.set(xlabel="round, t", ylim=(0, 22), yticks=range(0, 21, 4), title="The costs")
    chart.legend(frameon=False)
    add_key(figure, moves="move")
    save(pixels(figure), "episode")


if __name__ == "__main__":
    episode()
    for each in SCENARIOS:
        scenario(each)
