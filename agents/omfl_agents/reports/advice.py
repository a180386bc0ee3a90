"""Advice in a planner's words: as text, as JSON and as a page."""

import math
import re
from pathlib import Path

import numpy as np

from omfl_agents.advice.advise import Advice, sites_after
from omfl_agents.formatting import aligned, counted, format_number, with_unit
from omfl_agents.reports import export
from omfl_gym.files.logs import Log, doubts_of
from omfl_gym.problem.metric import distances_between, is_straight

FORMAT_VERSION = 1
# Depots that stand ideally still seem to save a share of the cost, by fitting the requests at
# hand. On evenly spread requests that share is about this number over the requests for each depot.
_SAVING_BY_CHANCE = 2
_STATISTICS = {"mean": "mean", "p90": "9 in 10 are within", "farthest": "farthest"}


class AdviceReport:
    """Advice with the user's own names for the depots and the sites.

    Args:
        advice: what to report.
        log: the log that it is based on, with the depots on its map.
    """

    def __init__(self, advice: Advice, log: Log) -> None:
        self.advice = advice
        self.log = log
        self.metric = log.metric
        self.has_distances = advice.lengths is not None and not advice.problem.separable
        self.unit = export.unit_of(log.metric) if self.has_distances else None
        self.names = export.depot_names(advice.problem, log)

    def _amount(self, value: float) -> str:
        return with_unit(value, self.unit)

    @property
    def _price(self) -> str:
        """Say what moving a depot costs."""
        move_cost = self.advice.problem.move_cost
        if self.has_distances:
            return f"{move_cost:g} times the distance moved"
        return format_number(move_cost)

    def _share(self, gain: float) -> str:
        return f"{gain / (self.advice.service_before or 1):.1%}"

    def _payback(self, gain: float, price: float) -> str:
        requests, days = self.advice.payback(gain, price)
        if requests is None:
            return "never"
        words = counted(math.ceil(requests), "request")
        if days is None:
            return words
        return f"{words}, or {'under a day' if days < 1 else counted(round(days), 'day')}"

    @property
    def basis(self) -> str:
        """Say which requests count."""
        period = self.advice.period
        which = "the last" if period.first else "all"
        first, last = self.log.times[period.first], self.log.times[-1]
        count = counted(self.advice.requests, "request")
        return f"Based on {which} {count} of the log, from {first} to {last}."

    @property
    def doubts(self) -> list[str]:
        """Return what may make the advice wrong."""
        advice = self.advice
        doubts = [*doubts_of(self.log), *advice.period.doubts]
        by_chance = _SAVING_BY_CHANCE * advice.problem.k / advice.requests
        gain = advice.service_before - advice.service_after
        if by_chance > 1 or 0 < gain < 2 * by_chance * advice.service_before:
            doubts.append(
                f"This rests on only {counted(advice.requests, 'request')} for "
                f"{counted(advice.problem.k, 'depot')}. With so few, much of a saving may be "
                "chance, and would not recur."
            )
        return doubts

    def summary(self) -> list[str]:
        """Lead with the total, and then say what to check before acting on it."""
        advice = self.advice
        before = self._amount(advice.service_before)
        if not advice.moves:
            lines = [
                "Nothing is worth moving: leave every depot where it is. Serving these requests "
                f"from today's sites costs {before}."
            ]
        else:
            gain = advice.service_before - advice.service_after
            price = sum(move.price for move in advice.moves)
            movers = len({move.facility for move in advice.moves})
            lines = [
                f"Move {movers:,} of the {counted(advice.problem.k, 'depot')}, and save "
                f"{self._share(gain)}: serving these requests would have cost "
                f"{self._amount(advice.service_after)} instead of {before}.",
                f"At {self._price} for moving a depot, the moves cost {self._amount(price)}, which "
                f"is paid back after {self._payback(gain, price)}. A real move may cost far more: "
                "give its price with --set move_cost=NUMBER.",
            ]
        if advice.lengths is not None and self.has_distances:
            losses = advice.lengths[1] - advice.lengths[0]
            if farther := int((losses > 0).sum()):
                lines.append(
                    f"{farther / len(losses):.0%} of the requests end up farther from a depot, by "
                    f"at most {self._amount(losses.max())}."
                )
        for key, (today, after) in self.distances().items():
            if key != "mean" and after > today:
                what = (
                    "The farthest request"
                    if key == "farthest"
                    else "The distance that covers 9 in 10 requests"
                )
                lines.append(
                    f"{what} gets worse: it is {self._amount(after)} from a depot, instead of "
                    f"{self._amount(today)}."
                )
        return lines + [f"Check first. {doubt}" for doubt in self.doubts]

    def distances(self) -> dict[str, list[float]]:
        """Return the mean, the 90th percentile and the largest distance, before and after."""
        if self.advice.lengths is None or not self.has_distances:
            return {}
        table = [(each.mean(), np.percentile(each, 90), each.max()) for each in self.advice.lengths]
        return dict(zip(_STATISTICS, np.transpose(table).tolist(), strict=True))

    def distance_table(self) -> list[list[str]]:
        rows = [["distance to the nearest depot", "today", "after all moves"]]
        rows += [
            [_STATISTICS[key], *map(self._amount, pair)] for key, pair in self.distances().items()
        ]
        return [row if self.advice.moves else row[:2] for row in rows] if rows[1:] else []

    def move_table(self) -> list[list[str]]:
        """Return a row for each move. Moves that pay only together share a step and its figures."""
        advice = self.advice
        rows = [["step", "depot", "to", "moves by", "saves", "saved so far", "paid back after"]]
        saved = 0.0
        for number, step in enumerate(advice.steps, 1):
            gain = sum(move.gain for move in step)
            saved += gain
            for move in step:
                length = distances_between(
                    advice.problem.metric, np.array([move.source]), np.array([move.destination])
                )
                row = [
                    str(number),
                    self.names[move.facility],
                    export.site_name(self.metric, move.destination),
                ]
                row.append(self._amount(length.item()) if self.has_distances else "-")
                if move is not step[-1]:
                    rows.append([*row, "with the next row", "", ""])
                    continue
                row += [self._amount(gain), f"{self._amount(saved)} ({self._share(saved)})"]
                rows.append([*row, self._payback(gain, sum(each.price for each in step))])
        return rows if rows[1:] else []

    def footnotes(self) -> list[str]:
        """Say what the figures assume, and how to change that."""
        advice = self.advice
        lines = []
        if advice.moves:
            lines.append(
                "The most useful move comes first, and you can stop after any step. Each saving "
                "assumes that the steps above it are made, so a later step may save more than an "
                "earlier one that opens the way for it."
            )
            lines.append(
                "The savings are those on past requests. New requests fall differently, so expect "
                "less. A backtest, with omfl compare --window, shows how much less."
            )
        if self.has_distances:
            way = "in a straight line from its own position"
            if not is_straight(self.metric):
                way = "along the map that you gave, from its nearest node of that whole map"
            lines.append(
                f"Serving a request costs its distance to the nearest depot, one way, {way}."
            )
        else:
            lines.append(f"The costs are those of {advice.problem.name}, and no real distances.")
        lines.append(
            f"Moving a depot costs {self._price}, and nothing else, such as rent. So move_cost "
            "is how many trips of the same length one move is worth to you."
        )
        if not advice.period.first:
            lines.append("To let only recent requests count, give for example --last 28d.")
        return [*lines, f"The search for moves began from {advice.agent}; --agent sets that."]

    def __str__(self) -> str:
        parts = ["\n".join([*self.summary(), self.basis])]
        if moves := self.move_table():
            parts.append(aligned(moves, (1, 2, 6)))
        if distances := self.distance_table():
            parts.append(aligned(distances))
        start = [note for note in self.log.notes if note.startswith("Start: ")]
        return "\n\n".join([*parts, "\n".join(self.footnotes() + start)])

    def plan(self) -> list[export.Record]:
        """Return the moves as the rows of a plan, with each depot's own name."""
        moves = [(len(self.log.requests), move) for move in self.advice.moves]
        rows = export.plan(moves, self.metric, self.log.times)
        return [row | {"facility": self._facility(row["facility"])} for row in rows]

    def _facility(self, number: int) -> str | int:
        """Return a depot's name if it has one, and otherwise its number from 0."""
        return number if re.fullmatch(r"row \d+", self.names[number]) else self.names[number]

    def as_dict(self) -> export.Record:
        advice = self.advice
        moves = []
        steps = [number for number, step in enumerate(advice.steps, 1) for _ in step]
        for row, step in zip(self.plan(), steps, strict=True):
            requests, days = advice.payback(row["gain"], row["price"])
            row |= {"from": row["from_name"], "to": row["to_name"], "step": step}
            moves.append(row | {"payback_requests": requests, "payback_days": days})
        distances = self.distances()
        return {
            "format": "omfl-advice",
            "version": FORMAT_VERSION,
            "agent": advice.agent,
            "requests": advice.requests,
            "days": advice.period.days,
            "unit": self.unit,
            "move_cost": advice.problem.move_cost,
            "doubts": self.doubts,
            "moves": moves,
            "service_before": advice.service_before,
            "service_after": advice.service_after,
            "distance_before": {key: pair[0] for key, pair in distances.items()} or None,
            "distance_after": {key: pair[1] for key, pair in distances.items()} or None,
        }

    def save_page(self, path: Path, command: str) -> None:
        # Matplotlib is slow to import, and only the page needs it.
        from omfl_agents.reports.depot_map import depot_map
        from omfl_agents.reports.page import Section, write_page

        advice = self.advice
        steps = {
            move.facility: number for number, step in enumerate(advice.steps, 1) for move in step
        }
        labels = [
            f"{steps[i]}. {name}" if i in steps else name for i, name in enumerate(self.names)
        ]
        sites = sites_after(advice.problem, advice.moves)
        shown = slice(advice.period.first, advice.period.end)
        sections = [
            Section("The moves", self.move_table(), words=(1, 2, 6)),
            Section("How far the requests are", self.distance_table()),
            depot_map("On the map", self.log, shown, advice.problem.start, sites, labels),
            Section("What the figures assume", notes=self.footnotes()),
            Section("How the log was read", notes=self.log.notes),
        ]
        filled = [each for each in sections if each.rows or each.pictures or each.notes]
        write_page(path, "What to move now", self.basis, self.summary(), filled, command)
