"""The arguments of `train` as one checked record. `resuming.py` makes that of an earlier run."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.experiment.windows import Window
from omfl_agents.policies.runs import VIEW_OF_VERSION_1
from omfl_agents.training.robust import share_of_attacks
from omfl_agents.training.settings import Settings, defaults_with_forecast, settings_from
from omfl_gym import checks
from omfl_gym.envs.arguments import config_for
from omfl_gym.scenarios import registered_arguments

_ROBUST_STEPS = 1.5  # times the usual number


@dataclass(frozen=True)
class Arguments:
    """All that decides the result of a run."""

    env_id: str
    env_kwargs: dict[str, Any]
    window: Window | None
    steps: int
    seed: int
    attack_share: float  # of the episodes; 0 unless training is robust
    against: Any  # the agent that an adversary is trained against, or None
    settings: Settings
    has_forecast: bool
    has_holdout: bool = True  # False for a run of version 1 or 2

    def describe(self) -> dict[str, Any]:
        """Return the arguments' part of the entry `training` of a run's description."""
        against = self.against
        if against is not None:
            against = str(against if isinstance(against, str | Path) else type(against))
        given = {"steps": self.steps, "seed": self.seed, "against": against}
        return given | {"robust": self.attack_share, "settings": asdict(self.settings)}


def checked_arguments(
    env_id: str,
    env_kwargs: dict[str, Any],
    window: Window | None,
    against: Any,
    settings: dict[str, Any],
    steps: int | None = None,
    seed: int = 0,
    robust: bool | float = False,
    may_forecast: bool = True,
) -> Arguments:
    """Check the arguments of `train`, and fill in their defaults."""
    chosen = settings_from(settings)
    attack_share = share_of_attacks(robust)
    if attack_share and against is not None:
        raise ValueError("robust is for a policy that moves, and against trains an adversary")
    usual_steps = int(chosen.default_steps * (_ROBUST_STEPS if attack_share else 1))
    has_forecast = False
    if may_forecast and not (attack_share or against is not None or chosen.keeps_rewards):
        split = TrainTestSplit(config_for(env_id, env_kwargs), window)
        if has_forecast := _can_forecast(split):
            defaults, usual_steps = defaults_with_forecast(split.train_length * split.problem.n)
            chosen = settings_from(defaults | settings)
    steps = checks.whole("steps", usual_steps if steps is None else steps, 1)
    seed = checks.whole("seed", seed, 0)
    return Arguments(
        env_id, env_kwargs, window, steps, seed, attack_share, against, chosen, has_forecast
    )


def default_steps(env_id: str, env_kwargs: dict[str, Any]) -> int:
    """Return for how many steps `train` trains on a scenario, if it is told nothing else."""
    settings = with_view({}, env_id, env_kwargs, None)
    return checked_arguments(env_id, env_kwargs, None, None, settings).steps


def _can_forecast(split: TrainTestSplit) -> bool:
    """An opponent's requests depend on the player, as attacks do, and M-OMFL has no plans."""
    problem = split.problem
    is_small = problem.n <= checks.MAX_DENSE_NODES
    return not split.config.reacts and problem.threshold is None and is_small


def with_view(
    settings: dict[str, Any], env_id: str, env_kwargs: dict[str, Any], against: Any
) -> dict[str, Any]:
    """Add the view of a new run to its settings, or refuse two views that differ."""
    if against is not None:  # An adversary has the network of the first view.
        return {"view": VIEW_OF_VERSION_1} | settings
    view = (registered_arguments(env_id) | env_kwargs).get("view")
    if view is None:
        return settings
    if settings.get("view", view) != view:
        raise ValueError(
            f"view is {settings['view']!r} in the settings, but {view!r} in env_kwargs"
        )
    return settings | {"view": view}
