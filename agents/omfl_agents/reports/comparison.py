"""What `compare` returns: its results, with the ways to show and to save them."""

import os
from pathlib import Path
from typing import Any

from omfl_agents.reports import export
from omfl_agents.reports.tables import as_text
from omfl_agents.scoring.results import Results
from omfl_gym.files.logs import Log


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
        savings: on a log, each agent's cost and its savings against staying and against moving
            once, `as_scored` and `as_served`; otherwise None.
        ratio: the competitive ratio that each row's `additive_term` goes with, if one was given.
        scenario: the scenario's settings, such as `k` and `move_cost`, as plain values.
        single_seeds: the rows that are one trained policy, whose verdict is for that seed alone.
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
