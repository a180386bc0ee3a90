"""Regret relative to the baselines, for each scenario and over all of them."""

from typing import Any, NamedTuple

import numpy as np
from scipy.stats import trim_mean

from omfl_agents.baselines.clairvoyant import Clairvoyant
from omfl_agents.benchmark.jobs import TRAINED, TUNED
from omfl_agents.formatting import aligned, counted, format_number, format_range, with_interval
from omfl_agents.scoring.verdicts import Sample, interval, judge, pooled
from omfl_gym.arrays import Floats

_RESAMPLES = 2000
_REFERENCES = {"tuned DGA": TUNED[:1], "the best tuned baseline": TUNED}


class Gathered(NamedTuple):
    """One scenario's results, over all of its jobs."""

    regrets: dict[str, Floats]  # for each agent: (runs, episodes)
    facts: dict[str, Any]


class Listing(NamedTuple):
    """A table of text, with its title and its note."""

    title: str
    note: str
    rows: list[list[str]]  # the header first
    words: tuple[int, ...] = (0,)  # the columns that hold no figures


def gather(results: list[dict[str, Any]], reference: str | None = None) -> Gathered:
    """Pool the jobs of one scenario. By default the reference is its best tuned baseline."""
    runs: dict[str, list[dict[str, Any]]] = {}
    for result in results:
        for name, run in result["agents"].items():
            runs.setdefault(name, []).append(_completed(run, name, result))
    regrets = {name: np.array([run["regrets"] for run in found]) for name, found in runs.items()}
    samples = {
        name: pooled([Sample(*(run[field] for field in Sample._fields)) for run in found])
        for name, found in runs.items()
    }
    tuned = [name for name in TUNED if name in regrets]
    best = reference or min(tuned, key=lambda name: regrets[name].mean())
    is_independent = results[0].get("independent", True)
    judgements = judge(samples, best, interval if is_independent else lambda *_: None)

    def scores(name: str) -> dict[str, Any]:
        regret_ci, difference, difference_ci, verdict, _ = judgements[name]
        return {
            "regret": float(regrets[name].mean()),
            "regret_ci": regret_ci and list(regret_ci),
            "regret_by_seed": list(samples[name].regret_by_seed),
            "service": float(np.mean([run["service"] for run in runs[name]])),
            "movement": float(np.mean([run["movement"] for run in runs[name]])),
            "repairs": sum(run["repairs"] for run in runs[name]),
            "difference": difference,
            "difference_ci": difference_ci and list(difference_ci),
            "verdict": verdict,
        }

    facts = {
        "opponent": results[0]["opponent"],
        "optimum": "exact" if all(result["exact"] for result in results) else "bounded",
        "best_baseline": best,
        "agents": {name: scores(name) for name in regrets},
    }
    return Gathered(regrets, facts)


def _completed(run: dict[str, Any], name: str, result: dict[str, Any]) -> dict[str, Any]:
    """Return an agent's part of a job's result, with the fields that earlier releases left out."""
    # Jobs that do not say otherwise trained on hot spots, while the baselines met the opponent.
    trained_elsewhere = name == TRAINED and result["opponent"] and not result.get("same_practice")
    return {
        "regret_by_seed": [float(np.mean(run["regrets"]))],
        "mean_costs": run["regrets"],
        "digests": [None] * len(run["regrets"]),  # so that differences rest on the regrets
        "broke_constraint": run["repairs"] > 0,
        "sees_future": name == Clairvoyant.name,
        "is_fair": not trained_elsewhere,
    } | run


def interquartile_mean(
    scenarios: list[Gathered], agent: str, references: tuple[str, ...]
) -> dict[str, Any] | None:
    """Return the IQM of relative regret over scenarios and runs, with a 95% bootstrap interval.

    Within each scenario, runs are resampled, and so are episodes, the same for both agents.
    """
    rng = np.random.default_rng(0)
    observed = []
    resampled = []
    for scenario in scenarios:
        mine = scenario.regrets[agent]
        baselines = [scenario.regrets[name][0] for name in references if name in scenario.regrets]
        theirs = min(baselines, key=np.mean)
        if theirs.mean() == 0:
            continue
        runs, episodes = mine.shape
        counts = rng.multinomial(episodes, np.full(episodes, 1 / episodes), _RESAMPLES)
        ratios = (counts @ mine.T) / np.maximum(counts @ theirs, 1e-300)[:, None]
        observed.append(mine.mean(axis=1) / theirs.mean())
        resampled.append(np.take_along_axis(ratios, rng.integers(runs, size=ratios.shape), axis=1))
    if not observed:
        return None
    bounds = np.quantile(trim_mean(np.hstack(resampled), 0.25, axis=1), [0.025, 0.975])
    return {"iqm": float(trim_mean(np.hstack(observed), 0.25)), "ci": bounds.tolist()}


