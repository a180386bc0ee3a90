"""Which rows of a table are still in use, and why the others are not."""

from collections import Counter

import numpy as np

from omfl_gym.arrays import Bools
from omfl_gym.files.tables.table import Dropped, Table


class KeptRows:
    def __init__(self, table: Table) -> None:
        self.lines, self.dropped = table.lines, list(table.misshapen)
        self.kept: Bools = np.ones(len(self.lines), bool)
        self._require_some()

    def drop(self, faulty: Bools, why: str, remedy: str = "") -> None:
        """`remedy` is for when no row is left."""
        self.dropped += [Dropped(line, why) for line in self.lines[faulty & self.kept].tolist()]
        self.kept &= ~faulty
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
