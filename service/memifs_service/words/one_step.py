"""Three ways to restate a language with pair rules, on new letters that stand for old words."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from memifs._core.errors import InputError, LimitError
from memifs._core.limits import LIMITS, check_limit
from memifs_service.arrays import Ints
from memifs_service.cancellation import checkpoint
from memifs_service.words.automaton import allowing, determinize, minimize, substitute
from memifs_service.words.graph import Graph
from memifs_service.words.language import (
    is_shift_invariant,
    memory,
    minimal_words,
    witness,
    word_count,
    words_of_length,
)

_PRUNABLE = 48  # pruning tests the language once for each letter


@dataclass(frozen=True)
class OneStep:
    """New letter i applies words[i]. Each row of `pairs` is an allowed (outer, inner) pair."""

    words: list[tuple[int, ...]]
    pairs: Ints
    blocks: Ints | None = None  # in a higher block system, the block that each letter stands for

    def without(self, letter: int) -> OneStep:
        pairs = self.pairs[(self.pairs != letter).all(axis=1)]
        return OneStep(self.words[:letter] + self.words[letter + 1 :], pairs - (pairs > letter))

    def spells(self, automaton: Graph) -> bool:
        own = minimize(allowing(self.pairs)) if len(self.pairs) else None
        return bool(own and own.size and witness(substitute(own, self.words), automaton) is None)


def _finite_memory(automaton: Graph, method: str) -> int:
    found = memory(automaton)
    if found is None:
        raise InputError(f"{method} needs a finite memory, and these rules have none; try minimal")
    return found


def higher_block(automaton: Graph) -> OneStep:
    """A letter for each allowed m-word. It applies only that word's outermost map."""
    m = max(_finite_memory(automaton, "higher-block"), 1)
    check_limit("maps", word_count(automaton, m), "the higher block system would have {} maps")
    check_limit("words", word_count(automaton, m + 1), "it would have {} allowed pairs")
    blocks, state = words_of_length(automaton, m)
    outer, edge = automaton.leaving(state)
    number = {tuple(block): i for i, block in enumerate(blocks.tolist())}
    inner = [number[tuple(w)] for w in np.c_[blocks[outer, 1:], automaton.letter[edge]].tolist()]
    return OneStep([(letter,) for letter in blocks[:, 0].tolist()], np.c_[outer, inner], blocks)


def subdivide(automaton: Graph) -> OneStep:
    """The method of Bedient et al. (2010), which subdivides i and j for a forbidden triple ijk.

    For any memory: subdivide each word of length at most |f| - 2 that occurs in a minimal word f
    before its last letter. No new map then lies strictly inside f, so f spans at most two.
    """
    m = _finite_memory(automaton, "subdivide")
    split: set[tuple[int, ...]] = {()}
    for word in map(tuple, minimal_words(automaton, 0, m + 1)):
        for i in range(len(word) - 1):
            checkpoint()
            split.update(word[i:j] for j in range(i + 1, len(word)) if j - i <= len(word) - 2)
            check_limit("maps", len(split), "subdividing would make at least {} maps")
    code = []
    stack: list[tuple[tuple[int, ...], int]] = [((), 0)]
    while stack:
        word, state = stack.pop()
        if word in split:
            edges = range(automaton.first[state], automaton.first[state + 1])
            stack += [((*word, int(automaton.letter[e])), int(automaton.target[e])) for e in edges]
        else:
            code.append((word, state))
            check_limit(
                "words",
                len(code) ** 2 // 2,
                f"subdividing makes at least {len(code):,} maps, and {{}} pair rules",
            )
    code.sort()
    ends, end_of = np.unique([state for _, state in code], return_inverse=True)
    readable = np.empty((len(ends), len(code)), bool)
    for inner, (word, _) in enumerate(code):
        checkpoint()
        reached = ends
        for letter in word:
            reached = automaton.step(reached, np.full_like(reached, letter))
        readable[:, inner] = reached >= 0
    return OneStep([word for word, _ in code], np.argwhere(readable[end_of]))


def by_arrival(graph: Graph) -> OneStep:
    """A letter for each distinct (letter, next state) of an automaton."""
    arrivals, new_letter = np.unique(graph.letter << 32 | graph.target, return_inverse=True)
    check_limit("maps", len(arrivals), "the one-step system would have {} maps")
    states = arrivals & 0xFFFFFFFF
    check_limit("words", int(graph.degree(states).sum()), "it would have {} allowed pairs")
    outer, edge = graph.leaving(states)
    return OneStep(
        [(letter,) for letter in (arrivals >> 32).tolist()], np.c_[outer, new_letter[edge]]
    )


def _by_departure(automaton: Graph) -> OneStep:
    """`by_arrival` for the language read backwards, which is sometimes smaller."""
    backwards = minimize(determinize(automaton.reversed()[0], range(automaton.size)))
    found = by_arrival(backwards)
    return OneStep(found.words, found.pairs[:, ::-1])


def _pruned(system: OneStep, automaton: Graph) -> OneStep:
    if len(system.words) <= _PRUNABLE:
        for letter in reversed(range(len(system.words))):
            if (smaller := system.without(letter)).spells(automaton):
                system = smaller
    return system


def minimal(automaton: Graph) -> tuple[OneStep, int]:
    """The smallest system that any construction here gives, and a lower bound on all systems."""
    if not is_shift_invariant(automaton):
        raise InputError(
            "the start states make the first map special, which no pair rules can state; "
            "use all states as start states"
        )
    m, bound = memory(automaton), _lower_bound(automaton)
    if m is not None and m <= 1:
        return higher_block(automaton), bound
    best = _pruned(by_arrival(automaton), automaton)
    rivals = [_by_departure] if automaton.size <= 16 else []
    if m is not None and word_count(automaton, m) < min(4 * len(best.words), LIMITS["maps"]):
        rivals.append(higher_block)
    if m is not None and len(best.words) ** 2 // 2 <= 16 * LIMITS["words"]:
        rivals.append(subdivide)
    for construct in rivals:
        with suppress(LimitError):
            if len(best.words) > bound:
                rival = construct(automaton)
                if construct is not _by_departure or rival.spells(automaton):
                    best = min(best, _pruned(rival, automaton), key=lambda s: len(s.words))
    return best, bound


def _lower_bound(automaton: Graph) -> int:
    """No one-step system of compositions has fewer maps than this.

    Each letter in use must begin some map. With no more maps than that, a letter that has two
    continuations must be a whole map. If all have, the maps are the letters, so the memory is ≤ 1.
    """
    used = int(automaton.first[1])
    all_branch = (automaton.degree(automaton.target[:used]) > 1).all()
    return used + int(all_branch and memory(automaton) not in (0, 1))
