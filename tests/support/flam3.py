"""Pictures by flam3 itself, to hold ours against."""

import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import binary_dilation

from benchmarks.flam3 import PLAIN, run_flam3

SIDE = 200


def assert_flam3_draws_the_same(client, model, text, folder):
    """`text` is one flame. Its own camera gives the view, so orientation is checked too."""
    if not shutil.which("flam3-render"):
        pytest.skip("flam3-render is not installed (Debian's package flam3-utils)")
    flame = ElementTree.fromstring(text)
    half = float(flame.get("size").split()[0]) / float(flame.get("scale")) / 2
    x, y = map(float, flame.get("center").split())
    flame.attrib |= PLAIN | {"size": f"{SIDE} {SIDE}", "scale": f"{SIDE / 2 / half}"}
    flame.attrib |= {"quality": "200", "brightness": "40", "gamma": "8", "background": "0 0 0"}
    for palette in flame.findall("palette") + flame.findall("color"):
        flame.remove(palette)
    ElementTree.SubElement(flame, "palette", count="256", format="RGB").text = "FF" * 768
    run_flam3(ElementTree.tostring(flame, encoding="unicode"), folder / "theirs.png")
    theirs = np.array(Image.open(folder / "theirs.png").convert("L")) > 0
    view = (x - half, -y - half, x + half, -y + half)
    counts = client.render_array(model, size=SIDE, view=view, samples=200 * SIDE**2)
    near_theirs, near_ours = (
        binary_dilation(each, np.ones((3, 3))) for each in (theirs, counts > 0)
    )
    # flam3 spends most of its samples on any hidden transforms, and so shows fewer.
    assert near_theirs[counts > (500 if 'opacity="0"' in text else 20)].all()
    assert near_ours[theirs].mean() > 0.99
