"""Taking frames and specks out of the ink, and finding its outline."""

import numpy as np

from memifs._core.errors import InputError
from memifs_service.arrays import Array, Bools, Ints
from memifs_service.cancellation import checkpoint
from memifs_service.inputs.decoding import Decoded
from memifs_service.inputs.ink.sides import inside_frame

# A fractal can be dust itself. But its dust is clustered, where dirt is scattered evenly.
_SPECK, _SPECK_SHARE = 12, 0.002  # a speck has at most 12 pixels, or this share of the largest part
_FIGURE_SHARE = 0.2  # of the ink must be left, or it is all dust
_LONELY = 8  # pixels: dust with no other this near may be dirt
_FEWEST_TO_JUDGE = 12  # specks, to tell whether they are scattered
_FEWEST_AMONG_DUST = 40  # more, where the figure is dust too, and has strays of its own
_SCATTERED = 0.85  # of the cells that so many random points would fill
_STRAY = 1 / 32  # of the picture: how far from the figure a few specks must be


def cleaned(mass: Array, picture: Decoded) -> Array:
    """The masses less any frame and specks, which are reported."""
    ink = mass > 0
    kept, removed = ink.copy(), []
    if len(ink) == 1 and (window := inside_frame(ink[0])):
        kept[:] = False
        kept[0][window] = ink[0][window]
        removed.append("a frame")
    if count := _remove_specks(kept[0] if len(ink) == 1 else kept):
        removed.append(f"{count:,} speck{'s' * (count > 1)}")
    if not removed:
        return mass
    picture.facts.append(f"without {' and '.join(removed)}")
    picture.warnings.append(f"removed {' and '.join(removed)}; to count everything, use keep-all")
    return np.where(kept, mass, mass.dtype.type(0))


def _remove_specks(ink: Bools) -> int:
    from scipy import ndimage

    labels = np.empty(ink.shape, np.int32)
    if ndimage.label(ink, np.ones((3,) * ink.ndim), labels) < 2:
        return 0
    checkpoint()
    places = np.flatnonzero(ink)
    part = labels.ravel()[places] - 1
    sizes, one_pixel = np.bincount(part), np.empty(part.max() + 1, np.int64)
    one_pixel[part] = places
    spots = np.array(np.unravel_index(one_pixel, ink.shape))
    is_speck = sizes <= max(_SPECK, min(_SPECK_SHARE * sizes.max(), _SPECK**2))
    if not is_speck.any():
        return 0
    around = _ink_around(ink, _LONELY)
    is_lonely = is_speck & (around[tuple(spots // _LONELY)] <= sizes)
    has_figure = sizes[~is_speck].sum() > _FIGURE_SHARE * len(places)
    if has_figure and is_speck.sum() < _FEWEST_TO_JUDGE:
        reach = max(int(_STRAY * max(ink.shape)), _LONELY)
        is_speck &= _ink_around(ink, reach)[tuple(spots // reach)] <= sizes
    else:
        # Dirt is as often alone as a random spot would be. A figure's own crumbs keep by it.
        is_dirt = has_figure and is_lonely.sum() >= (around == 0).mean() * is_speck.sum() / 2
        is_speck = is_speck if is_dirt else is_lonely
        is_rare = is_dirt or (
            is_speck.sum() >= _FEWEST_AMONG_DUST
            and sizes[is_speck].sum() < _FIGURE_SHARE * len(places)
        )
        if not (is_rare and _are_scattered(spots[:, is_speck], ink.shape)):
            return 0
    ink.flat[places[is_speck[part]]] = False
    return int(is_speck.sum())


def _ink_around(ink: Bools, reach: int) -> Ints:
    """The ink in each block of the side `reach`, with the blocks round it."""
    from scipy import ndimage

    blocks: Array = ink
    for axis, length in enumerate(ink.shape):
        blocks = np.add.reduceat(blocks, np.arange(0, length, reach), axis, dtype=np.int32)
    return np.asarray(ndimage.convolve(blocks, np.ones((3,) * ink.ndim, np.int32), mode="constant"))


def _are_scattered(spots: Ints, shape: tuple[int, ...]) -> bool:
    """Whether the spots fill about as many cells of the whole picture as random ones would."""
    count = spots.shape[1]
    if count < _FEWEST_TO_JUDGE:
        return False
    side = (np.prod(shape) / count) ** (1 / len(shape))
    grid = np.maximum(np.round(np.array(shape) / side), 1).astype(int)
    cell = np.ravel_multi_index(tuple(spots * grid[:, None] // np.array(shape)[:, None]), grid)
    expected = grid.prod() * (1 - (1 - 1 / grid.prod()) ** count)
    return bool(np.count_nonzero(np.bincount(cell)) > _SCATTERED * expected - count**0.5 / 2)


def outline(ink: Bools) -> Bools:
    """The ink that shares a side with background. The picture's own edge is no outline."""
    from scipy import ndimage

    edge = ink & ~ndimage.binary_erosion(ink, border_value=1)
    if not edge.any():
        raise InputError("the ink fills the picture, so it has no outline")
    return np.asarray(edge)
