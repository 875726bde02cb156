import math

import numpy as np
import pytest

from memifs import Driven, ForcedOrbit, Symbols
from support.reference import EXPECTED, UNIT, square

BAHAR = EXPECTED["bahar-minimal-forbidden-words-to-length-4"]


def test_a_genome_is_drawn_with_jeffreys_corners(client, tmp_path):
    records = ["".join(np.random.default_rng(i).choice(list("AACGT"), 3000)) for i in range(2)]
    (tmp_path / "a.fa").write_text(f">a\n{records[0]}N{records[1]}\n")
    corners, expected = {"A": (0, 0), "C": (0, 1), "G": (1, 1), "T": (1, 0)}, np.zeros((16, 16))
    for record in records:
        point = np.array([0.5, 0.5])
        for i, base in enumerate(record):
            point = (point + corners[base]) / 2
            expected[15 - int(16 * point[1]), int(16 * point[0])] += i >= 3
    np.testing.assert_array_equal(client.render_array(Driven(tmp_path / "a.fa"), size=16), expected)


def test_symbols_drive_the_maps_with_their_labels(client):
    counts = client.render_array(Driven(Symbols("42" * 50), square()), size=4, view=UNIT)
    assert np.argwhere(counts).tolist() == [[1, 3], [2, 3]]


@pytest.mark.parametrize("w", BAHAR)
def test_bahars_tables(client, w):
    found = client.forced_ifs(float(w), 4)
    assert list(found.forbidden) == BAHAR[w]
    assert 0 <= found.dimension < 0.05 < found.rules_dimension < 1


def test_the_random_orbit_stays_on_the_curves_of_equation_2(client):
    random, (x, y), points = np.random.default_rng(0), (100, 100), []
    for n, a in enumerate(random.choice([0.9, 1], 50_000)):
        x, y = (
            0.3 * math.sin(n / 0.16) * (a * x + y) + 0.1,
            0.45 * math.cos(n / 0.16) * (x + y) + 0.2,
        )
        points.append((x, y))
    picture = client.render(ForcedOrbit(0.16), size=400)
    assert client.distance(picture, np.array(points[100:])).distance < 0.005
