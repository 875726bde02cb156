"""What a minimal automaton says of its words: how many, which are empty, and its memory."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from memifs._core.limits import check_limit
from memifs_service.arrays import Ints, distinct
from memifs_service.words.automaton import Word, determinize, minimize
from memifs_service.words.graph import Graph, explore, pack, unpack
from memifs_service.words.perron import log_perron_root

_START = np.zeros(1, np.int64)
_INT64_LIMIT = 2**63  # counts that could reach this go on as Python's integers
_LETTERS_PER_TRANSITION = 4  # a stored letter counts as less against the limit than an edge
_WITNESSES_COMPARED = 100  # each is traced in Python, and all are equally short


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
        if paths.dtype != object and int(paths.max()) * len(automaton.letter) >= _INT64_LIMIT:
            paths = paths.astype(object)
        _, edges = automaton.leaving(np.arange(automaton.size))
        paths = np.add.reduceat(paths[automaton.target[edges]], automaton.first[:-1])
        yield int(paths[0])


def word_count(automaton: Graph, length: int) -> int:
    """The number of non-empty words of one length, which is at least 1."""
    return next(islice(word_counts(automaton), length - 1, None))


def entropy(automaton: Graph) -> float:
    """The topological entropy, lim (1/n) log N(n) for N(n) words of length n.

    It is log ρ, for the largest Perron root ρ of a component's adjacency matrix.
    """
    branching = [part for _, part in automaton.components() if len(part.letter) > part.size]
    lumps = (part.lumped(np.zeros(part.letters[-1] + 1, np.int64)) for part in branching)
    return max((log_perron_root(g, np.log(counts)).value for g, counts in lumps), default=0.0)


def words_of_length(automaton: Graph, length: int) -> tuple[Ints, Ints]:
    """The non-empty words of one length as rows in sorted order, and the state after each."""
    words, state = np.zeros((1, 0), np.int64), _START
    for _ in range(length):
        parent, edge = automaton.leaving(state)
        words, state = np.c_[words[parent], automaton.letter[edge]], automaton.target[edge]
    return words, state


def _word_and_suffix_states(automaton: Graph) -> tuple[Graph, bool]:
    """The pairs (state after a·u, state after u) that differ, and whether u is then never empty.

    a·u·b is a minimal empty word just where the second state reads b and the first does not.
    Once the two states agree, the letter a is forgotten. So the longest path gives the memory.
    """
    size, invariant = automaton.size, True

    def successors(pairs: Ints) -> tuple[Ints, Ints, Ints]:
        nonlocal invariant
        parent, edge = automaton.leaving(pairs // size)
        whole = automaton.target[edge]
        suffix = automaton.step(pairs[parent] % size, automaton.letter[edge])
        invariant = invariant and bool((suffix >= 0).all())
        apart = (suffix >= 0) & (whole != suffix)
        return parent[apart], automaton.letter[edge[apart]], (whole * size + suffix)[apart]

    after_one = distinct(automaton.target[: automaton.first[1]])
    graph, _ = explore(after_one[after_one > 0] * size, successors)
    return graph, invariant


def is_shift_invariant(automaton: Graph) -> bool:
    """Whether an address less its first letter is an address. Only start states can prevent it."""
    return _word_and_suffix_states(automaton)[1]


def memory(automaton: Graph) -> int | None:
    """The length of the longest minimal empty word less one, or None if no finite list will do."""
    pairs, invariant = _word_and_suffix_states(automaton)
    endless, longest = pairs.live()
    return longest if invariant and not endless.any() else None


def minimal_words(automaton: Graph, letters: int, longest: int) -> list[list[int]]:
    """The empty words with no shorter empty word inside, up to a length, shortest first.

    A word is one of them if it is empty, though it is not without its first letter, nor without
    its last. Each of the first `letters` letters that no address begins with is one too.
    """
    used = automaton.letter[: automaton.first[1]]
    found: list[list[int]] = np.setdiff1d(np.arange(letters), used)[:, None].tolist()
    words = used[:, None]
    whole = automaton.target[: len(used)]  # the state after each word
    suffix = np.zeros_like(used)  # and after the word less its first letter
    for _ in range(longest - 1):
        apart = (whole >= 0) & (whole != suffix)
        parent, edge = automaton.leaving(suffix[apart])
        work = len(edge) * words.shape[1] // _LETTERS_PER_TRANSITION
        check_limit("transitions", work, "listing the words takes {} steps")
        words = np.c_[words[apart][parent], automaton.letter[edge]]
        whole = automaton.step(whole[apart][parent], words[:, -1])
        suffix = automaton.target[edge]
        found += words[whole < 0].tolist()
        check_limit("words", len(found), "there are at least {} minimal words")
    return found


def witness(one: Graph, other: Graph) -> tuple[list[int], bool] | None:
    """A shortest word that only one automaton reads, and whether the first does. None if equal.

    Both are run side by side, breadth first, to the first depth at which one of them fails.
    """
    width = other.size + 1  # keys hold each state plus one, so that 0 can mean "empty"

    def successors(pairs: Ints) -> tuple[Ints, Ints, Ints]:
        a, b = pairs // width - 1, pairs % width - 1
        if (a < 0).any() or (b < 0).any():
            return pairs[:0], pairs[:0], pairs[:0]
        (from_a, edge_a), (from_b, edge_b) = one.leaving(a), other.leaving(b)
        moves = pack(from_a, one.letter[edge_a]), pack(from_b, other.letter[edge_b])
        parent, letter = unpack(distinct(np.concatenate(moves)))
        keys = (one.step(a[parent], letter) + 1) * width + other.step(b[parent], letter) + 1
        return parent, letter, keys

    graph, keys = explore(_START + width + 1, successors)
    differing = np.flatnonzero((keys // width == 0) | (keys % width == 0))
    if not len(differing):
        return None
    _, via = graph.distances()
    ends = differing[:_WITNESSES_COMPARED]
    return min((graph.path(via, end), bool(keys[end] % width == 0)) for end in ends)


def is_irreducible(automaton: Graph) -> bool:
    """Whether any non-empty word can be followed, sooner or later, by any other.

    That holds just where a component that no edge leaves can spell every word by itself.
    """
    sink = automaton.sink()
    return witness(automaton, minimize(determinize(sink, range(sink.size)))) is None
