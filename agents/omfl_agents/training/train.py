"""`train`: checks the arguments, prepares or resumes a run, and hands it to the trainer."""

import json
import os
from contextlib import closing
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from omfl_agents.experiment import seeds
from omfl_agents.experiment.split import with_best_start
from omfl_agents.experiment.windows import Window
from omfl_agents.outputs import claim_folder
from omfl_agents.policies.policy import flatten
from omfl_agents.policies.runs import VIEW_OF_VERSION_1, describe_training_data, read_description
from omfl_agents.progress import waiting
from omfl_agents.training.checkpoints import Checkpoint, load_checkpoint
from omfl_agents.training.evolution import EVOLUTION, adversary_task, evolution_stages
from omfl_agents.training.monitor import Monitor, tensorboard_class
from omfl_agents.training.rl import run_rl
from omfl_agents.training.robust import share_of_attacks
from omfl_agents.training.settings import Settings, settings_from
from omfl_agents.training.task import Task, policy_task
from omfl_agents.training.trainer import Stage, Trainer
from omfl_gym import checks
from omfl_gym.scenarios import registered_arguments
from omfl_gym.wording import option, worded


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
    """Train a policy by reinforcement learning on the decision view.

    The folder always holds the policy that has done best on validation episodes.

    Args:
        env_id: the scenario.
        env_kwargs: arguments of `gym.make`. A `view` among them is the one to train on, and
            `start` may be "best", as in `compare`.
        steps: how many decisions to train on; 400,000 by default, and 200,000 on the shortlist.
            Robust training takes half as many again.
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
    earlier = _earlier_run(folder) if resume else {}
    begun = earlier.get("training", {"seed": 0, "settings": {}})
    if resume or against is not None:  # version 1 names no view, and an adversary has no other
        settings = {"view": begun["settings"].get("view", VIEW_OF_VERSION_1)} | settings
    else:
        settings = _with_view_of(registered_arguments(env_id) | env_kwargs, settings)
    chosen = settings_from(begun["settings"] | settings)
    attack_share = share_of_attacks(begun.get("robust", 0) if robust is None else robust)
    if attack_share and against is not None:
        raise ValueError("robust is for a policy that moves, and against trains an adversary")
    if steps is None:
        steps = begun.get("steps", int(chosen.default_steps * (1.5 if attack_share else 1)))
    steps = checks.whole("steps", steps, 1)
    seed = checks.whole("seed", begun["seed"] if seed is None else seed, 0)
    # A run of an earlier format resumes as it began, or its validations could not be compared.
    has_holdout = not resume or "prior" in earlier.get("policy", {})
    rng = np.random.default_rng(seeds.for_training(seed))
    with waiting("Preparing the episodes", progress):
        if against is None:
            task = policy_task(env_id, env_kwargs, window, chosen, rng, attack_share, has_holdout)
        else:
            task = adversary_task(against, env_id, env_kwargs, window, chosen, rng)
    if tensorboard:
        tensorboard_class()
    stages = [Stage(chosen.algo, steps, run_rl)] if against is None else []
    stages += evolution_stages(task, chosen, steps)

    description: dict[str, Any] = {
        "role": task.role,
        "trained_on": describe_training_data(env_id, env_kwargs, task.split),
        "policy": chosen.policy | ({} if task.prior is None else {"prior": task.prior.tolist()}),
        "training": {
            "steps": steps,
            "seed": seed,
            "against": _name_of(against),
            "robust": attack_share,
            "reward": _reward_of(task, chosen),
            "settings": asdict(chosen),
        },
    }
    first = flatten(task.initial_policies[0])
    state = Checkpoint(
        first,
        first,
        np.zeros_like(first),
        first[:0],
        seeds.for_training(seed),
        stages[0].name,
    )
    if resume:
        _require_same(folder, earlier, json.loads(json.dumps(description)))
        state = load_checkpoint(folder, state)
        if state.stage == EVOLUTION and steps != begun["steps"]:
            raise ValueError(
                f"cannot resume with other steps than {begun['steps']:,}: {folder} has reached "
                "its last stage; train anew for longer"
            )
    else:
        claim_folder(folder)
    trainer = Trainer(task, chosen, state, folder, description)
    trainer.save()
    with closing(
        Monitor(task, progress, folder / "tensorboard" if tensorboard else None)
    ) as monitor:
        trainer.run(stages, monitor, progress)
    return folder


def _with_view_of(arguments: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
    """Add the environment's view to the settings, or refuse two views that differ."""
    view = arguments.get("view")
    if view is None:
        return settings
    if settings.get("view", view) != view:
        raise ValueError(
            f"view is {settings['view']!r} in the settings, but {view!r} in env_kwargs"
        )
    return settings | {"view": view}


def _name_of(agent: Any) -> str | None:
    if agent is None:
        return None
    return str(agent if isinstance(agent, str | Path) else type(agent))


def _reward_of(task: Task, settings: Settings) -> str:
    if task.role == "requester":
        return "regret"
    return task.split.config.reward if settings.keeps_rewards else "mean cost"


def _earlier_run(folder: Path) -> dict[str, Any]:
    description = read_description(folder)
    training = description.get("training")
    if not isinstance(training, dict) or not {"steps", "seed", "settings"} <= training.keys():
        raise ValueError(f"cannot resume: {folder} does not say how it was trained")
    return description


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
