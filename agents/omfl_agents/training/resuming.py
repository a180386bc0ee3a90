"""Goes on with an earlier run, of any format version, as it began."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from omfl_agents.experiment.windows import Window
from omfl_agents.policies.runs import VIEW_OF_VERSION_1, load_forecast, read_description
from omfl_agents.training.arguments import Arguments, checked_arguments
from omfl_agents.training.checkpoints import Checkpoint, load_checkpoint
from omfl_agents.training.evolution import EVOLUTION
from omfl_agents.training.start import blank_policy, with_forecast
from omfl_agents.training.task import Task
from omfl_gym.wording import option, worded


def earlier_arguments(
    folder: Path,
    env_id: str,
    env_kwargs: dict[str, Any],
    window: Window | None,
    against: Any,
    settings: dict[str, Any],
    **given: Any,
) -> Arguments:
    """Return the arguments, with the run's own in place of those that were not given."""
    earlier = read_description(folder)
    begun = earlier.get("training")
    if not isinstance(begun, dict) or not {"steps", "seed", "settings"} <= begun.keys():
        raise ValueError(f"cannot resume: {folder} does not say how it was trained")
    settings = {"view": VIEW_OF_VERSION_1} | begun["settings"] | settings
    own = {key: begun[key] for key in ("steps", "seed", "robust") if key in begun}
    policy = earlier.get("policy", {})
    own["may_forecast"] = "forecast" in policy
    arguments = checked_arguments(env_id, env_kwargs, window, against, settings, **own | given)
    # With a holdout that it did not have, its validations could not be compared.
    return replace(arguments, has_holdout="prior" in policy or "forecast" in policy)


def earlier_start(
    folder: Path, task: Task, arguments: Arguments, rng: np.random.Generator
) -> tuple[Task, Any]:
    """Return the task with the run's forecast, if it has one, and the rule that it started from."""
    earlier = read_description(folder)
    forecast = load_forecast(folder) if arguments.has_forecast else None
    if forecast is not None:
        task = with_forecast(task, arguments, forecast, blank_policy(arguments, rng))
    return task, earlier["training"].get("start")


def earlier_checkpoint(folder: Path, description: dict[str, Any], like: Checkpoint) -> Checkpoint:
    """Return the run's checkpoint, or refuse a run that does not fit `description`."""
    earlier = read_description(folder)
    _require_same(folder, earlier, json.loads(json.dumps(description)))
    state = load_checkpoint(folder, like)
    steps = earlier["training"]["steps"]
    if state.stage == EVOLUTION and description["training"]["steps"] != steps:
        raise ValueError(
            f"cannot resume with other steps than {steps:,}: {folder} has reached its last stage; "
            "train anew for longer"
        )
    return state


def _require_same(folder: Path, earlier: dict[str, Any], now: dict[str, Any]) -> None:
    """Refuse to resume a run with other arguments. Only the number of steps may change."""

    def facts(description: dict[str, Any]) -> dict[str, Any]:
        training = description["training"]
        trained_on = description.get("trained_on", {})
        fixed = {key: training.get(key) for key in ("seed", "against")}
        return dict(
            trained_on | training["settings"] | fixed | {"robust": training.get("robust", 0)}
        )

    before = {"window": None, "view": VIEW_OF_VERSION_1} | facts(earlier)
    for key, value in facts(now).items():
        if before.get(key, value) != value:
            may_be_ties = before.get("seen") and key in ("env_kwargs", "map", "seen")
            hint = ""
            if may_be_ties and earlier["version"] < 3:
                hint = f"; if rows of its log share a time, read it with {option('ties', 'place')}"
            if may_be_ties and "start" in earlier["trained_on"].get("env_kwargs", {}):
                hint += worded("", "; if it began with depots on the log's nodes, add --snap-start")
            raise ValueError(
                f"cannot resume: {folder} was trained with {key} = {before[key]!r}, "
                f"not {value!r}{hint}"
            )
