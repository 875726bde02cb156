from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

import memifs
from support import brute, reference
from support.reference import EXPECTED, line, square
from support.strategies import rule_sets


@pytest.mark.parametrize("name", reference.having("memory"))
def test_memory_of_the_reference_models(client, name):
    assert client.rules(reference.path(name)).memory == EXPECTED[name]["memory"]


@pytest.mark.parametrize("name", reference.UNIT_SQUARE)
def test_word_counts_of_the_reference_models(client, name):
    counts = client.rules(reference.path(name)).counts
    assert list(counts) == EXPECTED[name]["cells_by_depth_1_to_10"]


def test_counts_outgrow_64_bits_exactly(client):
    fibonacci = [2, 3]
    while len(fibonacci) < 200:
        fibonacci.append(sum(fibonacci[-2:]))
    assert list(client.rules(line([0.4, 0.4], forbidden=["11"]), lengths=200).counts) == fibonacci


@given(rule_sets(), st.data())
def test_rules_agree_with_enumeration(client, case, data):
    model, language, _ = case
    address = data.draw(st.lists(st.integers(0, language.letters - 1), min_size=1, max_size=5))
    found = client.rules(model, lengths=6, expand=5, address=brute.spelt(address))
    minimal = language.minimal_empty(6)
    every = set(product(range(language.letters), repeat=5))
    assert set(map(brute.parsed, found.forbidden)) == minimal
    assert found.memory == max(map(len, minimal), default=1) - 1
    assert list(found.counts) == [len(language.words(k)) for k in range(1, 7)]
    assert set(map(brute.parsed, found.expanded)) == every - language.words(5)
    assert found.empty == (tuple(address) not in language.words(len(address)))


@given(rule_sets())
def test_every_way_to_state_rules_gives_the_same_addresses(client, case):
    model, language, _ = case
    maps, longer = {"maps": model["maps"]}, language.words(language.span + 1)
    edges = [
        {"from": brute.spelt(w[:-1]), "map": w[0] + 1, "to": brute.spelt(w[1:])} for w in longer
    ]
    for rules in [
        {"forbidden": [word[::-1] for word in model["forbidden"]], "order": "applied"},
        {"forbidden": [list(word) for word in model["forbidden"]]},
        {"allowed": [brute.spelt(word) for word in longer]},
        {"allowed": [brute.spelt(word[::-1]) for word in longer], "order": "applied"},
        {"edges": edges},
    ]:
        assert client.equal(model, maps | rules).equal
        assert client.rules(maps | rules).states == client.rules(model).states


def test_a_transition_matrix_is_read_in_the_stated_order(client):
    matrix = [[1, 0, 1], [1, 1, 1], [1, 1, 1]]
    for order, word in [("address", "12"), ("applied", "21")]:
        model = line([0.3] * 3, transitions=matrix, order=order)
        assert client.rules(model).forbidden == (word,)


def test_the_even_shift_has_no_finite_memory(client):
    moves = [("a", 1, "a"), ("a", 2, "b"), ("b", 2, "a")]
    edges = [dict(zip(["from", "map", "to"], move, strict=True)) for move in moves]
    found = client.rules(line([0.4, 0.4], edges=edges))
    assert found.memory is None
    assert found.forbidden == ("121", "12221", "1222221")


def test_a_word_that_cannot_go_on_is_empty_though_no_rule_names_it(client):
    assert client.rules(square(forbidden=["41", "42", "43", "44"])).forbidden == ("4",)


def test_rules_that_leave_nothing_are_an_error(client):
    with pytest.raises(memifs.InputError, match="attractor is empty"):
        client.render(line([0.4, 0.4], forbidden=["11", "22", "121"]))


@given(rule_sets(letters=st.just(3)), rule_sets(letters=st.just(3)))
def test_equal_gives_a_shortest_witness(client, one, other):
    found = client.equal(one.model, other.model | {"maps": one.model["maps"]})
    differences = (one.language.words(k) ^ other.language.words(k) for k in range(1, 6))
    shortest = next(filter(None, differences), None)
    assert found.equal == (shortest is None)
    if shortest:
        word = brute.parsed(found.witness)
        assert word in shortest
        assert (found.only_in == "first") == (word in one.language.words(len(word)))


def test_equal_matches_maps_by_value_and_not_by_label(client):
    swapped = square()["maps"][::-1]
    assert client.equal(square(forbidden=["12"]), {"maps": swapped, "forbidden": ["43"]}).equal
    assert not client.equal(square(forbidden=["12"]), {"maps": swapped, "forbidden": ["12"]}).equal
