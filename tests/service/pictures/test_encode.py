import time
import zlib
from xml.etree import ElementTree

import numpy as np
import pytest
import pyvips
from PIL import Image

import memifs
from memifs_service.pictures import png
from support import brute, reference
from support.reference import UNIT

SMALL = {"size": (301, 203), "samples": 1e6}


def pixels(path, **how):
    return pyvips.Image.new_from_file(str(path), **how).numpy()


def test_shading_is_one_rising_curve_across_all_tiles(client):
    options = {"size": (2300, 1100), "samples": 3e7}
    counts = client.render_array("weighted-pairs", **options).ravel()
    grey = np.array(client.render("weighted-pairs", palette="grey", **options))[..., 0].ravel()
    curve = np.unique(counts.astype(np.int64) << 8 | grey)
    assert (np.diff(curve >> 8) > 0).all()
    assert (np.diff(curve & 255) >= 0).all()
    assert len(set(curve & 255)) > 50


@pytest.mark.parametrize("transparent", [False, True])
def test_sixteen_bits_refine_eight(client, tmp_path, transparent):
    for depth in 8, 16:
        client.render_file(
            "fern", tmp_path / f"{depth}.png", depth=depth, transparent=transparent, **SMALL
        )
    coarse, fine = pixels(tmp_path / "8.png"), pixels(tmp_path / "16.png")
    assert fine.shape == (203, 301, 3 + transparent)
    assert np.abs(fine / 257 - coarse).max() <= 0.51
    assert (fine % 257).any()


def test_the_background_and_transparency_lie_just_where_the_set_does_not(client):
    blank = client.render_array("fern", **SMALL) == 0
    clear = np.array(client.render("fern", transparent=True, **SMALL))
    white = np.array(client.render("fern", background="white", **SMALL))
    np.testing.assert_array_equal(clear[..., 3] == 0, blank)
    np.testing.assert_array_equal((white == 255).all(axis=2), blank)


def test_colour_by_address_gives_each_region_its_own(client):
    options = {"size": 64, "view": UNIT, "algorithm": "deterministic"}
    picture = np.array(client.render(reference.square(), color="address", **options))
    quarters = picture.reshape(2, 32, 2, 32, 3).swapaxes(1, 2).reshape(4, -1, 3)
    assert (quarters == quarters[:, :1]).all()
    assert len(np.unique(quarters[:, 0], axis=0)) == 4


@pytest.mark.parametrize("fine", [2, 4])
def test_antialiasing_gives_the_share_of_a_pixel_that_is_covered(client, fine):
    options = {"view": UNIT, "algorithm": "deterministic", "transparent": True}
    alpha = np.array(client.render("three-pairs", size=256 // fine, antialias=fine, **options))[
        ..., 3
    ]
    cells = brute.cells(brute.Language.of_reference("three-pairs"), 8)
    covered = cells.reshape(256 // fine, fine, -1, fine).mean(axis=(1, 3))
    np.testing.assert_allclose(alpha / 255, covered, atol=0.003)


@pytest.mark.parametrize("depth", [8, 16])
def test_a_tiff_is_a_big_pyramid_of_the_same_picture(client, tmp_path, depth):
    for name in "a.png", "a.TIF":
        client.render_file("fern", tmp_path / name, size=(1100, 700), depth=depth, samples=1e6)
    assert (tmp_path / "a.TIF").read_bytes()[:4] == b"II+\0"
    np.testing.assert_array_equal(pixels(tmp_path / "a.TIF"), pixels(tmp_path / "a.png"))
    assert pixels(tmp_path / "a.TIF", page=2).shape == (175, 275, 3)


def test_deepzoom_tiles_are_parts_of_the_same_picture(client, tmp_path):
    client.render_file("fern", tmp_path / "a.dzi", **SMALL)
    index = ElementTree.parse(tmp_path / "a.dzi").getroot()
    assert index[0].attrib == {"Width": "301", "Height": "203"}
    left = int(index.get("TileSize")) - int(index.get("Overlap"))
    with Image.open(tmp_path / f"a_files/9/1_0.{index.get('Format')}") as tile:
        np.testing.assert_array_equal(tile, np.array(client.render("fern", **SMALL))[:, left:])
    assert (tmp_path / "a_files/0/0_0.png").exists()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("koch", {"address": "2313" * 20, "seed": 5, "color": "address", "antialias": 2}),
        ("tetrahedron", {"angle": (10, 50), "palette": "ocean", "background": "#fed"}),
        ("cantor", {"algorithm": "deterministic", "depth": 16}),
    ],
)
def test_a_png_carries_what_makes_it_again(client, tmp_path, name, options):
    client.render_file(name, tmp_path / "one.png", **options, **SMALL)
    client.render_file(tmp_path / "one.png", tmp_path / "two.png")
    assert (tmp_path / "one.png").read_bytes() == (tmp_path / "two.png").read_bytes()
    assert memifs.load(tmp_path / "one.png") == memifs.load(name)


def test_a_failed_render_leaves_the_old_file_alone(client, tmp_path):
    (tmp_path / "a.png").write_text("precious")
    with pytest.raises(memifs.InputError):
        client.render_file("gasket", tmp_path / "a.png", view="5,5,6,6")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["precious"]


def test_a_band_has_the_same_bytes_wherever_its_compressor_lies(monkeypatch):
    """Compressors that are kept alive each get another address.

    About one in 2,000 used to differ.
    """
    made, real, random = [], png.isal_zlib.compressobj, np.random.default_rng(0)

    def kept(*arguments, **keywords):
        made.append(real(*arguments, **keywords))
        return made[-1]

    monkeypatch.setattr(png.isal_zlib, "compressobj", kept)
    for _ in range(30):
        rows = random.integers(0, 3, (4, 1000), np.uint8)
        (band,) = {png.band(rows) for _ in range(600)}
        assert zlib.decompressobj(-15).decompress(band.chunk[8:-4]) == rows.tobytes()
        made.clear()


@pytest.mark.parametrize("form", ["tiff", "dzi"])
def test_a_pyramid_has_no_date_and_no_order_of_chance(client, form):
    first = client.watch_job(client.submit_job("fern", form, size=1100))
    time.sleep(2)  # a zip file's clock ticks every two seconds
    assert client.watch_job(client.submit_job("fern", form, size=1100)).sha256 == first.sha256
