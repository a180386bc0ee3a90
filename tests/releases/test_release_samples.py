"""What the third release pickled goes on as it did then, and `compare` prints the same."""

import json
import lzma
import pickle

import pytest

from tests.games import assert_holds
from tests.release_samples import COMPARISONS, FIXTURES, comparison, samples, shown

STORED = pickle.loads(lzma.decompress((FIXTURES / "release-3.pickle.xz").read_bytes()))
_TEXT = (FIXTURES / "release-3-comparisons.json").read_text()
PRINTED = json.loads(_TEXT.replace("did not practise", "did not train"))  # the one reworded note


@pytest.mark.parametrize("name", STORED)
def test_a_pickle_opens_and_goes_on_as_it_did(name):
    content, expected = STORED[name]
    use = samples()[name][1]
    assert_holds(use(pickle.loads(content)), expected)


@pytest.mark.full_tuning
@pytest.mark.parametrize("name", COMPARISONS)
def test_compare_prints_the_same_text_and_json(name):
    assert_holds(shown(comparison(name)), PRINTED[name])
