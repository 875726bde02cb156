"""A picture's bytes may change between releases, but not its look."""

import json
from fractions import Fraction

import numpy as np
import pytest
from PIL import Image

from support.reference import FOLDER

PICTURES = [
    pytest.param(release / f"pictures/{name}.png", how, id=f"{release.name}-{name}")
    for release in sorted((FOLDER / "releases").iterdir())
    for name, how in json.loads((release / "pictures.json").read_text()).items()
]
# Other seeds differ by at most 0.006, and a gamma of 1.2 by at least 0.022.
TOLERANCE = 0.015

pytestmark = pytest.mark.parametrize(("old", "how"), PICTURES)


def pixels(path):
    """From 0 to 1, and premultiplied, since a transparent pixel's colour does not show."""
    with Image.open(path) as image:
        rgba = np.asarray(image.convert("RGBA")) / 255
    rgba[..., :3] *= rgba[..., 3:]
    return rgba


def difference(first, second):
    """The mean over inked blocks of 2 by 2 pixels of the largest difference in a channel.

    Blocks damp the noise. Blank ones are left out, or a thin set could change unnoticed.
    """
    assert first.shape == second.shape
    height, width, _ = first.shape
    pair = np.stack([first, second]).reshape(2, height // 2, 2, width // 2, 2, 4).mean(axis=(2, 4))
    inked = (pair != pair[0, 0, 0]).any(axis=(0, 3))
    return np.abs(pair[0] - pair[1]).max(axis=-1)[inked].mean()


@pytest.fixture
def draw(client, tmp_path):
    def draw(source, **options):
        client.render_file(source, tmp_path / "new.png", **options)
        return pixels(tmp_path / "new.png")

    return draw


def test_the_same_call_gives_the_same_look(draw, old, how):
    assert difference(pixels(old), draw(how["model"], **how["options"])) < TOLERANCE


def test_the_recipe_gives_the_same_look_even_with_another_seed(client, draw, old, how):
    assert client.equal(old, how["model"]).equal
    assert difference(pixels(old), draw(old, seed=12345)) < TOLERANCE


def test_another_tone_curve_palette_or_framing_is_caught(client, draw, old, how):
    before = pixels(old)
    assert difference(before, before ** [1.2, 1.2, 1.2, 1]) > TOLERANCE
    if how["options"].get("color") == "address":  # which uses no palette
        assert difference(before, before[..., [1, 0, 2, 3]]) > TOLERANCE
    else:
        other = "ocean" if "palette" not in how["options"] else "ember"
        assert difference(before, draw(old, palette=other)) > TOLERANCE
    report = client.render(old, depth=8, samples=1000).info["report"]
    x0, y0, x1, y1 = map(Fraction, report.view)
    pixel = (x1 - x0) / report.width
    assert difference(before, draw(old, view=(x0 + pixel, y0, x1 + pixel, y1))) > TOLERANCE
