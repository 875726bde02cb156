import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.ndimage import binary_dilation

import memifs
from support import brute, reference
from support.reference import EXPECTED, UNIT, square

WEIGHTED_PAIRS = np.tile([0.1, 0.2, 0.3, 0.4], (4, 1))
WEIGHTED_PAIRS[[3, 2, 1], [0, 1, 2]] = 0


def variation(counts, masses):
    return np.abs(counts / counts.sum() - masses).sum() / 2


def assert_no_noisier_than_independent_samples(counts, masses):
    independent = np.random.default_rng(0).multinomial(counts.sum(), masses.ravel() / masses.sum())
    assert variation(counts, masses) <= 1.2 * variation(independent, masses.ravel())


@pytest.mark.parametrize("name", reference.UNIT_SQUARE)
def test_every_allowed_cell_is_hit_and_nothing_far_from_one(client, name):
    hit = client.render_array(reference.path(name), size=128, view=UNIT) > 0
    allowed = brute.cells(brute.Language.of_reference(name), 7)
    assert hit[allowed].all()
    assert not hit[~binary_dilation(allowed, np.ones((3, 3)))].any()


@pytest.mark.parametrize(("depth", "samples"), [(4, 1e3), (7, 1e5), (7, 1e7), (9, 1e6), (9, 3e8)])
def test_speed_is_not_bought_with_noise(client, depth, samples):
    counts = client.render_array("weighted-pairs", size=2**depth, view=UNIT, samples=samples)
    assert_no_noisier_than_independent_samples(counts, brute.game_masses(WEIGHTED_PAIRS, depth))


def test_masses_of_the_regions(client):
    counts = client.render_array("weighted-pairs", size=2, view=UNIT, samples=1e8)
    expected = EXPECTED["weighted-pairs"]["mass_of_regions_1_to_4"]
    assert list(counts[::-1].ravel() / 1e8) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("order", ["applied", "address"])
def test_a_transition_multiplies_the_weight_of_the_later_map(client, order):
    factors = np.array([[1, 3, 0, 1], [0.5, 1, 1, 2], [1, 0, 1, 1], [4, 1, 1, 0]])
    model = memifs.load("weighted-pairs").to_dict() | {"forbidden": [], "order": order}
    model["transitions"] = factors if order == "applied" else factors.T
    counts = client.render_array(model, size=32, view=UNIT, samples=1e6)
    masses = brute.game_masses(factors * [1, 2, 3, 4], 5)
    assert_no_noisier_than_independent_samples(counts, masses)


def weighted(*rows):
    return {"maps": [{"matrix": m, "offset": o, "weight": w} for m, o, w in rows]}


AFTER_TWO_STEPS = weighted(([[0, 1.3], [0.2, 0]], [0, 0], 1), ([[0, -1.2], [0.3, 0]], [1, 0.3], 1))
ON_AVERAGE = weighted(([[1.1, 0.2], [-0.2, 1.1]], [0.1, 0], 1), ([[0.3, 0], [0, 0.3]], [1, 0], 1))


@pytest.mark.parametrize(
    ("model", "view"),
    [
        (memifs.load("fern").to_dict(), (-3, 0.1, 3.1, 10)),
        (AFTER_TWO_STEPS, (-1, -1, 2, 1)),
        (ON_AVERAGE, (0, -1, 3, 1)),
    ],
    ids=["fern", "after two steps", "on average"],
)
def test_the_picture_is_that_of_plain_walkers(client, model, view):
    x, y = brute.chaos_game(memifs.Model.from_dict(model), 60_000).T
    plain = np.histogram2d(-y, x, 8, [(-view[3], -view[1]), (view[0], view[2])])[0]
    counts = client.render_array(model, size=8, view=view, samples=1e7)
    assert variation(counts, plain / plain.sum()) < 0.015
    assert counts.sum() == pytest.approx(1e7, rel=0.01)


