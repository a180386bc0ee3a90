"""The one way in which a column is guessed: from its name and its values together.

A name gives 0 to 3 points, and the kind of the values 0 to 4. A guess needs 4. So a plain name
is believed whatever stands below it, a hint in a name needs values that fit, and only dates and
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

NO_NAME, HINT, HEAD_WORD, WHOLE_NAME = range(4)  # as of "kind", "city_rank", "home_city", "city"
MIN_SCORE = 4
START = 1  # of a trip
END = -1

_STARTS = "start|begin|pickup|pick|pu|from|origin|orig|source|src|departure|dep"
_ENDS = "end|dropoff|drop|do|to|destination|dest|dst|target|arrival|arr|finish|return"
_EITHER = f"{_STARTS}|{_ENDS}"
# Words that may follow a name without changing what it stands for.
_SUFFIXES = "id|code|name|no|nr|nbr|num|number|key|coordinates?|coords?|deg|degrees|dd|wgs84"
_MAX_HINT_WORDS = 4  # words; a longer name is a sentence


class Role(NamedTuple):
    """What a column may be wanted for."""

    keyword: str  # by which a user names it
    names: tuple[str, ...]  # patterns of one word, from the surest to the vaguest
    kind_scores: Mapping[Kind, int]  # for the values; any other kind gives 1
    exclude: str = ""  # a pattern of words that make a name stand for something else
    hint: str = ""  # a further pattern for the whole name, with spaces between its words
    compound: str = ""  # the words that also count at the end of another, as in STRCITY


class Candidate(NamedTuple):
    """A column that may have a role. Of two, the greater `rank` is the likelier."""

    column: int
    rank: tuple[int, ...]
    name_score: int
    end: int  # START, END, or 0 if it belongs to no trip


def main_words(name: str) -> list[str]:
    """Drops the last words that change nothing, such as "id". The head word is then last."""
    parts = words(name)
    while len(parts) > 1 and re.fullmatch(rf"{_SUFFIXES}|\d+", parts[-1]):
        parts.pop()
    return parts


def name_score(name: str, role: Role) -> tuple[int, int]:
    """The points of a name, and the place in `role.names` of the pattern that gave them."""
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
    """The columns with enough evidence, the likeliest first."""
    candidates = []
    for column, name in enumerate(table.names):
        score, index = name_score(name, role)
        if column not in taken and score + role.kind_scores.get(table.kind(column), 1) >= MIN_SCORE:
            is_exact = any(re.fullmatch(known, slug(name)) for known in role.names)
            rank = (score > HINT, -index, score, is_exact)
            candidates.append(Candidate(column, rank, score, trip_end(name, role)))
    return sorted(candidates, key=lambda candidate: candidate.rank, reverse=True)


def prefer_trip_starts(candidates: list[Candidate]) -> list[Candidate]:
    """Drops the ends of trips, if their starts are there."""
    has_start = any(candidate.end == START for candidate in candidates)
    return [candidate for candidate in candidates if not (has_start and candidate.end == END)]


def best_columns(table: Table, candidates: list[Candidate]) -> list[int]:
    """The likeliest columns. A name speaks for the id beside it, as for `stop_id`."""
    tied = [candidate.column for candidate in candidates if candidate.rank == candidates[0].rank]
    if len({without_suffixes(table.names[column]) for column in tied}) == 1:
        named = [column for column in tied if slug(table.names[column]).endswith("name")]
        in_words = [column for column in tied if table.kind(column) is Kind.TEXT]
        return next((each for each in (named, in_words) if len(each) == 1), tied)
    return tied


def single_column(table: Table, columns: list[int], keyword: str) -> int:
    if len(columns) > 1:
        names = quoted_list([table.names[column] for column in columns])
        raise ValueError(f"{names} are equally good columns; choose with {option(keyword)}")
    return columns[0]


class ErrorCollector:
    """Collects what a file leaves unclear, so that one refusal names all the options needed."""

    def __init__(self) -> None:
        self._messages: list[str] = []

    @contextmanager
    def collect(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            self._messages.append(str(error))

    def raise_if_any(self) -> None:
        if self._messages:
            raise ValueError(". Also, ".join(self._messages))
