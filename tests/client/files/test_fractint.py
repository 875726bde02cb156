from fractions import Fraction

import pytest

import memifs
from support import reference

ROWS = ".5 .1 -.2 .4 1 2 .75\n.5 0 0 .5 -1 0 .25\n"


def entries(tmp_path, text):
    (tmp_path / "a.ifs").write_text(text)
    return memifs.read_entries(tmp_path / "a.ifs")


@pytest.mark.parametrize(
    "text",
    [
        "a {\n" + ROWS + "}",
        "some words\na\n{ ; note\n" + ROWS + "}\nmore words",
        "comment { x { 1 2 3 }\na {" + ROWS.replace("\n", " ") + "}\n\x1ab { 1 }",
        "a {\n.5,.1,\t-.2\n.4 1 2 3 .5\n0 0 .5 -1 0 1 }",
        "a {\n0,5 0,1 −0,2 0,4 1 2 0,75\n\n0,5 0 0 0,5 −1 0 0,25\n}",
        "a {\n0,5;0,1;-0,2;0,4;1;2;0,75\n0,5;0;0;0,5;-1;0;0,25\n}",
        "a {\n" + ROWS.replace(".25", "-.25") + "by someone\n}",
        ROWS,
    ],
)
def test_each_way_of_writing_an_entry(tmp_path, text):
    (entry,) = entries(tmp_path, text)
    first, second = entry.model.maps
    assert entry.name == "a"
    assert [[float(x) for x in row] for row in first.matrix] == [[0.5, 0.1], [-0.2, 0.4]]
    assert (first.offset, second.offset) == ((1, 2), (-1, 0))
    assert (first.weight, second.weight) == (Fraction(3, 4), Fraction(1, 4))
    assert any("sign was changed" in note for note in entry.warnings) == ("-.25" in text)


def test_three_dimensions_and_six_columns(tmp_path):
    space, bare = entries(tmp_path, "a (3d) { 1 2 3 4 5 6 7 8 9 10 11 12 1 }\nb { .5 0 0 .5 1 2 }")
    assert space.model.maps[0].matrix == ((1, 2, 3), (4, 5, 6), (7, 8, 9))
    assert space.model.maps[0].offset == (10, 11, 12)
    assert (bare.model.maps[0].offset, bare.model.maps[0].weight) == ((1, 2), None)


def test_a_bad_entry_costs_only_itself(tmp_path):
    text = (
        f"empty {{}}\nshort {{\n1 2 3 4 5\n}}\nopen {{\n{ROWS}Good {{\n{ROWS}}}\nGOOD {{\n{ROWS}}}"
    )
    assert [each.error for each in entries(tmp_path, text)] == [
        "line 1: the entry has no maps",
        "line 3 has 5 numbers, but a 2D map takes 7",
        "line 5: the entry has no closing brace",
        None,
        "line 12: the entry on line 8 has this name",
    ]
    assert memifs.load(tmp_path / "a.ifs", "good").name == "Good"
    with pytest.raises(memifs.InputError, match="5 entries; choose one with --entry"):
        memifs.load(tmp_path / "a.ifs")


@pytest.mark.parametrize(
    "name", ["fractint.ifs", "headerless_fern.ifs", "fract205.ifs", "gallet.ifs", "manpwin.ifs"]
)
def test_every_entry_of_the_samples_renders_on_a_separate_server(remote, name):
    for entry in memifs.read_entries(reference.sample(name)):
        assert entry.error is None
        counts = remote.render_array(entry.model, size=64, samples=1e5)
        assert counts.sum() == pytest.approx(1e5, rel=0.01), entry.name
