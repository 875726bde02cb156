"""The box dimension of a model, a picture or points. Each lays its grid to fit what it counts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from memifs._core.limits import LIMITS
from memifs._core.results import BoxCount
from memifs_service.arrays import Floats, Ints
from memifs_service.backends.backend import Backend
from memifs_service.boxes import points, scaling
from memifs_service.boxes.masses import Masses
from memifs_service.boxes.models import FIRST_PIECES, FULL_PIECES, ModelBoxes
from memifs_service.boxes.pixels import PixelBoxes
from memifs_service.inputs.picture import Ink
from memifs_service.inputs.points import Rows
from memifs_service.parallel import in_parallel
from memifs_service.system import System
from memifs_service.theory.normal_form import of_measure, of_set
from memifs_service.theory.spectrum import checked_orders

# With an interval this narrow after a first look, more levels in full are worth their cost.
# With one this narrow after those, a sample of still finer boxes would gain nothing.
_PROMISING_WIDTH, _SETTLED_WIDTH = 0.02, 0.008
_MODEL_DOUBT = 0.002  # added to each side of an interval, since even a straight line can tilt
_DATA_DOUBT = 0.02  # over the few scales that data spans, it can tilt further without bending
_POINTS_IN_A_BOX = 12  # with fewer, boxes are missed, and the counts level off
_LEVELLED_OFF = 0.98  # of the distinct points. Counts are shown to one level past this.
# Masses are rounded to whole units in the finest boxes. With fewer to each, the rounding shows.
_RESOLVED_MASS = 1 << 10


@dataclass(frozen=True)
class _Counts:
    """The occupied boxes of each side in `scales`, in d dimensions. The fit takes the `run`."""

    scales: Floats
    counts: Ints
    run: slice
    d: int


def count_model(
    system: System, orders: Sequence[float], backend: Backend, threads: int = 1
) -> BoxCount:
    """Counts the boxes that the set meets, whatever its weights. Those decide D_q for q ≠ 0."""
    form = of_set(system)
    form.system.descending("box counting")
    orders, boxes = checked_orders(orders), ModelBoxes(backend, form.system)
    threads = min(threads, backend.most_threads)

    def fitted(counts: Ints, variances: Floats | None = None) -> BoxCount:
        scales = boxes.side * 0.5 ** np.arange(len(counts))
        found = _Counts(scales, counts, scaling.finest_half(counts), system.maps.d)
        if variances is None:
            return _result(found, backend, _MODEL_DOUBT)
        noise = scaling.walk_doubt(-np.log(scales[found.run]), variances[found.run])
        return _result(found, backend, _MODEL_DOUBT, noise)

    def width(counts: Ints) -> float:
        if len(counts) < scaling.FEWEST_SCALES:
            return 0.0
        run = scaling.finest_half(counts)
        return 2 * scaling.half_width(
            np.log(2.0 ** np.arange(len(counts)))[run], np.log(counts[run])
        )

    def dimension() -> BoxCount:
        full = boxes.full_counts(FIRST_PIECES)
        if width(full) < _PROMISING_WIDTH:
            full = boxes.full_counts(FULL_PIECES)
        if width(full) < _SETTLED_WIDTH:
            return fitted(full)
        sampled = boxes.sampled_counts(threads)
        if len(sampled.counts) == len(full):
            return fitted(full)
        result = fitted(sampled.counts, sampled.variances)
        note = (
            f"counts for boxes under {result.all_scales[len(full) - 1]:.3g} are estimated "
            "from a sample; D_q for q ≠ 0 uses coarser boxes"
        )
        return replace(result, warnings=(*result.warnings, note))

    def weighed() -> list[Masses]:
        return boxes.masses(of_measure(system).system) if any(orders) else []

    tasks = dimension, weighed
    result, masses = in_parallel(lambda task: task(), tasks, threads, len(tasks))
    assert isinstance(result, BoxCount) and isinstance(masses, list)
    renyi = {q: _model_renyi(masses, q) for q in orders if q}
    notes = form.warnings
    if any(orders) and any(each.weight == 0 for each in system.model.maps):
        notes += ("maps of weight zero count towards the dimension, but not towards D_q for q ≠ 0",)
    return _with_renyi(replace(result, warnings=result.warnings + notes), orders, renyi)


def _model_renyi(masses: list[Masses], q: float) -> float:
    """For q < 0 the lightest boxes decide, so only levels where they are resolved can be used."""
    if q < 0:
        finest = masses[-1].boxes.sum()
        resolved = sum(x.mass[0] >= _RESOLVED_MASS * finest / x.boxes.sum() for x in masses)
        masses = masses[: max(resolved, scaling.FEWEST_SCALES)]
    run = scaling.finest_half(np.array([level.boxes.sum() for level in masses], np.int64))
    return _renyi(np.log(2.0 ** np.arange(len(masses)))[run], masses[run], q)


def count_points(rows: Rows, orders: Sequence[float], backend: Backend) -> BoxCount:
    orders, (low, high) = checked_orders(orders), points.span(backend, rows)
    sides = scaling.fitted_sides(high - low)
    boxes = points.PointBoxes(backend, rows, low, sides)
    counts = boxes.counts()
    scales = sides.max() * 0.5 ** np.arange(len(counts))
    usable = int(np.count_nonzero(counts <= min(counts[-1] / _POINTS_IN_A_BOX, LIMITS["boxes"])))
    run = scaling.straightest(-np.log(scales[:usable]), counts[:usable])
    shown = int(counts.searchsorted(_LEVELLED_OFF * counts[-1])) + 2
    result = _result(
        _Counts(scales[:shown], counts[:shown], run, rows.columns), backend, _DATA_DOUBT
    )
    masses = boxes.masses(counts[: run.stop])[run] if any(orders) else []
    renyi = {q: _renyi(-np.log(scales[run]), masses, q) for q in orders if q}
    return _with_renyi(result, orders, renyi)


def count_picture(ink: Ink, orders: Sequence[float], backend: Backend) -> BoxCount:
    """Scales are in pixels."""
    orders, boxes = checked_orders(orders), PixelBoxes(backend, ink.mass)
    scales, counts = boxes.scales(), boxes.counts()
    run = scaling.straightest(-np.log(scales), counts)
    result = _result(_Counts(scales, counts, run, 2), backend, _DATA_DOUBT)
    masses = boxes.masses(run) if any(orders) else []
    renyi = {q: _renyi(-np.log(scales[run]), masses, q) for q in orders if q}
    return replace(_with_renyi(result, orders, renyi), ink=ink.description)


def _result(found: _Counts, backend: Backend, added_doubt: float, noise: float = 0) -> BoxCount:
    """The dimension is the slope of log N(ε) against log(1/ε).

    Its doubt is read off the counts, but is at least the known `noise` of a sample.
    """
    scales, counts = found.scales[found.run], found.counts[found.run]
    x, y = -np.log(scales), np.log(counts)
    value, doubt = scaling.slope(x, y), max(scaling.half_width(x, y), noise) + added_doubt
    low, value, high = np.clip([value - doubt, value, value + doubt], 0, found.d).tolist()
    return BoxCount(
        dimension=value,
        low=low,
        high=high,
        status="estimate",
        scales=tuple(scales.tolist()),
        counts=tuple(counts.tolist()),
        all_scales=tuple(found.scales.tolist()),
        all_counts=tuple(found.counts.tolist()),
        q=(),
        renyi=(),
        backend=backend.name,
        warnings=tuple(scaling.warnings(x, y)),
    )


def _renyi(x: Floats, masses: Sequence[Masses], q: float) -> float:
    """D_q is the slope of Rényi's entropy against x = log(1/ε) (Hentschel and Procaccia, 1983)."""
    return max(0.0, scaling.slope(x, np.array([level.entropy(q) for level in masses])))


def _with_renyi(result: BoxCount, orders: Sequence[float], renyi: dict[float, float]) -> BoxCount:
    notes = result.warnings
    if min(orders, default=0) < 0:
        notes += ("for q < 0 the emptiest boxes decide, so those estimates are poor",)
    values = tuple(renyi.get(q, result.dimension) for q in orders)
    return replace(result, q=tuple(orders), renyi=values, warnings=notes)
