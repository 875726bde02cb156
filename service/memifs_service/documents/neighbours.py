"""The neighbour graph as a drawing."""

from collections import defaultdict

import numpy as np

from memifs_service.documents.graphs import MOST_IN_DOT, Drawing, check_size
from memifs_service.system import System
from memifs_service.theory.boundary import neighbours_of

_CAPTION = "u|v: piece v, as piece u sees it; an arrow adds its letter to u"


def drawing(system: System, budget: int) -> Drawing:
    system, found = neighbours_of(system, budget, "this diagram")
    graph, spell = found.graph, system.alphabet.spell
    check_size(graph.size, MOST_IN_DOT, "the neighbour graph")
    letters = defaultdict[tuple[int, int], list[str]](list)
    for source, letter, target in np.c_[graph.source, graph.letter, graph.target].tolist():
        letters[source, target].append(system.alphabet.labels[letter])
    caption = _CAPTION + "; a double ring is an overlap" * found.has_overlap
    return Drawing(
        [f"{spell(u)}|{spell(v)}" for u, v in found.words()],
        {ends: ",".join(labels) for ends, labels in letters.items()},
        np.flatnonzero(found.is_same).tolist(),
        caption if graph.size else "the pieces do not touch, so there are no neighbours",
    )
