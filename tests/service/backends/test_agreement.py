import sys

import numpy as np
import pytest

import memifs
from scripts.server_process import ServerProcess

CASES = {
    "pair rules": ("weighted-pairs", {}),
    "reducible": ("gasket-chain", {}),
    "singular map": ("fern", {}),
    "turns": ("koch", {"address": "2313" * 12}),
    "graph": ("twindragon-boundary", {}),
    "line": ("weighted-cantor", {}),
    "space": ("tetrahedron", {"angle": (40, 10)}),
    "cut by the view": ("triple-441", {"view": "0.31,0.2,0.77,0.5"}),
}


@pytest.mark.parametrize("algorithm", ["chaos", "deterministic"])
@pytest.mark.parametrize("case", CASES)
def test_one_seed_gives_one_array_on_every_backend(client, on, case, algorithm):
    model, more = CASES[case]
    options = {"size": (150, 110), "samples": 200_000, "seed": 7, "algorithm": algorithm, **more}
    expected = client.render_array(model, backend="numpy", **options)
    assert expected.any()
    np.testing.assert_array_equal(on.render_array(model, **options), expected)


def test_threads_do_not_change_the_array(client, tmp_path):
    options = {"size": (2500, 1100), "samples": 4e7, "seed": 3}
    expected = client.render_array("fern", backend="numpy", **options)
    for threads in 1, 2, 7:
        with (
            ServerProcess(tmp_path, "--threads", threads) as server,
            memifs.Client(server.address) as remote,
        ):
            np.testing.assert_array_equal(remote.render_array("fern", **options), expected)


def test_another_seed_gives_another_array(client):
    one, other = (client.render_array("gasket", size=64, samples=1e4, seed=s) for s in (1, 2))
    assert (one != other).any()


def test_auto_says_why_not_and_a_named_backend_never_falls_back(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    with memifs.Client() as client:
        report = client.render("gasket", size=8, samples=100).info["report"]
        assert report.backend != "cuda"
        assert "cuda: CuPy is not installed" in report.backend_note
        with pytest.raises(memifs.BackendError, match="cuda12 and cuda13"):
            client.render("gasket", size=8, backend="cuda")
