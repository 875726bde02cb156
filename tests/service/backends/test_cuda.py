from contextlib import closing, contextmanager

import numpy as np
import pytest

import memifs
from memifs_service.backends import cuda
from scripts.nvrtc import ARCHITECTURES, compile_kernels
from support import reference
from support.cupy_double import Double

KERNELS = {"walk", "plot", "cover", "box_keys", "tally", "count_blocks"}
POINTS = np.random.default_rng(0).random((3000, 2))
RENDERS = [
    {"size": 32, "samples": 60_000},  # windows that fit shared memory
    {"size": (300, 200), "samples": 20_000, "view": "0.2,0.3,0.7,0.6"},
    {"size": 64, "algorithm": "deterministic"},
]


@contextmanager
def on_double(**how):
    with closing(Double(**how)) as double, memifs.Client() as client:
        with double.installed():
            client.info()
        yield double, client


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_every_kernel_compiles_with_no_spills(architecture):
    pytest.importorskip("cupy", reason="CuPy, for NVRTC, installs only on Linux")
    kernels = compile_kernels(cuda.source(), cuda.OPTIONS, architecture)
    assert {name: each.spilled for name, each in kernels.items()} == dict.fromkeys(KERNELS, 0)


def test_the_spill_check_sees_a_spill():
    pytest.importorskip("cupy", reason="CuPy, for NVRTC, installs only on Linux")
    starved = compile_kernels(cuda.source(), (*cuda.OPTIONS, "--maxrregcount=24"), 75)
    assert starved["cover"].spilled > 0


@pytest.mark.parametrize("sanitizer", ["address,undefined", "thread"])
def test_kernels_are_clean_under_the_sanitizers(sanitizer):
    with on_double(sanitizer=sanitizer) as (double, client):
        for model in "three-pairs", "tetrahedron":
            for options in RENDERS:
                np.testing.assert_array_equal(
                    client.render_array(model, backend="cuda", **options),
                    client.render_array(model, backend="numpy", **options),
                )
        for shape in POINTS, POINTS.reshape(75, 80) < 0.1:
            ours, expected = (client.boxcount(shape, backend=name) for name in ("cuda", "numpy"))
            assert ours.all_counts == expected.all_counts
        assert set(double.launched) == KERNELS
        assert double.complaints() == ""


@pytest.mark.parametrize(
    ("sanitizer", "right", "wrong", "complaint"),
    [
        ("thread", "window[i] = 0;\n    __syncthreads();", "window[i] = 0;", "data race"),
        ("address,undefined", "pieces[blockIdx.x]", "pieces[blockIdx.x + 1]", "overflow"),
    ],
)
def test_the_double_catches_a_faulty_kernel(sanitizer, right, wrong, complaint):
    with on_double(sanitizer=sanitizer, edit=lambda c: c.replace(right, wrong)) as (double, client):
        with pytest.raises(memifs.MemifsError):
            client.render_array("gasket", **RENDERS[0])
        assert complaint in double.complaints()


@pytest.mark.parametrize("wrong", [8, np.uint64(8), np.zeros(1)])
def test_the_double_refuses_an_argument_that_cupy_would_pass(wrong):
    with closing(Double()) as double, double.installed():
        backend = cuda.CudaBackend()
        arrays = backend.upload(POINTS), backend.zeros((len(POINTS),), np.uint64)
        backend.launch("box_keys", len(POINTS), np.int32(2), np.int32(8), *arrays)
        with pytest.raises(AssertionError):
            backend.launch("box_keys", len(POINTS), np.int32(2), wrong, *arrays)


def test_a_model_stays_on_the_device_between_requests():
    with on_double() as (double, client):
        client.render_array("three-pairs", **RENDERS[0])
        double.launched.clear()
        double.uploads = 0
        client.render_array("three-pairs", **RENDERS[0])
        assert set(double.launched) == {"plot"}
        assert double.uploads == len(double.launched)  # each launch's pieces, and no tables


def test_running_out_of_memory_shrinks_the_batch(client):
    cover = {"size": 128, "algorithm": "deterministic", "view": reference.UNIT}
    with on_double() as (double, small):
        double.largest = 90_000
        marks = small.render_array("three-pairs", **cover)
        assert double.refused
        double.largest, double.refused = 10_000, 0
        counts = small.boxcount(POINTS).all_counts
        assert double.refused
        double.largest = 100
        with pytest.raises(memifs.BackendError, match="out of memory, even for the smallest"):
            small.render_array("gasket", **cover)
    np.testing.assert_array_equal(marks, client.render_array("three-pairs", **cover))
    assert counts == client.boxcount(POINTS).all_counts
