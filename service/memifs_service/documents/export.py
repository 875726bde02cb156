"""Models in the formats of Fractint and flam3, where those can express them."""

import re
from collections.abc import Callable
from xml.etree import ElementTree

import numpy as np

from memifs._core.errors import InputError
from memifs._core.limits import check_limit
from memifs_service.arrays import Floats
from memifs_service.colours import PALETTES
from memifs_service.geometry.measure import is_weighted
from memifs_service.geometry.view import Box
from memifs_service.system import System
from memifs_service.theory.reduction import reduce_memory
from memifs_service.words import language, returns
from memifs_service.words.perron import edge_frequencies
from memifs_service.words.rules import pair_factors

Exported = tuple[str, tuple[str, ...]]  # the text, and warnings


def _numbers(values: Floats) -> str:
    return " ".join(np.format_float_positional(x + 0.0, trim="-") for x in values)


def _frequencies(system: System) -> Floats:
    """How often each map occurs, in the long run, in addresses drawn by the model's measure."""
    measure = system.measure()
    graph = measure.graph
    label = graph.component_labels()
    lasting = ~np.isin(label, label[graph.source[label[graph.source] != label[graph.target]]])
    chance = measure.chance[lasting[graph.source]]
    part = graph.with_states(lasting)
    often = edge_frequencies(part, np.log(chance))
    return np.bincount(part.letter, often, len(system.maps)).astype(float)


def fractint(system: System) -> Exported:
    name = re.sub(r"[^A-Za-z0-9_.-]+", "_", system.model.name)[:18] or "memifs"
    notes: tuple[str, ...] = ()
    if system.automaton.size > 1:
        if (kind := returns.class_of(system.automaton)) != "finite":
            hint = (
                "reduce --method memoryless comes close"
                if kind == "infinite"
                else "flam3's format has rules"
            )
            raise InputError(
                "Fractint has no rules, and no finite list of maps makes this set without them "
                f"(its class is {kind}); {hint}"
            )
        reduction = reduce_memory(system, "memoryless", None)
        system, notes = System(reduction.model), reduction.warnings
    elif pair_factors(system.model) is not None:
        notes = ("Fractint has no transitions, so each map gets its average chance",)
    maps, chance = system.maps.padded(), _frequencies(system)
    rows = [
        np.r_[maps.linear[i].ravel(), maps.offset[i], chance[i].round(12)]
        for i in system.automaton.letter
    ]
    heading = ("a_comment" if name.lower() == "comment" else name) + (
        " (3D)" if maps.d == 3 else ""
    )
    return "\n".join([heading + " {", *(f"  {_numbers(row)}" for row in rows), "}\n"]), notes


def flame(system: System, default_view: Callable[[System, int], Box]) -> Exported:
    if system.maps.d == 3:
        raise InputError("flam3 has only two dimensions")
    if not language.is_irreducible(system.automaton):
        raise InputError(
            "these rules are reducible: flam3's walker would get stuck, "
            "and draw only a part of the set"
        )
    notes: tuple[str, ...] = ()
    name, memory = system.model.name, language.memory(system.automaton)
    if memory is None or memory > 1:
        method = "higher-block" if memory and is_weighted(system.model) else "minimal"
        reduction = reduce_memory(system, method, None)
        system, notes = System(reduction.model), reduction.warnings
    weight, chaos = _game(system)
    root = ElementTree.Element(
        "flame",
        {"name": "".join(filter(str.isprintable, name)) or "memifs"}
        | _camera(default_view(system, 1024)),
    )
    maps, used = system.maps.padded(), np.flatnonzero(weight)
    for place, i in enumerate(used):
        (a, b, e), (c, d, f) = maps.augmented()[i].tolist()
        coefs = np.array([a, -c, -b, d, e, -f])  # by columns, with y downwards
        colour = f"{place / max(len(used) - 1, 1):.4f}"
        xform = {
            "weight": _numbers(weight[i : i + 1]),
            "color": colour,
            "linear": "1",
            "coefs": _numbers(coefs),
        }
        ElementTree.SubElement(root, "xform", xform | {"chaos": _numbers(chaos[i, used])})
    stops = np.frombuffer(bytes.fromhex(PALETTES["ember"]), np.uint8).reshape(-1, 3)
    ramp = np.stack(
        [np.interp(np.arange(256), np.linspace(0, 255, len(stops)), x) for x in stops.T], axis=1
    )
    ElementTree.SubElement(root, "palette", count="256", format="RGB").text = (
        ramp.astype(np.uint8).tobytes().hex("\n", 24) + "\n"
    )
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode") + "\n", notes


def _game(system: System) -> tuple[Floats, Floats]:
    """For pair rules: the weights, and chaos[i, j] for map j applied just after map i."""
    automaton, n = system.automaton, len(system.maps)
    check_limit("words", 8 * n * n, "the chaos table would have {} characters")
    outer, inner = np.divmod(np.arange(n * n), n)
    chaos = (
        (automaton.step(automaton.step(outer * 0, outer), inner) >= 0).reshape(n, n).T.astype(float)
    )
    if is_weighted(system.model):
        weight = np.array(
            [1 if each.weight is None else each.weight for each in system.model.maps], float
        )
        factors = pair_factors(system.model)
        return weight * chaos.any(axis=0), chaos if factors is None else chaos * factors.T
    # A game cannot make the even measure, but these weights make its stationary form (Parry's).
    measure, weight = system.measure(), _frequencies(system)
    first = np.bincount(
        automaton.letter[: automaton.first[1]], measure.chance[: automaton.first[1]], n
    )
    return weight / np.maximum(first @ chaos, 1e-300), chaos


def _camera(view: Box) -> dict[str, str]:
    x0, y0, x1, y1 = map(float, view)
    return {
        "size": "1024 1024",
        "center": _numbers(np.array([x0 + x1, -y0 - y1]) / 2),
        "scale": _numbers(np.array([1024 / (x1 - x0)])),
        "quality": "50",
        "background": "0 0 0",
        "brightness": "4",
        "gamma": "4",
        "estimator_radius": "0",
    }
