"""Tells a person, and TensorBoard, how training is going, and draws the learning curve."""

import io
from functools import cached_property
from pathlib import Path
from typing import Any

from omfl_agents.baselines.dga import DGA
from omfl_agents.baselines.forecast import Forecast
from omfl_agents.experiment.playing import mean_costs
from omfl_agents.formatting import format_number
from omfl_agents.outputs import write_atomically
from omfl_agents.progress import waiting
from omfl_agents.training.task import Task
from omfl_agents.training.validation import Validation
from omfl_agents.tuning import tune
from omfl_gym import checks
from omfl_gym.optimum.methods import has_cheap_optimum, needs_solver

CURVE = "learning-curve.png"


def tensorboard_class() -> Any:
    return checks.extra("torch.utils.tensorboard", "tensorboard", "tensorboard").SummaryWriter


class Monitor:
    """A reporter of each validation, beside the optimum and the baselines on the same episodes."""

    def __init__(self, task: Task, progress: bool, board: Path | None) -> None:
        self.task = task
        self.validation = Validation(task.validation)
        self.progress = progress
        self.writer = None if board is None else tensorboard_class()(str(board))

    @cached_property
    def _optimum(self) -> float | None:
        """The mean optimum, where it is quick to find. M-OMFL's would take as long as training."""
        episodes = self.task.validation
        if episodes.reacts:  # the optimum is already subtracted from the costs
            return 0.0
        if episodes.problem.threshold is not None or not has_cheap_optimum(episodes.problem):
            return None
        return self.validation.mean_optimum

    @cached_property
    def _baselines(self) -> dict[str, float]:
        if self.task.rule is None:
            return {}
        split = self.task.split
        agents = {"tuned rent-or-buy": self.task.rule}
        if not needs_solver(split.problem):  # On a large map, the others take long to tune.
            agents = {"tuned DGA": tune(DGA, split)} | agents
            if split.problem.name in Forecast.problems:
                agents["tuned forecast"] = tune(Forecast, split)
        costs = {
            name: mean_costs(agent, self.task.validation).costs for name, agent in agents.items()
        }
        return {name: self._shown(float(each.mean())) for name, each in costs.items()}

    def prepare(self) -> None:
        """Score the baselines now, if they will be shown, so that training's bar does not stall."""
        if self.progress:
            with waiting("Scoring the baselines for the learning curve"):
                _ = self._baselines

    @property
    def _measure(self) -> str:
        return "mean cost" if self._optimum is None else "regret"

    def _shown(self, cost: float) -> float:
        """Turn a validation's cost into the figure to show, which is regret where possible."""
        return -cost if self.task.role == "requester" else cost - (self._optimum or 0)

    def record(self, entry: dict[str, Any]) -> str:
        """Log one validation, and return a remark for the progress bar."""
        if not self.progress and self.writer is None:
            return ""
        values = {self._measure: self._shown(entry["mean_cost"])} | self._baselines
        if "attacked_regret" in entry:
            values["attacked regret"] = entry["attacked_regret"]
        if self.writer is not None:
            for name, value in values.items():
                self.writer.add_scalar(f"{entry['stage']}/{name}", value, entry["steps"])
        remark = ", ".join(f"{name} {format_number(value)}" for name, value in values.items())
        return f"{remark} (higher is better)" if self.task.role == "requester" else remark

    def save_curve(self, history: list[dict[str, Any]], folder: Path) -> None:
        """Draw a column for each stage, as their steps differ in kind. Attacks get a second row."""
        from matplotlib.figure import Figure

        from omfl_gym.rendering.drawing import COLOURS

        stages = list(dict.fromkeys(entry["stage"] for entry in history))
        rows = 1 if self.task.attacks is None else 2
        picture = Figure(figsize=(2 + 4 * len(stages), 1 + 3 * rows), layout="constrained")
        panels = picture.subplots(rows, len(stages), sharex="col", sharey="row", squeeze=False)
        with waiting("Drawing the learning curve", self.progress):
            for column, stage in zip(panels.T, stages, strict=True):
                entries = [entry for entry in history if entry["stage"] == stage]
                values = [self._shown(entry["mean_cost"]) for entry in entries]
                steps = [entry["steps"] for entry in entries]
                column[0].plot(steps, values, "o-", color=COLOURS[0], label="the policy")
                for i, (name, value) in enumerate(self._baselines.items(), 1):
                    dashes = ("--", "-.", ":")[i - 1]
                    column[0].axhline(value, color=COLOURS[i], linestyle=dashes, label=name)
                for axes in column[1:]:
                    attacked = [entry["attacked_regret"] for entry in entries]
                    axes.plot(steps, attacked, "o-", color=COLOURS[0])
                column[-1].set_xlabel(f"steps of {stage}")
                column[-1].xaxis.set_major_formatter("{x:,.0f}")
                column[-1].locator_params(axis="x", nbins=4)
            for axes in panels.flat:
                axes.grid(alpha=0.3)
            panels[0, 0].set_ylabel(f"{self._measure} on validation episodes")
            if self._optimum is not None:
                panels[0, 0].set_ylim(bottom=0)
            for axes in panels[1:, 0]:
                axes.set(ylabel="highest regret that an attack found", ylim=(0, None))
            picture.legend(
                *panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2
            )
            picture.savefig(png := io.BytesIO(), format="png", dpi=110)
        write_atomically(folder / CURVE, png.getvalue())

    def close(self) -> None:
        if self.writer is not None:
            self.writer.close()
