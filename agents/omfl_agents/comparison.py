"""`compare`, and its result with the ways to show and save it."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.experiment.windows import Window
from omfl_agents.registry import able_to_play, build_and_tune, labelled
from omfl_agents.reports import export
from omfl_agents.reports.tables import as_text
from omfl_agents.scoring.judging import evaluate
from omfl_agents.scoring.results import REFERENCE, Results
from omfl_agents.scoring.worst_cases import add_worst_cases
from omfl_gym import checks
from omfl_gym.envs.arguments import config_for
from omfl_gym.files.logs import Log

DEFAULT_AGENTS = ("stay", "dga", "dga-tuned", "rent-or-buy-tuned", "replan-tuned", "forecast-tuned")


class Comparison(Results):
    """What `compare` returns. `print` it for a table.

    Attributes:
        agents: each agent's `Score`, by its label.
        episodes: how many episodes or windows were played.
        reference: the label of the agent that the verdicts are against.
        optimum: "exact" or "bounded".
        optimum_gap: how far the bounds are apart at worst, as a share of the upper one.
        checkpoints: at how many t regret was measured; None for all.
        why_no_verdict: the reason, if there is none.
        notes: what a reader of the table should know.
        attack: how the agents were attacked, with the `minimax` value; None if they were not.
    """

    def plans(self, log: Log | None = None) -> dict[str, list[dict[str, Any]]]:
        """Which facility moves where and when, in the first episode or through a backtest.

        Of a backtest with a stride, it has only windows that do not overlap.

        Args:
            log: the log that was played, for its names and times.

        Returns:
            Each agent's moves, by its label.
        """
        return export.plans(self, log)

    def save_plan(self, path: str | os.PathLike[str], log: Log | None = None) -> None:
        """Save `plans`.

        Args:
            path: a new file. It gets GeoJSON if it ends in ".geojson", and otherwise CSV.
            log: the log that was played, for its names and times.
        """
        export.write_plans(self, Path(path), log)

    def save_csv(self, path: str | os.PathLike[str]) -> None:
        """Save the scores, with a row for each agent.

        Args:
            path: a new file.
        """
        export.write_scores(self, Path(path))

    def save_report(
        self, path: str | os.PathLike[str], log: Log | None = None, command: str | None = None
    ) -> None:
        """Save the verdicts, the table and pictures as one HTML page that needs no other file.

        Args:
            path: a new file.
            log: the log that was played, for its names and times.
            command: what the page gives as the way to reproduce it; by default the Python call.
        """
        from omfl_agents.reports.report import write_report

        write_report(self, Path(path), log, command or self._call)

    def to_dict(self, log: Log | None = None) -> dict[str, Any]:
        """The results as plain values.

        Args:
            log: the log that was played, for its names and times.

        Returns:
            What `omfl compare --json` prints. Of a single episode it includes places and plans.
        """
        return export.as_dict(self, log)

    def __str__(self) -> str:
        return as_text(self)


def compare(
    env_id: str,
    agents: Sequence[Any] | Mapping[str, Any] = DEFAULT_AGENTS,
    env_kwargs: dict[str, Any] | None = None,
    episodes: int = 200,
    seed: int = 0,
    checkpoints: int | None = None,
    time_limit: float | None = 60,
    progress: bool = False,
    window: Window | None = None,
    reference: str | os.PathLike[str] = REFERENCE,
    attack: bool | int = False,
    stride: Window | None = None,
) -> Comparison:
    """Play agents on the same episodes, and score them against the optimum and a reference.

    Args:
        env_id: the scenario.
        agents: names and run folders, or a dict from labels to anything that `make` takes. By
            default `stay`, `dga`, and tuned DGA, rent-or-buy, replan and, outside M-OMFL, forecast.
        env_kwargs: arguments of `gym.make`. A `view` among them is what a function, or an object
            with `predict`, is played on. Every other agent knows what it was made for.
        episodes: how many to test on. A list or a log is one, or as many as it has windows.
        seed: of the first episode.
        checkpoints: at how many t regret is measured. By default at all, where that is cheap.
        time_limit: seconds for the optimum's solver, after which it gives bounds, and for
            `clairvoyant`, which is then refused. It is for both together. An attack gets as much
            again.
        progress: whether to show progress on standard error.
        window: for a list or a log, a backtest: practise on the first 70% of the requests, and
            test on windows of this many from the rest.
        reference: whom the verdicts are against: a label of `agents`, or else a name or a run's
            folder, which then plays too.
        attack: whether to search for the requests that hurt each agent most; or how many
            sequences to try on each, which by default is 6,144 on a small map.
        stride: with `window`, begin a test window at every so many requests. By default each
            begins where the last one ended.

    Returns:
        The scores and the verdicts.
    """
    split = TrainTestSplit(config_for(env_id, env_kwargs), window, stride)
    test = split.test(episodes, seed)
    if checkpoints is not None:
        checks.whole("checkpoints", checkpoints, 1)
    if time_limit is not None:
        checks.number("time_limit", time_limit)
    budget = None if isinstance(attack, bool) else checks.whole("attack", attack, 1)
    if not isinstance(reference, str | os.PathLike):
        raise ValueError("reference must be a label or a name; put the agent itself among agents")
    wanted = labelled(able_to_play(agents, split.problem) if agents is DEFAULT_AGENTS else agents)
    reference = str(reference)
    wanted.setdefault(reference, reference)
    if reference == REFERENCE and wanted[reference] != REFERENCE:
        raise ValueError(f"agents: the label {REFERENCE!r} is kept for the reference")
    players = build_and_tune(wanted, split, progress, time_limit)
    results = evaluate(env_id, split, test, players, reference, checkpoints, time_limit, progress)
    if attack:
        add_worst_cases(results, test, players, budget, time_limit, progress)
    given = ", ".join(f"{key!r}: {value!r:.200}" for key, value in (env_kwargs or {}).items())
    results._call = (
        f"omfl_agents.compare({env_id!r}, {list(players)}, {{{given}}}, {len(test)}, {seed}, "
        f"{checkpoints}, {time_limit}, window={window}, reference={reference!r}, "
        f"attack={attack}, stride={stride})"
    )
    return Comparison(**vars(results))
