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
from typing import TYPE_CHECKING, Any, Self, TypeAlias, TypeGuard, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from memifs._connection import Connection, tidy_up
from memifs._core import results
from memifs._core.errors import InputError
from memifs._core.files import reading
from memifs._core.limits import check_limit
from memifs._core.model import Model
from memifs._core.numbers import Number, numbers
from memifs._core.results import StoredModel
from memifs._core.wire import CHUNK, build, new_request
from memifs._files.collection import load
from memifs._files.reading import Reading
from memifs._files.sequence import encode_symbols, read_sequence
from memifs._files.table import array_blocks, read_points, read_series
from memifs._files.text import ending
from memifs.v1 import data_pb2, model_pb2

if TYPE_CHECKING:
    from PIL.Image import Image

PathLike: TypeAlias = str | os.PathLike[str]
ModelLike: TypeAlias = Model | StoredModel | Mapping[str, Any] | PathLike
PictureLike: TypeAlias = "Picture | PathLike | Image | NDArray[Any]"
ShapeLike: TypeAlias = "ModelLike | PictureLike"
SequenceLike: TypeAlias = "Symbols | Series | PathLike"
Described = TypeVar(
    "Described",
    results.BoxCount,
    results.Collage,
    results.Distance,
    results.Fit,
    results.RenderReport,
    results.Words,
)

_PICTURE_ENDINGS = (
    ".png",
    ".jpg",
    ".jpeg",
    ".tif",
    ".tiff",
    ".bmp",
    ".gif",
    ".webp",
    ".pbm",
    ".pgm",
    ".ppm",
)
_TABLE_ENDINGS = (".csv", ".tsv", ".npy")
_POINT_ENDINGS = (*_TABLE_ENDINGS, ".txt", ".dat", ".xyz")
_MOST_COORDINATES = 3  # of a point. A wider array can only be a picture.
_MODES_BEYOND_PNG = ("F", "I", "CMYK")  # Pillow's modes that a PNG cannot hold, but a TIFF can
_MODEL_ID = re.compile(r"m[0-9a-f]{24}")


@dataclass(frozen=True)
class Picture:
    """A picture to be measured, with its place in the plane.

    Nothing is read or checked until a call is given it.

    Attributes:
        source: A Pillow image, a 2D array with row 0 at the top, or the path of a PNG, JPEG, TIFF,
            BMP, GIF, WebP, PPM or .npy file. In an array, the positive values are the ink, unless
            `ink` or `threshold` says otherwise. `Client.boxcount` takes a TIFF of eight or more
            pages, or a 3D array, as voxels.
        view: The part of the plane that it shows: (X0, Y0, X1, Y1), or text with commas. A PNG from
            memifs knows its own. A call that needs a view and has none assumes one, and warns.
        ink: Which pixels are the set: "dark", "light" or "auto". That takes what is not
            transparent; or else what differs from the colour round the edge; or else the rarer
            colour.
        threshold: The level that parts dark from light, in the picture's own units, such as 0 to
            255. By default it is found, and uneven light is allowed for.
        outline: Take only the edge of the ink, as for a coastline.
        keep_all: Count frames, specks and hot pixels, which are otherwise removed with a warning.
    """

    source: PathLike | Image | NDArray[Any]
    view: str | Sequence[Number] | None = None
    ink: str = "auto"
    threshold: float | None = None
    outline: bool = False
    keep_all: bool = False


@dataclass(frozen=True)
class Symbols:
    """A sequence of single characters, for `Client.words` or `Driven`.

    Nothing is read or checked until a call is given it.

    Attributes:
        source: A `str` is the sequence itself, and its white space is skipped. A `Path` names a
            FASTA or plain text file.
        alphabet: The symbols, in order. By default they are those that occur, sorted, or "ACGT" for
            FASTA.
    """

    source: str | os.PathLike[str]
    alphabet: str | None = None


@dataclass(frozen=True)
class Series:
    """Numbers, cut into bins to make a sequence, for `Client.words` or `Driven`.

    The bins are the symbols 1, 2, … from the lowest up. A value on a threshold goes in the bin
    above, and a gap or NaN breaks the sequence. Nothing is read or checked until a call is given
    it.

    Attributes:
        source: A list or 1D array of numbers, or the path of a CSV or .npy file.
        column: Which column of a file to take: its heading, or its number from 1, as text.
        bins: How many bins, from 2 to 35.
        binning: Bins of equal "width", or of equal "weight", which hold equally many values.
        thresholds: Rising values at which to cut, in place of `bins` and `binning`.
    """

    source: PathLike | ArrayLike
    column: str | None = None
    bins: int = 4
    binning: str = "width"
    thresholds: Sequence[float] = ()


@dataclass(frozen=True)
class Driven:
    """An IFS whose maps are chosen by a sequence and not by chance, for the render calls.

    Nothing is read or checked until a call is given it.

    Attributes:
        sequence: `Symbols`, a `Series`, or the path of a file of either.
        maps: A model, whose rules are ignored and whose maps must each contract. Symbols name maps
            by label if they all can, and otherwise in order. By default, each symbol has a cell of
            the unit square.
    """

    sequence: SequenceLike
    maps: ModelLike | None = None


