"""One render from end to end: settle the options, plan, paint the tiles, write the file."""

from __future__ import annotations

import json
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

from memifs._core.model import model_data
from memifs._core.options import RenderOptions
from memifs._core.results import RenderReport
from memifs_service.backends.backend import Backend
from memifs_service.backends.scene import chaos_scene, set_scene
from memifs_service.cancellation import checkpoint
from memifs_service.geometry import view
from memifs_service.parallel import in_parallel
from memifs_service.pictures.aggregate import Aggregate, Packed, Packer
from memifs_service.pictures.canvas import Canvas, Tile
from memifs_service.pictures.encode import encode
from memifs_service.rendering import framing
from memifs_service.rendering.chaos import plan_chaos
from memifs_service.rendering.cover import plan_cover
from memifs_service.rendering.options import checked
from memifs_service.rendering.pieces import Pieces
from memifs_service.rendering.plan import Painter, Plan
from memifs_service.system import System

_IN_MEMORY = 1 << 25  # counters
_LONGEST_RECIPE = 32 << 20  # Pillow refuses a picture with more than 64 MiB of text
# Paints tiles somewhere else, and names the backend that painted each.
Remote = Callable[[Painter, Iterator[tuple[Tile, Pieces]], Packer], Iterable[tuple[Packed, str]]]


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
        if options.algorithm == "deterministic":
            system.descending("the deterministic algorithm")
        scene = chaos_scene(system) if options.algorithm == "chaos" else set_scene(system)
        options = framing.with_view(system, scene, options, backend)
        camera = view.camera(d, options.angle)
        grid = Canvas.of(options, d, len(system.maps))
        if options.algorithm == "chaos":
            plan = plan_chaos(system, scene, grid, camera, options.samples, options.seed, backend)
        else:
            plan = plan_cover(system, scene, grid, camera)
        return Render(options, plan, backend, recipe(options, system), began)

    def scratch_aggregate(self, folder: Path) -> Aggregate:
        grid = self.plan.canvas
        return Aggregate(grid, None if grid.counters <= _IN_MEMORY else folder / "tiles.db")

    def paint(
        self, aggregate: Aggregate, threads: int, remote: Remote | None = None
    ) -> Iterator[float]:
        """Paint the tiles that the aggregate lacks, and yield the share that is done."""
        plan, finished = self.plan, aggregate.finished()
        lit = [tile.number for tile, _ in plan.work()]
        left = len(set(lit) - finished)
        todo = (
            (tile, plan.pieces[rows]) for tile, rows in plan.work() if tile.number not in finished
        )

        def here(work: tuple[Tile, Pieces]) -> None:
            aggregate.add(aggregate.packer(work[0], plan.painter.paint(self.backend, *work)))

        def elsewhere(remote: Remote) -> Iterator[None]:
            for packed, backend in remote(plan.painter, todo, aggregate.packer):
                self._painted_by.add(backend)
                aggregate.add(packed)
                yield None

        threads = min(threads, self.backend.most_threads)
        if left and not remote:
            plan.painter.prepare(self.backend, threads)
        steps = elsewhere(remote) if remote else in_parallel(here, todo, threads, 16 * threads)
        for done, _ in enumerate(steps, len(lit) - left + 1):
            yield done / len(lit)
        if not aggregate.total():
            raise plan.painter.blank()

    def write(
        self, aggregate: Aggregate, path: Path, threads: int, remote: Remote | None = None
    ) -> Iterator[float]:
        yield from (0.75 * done for done in self.paint(aggregate, threads, remote))
        writing = encode(aggregate, self.options, self.recipe, path, threads)
        yield from (0.75 + 0.25 * done for done in writing)

    def report(self, aggregate: Aggregate, backend_note: str) -> RenderReport:
        return RenderReport(
            backend="+".join(sorted(self._painted_by)) or self.backend.name,
            samples=aggregate.total(),
            width=self.options.width,
            height=self.options.height,
            view=self.options.view,
            measure=self.plan.measure,
            seconds=round(time.monotonic() - self._began, 3),
            backend_note="painted by the cluster" if self._painted_by else backend_note,
            warnings=self.plan.warnings,
        )


def recipe(options: RenderOptions, system: System | None = None) -> str:
    """The backend is left out: every backend makes the same bytes. An orbit has no model."""
    if options.format != "png":
        return ""
    settings = {k: v for k, v in asdict(options).items() if v and k not in ("backend", "format")}
    model = system and system.remember("data", lambda: model_data(system.model, checkpoint))
    text = json.dumps({"version": 1, "model": model, "options": settings})
    return text if len(text) <= _LONGEST_RECIPE else recipe(options)
