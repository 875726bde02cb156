"""One render from end to end: complete the options, plan, paint the tiles, write the file."""

from __future__ import annotations

import time
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from memifs._core.options import RenderOptions
from memifs._core.results import RenderReport
from memifs_service.backends.backend import Backend
from memifs_service.backends.calls.descent import Pieces
from memifs_service.backends.scene import chaos_scene, even_scene
from memifs_service.geometry.view import camera
from memifs_service.parallel import side_by_side
from memifs_service.pictures.aggregate import Aggregate, DeviceAggregate
from memifs_service.pictures.canvas import Canvas, Tile
from memifs_service.pictures.encode import Encoder
from memifs_service.pictures.recipe import recipe
from memifs_service.pictures.stored import StoredAggregate, TileEncoder, TileRows
from memifs_service.rendering import framing
from memifs_service.rendering.chaos import plan_chaos
from memifs_service.rendering.options import checked
from memifs_service.rendering.plan import Painter, Plan, Setup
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
    _began: float = field(default_factory=time.monotonic)
    _painted_by: set[str] = field(default_factory=set)

    @staticmethod
    def of(system: System, options: RenderOptions, backend: Backend) -> Render:
        began, d = time.monotonic(), system.maps.d
        options = checked(options, d)
        is_chaos = options.algorithm == "chaos"
        drawn, notes = _without_symmetries(system, options)
        if not is_chaos:
            drawn.descending("the deterministic algorithm")
        scene = chaos_scene(drawn) if is_chaos else even_scene(drawn)
        options = framing.with_view(drawn, scene, options, backend)
        canvas = Canvas.of(options, d, len(drawn.maps))
        setup = Setup(drawn, scene, canvas, camera(d, options.angle), options.seed)
        if is_chaos:
            plan = plan_chaos(setup, options.samples, backend)
        else:
            from memifs_service.rendering.cover import plan_cover  # most renders start without it

            plan = plan_cover(setup)
        plan = replace(plan, warnings=notes + plan.warnings)
        return Render(options, plan, backend, recipe(options, system), began)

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
        encoder = Encoder(aggregate, self.options, self.backend, threads)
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
        progress = _Progress(plan.samples, sum(1 for _ in plan.work()), finished)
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
            samples=sum(aggregate.totals().values()),
            width=self.options.width,
            height=self.options.height,
            view=self.options.view,
            measure=self.plan.measure,
            seconds=round(time.monotonic() - self._began, 3),
            backend_note="painted by the cluster" if self._painted_by else backend_note,
            warnings=self.plan.warnings,
        )


def _without_symmetries(system: System, options: RenderOptions) -> tuple[System, tuple[str, ...]]:
    """The same set and measure with mirrors and turns folded away, and any warnings about that.

    An address, and colours by address, need the model's own maps.
    """
    is_chaos = options.algorithm == "chaos"
    if system.descends or options.address or (is_chaos and options.color == "address"):
        return system, ()
    from memifs_service.theory.normal_form import of_set
    from memifs_service.theory.symmetry import without_isometries

    folding = partial(without_isometries, system, with_measure=True)
    form = system.remember("to draw", folding) if is_chaos else of_set(system)
    return (form.system, form.warnings) if form.system.descends else (system, ())


class _Progress:
    """The share of the samples that has been plotted, or with no samples, of the tiles."""

    def __init__(self, samples: int, tiles: int, finished: dict[int, int]) -> None:
        self._samples, self.tiles = samples, tiles
        self._totals = list(finished.values())
        self._unfinished: dict[int, int] = {}
        self._told = 0.0

    def plotted(self, tile: int, samples: int) -> None:
        self._unfinished[tile] = samples

    def finished(self, tile: int, total: int) -> None:
        self._unfinished.pop(tile, 0)
        self._totals.append(total)

    def share(self) -> float:
        """It never falls, though points are plotted that then miss their tile."""
        share = len(self._totals) / self.tiles
        if self._samples:
            share = (sum(self._totals) + sum(self._unfinished.copy().values())) / self._samples
        self._told = max(self._told, min(share, 1.0))
        return self._told
