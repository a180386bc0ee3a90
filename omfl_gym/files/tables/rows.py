"""Which rows of a table are still in use, and why the others are not."""

from collections import Counter

import numpy as np

from omfl_gym.arrays import Bools
from omfl_gym.files.tables.table import Dropped, Table
from omfl_gym.files.values.cells import Column, listed


class KeptRows:
    def __init__(self, table: Table) -> None:
        self.lines = table.lines
        self.dropped = list(table.misshapen)
        self.kept: Bools = np.ones(len(self.lines), bool)
        self._require_some()

    def drop(self, faulty: Bools, why: str, *columns: Column, remedy: str = "") -> None:
        """If no row is left, the refusal shows the first row's cells in `columns`, and `remedy`."""
        dropped = np.flatnonzero(faulty & self.kept)
        self.dropped += [Dropped(line, why) for line in self.lines[dropped].tolist()]
        self.kept &= ~faulty
        if columns and len(dropped):
            cells = listed([column.value(dropped[0]) for column in columns])
            remedy = f"; row {self.lines[dropped[0]]} has {cells:.200}{remedy}"
        self._require_some(remedy)

    def _require_some(self, remedy: str = "") -> None:
        if not self.kept.any():
            cause = f"dropped {self.summary()}" if self.dropped else "it has only a header"
            raise ValueError(f"no row is usable: {cause}{remedy}")

    def summary(self) -> str:
        if not self.dropped:
            return "0 rows"
        first = {why: line for line, why in sorted(self.dropped, reverse=True)}
        reasons = Counter(why for _, why in self.dropped).most_common()
        listed = "; ".join(
            f"{count:,} with {why}, first row {first[why]}" for why, count in reasons
        )
        return f"{len(self.dropped):,} {'row' if len(self.dropped) == 1 else 'rows'}: {listed}"