def summarise(results: dict[str, list[dict[str, Any]]]) -> dict[str, Any]:
    scenarios = {env_id: gather(found) for env_id, found in results.items()}
    stochastic = [scenario for scenario in scenarios.values() if not scenario.facts["opponent"]]
    # A stored job may lack a baseline. Only agents that played every scenario are summed up.
    played = [scenario.regrets for scenario in stochastic or scenarios.values()]
    agents = [agent for agent in played[0] if all(agent in each for each in played)]
    return {
        "scenarios": {env_id: scenario.facts for env_id, scenario in scenarios.items()},
        "overall": {
            agent: {
                label: interquartile_mean(stochastic, agent, names)
                for label, names in _REFERENCES.items()
            }
            for agent in agents
        },
    }


def _regret(facts: dict[str, Any], agent: str) -> str:
    if agent not in facts["agents"]:
        return "-"
    bound = "" if facts["optimum"] == "exact" else "<= "
    return bound + format_number(facts["agents"][agent]["regret"])


def _regret_table(summary: dict[str, Any]) -> Listing:
    names = [name for facts in summary["scenarios"].values() for name in facts["agents"]]
    agents = dict.fromkeys([TRAINED, *names])  # first, since a page may cut the table off
    rows = [["scenario", *agents]] + [
        [env_id, *(_regret(facts, agent) for agent in agents)]
        for env_id, facts in summary["scenarios"].items()
    ]
    note = f"Regret on {counted(summary['episodes'], 'test episode')}; lower is better."
    if Clairvoyant.name in agents:
        note += f" {Clairvoyant.name} sees the future: no agent can pass that floor."
    return Listing("Every agent", note, rows)


def _trained_table(summary: dict[str, Any]) -> Listing:
    rows = [["scenario", "range of seeds", "/ tuned DGA", "/ best", "minus best", "verdict"]]
    for env_id, facts in summary["scenarios"].items():
        mine = facts["agents"][TRAINED]
        dga, best = (facts["agents"][name]["regret"] for name in (TUNED[0], facts["best_baseline"]))
        rows.append(
            [
                env_id,
                format_range(mine["regret_by_seed"]),
                *(
                    format_number(mine["regret"] / theirs if theirs else None)
                    for theirs in (dga, best)
                ),
                with_interval(mine["difference"], mine["difference_ci"]),
                "broke the constraint" if mine["repairs"] else mine["verdict"] or "-",
            ]
        )
    note = (
        f"The trained policy's regret over {counted(summary['seeds'], 'training seed')}. 'best' is "
        "the best tuned baseline, and brackets hold the 95% interval over episodes and seeds."
    )
    return Listing("The trained policy", note, rows, (0, len(rows[0]) - 1))


def format_share(share: dict[str, Any] | None) -> str:
    """Format what `interquartile_mean` returns."""
    return "-" if share is None else "{:.2f} [{:.2f}, {:.2f}]".format(share["iqm"], *share["ci"])


def _overall_table(summary: dict[str, Any]) -> Listing:
    rows = [["agent", *(f"relative to {label}" for label in _REFERENCES)]] + [
        [agent, *map(format_share, values.values())] for agent, values in summary["overall"].items()
    ]
    note = (
        "Interquartile mean of relative regret over the scenarios without an opponent, with 95% "
        "intervals."
    )
    return Listing("Overall", note, rows)


def tables(summary: dict[str, Any]) -> list[Listing]:
    return [_regret_table(summary), _trained_table(summary), _overall_table(summary)]


def as_text(summary: dict[str, Any]) -> str:
    return "\n\n".join(f"{t.note}\n\n{aligned(t.rows, t.words)}" for t in tables(summary))
