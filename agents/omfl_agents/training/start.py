"""Gives a run its forecast, and chooses the rule on that forecast from which RL starts."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from omfl_agents.experiment import seeds
from omfl_agents.policies.forecast import Forecast
from omfl_agents.policies.policy import (
    PATIENCE,
    Layers,
    as_rule,
    flatten,
    network_agent,
    random_layers,
    widths_for,
)
from omfl_agents.progress import bar, waiting
from omfl_agents.training.arguments import Arguments
from omfl_agents.training.forecasting import episodes_for, fit_forecast, prior_of
from omfl_agents.training.task import PolicyEvaluator, Task
from omfl_agents.tuning import Grid, descend
from omfl_gym.views.decisions.forecast import Planning

_WEIGHTS = (1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1, 2)  # of the forecast, in episodes
_FACTORS = (1.0, 1.25, 1.5, 2.0, 4.0)
_PATIENCE_ON_TARGET = (0.05, 0.25, 0.5, 1.0, 1.5, 2.0, 3.0)
_USUAL_TRIALS = 16


class Rule(NamedTuple):
    """A policy that RL may start from; see `as_rule`."""

    planning: Planning
    patience: float
    follows_target: bool


def with_forecast(task: Task, arguments: Arguments, forecast: Forecast, layers: Layers) -> Task:
    """Return the task of training a policy that sees this forecast, and begins as `layers`."""
    make = partial(
        network_agent, layers=layers, policy=arguments.settings.policy, forecast=forecast
    )
    evaluator = PolicyEvaluator(task.evaluator.config, cache(make))
    return replace(
        task, initial_policies=[layers], evaluator=evaluator, prior=None, forecast=forecast
    )


def blank_policy(arguments: Arguments, rng: np.random.Generator) -> Layers:
    settings = arguments.settings
    return random_layers(widths_for(settings.view, settings.hidden, has_forecast=True), rng)


def fit(
    task: Task, arguments: Arguments, rng: np.random.Generator, progress: bool
) -> tuple[Task, dict[str, float | bool]]:
    """Fit a forecast to the task's training data. Return the task with it, and its first rule."""
    length = task.split.train_length
    with waiting("Drawing episodes for a forecast", progress):
        training = episodes_for(task.evaluator.config, length, seeds.for_training(arguments.seed))
        validation = task.validation
        if task.train_episodes is None:
            validation = episodes_for(task.evaluator.config, length, seeds.VALIDATION, 256)
        prior = prior_of(training) if task.prior is None else task.prior
        prior = None if prior is None else prior.astype(np.float32).astype(np.float64)  # as saved
    network = fit_forecast(
        training,
        validation,
        length,
        prior,
        arguments.settings.coordinates,
        arguments.steps,
        rng,
        progress,
    )
    blank = blank_policy(arguments, rng)

    def task_of(rule: Rule) -> Task:
        layers = as_rule(blank, rule.patience, rule.follows_target)
        return with_forecast(task, arguments, Forecast(network, prior, rule.planning), layers)

    with bar("Choosing a rule to start from", _USUAL_TRIALS, progress) as advance:

        @cache
        def cost(rule: Rule) -> float:
            trial = task_of(rule)
            advance(1)
            return trial.mean_cost(flatten(trial.initial_policies[0]), task.train_episodes)

        on_target, plain = _best_rules(cost, length)
        rule = min(on_target, plain, key=cost)
    record = {"patience": rule.patience, "follows_target": rule.follows_target}
    return task_of(rule), record | {"patience_without_target": plain.patience}


def _best_rules(cost: Callable[[Rule], float], length: int) -> tuple[Rule, Rule]:
    """Return the best rule that follows the target, and the best that does not."""

    def best(values: Sequence[float], first: int, rule_of: Callable[[float], Rule]) -> Rule:
        grid = Grid({"value": values}, [(first,)])
        (place,) = descend(grid, lambda point: cost(rule_of(values[point[0]])), strides=(1,))
        return rule_of(values[place])

    rule = best(
        _WEIGHTS, 3, lambda x: Rule(Planning(x * length, _FACTORS[1]), _PATIENCE_ON_TARGET[1], True)
    )
    rule = best(_FACTORS, 1, lambda x: rule._replace(planning=rule.planning._replace(factor=x)))
    rule = best(_PATIENCE_ON_TARGET, 1, lambda x: rule._replace(patience=x))
    return rule, best(PATIENCE, 2, lambda x: Rule(rule.planning, x, False))
