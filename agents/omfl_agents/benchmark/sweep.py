"""`sweep`: the benchmark's jobs over settings, agents and training seeds, as tidy rows."""

import os
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from omfl_agents.benchmark.jobs import TRAINED, Job
from omfl_agents.benchmark.run import Runner
from omfl_agents.benchmark.summary import gather
from omfl_agents.benchmark.sweep_report import Sweep, save_in_folder
from omfl_agents.outputs import for_json
from omfl_agents.registry import labelled
from omfl_agents.reports.export import Record, settings_text
from omfl_agents.scoring.results import REFERENCE
from omfl_gym import checks

TRAIN = "train"  # among the agents, it stands for `omfl train` at each setting
DEFAULT_AGENTS = (REFERENCE, "rent-or-buy-tuned", TRAIN)


def sweep(
    env_id: str,
    settings: Mapping[str, Sequence[Any]],
    agents: Sequence[Any] | Mapping[str, Any] = DEFAULT_AGENTS,
    env_kwargs: dict[str, Any] | None = None,
    seeds: int = 3,
    steps: int | None = None,
    episodes: int = 200,
    out: str | os.PathLike[str] = "runs/sweep",
    reference: str = REFERENCE,
    jobs: int = 1,
    ray: str | None = None,
    progress: bool = True,
) -> list[dict[str, Any]]:
    """Compare agents at each setting of a scenario, and plot their regret against the setting.

    Each finished job is kept in `out`, so the same call goes on where it stopped.

    Args:
        env_id: the scenario, which may be one that you registered.
        settings: the values of each argument of `gym.make` to vary. All combinations are run.
        agents: as for `compare`. "train" stands for `train` at each setting, pooled over the seeds.
        env_kwargs: the arguments of `gym.make` that stay fixed.
        seeds: how many times "train" trains at each setting.
        steps: of each training; by default as in `train`.
        episodes: how many to test on.
        out: the folder. It also gets `sweep.csv`, `sweep.json`, `sweep.png` and `sweep.html`.
        reference: whom the verdicts are against: a label of `agents`, or else a name.
        jobs: how many local processes to use.
        ray: the address of a Ray cluster to use instead.
        progress: whether to show progress on standard error.

    Returns:
        A flat dict for each setting and agent, as `pandas.DataFrame` takes them.
    """
    runner = Runner(Path(out), steps, episodes, jobs, ray)
    found = run_sweep(
        runner, [env_id], settings, agents, env_kwargs or {}, seeds, reference, progress
    )
    save_in_folder(
        found, runner.folder, f"Repeat the call of omfl_agents.sweep with out={str(out)!r}."
    )
    return found.rows


def run_sweep(
    runner: Runner,
    env_ids: list[str],
    settings: Any,
    agents: Any,
    env_kwargs: dict[str, Any],
    seeds: int,
    reference: str,
    progress: bool,
) -> Sweep:
    """Run the unfinished jobs of every setting, and return the rows."""
    checks.texts(reference=reference)
    seeds = checks.whole("seeds", seeds, 1)
    shown = labelled(agents)
    wanted = {reference: shown.get(reference, reference)} | shown
    trained = [
        label for label, agent in wanted.items() if isinstance(agent, str) and agent == TRAIN
    ]
    # A job keeps a policy under one label, and each other agent under one that cannot be mistaken.
    stored = {label: TRAINED if label in trained else f"agent {label}" for label in wanted}
    others = {stored[label]: agent for label, agent in wanted.items() if label not in trained}

    cells: list[tuple[str, dict[str, Any], list[Job]]] = []
    for env_id, setting in product(env_ids, _combinations(settings, env_kwargs)):
        arguments = env_kwargs | setting
        jobs = [runner.job(env_id, arguments, None, others)] if others else []
        jobs += [runner.job(env_id, arguments, seed) for seed in range(seeds) if trained]
        cells.append((env_id, setting, jobs))
    # The user's agents go first, so that a mistake in one shows before any training.
    every_job = [job for *_, jobs in cells for job in jobs]
    by_name = runner.run(sorted(every_job, key=lambda job: job.seed is not None), progress)

    rows = []
    for env_id, setting, jobs in cells:
        results = [by_name[job.name] for job in jobs]
        facts = gather(results, stored[reference]).facts
        swept = {key: _plain(value) for key, value in setting.items()}
        scenario = {key: _plain(value) for key, value in results[0].get("scenario", {}).items()}
        for label in shown:
            runs = [
                each["agents"][stored[label]] for each in results if stored[label] in each["agents"]
            ]
            row = swept | {"agent": label} | _scores(facts["agents"][stored[label]], runs)
            row |= {"reference": reference, "optimum": facts["optimum"], "env_id": env_id}
            rows.append(row | {key: value for key, value in scenario.items() if key not in row})
    return Sweep(list(settings), reference, rows)


def _combinations(settings: Any, env_kwargs: dict[str, Any]) -> list[dict[str, Any]]:
    """Return every combination of the settings' values."""
    example = 'as in {"move_cost": [1, 4, 16]}'
    if not isinstance(settings, Mapping):
        raise ValueError(f"settings must be a dict, {example}")
    for key, values in settings.items():
        if key in env_kwargs:
            raise ValueError(f"{key} is both swept and fixed; give it in one place")
        if not isinstance(values, list | tuple | range | np.ndarray) or len(values) == 0:
            raise ValueError(f"{key} needs a list of values to sweep, {example}")
    axes = [each.tolist() if isinstance(each, np.ndarray) else each for each in settings.values()]
    return [dict(zip(settings, values, strict=True)) for values in product(*axes)]


def _plain(value: Any) -> Any:
    """Return a setting as a number or as text, which fits one cell of a table."""
    plain = for_json(value)
    return str(plain) if isinstance(plain, list | tuple | dict) else plain


def _scores(pooled: dict[str, Any], runs: list[dict[str, Any]]) -> Record:
    """Flatten one agent's scores. `runs` has its part of each job's result."""
    scores: Record = {}
    for name in ("regret", "difference"):
        low, high = pooled[f"{name}_ci"] or (None, None)
        scores |= {name: pooled[name], f"{name}_ci_low": low, f"{name}_ci_high": high}
    ratios = [run["max_ratio"] for run in runs if run.get("max_ratio") is not None]
    return scores | {
        "verdict": pooled["verdict"],
        "seeds": len(pooled["regret_by_seed"]),
        "episodes": len(runs[0]["regrets"]),
        "max_ratio": max(ratios, default=None),
        "service_cost": pooled["service"],
        "movement_cost": pooled["movement"],
        "repairs": pooled["repairs"],
        "agent_settings": settings_text(runs[0].get("settings", {})),
    }
