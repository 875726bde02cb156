"""Model files and a data folder, as a release wrote them, open and work."""

import hashlib
import json
import shutil
import sqlite3
from contextlib import closing

import pytest

import memifs
from scripts.server_process import ServerProcess

KEYS_OF_FORMAT_1 = {
    *("version", "name", "maps", "forbidden", "allowed", "transitions", "order", "edges", "start"),
    *("base", "label", "matrix", "scale", "rotate", "offset", "weight", "word"),
    *("from", "map", "to"),
}


def test_the_model_files_use_every_key(release):
    keys = set()
    for path in release.glob("models/*.json"):
        json.loads(path.read_text("utf-8"), object_hook=keys.update)
    assert keys >= KEYS_OF_FORMAT_1


@pytest.mark.parametrize("ending", ["toml", "json"])
def test_a_model_file_keeps_its_content_its_id_and_its_dimension(release, client, ending):
    for name, facts in json.loads((release / "models.json").read_text()).items():
        path = release / f"models/{name}.{ending}"
        content = json.loads(path.with_suffix(".json").read_text("utf-8"))
        assert memifs.load(path).to_dict() == content
        assert client.create_model(path).id == facts["id"]
        assert client.dimension(path).dimension == pytest.approx(facts["dimension"], abs=1e-9)


def test_a_killed_servers_folder_keeps_its_model_and_finishes_its_jobs(release, tmp_path):
    facts, data = json.loads((release / "data.json").read_text()), tmp_path / "data"
    shutil.unpack_archive(release / "data.zip", data)
    assert list(data.glob(f"memifs-jobs/{facts['half']['id']}/tiles-*"))
    with ServerProcess(data, "--keep-days", 1e6) as server, memifs.Client(server.address) as client:
        (stored,) = client.list_models()
        assert stored.to_dict().items() >= facts.pop("model").items()
        assert client.create_model(client.get_model(stored)) == stored
        assert client.dimension(stored).minimal_polynomial == "x^3 - 2x^2 - 3x - 2"
        assert [job.id for job in client.list_jobs()] == [job["id"] for job in facts.values()]

        with pytest.raises(memifs.CancelledError):
            client.watch_job(facts["cancelled"]["id"])

        done, path = facts["done"], tmp_path / "job.png"
        assert client.download_job(done["id"], path).samples == done["options"]["samples"]
        assert hashlib.sha256(path.read_bytes()).hexdigest() == done["sha256"]
        assert client.watch_job(done["id"], preview=True).preview.startswith(b"\x89PNG")
        assert client.submit_job(stored, request_id="done", **done["options"]).id == done["id"]

        # Equal bytes show that no tile from the release was mixed with unlike new ones.
        for job in facts["half"], facts["queued"]:
            client.download_job(job["id"], path)
            client.render_file(stored, tmp_path / "direct.png", **job["options"])
            assert path.read_bytes() == (tmp_path / "direct.png").read_bytes()
    with closing(sqlite3.connect(data / "memifs.db")) as db:  # so that 0.1 now refuses the folder
        assert db.execute("PRAGMA user_version").fetchone() == (2,)