def test_what_each_kind_of_contraction_allows(client):
    assert client.dimension(AFTER_TWO_STEPS).status == "upper_bound"
    assert client.render_array(AFTER_TWO_STEPS, size=64, algorithm="deterministic").any()
    with pytest.warns(memifs.MemifsWarning, match="only on average"):
        client.render(ON_AVERAGE, size=64, samples=1e5)
    with pytest.raises(memifs.InputError, match="needs a bounded attractor"):
        client.dimension(ON_AVERAGE)
    with pytest.raises(memifs.InputError, match=r"diverge.*map '2' stretches by 3"):
        client.render(reference.line([0.5, 3]))


@pytest.mark.parametrize(
    ("name", "view"),
    [("fern", "0.3,2,0.9,2.7"), ("koch", "0.1,0,0.45,0.1"), ("gasket-chain", "0.7,0.6,0.93,0.99")],
)
def test_the_samples_asked_for_land_in_the_view(client, name, view):
    counts = client.render_array(name, size=200, view=view, samples="3e6")
    assert counts.sum() == pytest.approx(3e6, rel=0.01)


def test_counts_never_wrap(client):
    point = {"maps": [{"scale": 0.5, "offset": [0.15, 0.15]}]}
    counts = client.render_array(point, size=4, view=UNIT, samples=1e10)
    assert counts[2, 1] == counts.sum() == 10**10


@pytest.mark.parametrize("address", [None, "11"])
@pytest.mark.parametrize("offset", [[0, 0.5], [1e40, -0.49], [0.5, 0, 1]])
def test_a_single_point_is_framed(client, offset, address):
    point = {"maps": [{"scale": 0.3, "rotate": 180, "offset": offset}]}
    assert client.render_array(point, size=33, samples=9, address=address)[16, 16] == 9


def test_wide_counters_count_the_same(on, monkeypatch):
    options = {"size": 100, "samples": 3e5}
    expected = on.render_array("fern", **options)
    monkeypatch.setattr("memifs_service.rendering.chaos._NARROW_COUNTER_LIMIT", 1000)
    np.testing.assert_array_equal(on.render_array("fern", **options), expected)


@pytest.mark.parametrize("color", ["density", "address"])
def test_the_layout_of_tiles_changes_nothing(client, monkeypatch, color):
    options = {"size": (700, 500), "samples": 3e6, "color": color, "view": "-2,1,2,8"}
    expected = client.render("fern", **options).tobytes()
    monkeypatch.setattr("memifs_service.rendering.chaos._LONG_TILE_SAMPLES", 10**5)
    assert client.render("fern", **options).tobytes() == expected


def test_samples_are_far_less_noisy_than_independent_ones(client):
    counts = client.render_array("weighted-pairs", size=256, view=UNIT, samples=1e8)
    masses = brute.game_masses(WEIGHTED_PAIRS, 8)
    independent = np.random.default_rng(0).multinomial(10**8, masses.ravel() / masses.sum())
    assert variation(counts, masses) < 0.08 * variation(independent, masses.ravel())


def test_progress_follows_the_samples_within_a_tile(client, monkeypatch):
    """The picture is one tile, so counting tiles would go from nothing to all."""
    monkeypatch.setattr("memifs_service.parallel.POLL_SECONDS", 0.002)
    monkeypatch.setattr("memifs_service.rpc.services.renders._PROGRESS_SECONDS", 0)
    told = []
    client.render_array("dragon", size=100, samples=1.5e8, backend="numpy", progress=told.append)
    assert told == sorted(told)
    assert max(np.diff(told)) < 0.35


def test_a_line_is_a_strip(client):
    counts = client.render_array("weighted-cantor", size=(9, 4), view=UNIT, samples=1e6)
    p = float(memifs.load("weighted-cantor").maps[0].weight)
    expected = np.kron([p, 0, 1 - p], [p, 0, 1 - p])
    np.testing.assert_allclose(counts, np.tile(expected * 1e6 / 4, (4, 1)), atol=5)


