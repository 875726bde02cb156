"""A cut through the address tree: every piece of the set that has just shrunk to some size."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from memifs._core.limits import check_limit
from memifs_service.arrays import Columns, Floats, Ints
from memifs_service.cancellation import checkpoint
from memifs_service.geometry.maps import Maps
from memifs_service.geometry.measure import Measure

_BATCH = 1 << 16


@dataclass(frozen=True)
class Cylinders(Columns):
    """`root` is the place, among the first cylinders, of the one that each lies in."""

    linear: Floats
    offset: Floats
    state: Ints
    mass: Floats
    root: Ints

    @property
    def maps(self) -> Maps:
        return Maps(self.linear, self.offset)


def _sizes(linear: Floats) -> Floats:
    """The most by which each matrix stretches a cube's side."""
    size = np.abs(linear)
    rows = [sum(size[:, i, j] for j in range(size.shape[2])) for i in range(size.shape[1])]
    return np.maximum.reduce(np.array(rows))


def whole(states: Ints, mass: Floats, d: int) -> Cylinders:
    identity = Maps.identity(len(states), d)
    return Cylinders(identity.linear, identity.offset, states, mass, np.arange(len(states)))


def cut(measure: Measure, maps: Maps, start: Cylinders, size: float) -> Iterator[Cylinders]:
    """In batches, depth first."""
    graph, stack, work = measure.graph, [start], 0
    most = max(1, _BATCH // int(np.diff(graph.first).max()))
    while stack:
        pieces = stack.pop()
        small = _sizes(pieces.linear) <= size
        if small.any():
            yield pieces[small]
        pieces = pieces[~small]
        if len(pieces) > most:
            stack.append(pieces[most:])
        if len(pieces):
            parent, edge = graph.leaving(pieces.state[:most])
            work += len(edge)
            check_limit("cut_pieces", work, "the set splits into at least {} pieces")
            composed = pieces.maps[parent].after(maps[graph.letter[edge]])
            mass = pieces.mass[parent] * measure.chance[edge]
            stack.append(
                Cylinders(
                    composed.linear, composed.offset, graph.target[edge], mass, pieces.root[parent]
                )
            )


def affordable_size(measure: Measure, maps: Maps, pieces: int, finest: float) -> float:
    """The size, no less than `finest`, whose cut has about so many pieces.

    Their number is the mean of 1/mass, which a few pieces drawn by an even measure estimate well.
    """
    random, count = np.random.default_rng(0), 2048
    mass, linear, state = (
        np.ones(count),
        Maps.identity(count, maps.d).linear,
        np.zeros(count, np.int64),
    )
    size = 1.0
    while size > finest:
        while len(big := np.flatnonzero(_sizes(linear) > size / 2**0.25)):
            checkpoint()
            edge = measure.choose(state[big], random.random(len(big)))
            linear[big] = linear[big] @ maps.linear[measure.graph.letter[edge]]
            state[big], mass[big] = measure.graph.target[edge], mass[big] * measure.chance[edge]
        if np.mean(1 / mass) > pieces:
            break
        size /= 2**0.25
    return max(size, finest)
