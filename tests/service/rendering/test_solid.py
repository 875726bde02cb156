"""3D sets as lit objects, against sets whose faces are known."""

from itertools import product

import numpy as np
import pytest

import memifs
from memifs_service.rendering.solid import painter
from support import brute

CUBE = {"maps": [{"scale": "1/2", "offset": x} for x in product([0, "1/2"], repeat=3)]}
SOLID = {"look": "solid"}


def picture(client, model, **options):
    return np.array(client.render(model, **SOLID | options)).astype(int)


def test_a_cubes_faces_are_flat_and_each_has_its_own_light(client):
    """From 45,30 the top is the diamond above the middle, and a side lies to each side below."""
    found = picture(client, CUBE, size=200, angle=(45, 30), color="density")
    patches = found[35:55, 85:115], found[110:140, 40:85], found[110:140, 115:160]
    assert [np.ptp(each, axis=(0, 1)).max() for each in patches] == [0, 0, 0]
    top, left, right = (each.mean() for each in patches)
    assert top > left + 10 and left > right + 10


@pytest.mark.parametrize(("turn", "seen"), [(0, [0, 0, 1]), (180, [1, 0, 0])])
def test_the_nearer_piece_hides_the_further(client, turn, seen):
    maps = [x | {"color": "blue" if x["offset"][2] else "red"} for x in CUBE["maps"]]
    found = picture(client, {"maps": maps}, size=64, angle=(turn, 0), color="address")
    assert (np.sign(found[8:-8, 8:-8]) == seen).all()


def test_a_hollow_is_darker_than_the_face_round_it(client):
    """The cube with a quarter of its front half cut away, seen square on."""
    edges = [{"from": "all", "map": str(i + 1), "to": "all"} for i in range(8)]
    edges += [{"from": "cut", "map": str(i + 1), "to": "all"} for i in range(7)]
    model = CUBE | {"edges": edges, "start": ["cut"]}
    light = picture(client, model, size=200, angle=(0, 0), view="0,0,1,1", color="density").sum(2)
    face, floor, corner = light[150, 50], light[20, 180], light[97, 103]
    assert corner < 0.9 * face and corner < floor <= face


def test_the_sponge_square_on_is_the_carpet(on):
    marks = on.render_array("sponge", size=81, view="0,0,1,1", angle=(0, 0), **SOLID) > 0
    holes = [(1 / 2, 1 / 2), *((i / 6, j / 6) for i, j in product([1, 3, 5], repeat=2))]
    assert not any(marks[int(81 * y), int(81 * x)] for x, y in holes)
    x, y, _ = brute.chaos_game(memifs.load("sponge"), 20_000).T
    assert marks[(81 * (1 - y)).astype(int).clip(0, 80), (81 * x).astype(int).clip(0, 80)].all()


def test_perspective_enlarges_the_near_face_as_a_pinhole_does(client):
    """The eye is √3/2 ÷ sin 30° from the middle, and the face 1/2 nearer."""
    options = {"size": 300, "view": "-1,-1,2,2", "angle": (0, 0), "perspective": 60}
    width = client.render_array(CUBE, **options, **SOLID)[150].sum() / 100
    assert width == pytest.approx(3**0.5 / (3**0.5 - 1 / 2), abs=0.04)  # two pixels a side


@pytest.mark.parametrize("model", ["sponge", "tetrahedron"])
def test_every_backend_gives_the_same_bytes(client, doubled, model):
    options = {"size": (50, 40), "perspective": 30}
    expected = picture(client, model, backend="numpy", **options)
    assert len(np.unique(expected)) > 100
    np.testing.assert_array_equal(picture(client, model, **options), expected)
    np.testing.assert_array_equal(picture(doubled, model, backend="cuda", **options), expected)


def test_tiles_leave_no_seams_and_a_job_gives_the_same(client, remote, monkeypatch, tmp_path):
    options = {"size": 150, "perspective": 40}
    remote.download_job(
        remote.watch_job(remote.submit_job("sponge", **options, **SOLID)), tmp_path / "a.png"
    )
    monkeypatch.setattr(painter, "_TILE", (64, 32))
    client.render_file("sponge", tmp_path / "b.png", **options, **SOLID)
    assert (tmp_path / "a.png").read_bytes() == (tmp_path / "b.png").read_bytes()


def test_the_nearest_corner_looks_the_same_at_any_depth(client):
    options = {"size": 80, "color": "density"}
    near, deep = (picture(client, "sponge", address="t" * n, **options) for n in (3, 70))
    assert np.abs(near - deep).mean() < 0.1 * near.std()


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("koch", SOLID, "needs a model in 3D"),
        ("sponge", {"perspective": 30}, "needs the look 'solid'"),
        ("sponge", SOLID | {"perspective": 120}, "from 0 to 90"),
        ("sponge", SOLID | {"view": "5,5,6,6"}, "misses the attractor"),
    ],
)
def test_what_cannot_be_solid_is_refused(client, model, options, words):
    with pytest.raises(memifs.InputError, match=words):
        client.render(model, size=32, **options)


def test_the_command_mentions_solids_and_a_recipe_keeps_the_look(run, tmp_path):
    assert "--look solid" in run("render", "tetrahedron", "--size", 32, "-o", "flat.png").stderr
    run("render", "tetrahedron", "--size", 32, "--look", "solid", "-o", "a.png")
    assert "--look" not in run("render", "a.png", "-o", "b.png").stderr
    assert (tmp_path / "a.png").read_bytes() == (tmp_path / "b.png").read_bytes()


def test_no_speck_shows_where_pieces_meet_in_a_face(client):
    light = picture(client, CUBE, size=400, color="density", antialias=1).sum(axis=2)
    around = [np.roll(light, step, axis) for step in (-1, 1) for axis in (0, 1)]
    is_in_a_face = np.ptp(around, axis=0) == 0
    assert is_in_a_face.mean() > 0.9 and (light == around[0])[is_in_a_face].all()
