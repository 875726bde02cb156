"""The occupied boxes of a model: in full as far as is affordable, and then from a sample.

Some sets settle slowly. The boxes on the edge of Heighway's dragon still pull the slope down by
0.1 at a million boxes.
"""

from dataclasses import replace

import numpy as np

from memifs._core.limits import check_limit
from memifs_service.arrays import Floats, Ints
from memifs_service.backends.backend import Backend
from memifs_service.backends.calls.descent import Pieces
from memifs_service.backends.calls.masses import BoxTable, Weigh
from memifs_service.backends.scene import Scene, chaos_scene, even_scene
from memifs_service.boxes.masses import TOTAL_MASS, Masses, masses_by_level
from memifs_service.boxes.scaling import fitted_sides
from memifs_service.boxes.windows import MarkedStage, Stage
from memifs_service.system import System

_DEEPEST = {1: 40, 2: 31, 3: 20}  # levels, so that counts fit 63 bits, and doubles place the boxes
# Budgets, in pieces the size of a box. They were set by trial against the reference models' errors.
_FULL_PIECES = 600_000  # for the finest level that is counted in full
_CARRIED_PIECES = 40_000  # are handed from one stage to the next, at about 100 bytes each
_SAMPLED_PIECES = 120_000  # for each sampled stage
_WEIGHED_PIECES = 2_000_000  # of a quarter of that size, for D_q
_WEIGHING_LEVELS = 2  # a mass goes to one box when its piece is this many levels finer
_MOST_CELLS = 1 << 21  # in all the windows of a stage
_STAGE_GROWTH = 12  # a sampled stage spans levels enough for pieces to multiply by this
_WINDOW_BITS = 10  # but its windows have at most 2^10 cells
_FEWEST_WINDOWS = 400  # with fewer, the counts would err by several percent
# Pieces on the edge of a box are followed for up to 6 more levels, or until they multiply by 256.
_FINER_LEVELS, _FINER_GROWTH = 6, 256
_ROUNDING = 1 + 1e-9  # so that a piece of just the size of a threshold counts as within it


class ModelBoxes:
    """A grid over the set's frame, whose level 0 is one box of the side `side`."""

    def __init__(self, backend: Backend, system: System) -> None:
        self._backend, self._system, self._d = backend, system, system.maps.d
        self._scene = scene = even_scene(system)
        self._sides = 2 * fitted_sides(scene.radius[: self._d])
        self.side, self._deepest = float(self._sides.max()), _DEEPEST[self._d]
        roots, octaves = self._roots(scene), self._deepest + _FINER_LEVELS + _WINDOW_BITS
        sides = 2 * roots.map[:, :-1, 0].diagonal() / _ROUNDING
        # About how many pieces are the size of a box, at each level.
        self._pieces = system.remember(
            "box pieces",
            lambda: np.maximum.accumulate(scene.cut_sizes(backend, sides, octaves)[::2]),
        )
        self._counts: list[float] = [1]
        self._last: MarkedStage | None = None

    def _roots(self, scene: Scene) -> Pieces:
        """The set in the unit cube. A line runs along the middle of a square."""
        scale, offset = np.zeros(scene.d), np.full(scene.d, 0.5)
        corner = scene.origin - self._scene.origin + self._scene.radius
        scale[: self._d], offset[: self._d] = (
            x[: self._d] / self._sides for x in (scene.radius, corner)
        )
        return scene.roots(scale, offset)

    def _level_with(self, pieces: float) -> int:
        """The finest level with at most so many pieces."""
        return int(self._pieces.searchsorted(pieces, "right")) - 1

    def full_counts(self) -> Ints:
        """The boxes at each level from 0, as far as all of them can be counted."""
        end, level, boxes = min(self._level_with(_FULL_PIECES), self._deepest), 0, 1
        while (reach := min(level + self._levels_that_fit(boxes), end)) > level:
            # Few enough pieces must be carried over, or else this stage is the last.
            pause = min(reach, self._level_with(_CARRIED_PIECES))
            if reach == end or pause <= level:
                pause = end = reach
            if self._last:
                stage = self._last.entered(1, pause - level)
            else:
                stage = Stage.whole(
                    self._backend, self._scene, self._d, self._roots(self._scene), pause
                )
            assert stage is not None
            level, boxes = pause, self._count(stage)
        return self._rounded_counts()

    def sampled_counts(self) -> Ints:
        """The same, and then estimates for finer levels. They stop where pieces pile up."""
        while (last := self._last) and (level := len(self._counts) - 1) < self._deepest:
            pieces, boxes = self._pieces / self._pieces[last.stage.level], int(last.counts[-1])
            levels = int(pieces.searchsorted(_STAGE_GROWTH * pieces[level])) - level
            levels = min(levels, _WINDOW_BITS // self._d, self._deepest - level)
            work = last.stage.piece_count * pieces[level + levels]
            share = min(1, _SAMPLED_PIECES / work, _MOST_CELLS / (boxes << self._d * levels))
            if share < 1 and share * boxes < _FEWEST_WINDOWS:
                break
            if not (stage := last.entered(share, levels)) or not self._count(stage):
                break
        return self._rounded_counts()

    def _levels_that_fit(self, windows: int) -> int:
        return ((_MOST_CELLS // windows).bit_length() - 1) // self._d

    def _count(self, stage: Stage) -> int:
        """Add a stage's counts, and say how many boxes it marked at its finest level."""
        level = stage.level + stage.levels
        finer = min(self._level_with(_FINER_GROWTH * self._pieces[level]) - level, _FINER_LEVELS)
        self._last = stage.marked(_ROUNDING * 0.5 ** (finer + 1))
        if self._last.counts[-1]:
            self._counts += (stage.weight * self._last.counts).tolist()
        return int(self._last.counts[-1])

    def _rounded_counts(self) -> Ints:
        return np.rint(self._counts).astype(np.int64)

    def expected_counts(self) -> Floats:
        """A rough idea of the boxes at each level that `masses` gives, from before any is counted."""
        finest = min(self._level_with(_WEIGHED_PIECES) - _WEIGHING_LEVELS, self._deepest)
        levels = np.arange(max(finest, 2) + 1)
        return np.minimum(self._pieces[levels], 2.0 ** (self._d * levels))

    def masses(self) -> list[Masses]:
        """For each level from 0, under the measure that pictures show. No chance is involved."""
        backend, scene, expected = self._backend, chaos_scene(self._system), self.expected_counts()
        levels, roots = len(expected) - 1, self._roots(scene)
        roots.map[: self._d] *= 2.0**levels
        rows = replace(roots, weight=roots.weight * TOTAL_MASS).to_rows()
        finer = min(self._level_with(_WEIGHED_PIECES) - levels, _FINER_LEVELS)

        def fill(table: BoxTable) -> None:
            action, splits = Weigh(table, self._d, 2.0**levels, _ROUNDING * 0.5 ** (finer + 1)), 0
            for done in backend.descend(
                scene.tree_on(backend), action, backend.upload(rows), scene.d
            ):
                splits += done.splits
                check_limit("cut_pieces", splits, "the set splits into at least {} pieces")

        return masses_by_level(backend, self._d, expected.tolist(), fill)
