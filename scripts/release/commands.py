"""The surface of the command line, read off what it prints: commands, flags, variables, keys."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from scripts.release.surface import Surface

# For each command line: its exit status, standard output and standard error.
Transcript = dict[str, tuple[int, str, str]]
_ROOT = Path(__file__).parents[2]
_FLAG = re.compile(r"(?<![\w-])--?[a-z][\w-]*")
# An option's entry in a help: its flags and their value, and then text that is indented further.
_ENTRY = re.compile(r"^ {1,4}(-\S+(?: \S+)*)(.*(?:\n {5,}.*)*)", re.MULTILINE)
# Whether a run warns is no promise, and a model has its own format, which its files guard.
_OPAQUE = ("warnings", "model")


def transcribe() -> Transcript:
    """In a process of its own, since a command may change its signal handlers and variables."""
    variables = {key: value for key, value in os.environ.items() if not key.startswith("MEMIFS_")}
    variables["PYTHONPATH"] = os.pathsep.join([str(_ROOT), variables.get("PYTHONPATH", "")])
    command = [sys.executable, "-m", "scripts.release.transcript"]
    with TemporaryDirectory() as folder:
        printed = subprocess.check_output(command, cwd=folder, env=variables)
    return {line: tuple(run) for line, run in json.loads(printed).items()}


def _option_facts(help_text: str) -> Iterator[str]:
    for head, wrapped in _ENTRY.findall(help_text):
        flags, text = _FLAG.findall(head), " ".join(wrapped.split())
        takes_a_value = _FLAG.sub("", head).strip(" ,/")
        yield from (f"{flag} VALUE" if takes_a_value else flag for flag in flags)
        name = max(flags, key=len)
        yield from (f"{flag} is {name}" for flag in flags if not flag.startswith("--"))
        yield from (f"{name} from {variable}" for variable in re.findall(r"MEMIFS_\w+", text))
        yield from (f"{name} = {value}" for value in re.findall(r"default: ([^\];)]+)", text))


def _key_facts(value: object, path: str = "") -> Iterator[str]:
    """The path and type of everything in a JSON value. A null shows only that its key is there."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            if key not in _OPAQUE:
                yield from _key_facts(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from _key_facts(item, f"{path}[]")
    elif value is not None:
        yield f"{path}: {type(value).__name__}"


def command_surface(transcript: Transcript) -> Surface:
    surface = {}
    for line, (status, output, _) in transcript.items():
        facts = [f"exits with {status}"]
        if line.endswith("--help"):
            facts += _option_facts(output)
        elif line.endswith("--json") and status == 0:
            facts += _key_facts(json.loads(output))
        surface[f"memifs {line}"] = list(dict.fromkeys(facts))
    return surface
