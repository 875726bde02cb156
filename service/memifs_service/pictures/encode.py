"""Writing an aggregate as a file, a band at a time. Each writer yields how far it has got."""

import errno
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import numpy as np

from memifs._core.options import RenderOptions
from memifs_service.arrays import Array
from memifs_service.cancellation import checkpoint, is_cancelled
from memifs_service.parallel import in_parallel
from memifs_service.pictures import png
from memifs_service.pictures.aggregate import Aggregate
from memifs_service.pictures.canvas import STRIP
from memifs_service.pictures.shade import Shader, count_histogram

_BANDS_AT_ONCE = 8  # so that memory does not grow with the number of cores


def encode(
    aggregate: Aggregate, options: RenderOptions, recipe: str, path: Path, threads: int
) -> Iterator[float]:
    if options.format == "npy":
        yield from _write_npy(aggregate, options, path)
    elif options.format == "png":
        yield from _write_png(aggregate, options, recipe, path, threads)
    else:
        plain = path.with_name("plain.png")
        yield from (done / 4 for done in _write_png(aggregate, options, "", plain, threads))
        _write_pyramid(plain, path, options.format)
        plain.unlink()


def _write_npy(aggregate: Aggregate, options: RenderOptions, path: Path) -> Iterator[float]:
    marks = options.algorithm == "deterministic"
    dtype = np.dtype("u1" if marks else f"<u{max(4, aggregate.itemsize())}")
    header = {"descr": dtype.str, "fortran_order": False, "shape": (options.height, options.width)}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        start, row_bytes = file.tell(), options.width * dtype.itemsize
        for top in range(0, options.height, STRIP):
            checkpoint()
            if parts := aggregate.band(0 if aggregate.canvas.is_strip else top):
                counts = np.zeros((parts[0][1].shape[1], options.width), dtype)
                for left, part in parts:
                    counts[:, left : left + part.shape[2]] = part[0]
                if aggregate.canvas.is_strip:  # a column's count is dealt among its rows
                    row = np.arange(top, min(top + STRIP, options.height))[:, None]
                    whole, rest = (counts, 0) if marks else np.divmod(counts, options.height)
                    counts = (whole + (row < rest)).astype(dtype)
                file.seek(start + top * row_bytes)
                file.write(counts.data)
            yield top / options.height
        file.truncate(start + options.height * row_bytes)


def _write_png(
    aggregate: Aggregate, options: RenderOptions, recipe: str, path: Path, threads: int
) -> Iterator[float]:
    canvas, shade = aggregate.canvas, Shader(options, aggregate.histogram())
    height = options.height * options.antialias

    def shaded(parts: list[tuple[int, Array]], rows: int) -> png.Band:
        return png.band(shade(parts, rows // options.antialias, options.width))

    @cache
    def repeated(rows: int) -> png.Band:
        """Blank bands are all alike, and so are those of a 1D model."""
        row = aggregate.band(0) if canvas.is_strip else []
        return shaded([(left, counts.repeat(rows, axis=1)) for left, counts in row], rows)

    def band(top: int) -> png.Band:
        parts, rows = [] if canvas.is_strip else aggregate.band(top), min(STRIP, height - top)
        return shaded(parts, rows) if parts else repeated(rows)

    tops = range(0, height, STRIP)
    bands = in_parallel(band, tops, min(threads, _BANDS_AT_ONCE), 2 * _BANDS_AT_ONCE)
    chunks = png.png(
        options.width, options.height, options.depth, options.transparent, recipe, bands
    )
    with path.open("wb") as file:
        for written, chunk in enumerate(chunks):
            file.write(chunk)
            yield written / (len(tops) + 6)


def _write_pyramid(source: Path, path: Path, form: str) -> None:
    """A pyramidal BigTIFF, or a DeepZoom folder in a zip file."""
    import pyvips

    pyvips.cache_set_max(0)
    image = pyvips.Image.pngload(str(source), access="sequential", unlimited=True)
    cancelled: Callable[[], bool] = is_cancelled()
    image.set_progress(True)
    image.signal_connect("eval", lambda running, _: cancelled() and running.set_kill(True))
    try:
        if form == "tiff":
            layout = {"tile": True, "pyramid": True, "tile_width": 256, "tile_height": 256}
            image.tiffsave(str(path), bigtiff=True, compression="deflate", level=1, **layout)
        else:
            target = pyvips.Target.new_to_file(str(path))
            image.dzsave_target(
                target, imagename="image", container="zip", suffix=".png[compression=1]"
            )
    except pyvips.Error as error:
        checkpoint()
        raise OSError(errno.EIO, f"libvips could not write the pyramid ({error.message})") from None


def preview(counts: Array, options: RenderOptions) -> bytes:
    small = RenderOptions(
        palette=options.palette, background=options.background, depth=8, antialias=1
    )
    counts = counts.repeat(32, axis=0) if len(counts) == 1 else counts
    band = png.band(Shader(small, count_histogram(counts))([(0, counts[None])], *counts.shape))
    return b"".join(png.png(counts.shape[1], len(counts), 8, False, "", [band]))
