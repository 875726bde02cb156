"""Blends, palettes, gamma, and the look of a flame."""

import shutil

import numpy as np
import pytest
from PIL import Image

import memifs
from benchmarks.flam3 import run_flam3
from support.reference import UNIT, square

# On [0, 1], a blend of 0 and 1 in halves is the binary expansion of x itself.
HALVES = [{"scale": "1/2", "offset": [i / 2], "color": i, "color_speed": "1/2"} for i in (0, 1)]
FLAME = """<flame size="160 120" center="0.5 0.4" scale="110" rotate="20" background="0 0 0.2"
  quality="500" {shading} estimator_radius="0" filter="0">
  <xform weight="1" color="0" linear="1" coefs="0.6 0 0 0.6 0 0"/>
  <xform weight="2" opacity="{opacity}"
    color="1" symmetry="0.4" linear="1" coefs="0.6 0.1 -0.1 0.6 0.4 0"/>
  <xform weight="1" color="0.4" linear="1" coefs="0.5 0 0 0.6 0.2 0.4"/>
  <palette count="256" format="RGB">{palette}</palette>
</flame>"""


def picture(client, model, **options):
    return np.array(client.render(model, background="black", **options)).astype(float)


@pytest.mark.parametrize("backend", ["numpy", "auto"])
def test_a_blend_weighs_outer_letters_most(client, backend):
    options = {"size": (64, 1), "view": "0,1", "samples": 10**6, "backend": backend}
    red, _, blue = picture(
        client, {"maps": HALVES}, color="blend", palette=["red", "blue"], **options
    )[0].T
    np.testing.assert_allclose(blue / (red + blue), (np.arange(64) + 0.5) / 64, atol=0.02)


def test_a_deep_view_has_as_many_colours_as_the_whole(client):
    whole, deep = (
        picture(client, square(), color="blend", size=64, samples=10**6, **view)[4:-4, 4:-4]
        for view in ({"view": UNIT}, {"address": "1423" * 50})
    )
    assert deep.std(axis=(0, 1)) == pytest.approx(whole.std(axis=(0, 1)), rel=0.15)


def test_a_map_may_name_its_colour(client, tmp_path):
    names = "red", "#00ff00", "blue", "white"
    maps = [each | {"color": name} for each, name in zip(square()["maps"], names, strict=True)]
    memifs.Model.from_dict({"maps": maps}).save(path := tmp_path / "model.toml")
    found = picture(client, path, color="address", size=2, view=UNIT, samples=1000)
    assert np.sign(found).tolist() == [[[0, 0, 1], [1, 1, 1]], [[1, 0, 0], [0, 1, 0]]]


def test_a_palette_may_be_matplotlibs(client):
    colormaps = pytest.importorskip("matplotlib").colormaps
    options = {"size": (16, 1), "view": "0,1", "samples": 10**6, "color": "blend"}
    found = picture(client, {"maps": HALVES}, palette="viridis", **options)[0]
    wanted = colormaps["viridis"]((np.arange(16) + 0.5) / 16)[:, :3]
    np.testing.assert_allclose(found / found.max(), wanted / wanted.max(), atol=0.03)


def test_gamma_and_brightness_follow_their_formula(client):
    options = {"size": 32, "samples": 10**6, "palette": ["black", "white"], "transparent": True}
    plain = picture(client, "weighted-pairs", **options) / 255
    changed = picture(client, "weighted-pairs", gamma=2, brightness=0.8, **options) / 255
    is_lit = (plain > 0.2) & [True, False, False, False]
    assert is_lit.any()
    np.testing.assert_allclose(changed[is_lit], (0.8 * plain[is_lit]) ** 0.5, atol=0.03)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"palette": "virdis"}, "palette"),
        ({"palette": ["red", "bluish"]}, "bluish"),
        ({"gamma": -1}, "gamma"),
        ({"color": "blend", "algorithm": "deterministic"}, "needs the chaos game"),
    ],
)
def test_a_bad_colour_is_named(client, options, words):
    with pytest.raises(memifs.InputError, match=words):
        client.render("gasket", size=8, **options)


@pytest.mark.parametrize(
    ("shading", "opacity", "tolerance"),
    [
        ('gamma="4" brightness="4"', 1, 0.03),
        ('gamma="2" brightness="1.5" gamma_threshold="3"', 1, 0.03),
        ('gamma="3" brightness="8" highlight_power="1"', 1, 0.03),
        ('gamma="3" brightness="8" highlight_power="0"', 1, 0.03),
        ('gamma="2" brightness="1"', 0, 0.03),
        ('gamma="3" brightness="1" vibrancy="0.2"', 1, 0.1),  # which is only approximated
    ],
)
def test_a_flame_looks_as_it_does_in_flam3(client, tmp_path, shading, opacity, tolerance):
    if not shutil.which("flam3-render"):
        pytest.skip("flam3-render is not installed (Debian's package flam3-utils)")
    palette = "".join(f"{255 - i:02x}{i:02x}{abs(255 - 2 * i):02x}" for i in range(256))
    text = FLAME.format(shading=shading, opacity=opacity, palette=palette)
    run_flam3(text, tmp_path / "theirs.png")
    theirs = np.array(Image.open(tmp_path / "theirs.png").convert("RGB")).astype(float)
    (tmp_path / "a.flame").write_text(text)
    ours = np.array(client.render(tmp_path / "a.flame", samples=10**7))
    assert np.abs(ours - theirs).mean() < tolerance * np.abs(theirs - theirs[0, 0]).mean()


def test_a_flames_gamma_does_not_follow_its_png_into_another_colouring(client, tmp_path):
    options = {"size": 32, "samples": 10**5}
    client.render_file("gasket", path := tmp_path / "a.png", color="flame", gamma=4, **options)
    again = picture(client, path, color="density")
    np.testing.assert_array_equal(again, picture(client, "gasket", **options))
