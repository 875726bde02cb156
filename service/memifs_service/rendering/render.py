"""One render from end to end: complete the options, plan, paint the tiles, write the file."""

from __future__ import annotations

import time
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np

from memifs._core.maps import Style
from memifs._core.options import RenderOptions
from memifs._core.results import RenderReport
from memifs_service.backends.backend import Backend
from memifs_service.backends.calls.chaos import WHITE_SUM
from memifs_service.backends.calls.descent import Pieces
from memifs_service.backends.scene import chaos_scene, even_scene
from memifs_service.colours import ADDRESS_COLOURS
from memifs_service.geometry.view import camera
from memifs_service.parallel import side_by_side
from memifs_service.pictures.aggregate import Aggregate, DeviceAggregate
from memifs_service.pictures.canvas import Canvas, Tile
from memifs_service.pictures.encode import Encoder
from memifs_service.pictures.recipe import recipe
from memifs_service.pictures.stored import StoredAggregate, TileEncoder, TileRows
from memifs_service.pictures.tone import Flame, Inking
from memifs_service.rendering import framing
from memifs_service.rendering.chaos import plan_chaos
from memifs_service.rendering.options import checked, with_style
from memifs_service.rendering.plan import MissedError, Painter, Plan, Setup
from memifs_service.rendering.tints import CHANNELS, Tints, address_colours
from memifs_service.sharing.memory import reserve
from memifs_service.system import System

_DEVICE_COUNTERS = 1 << 25  # up to so many stay on the device, where they take 128 MiB at most
# Roughly how many samples are plotted in the time that one pixel is shaded and written.
_SAMPLES_TO_A_PIXEL = {"png": 5, "npy": 5, "tiff": 25, "dzi": 40}
_PAINTING_SHARE = 0.75  # of the time, where no samples say better
# For estimates of memory. A tile's cell is counted, packed, and copied for the database. Each
# thread has a stack of pieces, and a share of the pool of points. libvips keeps rows of tiles at
# each level.
_COUNTER_BYTES, _TILE_CELL_BYTES, _THREAD_BYTES = 4, 12, 16 << 20
_COLUMN_BYTES = {"png": 1024, "npy": 256, "tiff": 8192, "dzi": 8192}
_DENSEST = Fraction(10**100)  # pixels to a unit of area, for a flame. It is all white long before.
_OWN_VIEW_MISSES = "the model's own view misses the set, so the whole set is shown"
Work = Iterator[tuple[Tile, Pieces]]
# Paints tiles somewhere else, and names the backend that painted each.
Remote = Callable[[Painter, Work, TileEncoder], Iterable[tuple[TileRows, str]]]


@dataclass
class Render:
    """`options` have every default filled in. `recipe` is what a PNG carries to be made again."""

    options: RenderOptions
    plan: Plan
    backend: Backend
    recipe: str = ""
    space: int = 0
    _began: float = field(default_factory=time.monotonic)
    _painted_by: set[str] = field(default_factory=set)

    @staticmethod
    def of(system: System, options: RenderOptions, backend: Backend) -> Render:
        began, style = time.monotonic(), system.model.style
        try:
            options, plan = _planned(system, with_style(options, style), backend)
        except MissedError:
            if not (style and style.view) or options.view or options.address:
                raise
            options, plan = _planned(system, with_style(options, replace(style, view="")), backend)
            plan = replace(plan, warnings=(*plan.warnings, _OWN_VIEW_MISSES))
        return Render(options, plan, backend, recipe(options, system), system.maps.d, began)

    def scratch_aggregate(self, folder: Path, *, for_cluster: bool) -> Aggregate:
        canvas = self.plan.canvas
        if canvas.counters <= _DEVICE_COUNTERS and not for_cluster:
            return DeviceAggregate(canvas)
        return StoredAggregate(canvas, folder / "tiles.db")

    def write(
        self, aggregate: Aggregate, path: Path, threads: int, remote: Remote | None = None
    ) -> Generator[float, None, None]:
        """Paint the tiles that the aggregate lacks, and write the file. Yields the share done."""
        reserve("the render", self._peak_bytes(aggregate, threads))
        samples, share = self.plan.samples, _PAINTING_SHARE
        if samples:
            writing = self.plan.canvas.counters * _SAMPLES_TO_A_PIXEL[self.options.format]
            share = samples / (samples + writing)
        yield from (share * done for done in self._paint(aggregate, threads, remote))
        if not any(aggregate.totals().values()):
            raise self.plan.painter.blank()
        encoder = Encoder(aggregate, self.options, self.backend, threads, self.plan.inking)
        yield from (share + (1 - share) * done for done in encoder.write(path, self.recipe))

    def _peak_bytes(self, aggregate: Aggregate, threads: int) -> int:
        """An estimate: each thread's tile, any counts that are kept, and the rows being written."""
        canvas, tile = self.plan.canvas, self.plan.tiles[0]
        painting = tile.width * tile.height * canvas.layers * _TILE_CELL_BYTES + _THREAD_BYTES
        kept = canvas.counters * _COUNTER_BYTES if isinstance(aggregate, DeviceAggregate) else 0
        writing = _COLUMN_BYTES[self.options.format] * canvas.width
        return min(threads, len(self.plan.tiles)) * painting + kept + writing

    def _paint(self, aggregate: Aggregate, threads: int, remote: Remote | None) -> Iterator[float]:
        plan, finished = self.plan, aggregate.totals()
        progress = _Progress(plan.samples, plan.canvas.unit, sum(1 for _ in plan.work()), finished)
        todo = ((t, plan.pieces[places]) for t, places in plan.work() if t.number not in finished)

        def paint_here(work: tuple[Tile, Pieces]) -> None:
            number = work[0].number
            painted = plan.painter.paint(self.backend, *work, partial(progress.plotted, number))
            aggregate.add(painted)
            progress.finished(number, painted.total)

        if remote:
            assert isinstance(aggregate, StoredAggregate)
            for rows, backend in remote(plan.painter, todo, aggregate.encoder):
                self._painted_by.add(backend)
                aggregate.insert(rows)
                progress.finished(*rows.tile[:2])
                yield progress.share()
        elif len(finished) < progress.tiles:
            threads = min(threads, self.backend.most_threads)
            plan.painter.prepare(self.backend, threads)
            yield from (progress.share() for _ in side_by_side(paint_here, todo, threads))

    def report(self, aggregate: Aggregate, backend_note: str) -> RenderReport:
        return RenderReport(
            backend="+".join(sorted(self._painted_by)) or self.backend.name,
            samples=sum(aggregate.totals().values()) // self.plan.canvas.unit,
            width=self.options.width,
            height=self.options.height,
            view=self.options.view,
            measure=self.plan.measure,
            seconds=round(time.monotonic() - self._began, 3),
            backend_note="painted by the cluster" if self._painted_by else backend_note,
            warnings=self.plan.warnings,
            space=self.space,
        )


