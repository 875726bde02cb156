"""Writing the content of a model file as TOML or JSON."""

import json
from pathlib import Path
from typing import Any

from memifs._core.errors import InputError
from memifs._core.files import check_writable, write_file

_MOST_WORDS_ON_A_LINE = 12  # more are easier to read and to edit with a line each


def _inline(value: Any) -> str:
    """A TOML value on one line. Libraries that write TOML give each matrix entry its own line."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _toml(data: dict[str, Any]) -> str:
    lines = []
    for key, value in data.items():
        if isinstance(value, list) and (
            len(value) > _MOST_WORDS_ON_A_LINE or not isinstance(value[0], str)
        ):
            lines += [f"{key} = [", *(f"  {_inline(item)}," for item in value), "]"]
        else:
            lines.append(f"{key} = {_inline(value)}")
    return "\n".join(lines) + "\n"


def check_model_ending(path: Path | None) -> None:
    if path and check_writable(path).suffix.lower() not in (".toml", ".json"):
        raise InputError(f"{path}: a model file ends in .toml or .json")


def save_model(data: dict[str, Any], path: Path) -> None:
    check_model_ending(path)
    if path.suffix.lower() == ".json":
        write_file(path, json.dumps(data, ensure_ascii=False) + "\n")
    else:
        write_file(path, _toml(data))
