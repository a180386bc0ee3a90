"""Shows the regret of any Stable-Baselines3 model while it trains."""

import io
import os
import pickle
from functools import cached_property
from pathlib import Path
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from omfl_agents.adapters.wrapped import Wrap, Wrapped
from omfl_agents.agent import Agent
from omfl_agents.experiment.split import TrainTestSplit, with_best_start
from omfl_agents.formatting import format_number
from omfl_agents.outputs import claim_files, write_atomically
from omfl_agents.registry import build
from omfl_agents.scoring.scores import Score
from omfl_agents.training.validation import Entry, Validation, ValidationLoop, validation_episodes
from omfl_gym import checks
from omfl_gym.envs.arguments import config_for

_STAGE = "learn"
_TUNED_DGA = "dga-tuned"
_EPISODES_BEHIND_WRAPPERS = 8
_MOST_EPISODES_ALLOWED = 100_000


class RegretCallback(BaseCallback):
    """Measures a model's regret on fixed validation episodes, and keeps the best model.

    Pass it to `learn` as `callback`. It prints the regret beside the reference's, and logs both as
    `validation/regret` and `validation/reference_regret`, which TensorBoard shows if the model has
    a `tensorboard_log`. The model plays as it would in `compare`, but on episodes that no test has.

    Args:
        env_id: the scenario.
        env_kwargs: arguments of `gym.make`, as for `compare`.
        every: the training steps between two validations. There is one at the end too.
        save_best: a new file for the model with the least regret so far, as in "best.zip". The
            statistics of a `VecNormalize` go beside it, into "best.pkl".
        window: for a list or a log, the length of an episode. Episodes come from its first 70%.
        wrap: as in `make`, for a model that trains behind wrappers.
        verbose: 0 prints nothing.
        episodes: how many to validate on. By default there are up to 256, with some 65,000 requests
            in all. Behind wrappers, where play is slow, there are 8.
        reference: the agent to show beside the model, in any form that `make` takes. Tuned DGA's
            regret is also logged as `validation/tuned_dga_regret`.

    Attributes:
        history: the steps and the regret of each validation.
        seeds: the seeds that give the validation episodes, when passed to `reset`.
    """

    def __init__(
        self,
        env_id: str,
        env_kwargs: dict[str, Any] | None = None,
        every: int = 10_000,
        save_best: str | os.PathLike[str] | None = None,
        window: int | None = None,
        wrap: Wrap | None = None,
        verbose: int = 1,
        episodes: int | None = None,
        reference: Any = _TUNED_DGA,
    ) -> None:
        super().__init__(verbose)
        self.every = checks.whole("every", every, 1)
        self.save_best = None if save_best is None else _claimed(Path(save_best))
        self.history: list[tuple[int, float]] = []
        self._split = TrainTestSplit(
            config_for(env_id, with_best_start(env_id, env_kwargs)), window
        )
        if episodes is not None:
            episodes = checks.whole("episodes", episodes, 1, _MOST_EPISODES_ALLOWED)
        self._count = episodes
        self._choose_episodes(self._count)
        self._reference = reference
        self._wrap = wrap
        self._loop = ValidationLoop(self._measure, self._save, self._show, [])

    def _choose_episodes(self, count: int | None) -> None:
        episodes = validation_episodes(self._split, self._split.config_on_few_maps, count)
        self.seeds = episodes.seeds
        self._validation = Validation(episodes)

    def _on_training_start(self) -> None:
        # This call makes a MovePolicy take the distances and prices of the model's environment.
        self.model.policy.set_training_mode(False)
        agent = self._agent()  # A model that cannot be played is refused before it trains.
        if isinstance(agent, Wrapped) and self._count is None and not self.history:
            self._choose_episodes(_EPISODES_BEHIND_WRAPPERS)
        _ = self._reference_regret  # A reference that cannot be played is refused here too.
        if self.verbose:
            for note in agent.notes:
                print(f"Note: the model {note}.", flush=True)
        self._loop.last_steps[_STAGE] = self.model.num_timesteps

    def _on_step(self) -> bool:
        self._loop.validate_if_due(_STAGE, self.num_timesteps, self.every)
        return True

    def _on_training_end(self) -> None:
        self._loop.validate(_STAGE, self.num_timesteps)  # The last update follows the last step.

    def _agent(self) -> Agent:
        return build(self.model, self._split, wrap=self._wrap)

    @cached_property
    def _reference_regret(self) -> float:
        return self._validation.score(build(self._reference, self._split)).regret

    def _measure(self) -> Entry:
        row = self._validation.score(self._agent())
        # Regret differs from the mean cost by a constant, and so ranks the models alike.
        return {"mean_cost": row.regret, "repairs": row.repairs, "row": row}

    def _show(self, entry: Entry, is_best: bool) -> None:
        row: Score = entry["row"]
        self.history.append((self.num_timesteps, row.regret))
        self.logger.record("validation/regret", row.regret)
        self.logger.record("validation/reference_regret", self._reference_regret)
        if self._reference == _TUNED_DGA:
            self.logger.record("validation/tuned_dga_regret", self._reference_regret)
        if self._split.problem.threshold is not None:
            self.logger.record("validation/repairs", row.repairs)
        self.logger.record("time/total_timesteps", self.num_timesteps, exclude="tensorboard")
        self.logger.dump(self.num_timesteps)
        if self.verbose:
            print(self._line(row, is_best), flush=True)

    def _line(self, row: Score, is_best: bool) -> str:
        bound = "" if row.regret_bounds is None else "at most "
        name = self._reference if isinstance(self._reference, str) else "reference"
        name = "tuned DGA" if name == _TUNED_DGA else name
        line = (
            f"{self.num_timesteps:,} steps: regret {bound}{format_number(row.regret)}, "
            f"{name} {bound}{format_number(self._reference_regret)}"
        )
        if row.broke_constraint:
            line += f", {format_number(row.repairs)} repairs an episode"
        # In M-OMFL, the repairs make never moving as good as DGA.
        can_stay = self._split.problem.threshold is None
        if can_stay and row.regret >= self._validation.regret_of_staying:
            return f"{line} (no better than never moving)"
        return f"{line} (the best so far)" if is_best else line

    def _save(self) -> None:
        if self.save_best is None:
            return
        self.model.save(content := io.BytesIO())
        write_atomically(self.save_best, content.getvalue())
        if (normaliser := self.model.get_vec_normalize_env()) is not None:
            write_atomically(self.save_best.with_suffix(".pkl"), pickle.dumps(normaliser))


def _claimed(path: Path) -> Path:
    """Return the model's file, and fail before training if it would replace something."""
    if path.is_dir():
        path = path / "best_model.zip"  # as Stable-Baselines3's EvalCallback names it
    elif path.suffix != ".zip":
        path = path.with_name(f"{path.name}.zip")
    path.parent.mkdir(parents=True, exist_ok=True)
    claim_files(path, path.with_suffix(".pkl"))
    return path
