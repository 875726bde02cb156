"""The affine flames of flam3 files.

Each <flame> element is cut out and parsed alone. So a broken flame spares the others, and no
document type ever reaches the XML parser, which therefore has no entities to expand.
"""

import html
import math
import re
from fractions import Fraction
from functools import partial
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from memifs._core.errors import InputError, quoted
from memifs._core.limits import check_limit
from memifs._core.model import Model
from memifs._core.numbers import exact
from memifs._files.entry import Entry, attempt

_LINEAR = ("linear", "linear3D")
_HARMLESS = {
    "weight", "color", "color_speed", "symmetry", "animate", "coefs", "post", "chaos", "opacity",
    "name", "var_color", "plotmode", "enabled", "flatten", "material", "material_speed",
    "color_type", "motion_frequency", "motion_function", "mod_gamma", "mod_gamma_speed",
    "mod_contrast", "mod_contrast_speed", "mod_saturation", "mod_saturation_speed", "mod_hue",
    "mod_hue_speed", "antialias_amount", "antialias_radius", "mirror_pre_post_translations",
}  # fmt: skip


def read_flames(text: str, default_name: str) -> list[Entry]:
    text = re.sub(r"<!--.*?(?:-->|\Z)", lambda m: "\n" * m[0].count("\n"), text, flags=re.DOTALL)
    head, *parts = re.split(r"(?=<flame[\s>])", text)
    line = head.count("\n") + 1
    entries = []
    for i, part in enumerate(parts, 1):
        named = re.search(r"""\sname\s*=\s*(["'])(.{0,500}?)\1""", part.partition("<xform")[0])
        name = (named and html.unescape(named[2]).strip()) or f"{default_name}-{i}"
        entries.append(attempt(name, partial(_model, part, name, line)))
        line += part.count("\n")
    return entries


def _model(text: str, name: str, line: int, notes: list[str]) -> Model:
    try:
        flame = ElementTree.fromstring("".join(text.partition("</flame>")[:2]))
    except ElementTree.ParseError as error:
        cause = str(error).partition(":")[0]
        raise InputError(f"line {line + error.position[0] - 1}: bad XML: {cause}") from None
    try:
        return Model.from_dict({"name": name, **_system(flame, notes)})
    except InputError as error:
        raise type(error)(f"the flame on line {line}: {error}") from None


def _values(element: ElementTree.Element, key: str, default: str, place: str) -> list[Fraction]:
    return [exact(x, f"{place}, {key}") for x in (element.get(key) or default).split() or [default]]


def _affine(xform: ElementTree.Element, key: str, place: str) -> NDArray[Any]:
    values = _values(xform, key, "1 0 0 1 0 0", place)
    if len(values) != 6:
        raise InputError(f"{place}: {key} has {len(values)} numbers, not 6")
    return np.array([values[0::2], values[1::2], [0, 0, 1]], dtype=object)


def _map(xform: ElementTree.Element, place: str, camera: NDArray[Any]) -> dict[str, Any]:
    for key, value in xform.attrib.items():
        is_parameter = any(key.startswith(other + "_") for other in xform.attrib)
        unused = re.fullmatch(r"\s*-?0*[.,]?0*\s*", value)
        if not (key in _HARMLESS or key in _LINEAR or is_parameter or unused):
            raise InputError(f"{place} uses the variation {quoted(key)}, so it is not affine")
    linear = sum(_values(xform, key, "0", place)[0] for key in _LINEAR)
    stretch = np.diag(np.array([linear, linear, 1], dtype=object))
    whole = _affine(xform, "post", place) @ stretch @ _affine(xform, "coefs", place)
    whole = camera @ whole @ camera.T
    return {"matrix": whole[:2, :2].tolist(), "offset": whole[:2, 2].tolist()}


def _camera(flame: ElementTree.Element) -> NDArray[Any]:
    """From the flame's plane to ours: the picture's own turn, then y upwards."""
    degrees = _values(flame, "rotate", "0", "the camera")[0] % 360
    cos, sin = (Fraction(f"{f(math.radians(degrees)):.15f}") for f in (math.cos, math.sin))
    return np.array([[cos, sin, 0], [sin, -cos, 0], [0, 0, 1]], dtype=object)


def _system(flame: ElementTree.Element, notes: list[str]) -> dict[str, Any]:
    if any(each.get("kind", "1") not in ("0", "1") for each in flame.findall("symmetry")):
        raise InputError("<symmetry> is not read; save the flame with its symmetry as transforms")
    camera, xforms = _camera(flame), flame.findall("xform")
    check_limit("words", len(xforms) ** 2, "its chaos table would have {} entries")
    maps, chaos, visible = [], [], []
    for i, xform in enumerate(xforms, 1):
        place = f"transform {i}"
        maps.append(
            _map(xform, place, camera) | {"weight": _values(xform, "weight", "0", place)[0]}
        )
        chaos.append(
            (_values(xform, "chaos", "1", place) + [Fraction(1)] * len(xforms))[: len(xforms)]
        )
        opacity = _values(xform, "opacity", "1", place)[0]
        if opacity > 0 and xform.get("plotmode") != "off":
            visible.append(str(i))
        if 0 < opacity < 1:
            notes.append(f"{place} is partly transparent, and is drawn in full")
    if maps and not visible:
        raise InputError("every transform has opacity 0")
    system: dict[str, Any] = {"maps": maps}
    final = next((f for f in flame.findall("finalxform") if f.get("enabled") != "0"), None)
    if final is not None or len(visible) < len(maps):
        # State i is the set of points that transform i has just made.
        system["start"] = visible
        system["edges"] = [
            {"from": j, "map": j, "to": i}
            for i, row in enumerate(chaos, 1)
            for j, entry in enumerate(row, 1)
            if entry
        ]
    if final is not None:
        maps.append(_map(final, "the final transform", camera) | {"label": "F", "weight": 1})
        chaos = [[*row, Fraction(1)] for row in chaos] + [[Fraction(1)] * len(maps)]
        system["edges"] += [{"from": "picture", "map": "F", "to": state} for state in visible]
        system["start"] = ["picture"]
    if any(entry != 1 for row in chaos for entry in row):
        system |= {"order": "applied", "transitions": chaos}
    return system
