import math
import re
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import memifs
from memifs import Series, Symbols
from support import reference
from support.reference import EXPECTED


def occurrences(word, records):
    return sum(len(re.findall(f"(?={word}.{{{not word:d}}})", record)) for record in records)


@given(st.lists(st.text("ACGT", min_size=1, max_size=60), min_size=1, max_size=4))
def test_absent_words_agree_with_enumeration(client, tmp_path, records):
    (tmp_path / "a.fa").write_text(f">one\n{'N'.join(records[1:])}\n>two\n{records[0]}\n")
    expected = {}
    for word in ("".join(w) for k in range(2, 5) for w in product("ACGT", repeat=k)):
        whole, head, tail, core = (
            occurrences(part, records) for part in (word, word[:-1], word[1:], word[1:-1])
        )
        if head and tail and not whole:
            expected[word] = head * tail / core
    found = {each.word: each.expected for each in client.words(tmp_path / "a.fa", 4).absent}
    assert {word for word in found if len(word) == 1} == set("ACGT") - set("".join(records))
    assert {word: x for word, x in found.items() if len(word) > 1} == pytest.approx(expected)


def test_a_word_that_spans_two_blocks_is_seen(client):
    text = "a" * (2**20 - 1) + "bb" + "a" * 10
    assert client.words(Symbols(text), 3).forbidden == ("aba", "bab", "bbb")


@pytest.mark.parametrize(("name", "length"), [("MT-human.fa", 5), ("lambda_virus.fa", 6)])
def test_the_sample_genomes(client, name, length):
    with pytest.warns(memifs.MemifsWarning, match="chance could explain"):
        found = client.words(reference.sample(name), length)
    assert sorted(found.forbidden) == EXPECTED[f"absent-words-to-length-{length}-in-{name}"]


def test_the_model_has_the_dimension_of_the_language_and_is_in_applied_order(client):
    text = "".join(np.random.default_rng(0).choice(["a", "bc"], 5000))
    found = client.words(Symbols(text), 5)
    assert set(found.forbidden) == {"ac", "ba", "bb", "cc"}
    assert found.dimension == pytest.approx(math.log2((1 + 5**0.5) / 2))
    assert client.dimension(found.model).dimension == pytest.approx(found.dimension)
    assert set(client.rules(found.model).forbidden) == {"ca", "ab", "bb", "cc"}
    assert not found.warnings


def test_the_logistic_map_cut_at_a_half_forbids_nothing_and_in_quarters_forbids_half(client):
    orbit = [0.3]
    for _ in range(20_000):
        orbit.append(4 * orbit[-1] * (1 - orbit[-1]))
    assert client.words(Series(orbit, thresholds=[0.5]), 6).forbidden == ()
    found = client.words(Series(orbit, bins=4), 2)
    assert set(found.forbidden) == {"14", "21", "22", "23", "31", "32", "33", "44"}


def test_bins_of_equal_width_or_weight(client):
    values = np.arange(101.0) ** 2
    assert client.words(Series(values, bins=2), 1).thresholds == (5000,)
    assert client.words(Series(values, bins=2, binning="weight"), 1).thresholds == (2500,)
