"""The model file, in TOML and JSON."""

import json
import re
import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Any

from memifs._errors import InputError, quoted
from memifs._files.schema import FORMAT_VERSION, read_model
from memifs._files.text import check_writable, write_file
from memifs._limits import LIMITS, check_limit
from memifs._model import Map, Model
from memifs._numbers import MINUS_SIGNS, plain

_STRING_OR_MINUS = re.compile(r'"(?:[^"\\\n]|\\.)*"|\'[^\'\n]*\'|([\u2212\u2013])')
_LONG_NUMBER = re.compile(rf"(?<!\d)\d{{{LIMITS['number_length'] + 1},}}")


def parse_model(text: str, *, is_json: bool) -> Model:
    if long_number := _LONG_NUMBER.search(text):
        line = text.count("\n", 0, long_number.start()) + 1
        check_limit("number_length", len(long_number[0]), f"line {line} has a run of {{}} digits")
    if not text.isascii():
        text = text.replace("\xa0", " ")
        text = _STRING_OR_MINUS.sub(lambda m: m[1].translate(MINUS_SIGNS) if m[1] else m[0], text)
    try:
        if is_json:
            data = json.loads(text, parse_float=Decimal, object_pairs_hook=_without_repeats)
        else:
            data = tomllib.loads(text, parse_float=Decimal)
    except (json.JSONDecodeError, tomllib.TOMLDecodeError) as error:
        kind = "JSON" if is_json else "TOML"
        raise InputError(f"not valid {kind}: {str(error)[:200]}{_hint(text, error)}") from None
    except (RecursionError, ArithmeticError):
        raise InputError("the file nests too deeply, or has a number out of range") from None
    return read_model(data)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"the key {quoted(key)} is given twice")
        table[key] = value
    return table


def _hint(text: str, error: Exception) -> str:
    number = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1][:2000] if number else ""
    for pattern, hint in [
        (r"[\u201c\u201d\u2018\u2019]", "use straight quotes"),
        (r"[=\[,:]\s*-?\d+\s*/\s*\d", 'put a fraction in quotes, as "1/3"'),
        (r"[=:]\s*-?\d+,\d", "write decimals with a point"),
        (r"[\[,]\s*0\d", 'put a word that starts with 0 in quotes, as "02"'),
        (r"[=\[,:]\s*-?\.\d", "write 0.5, not .5"),
    ]:
        if re.search(pattern, line):
            return f"; {hint}"
    return ""


def _map_data(each: Map) -> dict[str, Any]:
    data: dict[str, Any] = {"label": each.label}
    if each.word is not None:
        data["word"] = each.word
    if each.matrix is not None:
        data["matrix"] = [[plain(x) for x in row] for row in each.matrix]
    if each.scale is not None:
        data["scale"] = plain(each.scale)
    if each.rotate:
        data["rotate"] = plain(each.rotate)
    data["offset"] = [plain(x) for x in each.offset]
    if each.weight is not None:
        data["weight"] = plain(each.weight)
    return data


def model_data(model: Model) -> dict[str, Any]:
    data = {
        "version": FORMAT_VERSION,
        "name": model.name,
        "order": model.order if model.order != "address" else "",
        "forbidden": list(model.forbidden),
        "allowed": list(model.allowed or ()),
        "transitions": [[plain(x) for x in row] for row in model.transitions or ()],
        "start": list(model.start),
        "edges": [{"from": e.source, "map": e.map, "to": e.target} for e in model.edges],
        "maps": [_map_data(each) for each in model.maps],
        "base": [_map_data(each) for each in model.base],
    }
    return {key: value for key, value in data.items() if value}


def _inline(value: Any) -> str:
    """A TOML value on one line. Libraries that write TOML give each matrix entry its own line."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def model_toml(model: Model) -> str:
    lines = []
    for key, value in model_data(model).items():
        if isinstance(value, list) and (len(value) > 12 or not isinstance(value[0], str)):
            lines += [f"{key} = [", *(f"  {_inline(item)}," for item in value), "]"]
        else:
            lines.append(f"{key} = {_inline(value)}")
    return "\n".join(lines) + "\n"


def check_model_ending(path: Path | None) -> None:
    if path and check_writable(path).suffix.lower() not in (".toml", ".json"):
        raise InputError(f"{path}: a model file ends in .toml or .json")


def save_model(model: Model, path: Path) -> None:
    check_model_ending(path)
    if path.suffix.lower() == ".json":
        write_file(path, json.dumps(model_data(model), ensure_ascii=False) + "\n")
    else:
        write_file(path, model_toml(model))
