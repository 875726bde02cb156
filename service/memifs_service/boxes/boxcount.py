"""The box dimension of a model, a picture or points. Each lays its grid to fit what it counts."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from memifs._core.errors import InputError
from memifs._core.results import BoxCount
from memifs_service.arrays import Floats, Ints
from memifs_service.backends.backend import Backend
from memifs_service.backends.scene import chaos_scene
from memifs_service.boxes import scaling
from memifs_service.boxes.occupied import MOST_LEVELS, Boxes
from memifs_service.boxes.pixels import PixelBoxes
from memifs_service.boxes.sampled import sampled_counts
from memifs_service.geometry import cut
from memifs_service.inputs.picture import Ink
from memifs_service.inputs.points import Rows
from memifs_service.system import System
from memifs_service.theory.spectrum import checked_orders

_PIECES = 6_000_000
_SETTLED = 0.006
_PIECES_ACROSS_A_BOX = 3
_DATA_DOUBT = 0.02  # over the few scales that data spans, the line can tilt without bending
_POINTS_IN_A_BOX = 12  # with fewer, boxes are missed, and the counts level off


def count_model(system: System, orders: Sequence[float], backend: Backend) -> BoxCount:
    """Counts the centres of pieces well under the finest box, so that no chance is involved."""
    system.descending("box counting")
    orders, d, scene = checked_orders(orders), system.maps.d, chaos_scene(system)
    sides = _fitted_sides(scene.radius[:d])
    maps = system.maps.in_frame(scene.origin[:d] - scene.radius[:d], 2 * sides)
    start = cut.whole(scene.measure.start, scene.measure.start_mass, d)
    size = cut.affordable_size(
        system.even_measure(), maps, _PIECES, 2.0 ** -(MOST_LEVELS[d] - 6 * (d == 1) + 2)
    )
    levels = max(0, math.floor(-math.log2(size * _PIECES_ACROSS_A_BOX)))
    boxes, centre = Boxes(backend, d, levels), scene.radius[None, :d] / sides / 2
    for pieces in cut.cut(scene.measure, maps, start, size):
        boxes.add(pieces.maps(centre), pieces.mass)
    counts = boxes.counts()
    scales = 2 * sides.max() * 0.5 ** np.arange(MOST_LEVELS[d] + 1)
    result = _result(
        boxes, scales[: len(counts)], counts, scaling.finest_half(counts), orders, backend
    )
    if result.high - result.low < 2 * _SETTLED:
        return result
    sampled = sampled_counts(scene.measure, maps, centre, min(MOST_LEVELS[d], 40), backend)
    if len(sampled) < len(counts) + 3:
        return result
    joint = len(counts) - 2
    longer = np.r_[
        counts[:joint], np.rint(sampled[joint:] * counts[joint] / sampled[joint])
    ].astype(np.int64)
    deep = _result(boxes, scales[: len(longer)], longer, scaling.finest_half(longer), (), backend)
    note = (
        f"counts for boxes under {scales[joint]:.3g} are estimated from a sample; "
        "D_q for q ≠ 0 uses coarser boxes"
    )
    renyi = tuple(x if q else deep.dimension for q, x in zip(result.q, result.renyi, strict=True))
    return replace(deep, q=result.q, renyi=renyi, warnings=(*deep.warnings, note))


def count_points(rows: Rows, orders: Sequence[float], backend: Backend) -> BoxCount:
    orders, (low, high) = checked_orders(orders), rows.span()
    if not (high > low).any():
        raise InputError("there is too little to measure: all the points are the same")
    boxes, sides = (
        Boxes(backend, rows.columns, MOST_LEVELS[rows.columns]),
        _fitted_sides(high - low),
    )
    for block in rows:
        boxes.add((block - low) / sides, np.ones(len(block)))
    counts = boxes.counts()
    distinct = counts[-1] if boxes.levels == MOST_LEVELS[rows.columns] else len(rows)
    scales = sides.max() * 0.5 ** np.arange(len(counts))
    usable = int(np.count_nonzero(counts <= distinct / _POINTS_IN_A_BOX))
    run = scaling.straightest(-np.log(scales[:usable]), counts[:usable])
    shown = int(counts.searchsorted(0.98 * counts[-1])) + 2
    return _result(boxes, scales[:shown], counts[:shown], run, orders, backend, _DATA_DOUBT)


def count_picture(ink: Ink, orders: Sequence[float], backend: Backend) -> BoxCount:
    """Scales are in pixels."""
    orders, boxes = checked_orders(orders), PixelBoxes(backend, ink.mass)
    scales, counts = boxes.scales(), boxes.counts()
    run = scaling.straightest(-np.log(scales), counts)
    result = _result(boxes, scales, counts, run, orders, backend, _DATA_DOUBT)
    return replace(result, ink=ink.description)


def _fitted_sides(extent: Floats) -> Floats:
    """A near-cube whose grid ends on the far side of the set along every axis."""
    extent = np.where(extent > 1e-9 * extent.max(), extent, extent.max())
    return np.asarray(extent * 2 ** np.round(np.log2(extent.max() / extent)))


def _result(
    boxes: Boxes | PixelBoxes,
    scales: Floats,
    counts: Ints,
    run: slice,
    orders: Sequence[float],
    backend: Backend,
    least_doubt: float = 0.002,
) -> BoxCount:
    x, y = -np.log(scales[run]), np.log(counts[run])
    value, doubt = scaling.slope(x, y), scaling.half_width(x, y) + least_doubt
    low, value, high = np.clip([value - doubt, value, value + doubt], 0, boxes.d).tolist()
    notes, others = scaling.warnings(x, y), [q for q in orders if q]
    entropies = boxes.entropies(others, run).T if others else np.zeros(0)
    renyi = {q: max(0.0, scaling.slope(x, each)) for q, each in zip(others, entropies, strict=True)}
    if min(orders, default=0) < 0:
        notes.append("for q < 0 the emptiest boxes decide, so those estimates are poor")
    return BoxCount(
        dimension=value,
        low=low,
        high=high,
        status="estimate",
        scales=tuple(scales[run].tolist()),
        counts=tuple(counts[run].tolist()),
        all_scales=tuple(scales.tolist()),
        all_counts=tuple(counts.tolist()),
        q=tuple(orders),
        renyi=tuple(renyi.get(q, value) for q in orders),
        backend=backend.name,
        warnings=tuple(notes),
    )
