"""Every kind of task finishes on a GPU with little memory, and gives the same result."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import memifs
from support import reference
from support.cupy_double import client_on_double

BUDGET = 1 << 20
# A window of a model's boxes cannot be divided, and takes over a megabyte.
LARGER_BUDGETS = {"boxes of a model": 4 << 20, "boxes of a model in space": 4 << 20}
RANDOM = np.random.default_rng(0)
POINTS = RANDOM.random((100_000, 2)) ** 2
PIXELS = RANDOM.integers(1, 9, (1100, 1300), np.uint8) * (RANDOM.random((1100, 1300)) < 0.1)
COLOUR = {"size": 300, "color": "address", "antialias": 2}


def boxes(shape):
    return lambda client: replace(client.boxcount(shape, q=[0, 2]), backend="")


def inferred(client):
    view = reference.UNIT
    marks = client.render_array("three-pairs", size=128, algorithm="deterministic", view=view)
    return client.infer(memifs.Picture(marks, view=view), "square").forbidden


TASKS = {
    "chaos, npy": lambda client: client.render_array("fern", size=900, samples=1e6).tobytes(),
    "chaos, PNG": lambda client: client.render("three-pairs", samples=1e6, **COLOUR).tobytes(),
    "deterministic, npy": lambda client: client.render_array(
        "koch", size=1500, algorithm="deterministic"
    ).tobytes(),
    "deterministic, PNG": lambda client: client.render(
        "three-pairs", algorithm="deterministic", **COLOUR
    ).tobytes(),
    "boxes of a model": boxes("weighted-pairs"),
    "boxes of a model in space": boxes("tetrahedron"),
    "boxes of points": boxes(POINTS),
    "boxes of a picture": boxes(memifs.Picture(PIXELS)),
    "distance": lambda client: client.distance("gasket", "three-pairs"),
    "infer": inferred,
}


@pytest.mark.parametrize("name", TASKS)
def test_a_task_gives_the_same_result_in_little_memory(client, name):
    with client_on_double() as (double, small):
        double.budget = LARGER_BUDGETS.get(name, BUDGET)
        assert TASKS[name](small) == TASKS[name](client)
        assert double.refused
        assert small.info().backend == "cuda"


def test_so_do_many_tasks_at_once(client):
    tasks = [task for name, task in TASKS.items() if name not in LARGER_BUDGETS]
    with client_on_double() as (double, small), ThreadPoolExecutor(len(tasks)) as threads:
        double.budget = BUDGET
        assert list(threads.map(lambda task: task(small), tasks)) == [x(client) for x in tasks]
        assert small.info().backend == "cuda"


def test_a_task_that_cannot_fit_says_so_and_the_gpu_goes_on():
    with client_on_double() as (double, small):
        double.budget = 2000
        with pytest.raises(memifs.BackendError, match="out of memory, even for the smallest"):
            small.render("gasket", size=64, samples=1e4)
        double.budget = BUDGET
        assert small.render("gasket", size=64, samples=1e4).info["report"].backend == "cuda"
