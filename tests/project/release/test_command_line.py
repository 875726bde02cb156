import json
import re

from scripts.release.commands import command_surface, transcribe
from scripts.release.surface import breaches


def breaches_of(release, transcript):
    old = json.loads((release / "commands.json").read_text())
    return breaches(old, command_surface(transcript))


def edited(transcript, line, pattern, replacement):
    status, output, errors = transcript[line]
    return transcript | {line: (status, re.sub(pattern, replacement, output), errors)}


def test_every_command_flag_variable_and_json_key_is_kept_and_a_loss_is_caught(release):
    """One test, since a fixture would make the slow transcript again in each worker."""
    transcript = transcribe()
    assert breaches_of(release, transcript) == []

    run = "dimension triple-441 --digits 20 --json"
    for line, pattern, replacement, lost in [
        ("render --help", "--seed", "--salt", "--seed VALUE"),
        ("render --help", r"--detach\b", "--detach WHEN", "--detach"),
        ("render --help", r"(?<!-)-o\b", "-f", "-o is --output"),
        ("serve --help", "MEMIFS_QUEUE", "MEMIFS_BACKLOG", "--queue from MEMIFS_QUEUE"),
        ("serve --help", r"\b64\b", "32", "--queue = 64"),
        (run, '"lower"', '"low"', ".lower"),
        (run, '"states"', '"size"', ".components[].states"),
        (run, r'"entropy": *([\d.]+)', r'"entropy": "\1"', ".entropy: float"),
    ]:
        changed = edited(transcript, line, pattern, replacement)
        assert f"memifs {line} has lost: {lost}" in breaches_of(release, changed)

    failing = transcript | {run: (2, "", "error")}
    assert f"memifs {run} has lost: exits with 0" in breaches_of(release, failing)
    fewer = {line: done for line, done in transcript.items() if line != "jobs cancel --help"}
    assert breaches_of(release, fewer) == ["memifs jobs cancel --help is gone"]
    assert breaches_of(release, edited(transcript, run, "^{", '{"new": 1, ')) == []
