"""The distance from the centres of one set's pieces to another set, by branch and bound."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from memifs_service.backends.calls.descent import Action, Pieces, Tree, Visit
from memifs_service.backends.calls.record import Buffer, Call

QUERY_WORDS = 3  # doubles: the squared distances `nearest` and `enough`, and the radius


@dataclass(frozen=True, eq=False, repr=False)
class MakeQueries(Call):
    tree: Tree
    pieces: Buffer
    parent_bounds: Buffer
    known: float
    least: float
    is_second_try: bool
    other_set: Buffer
    roots: Buffer
    queries: Buffer

    def in_numpy(self, items: int) -> None:
        d = self.tree.d
        pieces = Pieces.from_rows(self.pieces, d, d)
        spans = pieces.spans(self.tree)
        roots = Pieces.from_rows(self.other_set, d, d)[np.zeros(items, np.int64)]
        roots.map[:, d] -= spans.offset + spans.middle
        self.roots[:] = replace(roots, label=np.arange(items)).to_rows()
        radius = np.sqrt((spans.half**2).sum(axis=0))
        bound = self.parent_bounds[pieces.label] + radius
        enough = np.maximum(self.known - radius, self.least)
        if not self.is_second_try:
            self.queries[:] = np.c_[enough**2, enough**2, radius]
        else:
            is_open = self.queries[:, 0] >= self.queries[:, 1]
            self.queries[is_open, 0] = bound[is_open] ** 2


@dataclass(frozen=True, eq=False, repr=False)
class FindNearest(Action):
    queries: Buffer
    finest: float
    rounding: float

    def visit(self, tree: Tree, pieces: Pieces) -> Visit:
        spans, (nearest, enough, _) = pieces.spans(tree), self.queries.T
        gap = np.maximum(np.abs(spans.offset + spans.middle) - spans.half - self.rounding, 0)
        np.minimum.at(nearest, pieces.label, (spans.point**2).sum(axis=0))
        best = nearest[pieces.label]
        split = ((gap**2).sum(axis=0) <= best) & (best >= enough[pieces.label])
        split &= (spans.half**2).sum(axis=0) > self.finest * self.finest
        return Visit(split, tentative=split)
