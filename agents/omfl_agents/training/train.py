"""Trains a policy: an RL algorithm first, then direct search from the best that it found."""

import json
import os
import time
from contextlib import closing
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from omfl_agents.experiment import seeds
from omfl_agents.experiment.windows import Window
from omfl_agents.outputs import claim_folder
from omfl_agents.policies.policy import flatten, unflatten
from omfl_agents.policies.runs import describe_practice, read_description, save_run
from omfl_agents.progress import Advance, bar, waiting
from omfl_agents.training.checkpoints import Checkpoint, load_checkpoint
from omfl_agents.training.monitor import Monitor, tensorboard_class
from omfl_agents.training.search import DirectSearch
from omfl_agents.training.settings import DEFAULT_STEPS, Settings, settings_from
from omfl_agents.training.tasks import SEARCH, Task, mover_task, requester_task
from omfl_gym import checks
from omfl_gym.arrays import Array
from omfl_gym.envs.arguments import SHORTLIST

_VALIDATIONS = 10  # in each stage
_SAVE_EVERY = 5  # seconds


def train(
    env_id: str,
    env_kwargs: dict[str, Any] | None = None,
    steps: int | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] = "runs/mine",
    progress: bool = True,
    against: Any = None,
    resume: bool = False,
    tensorboard: bool = False,
    window: Window | None = None,
    **settings: Any,
) -> Path:
    """Train a policy by reinforcement learning on the decision view.

    The folder always holds the policy that has done best on validation episodes.

    Args:
        env_id: the scenario.
        env_kwargs: arguments of `gym.make`.
        steps: how many decisions to train on; 400,000 by default, and 200,000 on the shortlist.
        seed: of the weights and the episodes; 0 by default.
        out: the run's folder, which must be new or empty.
        progress: whether to show progress on standard error.
        against: an agent. This then trains a requester to raise its regret, by direct search.
        resume: go on with the run in `out`.
        tensorboard: also log the validations for TensorBoard, into the folder.
        window: for a list or a log, train on windows of this many requests from its first 70%.
        **settings: those of the algorithm and the network, as in `algo="A2C"`. The manual's page
            on training lists them.

    Returns:
        The run's folder, which `make` and `compare` take as an agent.
    """
    checks.keywords("train", settings, [field.name for field in fields(Settings)])
    folder, env_kwargs = Path(out), env_kwargs or {}
    earlier = _earlier_run(folder) if resume else {}
    begun = earlier.get("training", {"seed": 0, "settings": {}})
    if resume or against is not None:  # version 1 names no view, and a requester has only this
        settings = {"view": begun["settings"].get("view", SHORTLIST)} | settings
    chosen = settings_from(begun["settings"] | settings)
    steps = begun.get("steps", DEFAULT_STEPS[chosen.view]) if steps is None else steps
    steps = checks.whole("steps", steps, 1)
    seed = checks.whole("seed", begun["seed"] if seed is None else seed, 0)
    rng = np.random.default_rng(seeds.for_training(seed))
    with waiting("Preparing the episodes", progress):
        if against is None:
            task = mover_task(env_id, env_kwargs, window, chosen, steps, rng)
        else:
            task = requester_task(against, env_id, env_kwargs, window, chosen, steps, rng)
    if tensorboard:
        tensorboard_class()

    description: dict[str, Any] = {
        "role": task.role,
        "trained_on": describe_practice(env_id, env_kwargs, task.experiment),
        "policy": chosen.policy,
        "training": {
            "steps": steps,
            "seed": seed,
            "against": _name_of(against),
            "reward": _reward_of(task, chosen),
            "settings": asdict(chosen),
        },
    }
    first = flatten(task.guesses[0])
    state = Checkpoint(
        first,
        first,
        np.zeros_like(first),
        first[:0],
        seeds.for_training(seed),
        next(iter(task.stages)),
    )
    if resume:
        _require_same(folder, earlier, json.loads(json.dumps(description)))
        state = load_checkpoint(folder, state)
        if state.stage == SEARCH and steps != begun["steps"]:
            raise ValueError(
                f"cannot resume with other steps than {begun['steps']:,}: {folder} has reached "
                "its last stage; train anew for longer"
            )
    else:
        claim_folder(folder)
    trainer = _Trainer(task, chosen, state, folder, description)
    trainer.save()
    with closing(
        Monitor(task, progress, folder / "tensorboard" if tensorboard else None)
    ) as monitor:
        trainer.run(monitor, progress)
    return folder


