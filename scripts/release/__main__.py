"""Record the installed release in tests/reference/releases/VERSION, where the tests find it.

Install the release, and not the checkout, in an environment of its own. Then, from the top of the
checkout, run `ENVIRONMENT/bin/python -m scripts.release`. A record is never changed afterwards.
"""

import json
import sys
from collections.abc import Mapping
from pathlib import Path

import memifs
from scripts.release import specimens
from scripts.release.commands import command_surface, transcribe
from scripts.release.contract import contract
from scripts.release.library import library_surface

RELEASES = Path(__file__).parents[2] / "tests/reference/releases"


def write_table(path: Path, table: Mapping[str, object]) -> None:
    """JSON with one line to a key."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in table.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record(folder: Path) -> None:
    folder.mkdir(parents=True)
    write_table(folder / "library.json", library_surface())
    write_table(folder / "commands.json", command_surface(transcribe()))
    (folder / "protos.binpb").write_bytes(contract().SerializeToString())
    write_table(folder / "data.json", specimens.write_data_folder(folder / "data.zip"))
    with memifs.Client() as client:
        write_table(folder / "models.json", specimens.write_models(client, folder / "models"))
        write_table(folder / "pictures.json", specimens.write_pictures(client, folder / "pictures"))


if __name__ == "__main__":
    if (RELEASES / memifs.__version__).exists():
        sys.exit(f"release {memifs.__version__} is already recorded")
    record(RELEASES / memifs.__version__)
