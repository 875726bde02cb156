import numpy as np
import pytest

import memifs
from support.flam3 import assert_flam3_draws_the_same
from support.reference import UNIT


def read_back(client, model, form, path):
    path.write_text(client.export(model, form))
    return memifs.load(path)


@pytest.mark.parametrize(
    "name", ["fern", "weighted-pairs", "triple-441", "koch", "twindragon-boundary"]
)
def test_flam3_draws_the_export_as_we_draw_the_model(client, tmp_path, name):
    assert_flam3_draws_the_same(client, name, client.export(name, "flam3"), tmp_path)


@pytest.mark.parametrize(
    ("name", "cause"), [("gasket-chain", "reducible"), ("tetrahedron", "only two dimensions")]
)
def test_what_flam3_cannot_express_is_refused(client, name, cause):
    with pytest.raises(memifs.InputError, match=cause):
        client.export(name, "flam3")


@pytest.mark.parametrize("name", ["weighted-pairs", "three-pairs", "triple-421"])
def test_a_flame_keeps_the_spectrum(client, tmp_path, name):
    again = read_back(client, name, "flam3", tmp_path / "a.flame")
    one, other = (client.spectrum(model, [-3, 0, 1, 4]).renyi for model in (name, again))
    assert other == pytest.approx(one, abs=1e-9)


@pytest.mark.parametrize("name", ["fern", "tetrahedron", "koch"])
def test_fractint_keeps_the_maps(client, tmp_path, name):
    model = memifs.load(name).to_dict() | {"forbidden": [], "name": "a {b} ;c\n"}
    assert client.equal(model, read_back(client, model, "fractint", tmp_path / "a.ifs")).equal


def test_fractint_takes_rules_only_where_a_finite_system_has_the_same_set(client, tmp_path):
    again = read_back(client, "eight-copies", "fractint", tmp_path / "a.ifs")
    options = {"size": 64, "view": UNIT, "algorithm": "deterministic"}
    np.testing.assert_array_equal(
        client.render_array(again, **options), client.render_array("eight-copies", **options)
    )
    with pytest.raises(memifs.InputError, match="its class is infinite"):
        client.export("three-pairs", "fractint")
