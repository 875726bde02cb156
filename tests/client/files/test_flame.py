import re

import pytest

import memifs
from support import reference
from support.flam3 import assert_flam3_draws_the_same


def flame(*parts, name="a"):
    return (
        f'<flame name="{name}" size="100 100" center="0.5 0.4" scale="50">{"".join(parts)}</flame>'
    )


def xform(offset, more="", tag="xform"):
    weight = 'weight="1"' * (tag == "xform")
    return f'<{tag} {weight} linear="1" coefs="0.45 0.1 -0.05 0.5 {offset}" {more}/>'


def entries(tmp_path, text):
    (tmp_path / "a.flame").write_text(text)
    return memifs.read_entries(tmp_path / "a.flame")


@pytest.mark.parametrize(
    "text",
    [
        flame(xform("0 0", 'chaos="1 0"'), xform("0.5 0"), xform("0 0.5", 'chaos="2 1 0"')),
        flame(xform("0 0", 'post="0 1 -1 0 0.3 0"'), xform("0.5 0"), xform("0 0.5")),
        flame(xform("0 0", 'opacity="0"'), xform("0.5 0", 'chaos="1 1 0"'), xform("0 0.5")),
        flame(xform("0 0"), xform("0.5 0"), xform("0 0.5"), xform("0.4 0.1", tag="finalxform")),
        flame(xform("0 0"), xform("0.5 0"), xform("0 0.5")).replace('linear="1"', 'linear="1.2"'),
    ],
    ids=["chaos", "post", "opacity", "final", "linear"],
)
def test_our_picture_is_flam3s(client, tmp_path, text):
    assert_flam3_draws_the_same(client, entries(tmp_path, text)[0].model, text, tmp_path)


def test_our_pictures_of_the_sample_are_flam3s(client, tmp_path):
    path = reference.sample("b33rheart_sierpinski.flame")
    texts = re.findall(r"<flame .*?</flame>", path.read_text(), re.DOTALL)
    for entry, text in zip(memifs.read_entries(path), texts, strict=True):
        assert_flam3_draws_the_same(client, entry.model, text, tmp_path)


def test_coefs_are_by_columns_and_y_points_down(tmp_path):
    (each,) = entries(tmp_path, flame(xform("1 2")))[0].model.maps
    assert [[float(x) for x in row] for row in each.matrix] == [[0.45, 0.05], [-0.1, 0.5]]
    assert each.offset == (1, -2)


def test_a_variation_or_bad_xml_costs_only_its_own_flame(tmp_path):
    flames = flame(xform("0 0", 'swirl="0.3"')), flame("<xform"), flame(xform("0 0", 'swirl="0"'))
    bent, broken, good = entries(tmp_path, "<flames>\n" + "\n".join(flames) + "</flames>")
    assert "variation 'swirl'" in bent.error
    assert broken.error.startswith("line 3: bad XML")
    assert good.error is None


@pytest.mark.parametrize("entity", ['"0 0"', 'SYSTEM "offset.txt"'])
def test_entities_are_never_expanded(tmp_path, entity):
    (tmp_path / "offset.txt").write_text("0 0")
    (entry,) = entries(tmp_path, f"<!DOCTYPE flame [<!ENTITY e {entity}>]>" + flame(xform("&e;")))
    assert "undefined entity" in entry.error
