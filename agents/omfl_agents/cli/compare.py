"""`omfl compare`."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Context

from omfl_agents.cli.game_options import GameOptions, with_game_options
from omfl_agents.cli.options import (
    FURTHER,
    Agents,
    AsJson,
    PlanFile,
    ReportFile,
    ScoresFile,
    WindowText,
    flag,
    split_names,
)
from omfl_agents.outputs import claim_files, read_versioned


@with_game_options
def compare(
    game: GameOptions,
    context: Context,
    agents: Agents = [],
    attack: Annotated[
        bool, flag("--attack", None, "Also search for the requests that hurt each agent most.")
    ] = False,
    ratio: Annotated[
        float | None,
        flag("--ratio", "C", "Find the least b with cost <= C * OPT + b; an attack aims at it."),
    ] = None,
    reference: Annotated[
        str, flag("--reference", "AGENT", "Give the verdicts against this agent.")
    ] = "dga-tuned",
    window: WindowText = None,
    stride: Annotated[
        str | None, flag("--stride", "SIZE", "Begin a window this often, so that windows overlap.")
    ] = None,
    episodes: Annotated[
        int | None,
        flag("--episodes", "N", "How many to play: 200, or fewer on a large map.", FURTHER),
    ] = None,
    seed: Annotated[int, flag("--seed", "N", "The seed of the first episode.", FURTHER)] = 0,
    attack_budget: Annotated[
        int | None, flag("--attack-budget", "N", "Try N sequences on each agent.", FURTHER, min=1)
    ] = None,
    replay: Annotated[
        Path | None,
        flag("--replay", "FILE", "Replay the attacks in what --attack --json printed.", FURTHER),
    ] = None,
    checkpoints: Annotated[
        int | None, flag("--checkpoints", "N", "Measure regret at only this many t.", FURTHER)
    ] = None,
    time_limit: Annotated[
        float, flag("--time-limit", "SECONDS", "The time for the optimum's solver.", FURTHER)
    ] = 60,
    report: ReportFile = None,
    plan: PlanFile = None,
    csv: ScoresFile = None,
    as_json: AsJson = False,
) -> None:
    """Play agents on the same episodes, and score them against the optimum and tuned DGA.

    Without --agents it plays stay, dga and the tuned rules, and on a log move-once.

    \b
    Example: omfl compare OMFL-v0 --set move_cost=8 --agents rent-or-buy-tuned,runs/mine
    """
    claim_files(plan, report, csv)
    if replay is not None and (attack or attack_budget):
        raise ValueError("--replay takes the place of --attack; give one of them")
    attacks = (attack_budget or attack) if replay is None else _stored_attacks(replay)
    env_id, arguments, log = game.resolve()

    from omfl_agents import comparison
    from omfl_agents.experiment.windows import parse_window
    from omfl_agents.progress import waiting
    from omfl_agents.reports.export import check_plan
    from omfl_gym.envs.arguments import config_for
    from omfl_gym.files.logs import doubts_of

    if plan is not None:
        check_plan(plan, log.metric if log else config_for(env_id, arguments).problem.metric)
    names = split_names(agents) if agents else comparison.DEFAULT_AGENTS
    size = None if window is None else parse_window(window, log)
    step = None if stride is None else parse_window(stride, log, "--stride")
    result = comparison.compare(
        env_id, names, arguments, episodes, seed, checkpoints, time_limit,
        progress=True, window=size, reference=reference, attack=attacks, stride=step,
        ratio=ratio,
    )  # fmt: skip
    if plan is not None:
        result.save_plan(plan, log)
    if csv is not None:
        result.save_csv(csv)
    if report is not None:
        with waiting("Drawing the report"):
            result.save_report(report, log, context.obj)
    if log is not None and doubts_of(log) and not as_json:
        print("".join(f"Check first. {doubt}\n" for doubt in doubts_of(log)))
    print(json.dumps(result.to_dict(log), indent=2, allow_nan=False) if as_json else result)


def _stored_attacks(path: Path) -> list[Any]:
    """Return every sequence that the attacks of a saved comparison found."""
    from omfl_agents.reports.export import COMPARISON_FORMAT, FORMAT_VERSION

    rows = read_versioned(path, COMPARISON_FORMAT, FORMAT_VERSION).get("agents")
    found = [
        row[key]
        for row in (rows.values() if isinstance(rows, dict) else [])
        for key in ("attack", "additive_attack")
        if isinstance(row, dict) and row.get(key)
    ]
    if not found:
        raise ValueError(f"{path} holds no attack; save one with --attack --json")
    return found
