"""The files that a release leaves with its users: model files, pictures and a data folder.

Each public function writes one kind, and returns what the tests need to know of them.
"""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import memifs
from scripts.server_process import ServerProcess, wait_for

# Between them, and with a reduction for `base` and `word`, these use every key of the model file.
_MODELS: dict[str, dict[str, Any]] = {
    "words": {
        "name": 'Größe "α"',
        "order": "applied",
        "forbidden": ["left left top"],
        "transitions": [[1, 2, 1], [1, 0, "1/3"], [1, 1, 0.5]],
        "maps": [
            {"label": "left", "scale": "1/3", "offset": [0, 0], "weight": 2},
            {"label": "right", "scale": 0.4, "rotate": 90, "offset": [1, 0], "weight": "1/7"},
            {"label": "top", "matrix": [[0.25, 0], [0, 0.25]], "offset": [0.1, "2/3"]},
        ],
    },
    "allowed": {
        "allowed": ["11", "12", "23", "31", "32"],
        "maps": [{"scale": "1/3", "offset": at} for at in ([0, 0, 0], [1, 0, 0], [0, 1, 1])],
    },
    "graph": {
        "start": ["even"],
        "edges": [
            {"from": "even", "map": "1", "to": "even"},
            {"from": "even", "map": "2", "to": "odd"},
            {"from": "odd", "map": "2", "to": "even"},
        ],
        "maps": [{"scale": "1/3", "offset": [0]}, {"scale": "-1/3", "offset": [1]}],
    },
}
# Small, yet with enough samples that noise hides no change of tone. They use every render option.
_CHAOS: dict[str, Any] = {"size": 80, "samples": 4_000_000}
_PICTURES: dict[str, tuple[str, dict[str, Any]]] = {
    "plain": ("fern", _CHAOS),
    "weighted": ("weighted-pairs", _CHAOS | {"palette": "ocean", "view": "0,0,1,1", "seed": 7}),
    "by-address": ("triple-441", _CHAOS | {"color": "address"}),
    "antialiased": ("dragon", _CHAOS | {"antialias": 2, "palette": "forest", "size": "96x64"}),
    "on-white": ("fern", _CHAOS | {"background": "white", "backend": "auto"}),
    "in-space": ("tetrahedron", _CHAOS | {"angle": "20,15", "palette": "rose"}),
    "transparent": ("gasket", _CHAOS | {"transparent": True, "palette": "grey", "depth": 16}),
    "deep": ("koch", _CHAOS | {"address": "2313" * 12}),
    "strip": ("weighted-cantor", _CHAOS | {"size": "240x16"}),
    "deterministic": ("three-pairs", {"size": 80, "algorithm": "deterministic"}),
    "deterministic-by-address": (
        "koch",
        {"size": 80, "algorithm": "deterministic", "color": "address", "antialias": 2},
    ),
}
_SMALL_JOB: dict[str, Any] = {"size": 16, "samples": 1000}
# A flat picture has small tiles, and this many samples make several, slow enough to stop between.
_LONG_JOB: dict[str, Any] = {"size": "512x4", "view": "0,0,1,1", "samples": 100_000_000}


def write_models(client: memifs.Client, folder: Path) -> dict[str, Any]:
    folder.mkdir()
    models = {name: memifs.Model.from_dict(data) for name, data in _MODELS.items()}
    models["reduced"] = client.reduce("triple-441", "minimal").model
    for name, model in models.items():
        model.save(folder / f"{name}.toml")
        model.save(folder / f"{name}.json")
    return {
        name: {"id": client.create_model(model).id, "dimension": client.dimension(model).dimension}
        for name, model in models.items()
    }


def write_pictures(client: memifs.Client, folder: Path) -> dict[str, Any]:
    folder.mkdir()
    for name, (model, options) in _PICTURES.items():
        client.render_file(model, folder / f"{name}.png", **options)
    return {name: {"model": model, "options": how} for name, (model, how) in _PICTURES.items()}


def write_data_folder(archive: Path) -> dict[str, Any]:
    """As a zip file, since SQLite's pages are mostly empty, and change when they are opened."""
    with TemporaryDirectory() as folder:
        facts = _interrupt_a_server(Path(folder))
        shutil.make_archive(str(archive.with_suffix("")), "zip", folder)
    return facts


def _interrupt_a_server(folder: Path) -> dict[str, Any]:
    """A server is killed with a job done, one cancelled, one half made and one still waiting."""
    requests = {"done": _SMALL_JOB, "cancelled": _LONG_JOB, "half": _LONG_JOB, "queued": _SMALL_JOB}
    with (
        ServerProcess(folder, "--backend", "numpy", "--threads", 1) as server,
        memifs.Client(server.address) as client,
    ):
        stored = client.create_model("triple-441")
        jobs: dict[str, dict[str, Any]] = {}
        for name, options in requests.items():
            job = client.submit_job(stored, request_id=name, **options)
            if name == "done":
                job = client.watch_job(job)
            elif name == "cancelled":
                client.cancel_job(job)
            jobs[name] = {"id": job.id, "sha256": job.sha256, "options": options}
        wait_for(lambda: client.get_job(jobs["half"]["id"]).progress > 0.25)
        server.kill()
    if not list(folder.glob(f"memifs-jobs/{jobs['half']['id']}/tiles-*")):
        raise RuntimeError("the job ended before the server was killed; give it more samples")
    return {"model": stored.to_dict(), **jobs}
