"""Paths in a graph with their composed maps: the cylinders of a graph-directed system."""

from __future__ import annotations

from dataclasses import dataclass

from memifs_service.arrays import Columns, Floats, Ints
from memifs_service.geometry.maps import Maps
from memifs_service.words.graph import Graph


@dataclass(frozen=True)
class Paths(Columns):
    """The set of state `origin` contains the image of the set of state `state`."""

    origin: Ints
    state: Ints
    linear: Floats
    offset: Floats

    @staticmethod
    def empty(states: Ints, d: int) -> Paths:
        identity = Maps.identity(len(states), d)
        return Paths(states, states, identity.linear, identity.offset)

    @property
    def maps(self) -> Maps:
        return Maps(self.linear, self.offset)

    def extended(self, graph: Graph, maps: Maps) -> Paths:
        """Every path one letter longer."""
        parent, edge = graph.leaving(self.state)
        composed = self.maps[parent].after(maps[graph.letter[edge]])
        return Paths(self.origin[parent], graph.target[edge], composed.linear, composed.offset)
