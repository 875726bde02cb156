"""Random rule sets, each with its answers by enumeration."""

from typing import NamedTuple

from hypothesis import assume
from hypothesis import strategies as st

from support import brute, reference


class Case(NamedTuple):
    model: dict
    language: brute.Language
    ratios: list


@st.composite
def rule_sets(draw, letters=None):
    """2 to 5 maps of unequal ratios whose images lie apart, and words up to length 5."""
    count = draw(st.integers(2, 5) if letters is None else letters)
    word = st.lists(st.integers(0, count - 1), min_size=2, max_size=5)
    forbidden = draw(st.lists(word, min_size=1, max_size=7))
    ratios = draw(st.lists(st.integers(4, 16), min_size=count, max_size=count))
    language = brute.Language(count, forbidden)
    assume(language.blocks)
    ratios = [ratio / 100 for ratio in ratios]
    model = reference.line(ratios, forbidden=list(map(brute.spelt, forbidden)))
    return Case(model, language, ratios)
