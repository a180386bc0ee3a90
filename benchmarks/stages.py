"""What each stage of `omfl train` adds, and how near it comes to the best online play.

python benchmarks/stages.py ID RUN...        # the runs of one scenario, one for each seed
python benchmarks/stages.py online RUN...    # runs of OMFL-Tiny-v0
python benchmarks/stages.py elsewhere FOLDER # trains on other sizes and generators

A difference in regret needs no optimum, so many episodes are affordable on a large map too. There
the reference's own regret comes from as many as `compare` plays by default.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from results import record

import omfl_agents
from omfl_agents.agent import Agent
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.playing import mean_costs, mean_optima
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.formatting import format_number, with_interval
from omfl_agents.policies.policy import as_rule, network_agent, random_layers, widths_for
from omfl_agents.policies.runs import load_forecast, read_description
from omfl_agents.registry import build
from omfl_agents.scoring.verdicts import interval, verdict
from omfl_gym.arrays import Floats
from omfl_gym.envs.arguments import config_for
from omfl_gym.optimum.methods import has_cheap_optimum

EPISODES = {"OMFL-Medium-v0": 400, "OMFL-Large-v0": 96}
TINY = "OMFL-Tiny-v0"
ELSEWHERE: dict[str, dict[str, Any]] = {
    "Hot spots, n = 100, k = 8, 512 requests": {"n": 100, "k": 8, "horizon": 512, "move_cost": 4},
    "Growth on clusters, n = 60, k = 6, 384 requests": {
        "n": 60,
        "k": 6,
        "horizon": 384,
        "move_cost": 8,
        "metric": "clusters",
        "requests": "growth",
    },
}


def rule_of(run: Path, split: TrainTestSplit, has_forecast: bool) -> Agent:
    """Return the rule that a run started from, or its best rule that ignores the target."""
    description = read_description(run)
    policy, start = description["policy"], description["training"]["start"]
    blank = random_layers(
        widths_for(policy["view"], policy["hidden"], True), np.random.default_rng(0)
    )
    # Only the rule's own path through the network counts.
    blank[1][0][1:, 0] = blank[-1][0][1:] = 0
    layers = as_rule(blank, start["patience_without_target"])
    if has_forecast:
        layers = as_rule(blank, start["patience"], start["follows_target"])
    return network_agent(split.problem, layers, policy, forecast=load_forecast(run))


def costs_of(agents: list[Agent], test: Episodes) -> Floats:
    return np.array([mean_costs(agent, test).costs for agent in agents])


def against(mine: Floats, theirs: Floats) -> str:
    """Return the paired difference with its interval and verdict, as `compare` works them out."""
    differences = mine.mean(axis=0) - theirs
    ends = interval(differences, mine.mean(axis=1).tolist())
    return f"{with_interval(float(differences.mean()), ends)}, {verdict(ends)}"


def stages(
    label: str, env_id: str, arguments: dict[str, Any], runs: list[Path], count: int
) -> None:
    split = TrainTestSplit(config_for(env_id, arguments))
    test = split.test(count, 0)
    rule = build("forecast-tuned", split)
    reference = mean_costs(rule, test).costs
    if has_cheap_optimum(split.problem):
        optimum = mean_optima(test, test.sequences).mean()
    else:
        row = omfl_agents.compare(env_id, {"it": rule}, arguments, reference="it").agents["it"]
        optimum = reference.mean() - row.regret
    trained = costs_of([build(run, split) for run in runs], test)
    costs = {
        "tuned forecast": reference,
        "a rule without the forecast": costs_of([rule_of(runs[0], split, False)], test),
        "the starting rule": costs_of([rule_of(run, split, True) for run in runs], test),
        "after RL": trained,
    }
    cells = {name: format_number(each.mean() - optimum) for name, each in costs.items()}
    record("stages", label, cells | {"minus tuned forecast": against(trained, reference)})


def online(agents: dict[str, Any]) -> None:
    agents = {"best online": "best-online"} | agents
    rows = omfl_agents.compare(TINY, agents, episodes=20_000, reference="best online").agents
    for label, row in rows.items():
        share = row.regret / rows["best online"].regret
        cells = {"Regret": f"{row.regret:.3f}", "/ best online": f"{share:.2f}"}
        record(
            "online",
            label,
            cells | {"minus best online": with_interval(row.difference, row.difference_ci)},
        )


if __name__ == "__main__":
    part, *paths = sys.argv[1:]
    if part == "online":
        rules = {"tuned forecast": "forecast-tuned", "tuned DGA": "dga-tuned"}
        online({"`omfl train`": paths} | rules)
    elif part == "elsewhere":
        for place, (name, settings) in enumerate(ELSEWHERE.items()):
            folder = omfl_agents.train(
                "OMFL-v0", settings, out=Path(paths[0], str(place)), progress=False
            )
            stages(name, "OMFL-v0", settings, [folder], 400)
    else:
        stages(f"`{part}`", part, {}, list(map(Path, paths)), EPISODES.get(part, 1000))
