"""Whether the maps contract: at once, after several steps, only on average, or not at all."""

from dataclasses import dataclass

import numpy as np

from memifs_service.arrays import Floats
from memifs_service.cancellation import checkpoint
from memifs_service.geometry.maps import Maps
from memifs_service.geometry.measure import Measure
from memifs_service.geometry.paths import Paths
from memifs_service.words.graph import Graph

_RATES = (0.99, 0.999, 1 - 1e-9)
_MOST_PATHS = 100_000
_LONGEST_PATH = 300


@dataclass(frozen=True)
class Contraction:
    """Every endless path begins with one of some words, each of norm at most rate^length.

    `cut` holds those words, or is None where they are the single letters. `words` are their maps.
    """

    rate: float
    words: Maps
    cut: Paths | None


def prove_contraction(graph: Graph, maps: Maps) -> Contraction | None:
    used = maps[np.unique(graph.letter)]
    largest = float(used.norms().max())
    for rate in _RATES:
        if largest <= rate:
            return Contraction(largest, used, None)
        if (cut := _cut(graph, maps, rate)) is not None:
            return Contraction(rate, cut.maps, cut)
    return None


def _cut(graph: Graph, maps: Maps, rate: float) -> Paths | None:
    paths, done = Paths.empty(np.arange(graph.size), maps.d), []
    budget = _MOST_PATHS + 4 * len(graph.letter)
    for length in range(1, _LONGEST_PATH):
        budget -= int(graph.degree(paths.state).sum())
        if budget < 0:
            break
        paths = paths.extended(graph, maps)
        norms = paths.maps.norms()
        done.append(paths[norms <= rate**length])
        paths = paths[norms > rate**length]
        if not len(paths):
            return Paths.join(done)
        cycles = paths.linear[paths.origin == paths.state][:64]
        if norms.max() > 1e100 or (np.abs(np.linalg.eigvals(cycles)) > rate**length).any():
            break
    return None


def worst_letter(graph: Graph, maps: Maps) -> tuple[int, float]:
    """The map on a cycle that stretches most, and by how much."""
    used = np.unique(np.concatenate([part.letter for _, part in graph.components()]))
    radius = np.abs(np.linalg.eigvals(maps.linear[used])).max(axis=1)
    stretch = radius if radius.max() >= _RATES[1] else maps[used].norms()
    return int(used[stretch.argmax()]), float(stretch.max())


def average_contraction(measure: Measure, maps: Maps) -> tuple[float, Floats]:
    """A cautious estimate of the Lyapunov exponent, and where the walkers that found it ended."""
    walkers, steps = 256, 1000
    random = np.random.default_rng(0)
    state = random.choice(measure.start, walkers, p=measure.start_mass)
    product, points = Maps.identity(walkers, maps.d).linear, np.zeros((walkers, maps.d))
    log_size = np.zeros(walkers)
    for _ in range(steps):
        checkpoint()
        edge = measure.choose(state, random.random(walkers))
        chosen, state = maps[measure.graph.letter[edge]], measure.graph.target[edge]
        points += (
            Maps(product, points * 0)(chosen.offset) * np.exp(np.minimum(log_size, 200))[:, None]
        )
        product = product @ chosen.linear
        size = np.maximum(np.abs(product).max(axis=(1, 2)), 1e-30)
        product, log_size = product / size[:, None, None], log_size + np.log(size)
    return float(
        log_size.max() if log_size.std() == 0 else np.quantile(log_size, 0.9)
    ) / steps, points
