"""`make test` runs this at the newest versions of the dependencies, and again at the lowest."""

import os
import tomllib
from importlib.metadata import version

import pytest
from packaging.requirements import Requirement
from PIL import Image

import memifs
from scripts import lowest
from support.reference import EXPECTED

DIMENSION = pytest.approx(EXPECTED["triple-441"]["dimension"])
SMALL = ["--size", "64", "--samples", "1e5"]


def test_the_commands_render_reduce_and_measure(run, tmp_path):
    assert run("render", "triple-441", "-o", "a.png", *SMALL, "--json").json["samples"] == 10**5
    assert run("reduce", "a.png", "-o", "one-step.toml", "--json").json["maps"] == 13
    found = run("dimension", "one-step.toml", "--json").json
    assert found["dimension"] == DIMENSION
    run("spectrum", "weighted-cantor", "--q=0,1,2", "--plot", "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert "MODEL" in run("render", "-o", "a.png", status=2).stderr


@pytest.mark.parametrize("ending", ["png", "tif"])
def test_a_server_answers_calls_and_runs_a_job(remote, client, tmp_path, ending):
    found = remote.dimension("triple-441")
    assert (found.dimension, found.minimal_polynomial) == (DIMENSION, "x^3 - 2x^2 - 3x - 2")
    with pytest.raises(memifs.LimitError, match="'digits'"):
        remote.dimension("triple-441", digits=10**6)
    options = {"size": 64, "samples": 1e5}
    job = remote.submit_job("triple-441", "tiff" if ending == "tif" else ending, **options)
    remote.download_job(job, tmp_path / f"job.{ending}")
    with Image.open(tmp_path / f"job.{ending}") as picture:
        assert picture.tobytes() == client.render("triple-441", **options).tobytes()


@pytest.mark.skipif("AT_THE_FLOORS" not in os.environ, reason="only for `make test-lowest`")
def test_each_dependency_is_at_its_floor():
    for pin in map(Requirement, lowest.pins(tomllib.loads(lowest.PYPROJECT.read_text()))):
        assert version(pin.name) in pin.specifier, pin


def test_a_dependency_with_no_floor_is_refused():
    assert lowest.pin("pyvips[binary]>=3.0") == "pyvips[binary]==3.0"
    with pytest.raises(ValueError, match="NAME>=VERSION"):
        lowest.pin("numpy")
