"""The kernels again in NumPy: the fallback that needs no compiler, and the check on the others.

Each function takes the arguments of its namesake in kernels/cuda.cu, and rounds as it does.
"""

import platform
from collections.abc import Callable
from functools import reduce

import numpy as np

from memifs_service.arrays import Array, Floats, mix, ranges, search, uniform
from memifs_service.backends.backend import HAIR, TALLY_BINS, Backend, Buffer
from memifs_service.cancellation import checkpoint

_LONG_RUN = 1500
_MOST_CHECKED = 64


def _compose(outer: Floats, inner: Floats) -> Floats:
    """The maps run along the last axis, so that each coefficient is contiguous."""
    d = len(inner)
    result = outer[:, 0, None] * inner[0]
    for k in range(1, d):
        result += outer[:, k, None] * inner[k]
    result[:, d] += outer[:, d]
    return result


def _strata(index: Array, bits: int, key: Array) -> Array:
    result = np.zeros_like(index)
    for bit in range(bits):
        prefix = index & (1 << bit) - 1 | 1 << bit
        result = result << 1 | (index >> bit ^ mix(key ^ prefix)) & 1
    return result


def walk(
    items: int, d: int, begin: int, bits: int, seed: int, most_steps: int, first: Array,
    letter: Array, target: Array, below: Floats, chance: Floats, maps: Floats, plane: int,
    pool: Array,
) -> None:  # fmt: skip
    walker = np.arange(begin, begin + items)
    state = walker >> bits
    state_key = mix(seed ^ mix(state))
    key = mix(state_key + walker.astype(np.uint64))
    u = (_strata(walker.astype(np.uint64), bits, state_key) + uniform(key)) / (1 << bits)
    width, composed = np.ones(items), np.eye(d, d + 1)[:, :, None].repeat(items, axis=2)
    by_coefficient = np.ascontiguousarray(maps.transpose(1, 2, 0))
    for step in range(most_steps):
        checkpoint()
        edge = search(below, first[state], first[state + 1], u)
        composed = _compose(composed, by_coefficient.take(letter[edge], axis=2))
        size = reduce(np.add, (np.abs(entry) for row in composed for entry in row[:d]))
        going = (size >= 2.0**-18) & (step + 1 < most_steps)
        if not going.all():
            point = composed[:, d, ~going]
            pool[:, walker[~going]] = np.where(np.abs(point) < 2.0**-50, 0, point)
            if not going.any():
                break
            walker, edge, u, width, key = (x[going] for x in (walker, edge, u, width, key))
            composed = composed.compress(going, axis=2)
        state, u, width = target[edge], (u - below[edge]) / chance[edge], width * chance[edge]
        spent = np.flatnonzero(width < 2.0**-24)
        key[spent] = mix(key[spent])
        u[spent], width[spent] = uniform(key[spent]), 1


def _coordinate(row: Array, points: Array) -> Array:
    total = row[0] * points[0]
    for k in range(1, len(points)):
        total += row[k] * points[k]
    total += row[3]
    return np.asarray(total)


def plot(
    items: int, d: int, pieces: Array, pool: Array, plane: int, stride: int, tile: Array
) -> None:
    cells, one = tile.reshape(-1), np.uint32(1)
    long = pieces["count"] >= _LONG_RUN
    for x_row, y_row, start, count, left, right, bottom, top, corner in pieces[long].tolist():
        checkpoint()
        points = pool[:, start : start + count]
        x, y = _coordinate(x_row, points), _coordinate(y_row, points)
        if not (left <= x.min() and x.max() < right and bottom <= y.min() and y.max() < top):
            inside = (x >= left) & (x < right) & (y >= bottom) & (y < top)
            x, y = x[inside], y[inside]
        cell = y.astype(np.int32)
        cell *= stride
        cell += x.astype(np.int32)
        cell += corner - bottom * stride - left
        np.add.at(cells, cell, one)
    short = pieces[~long]
    for begin in range(0, len(short), 48):
        checkpoint()
        _plot_together(short[begin : begin + 48], pool, stride, cells)


def _plot_together(pieces: Array, pool: Array, stride: int, cells: Array) -> None:
    def each(name: str) -> Array:
        return np.asarray(pieces[name].T.repeat(pieces["count"], axis=-1))

    runs = pieces[["start", "count"]].tolist()
    points = np.concatenate([pool[:, start : start + count] for start, count in runs], axis=1)
    with np.errstate(invalid="ignore"):
        x, y = (np.floor(_coordinate(each(axis), points)).astype(np.int32) for axis in "xy")
    left, bottom = each("left"), each("bottom")
    inside = (x >= left) & (x < each("right")) & (y >= bottom) & (y < each("top"))
    np.add.at(cells, (each("corner") + (y - bottom) * stride + (x - left))[inside], np.uint32(1))


