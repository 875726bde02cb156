"""The parts of requests that client and service share. Each mirrors a message in protos/."""

from dataclasses import dataclass

BREAK = 255  # in an upload of symbols, no word spans this byte
DNA = "ACGT"  # the alphabet that gets Jeffrey's corners


@dataclass(frozen=True)
class RenderOptions:
    """Zero or empty means the default, as it does on the wire."""

    width: int = 0
    height: int = 0
    view: tuple[str, ...] = ()
    address: str = ""
    samples: int = 0
    seed: int = 0
    algorithm: str = ""
    backend: str = ""
    angle: tuple[float, ...] = ()
    color: str = ""
    palette: str = ""
    background: str = ""
    depth: int = 0
    transparent: bool = False
    antialias: int = 0
    format: str = ""


@dataclass(frozen=True)
class SequenceUpload:
    """An upload of symbols in an `alphabet`, or of numbers to be cut into bins."""

    upload: str
    alphabet: str = ""
    bins: int = 0
    binning: str = ""
    thresholds: tuple[float, ...] = ()


@dataclass(frozen=True)
class PointsUpload:
    upload: str
    columns: int


@dataclass(frozen=True)
class PictureUpload:
    upload: str
    view: tuple[str, ...] = ()
    ink: str = ""


@dataclass(frozen=True)
class ForcedOrbit:
    """A run of Bahar's forced IFS: at random, or `driven` by a random run's partition."""

    w: float
    driven: bool = False
    steps: int = 0
    seed: int = 0