def _planned(
    system: System, options: RenderOptions, backend: Backend
) -> tuple[RenderOptions, Plan]:
    """The options with every default filled in, and their plan."""
    d = system.maps.d
    options = checked(options, d)
    is_solid = options.look == "solid"
    is_chaos = options.algorithm == "chaos" and not is_solid
    drawn, notes = _without_symmetries(system, options, is_chaos)
    if not is_chaos:
        drawn.descending("a solid" if is_solid else "the deterministic algorithm")
    scene = chaos_scene(drawn) if is_chaos else even_scene(drawn)
    options = framing.with_view(drawn, scene, options, backend)
    canvas, colours = Canvas.of(options, d, len(drawn.maps)), ADDRESS_COLOURS
    if options.color == "address":
        colours = address_colours(drawn, options)
        if is_chaos and not np.array_equal(
            colours, np.resize(colours[: canvas.layers], colours.shape)
        ):
            canvas = replace(canvas, layers=4, unit=WHITE_SUM)  # too many for a layer each
    tints = Tints.of(drawn, options) if is_solid or canvas.unit > 1 else None
    axes, is_flame = camera(d, options.angle), options.color == "flame"
    setup = Setup(drawn, scene, canvas, axes, options.seed, tints, tints_all=is_flame)
    if is_chaos:
        plan = plan_chaos(setup, options.samples, backend)
    elif is_solid:
        from memifs_service.rendering.solid.painter import plan_solid  # most renders start without

        plan = plan_solid(setup, options)
    else:
        from memifs_service.rendering.cover import plan_cover

        plan = plan_cover(setup)
    inking = Inking(CHANNELS if tints else colours)
    if is_flame and is_chaos:
        x0, y0, x1, y1 = canvas.view
        per_area = min(canvas.width * canvas.height / ((x1 - x0) * (y1 - y0)), _DENSEST)
        share = framing.share_in_view(scene, options, backend) / (options.samples * canvas.unit)
        flame = Flame.of(system.model.style or Style())
        flame = replace(flame, exposure=flame.exposure * share * float(per_area))
        inking = replace(inking, flame=flame)
    return options, replace(plan, warnings=notes + plan.warnings, inking=inking)


def _without_symmetries(
    system: System, options: RenderOptions, is_chaos: bool
) -> tuple[System, tuple[str, ...]]:
    """The same set and measure with mirrors and turns folded away, and any warnings about that.

    An address, and colours by address, need the model's own maps.
    """
    if system.descends or options.address or (is_chaos and options.color != "density"):
        return system, ()
    from memifs_service.theory.normal_form import of_set
    from memifs_service.theory.symmetry import without_isometries

    folding = partial(without_isometries, system, with_measure=True)
    form = system.remember("to draw", folding) if is_chaos else of_set(system)
    return (form.system, form.warnings) if form.system.descends else (system, ())


class _Progress:
    """The share of the samples that has been plotted, or with no samples, of the tiles."""

    def __init__(self, samples: int, unit: int, tiles: int, finished: dict[int, int]) -> None:
        self._samples, self._unit, self.tiles = samples, unit, tiles
        self._totals = [each // unit for each in finished.values()]
        self._unfinished: dict[int, int] = {}
        self._told = 0.0

    def plotted(self, tile: int, samples: int) -> None:
        self._unfinished[tile] = samples

    def finished(self, tile: int, total: int) -> None:
        self._unfinished.pop(tile, 0)
        self._totals.append(total // self._unit)

    def share(self) -> float:
        """It never falls, though points are plotted that then miss their tile."""
        share = len(self._totals) / self.tiles
        if self._samples:
            share = (sum(self._totals) + sum(self._unfinished.copy().values())) / self._samples
        self._told = max(self._told, min(share, 1.0))
        return self._told