def _span(row: Floats, box: Floats) -> Floats:
    d = len(row) - 1
    size = np.abs(row[:d])
    reach, middle = size.sum(axis=0), (row[:d] * box[:d]).sum(axis=0)
    half, inner = (size * box[d : 2 * d]).sum(axis=0) + HAIR, np.maximum(reach - HAIR, 0)
    low, high = (np.minimum(np.maximum(x, -inner), inner) for x in (middle - half, middle + half))
    return np.array(
        [row[d] + low, row[d] + high, row[d] + (row[:d] * box[2 * d :]).sum(axis=0), reach]
    )


def _runs(low: Floats, high: Floats, start: Array, length: Array) -> tuple[Array, Array]:
    """The first pixel and the number of pixels, along both axes."""
    first = np.clip(np.floor(low) - start, 0, length).astype(np.int64)
    return first, np.clip(np.floor(high) - start, -1, length - 1).astype(np.int64) - first + 1


def _cells(layer: Array, first: Array, count: Array, stride: int) -> tuple[Array, Array]:
    """Every cell of some rectangles, and the rectangle that each is in."""
    owner, place = ranges(np.zeros_like(layer), count[0] * count[1])
    row, column = np.divmod(place, count[0, owner])
    return owner, (layer + first[1] * stride + first[0])[owner] + row * stride + column


def cover(
    items: int, d: int, pieces: Floats, first: Array, letter: Array, target: Array, maps: Floats,
    boxes: Floats, finest: float, left: int, bottom: int, width: int, height: int, stride: int,
    tile: Array, children: Floats, count: Array,
) -> None:  # fmt: skip
    state = pieces[:, -2].astype(np.int64)
    parent, edge = ranges(first[state], first[state + 1] - first[state])
    outer = pieces.T.take(parent, axis=1)
    inner = maps.transpose(1, 2, 0).take(letter[edge], axis=2)
    child = _compose(outer[:-2].reshape(2, d + 1, -1), inner)
    box = boxes.reshape(len(boxes), -1).T.take(target[edge], axis=1)
    low, high, point, reach = np.stack([_span(row, box) for row in child], axis=1)
    window = np.array([[left], [bottom]]), np.array([[width], [height]])
    cells, layer = tile.reshape(-1), outer[-1].astype(np.int64) * (height * stride)
    last = (reach.max(axis=0) < finest) | (np.floor(low) == np.floor(high)).all(axis=0)
    clear = (np.abs(point - np.floor(point) - 0.5) < 0.5 - 2 * HAIR).all(axis=0)
    start, sides = _runs(np.where(last, low, point), np.where(last, high, point), *window)
    cells[_cells(layer, start, sides * (last | clear), stride)[1]] = 1
    start, sides = _runs(low - 3 * finest, high + 3 * finest, *window)
    keep = ~last & (sides[0] * sides[1] > _MOST_CHECKED)
    owner, checked = _cells(layer, start, sides * ~(last | keep), stride)
    keep[owner[cells[checked] == 0]] = True
    count[0] = kept = np.count_nonzero(keep)
    children[:kept, :-2] = child.reshape(2 * d + 2, -1)[:, keep].T
    children[:kept, -2], children[:kept, -1] = target[edge[keep]], outer[-1, keep]


def box_keys(items: int, d: int, levels: int, points: Floats, keys: Array) -> None:
    spread = sum((np.arange(256, dtype=np.uint64) >> bit & 1) << bit * d for bit in range(8))
    cells = np.clip(points * 2.0**levels, 0, 2.0**levels - 1).astype(np.int64)
    keys[:] = 0
    for axis in range(d):
        for shift in range(0, levels, 8):
            keys |= np.take(spread, cells[:, axis] >> shift & 255) << shift * d + axis


def tally(items: int, keys: Array, bins: Array) -> None:
    powers = np.uint64(1) << np.arange(64, dtype=np.uint64)
    length = powers.searchsorted(keys[:items] ^ keys[1 : items + 1], side="right")
    bins += np.bincount(length, minlength=TALLY_BINS).astype(np.uint32)


def count_blocks(items: int, across: int, bits: Array, found: Array) -> None:
    rows = bits.reshape(-1, 8, across)
    for level, starts in enumerate([0xFF, 0x55, 0x11]):
        found[level] = np.bitwise_count(rows & starts).sum(axis=1, dtype=np.uint8)
        rows = rows[:, ::2] | rows[:, 1::2]
        rows = rows | rows >> (1 << level)


_KERNELS: dict[str, Callable[..., None]] = {
    kernel.__name__: kernel for kernel in (walk, plot, cover, box_keys, tally, count_blocks)
}


class NumpyBackend(Backend):
    name = "numpy"
    most_threads = 1  # two threads spend longer on the interpreter's lock than they save
    device = f"CPU ({platform.machine()})"

    def launch(self, kernel: str, items: int, *arguments: Buffer | np.generic) -> None:
        checkpoint()
        with np.errstate(over="ignore", invalid="ignore"):
            _KERNELS[kernel](
                items, *(x.item() if isinstance(x, np.generic) else x for x in arguments)
            )
