"""What a minimal automaton says of its words: how many, which are empty, and its memory."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from memifs._core.limits import check_limit
from memifs_service.arrays import Ints
from memifs_service.words.automaton import Word, determinize, minimize
from memifs_service.words.graph import Graph, explore
from memifs_service.words.perron import log_perron_root

_START = np.zeros(1, np.int64)


def read(automaton: Graph, word: Word) -> int:
    """The state after a word, or -1 if the word is empty."""
    state = 0
    for letter in word:
        edges = slice(automaton.first[state], automaton.first[state + 1])
        targets = automaton.target[edges][automaton.letter[edges] == letter]
        if not len(targets):
            return -1
        state = int(targets[0])
    return state


def word_counts(automaton: Graph) -> Iterator[int]:
    """The exact number of non-empty words of length 1, 2, 3, …"""
    paths = np.ones(automaton.size, np.int64)
    while True:
        if paths.dtype != object and int(paths.max()) * len(automaton.letter) >= 2**63:
            paths = paths.astype(object)
        _, edges = automaton.leaving(np.arange(automaton.size))
        paths = np.add.reduceat(paths[automaton.target[edges]], automaton.first[:-1])
        yield int(paths[0])


def word_count(automaton: Graph, length: int) -> int:
    return next(islice(word_counts(automaton), length - 1, None))


def entropy(automaton: Graph) -> float:
    """The rate at which the logarithm of that number grows."""
    branching = [part for _, part in automaton.components() if len(part.letter) > part.size]
    return max((log_perron_root(g, np.zeros(len(g.letter))).value for g in branching), default=0.0)


def words_of_length(automaton: Graph, length: int) -> tuple[Ints, Ints]:
    """The non-empty words of one length as rows in sorted order, and the state after each."""
    words, state = np.zeros((1, 0), np.int64), _START
    for _ in range(length):
        parent, edge = automaton.leaving(state)
        words, state = np.c_[words[parent], automaton.letter[edge]], automaton.target[edge]
    return words, state


def _lagging_pairs(automaton: Graph) -> tuple[Graph, bool]:
    """The pairs (state after a·u, state after u) that differ, and whether u is then never empty.

    a·u·b is a minimal empty word just where the second state reads b and the first does not.
    """
    size, invariant = automaton.size, True

    def successors(pairs: Ints) -> tuple[Ints, Ints, Ints]:
        nonlocal invariant
        parent, edge = automaton.leaving(pairs // size)
        ahead, behind = (
            automaton.target[edge],
            automaton.step(pairs[parent] % size, automaton.letter[edge]),
        )
        invariant = invariant and bool((behind >= 0).all())
        apart = (behind >= 0) & (ahead != behind)
        return parent[apart], automaton.letter[edge[apart]], (ahead * size + behind)[apart]

    after_one = np.unique(automaton.target[: automaton.first[1]])
    graph, _ = explore(after_one[after_one > 0] * size, successors)
    return graph, invariant


def is_shift_invariant(automaton: Graph) -> bool:
    """Whether an address less its first letter is an address. Only start states can prevent it."""
    return _lagging_pairs(automaton)[1]


def memory(automaton: Graph) -> int | None:
    """The length of the longest minimal empty word less one, or None if no finite list will do."""
    pairs, invariant = _lagging_pairs(automaton)
    endless, longest = pairs.live()
    return longest if invariant and not endless.any() else None


def minimal_words(automaton: Graph, letters: int, longest: int) -> list[list[int]]:
    """The empty words with no shorter empty word inside, up to a length, shortest first."""
    used = automaton.letter[: automaton.first[1]]
    found: list[list[int]] = np.setdiff1d(np.arange(letters), used)[:, None].tolist()
    words, ahead, behind = used[:, None], automaton.target[: len(used)], np.zeros_like(used)
    for _ in range(longest - 1):
        apart = (ahead >= 0) & (ahead != behind)
        parent, edge = automaton.leaving(behind[apart])
        check_limit(
            "transitions", len(edge) * words.shape[1] // 4, "listing the words takes {} steps"
        )
        words = np.c_[words[apart][parent], automaton.letter[edge]]
        ahead, behind = automaton.step(ahead[apart][parent], words[:, -1]), automaton.target[edge]
        found += words[ahead < 0].tolist()
        check_limit("words", len(found), "there are at least {} minimal words")
    return found


def witness(one: Graph, other: Graph) -> tuple[list[int], bool] | None:
    """A shortest word that only one automaton reads, and whether the first does. None if equal."""
    width = other.size + 1  # keys hold each state plus one, so that 0 can mean "empty"

    def successors(pairs: Ints) -> tuple[Ints, Ints, Ints]:
        a, b = pairs // width - 1, pairs % width - 1
        if (a < 0).any() or (b < 0).any():
            return pairs[:0], pairs[:0], pairs[:0]
        (from_a, edge_a), (from_b, edge_b) = one.leaving(a), other.leaving(b)
        moves = np.union1d(from_a << 32 | one.letter[edge_a], from_b << 32 | other.letter[edge_b])
        parent, letter = moves >> 32, moves & 0xFFFFFFFF
        keys = (one.step(a[parent], letter) + 1) * width + other.step(b[parent], letter) + 1
        return parent, letter, keys

    graph, keys = explore(_START + width + 1, successors)
    differing = np.flatnonzero((keys // width == 0) | (keys % width == 0))
    if not len(differing):
        return None
    _, via = graph.distances()
    return min((graph.path(via, s), bool(keys[s] % width == 0)) for s in differing[:100])


def is_irreducible(automaton: Graph) -> bool:
    """Whether any non-empty word can be followed, sooner or later, by any other."""
    sink = automaton.sink()
    return witness(automaton, minimize(determinize(sink, range(sink.size)))) is None
