"""Given a picture and the maps, which words were forbidden?

A word is seen if there is ink on a pixel that only its region touches. Regions are those of the
maps with no rules.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from memifs._core.errors import InputError
from memifs._core.model import Model
from memifs._core.results import Inference
from memifs_service.arrays import Bools, Ints, distinct
from memifs_service.backends.backend import HAIR
from memifs_service.backends.scene import set_scene
from memifs_service.cancellation import checkpoint
from memifs_service.geometry import cut
from memifs_service.geometry.maps import Maps, times
from memifs_service.inputs.picture import Ink, halved
from memifs_service.system import System

_SMALLEST_REGION = 4  # pixels across
_MOST_WORDS = 1 << 18
_LARGEST_SIDE = 1024
_DEFAULT_DEPTH = 5


def infer(ink: Ink, model: Model, longest: int) -> Inference:
    system = System(Model(model.maps))
    d, n = system.maps.d, len(system.maps)
    if d == 3 or system.unrestricted_extent() is None:
        raise InputError("infer needs maps of the line or the plane that each contract")
    if longest < 0:
        raise InputError("the longest word must have at least one letter")
    scene = set_scene(system)
    x0, y0, x1, y1 = map(Fraction, (*scene.origin - scene.radius, *scene.origin + scene.radius))
    corner, pixel, notes = ink.placed((x0, y0, x1, y1))
    lit = ink.mass > 0
    if d == 1:
        lit, corner[1], pixel[1] = lit.max(axis=0, keepdims=True), -0.5, 1
    across = 2 * float((scene.radius / pixel)[:d].max())
    ratio = max(float(system.maps.norms().min()), 1e-9)
    visible = int(np.log(across / _SMALLEST_REGION) / -np.log(ratio) + 1e-9)
    if visible < 1:
        raise InputError(
            f"the picture is too small: a map's region is under {_SMALLEST_REGION} pixels across"
        )
    depth = min(
        longest or _DEFAULT_DEPTH, visible, int(np.log(_MOST_WORDS) / np.log(max(n, 2)) + 1e-9)
    )
    if depth < longest:
        notes += (
            f"words longer than {depth} were not examined: "
            f"the picture shows them only to length {visible}",
        )
    # Pixels are merged while the regions can spare them.
    while (
        max(lit.shape) > _LARGEST_SIDE and across * ratio**depth >= 2 * _SMALLEST_REGION and d == 2
    ):
        lit, pixel, across = halved(lit), 2 * pixel, across / 2
    placing = Maps(np.diag(scene.radius / pixel)[None], ((scene.origin - corner) / pixel)[None])
    pixels, owners = _owners(system, placing, lit.shape, depth)
    stray = np.count_nonzero(lit) - np.count_nonzero(lit.ravel()[distinct(pixels)])
    if stray == np.count_nonzero(lit):
        raise InputError(
            "none of the ink lies on these maps' attractor; check the view and the maps"
        )
    if stray > np.count_nonzero(lit) / 50:
        notes += (
            f"{stray:,} inked pixels lie off these maps' attractor; check the view and the maps",
        )
    words, unknown = _minimal_empty(pixels, owners, lit.ravel(), n, depth)
    if unknown:
        notes += (
            f"{unknown:,} regions are outside the picture, or share their ink with others, "
            "and are taken as allowed",
        )
    forbidden = tuple(map(system.alphabet.spell, words))
    return Inference(
        forbidden,
        depth,
        visible,
        ink.description,
        replace(system.model, forbidden=forbidden),
        notes,
    )


def _owners(system: System, placing: Maps, shape: tuple[int, ...], depth: int) -> tuple[Ints, Ints]:
    """Each pair of a pixel and a word whose region touches it, both as numbers."""
    scene, n = set_scene(system), len(system.maps)
    regions = placing
    for _ in range(depth):
        regions = regions[np.arange(len(regions)).repeat(n)].after(
            scene.maps[np.tile(np.arange(n), len(regions))]
        )
    word = np.arange(len(regions))
    start = cut.Cylinders(
        regions.linear, regions.offset, np.zeros_like(word), np.ones(len(word)), word
    )
    pairs = []
    for pieces in cut.cut(scene.measure, scene.maps, start, 0.5 + HAIR):
        half = np.maximum(times(np.abs(pieces.linear), np.ones((1, 2))) - 2 * HAIR, 0)
        for sign in [(-1, -1), (-1, 1), (1, -1), (1, 1)]:
            x, y = np.floor(pieces.offset + half * sign).T
            here = (x >= 0) & (x < shape[1]) & (y >= 0) & (y < shape[0])
            cell = (y * shape[1] + x)[here].astype(np.int64)
            pairs.append(distinct(cell * len(word) + pieces.root[here]))
    return np.divmod(distinct(np.concatenate(pairs)), len(word))


def _minimal_empty(
    pixels: Ints, owners: Ints, lit: Bools, n: int, depth: int
) -> tuple[list[list[int]], int]:
    """The minimal empty words, and how many regions could not be decided."""
    found: list[list[int]] = []
    present, unknown = np.ones(1, bool), 0
    for k in range(1, depth + 1):
        checkpoint()
        word = np.arange(n**k)
        possible = present[word // n] & present[word % n ** (k - 1)]
        pixel, owner = np.divmod(distinct(pixels * n**k + owners // n ** (depth - k)), n**k)
        pixel, owner = pixel[possible[owner]], owner[possible[owner]]
        alone = np.bincount(pixel, minlength=len(lit))[pixel] == 1
        has_own, seen = np.isin(word, owner[alone]), np.isin(word, owner[alone & lit[pixel]])
        unexplained = lit.copy()
        unexplained[pixel[seen[owner]]] = False
        doubtful = possible & ~seen & (~has_own | np.isin(word, owner[unexplained[pixel]]))
        present, unknown = seen | doubtful, unknown + int(np.count_nonzero(doubtful))
        empty = word[possible & ~present]
        found += (empty[:, None] // n ** np.arange(k - 1, -1, -1) % n).tolist()
    return found, unknown
