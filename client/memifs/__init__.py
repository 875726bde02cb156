"""Render and analyse iterated function systems with memory.

`Client` has the calls, `load` reads a `Model`, and `gallery` names the models that ship.

    with memifs.Client() as client:  # or Client("host:port")
        client.render("triple-441").save("picture.png")
        print(client.dimension("triple-441"))
"""

from memifs._async_client import AsyncClient
from memifs._client import Client
from memifs._connection import Tls
from memifs._core import VERSION
from memifs._core.errors import (
    AccessError,
    BackendError,
    CancelledError,
    DeadlineError,
    InputError,
    LimitError,
    MemifsError,
    MemifsWarning,
    NotFoundError,
    StorageError,
    UnavailableError,
)
from memifs._core.maps import Edge, Map
from memifs._core.model import Model
from memifs._core.options import ForcedOrbit
from memifs._core.results import (
    AbsentWord,
    BackendInfo,
    BoxCount,
    Classification,
    Collage,
    Component,
    Dimension,
    Distance,
    Equality,
    Fit,
    ForcedIfs,
    Inference,
    Job,
    Limit,
    Reduction,
    RenderReport,
    Rules,
    ServerInfo,
    Spectrum,
    StoredModel,
    Words,
)
from memifs._files.collection import gallery, load, read_entries
from memifs._files.entry import Entry
from memifs._sources import Driven, Picture, Series, Symbols

__version__ = VERSION
__all__ = [
    "AbsentWord",
    "AccessError",
    "AsyncClient",
    "BackendError",
    "BackendInfo",
    "BoxCount",
    "CancelledError",
    "Classification",
    "Client",
    "Collage",
    "Component",
    "DeadlineError",
    "Dimension",
    "Distance",
    "Driven",
    "Edge",
    "Entry",
    "Equality",
    "Fit",
    "ForcedIfs",
    "ForcedOrbit",
    "Inference",
    "InputError",
    "Job",
    "Limit",
    "LimitError",
    "Map",
    "MemifsError",
    "MemifsWarning",
    "Model",
    "NotFoundError",
    "Picture",
    "Reduction",
    "RenderReport",
    "Rules",
    "Series",
    "ServerInfo",
    "Spectrum",
    "StorageError",
    "StoredModel",
    "Symbols",
    "Tls",
    "UnavailableError",
    "Words",
    "gallery",
    "load",
    "read_entries",
]
