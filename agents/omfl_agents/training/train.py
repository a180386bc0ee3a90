"""`train`, whose path is: check the arguments, prepare, fit a forecast, learn, and save."""

import os
from contextlib import closing
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from omfl_agents.experiment import seeds
from omfl_agents.experiment.split import with_best_start
from omfl_agents.experiment.windows import Window
from omfl_agents.outputs import claim_folder
from omfl_agents.policies.policy import flatten
from omfl_agents.policies.runs import describe_training_data
from omfl_agents.progress import waiting
from omfl_agents.training import resuming
from omfl_agents.training.adversary import adversary_stages, adversary_task
from omfl_agents.training.arguments import Arguments, checked_arguments, with_view
from omfl_agents.training.checkpoints import Checkpoint
from omfl_agents.training.evolution import EVOLUTION, run_evolution
from omfl_agents.training.monitor import Monitor, tensorboard_class
from omfl_agents.training.rl import run_rl
from omfl_agents.training.settings import Settings
from omfl_agents.training.start import fit
from omfl_agents.training.task import Task, policy_task
from omfl_agents.training.trainer import Stage, Trainer
from omfl_gym import checks

_MOST_SEARCH_STEPS = 20_000_000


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
    robust: bool | float | None = None,
    **settings: Any,
) -> Path:
    """Learn a forecast of demand, start from the best rule on it, and improve on that by RL.

    The folder always holds the policy that has done best on validation episodes.

    Args:
        env_id: the scenario.
        env_kwargs: arguments of `gym.make`. A `view` among them is the one to train on, and
            `start` may be "best", as in `compare`.
        steps: how many decisions to train on; 400,000 by default, fewer on a large map, and
            200,000 on the shortlist. Robust training takes half as many again.
        seed: of the weights and the episodes; 0 by default.
        out: the run's folder, which must be new or empty.
        progress: whether to show progress on standard error.
        against: an agent. This then trains an adversary to raise its regret, by an evolution
            strategy.
        resume: go on with the run in `out`.
        tensorboard: also log the validations for TensorBoard, into the folder.
        window: for a list or a log, train on windows of this many requests from its first 70%.
        robust: whether to mix attacks on the policy itself into its episodes; or the share of
            the episodes that are attacks, which by default is a fifth.
        **settings: those of the algorithm and the network, as in `algo="A2C"`. The manual's page
            on training lists them.

    Returns:
        The run's folder, which `make` and `compare` take as an agent.
    """
    checks.keywords("train", settings, [field.name for field in fields(Settings)])
    folder = Path(out)
    env_kwargs = with_best_start(env_id, env_kwargs)
    given: dict[str, Any] = {"steps": steps, "seed": seed, "robust": robust}
    given = {key: value for key, value in given.items() if value is not None}
    if resume:
        arguments = resuming.earlier_arguments(
            folder, env_id, env_kwargs, window, against, settings, **given
        )
    else:
        settings = with_view(settings, env_id, env_kwargs, against)
        arguments = checked_arguments(env_id, env_kwargs, window, against, settings, **given)
    if tensorboard:
        tensorboard_class()  # A missing extra should show before any work.

    rng = np.random.default_rng(seeds.for_training(arguments.seed))
    with waiting("Preparing the episodes", progress):
        task, stages = _prepare(arguments, rng)

    if resume:
        task, rule = resuming.earlier_start(folder, task, arguments, rng)
    else:
        claim_folder(folder)
        task, rule = fit(task, arguments, rng, progress) if arguments.has_forecast else (task, None)

    description = _describe(arguments, task, rule)
    first = flatten(task.initial_policies[0])
    state = Checkpoint.first(first, seeds.for_training(arguments.seed), stages[0].name)
    if resume:
        state = resuming.earlier_checkpoint(folder, description, state)
    board = folder / "tensorboard" if tensorboard else None
    trainer = Trainer(task, arguments.settings, state, folder, description)
    trainer.save()
    with closing(Monitor(task, progress, board)) as monitor:
        trainer.run(stages, monitor, progress)
    return folder


def _prepare(arguments: Arguments, rng: np.random.Generator) -> tuple[Task, list[Stage]]:
    """Return what the run works on, and the methods that it applies one after the other."""
    if arguments.against is not None:
        return adversary_task(arguments, rng), adversary_stages(arguments)
    settings = arguments.settings
    stages = [Stage(settings.algo, arguments.steps, run_rl)]
    search_steps = settings.search_steps
    if search_steps is None and settings.keeps_rewards:  # On the shortlist, RL alone learns little.
        search_steps = min(100 * arguments.steps, _MOST_SEARCH_STEPS)
    if search_steps:
        stages.append(Stage(EVOLUTION, search_steps, run_evolution))
    return policy_task(arguments, rng), stages


def _describe(arguments: Arguments, task: Task, rule: Any) -> dict[str, Any]:
    """Return what `run.json` says of the run, but for its progress."""
    prior = {} if task.prior is None else {"prior": task.prior.tolist()}
    return {
        "role": task.role,
        "trained_on": describe_training_data(arguments.env_id, arguments.env_kwargs, task.split),
        "policy": arguments.settings.policy | prior,
        "training": arguments.describe() | {"reward": task.reward, "start": rule},
    }
