"""Trains an adversary against a fixed agent, by the evolution strategy alone."""

import numpy as np

from omfl_agents.agent import Agent
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.playing import Outcome, mean_costs
from omfl_agents.experiment.seeds import VALIDATION
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.policies.adversary import LearnedAdversary, initial_adversary
from omfl_agents.registry import build
from omfl_agents.training.arguments import Arguments
from omfl_agents.training.evolution import EVOLUTION, run_evolution
from omfl_agents.training.task import Task
from omfl_agents.training.trainer import Stage
from omfl_gym.arrays import Array, Ints, Observation
from omfl_gym.engine.config import EnvConfig, ExternalRequests
from omfl_gym.envs.arguments import config_for
from omfl_gym.envs.observations import batched

_STEPS = 5  # for each step that is asked for, which takes about as long as RL would


def adversary_stages(arguments: Arguments) -> list[Stage]:
    return [Stage(EVOLUTION, _STEPS * arguments.steps, run_evolution)]


def adversary_task(arguments: Arguments, rng: np.random.Generator) -> Task:
    """Return the task of training an adversary against the agent `arguments.against`."""
    env_id, env_kwargs = arguments.env_id, arguments.env_kwargs
    if "requests" in env_kwargs:
        raise ValueError("against: an adversary makes its own requests; give none, and no log")
    split = TrainTestSplit(
        config_for(env_id, env_kwargs | {"requests": ExternalRequests()}), arguments.window
    )
    if split.config.map_pool is not None:
        raise ValueError("against: an adversary is trained on one map; give one map_seed")
    layers = initial_adversary(arguments.settings.widths, rng)
    mover = build(arguments.against, TrainTestSplit(config_for(env_id, env_kwargs)))
    evaluator = AdversaryEvaluator(split.config, mover, LearnedAdversary(layers))
    # An adversary is deterministic, but the agent may not be.
    validation = Episodes(split.config, range(VALIDATION, VALIDATION + 8))
    return Task("requester", "regret", split, validation, [layers], evaluator)


class AdversaryEvaluator:
    """An evaluator of adversaries, one in each lane. The cost is minus a fixed agent's regret."""

    def __init__(self, config: EnvConfig, mover: Agent, adversary: LearnedAdversary) -> None:
        self.config = config
        self.mover = mover
        self.adversary = adversary

    def play(self, weights: Array, episodes: Episodes) -> Outcome:
        def source_of(rows: slice) -> ExternalRequests:
            self.adversary.weights = weights if len(weights) == 1 else weights[rows]
            return ExternalRequests(self._choose)

        outcome = mean_costs(self.mover, Episodes(self.config, episodes.seeds, source_of=source_of))
        return outcome._replace(costs=-outcome.costs)

    def _choose(self, lanes: Ints, observations: Observation) -> Ints:
        problem = self.config.problem
        return self.adversary.choose(problem, batched(problem, observations))[lanes]
