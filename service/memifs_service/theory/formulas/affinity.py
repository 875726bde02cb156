"""An upper bound on the affinity dimension, for maps that are not similarities.

For a matrix with singular values σ_1 ≥ … ≥ σ_d, Falconer's (1988) singular value function is

    φ^s = σ_1 ⋯ σ_k · σ_(k+1)^(s − k), where k = ⌊s⌋,    and φ^s = |det|^(s/d) for s ≥ d.

It is submultiplicative. So for the products along any cut of the address tree, the root s of
ρ([φ^s]) = 1 is an upper bound, which falls to the affinity dimension as the cut deepens.
"""

from functools import partial

import numpy as np

from memifs._core.errors import InputError
from memifs_service.arrays import Floats
from memifs_service.geometry.contraction import prove_contraction
from memifs_service.geometry.maps import Maps
from memifs_service.geometry.paths import Paths
from memifs_service.geometry.tolerances import ROUNDING, TINY
from memifs_service.words.graph import Graph
from memifs_service.words.perron import Root, unit_root

# How deep the cut goes. These trade time against the tightness of the bound.
_MOST_PRODUCTS = 60_000
_MOST_DEEPENINGS = 60
_SMALLEST_PRODUCT = 1e-100  # stops well before a product underflows
_LOG_OF_ZERO = -700  # for the last singular value of a flat map: e^-700 is near the least double


def affinity_bound(graph: Graph, maps: Maps) -> Root:
    """The bound for a strongly connected graph. Raises InputError unless its maps contract."""
    paths, log_determinant = _deep_cut(graph, maps)
    log_volume = _log_volumes(paths.maps, log_determinant)
    products = Graph.of(graph.size, paths.origin, np.arange(len(paths)), paths.state)
    roots = (
        unit_root(part, partial(_log_singular_value_function, log_volume[part.letter]))
        for _, part in products.components()
    )
    return max(roots, key=lambda root: root.value)


def _deep_cut(graph: Graph, maps: Maps) -> tuple[Paths, Floats]:
    """The deepest cut that the budget allows, and log |det| for each of its products."""
    contraction = prove_contraction(graph, maps)
    if contraction is None:
        raise InputError("the maps could not be shown to contract along every allowed word")
    paths = contraction.cut or Paths.empty(np.arange(graph.size), maps.d).extended(graph, maps)
    of_paths, of_letters = _log_determinants(paths.linear), _log_determinants(maps.linear)
    for _ in range(_MOST_DEEPENINGS):
        if graph.degree(paths.state).sum() > _MOST_PRODUCTS:
            break
        if np.abs(paths.linear).max() < _SMALLEST_PRODUCT:
            break
        parent, edge = graph.leaving(paths.state)
        longer = paths.extended(graph, maps)
        # Where single maps may stretch, one more letter can undo the contraction that ρ = 1 needs.
        if contraction.cut and paths.maps.norms().max() < 1 <= longer.maps.norms().max():
            break
        paths = longer
        of_paths = of_paths[parent] + of_letters[graph.letter[edge]]
    return paths, of_paths


def _log_determinants(linear: Floats) -> Floats:
    return np.log(np.maximum(np.abs(np.linalg.det(linear)), TINY))


def _log_volumes(products: Maps, log_determinant: Floats) -> Floats:
    """Column k is log(σ_1 ⋯ σ_k), for k from 0 to d.

    Rounding blurs a product's small singular values. Erring upwards keeps the bound, and the
    determinant, which is a plain product, gives the whole area or volume.
    """
    singular = products.singular_values()
    singular[:, 1:] += ROUNDING * singular[:, :1]
    log_volume = np.log(np.maximum(singular, TINY)).cumsum(axis=1)
    log_volume[:, -1] = np.maximum(log_determinant, log_volume[:, -2] + _LOG_OF_ZERO)
    return np.c_[np.zeros(len(products)), log_volume]


def _log_singular_value_function(log_volume: Floats, s: float) -> Floats:
    """log φ^s, which is linear in s between the columns of `log_volume`."""
    d = log_volume.shape[1] - 1
    if s >= d:
        return np.asarray(log_volume[:, d] * s / d)
    k = max(int(s), 0)
    return np.asarray(log_volume[:, k] + (s - k) * (log_volume[:, k + 1] - log_volume[:, k]))
