"""The scoring by which every column's role is guessed, from its name and its values together.

A name scores 0 to 3, and the kind of the values 0 to 4. A guess needs a total of 4. So a plain name
is trusted whatever its values are, a hint in a name needs values that fit, and only dates and
positions need no name.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from omfl_gym.files.tables.table import Table
from omfl_gym.files.values.cells import quoted_list, slug, words
from omfl_gym.files.values.kinds import Kind
from omfl_gym.wording import option

# For a place, the names "kind", "city_rank", "home_city" and "city" get these four scores.
NO_NAME, HINT, HEAD_WORD, WHOLE_NAME = range(4)
MIN_SCORE = 4
START = 1  # START and END are the two ends of a trip.
END = -1

_STARTS = "start|begin|pickup|pick|pu|from|origin|orig|source|src|departure|dep"
_ENDS = "end|dropoff|drop|do|to|destination|dest|dst|target|arrival|arr|finish|return"
_EITHER = f"{_STARTS}|{_ENDS}"
# These words may follow a name without changing its meaning.
_SUFFIXES = "id|code|name|no|nr|nbr|num|number|key|coordinates?|coords?|deg|degrees|dd|wgs84"
_MAX_HINT_WORDS = 4  # A longer name is a sentence.


class Role(NamedTuple):
    """A purpose that a column can serve, and the evidence for that purpose.

    Attributes:
        keyword: the option with which a user names the column.
        names: one-word patterns for the column's name, from the surest to the vaguest.
        kind_scores: the score of each kind of values; any other kind scores 1.
        exclude: a pattern of words that make a name mean something else.
        hint: a further pattern for the whole name, with spaces between its words.
        compound: the words that also count at the end of a compound word, as in STRCITY.
    """

    keyword: str
    names: tuple[str, ...]
    kind_scores: Mapping[Kind, int]
    exclude: str = ""
    hint: str = ""
    compound: str = ""


class Candidate(NamedTuple):
    """A column that may have a role.

    Attributes:
        column: the column's index.
        rank: a sort key, which is greater for a likelier column.
        name_score: the score of the column's name.
        end: START or END of a trip, or 0 if the column belongs to no trip.
    """

    column: int
    rank: tuple[int, ...]
    name_score: int
    end: int


def main_words(name: str) -> list[str]:
    """Return a name's words without suffixes such as "id", so that the head word comes last."""
    parts = words(name)
    while len(parts) > 1 and re.fullmatch(rf"{_SUFFIXES}|\d+", parts[-1]):
        parts.pop()
    return parts


def name_score(name: str, role: Role) -> tuple[int, int]:
    """Return a name's score, and the index in `role.names` of the pattern that matched."""
    parts = words(name)
    if role.exclude and re.search(rf"\b({role.exclude})\b", " ".join(parts)):
        return NO_NAME, len(role.names)
    head = main_words(name)
    hint_index = len(role.names) if role.hint and re.search(role.hint, " ".join(parts)) else None
    for index, known in enumerate(role.names):
        whole = f"({_EITHER})?({known})({_SUFFIXES})*({_EITHER})?"
        if re.fullmatch(whole, "".join(parts)):
            return WHOLE_NAME, index
        if parts and len(parts) <= _MAX_HINT_WORDS:
            compound = re.fullmatch(f"..+?({role.compound})", head[-1]) if role.compound else None
            if re.fullmatch(known, compound[1] if compound else head[-1]):
                return HEAD_WORD, index
            if any(re.fullmatch(known, part) for part in parts):
                hint_index = index if hint_index is None else min(hint_index, index)
    return (NO_NAME, len(role.names)) if hint_index is None else (HINT, hint_index)


def trip_end(name: str, role: Role) -> int:
    """Return START or END if the name refers to that end of a trip, and otherwise 0."""
    known = "|".join(role.names)
    for end, marks in ((START, _STARTS), (END, _ENDS)):
        compound = f"({marks})({known})({_SUFFIXES})*|({known})({marks})"
        if any(re.fullmatch(f"{marks}|{compound}", part) for part in words(name)):
            return end
    return 0


def without_suffixes(name: str) -> str:
    return re.sub(f"({_SUFFIXES})+$", "", slug(name))


def without_trip_end(name: str) -> str:
    return re.sub(f"^(destination|{_EITHER})", "", slug(name))


def find_candidates(table: Table, role: Role, taken: Collection[int] = ()) -> list[Candidate]:
    """Return the columns with enough evidence for the role, the likeliest first."""
    candidates = []
    for column, name in enumerate(table.names):
        score, index = name_score(name, role)
        if column not in taken and score + role.kind_scores.get(table.kind(column), 1) >= MIN_SCORE:
            is_exact = any(re.fullmatch(known, slug(name)) for known in role.names)
            rank = (score > HINT, -index, score, is_exact)
            candidates.append(Candidate(column, rank, score, trip_end(name, role)))
    return sorted(candidates, key=lambda candidate: candidate.rank, reverse=True)


def prefer_trip_starts(candidates: list[Candidate]) -> list[Candidate]:
    """Drop the candidates for a trip's end if there is a candidate for its start."""
    has_start = any(candidate.end == START for candidate in candidates)
    return [candidate for candidate in candidates if not (has_start and candidate.end == END)]


def best_columns(table: Table, candidates: list[Candidate]) -> list[int]:
    """Return the columns that tie for the top rank. A name wins over its id, such as `stop_id`."""
    tied = [candidate.column for candidate in candidates if candidate.rank == candidates[0].rank]
    if len({without_suffixes(table.names[column]) for column in tied}) == 1:
        named = [column for column in tied if slug(table.names[column]).endswith("name")]
        in_words = [column for column in tied if table.kind(column) is Kind.TEXT]
        return next((each for each in (named, in_words) if len(each) == 1), tied)
    return tied


def single_column(table: Table, columns: list[int], keyword: str) -> int:
    """Return the only column, or raise a ValueError that asks the user to choose one."""
    if len(columns) > 1:
        names = quoted_list([table.names[column] for column in columns])
        raise ValueError(f"{names} are equally good columns; choose with {option(keyword)}")
    return columns[0]


class ErrorCollector:
    """A collector of a file's ambiguities, so that one error names all the options needed."""

    def __init__(self) -> None:
        self._messages: list[str] = []

    @contextmanager
    def collect(self) -> Iterator[None]:
        """Record a ValueError that the block raises, and continue after the block."""
        try:
            yield
        except ValueError as error:
            self._messages.append(str(error))

    def raise_if_any(self) -> None:
        if self._messages:
            raise ValueError(". Also, ".join(self._messages))
