"""What a call can be given, and how each kind reaches the server."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from memifs._connection import Connection, tidy_up
from memifs._core.errors import InputError
from memifs._core.files import reading
from memifs._core.limits import check_limit
from memifs._core.model import Model
from memifs._core.numbers import Number, numbers
from memifs._core.options import PictureUpload, PointsUpload, SequenceUpload
from memifs._core.results import StoredModel
from memifs._core.wire import CHUNK
from memifs._files.collection import load
from memifs._files.sequence import encode_symbols, read_sequence
from memifs._files.table import array_blocks, read_points, read_series
from memifs._files.text import ending
from memifs.v1 import data_pb2

if TYPE_CHECKING:
    from PIL.Image import Image

PathLike: TypeAlias = str | os.PathLike[str]
ModelLike: TypeAlias = Model | StoredModel | Mapping[str, Any] | PathLike
PictureLike: TypeAlias = "Picture | PathLike | Image | NDArray[Any]"
ShapeLike: TypeAlias = "ModelLike | PictureLike"
SequenceLike: TypeAlias = "Symbols | Series | PathLike"

_PICTURE_ENDINGS = (
    ".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".webp", ".pbm", ".pgm", ".ppm",
)  # fmt: skip
_TABLE_ENDINGS = (".csv", ".tsv", ".npy")
_POINT_ENDINGS = (*_TABLE_ENDINGS, ".txt", ".dat", ".xyz")
_MODEL_ID = re.compile(r"m[0-9a-f]{24}")


@dataclass(frozen=True)
class Picture:
    """A file, image or array, with the `view` that it shows and its `ink`: auto, dark or light."""

    source: PathLike | Image | NDArray[Any]
    view: str | Sequence[Number] | None = None
    ink: str = "auto"


@dataclass(frozen=True)
class Symbols:
    """A sequence of single characters: text, or a `Path`. The `alphabet` gives their order."""

    source: str | os.PathLike[str]
    alphabet: str | None = None


@dataclass(frozen=True)
class Series:
    """Numbers or a table's `column`, cut at `thresholds` or in `bins` of equal width or weight."""

    source: PathLike | ArrayLike
    column: str | None = None
    bins: int = 4
    binning: str = "width"
    thresholds: Sequence[float] = ()


@dataclass(frozen=True)
class Driven:
    """A model's `maps`, applied in the order of a sequence. By default they tile the square."""

    sequence: SequenceLike
    maps: ModelLike | None = None


def model_reference(model: ModelLike) -> dict[str, Any]:
    if isinstance(model, StoredModel):
        return {"id": model.id}
    if isinstance(model, Model):
        return {"model": model}
    if isinstance(model, Mapping):
        return {"model": Model.from_dict(model)}
    if not isinstance(model, str | os.PathLike):
        raise InputError(
            f"a model is a name, a path, an id, a Model or a dictionary, not {type(model).__name__}"
        )
    if isinstance(model, str) and _MODEL_ID.fullmatch(model) and not os.path.exists(model):
        return {"id": model}
    return {"model": load(model)}


def is_picture(source: object) -> bool:
    """An array of up to three columns is points, and a wider one is a picture."""
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        if ending(path) != ".npy":
            return ending(path) in _PICTURE_ENDINGS
        with reading(path), suppress(ValueError):
            source = np.load(path, mmap_mode="r")
    if isinstance(source, np.ndarray):
        return source.ndim == 2 and source.shape[1] > 3
    return isinstance(source, Picture) or hasattr(source, "getbands")


def is_table(path: PathLike) -> bool:
    return ending(Path(path)) in _TABLE_ENDINGS


class Uploads:
    """Streams inputs to the server, and deletes them there when the `with` block ends."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._ids: list[str] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for each in self._ids:
            request = data_pb2.DeleteUploadRequest(id=each)
            tidy_up(partial(self._connection.once, self._connection.service.DeleteUpload, request))

    def _send(self, blocks: Iterable[bytes]) -> str:
        failures: list[Exception] = []

        def requests() -> Iterator[data_pb2.UploadRequest]:
            try:
                for block in blocks:
                    for start in range(0, len(block), CHUNK):
                        yield data_pb2.UploadRequest(data=block[start : start + CHUNK])
            except Exception as error:  # gRPC would log it, and report only that something failed
                failures.append(error)

        self._ids.append(self._connection.once(self._connection.service.Upload, requests()).id)
        if failures:
            raise failures[0]
        return self._ids[-1]

    def picture(self, given: PictureLike) -> PictureUpload:
        picture = given if isinstance(given, Picture) else Picture(given)
        view = numbers(picture.view, "the view")
        return PictureUpload(self._send(_picture_bytes(picture.source)), view, picture.ink)

    def shape(self, shape: Any) -> dict[str, Any]:
        if is_picture(shape):
            return {"picture": self.picture(shape)}
        if isinstance(shape, np.ndarray):
            blocks = array_blocks(shape)
        elif isinstance(shape, str | os.PathLike) and ending(Path(shape)) in _POINT_ENDINGS:
            blocks = read_points(Path(shape))
        else:
            return {"model": model_reference(shape)}
        first = next(blocks)
        return {
            "points": PointsUpload(
                self._send(map(_doubles, chain([first], blocks))), first.shape[1]
            )
        }

    def sequence(self, given: SequenceLike) -> SequenceUpload:
        if not isinstance(given, Symbols | Series):
            given = Series(given) if is_table(given) else Symbols(Path(given))
        if isinstance(given, Series):
            request = SequenceUpload("", "", given.bins, given.binning, tuple(given.thresholds))
            return replace(request, upload=self._send(map(_doubles, _series_blocks(given))))
        if isinstance(given.source, str):
            text = "".join(given.source.split())
            alphabet = given.alphabet or "".join(sorted(set(text)))
            blocks = encode_symbols([text], alphabet)
        else:
            alphabet, blocks = read_sequence(Path(given.source), given.alphabet)
        return SequenceUpload(self._send(blocks), alphabet)


def _doubles(block: NDArray[np.float64]) -> bytes:
    return block.astype("<f8", copy=False).tobytes()


def _series_blocks(series: Series) -> Iterator[NDArray[np.float64]]:
    if isinstance(series.source, str | os.PathLike):
        return read_series(Path(series.source), series.column)
    values = np.asarray(series.source)
    if values.ndim != 1:
        raise InputError(f"a series has one dimension, not the shape {values.shape}")
    return array_blocks(values)


def _picture_bytes(source: PathLike | Image | NDArray[Any]) -> Iterator[bytes]:
    if isinstance(source, str | os.PathLike):
        with reading(Path(source)), open(source, "rb") as file:
            check_limit("upload_bytes", os.fstat(file.fileno()).st_size, "the file has {} bytes")
            yield from iter(lambda: file.read(CHUNK), b"")
        return
    buffer = io.BytesIO()
    if isinstance(source, np.ndarray):
        np.save(buffer, source, allow_pickle=False)
    elif source.mode in ("F", "I", "CMYK"):
        source.save(buffer, "TIFF")
    else:
        from PIL.PngImagePlugin import PngInfo

        text = PngInfo()
        text.add_text("memifs", source.info.get("memifs", ""))
        source.save(buffer, "PNG", pnginfo=text, compress_level=1)
    yield buffer.getvalue()
