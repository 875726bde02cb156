import pytest

import memifs
from memifs_service.backends import cuda
from memifs_service.backends.backend import FaultyKernelError
from memifs_service.selftest.comparison import check_tiny_cases
from support.cupy_double import Double
from support.trials import on_double

SMALL = {"size": 8, "samples": 100}


def faulty(code):
    """The tally of points loses one pair in each group."""
    right = "item * call.group + lane()"
    assert right in code
    return code.replace(right, f"{right} + 1")


@pytest.fixture
def faulty_client():
    double = Double(edit=faulty)
    with double.installed(), memifs.Client() as client:
        yield client
    double.close()


def test_the_tiny_cases_launch_every_kernel():
    with on_double() as (double, backend):
        check_tiny_cases(backend)
        assert set(double.launched) == set(cuda.kernel_names())


# What a scatter marks is marked again if it is missing, so only a wrong mark could show.
@pytest.mark.parametrize("kernel", [x for x in cuda.kernel_names() if x != "descend_scatter"])
def test_the_tiny_cases_notice_a_kernel_that_does_nothing(kernel):
    with on_double() as (double, backend):
        double.launches_left = 1000  # garbage can make a task go on for ever
        backend._kernels[kernel] = lambda *_: None
        with pytest.raises(FaultyKernelError):
            check_tiny_cases(backend)


def test_a_faulty_kernel_is_caught_at_the_start(faulty_client, caplog):
    report = faulty_client.render("gasket", **SMALL).info["report"]
    assert report.backend != "cuda"
    assert "cuda: it fails the check 'boxes of points' against NumPy (counts" in report.backend_note
    assert "the backend cuda is not used" in caplog.text
    assert not faulty_client.info().backends[0].available
    with pytest.raises(memifs.BackendError, match="boxes of points"):
        faulty_client.render("gasket", backend="cuda", **SMALL)
