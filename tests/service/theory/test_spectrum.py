import math

import numpy as np
import pytest

import memifs
from support import reference
from support.reference import EXPECTED, line


@pytest.mark.parametrize("name", reference.having("renyi"))
def test_renyi_dimensions_of_the_reference_models(client, name):
    found = client.spectrum(reference.path(name), EXPECTED[name]["q"])
    assert list(found.renyi) == pytest.approx(EXPECTED[name]["renyi"], abs=1e-9)
    assert (found.status, found.measure) == ("exact", "weights")


def test_the_closed_forms_for_unequal_ratios(client):
    p, r = np.array([0.2, 0.5, 0.3]), np.array([0.1, 0.3, 0.2])
    model = {"maps": [m | {"weight": w} for m, w in zip(line(r)["maps"], p, strict=True)]}
    found = client.spectrum(model)
    for q, beta, alpha, f in list(zip(found.q, found.beta, found.alpha, found.f, strict=True))[
        1:-1
    ]:
        share = p**q * r**beta
        assert share.sum() == pytest.approx(1, abs=1e-10)
        assert alpha == pytest.approx(share @ np.log(p) / (share @ np.log(r)), abs=1e-10)
        assert f == pytest.approx(q * alpha + beta, abs=1e-10)
    local = np.log(p) / np.log(r)
    assert (found.q[0], found.q[-1]) == (-math.inf, math.inf)
    assert (found.renyi[0], found.renyi[-1]) == pytest.approx((local.max(), local.min()))


def test_longer_memory_against_the_game_on_pairs_of_maps(client):
    model = memifs.load("weighted-pairs").to_dict() | {"forbidden": ["441"]}
    chance = np.zeros((4, 4, 4, 4))  # from the last two maps applied to the next two
    for older, newer, next_ in np.ndindex(4, 4, 4):
        chance[older, newer, newer, next_] = (next_ + 1) * ((next_, newer, older) != (3, 3, 0))
    chance = chance.reshape(16, 16) / chance.reshape(16, 16).sum(axis=1, keepdims=True)
    rho = np.abs(np.linalg.eigvals(chance**3)).max()
    assert client.spectrum(model, [3]).renyi[0] == pytest.approx(-math.log2(rho) / 2, abs=1e-10)


def test_with_no_weights_the_spectrum_is_flat(client):
    found = client.spectrum("triple-441", [-math.inf, -3, 1, 1.00001, 4, math.inf])
    assert found.renyi == pytest.approx([EXPECTED["triple-441"]["dimension"]] * 6, abs=1e-9)


def test_the_status_is_as_honest_as_that_of_the_dimension(client):
    for model in "mcmullen", reference.path("overlap"):
        assert client.spectrum(model, [2]).status == "upper_bound"