def model_reference(model: object) -> model_pb2.ModelRef:
    """Any `ModelLike` as a request names it. Files and the gallery are read here, not there."""
    if isinstance(model, StoredModel):
        return new_request(model_pb2.ModelRef, id=model.id)
    if isinstance(model, Model):
        return build(model_pb2.ModelRef, model=model)
    if isinstance(model, Mapping):
        return build(model_pb2.ModelRef, model=Model.from_dict(model))
    if not isinstance(model, str | os.PathLike):
        raise InputError(
            f"a model is a name, a path, an id, a Model or a dictionary, not {type(model).__name__}"
        )
    if isinstance(model, str) and _MODEL_ID.fullmatch(model) and not os.path.exists(model):
        return model_pb2.ModelRef(id=model)
    return build(model_pb2.ModelRef, model=load(model))


def is_picture(source: object) -> TypeGuard[PictureLike]:
    """An array of up to three columns is points, and a wider one is a picture."""
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        if ending(path) != ".npy":
            return ending(path) in _PICTURE_ENDINGS
        with reading(path), suppress(ValueError):
            source = np.load(path, mmap_mode="r")
    if isinstance(source, np.ndarray):
        return source.ndim == 2 and source.shape[1] > _MOST_COORDINATES
    return isinstance(source, Picture) or hasattr(source, "getbands")


def is_table(path: PathLike) -> bool:
    return ending(Path(path)) in _TABLE_ENDINGS


class Uploads:
    """Streams inputs to the server, and deletes them there when the `with` block ends."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._ids: list[str] = []
        self._readings: list[Reading] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for each in self._ids:
            request = data_pb2.DeleteUploadRequest(id=each)
            tidy_up(partial(self._connection.once, self._connection.service.DeleteUpload, request))

    def described(self, result: Described) -> Described:
        """`result`, with how the inputs were read here after what the server says of its own."""
        phrases = [result.read_as, *map(str, self._readings)]
        notes = [note for each in self._readings for note in each.warnings]
        return replace(
            result, read_as="; ".join(filter(None, phrases)), warnings=(*notes, *result.warnings)
        )

    def _send(self, blocks: Iterable[bytes]) -> str:
        failures: list[Exception] = []

        def requests() -> Iterator[data_pb2.UploadRequest]:
            try:
                for block in blocks:
                    for start in range(0, len(block), CHUNK):
                        yield data_pb2.UploadRequest(data=block[start : start + CHUNK])
            except Exception as error:  # gRPC would log it, and report only that something failed
                failures.append(error)

        self._ids.append(self._connection.upload(requests()).id)
        if failures:
            raise failures[0]
        return self._ids[-1]

    def picture(self, given: PictureLike) -> data_pb2.PictureUpload:
        picture = given if isinstance(given, Picture) else Picture(given)
        view = numbers(picture.view, "the view")
        upload = self._send(_picture_bytes(picture.source))
        return new_request(data_pb2.PictureUpload, upload=upload, view=view, ink=picture.ink, threshold=picture.threshold, outline=picture.outline, keep_all=picture.keep_all)

    def shape(self, shape: ShapeLike) -> data_pb2.Shape:
        """A picture or points are uploaded. Anything else is taken for a model."""
        if is_picture(shape):
            return data_pb2.Shape(picture=self.picture(shape))
        if isinstance(shape, np.ndarray):
            blocks = array_blocks(shape)
        elif isinstance(shape, str | os.PathLike) and ending(Path(shape)) in _POINT_ENDINGS:
            blocks = read_points(Path(shape))
        else:
            return data_pb2.Shape(model=model_reference(shape))
        first = next(blocks)
        upload = self._send(map(_doubles, chain([first], blocks)))
        return data_pb2.Shape(points=data_pb2.PointsUpload(upload=upload, columns=first.shape[1]))

    def sequence(self, given: SequenceLike) -> data_pb2.SequenceUpload:
        """A bare path is a `Series` if it names a table, and otherwise `Symbols`."""
        if not isinstance(given, Symbols | Series):
            given = Series(given) if is_table(given) else Symbols(Path(given))
        if isinstance(given, Series):
            return new_request(
                data_pb2.SequenceUpload,
                upload=self._send(map(_doubles, _series_blocks(given))),
                bins=given.bins,
                binning=given.binning,
                thresholds=tuple(given.thresholds),
            )
        if isinstance(given.source, str):
            text = "".join(given.source.split())
            alphabet = given.alphabet or "".join(sorted(set(text)))
            blocks = encode_symbols([text], alphabet)
        else:
            alphabet, blocks = read_sequence(Path(given.source), given.alphabet)
        return new_request(data_pb2.SequenceUpload, upload=self._send(blocks), alphabet=alphabet)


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
    elif source.mode in _MODES_BEYOND_PNG:
        source.save(buffer, "TIFF")
    else:
        from PIL.PngImagePlugin import PngInfo

        text = PngInfo()
        text.add_text("memifs", source.info.get("memifs", ""))
        source.save(buffer, "PNG", pnginfo=text, compress_level=1)
    yield buffer.getvalue()
