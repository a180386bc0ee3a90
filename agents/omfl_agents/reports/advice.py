"""Advice in a planner's words: as text, as JSON and as a page."""

import copy
import math
from pathlib import Path

from omfl_agents.advice import Advice
from omfl_agents.formatting import counted, with_unit
from omfl_agents.reports import export
from omfl_gym.files.logs import Log
from omfl_gym.files.places.to_nodes import position_name
from omfl_gym.problem.costs import distance

FORMAT_VERSION = 1


class AdviceReport:
    """Advice with the user's own names for the depots and the sites.

    Args:
        advice: what to report.
        log: the log that it is based on.
        names: each depot's own name, which may be empty.
    """

    def __init__(self, advice: Advice, log: Log, names: list[str]) -> None:
        self.advice = advice
        self.log = log
        self.metric = log.metric
        self.names = names
        self.unit = export.unit_of(log.metric)
        self.count = int(advice.demand.sum())

    def _depot(self, facility: int) -> str:
        return self.names[facility] or f"depot {facility + 1}"

    def _site(self, node: int) -> str:
        """Name a node, and add its position, by which a planner finds a site that has no name."""
        name = self.metric.names[node]
        if self.metric.coordinates is None:
            return name
        position = position_name(self.metric.coordinates[node], self.metric.geographic)
        return name if name == position else f"{name} ({position})"

    def _amount(self, value: float) -> str:
        return with_unit(value, self.unit)

    def _payback(self, gain: float, price: float) -> str | None:
        requests, days = self.advice.payback(gain, price)
        if requests is None:
            return None
        words = counted(math.ceil(requests), "request")
        if days is None:
            return words
        return f"{words}, or {'less than a day' if days < 1 else counted(round(days), 'day')}"

    @property
    def basis(self) -> str:
        """Say which requests count."""
        which = "all" if self.count == len(self.log.requests) else "the last"
        first, last = self.log.times[-self.count], self.log.times[-1]
        return (
            f"Based on {which} {counted(self.count, 'request')} of the log, from {first} to {last}."
        )

    def sentences(self) -> list[str]:
        """Say what to do, and what it saves."""
        advice = self.advice
        before = self._amount(advice.service_before)
        if not advice.moves:
            return [
                "Nothing is worth moving: leave every depot where it is.",
                f"Serving these requests from today's sites costs {before}.",
            ]
        lines: list[str] = []
        for move in advice.moves:
            length = self._amount(distance(advice.problem.costs(), move.source, move.destination))
            line = (
                f"{'Then move' if lines else 'Move'} {self._depot(move.facility)} by {length}, to "
                f"{self._site(move.destination)}. The price of that counts as "
                f"{self._amount(move.price)}, and it "
            )
            if payback := self._payback(move.gain, move.price):
                line += f"saves {self._amount(move.gain)} on these requests. "
                lines.append(f"{line}It has paid for itself after {payback}.")
            else:
                lines.append(f"{line}by itself saves nothing on these requests.")
        gain = advice.service_before - advice.service_after
        share = f", which is {gain / advice.service_before:.1%} less" if gain > 0 else ""
        after = self._amount(advice.service_after)
        total = f"Serving these requests would have cost {after} instead of {before}{share}."
        each = [
            self._amount(cost / self.count)
            for cost in (advice.service_after, advice.service_before)
        ]
        total += f" For one request that is {each[0]} instead of {each[1]}."
        payback = self._payback(gain, sum(move.price for move in advice.moves))
        if payback and len(advice.moves) > 1:
            total += f" Together the moves have paid for themselves after {payback}."
        return [*lines, total]

    def footnotes(self) -> list[str]:
        """Say what the figures assume, and how to change that."""
        problem = self.advice.problem
        lines = []
        if problem.sigma is None and not self.metric.is_uniform:
            way = "in a straight line" if self.unit else "on the map"
            lines.append(
                f"Serving a request costs its distance from the nearest depot, one way, {way}."
            )
        lines.append(
            f"Moving a depot costs {problem.move_cost:g} times the distance that it moves, and "
            "nothing else, such as rent. Give your own price with --set move_cost=NUMBER."
        )
        if len(self.advice.moves) > 1:
            lines.append("Each saving assumes that the moves above it are made.")
        if self.advice.moves:
            lines.append(
                "The savings are those on past requests. New requests fall differently, so expect "
                "somewhat less."
            )
        if self.count == len(self.log.requests):
            lines.append("To let only recent requests count, give for example --last 28d.")
        return [*lines, f"The rule that chose the moves is {self.advice.agent}; --agent sets it."]

    def __str__(self) -> str:
        return "\n\n".join([self.basis, "\n".join(self.sentences()), "\n".join(self.footnotes())])

    def plan(self) -> list[export.Record]:
        """Return the moves as the rows of a plan, with each depot's own name."""
        moves = [(len(self.log.requests), move) for move in self.advice.moves]
        rows = export.plan(moves, self.metric, self.log.times)
        return [row | {"facility": self.names[row["facility"]] or row["facility"]} for row in rows]

    def as_dict(self) -> export.Record:
        advice = self.advice
        moves = []
        for row in self.plan():
            requests, days = advice.payback(row["gain"], row["price"])
            ends = {"from": row["from_name"], "to": row["to_name"]}
            moves.append(row | ends | {"payback_requests": requests, "payback_days": days})
        return {
            "format": "omfl-advice",
            "version": FORMAT_VERSION,
            "agent": advice.agent,
            "requests": self.count,
            "days": advice.days,
            "unit": self.unit,
            "move_cost": advice.problem.move_cost,
            "moves": moves,
            "service_before": advice.service_before,
            "service_after": advice.service_after,
        }

    def save_page(self, path: Path, command: str) -> None:
        # Matplotlib is slow to import, and only the page needs it.
        from omfl_agents.reports.page import Section, picture, write_page
        from omfl_agents.reports.plots import state_figure

        advice = self.advice
        sites = advice.problem.start.copy()
        for move in advice.moves:
            sites[move.facility] = move.destination
        labelled = copy.copy(self.metric)
        labelled.names = list(labelled.names)
        for facility, node in enumerate(sites):
            labelled.names[node] = self._depot(facility)
        title = "The depots after the moves" if advice.moves else "The depots today"
        arrows = [(0, *move[:3]) for move in advice.moves]
        figure = state_figure(title, labelled, advice.demand, sites, arrows)
        key = "Squares are depots, and the larger a disc, the more requests came from around it."
        if advice.moves:
            key += " An arrow begins where a depot stands today."
        sections = [
            Section("On the map", pictures=[picture(title, figure)], notes=[key]),
            Section("What the figures assume", notes=self.footnotes()),
            Section("How the log was read", notes=self.log.notes),
        ]
        write_page(path, "What to move now", self.basis, self.sentences(), sections, command)
