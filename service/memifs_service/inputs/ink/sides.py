"""Which of a picture's light and dark sides is the ink, and whether a frame surrounds it."""

import numpy as np

from memifs_service.arrays import Bools

# Telling which of light and dark is the background.
_MIXED_BORDER = (0.05, 0.95)  # if the light share of the border is between these, it tells nothing
_SMALL_BLOCKS, _LARGE_BLOCKS = 64, 8  # to the picture's side, for lace and for its holes
_SMALLEST_BLOCK = 4  # pixels
_FRAME = 2  # pixels round the edge that may be only a drawn frame
_LEAST_LACE_SHARE = 0.25  # of the pixels within that frame

_FRAME_REACH = 0.25  # of the picture: how far in a frame may begin, past a plot's labels
_LONG_LINE = 0.6  # of the picture's width, for a row to be tried as a frame's side
_WHOLE_SIDE = 0.97  # of a frame's side must be there. JPEG can nibble the rest.
# Just inside a frame there is paper, but for ticks and the figure's tips. Inside a carpet's edge,
# or a line of any fractal, more of the set branches off.
_CLEAR_INSIDE, _SOFT_EDGE = 0.06, 1
_FULLEST_INSIDE = 0.25  # a broad border round more of its own colour is a margin round a carpet
_THIN_FRAME = 0.02  # of the picture
Window = tuple[slice, slice]


def inside_frame(mask: Bools) -> Window | None:
    """The part within a rectangle of the mask's pixels, if it holds others that are clear of it."""
    rows, columns = _between_lines(mask), _between_lines(mask.T)
    if not (rows and columns):
        return None
    top, bottom, left, right = rows.start, rows.stop - 1, columns.start, columns.stop - 1
    sides = (
        mask[top - 1, columns],
        mask[bottom + 1, columns],
        mask[rows, left - 1],
        mask[rows, right + 1],
    )
    if min(side.mean() for side in sides) < _WHOLE_SIDE:
        return None
    window = np.s_[top : bottom + 1, left : right + 1]
    inner = mask[window][_SOFT_EDGE:-_SOFT_EDGE, _SOFT_EDGE:-_SOFT_EDGE]
    if min(inner.shape) < _SMALLEST_BLOCK or not inner.any() or _edge(inner).mean() > _CLEAR_INSIDE:
        return None
    is_broad = mask[: top - 1].all(axis=1).sum() > _THIN_FRAME * len(mask)
    return None if is_broad and inner.mean() > _FULLEST_INSIDE else window


def _between_lines(mask: Bools) -> slice | None:
    """The rows between the outermost bands of long lines, if each band begins near an end."""
    is_line = np.count_nonzero(mask, axis=1) > _LONG_LINE * mask.shape[1]
    ends = []
    for lines in is_line, is_line[::-1]:
        first = int(lines.argmax())
        if not lines[first] or first > _FRAME_REACH * len(lines) or lines[first:].all():
            return None
        ends.append(first + int(lines[first:].argmin()))
    return slice(ends[0], len(mask) - ends[1]) if sum(ends) < len(mask) else None


def _edge(mask: Bools) -> Bools:
    """The pixels round the edge of a picture, or on the faces of a stack."""
    return np.concatenate([mask.take([0, -1], axis).ravel() for axis in range(mask.ndim)])


def ink_is_light(light: Bools) -> bool:
    """A colour that runs all round the edge is the background. Otherwise the rarer is ink."""
    light_share = _edge(light).mean()
    if _MIXED_BORDER[0] < light_share < _MIXED_BORDER[1]:
        return bool(np.count_nonzero(light) < light.size / 2)
    border_is_light = bool(light_share > 0.5)
    if light.ndim == 2 and _is_lace(light if border_is_light else ~light):
        return border_is_light
    return not border_is_light


def _is_lace(mask: Bools) -> bool:
    """Whether the pixels are a carpet that fills the picture, and so runs round its edge too.

    Unlike a background, a carpet has no solid patch, though it is widespread and has large holes.
    """
    return bool(
        not _has_block(mask, _SMALL_BLOCKS)
        and _has_block(~mask, _LARGE_BLOCKS)
        and mask[_FRAME:-_FRAME, _FRAME:-_FRAME].mean() > _LEAST_LACE_SHARE
    )


def _has_block(mask: Bools, parts: int) -> bool:
    """Whether the mask fills some square of a grid with so many `parts` to the shorter side."""
    side = min(max(min(mask.shape) // parts, _SMALLEST_BLOCK), *mask.shape)
    rows, columns = mask.shape[0] // side, mask.shape[1] // side
    blocks = mask[: rows * side, : columns * side].reshape(rows, side, -1).all(axis=1)
    return bool(blocks.reshape(rows, columns, side).all(axis=2).any())
