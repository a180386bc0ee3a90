"""`sweep`: the benchmark's jobs over settings, agents and training seeds, as tidy rows."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from omfl_agents.adapters.callables import Trained
from omfl_agents.benchmark.jobs import TRAINED, Job, stored_label
from omfl_agents.benchmark.run import Learner, Runner
from omfl_agents.benchmark.summary import gather
from omfl_agents.benchmark.sweep_report import Sweep, save_in_folder
from omfl_agents.outputs import for_json
from omfl_agents.registry import GUARDED, SB3, labelled
from omfl_agents.reports.export import Record, settings_text
from omfl_agents.scoring.results import REFERENCE
from omfl_gym import checks
from omfl_gym.imports import names_code, users_object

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

    Finished jobs are kept in `out`, so the same call goes on where it stopped, and says on standard
    error which jobs it reuses. Agents of your own are played again at each call.

    Args:
        env_id: the scenario, which may be one that you registered.
        settings: the values of each argument of `gym.make` to vary. All combinations are run.
        agents: as for `compare`. "train" stands for `train` at each setting, pooled over the seeds,
            and `trained(learn)` does the same for a method of your own.
        env_kwargs: the arguments of `gym.make` that stay fixed.
        seeds: how many times each of those trains at each setting.
        steps: of each training by "train"; by default as in `train`.
        episodes: how many to test on.
        out: the folder. It also gets `sweep.csv`, `sweep.json`, `sweep.png` and `sweep.html`.
        reference: whom the verdicts are against: a label of `agents`, or else a name.
        jobs: how many local processes to use. With more than one, a script must make the call
            under `if __name__ == "__main__":`.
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
    players, learners, stored = _by_kind(wanted)

    cells: list[tuple[str, Record, list[Job]]] = []
    for env_id, (setting, labels) in product(env_ids, _combinations(settings, env_kwargs)):
        jobs = runner.jobs(
            env_id, env_kwargs | setting, settings_text(labels), players, learners, seeds
        )
        cells.append((env_id, labels, jobs))
    # The user's agents go first, so that a mistake in one shows before any training.
    every_job = [job for *_, jobs in cells for job in jobs]
    by_name = runner.run(sorted(every_job, key=lambda job: job.seed is not None), progress)

    rows = []
    for env_id, labels, jobs in cells:
        results = [by_name[job.name] for job in jobs]
        facts = gather(results, stored[reference]).facts
        scenario = {key: _plain(value) for key, value in results[0].get("scenario", {}).items()}
        for label in shown:
            runs = [
                each["agents"][stored[label]] for each in results if stored[label] in each["agents"]
            ]
            row = labels | {"agent": label} | _scores(facts["agents"][stored[label]], runs)
            row |= {"reference": reference, "optimum": facts["optimum"], "env_id": env_id}
            rows.append(row | {key: value for key, value in scenario.items() if key not in row})
    return Sweep(list(settings), reference, rows)


def _by_kind(wanted: dict[str, Any]) -> tuple[dict[str, Any], list[Learner], dict[str, str]]:
    """Return the agents that only play, those that train, and each one's key in the results."""
    players = {}
    learners: list[Learner] = []
    stored = {label: stored_label(label) for label in wanted}
    for label, agent in wanted.items():
        is_code = names_code(agent) and not agent.startswith((GUARDED, SB3))
        method = users_object(agent) if is_code else agent
        if isinstance(method, Trained):
            learners.append((label, method))
        elif isinstance(agent, str) and agent == TRAIN:
            stored[label] = TRAINED
        else:
            players[label] = agent
    if TRAINED in stored.values():
        learners.append((TRAIN, None))
    return players, learners, stored


def _combinations(settings: Any, env_kwargs: dict[str, Any]) -> list[tuple[dict[str, Any], Record]]:
    """Return every combination of the settings' values, each with the labels of those values."""
    example = 'as in {"move_cost": [1, 4, 16]}'
    if not isinstance(settings, Mapping):
        raise ValueError(f"settings must be a dict, {example}")
    for key, values in settings.items():
        if key in env_kwargs:
            raise ValueError(f"{key} is both swept and fixed; give it in one place")
        if not isinstance(values, list | tuple | range | np.ndarray) or len(values) == 0:
            raise ValueError(f"{key} needs a list of values to sweep, {example}")
    axes = [each.tolist() if isinstance(each, np.ndarray) else each for each in settings.values()]
    return [
        (dict(zip(settings, values, strict=True)), dict(zip(settings, labels, strict=True)))
        for values, labels in zip(product(*axes), product(*map(_labels, axes)), strict=True)
    ]


def _labels(values: Sequence[Any]) -> list[Any]:
    """Label the values of one setting, and number the labels that would be alike."""
    labels = [_plain(value) for value in values]
    return [
        f"{label} #{place}" if labels.count(label) > 1 and isinstance(label, str) else label
        for place, label in enumerate(labels, 1)
    ]


def _plain(value: Any) -> Any:
    """Return a setting as a number or as text, which fits one cell of a table."""
    if isinstance(value, partial):
        given = [str(_plain(each)) for each in value.args]
        given += [f"{key}={_plain(each)}" for key, each in value.keywords.items()]
        return f"{getattr(value.func, '__name__', 'partial')}({', '.join(given)})"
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
        "notes": "; ".join(dict.fromkeys(note for run in runs for note in run.get("notes", []))),
    }
