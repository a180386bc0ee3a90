"""Takes a run through its stages: it validates, keeps the best policy, and saves."""

import time
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from omfl_agents.policies.policy import flatten, network_agent, unflatten
from omfl_agents.policies.runs import save_run
from omfl_agents.progress import bar
from omfl_agents.training.checkpoints import Checkpoint
from omfl_agents.training.monitor import Monitor
from omfl_agents.training.settings import Settings
from omfl_agents.training.task import Task
from omfl_agents.training.validation import Entry, ValidationLoop, loss
from omfl_gym.arrays import Array

_VALIDATIONS = 10  # in each stage
_SAVE_EVERY = 5  # seconds

# These are for robust training.
_FINALISTS = 3
_RENEWING_EFFORT = 0.4  # as a share of a comparison's attack
_FINAL_EFFORT = 1.2


class Stage(NamedTuple):
    """One method of training. `run` calls its last argument whenever the checkpoint is current."""

    name: str
    steps: int
    run: Callable[[Task, Settings, Checkpoint, int, Callable[[], None]], None]


class Trainer:
    """The loop of a training run, which owns its checkpoint and its folder."""

    def __init__(
        self, task: Task, settings: Settings, state: Checkpoint, folder: Path, description: Any
    ) -> None:
        self.task = task
        self.settings = settings
        self.state = state
        self.folder = folder
        self.description = description
        self.saved_at = time.perf_counter()
        self.loop = ValidationLoop(self._measure, self._keep, self._show, state.history)

    def run(self, stages: list[Stage], monitor: Monitor, progress: bool) -> None:
        state = self.state
        self.monitor = monitor
        if self.task.attacks is not None and state.attacks is not None:
            self.task.attacks.sequences = state.attacks
        if not state.history and self.task.forecast is None:
            state.weights = self._best_initial_weights(progress)
        monitor.prepare()
        previous = None
        for stage in stages:
            if state.stage == previous:  # a later stage begins with the best policy so far
                state.stage = stage.name
                state.done = 0
                state.weights = state.best
            if state.stage == stage.name and state.done < stage.steps:
                with bar(f"Training by {stage.name}", stage.steps, progress) as self.advance:
                    self.shown = 0
                    report = partial(self._report, stage.steps)
                    stage.run(self.task, self.settings, state, stage.steps, report)
            previous = stage.name
        if self.task.attacks is not None and state.chosen_among < len(state.history):
            self._choose_among_finalists(progress)
        self.save(finished=True)
        monitor.save_curve(state.history, self.folder)

    def _best_initial_weights(self, progress: bool) -> Array:
        candidates = [flatten(layers) for layers in self.task.initial_policies]
        costs = []
        title = "Choosing a policy to start from"
        with bar(title, len(candidates), progress, unless_quick=True) as advance:
            for weights in candidates:
                costs.append(self.task.mean_cost(weights, self.task.train_episodes))
                advance(1)
        return candidates[int(np.argmin(costs))]

    def _attack(self, weights: Array, effort: float) -> float:
        """Attack the policy with these weights, and return the highest regret found."""
        state = self.state
        attacks = self.task.attacks
        settings = self.settings
        assert attacks is not None
        agent = network_agent(
            attacks.problem, unflatten(weights, self.task.widths), settings.policy, self.task.prior
        )
        regret = attacks.attack(agent, state.next_seed, effort)
        state.attacks = attacks.sequences
        state.next_seed += 1
        return regret

    def _measure(self) -> Entry:
        """Validate the policy as it is now."""
        state = self.state
        entry = {"mean_cost": self.task.mean_cost(state.weights)}
        if self.task.train_episodes is not None:
            entry["familiar_cost"] = self.task.mean_cost(state.weights, self.task.train_episodes)
        if self.task.attacks is not None:
            entry["attacked_regret"] = self._attack(state.weights, _RENEWING_EFFORT)
            earlier = [] if state.validated is None else [state.validated]
            state.validated = np.vstack([*earlier, state.weights])
        return entry

    def _choose_among_finalists(self, progress: bool) -> None:
        """Choose the final policy by long attacks, since a short one may miss a weak spot."""
        state = self.state
        history = state.history
        assert state.validated is not None

        def best_of(places: Iterable[int]) -> int:
            return min(places, key=lambda place: loss(history[place]))

        finalists: list[int] = []
        with bar("Attacking the best policies", _FINALISTS, progress) as advance:
            while (
                len(finalists) < _FINALISTS
                and (best := best_of(range(len(history)))) not in finalists
            ):
                history[best]["attacked_regret"] = self._attack(
                    state.validated[best], _FINAL_EFFORT
                )
                finalists.append(best)
                advance(1)
        state.best = state.validated[best_of(finalists)]
        state.chosen_among = len(history)

    def _keep(self) -> None:
        self.state.best = self.state.weights

    def _show(self, entry: Entry, is_best: bool) -> None:
        self.advance(0, self.monitor.record(entry))

    def _report(self, steps: int) -> None:
        """Show the progress, validate now and then, and save."""
        state = self.state
        self.advance(state.done - self.shown)
        self.shown = state.done
        every = Fraction(steps, _VALIDATIONS)
        if self.task.role == "mover":  # An adversary's task has no requests to measure.
            # Validations on long episodes would otherwise take longer than the training.
            every = max(every, Fraction(2 * self.task.split.train_length))
        has_validated = self.loop.validate_if_due(state.stage, state.done, every)
        if has_validated or time.perf_counter() - self.saved_at > _SAVE_EVERY:
            self.save()

    def save(self, finished: bool = False) -> None:
        state = self.state
        now = time.perf_counter()
        state.seconds += now - self.saved_at
        self.saved_at = now
        state.save(self.folder)
        status = {
            "finished": finished,
            "seconds": round(state.seconds, 1),
            "validation": state.history,
        }
        description = self.description | {"training": self.description["training"] | status}
        save_run(
            self.folder, description, unflatten(state.best, self.task.widths), self.task.forecast
        )
