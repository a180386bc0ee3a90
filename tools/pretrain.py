"""Rebuilds the shipped policies: PPO on the decision view, over ever new random scenarios.

python tools/pretrain.py OMFL G-OMFL M-OMFL

OMFL's scenarios have from 16 to 4,096 requests, and the others' from 160 to 512. Their demand is
that of the generators, or made up to resemble a log, with drift and bursts.
"""

import sys
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from made_up_demand import random_arguments
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import DummyVecEnv

from omfl_agents.baselines.rent_or_buy import RentOrBuy
from omfl_agents.experiment import seeds
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.playing import mean_costs
from omfl_agents.policies.policy import initial_policies
from omfl_agents.policies.runs import PRETRAINED_FOLDER, save_run
from omfl_agents.progress import Advance, bar
from omfl_agents.training.network import quick_torch
from omfl_agents.training.rl import make_model, scorers
from omfl_agents.training.rollouts import RolloutReward
from omfl_agents.training.settings import Settings
from omfl_gym.arrays import Array
from omfl_gym.envs.arguments import make_config
from omfl_gym.envs.batch import BatchEnv
from omfl_gym.views.decisions.env import VectorDecisions

STEPS = {"OMFL": 4_000_000, "G-OMFL": 3_000_000, "M-OMFL": 1_000_000}
SCENARIOS_AT_ONCE = 24
LANES = 16
SETTINGS = Settings(
    coordinates=False,
    hidden=(32, 32),
    lanes=SCENARIOS_AT_ONCE * LANES,
    rollout=32,
    batch_size=2048,
    epochs=4,
    learning_rate=3e-3,
)
_LIFETIME = 128  # steps of a scenario, on average


class RandomScenario:
    """A few lanes of one random scenario, with rewards on a common scale."""

    def __init__(self, problem: str, rng: np.random.Generator) -> None:
        config = make_config(problem, random_arguments(problem, rng))
        batch = BatchEnv(LANES, config, AutoresetMode.SAME_STEP)
        self.envs: Any = VectorDecisions(batch, SETTINGS.shortlist, SETTINGS.coordinates)
        first = seeds.for_training(int(rng.integers(10**6, 10**9)))
        if problem != "M-OMFL":
            episodes = Episodes(config, range(first + LANES, first + 2 * LANES))
            margins = [share * config.problem.typical_price for share in (0, 0.5, 2, 8)]
            rules = [RentOrBuy(config.problem, *each) for each in product((1.25, 2.5, 5), margins)]
            best = min(rules, key=lambda rule: mean_costs(rule, episodes).costs.mean())
            self.envs = RolloutReward(self.envs, best.rule)
        self.observations = self.envs.reset(seed=first)[0]
        self.sizes = 0.0
        self.steps = 0
        self.ends = 0
        self.lifetime = rng.integers(_LIFETIME // 2, 3 * _LIFETIME // 2)

    def step(self, actions: Array) -> tuple[Array, Array]:
        self.observations, rewards, ended, *_ = self.envs.step(actions)
        self.sizes = self.sizes + np.abs(rewards).mean()
        self.steps = self.steps + 1
        self.ends += ended.sum()
        return rewards / max(self.sizes / self.steps, 0.1), ended

    @property
    def is_spent(self) -> bool:
        """Whether the lifetime is over, and as many episodes have ended as there are lanes."""
        return bool(self.steps >= self.lifetime and self.ends >= LANES)


class Mixture(DummyVecEnv):
    """A `VecEnv` of many scenarios at once. A scenario that is spent makes way for a new one."""

    def __init__(self, problem: str, rng: np.random.Generator, advance: Advance) -> None:
        self.problem = problem
        self.rng = rng
        self.advance = advance
        self.scenarios = [RandomScenario(problem, rng) for _ in range(SCENARIOS_AT_ONCE)]
        first = self.scenarios[0].envs
        spaces = first.single_observation_space, first.single_action_space
        super(DummyVecEnv, self).__init__(SETTINGS.lanes, *spaces)

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [None] * self.num_envs  # only `render_mode` is asked for

    def reset(self) -> Array:
        return np.concatenate([scenario.observations for scenario in self.scenarios])

    def step_wait(self) -> Any:
        parts = np.split(self.actions, SCENARIOS_AT_ONCE)
        steps = [each.step(part) for each, part in zip(self.scenarios, parts, strict=True)]
        rewards, ended = map(np.array, zip(*steps, strict=True))
        for i, scenario in enumerate(self.scenarios):
            if scenario.is_spent:
                self.scenarios[i] = RandomScenario(self.problem, self.rng)
                ended[i] = True
        self.advance(self.num_envs)
        return self.reset(), rewards.ravel(), ended.ravel(), [{}] * self.num_envs


def pretrain(problem: str) -> None:
    rng = np.random.default_rng(0)
    constrained = problem == "M-OMFL"
    with bar(problem, STEPS[problem], show=True) as advance, quick_torch():
        settings = replace(SETTINGS, gae_lambda=0.8 if constrained else 0.5)
        model = make_model(
            Mixture(problem, rng, advance), settings, settings.widths, STEPS[problem], 1, 0
        )
        model.set_logger(Logger(None, []))
        (scorer,) = scorers(model)
        scorer.load(initial_policies(SETTINGS.widths, constrained, rng)[:3][-1], np.zeros(0))
        if constrained:
            scorer.forbid_waiting()
        model.learn(STEPS[problem])
    description = {
        "role": "mover",
        "trained_on": {"problem": problem} | dict.fromkeys(["map", "k", "move_cost", "seen"]),
        "policy": SETTINGS.policy,
        "training": {"command": f"python tools/pretrain.py {problem}"},
    }
    (PRETRAINED_FOLDER / problem).mkdir(parents=True, exist_ok=True)
    save_run(PRETRAINED_FOLDER / problem, description, scorer.layers())


if __name__ == "__main__":
    for name in sys.argv[1:]:
        pretrain(name)
