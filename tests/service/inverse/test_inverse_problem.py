import numpy as np
import pytest
from scipy.spatial.distance import cdist

import memifs
from support import brute, reference
from support.reference import UNIT, square


@pytest.mark.parametrize("algorithm", ["chaos", "deterministic"])
@pytest.mark.parametrize("name", reference.UNIT_SQUARE)
def test_infer_recovers_the_minimal_words(client, name, algorithm):
    picture = client.render(reference.path(name), size=512, view=UNIT, algorithm=algorithm)
    found = client.infer(picture, square())
    assert set(map(brute.parsed, found.forbidden)) == brute.Language.of_reference(
        name
    ).minimal_empty(5)
    assert (found.depth, found.visible_depth) == (5, 7)


def test_infer_reads_a_picture_that_is_not_ours_and_says_how_deep_it_sees(client):
    picture = memifs.Picture(brute.cells(brute.Language.of_reference("triple-421"), 6), UNIT)
    with pytest.warns(memifs.MemifsWarning, match="only to length 4"):
        found = client.infer(picture, square(), 9)
    assert client.equal(found.model, "triple-421").equal


@pytest.mark.parametrize("d", [1, 2, 3])
def test_the_distance_between_points_is_exact(client, d):
    one, other = np.random.default_rng(d).normal(size=(2, 2000, d))
    table = cdist(one, other)
    expected = max(table.min(axis=0).max(), table.min(axis=1).max())
    assert client.distance(one, other).distance == pytest.approx(expected)


def test_distances_with_a_closed_form_lie_within_the_bounds(client):
    filled = memifs.Picture(np.ones((200, 200)), UNIT)
    for one, other, exact in [
        ("cantor", np.array([0.0, 1.0]), 1 / 3),
        (square(forbidden=["4"]), square(), 0.5**0.5),
        (filled, square(), 0),
        (filled, np.array([[0.5, 0.5]]), 0.5**0.5),
    ]:
        found = client.distance(one, other)
        assert found.lower <= exact <= found.upper < found.lower + 0.02


def test_the_collage_bound_for_a_shifted_attractor(client):
    """The maps halve a shift, so the collage is off by half of it, and the bound is tight."""
    picture = memifs.Picture(brute.cells(brute.Language(4, []), 8), "0.2,0,1.2,1")
    found = client.collage(square(), picture)
    assert (found.collage_distance, found.contraction) == pytest.approx((0.1, 0.5), abs=0.003)
    assert 0.2 <= found.bound < 0.21


def test_the_collage_of_rules_against_their_own_picture_is_within_pixels(client):
    picture = client.render("triple-441", size=256, view=UNIT)
    found = client.collage("triple-441", picture)
    assert found.collage_distance < 2 * found.pixel
    assert client.collage("triple-421", picture).collage_distance > 10 * found.pixel


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("name", ["gasket", "koch"])
def test_fit_comes_back_to_within_two_pixels(client, name, seed):
    random = np.random.default_rng(seed)
    rows = [
        brute.affine(m)[:2] + random.choice([-0.05, 0.05], (2, 3)) for m in memifs.load(name).maps
    ]
    rough = {"maps": [{"matrix": each[:, :2], "offset": each[:, 2]} for each in rows]}
    found = client.fit(rough, client.render(name, size=512))
    assert found.after < 2 * found.pixel < 10 * found.pixel < found.before
    assert client.distance(found.model, name).upper < 2 * found.pixel


def moved(model, shift):
    """The same set, shifted: each map x → Ax + b becomes x → A(x − shift) + b + shift."""
    rows = [brute.affine(each)[: len(shift)] for each in memifs.load(model).maps]
    maps = [{"matrix": r[:, :-1], "offset": r[:, -1] + shift - r[:, :-1] @ shift} for r in rows]
    return memifs.load(model).to_dict() | {"maps": maps}


@pytest.mark.parametrize(
    ("name", "shift"),
    [
        ("koch", [0.03, 0.04]),
        ("fern", [0.3, -0.4]),
        ("triple-441", [0.001, 0]),
        ("weighted-cantor", [7]),
    ],
)
def test_a_shifted_set_is_as_far_as_its_shift(client, name, shift):
    found, exact = client.distance(name, moved(name, np.array(shift))), np.linalg.norm(shift)
    assert found.lower <= exact <= found.upper < found.lower + 0.01 * max(exact, 0.2)
    assert found.lower <= found.distance <= found.upper


def test_distances_between_models_with_a_closed_form(client):
    segment, point = reference.line(["1/2", "1/2"]), reference.line(["1/2"])
    tetrahedron = memifs.load("tetrahedron").to_dict() | {"forbidden": []}
    for one, other, exact in [
        (reference.line(["1/4", "1/4"]), point, 4 / 3),
        (segment, reference.line(["1/2", "1/2"], forbidden=["12"]), 0.5),
        (square(), square(forbidden=["4"]), 0.5**0.5),
        (tetrahedron, tetrahedron, 0),
        ("triple-441", client.reduce("triple-441", "minimal").model, 0),
    ]:
        found = client.distance(one, other)
        assert found.lower <= exact <= found.upper < found.lower + 0.002