def _name_of(agent: Any) -> str | None:
    if agent is None:
        return None
    return str(agent if isinstance(agent, str | Path) else type(agent))


def _reward_of(task: Task, settings: Settings) -> str:
    if task.role == "requester":
        return "regret"
    return task.experiment.setup.reward if settings.view == SHORTLIST else "mean cost"


def _earlier_run(folder: Path) -> dict[str, Any]:
    description = read_description(folder)
    training = description.get("training")
    if not isinstance(training, dict) or not {"steps", "seed", "settings"} <= training.keys():
        raise ValueError(f"cannot resume: {folder} does not say how it was trained")
    return description


def _require_same(folder: Path, earlier: dict[str, Any], now: dict[str, Any]) -> None:
    """Only the number of steps may change, and only in the first stage."""

    def facts(description: dict[str, Any]) -> dict[str, Any]:
        training, trained_on = description["training"], description.get("trained_on", {})
        fixed = {key: training.get(key) for key in ("seed", "against")}
        return dict(trained_on | training["settings"] | fixed)

    before = {"window": None, "view": SHORTLIST} | facts(earlier)
    for key, value in facts(now).items():
        if before.get(key, value) != value:
            raise ValueError(
                f"cannot resume: {folder} was trained with {key} = {before[key]!r}, not {value!r}"
            )


class _Trainer:
    def __init__(
        self, task: Task, settings: Settings, state: Checkpoint, folder: Path, description: Any
    ) -> None:
        self.task, self.settings, self.state = task, settings, state
        self.folder, self.description = folder, description
        self.saved_at = time.perf_counter()

    def run(self, monitor: Monitor, progress: bool) -> None:
        state, self.monitor = self.state, monitor
        if not state.history:
            with waiting("Choosing a policy to start from", progress):
                state.weights = min(map(flatten, self.task.guesses), key=self._validate)
        for stage, steps in self.task.stages.items():
            search_is_next = stage == SEARCH and state.stage != SEARCH
            if search_is_next and steps > 0:
                state.stage, state.done, state.weights = SEARCH, 0, state.best
            if stage != state.stage or state.done >= steps:
                continue
            with bar(f"Training by {stage}", steps, progress) as advance:
                self.shown = 0
                self._train_stage(steps, advance)
        self.save(finished=True)
        monitor.save_curve(state.history, self.folder)

    def _train_stage(self, steps: int, advance: Advance) -> None:
        state = self.state
        if state.stage != SEARCH:
            from omfl_agents.training.reinforcement import reinforce

            reinforce(self.task, self.settings, state, steps, lambda: self._report(advance))
            return
        search, pairs = DirectSearch(state.weights, state.velocity), self.task.search_pairs
        self._report(advance)
        while state.done < steps:
            state.done += search.step(
                [self.task.evaluator], pairs, state.next_seed, 1 - state.done / steps
            )
            state.weights, state.velocity = search.weights, search.velocity
            state.next_seed += 2 * pairs
            self._report(advance)

    def _validate(self, weights: Array) -> float:
        return float(self.task.evaluator.play(weights[None], self.task.validation).costs.mean())

    def _report(self, advance: Advance) -> None:
        """Validate now and then, keep the best, and save."""
        state, steps = self.state, self.task.stages[self.state.stage]
        advance(state.done - self.shown)
        self.shown = state.done
        last = [entry["steps"] for entry in state.history if entry["stage"] == state.stage][-1:]
        if not last or state.done * _VALIDATIONS // steps > last[0] * _VALIDATIONS // steps:
            cost = self._validate(state.weights)
            if all(cost <= entry["mean_cost"] for entry in state.history):
                state.best = state.weights
            state.history.append({"stage": state.stage, "steps": state.done, "mean_cost": cost})
            advance(0, self.monitor.record(state.stage, state.done, cost))
            self.save()
        elif time.perf_counter() - self.saved_at > _SAVE_EVERY:
            self.save()

    def save(self, finished: bool = False) -> None:
        state, now = self.state, time.perf_counter()
        state.seconds, self.saved_at = state.seconds + now - self.saved_at, now
        state.save(self.folder)
        status = {
            "finished": finished,
            "seconds": round(state.seconds, 1),
            "validation": state.history,
        }
        description = self.description | {"training": self.description["training"] | status}
        save_run(self.folder, description, unflatten(state.best, self.settings.widths))
