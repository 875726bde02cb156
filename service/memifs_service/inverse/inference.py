"""Given a picture and the maps, which words were forbidden?

A word is seen if there is ink on a pixel that only its region touches. Regions are those of the
maps with no rules.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from memifs._core.errors import InputError
from memifs._core.model import Model
from memifs._core.results import Inference
from memifs_service.arrays import Bools, Floats, Ints, distinct
from memifs_service.backends.backend import Backend
from memifs_service.backends.calls.descent import CELL_TOLERANCE, Pieces
from memifs_service.backends.scene import set_scene
from memifs_service.cancellation import checkpoint
from memifs_service.geometry.maps import Maps
from memifs_service.inputs.picture import Ink, halved
from memifs_service.inverse.nearby import Nearby
from memifs_service.sharing.memory import reserve
from memifs_service.system import System
from memifs_service.theory.normal_form import merged

_PIXEL_BYTES = 10  # an estimate, for sums over the bitmap
_SMALLEST_REGION = 4  # pixels across; a smaller region has few pixels that no neighbour touches
_DEFAULT_DEPTH = 5  # finds a memory of up to 4, and is still quick
_MOST_WORDS = 1 << 18  # of the greatest length; each has its region drawn
_LARGEST_SIDE = 1024  # a larger picture is halved, to save time, while its regions can spare it
_LEAST_RATIO = 1e-9  # stands in for the ratio 0 of a constant map
_ROUND_UP = 1e-9  # so that a quotient of logarithms that should be whole is not rounded down
_ONE_STRAY_IN = 50  # less stray ink than this, as from blurred edges, is not worth a warning


@dataclass(frozen=True)
class _Bitmap:
    """Which pixels have ink, with the bottom left corner and a pixel's sides in the plane."""

    lit: Bools
    corner: Floats
    pixel: Floats


@dataclass(frozen=True)
class _Incidence:
    """Each pair of a pixel and a word whose region touches it.

    Pixels are numbered row by row. A word has `length` letters, and is read as a number in the
    base `letters`, outermost letter highest.
    """

    pixel: Ints
    word: Ints
    length: int
    letters: int

    def of_prefixes(self, length: int) -> "_Incidence":
        """The same for shorter words, whose regions are the unions of their extensions'."""
        count = self.letters**length
        prefix = self.word // self.letters ** (self.length - length)
        pixel, word = np.divmod(distinct(self.pixel * count + prefix), count)
        return _Incidence(pixel, word, length, self.letters)


def infer(ink: Ink, model: Model, longest: int, backend: Backend) -> Inference:
    """The minimal words whose regions have no ink, for the maps of `model` without its rules.

    Words are examined to the length `longest`, or to a default if that is 0, and only as far as
    the picture resolves them.
    """
    stated = merged(System(Model(tuple(replace(each, word=None) for each in model.maps))))
    near = Nearby.of(stated, ink)
    assert isinstance(near.shape, Ink)
    system, ink = near.system, near.shape
    d = system.maps.d
    if d == 3 or system.unrestricted_extent() is None:
        raise InputError("infer needs maps of the line or the plane that each contract")
    if longest < 0:
        raise InputError("the longest word must have at least one letter")
    reserve("the picture", ink.mass.size * _PIXEL_BYTES)
    bitmap, notes = _placed(ink, system)
    across = 2 * float((_frame(system)[1] / bitmap.pixel)[:d].max())  # the set, in pixels
    ratio = max(float(system.maps.norms().min()), _LEAST_RATIO)
    visible = _visible_depth(across, ratio)
    affordable = int(np.log(_MOST_WORDS) / np.log(max(len(system.maps), 2)) + _ROUND_UP)
    depth = min(longest or _DEFAULT_DEPTH, visible, affordable)
    if depth < longest:
        cause = f"the picture shows them only to length {visible}"
        if affordable < visible:
            cause = f"there would be more than {_MOST_WORDS:,} of them"
        notes += (f"words longer than {depth} were not examined: {cause}",)
    if d == 2:
        bitmap = _coarsened(bitmap, across * ratio**depth)
    incidence = _incidence(system, bitmap, depth, backend)
    notes += _check_stray_ink(bitmap.lit, incidence)
    words, undecided = _minimal_empty(incidence, bitmap.lit.ravel())
    if undecided:
        notes += (
            f"{undecided:,} regions are outside the picture, or share their ink with others, "
            "and are taken as allowed",
        )
    forbidden = tuple(map(system.alphabet.spell, words))
    return Inference(
        forbidden=forbidden,
        depth=depth,
        visible_depth=visible,
        ink=ink.description,
        model=replace(stated.model, forbidden=forbidden),
        warnings=notes,
        read_as=ink.read_as,
    )


def _frame(system: System) -> tuple[Floats, Floats]:
    origin, radius = set_scene(system).frame_in_model()
    return origin.astype(float), radius.astype(float)


