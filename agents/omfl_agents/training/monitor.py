"""Tells a person, and TensorBoard, how training is going."""

from pathlib import Path
from typing import Any

import numpy as np

from omfl_agents.experiment.playing import mean_costs
from omfl_agents.progress import waiting
from omfl_agents.training.tasks import Task
from omfl_agents.tuning import tune_dga
from omfl_agents.words import figure
from omfl_gym.optimum.tracker import Tracker, is_trackable


def tensorboard_class() -> Any:
    try:
        from torch.utils.tensorboard import SummaryWriter
    except ImportError:
        raise ValueError(
            "tensorboard needs an extra: pip install 'omfl-gym[tensorboard]'"
        ) from None
    return SummaryWriter


class Monitor:
    """Puts a validation's mean cost beside the optimum's and tuned DGA's on the same episodes."""

    def __init__(self, task: Task, progress: bool, board: Path | None) -> None:
        self.writer = None if board is None else tensorboard_class()(str(board))
        self.dga: float | None = None
        self.optimum: float | None = None
        self.sign = 1 if task.role == "mover" else -1
        episodes = task.validation
        if episodes.reacts:  # its costs have the optimum taken off already
            self.optimum = 0.0
        if task.role == "mover" and (progress or board):
            dga = tune_dga(task.experiment, progress)
            with waiting("Scoring the validation episodes", progress):
                self.dga = float(mean_costs(dga, episodes).costs.mean())
                if self.optimum is None and is_trackable(episodes.problem):
                    tracker = Tracker(episodes.problem, 1)
                    self.optimum = float(
                        np.mean([tracker.curve(r).mean() for r in episodes.sequences])
                    )

    def record(self, stage: str, steps: int, cost: float) -> str:
        values = {}
        if self.optimum is not None:
            values["regret"] = self.sign * cost - self.optimum
        if self.dga is not None and self.optimum is not None:
            values["tuned DGA"] = self.dga - self.optimum
        elif self.dga is not None:
            values["regret above tuned DGA"] = cost - self.dga
        if self.writer is not None:
            for name, value in values.items():
                self.writer.add_scalar(f"{stage}/{name}", value, steps)
        remark = ", ".join(f"{name} {figure(value)}" for name, value in values.items())
        return remark if self.sign > 0 else f"{remark} (higher is better)"

    def close(self) -> None:
        if self.writer is not None:
            self.writer.close()
