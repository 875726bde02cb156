"""The client: the same calls for a remote server and for a private, embedded one."""

from __future__ import annotations

import io
import secrets
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Self, TypeVar, Unpack

import numpy as np
from google.longrunning import operations_pb2
from numpy.typing import NDArray

from memifs import _transfer as transfer
from memifs._connection import Connection, Tls, tidy_up
from memifs._core import results
from memifs._core.errors import CancelledError, InputError, MemifsWarning
from memifs._core.files import check_writable
from memifs._core.model import Model
from memifs._core.options import ForcedOrbit, RenderOptions
from memifs._core.results import Job, RenderReport, StoredModel
from memifs._core.wire import build, from_message
from memifs._render_arguments import RenderArguments, format_of, render_options
from memifs._sources import (
    Driven,
    ModelLike,
    PathLike,
    PictureLike,
    SequenceLike,
    ShapeLike,
    Uploads,
    model_reference,
)
from memifs._transfer import Progress
from memifs.v1 import measurement_pb2, model_pb2, render_pb2, service_pb2, theory_pb2

if TYPE_CHECKING:
    from PIL.Image import Image

T = TypeVar("T")
Drawable = ModelLike | Driven | ForcedOrbit
_JOB_PIXELS, _JOB_SAMPLES = 1 << 26, 10**10


def _with_warnings(result: T) -> T:
    for note in getattr(result, "warnings", ()):
        warnings.warn(note, MemifsWarning, stacklevel=4)
    return result


def _id(item: str | StoredModel | Job) -> str:
    return item if isinstance(item, str) else item.id


