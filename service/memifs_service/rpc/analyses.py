"""The calls that compute one answer. Each unpacks its request and hands it to the mathematics."""

from collections.abc import Callable
from typing import Any

from memifs._core.errors import InputError, one_of
from memifs._core.options import ForcedOrbit
from memifs.v1 import measurement_pb2 as measurement
from memifs.v1 import theory_pb2 as theory
from memifs_service.boxes import boxcount
from memifs_service.documents import export, regions, transitions
from memifs_service.inputs.picture import Ink
from memifs_service.inputs.points import Rows
from memifs_service.inverse import clouds, collage, fitting, inference
from memifs_service.rendering.framing import default_view
from memifs_service.rpc.messages import from_message, to_message
from memifs_service.rpc.resources import Resources
from memifs_service.sequences import absent, forced
from memifs_service.theory import comparison, rules
from memifs_service.theory.dimension import dimension
from memifs_service.theory.reduction import reduce_memory
from memifs_service.theory.spectrum import spectrum


def _answering(kind: Any) -> Callable[[Callable[[Any, Any], object]], Callable[..., Any]]:
    """Run a method in a compute slot, and send what it returns as a message of this kind."""

    def decorate(method: Callable[[Any, Any], object]) -> Callable[..., Any]:
        def handle(self: "Analyses", request: Any, context: object) -> Any:
            with self.resources.compute.slot():
                return to_message(kind, method(self, request))

        return handle

    return decorate


class Analyses:
    resources: Resources

    @_answering(theory.Rules)
    def ExplainRules(self, request: theory.ExplainRulesRequest) -> object:
        address = request.address if request.HasField("address") else None
        return rules.rules(
            self.resources.system(request.model), request.lengths, request.expand, address
        )

    @_answering(theory.Equality)
    def Equal(self, request: theory.EqualRequest) -> object:
        return comparison.equal(
            self.resources.system(request.first), self.resources.system(request.second)
        )

    @_answering(theory.Classification)
    def Classify(self, request: theory.ClassifyRequest) -> object:
        return rules.classify(self.resources.system(request.model))

    @_answering(theory.Reduction)
    def Reduce(self, request: theory.ReduceRequest) -> object:
        size = request.size if request.HasField("size") else None
        return reduce_memory(self.resources.system(request.model), request.method, size)

    @_answering(theory.Dimension)
    def ComputeDimension(self, request: theory.ComputeDimensionRequest) -> object:
        return dimension(self.resources.system(request.model), request.digits)

    @_answering(theory.Spectrum)
    def ComputeSpectrum(self, request: theory.ComputeSpectrumRequest) -> object:
        return spectrum(self.resources.system(request.model), list(request.q))

    @_answering(theory.Document)
    def DrawDiagram(self, request: theory.DrawDiagramRequest) -> object:
        kind = one_of(request.kind, ("graph", "matrix", "addresses", "approximant"), "diagram")
        form = one_of(request.format, ("svg", "dot"), "format")
        if form == "dot" and kind != "graph":
            raise InputError("only the graph can be written as DOT")
        system = self.resources.system(request.model)
        if kind == "graph":
            return {
                "text": (transitions.graph_dot if form == "dot" else transitions.graph_svg)(system)
            }
        if kind == "matrix":
            return {"text": transitions.matrix_svg(system)}
        if kind == "addresses":
            return {"text": regions.address_grid(system, request.length or 2)}
        return {"text": regions.approximant(system, request.length or 4)}

    @_answering(theory.Document)
    def Export(self, request: theory.ExportRequest) -> object:
        form = one_of(request.format, ("flam3", "fractint"), "format")
        system = self.resources.system(request.model)
        text, notes = (
            export.flame(system, default_view) if form == "flam3" else export.fractint(system)
        )
        return {"text": text, "warnings": notes}

    @_answering(measurement.BoxCount)
    def CountBoxes(self, request: measurement.CountBoxesRequest) -> object:
        backend, _ = self.resources.renderer.backends.choose(request.backend)
        shape, orders = self.resources.shape(request.shape), list(request.q)
        if isinstance(shape, Ink):
            return boxcount.count_picture(shape, orders, backend)
        if isinstance(shape, Rows):
            return boxcount.count_points(shape, orders, backend)
        return boxcount.count_model(shape, orders, backend)

    @_answering(measurement.Words)
    def FindWords(self, request: measurement.FindWordsRequest) -> object:
        return absent.absent_words(
            self.resources.symbols(request.sequence), request.max_length, request.min_expected
        )

    @_answering(measurement.ForcedIfs)
    def AnalyzeForced(self, request: measurement.AnalyzeForcedRequest) -> object:
        return forced.language(from_message(ForcedOrbit, request.orbit), request.max_length)

    @_answering(measurement.Inference)
    def Infer(self, request: measurement.InferRequest) -> object:
        return inference.infer(
            self.resources.ink(request.picture),
            self.resources.model(request.maps),
            request.max_length,
        )

    @_answering(measurement.Distance)
    def MeasureDistance(self, request: measurement.MeasureDistanceRequest) -> object:
        return clouds.distance(
            self.resources.shape(request.first), self.resources.shape(request.second)
        )

    @_answering(measurement.Collage)
    def MeasureCollage(self, request: measurement.MeasureCollageRequest) -> object:
        return collage.collage(
            self.resources.system(request.model), self.resources.shape(request.target)
        )

    @_answering(measurement.Fit)
    def FitMaps(self, request: measurement.FitMapsRequest) -> object:
        return fitting.fit(
            self.resources.system(request.model), self.resources.shape(request.target)
        )
