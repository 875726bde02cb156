"""What the calls return. Each class mirrors the message of the same name in protos/."""

from __future__ import annotations

import html
from dataclasses import dataclass, fields
from typing import Any, ClassVar

from memifs._core.model import Model


@dataclass(frozen=True)
class _Result:
    _float_format: ClassVar[str] = ".7g"

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, ready for JSON."""
        return {f.name.rstrip("_"): _plain(getattr(self, f.name)) for f in fields(self)}

    def _rows(self) -> list[tuple[str, str]]:
        shown = ((f.name, getattr(self, f.name)) for f in fields(self))
        return [
            (name.replace("_", " ").strip(), _brief(value, self._float_format))
            for name, value in shown
            if value not in (None, "", ()) or name == "forbidden"
        ]

    def __str__(self) -> str:
        return "\n".join(f"{name}: {value}" for name, value in self._rows())

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th>{name}</th><td style="text-align:left">{html.escape(value)}</td></tr>'
            for name, value in self._rows()
        )
        return f"<table><caption>{type(self).__name__}</caption>{rows}</table>"


def _plain(value: Any) -> Any:
    if isinstance(value, _Result | Model):
        return value.to_dict()
    if isinstance(value, float) and abs(value) == float("inf"):
        return str(value)  # JSON has no infinity
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


def _brief(value: Any, form: str, most: int = 60) -> str:
    if isinstance(value, _Result):
        return "(" + "; ".join(f"{name} {text}" for name, text in value._rows()) + ")"
    if isinstance(value, tuple):
        more = f", … ({len(value):,} in all)" if len(value) > most else ""
        return ", ".join(_brief(item, form) for item in value[:most]) + more or "none"
    return format(value, form) if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class StoredModel(_Result):
    """A model that the server keeps. Its `id` follows from its content."""

    id: str
    name: str
    maps: int


@dataclass(frozen=True)
class BackendInfo(_Result):
    """A backend's `device` if it works, or the `reason` why it does not."""

    name: str
    available: bool
    device: str = ""
    reason: str = ""


@dataclass(frozen=True)
class Limit(_Result):
    name: str
    value: float


@dataclass(frozen=True)
class ServerInfo(_Result):
    """`backend` and `device` are what `auto` chooses."""

    version: str
    backend: str
    device: str
    backends: tuple[BackendInfo, ...]
    limits: tuple[Limit, ...]


@dataclass(frozen=True)
class Rules(_Result):
    """The minimal empty words in address order, and counts[k] non-empty words of length k + 1.

    `memory` is None if no finite list of words states the rules.
    """

    forbidden: tuple[str, ...]
    memory: int | None
    states: int
    counts: tuple[int, ...]
    expanded: tuple[str, ...] = ()
    empty: bool | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Equality(_Result):
    """If not `equal`, `witness` is a shortest word that is `only_in` the "first" or "second"."""

    equal: bool
    witness: str | None
    only_in: str | None
    reason: str


@dataclass(frozen=True)
class Classification(_Result):
    """`class_` says how many compositions make the set with no rules: finite, infinite or none."""

    class_: str
    memory: int | None
    romes: tuple[str, ...]
    words: tuple[str, ...]
    obstacles: tuple[str, ...]
    reason: str


@dataclass(frozen=True)
class Reduction(_Result):
    """A `model` with memory of at most one. `error_bound` bounds a Hausdorff distance."""

    model: Model
    method: str
    maps: int
    allowed_pairs: int
    lower_bound: int | None = None
    proven_minimal: bool | None = None
    error_bound: float | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Component(_Result):
    """A strongly connected part of the automaton, and the labels of (at most 100 of) its maps."""

    dimension: float
    states: int
    labels: tuple[str, ...]


@dataclass(frozen=True)
class Dimension(_Result):
    """`lower` and `upper` bracket the computed value; `status` says what that value is.

    The status is "exact", "assumes_open_set" or "upper_bound". `entropy` is in nats a letter, and
    `unrestricted` is the similarity dimension of the same maps with no rules.
    """

    _float_format = ""  # every digit, since the bracket is that narrow

    dimension: float
    lower: float
    upper: float
    status: str
    reason: str
    entropy: float
    unrestricted: float | None
    components: tuple[Component, ...]
    minimal_polynomial: str = ""
    perron_root: str = ""
    digits: str = ""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Spectrum(_Result):
    """β(q), the Rényi dimensions, α and f(α) at each q. β is None at q = ±∞."""

    q: tuple[float, ...]
    beta: tuple[float | None, ...]
    renyi: tuple[float, ...]
    alpha: tuple[float, ...]
    f: tuple[float, ...]
    status: str
    reason: str
    measure: str
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class BoxCount(_Result):
    """An estimate of the box dimension, within the interval from `low` to `high`.

    `scales` and `counts` are the box sides and occupied boxes that were fitted, out of
    `all_scales` and `all_counts`. `renyi` estimates D_q for each `q`.
    """

    dimension: float
    low: float
    high: float
    status: str
    scales: tuple[float, ...]
    counts: tuple[int, ...]
    all_scales: tuple[float, ...]
    all_counts: tuple[int, ...]
    q: tuple[float, ...]
    renyi: tuple[float, ...]
    backend: str
    ink: str = ""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class RenderReport(_Result):
    """How a picture was made. `samples` counts the points in the view, or the marked pixels."""

    backend: str
    samples: int
    width: int
    height: int
    view: tuple[str, ...]
    measure: str
    seconds: float
    backend_note: str = ""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Job(_Result):
    """A render that the server runs and keeps: queued, running, done, failed or cancelled.

    `preview` is a small PNG, sent while a job is watched.
    """

    id: str
    state: str
    progress: float
    format: str
    size_bytes: int = 0
    sha256: str = ""
    error: str = ""
    report: RenderReport | None = None
    preview: bytes | None = None


@dataclass(frozen=True)
class AbsentWord(_Result):
    """`expected` is how often the word would occur if only its two longest parts mattered."""

    word: str
    expected: float


@dataclass(frozen=True)
class Words(_Result):
    """The minimal absent words of a sequence, in applied order, and the model that forbids them.

    `dimension` is that model's. Longer absent words could only lower it.
    """

    forbidden: tuple[str, ...]
    absent: tuple[AbsentWord, ...]
    alphabet: str
    length: int
    dimension: float | None
    model: Model | None
    thresholds: tuple[float, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class ForcedIfs(_Result):
    """The minimal words that Bahar's partition never wrote, in applied order.

    `dimension` estimates the language's, its entropy over log 2, from how its words multiply.
    `rules_dimension` is that of the listed words alone, which longer ones can only lower.
    """

    w: float
    forbidden: tuple[str, ...]
    dimension: float
    rules_dimension: float
    status: str


@dataclass(frozen=True)
class Inference(_Result):
    """The minimal empty words, in address order, up to the `depth` that was examined."""

    forbidden: tuple[str, ...]
    depth: int
    visible_depth: int
    ink: str
    model: Model
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Distance(_Result):
    """An estimate of a Hausdorff distance, and bounds that allow for pixels and sampling."""

    distance: float
    lower: float
    upper: float
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Collage(_Result):
    """The attractor lies within `bound` of the target, by the collage theorem."""

    collage_distance: float
    contraction: float
    bound: float
    pixel: float
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Fit(_Result):
    """An improved `model`, with the collage distance `before` and `after`."""

    model: Model
    before: float
    after: float
    bound: float
    pixel: float
    warnings: tuple[str, ...] = ()