class Client:
    """Talks to the server at "HOST:PORT", or else to one of its own that nobody else can reach.

    A model is a `Model`, a dictionary shaped like the model file, a path, a gallery name or a
    stored model's id. `timeout` is each call's deadline in seconds. Threads may share a client.
    """

    def __init__(
        self,
        server: str | None = None,
        *,
        token: str | None = None,
        tls: Tls | None = None,
        timeout: float | None = None,
    ) -> None:
        self._connection = Connection(server, token, tls, timeout)
        self._service, self._operations = self._connection.service, self._connection.operations

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _ask(self, kind: type[T], method: Any, request: Any) -> T:
        return _with_warnings(from_message(kind, self._connection.call(method, request)))

    def _text(self, method: Any, request: Any) -> str:
        return str(_with_warnings(self._connection.call(method, request)).text)

    def _pages(self, method: Any, request: Any, field: str) -> list[Any]:
        items = []
        while True:
            page = self._connection.call(method, request)
            items += getattr(page, field)
            if not page.next_page_token:
                return items
            request.page_token = page.next_page_token

    def info(self) -> results.ServerInfo:
        """The server's backend, device and limits."""
        return self._ask(
            results.ServerInfo, self._service.GetServerInfo, service_pb2.GetServerInfoRequest()
        )

    def create_model(self, model: ModelLike) -> StoredModel:
        """Store a model on the server. The same content always gets the same id."""
        reference = model_reference(model)
        content = reference.get("model") or self.get_model(reference["id"])
        return self._ask(
            StoredModel,
            self._service.CreateModel,
            build(model_pb2.CreateModelRequest, model=content),
        )

    def get_model(self, model: str | StoredModel) -> Model:
        return self._ask(
            Model, self._service.GetModel, build(model_pb2.GetModelRequest, id=_id(model))
        )

    def list_models(self) -> list[StoredModel]:
        found = self._pages(self._service.ListModels, model_pb2.ListModelsRequest(), "models")
        return [from_message(StoredModel, each) for each in found]

    def delete_model(self, model: str | StoredModel) -> None:
        self._connection.once(
            self._service.DeleteModel, build(model_pb2.DeleteModelRequest, id=_id(model))
        )

    def rules(
        self, model: ModelLike, *, lengths: int = 10, expand: int = 0, address: str | None = None
    ) -> results.Rules:
        """The minimal forbidden words, the memory, and the number of words up to `lengths`.

        Also every empty word of the length `expand`, and whether an `address` is empty.
        """
        request = build(
            theory_pb2.ExplainRulesRequest,
            model=model_reference(model),
            lengths=lengths,
            expand=expand,
            address=address,
        )
        return self._ask(results.Rules, self._service.ExplainRules, request)

    def equal(self, first: ModelLike, second: ModelLike) -> results.Equality:
        """Whether two models have the same addresses. Maps are matched by value."""
        request = build(
            theory_pb2.EqualRequest, first=model_reference(first), second=model_reference(second)
        )
        return self._ask(results.Equality, self._service.Equal, request)

    def classify(self, model: ModelLike) -> results.Classification:
        """How many compositions make the set with no rules: finitely many, infinitely, or none."""
        request = build(theory_pb2.ClassifyRequest, model=model_reference(model))
        return self._ask(results.Classification, self._service.Classify, request)

    def reduce(
        self, model: ModelLike, method: str = "higher-block", *, size: float | None = None
    ) -> results.Reduction:
        """The same set by "higher-block", "subdivide", "minimal" or "memoryless".

        An infinite memoryless system is cut off where its maps have shrunk to `size`.
        """
        request = build(
            theory_pb2.ReduceRequest, model=model_reference(model), method=method, size=size
        )
        return self._ask(results.Reduction, self._service.Reduce, request)

    def dimension(self, model: ModelLike, *, digits: int = 0) -> results.Dimension:
        """The dimension, with its bracket and status. Equal ratios allow any number of `digits`."""
        request = build(
            theory_pb2.ComputeDimensionRequest, model=model_reference(model), digits=digits
        )
        return self._ask(results.Dimension, self._service.ComputeDimension, request)

    def spectrum(self, model: ModelLike, q: Iterable[float] = ()) -> results.Spectrum:
        """β(q), the Rényi dimensions and f(α). By default q runs from −10 to 10, and to ±∞."""
        request = build(theory_pb2.ComputeSpectrumRequest, model=model_reference(model), q=list(q))
        return self._ask(results.Spectrum, self._service.ComputeSpectrum, request)

    def diagram(
        self, model: ModelLike, kind: str = "graph", *, length: int = 0, format: str = "svg"
    ) -> str:
        """SVG of the "graph", "matrix", "addresses" or "approximant". A graph can also be "dot"."""
        request = build(
            theory_pb2.DrawDiagramRequest,
            model=model_reference(model),
            kind=kind,
            length=length,
            format=format,
        )
        return self._text(self._service.DrawDiagram, request)

    def export(self, model: ModelLike, format: str) -> str:
        """The text of a "fractint" or "flam3" file."""
        return self._text(
            self._service.Export,
            build(theory_pb2.ExportRequest, model=model_reference(model), format=format),
        )

    def boxcount(
        self, shape: ShapeLike, *, q: Iterable[float] = (0, 1, 2), backend: str = "auto"
    ) -> results.BoxCount:
        """Estimate the box dimension, and D_q, of a model, a picture or points."""
        with Uploads(self._connection) as uploads:
            request = build(
                measurement_pb2.CountBoxesRequest,
                shape=uploads.shape(shape),
                q=list(q),
                backend=backend,
            )
            return self._ask(results.BoxCount, self._service.CountBoxes, request)

    def words(
        self, sequence: SequenceLike, max_length: int = 6, *, min_expected: float = 0
    ) -> results.Words:
        """The minimal absent words of a file, `Symbols` or a `Series`, in applied order."""
        with Uploads(self._connection) as uploads:
            request = build(
                measurement_pb2.FindWordsRequest,
                sequence=uploads.sequence(sequence),
                max_length=max_length,
                min_expected=min_expected,
            )
            return self._ask(results.Words, self._service.FindWords, request)

    def forced_ifs(
        self, w: float, max_length: int = 4, *, steps: int = 0, seed: int = 0
    ) -> results.ForcedIfs:
        """The forbidden words of Bahar's forced IFS, and the dimension of its language."""
        request = build(
            measurement_pb2.AnalyzeForcedRequest,
            orbit=ForcedOrbit(w, True, steps, seed),
            max_length=max_length,
        )
        return self._ask(results.ForcedIfs, self._service.AnalyzeForced, request)

    def infer(
        self, picture: PictureLike, maps: ModelLike, max_length: int = 0
    ) -> results.Inference:
        """The words that were forbidden in a picture of some maps, by default to length 5."""
        with Uploads(self._connection) as uploads:
            request = build(
                measurement_pb2.InferRequest,
                maps=model_reference(maps),
                picture=uploads.picture(picture),
                max_length=max_length,
            )
            return self._ask(results.Inference, self._service.Infer, request)

    def distance(self, first: ShapeLike, second: ShapeLike) -> results.Distance:
        """The Hausdorff distance between any two of model, picture and points."""
        with Uploads(self._connection) as uploads:
            request = build(
                measurement_pb2.MeasureDistanceRequest,
                first=uploads.shape(first),
                second=uploads.shape(second),
            )
            return self._ask(results.Distance, self._service.MeasureDistance, request)

    def collage(self, model: ModelLike, target: ShapeLike) -> results.Collage:
        """The collage theorem's bound on how far the attractor is from a target."""
        with Uploads(self._connection) as uploads:
            request = build(
                measurement_pb2.MeasureCollageRequest,
                model=model_reference(model),
                target=uploads.shape(target),
            )
            return self._ask(results.Collage, self._service.MeasureCollage, request)

    def fit(self, model: ModelLike, target: ShapeLike) -> results.Fit:
        """Improve a rough model's maps against a target."""
        with Uploads(self._connection) as uploads:
            request = build(
                measurement_pb2.FitMapsRequest,
                model=model_reference(model),
                target=uploads.shape(target),
            )
            return self._ask(results.Fit, self._service.FitMaps, request)

    def _render(
        self, source: Drawable, options: RenderOptions, file: IO[bytes], progress: Progress | None
    ) -> RenderReport:
        with Uploads(self._connection) as uploads:
            if isinstance(source, ForcedOrbit):
                subject: dict[str, Any] = {"forced": source}
            elif isinstance(source, Driven):
                maps = None if source.maps is None else model_reference(source.maps)
                subject = {"model": maps, "sequence": uploads.sequence(source.sequence)}
            else:
                subject = {"model": model_reference(source)}
            request = build(render_pb2.RenderRequest, options=options, **subject)
            return _with_warnings(transfer.receive(self._connection, request, file, progress))

    def render(
        self,
        source: Drawable,
        *,
        progress: Progress | None = None,
        **options: Unpack[RenderArguments],
    ) -> Image:
        """Draw a model, a `Driven` IFS or a `ForcedOrbit`. The image has an info["report"]."""
        from PIL.PngImagePlugin import PngImageFile  # Image.open would refuse a poster

        if options.get("depth") == 16:
            raise InputError("a Pillow image holds 8 bits; for 16, use render_file")
        buffer = io.BytesIO()
        report = self._render(source, render_options(source, "png", options), buffer, progress)
        buffer.seek(0)
        image = PngImageFile(buffer)
        image.load()
        image.info["report"] = report
        return image

    def render_array(
        self,
        source: Drawable,
        *,
        progress: Progress | None = None,
        **options: Unpack[RenderArguments],
    ) -> NDArray[Any]:
        """The unshaded counts, of shape (height, width), with row 0 at the top."""
        buffer = io.BytesIO()
        self._render(source, render_options(source, "npy", options), buffer, progress)
        buffer.seek(0)
        return np.asarray(np.load(buffer))

    def render_file(
        self,
        source: Drawable,
        path: PathLike,
        *,
        progress: Progress | None = None,
        **options: Unpack[RenderArguments],
    ) -> RenderReport:
        """Write a .png, .tif, .dzi or .npy file of any size, in bounded memory.

        A large render on a remote server runs as a job, and so survives the server's restart.
        """
        path = check_writable(Path(path))
        chosen = render_options(source, format_of(path), options)
        is_large = chosen.width * chosen.height >= _JOB_PIXELS or chosen.samples >= _JOB_SAMPLES
        if not (is_large and self._connection.server) or isinstance(source, Driven | ForcedOrbit):
            with transfer.output(path, chosen.format) as file:
                return self._render(source, chosen, file, progress)
        job = self.submit_job(source, chosen.format, **options)
        try:
            self.watch_job(job, lambda state: progress(state.progress) if progress else None)
        except (KeyboardInterrupt, CancelledError):
            tidy_up(lambda: self.cancel_job(job))
            raise
        report = self.download_job(job, path)
        self.delete_job(job)
        return report

    def submit_job(
        self,
        model: ModelLike,
        format: str = "png",
        *,
        request_id: str | None = None,
        **options: Unpack[RenderArguments],
    ) -> Job:
        """Start a render that the server keeps. Repeating a `request_id` gives the same job."""
        request = build(
            render_pb2.SubmitJobRequest,
            model=model_reference(model),
            options=render_options(model, format, options),
            request_id=request_id or secrets.token_hex(16),
        )
        return transfer.job_of(self._connection.call(self._service.SubmitJob, request))

    def get_job(self, job: str | Job) -> Job:
        return transfer.job_of(transfer.operation(self._connection, _id(job)))

    def list_jobs(self) -> list[Job]:
        """Oldest first."""
        request = operations_pb2.ListOperationsRequest()
        return list(
            map(
                transfer.job_of, self._pages(self._operations.ListOperations, request, "operations")
            )
        )

    def watch_job(
        self, job: str | Job, observe: Callable[[Job], None] | None = None, *, preview: bool = False
    ) -> Job:
        """Wait until the job is done, through restarts of the server, or raise the job's error."""
        return transfer.watch(self._connection, _id(job), observe, preview)

    def download_job(self, job: str | Job, path: PathLike) -> RenderReport:
        """Wait for the job, and write its file. A broken download goes on where it stopped."""
        path, form = check_writable(Path(path)), self.get_job(job).format
        if format_of(path) != form:
            raise InputError(f"{path}: the job's format is {form}, so the file must end likewise")
        done = self.watch_job(job)
        transfer.download(self._connection, done, path)
        assert done.report is not None
        return _with_warnings(done.report)

    def cancel_job(self, job: str | Job) -> None:
        request = operations_pb2.CancelOperationRequest(name=f"operations/{_id(job)}")
        self._connection.call(self._operations.CancelOperation, request)

    def delete_job(self, job: str | Job) -> None:
        """Stop the job if it runs, and remove it and its file."""
        request = operations_pb2.DeleteOperationRequest(name=f"operations/{_id(job)}")
        self._connection.once(self._operations.DeleteOperation, request)
