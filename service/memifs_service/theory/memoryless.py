"""The ordinary IFS, with no rules, whose maps are the first returns to the start state."""

import numpy as np

from memifs._core.errors import quoted
from memifs._core.limits import check_limit
from memifs_service.geometry.maps import Maps
from memifs_service.system import System
from memifs_service.words import returns

_LISTED_OBSTACLES = 100  # in the result
_QUOTED_OBSTACLES = 8  # in a message, which should fit a line or two


def obstacles(system: System) -> tuple[tuple[str, ...], str]:
    """The words that stand in the way of a memoryless system, and a clause that says so."""
    found = returns.points_of_no_return(system.automaton, _LISTED_OBSTACLES)
    words = tuple(map(system.alphabet.spell, found))
    listed = ", ".join(map(quoted, words[:_QUOTED_OBSTACLES]))
    if len(words) > _QUOTED_OBSTACLES:
        listed += ", …"
    lead = "no rome" if returns.romes(system.automaton) else "there is no rome, and no return"
    return words, f"{lead} can be reached after {listed}"


def first_returns(system: System, size: float) -> tuple[list[list[int]], float]:
    """The first-return words, and the largest norm at which one was cut short.

    A word that shrinks to `size` before it returns is finished by the shortest way back. So every
    cylinder of that size still holds a point, and the error is at most its diameter. With a
    `size` of 0, no word is cut short.
    """
    automaton = system.automaton
    next_letter, next_state = returns.shortest_returns(automaton)
    words, state = np.zeros((1, 0), np.int64), np.zeros(1, np.int64)
    composed = Maps.identity(1, system.maps.d)
    found: list[list[int]] = []
    largest_cut = 0.0
    while len(state):
        parent, edge = automaton.leaving(state)
        check_limit("maps", len(found) + len(edge), "the memoryless system has at least {} maps")
        check_limit("word_length", words.shape[1] + 1, "a first return has at least {} letters")
        words, state = np.c_[words[parent], automaton.letter[edge]], automaton.target[edge]
        composed = composed[parent].after(system.maps[automaton.letter[edge]])
        norms = composed.norms()
        cut = (state > 0) & (norms <= size) & (size > 0)
        largest_cut = max(largest_cut, float(norms[cut].max(initial=0)))
        done = cut | (state == 0)
        for word, end in zip(words[done].tolist(), state[done].tolist(), strict=True):
            while end:
                word.append(int(next_letter[end]))
                end = next_state[end]
            found.append(word)
        words, state, composed = words[~done], state[~done], composed[~done]
    return sorted(found), largest_cut
