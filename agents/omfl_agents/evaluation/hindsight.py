"""The optimum of one sequence by itself, with no agent beside it."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from omfl_agents import seeds
from omfl_agents.baselines.stay import Stay
from omfl_agents.evaluation import export
from omfl_agents.evaluation.episodes import play
from omfl_agents.evaluation.tables import aligned
from omfl_agents.progress import bar, waiting
from omfl_agents.setups import fixed_sequence
from omfl_gym import checks
from omfl_gym.envs.arguments import setup_for
from omfl_gym.files.logs import Log
from omfl_gym.opponents import Opponent
from omfl_gym.optimum.curves import Curve, offline_curve, solved_curve, spread_times
from omfl_gym.problem.description import Problem

FORMAT_VERSION = 1


@dataclass
class Hindsight:
    service: Curve
    offline: Curve
    sites: list[export.Record]  # where S* stands at the end
    plan: list[export.Record] | None  # OPT's relocation at the end; M-OMFL has no single one

    def to_dict(self) -> dict[str, Any]:
        def bounds(curve: Curve, i: int) -> dict[str, Any]:
            value, lower = float(curve.upper[i]), float(curve.lower[i])
            return {"value": value, "lower_bound": lower, "exact": value == lower}

        rows = [
            {"t": int(t), "service": bounds(self.service, i), "offline": bounds(self.offline, i)}
            for i, t in enumerate(self.service.times)
        ]
        exact = self.service.exact and self.offline.exact
        header = {"format": "omfl-optimum", "version": FORMAT_VERSION}
        details = {"checkpoints": rows, "sites": self.sites, "plan": self.plan}
        return header | {"optimum": "exact" if exact else "bounded"} | rows[-1] | details

    def __str__(self) -> str:
        def cell(curve: Curve, i: int) -> str:
            upper, lower = curve.upper[i], curve.lower[i]
            if upper == lower:
                return f"{upper:.10g}"
            return f"between {lower:.8g} and {upper:.8g} ({1 - lower / upper:.2%})"

        rows = [
            [str(t), cell(self.service, i), cell(self.offline, i)]
            for i, t in enumerate(self.service.times)
        ]
        exact = self.service.exact and self.offline.exact
        lines = [
            aligned([["t", "best service S*", "offline optimum OPT"], *rows], ()),
            "\nAll values are exact."
            if exact
            else "\nRanges are certified bounds, not exact values.",
            f"Best sites at the end: {'; '.join(site['name'] for site in self.sites)}",
        ]
        for move in self.plan or []:
            lines.append(
                f"OPT moves facility {move['facility']}: {move['from_name']} -> {move['to_name']}"
            )
        return "\n".join(lines)


def solve_in_hindsight(
    env_id: str,
    env_kwargs: dict[str, Any],
    seed: int,
    checkpoints: int,
    time_limit: float,
    log: Log | None,
    plan_file: Path | None,
) -> Hindsight:
    setup = setup_for(env_id, env_kwargs)
    problem, started = setup.problem, time.monotonic()
    if isinstance(setup.requests, Opponent):
        raise ValueError("an opponent's requests depend on the player; use omfl compare")
    if plan_file is not None and problem.threshold is not None:
        raise ValueError("--plan needs OMFL or G-OMFL, whose optimum is a single relocation")
    if (requests := fixed_sequence(setup)) is None:
        with waiting("Drawing the requests"):
            requests = play(Stay(problem), setup, seeds.for_testing(seed, 1), 1)[0].requests
    requests, limit = np.asarray(requests), checks.number("time_limit", time_limit)
    times = spread_times(len(requests), checkpoints)
    metric, when = (problem.metric, None) if log is None else (log.metric, log.times)
    with bar("Solving for the optimum", 2 * len(times), show=True) as advance:
        service, sites = solved_curve(problem, 0, requests, times, limit / 2, advance)
        left, plan = max(limit - (time.monotonic() - started), 0), None
        if problem.threshold is None:
            offline, ends = solved_curve(problem, problem.move_cost, requests, times, left, advance)
            plan = export.plan(_relocation(problem, ends, len(requests)), metric, when)
        else:
            offline = offline_curve(problem, requests, times, left, advance)
    if plan_file is not None:
        export.write_csv(plan_file, export.plan_columns(metric, when), plan or [])
    return Hindsight(service, offline, [export.place(metric, site) for site in sites], plan)


def _relocation(problem: Problem, ends: list[int], t: int) -> list[tuple[int, int, int, int]]:
    trips = enumerate(zip(problem.start.tolist(), ends, strict=True))
    return [
        (t, facility, source, target) for facility, (source, target) in trips if source != target
    ]
