"""Paths in a graph with their composed maps: the cylinders of a graph-directed system."""

from __future__ import annotations

from dataclasses import dataclass

from memifs_service.arrays import Columns, Floats, Ints
from memifs_service.geometry.maps import Maps
from memifs_service.words.graph import Graph


@dataclass(frozen=True)
class Paths(Columns):
    """A path to a row, from state `origin` to state `state`, with the map that its word composes.

    The set of `origin` contains that map's image of the set of `state`.
    """

    origin: Ints
    state: Ints
    linear: Floats
    offset: Floats

    @staticmethod
    def empty(states: Ints, d: int) -> Paths:
        """The path of no letters at each state."""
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
