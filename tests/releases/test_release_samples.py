"""What releases 3 and 4 pickled goes on as it did then, and `compare` prints the same."""

import json
import lzma
import pickle
import re

import pytest

from tests.games import assert_holds
from tests.release_samples import COMPARISONS, FIXTURES, comparison, samples, shown

STORED = {
    release: pickle.loads(lzma.decompress((FIXTURES / f"release-{release}.pickle.xz").read_bytes()))
    for release in (3, 4)
}
_TEXT = (FIXTURES / "release-3-comparisons.json").read_text()
PRINTED = json.loads(_TEXT.replace("did not practise", "did not train"))  # the one reworded note


def comparable(found, expected):
    """Take out what the text has gained since: the column 'max', its footnote, a heading."""
    if not (isinstance(expected, dict) and "text" in expected):
        return found, expected

    def cells(text):
        text = text.replace("mean peak", "worst")
        rows = [re.split(" {2,}", line) for line in text.splitlines() if "'ratio' is" not in line]
        header = next(row for row in rows if row[0] == "agent")
        new = header.index("max") if "max" in header else len(header)
        return [row[:new] + row[new + 1 :] if len(row) == len(header) else row for row in rows]

    return (each | {"text": cells(each["text"])} for each in (found, expected))


@pytest.mark.parametrize("release", [3, pytest.param(4, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", STORED[3])
def test_a_pickle_opens_and_goes_on_as_it_did(name, release):
    content, expected = STORED[release][name]
    use = samples()[name][1]
    assert_holds(*comparable(use(pickle.loads(content)), expected))


@pytest.mark.full_tuning
@pytest.mark.parametrize("name", COMPARISONS)
@pytest.mark.slow
def test_compare_prints_the_same_text_and_json(name):
    found, expected = shown(comparison(name)), PRINTED[name]
    if name == "attack":  # What an attack finds against `random` depends on that agent's draws.
        for each in (found, expected):
            each["text"] = re.sub(r"(?m)^(random .*>= )\S+", r"\1", each["text"])
            each["json"]["agents"]["random"] |= {"attacked_regret": None, "attack": None}
    assert_holds(*comparable(found, expected))