@pytest.mark.parametrize(
    ("angle", "seen"), [((0, 0), (0.3, 0.6)), ((90, 0), (-0.8, 0.6)), ((0, 90), (0.3, -0.8))]
)
def test_space_is_projected_from_the_chosen_angle(client, angle, seen):
    point = {"maps": [{"scale": 0.5, "offset": [0.15, 0.3, 0.4]}]}
    counts = client.render_array(point, size=16, view=(-1, -1, 1, 1), angle=angle, samples=9)
    assert counts[math.floor(8 - 8 * seen[1]), math.floor(8 + 8 * seen[0])] == 9


@pytest.mark.parametrize("algorithm", ["chaos", "deterministic"])
@pytest.mark.parametrize("view", ["5,5,6,6", "0.6,0.6,0.9,0.9", "0.5,0.5000001,0.5000001,0.6"])
def test_a_view_that_misses_says_so(client, view, algorithm):
    with pytest.raises(memifs.InputError, match="view misses the attractor"):
        client.render_array(square(forbidden=["4"]), size=64, view=view, algorithm=algorithm)


@pytest.mark.parametrize("name", memifs.gallery())
def test_the_default_view_holds_the_set_and_little_else(client, name):
    hit = client.render_array(name, samples=1e6) > 0
    rows, columns = np.nonzero(hit)
    assert max(hit.shape) == 1024
    assert not hit[:, [0, -1]].any()
    assert max(np.ptp(rows), np.ptp(columns)) > 0.88 * 1024


def cell_view(word):
    row, column = brute.cell(brute.parsed(word))
    side = Fraction(1, 2 ** len(word))
    return column * side, 1 - (row + 1) * side, (column + 1) * side, 1 - row * side


@pytest.mark.parametrize("algorithm", ["chaos", "deterministic"])
@pytest.mark.parametrize("letters", [100, 900])
def test_a_view_of_1e_minus_30_or_less_is_as_sharp_as_the_whole(client, algorithm, letters):
    """Map 4 is a rome, so a cell whose address ends in it holds a copy of the whole set."""
    view = cell_view("2134" * (letters // 4))
    counts = client.render_array("three-pairs", size=256, view=view, algorithm=algorithm)
    expected = brute.cells(brute.Language.of_reference("three-pairs"), 8)
    np.testing.assert_array_equal(counts > 0, expected)


@pytest.mark.parametrize("algorithm", ["chaos", "deterministic"])
def test_a_deep_view_of_turned_maps_is_a_copy_of_the_whole(client, algorithm):
    """Koch's maps 2 and 3 turn by opposite angles, so "23" is x → x/9 + T2(T3(0)) exactly."""
    root3 = Fraction(math.isqrt(3 * 10**120), 10**60)
    corner = np.array([Fraction(1, 3), root3 / 9]) * sum(Fraction(1, 9**k) for k in range(32))
    box = np.array([Fraction(x) for x in ("0.013", "-0.0417", "0.987", "0.3")])
    options = {"size": (600, 200), "algorithm": algorithm}
    whole = client.render_array("koch", view=list(box), **options) > 0
    deep = client.render_array("koch", view=list(np.tile(corner, 2) + box / 9**32), **options) > 0
    assert (whole != deep).sum() < whole.sum() / 50


def test_an_address_frames_its_part_of_the_set(client):
    word = "2134" * 25
    picture = client.render("three-pairs", size=200, address=word)
    (x0, y0, x1, y1), (left, bottom, right, top) = (
        map(Fraction, picture.info["report"].view),
        cell_view(word),
    )
    assert x0 < left < right < x1 < x0 + (right - left) * Fraction(11, 10)
    assert y0 < bottom < top < y1


def test_a_deep_view_across_slanting_slivers_finds_them(client):
    with pytest.warns(memifs.MemifsWarning, match="slivers"):
        counts = client.render_array("fern", size=64, address="2324" * 200, samples=1e5)
    assert counts.sum() == pytest.approx(1e5, rel=0.02)


def test_an_empty_address_says_so(client):
    with pytest.raises(memifs.InputError, match="'2441' is empty"):
        client.render("triple-441", address="2441")
