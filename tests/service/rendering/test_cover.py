import numpy as np
import pytest
from scipy.ndimage import binary_dilation

import memifs
from support import brute, reference
from support.reference import EXPECTED, UNIT


@pytest.mark.parametrize("name", reference.UNIT_SQUARE)
def test_the_marked_pixels_are_as_many_as_the_allowed_cells(client, name):
    counts = [
        np.count_nonzero(
            client.render_array(
                reference.path(name), size=2**k, view=UNIT, algorithm="deterministic"
            )
        )
        for k in range(1, 11)
    ]
    assert counts == EXPECTED[name]["cells_by_depth_1_to_10"]


@pytest.mark.parametrize("name", reference.UNIT_SQUARE)
def test_the_marked_pixels_are_the_allowed_cells(on, name):
    marks = on.render_array(reference.path(name), size=64, view=UNIT, algorithm="deterministic")
    np.testing.assert_array_equal(marks > 0, brute.cells(brute.Language.of_reference(name), 6))


@pytest.mark.parametrize(
    ("name", "view"), [("fern", (-3.01, -0.1, 3, 10.2)), ("koch", (-0.013, -0.1, 1.01, 0.4))]
)
def test_no_thin_part_is_missing_and_no_mark_is_far_from_the_set(client, name, view):
    marks = client.render_array(name, size=100, view=view, algorithm="deterministic") > 0
    x, y = brute.chaos_game(memifs.load(name), 100_000).T
    hit = np.histogram2d(-y, x, 100, [(-view[3], -view[1]), (view[0], view[2])])[0] > 0
    assert marks[hit].all()
    assert not marks[~binary_dilation(hit, np.ones((3, 3)))].any()
