import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

from support import brute
from support.reference import EXPECTED, square

HOSTILE = ["<script>", '"];x', "a&amp;b", "\\N"]
NAMED = {"maps": [m | {"label": name} for m, name in zip(square()["maps"], HOSTILE, strict=True)]}


def elements(svg, tag):
    return ElementTree.fromstring(svg).findall(f".//{{*}}{tag}")


def texts(svg):
    return [each.text for each in elements(svg, "text")]


def test_the_graph_has_an_arrow_for_each_allowed_pair_and_marks_its_romes(client):
    dot = client.diagram("three-pairs", format="dot")
    names = dict(re.findall(r'(v\d+) \[label="(\d)"', dot))
    arrows = {names[outer] + names[inner] for inner, outer in re.findall(r"(v\d+) -> (v\d+)", dot)}
    assert arrows == set(map(brute.spelt, brute.Language.of_reference("three-pairs").words(2)))
    assert re.findall(r'label="(\d)", shape=doublecircle', dot) == ["4"]
    svg = client.diagram("three-pairs")
    assert (len(elements(svg, "path")), len(elements(svg, "circle"))) == (13, 4 + 1)


def test_the_matrix_has_labelled_rows(client):
    words = texts(client.diagram("triple-441", "matrix"))
    blocks = map(brute.spelt, brute.Language.of_reference("triple-441").words(2))
    assert all(words.count(block) == 2 for block in blocks)
    assert (words.count("1"), words.count("0")) == (41, 13 * 13 - 41)


def test_the_address_grid_names_only_regions_that_are_not_empty(client):
    named = texts(client.diagram("triple-441", "addresses", length=3))
    assert set(map(brute.parsed, named)) == brute.Language.of_reference("triple-441").words(3)


def test_an_approximant_has_a_shape_for_each_word(client):
    shapes = elements(client.diagram("triple-421", "approximant", length=5), "polygon")
    assert len(shapes) == EXPECTED["triple-421"]["cells_by_depth_1_to_10"][4]


@pytest.mark.parametrize("kind", ["graph", "matrix", "addresses"])
def test_labels_stay_text_in_svg(client, kind):
    assert set(HOSTILE) <= set(texts(client.diagram(NAMED, kind, length=1)))


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_labels_stay_text_in_dot(client):
    dot = client.diagram(NAMED, format="dot")
    drawn = subprocess.run(["dot", "-Tsvg"], input=dot, capture_output=True, text=True, check=True)
    assert sorted(texts(drawn.stdout)) == sorted(HOSTILE)
