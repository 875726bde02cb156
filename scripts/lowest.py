"""Print pip's pins for the lowest version of each dependency that pyproject.toml declares.

The Makefile installs them in a second environment, which runs the main job and the generator of
the gRPC code. This script runs before anything is installed, so it needs only the standard library.
"""

import re
import tomllib
from pathlib import Path
from typing import Any

PYPROJECT = Path(__file__).parent.parent / "pyproject.toml"
# The extras that work on any machine. The CUDA ones need a GPU to show anything.
EXTRAS = ("cluster", "plot")
_FLOOR = re.compile(r"[\w.-]+(\[[\w,-]+\])?>=[\d.]+")


def pin(requirement: str) -> str:
    """Turn "name>=1.2" into "name==1.2". Any other form has no floor to try, and is refused."""
    if not _FLOOR.fullmatch(requirement):
        raise ValueError(f"{requirement!r} must have the form NAME>=VERSION")
    return requirement.replace(">=", "==")


def pins(pyproject: dict[str, Any]) -> list[str]:
    """The floors of the dependencies and of `EXTRAS`, and the tools of the group "lowest"."""
    project = pyproject["project"]
    extras = [each for name in EXTRAS for each in project["optional-dependencies"][name]]
    return [*map(pin, project["dependencies"] + extras), *pyproject["dependency-groups"]["lowest"]]


if __name__ == "__main__":
    print(*pins(tomllib.loads(PYPROJECT.read_text())), sep="\n")