def _placed(ink: Ink, system: System) -> tuple[_Bitmap, tuple[str, ...]]:
    """The ink in the plane, and warnings. With no view, it is taken to show the set's box."""
    origin, radius = set_scene(system).frame_in_model()
    x0, y0, x1, y1 = *origin - radius, *origin + radius
    corner, pixel, notes = ink.placed((x0, y0, x1, y1))
    lit = ink.mass > 0
    if system.maps.d == 1:  # one row of pixels, centred on the x axis
        lit = lit.max(axis=0, keepdims=True)
        corner[1], pixel[1] = -0.5, 1
    return _Bitmap(lit, corner, pixel), notes


def _visible_depth(across: float, ratio: float) -> int:
    """The greatest k at which a region of across · ratio^k pixels is still large enough."""
    visible = int(np.log(across / _SMALLEST_REGION) / -np.log(ratio) + _ROUND_UP)
    if visible < 1:
        raise InputError(
            f"the picture is too small: a map's region is under {_SMALLEST_REGION} pixels across"
        )
    return visible


def _coarsened(bitmap: _Bitmap, region: float) -> _Bitmap:
    """Merge pixels while the smallest region, now so many pixels across, can spare them."""
    while max(bitmap.lit.shape) > _LARGEST_SIDE and region >= 2 * _SMALLEST_REGION:
        bitmap = _Bitmap(halved(bitmap.lit), bitmap.corner, 2 * bitmap.pixel)
        region /= 2
    return bitmap


def _incidence(system: System, bitmap: _Bitmap, depth: int, backend: Backend) -> _Incidence:
    """Cut each word's region into pieces at most a pixel wide, and see where their corners fall."""
    scene, n = set_scene(system), len(system.maps)
    height, width = bitmap.lit.shape
    origin, radius = _frame(system)
    regions = Maps(
        np.diag(radius / bitmap.pixel)[None], ((origin - bitmap.corner) / bitmap.pixel)[None]
    )
    for _ in range(depth):
        parent, letter = np.divmod(np.arange(len(regions) * n), n)
        regions = regions[parent].after(scene.maps[letter])
    count = len(regions)
    roots = replace(Pieces.of(regions, np.zeros(count, np.int64)), label=np.arange(count))

    def pairs() -> Iterator[Ints]:
        # Boxes are drawn in a little, so that one that only borders on a pixel does not touch it.
        for pieces in scene.cut(backend, roots, 0.5 + CELL_TOLERANCE):
            spans = pieces.spans(scene.tree)
            half = np.maximum(spans.reach - 2 * CELL_TOLERANCE, 0)
            for sign in [(-1, -1), (-1, 1), (1, -1), (1, 1)]:
                x, y = np.floor(spans.offset + half * np.c_[sign].T)
                inside = (x >= 0) & (x < width) & (y >= 0) & (y < height)
                pixel = (y * width + x)[inside].astype(np.int64)
                yield distinct(pixel * count + pieces.label[inside])

    pixel, word = np.divmod(distinct(np.concatenate(backend.run(lambda: list(pairs())))), count)
    return _Incidence(pixel, word, depth, n)


def _check_stray_ink(lit: Bools, incidence: _Incidence) -> tuple[str, ...]:
    """A warning if much of the ink lies in no region, and InputError if all of it does."""
    inked = np.count_nonzero(lit)
    stray = inked - np.count_nonzero(lit.ravel()[distinct(incidence.pixel)])
    if stray == inked:
        raise InputError(
            "none of the ink lies on these maps' attractor; check the view and the maps"
        )
    if stray > inked / _ONE_STRAY_IN:
        return (
            f"{stray:,} inked pixels lie off these maps' attractor; check the view and the maps",
        )
    return ()


def _minimal_empty(incidence: _Incidence, lit: Bools) -> tuple[list[list[int]], int]:
    """The minimal empty words, and how many regions could not be decided.

    A word is a candidate if it is allowed without its first letter, and without its last. So a
    candidate that proves to be empty is minimal.
    """
    n = incidence.letters
    found: list[list[int]] = []
    allowed = np.ones(1, bool)  # for each word one letter shorter
    undecided_count = 0
    for k in range(1, incidence.length + 1):
        checkpoint()
        word = np.arange(n**k)
        candidate = allowed[word // n] & allowed[word % n ** (k - 1)]
        seen, undecided = _evidence(incidence.of_prefixes(k), candidate, lit)
        allowed = seen | undecided
        undecided_count += int(np.count_nonzero(undecided))
        empty = word[candidate & ~allowed]
        found += (empty[:, None] // n ** np.arange(k - 1, -1, -1) % n).tolist()
    return found, undecided_count


def _evidence(incidence: _Incidence, candidate: Bools, lit: Bools) -> tuple[Bools, Bools]:
    """Which candidates are seen, and which of the rest cannot be called empty either.

    Those are the ones with no pixel of their own, or that touch ink which no seen word explains.
    """
    kept = candidate[incidence.word]
    pixel, owner = incidence.pixel[kept], incidence.word[kept]
    word = np.arange(len(candidate))
    alone = np.bincount(pixel, minlength=len(lit))[pixel] == 1
    has_own_pixel = np.isin(word, owner[alone])
    seen = np.isin(word, owner[alone & lit[pixel]])
    unexplained = lit.copy()
    unexplained[pixel[seen[owner]]] = False
    touches_unexplained = np.isin(word, owner[unexplained[pixel]])
    return seen, candidate & ~seen & (~has_own_pixel | touches_unexplained)
