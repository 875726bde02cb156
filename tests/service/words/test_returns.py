from collections import Counter
from itertools import product

import numpy as np
import pytest

from memifs_service.words.automaton import allowing_pairs, minimize
from memifs_service.words.returns import Returns
from support import brute, reference
from support.reference import EXPECTED


def frame_lanski(allowed):
    """allowed[i] holds the maps that may lie just inside map i."""
    live = set(range(4))
    while dead := {i for i in live if not allowed[i] & live}:
        live -= dead
    if not live:
        return "empty"
    romes = {i for i in live if live <= allowed[i]}
    reached, others = set(romes), live - romes
    while more := {i for i in live - reached if allowed[i] & reached}:
        reached |= more
    if reached != live:
        return "none"
    while ends := {i for i in others if not allowed[i] & others}:
        others -= ends
    return "infinite" if others else "finite"


def test_the_census_of_all_pair_rules_on_the_square():
    census = Counter()
    for bits in product([False, True], repeat=16):
        automaton = minimize(allowing_pairs(np.reshape(bits, (4, 4))))
        kind = Returns.of(automaton).kind() if automaton.size else "empty"
        assert kind == frame_lanski([{j for j in range(4) if bits[4 * i + j]} for i in range(4)])
        census[kind] += 1
    assert census == EXPECTED["census-of-all-65536-pair-rules-on-the-square"]


@pytest.mark.parametrize("name", reference.having("class"))
def test_classes_of_the_reference_models(client, name):
    found = client.classify(reference.path(name))
    assert found.class_ == EXPECTED[name]["class"]
    assert list(found.words) == EXPECTED[name].get("memoryless_words", [])
    assert found.reason.endswith(".")


@pytest.mark.parametrize("name", ["three-pairs", "eight-copies", "triple-421", "triple-441"])
def test_a_rome_is_a_map_that_every_word_may_lie_inside(client, name):
    language = brute.Language.of_reference(name)
    inside = [{w[1:] for w in language.words(4) if w[0] == letter} for letter in range(4)]
    romes = tuple(str(i + 1) for i in range(4) if inside[i] == language.words(3))
    assert client.classify(reference.path(name)).romes == romes
