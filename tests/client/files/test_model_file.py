import json
import math
from fractions import Fraction

import pytest

import memifs
from support import reference
from support.reference import square

HALF = {"scale": 0.5, "offset": [0, 0]}


def loaded(tmp_path, text, name="a.toml"):
    (tmp_path / name).write_text(text)
    return memifs.load(tmp_path / name)


@pytest.mark.parametrize("ending", ["toml", "json"])
@pytest.mark.parametrize("name", memifs.gallery())
def test_a_saved_model_reads_back_the_same(tmp_path, name, ending):
    memifs.load(name).save(tmp_path / f"a.{ending}")
    assert memifs.load(tmp_path / f"a.{ending}") == memifs.load(name)


def test_awkward_names_and_numbers_survive_saving(tmp_path):
    maps = [{"label": '"\\é', "scale": "1/3", "offset": ["0." + "3" * 80], "weight": "1e-400"}]
    model = memifs.Model.from_dict({"name": 'a"\n\x7f😀', "maps": maps})
    model.save(tmp_path / "a.toml")
    assert memifs.load(tmp_path / "a.toml") == model


def test_numbers_stay_exact(tmp_path):
    model = loaded(tmp_path, 'maps = [{scale = "1/3", offset = [0.1000000000000000000001]}]')
    assert model.maps[0].scale == Fraction(1, 3)
    assert model.maps[0].offset[0] == Fraction(10**21 + 1, 10**22)


def test_words_may_be_integers_lists_or_spaced():
    model = memifs.Model.from_dict(square(forbidden=[441, "4 4 1", ["4", 4, 1]]))
    assert model.forbidden == ("441",) * 3


def test_a_typographic_minus_and_a_decimal_comma(tmp_path):
    model = loaded(tmp_path, 'name = "a–b"\nmaps = [{scale = −0.5, offset = ["−0,25"]}]')
    assert (model.name, model.maps[0].scale, model.maps[0].offset) == ("a–b", -0.5, (-0.25,))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (square(forbiden=["11"]), "unknown key 'forbiden'; did you mean 'forbidden'"),
        (square(forbidden=["11", "15"]), "forbidden word 2 '15' has the unknown label '5'"),
        (square(allowed=["11", "123"]), "must have one length"),
        (square(transitions=[[1, 1], [1, 1]]), "transitions has 2 rows, but there are 4 maps"),
        (square(order="time"), "order must be"),
        (square(edges=[{"from": "a", "map": 9, "to": "a"}]), "edge 1 has the unknown label '9'"),
        (square(version=3), "format version '3'"),
        ({"maps": []}, "no maps"),
        ({"maps": [HALF, HALF | {"offset": [0, math.nan]}]}, "map 2, offset: .*NaN"),
        ({"maps": [{"matrix": [[1, 0], [0]], "offset": [0, 0]}]}, "map 1, matrix is ragged"),
        ({"maps": [HALF, HALF | {"offset": [0]}]}, "map 2 has dimension 1"),
        ({"maps": [HALF | {"weight": -1}]}, "map 1: the weight '-1' is negative"),
        ({"maps": [HALF | {"scale": "1/0"}]}, "map 1, scale: '1/0' divides by zero"),
        ({"maps": [HALF | {"scale": "1,250"}]}, "decimals or thousands"),
        ({"maps": [HALF, HALF | {"label": "1"}]}, "two maps have the label '1'"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, data, message):
    with pytest.raises(memifs.InputError, match=rf"a\.json: .*{message}"):
        loaded(tmp_path, json.dumps(data), "a.json")


@pytest.mark.parametrize(
    ("line", "hint"),
    [("scale = 1/3", "in quotes"), ("scale = 0,5", "with a point"), ("label = “a”", "straight")],
)
def test_bad_toml_gets_its_line_and_a_hint(tmp_path, line, hint):
    with pytest.raises(memifs.InputError, match=f"line 2.*{hint}"):
        loaded(tmp_path, f"[[maps]]\n{line}\n")


def test_a_name_in_a_code_page_gets_a_warning(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(square(name="Ковёр"), ensure_ascii=False), "cp1251")
    with pytest.warns(memifs.MemifsWarning, match="read as Windows-1252"):
        memifs.load(tmp_path / "a.json")


def test_an_unknown_gallery_name_suggests_the_nearest():
    with pytest.raises(memifs.NotFoundError, match="did you mean 'triple-441'"):
        memifs.load("triple441")


def test_a_file_with_no_version_is_version_1():
    assert memifs.load(reference.path("koch")).to_dict()["version"] == 1
