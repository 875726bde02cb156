import math
from fractions import Fraction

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


def with_long_runs(alphabet):
    random = np.random.default_rng(len(alphabet))
    mixed = ["".join(random.choice(list(alphabet), 9)) for _ in alphabet]
    return "".join(symbol * 90 + more for symbol, more in zip(alphabet, mixed, strict=True))


def exact_counts(text, cells, side, size):
    """The orbit of the square's centre in fractions, from the first word that fixes a pixel."""
    counts, x, y = np.zeros((size, size), int), Fraction(1, 2), Fraction(1, 2)
    for length, symbol in enumerate(text, 1):
        x, y = (x + cells[symbol][0]) / side, (y + cells[symbol][1]) / side
        counts[size - 1 - int(size * y), int(size * x)] += side**length >= size
    return counts


@pytest.mark.parametrize(
    ("symbols", "side", "size"),
    [
        (1, 2, 8),
        (2, 2, 64),
        (3, 2, 16),
        (4, 2, 1),
        (4, 2, 100),
        (4, 2, 2048),
        (9, 3, 81),
        (10, 4, 64),
        (20, 5, 125),
        (26, 6, 216),
    ],
)
def test_each_word_lands_in_its_own_cell_after_a_long_run(client, symbols, side, size):
    alphabet = "abcdefghijklmnopqrstuvwxyz"[:symbols]
    text = with_long_runs(alphabet)
    cells = {symbol: (i % side, i // side) for i, symbol in enumerate(alphabet)}
    counts = client.render_array(Driven(Symbols(text)), size=size)
    np.testing.assert_array_equal(counts, exact_counts(text, cells, side, size))


def test_a_long_run_keeps_to_its_cell_under_given_maps(client):
    text, cells = with_long_runs("1234"), {"1": (0, 0), "2": (1, 0), "3": (0, 1), "4": (1, 1)}
    counts = client.render_array(Driven(Symbols(text), square()), size=32, view=UNIT)
    np.testing.assert_array_equal(counts, exact_counts(text, cells, 2, 32))


@pytest.mark.parametrize("y", [0, 1])
def test_a_flat_set_on_the_edge_of_the_view_is_not_lost(client, y):
    maps = {"maps": [{"scale": 0.5, "offset": [x, y / 2]} for x in (0, 0.5)]}
    counts = client.render_array(Driven(Symbols("1" * 99 + "2" * 99), maps), size=8, view=UNIT)
    assert counts[7 - 7 * y].sum() == 198 - 2


def test_the_alphabet_takes_the_bases_clockwise(client):
    text, cells = with_long_runs("ACGT"), {"G": (0, 0), "A": (0, 1), "T": (1, 1), "C": (1, 0)}
    counts = client.render_array(Driven(Symbols(text, "GATC")), size=8)
    np.testing.assert_array_equal(counts, exact_counts(text, cells, 2, 8))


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
