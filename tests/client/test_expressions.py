"""Numbers as expressions. The right values come from `decimal`, `math` and identities."""

import math
import pickle
from contextlib import suppress
from decimal import Decimal, localcontext
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import memifs
from memifs._core.algebra.number import Algebraic, real, to_bits


def number(text):
    return real(text, "here")


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("sqrt(3)/6", "1/(2*sqrt(3))"),
        ("cos(72)", "(sqrt(5) - 1)/4"),
        ("sin(15)", "(sqrt(6) - sqrt(2))/4"),
        ("sqrt(3 + 2*sqrt(2))", "1 + sqrt(2)"),
        ("root(x^3 - x - 1, 1.3)^3", "1 + root(x^3-x-1, 100)"),
        ("root(x^3 + x^2 - 2x - 1, -0.4)", "2*cos(720/7)"),
        ("root((x^2 - 2)*(x^2 - 3)^2, sqrt(2.9))", "sqrt(3)"),
        ("cos(20)*cos(40)*cos(80)", "1/8"),
        ("sin(1)^2 + cos(-361)^2", "1"),
        ("-2^2 + 2^-1 + 2^3^2/512", "-2.5"),
        ("√2 × COS(45°) − 3²", "-8"),
        ("1/2/3", "1/6"),
        ("sqrt(0) + 2**3", "8"),
    ],
)
def test_one_number_in_two_spellings_is_equal_and_a_near_one_is_not(one, other):
    assert number(one) == number(other) and hash(number(one)) == hash(number(other))
    assert number(one) != number(f"{other} + 1e-200")
    assert pickle.loads(pickle.dumps(number(one))) == number(other)


def test_a_rational_value_is_a_plain_fraction_and_any_other_has_as_many_digits_as_are_asked():
    assert type(number("sqrt(2)*sqrt(8)")) is Fraction
    with localcontext(prec=1100):
        root = Fraction(Decimal(2).sqrt())
    assert abs(to_bits(number("sqrt(2)"), 3400) - root) < Fraction(1, 10**1020)
    assert float(number("sqrt(1 + 1e-200*sqrt(2)) - 1")) == pytest.approx(
        2**0.5 / 2e200, rel=1e-12, abs=0
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 + sqr(3)", "character 5, 'sqr' is unknown; did you mean sqrt"),
        ("cos(pi/5)", "character 5, .*degrees"),
        ("(1 + 2", "character 7, expected a closing bracket"),
        ("2sqrt(3)", "character 2, expected one of"),
        ("1/(sqrt(2)^2 - 2)", "divides by zero"),
        ("1 + sqrt(1 - sqrt(2))", "character 5, .*negative"),
        ("2^(1/2)", "character 4, .*whole number"),
        ("cos(sqrt(2))", "rational number of degrees"),
        ("root(x^2 + 1, 0)", "no real root"),
        ("root(x^2 - 2, 0)", "equally near"),
        ("root(x^2 - 2)", "expected a comma"),
        ("sqrt(0,5)", "write decimals with a point"),
        ("x + 1", "only in the polynomial"),
        ("__import__('os')", "character 1"),
    ],
)
def test_a_bad_expression_is_told_with_its_place(text, message):
    with pytest.raises(memifs.InputError, match="map 1, scale: .*" + message):
        memifs.Model.from_dict({"maps": [{"scale": text, "offset": [0]}]})


@pytest.mark.parametrize(
    "text",
    [
        "9^9^9",
        "(1 + sqrt(2))^9^9",
        "cos(1/99991)",
        "sqrt(" * 30 + "3" + ")" * 30,
        "sqrt(2 + " * 12 + "2.5" + ")" * 12,
        "(" * 1000 + "1" + ")" * 1000,
        "-" * 1000 + "1",
        "root(x^1000 - 2, 1)",
        "root(x^64 - 2*(100x - 1)^2, 0)",
        "+".join(f"sqrt({n})" for n in (2, 3, 5, 7, 11, 13, 17, 19)),
    ],
    ids=lambda text: text[:20],
)
def test_one_that_explodes_is_refused_by_a_stated_limit(text):
    with pytest.raises(memifs.LimitError, match=r"the limit '(expression_\w+|field_degree)'"):
        number(text)


def _joined(inner):
    def operation(parts):
        (a, x), sign, (b, y) = parts
        return f"({a}) {sign} ({b})", {"+": x + y, "-": x - y, "*": x * y}[sign]

    roots = inner.filter(lambda each: each[1] > 0.01).map(lambda x: (f"sqrt({x[0]})", x[1] ** 0.5))
    inverses = inner.filter(lambda each: abs(each[1]) > 0.01).map(
        lambda x: (f"1/({x[0]})", 1 / x[1])
    )
    return st.tuples(inner, st.sampled_from("+-*"), inner).map(operation) | roots | inverses


_LEAVES = st.integers(1, 9).map(lambda n: (str(n), n)) | st.integers(-30, 30).map(
    lambda k: (f"sin({18 * k})", math.sin(math.radians(18 * k)))
)


@given(st.recursive(_LEAVES, _joined, max_leaves=5))
def test_random_expressions_have_the_value_of_doubles_and_are_written_back_exactly(case):
    with suppress(memifs.LimitError):
        found = number(case[0])
        assert float(found) == pytest.approx(case[1], abs=1e-9)
        if isinstance(found, Algebraic):
            assert number(str(Algebraic.of(found.element))) == found


_TOKENS = [*"0129.+-*/^(),x √²", "sqrt(", "cos(", "root(", "e", "1e9", "\0", "٣", "**"]


@given(st.lists(st.lists(st.sampled_from(_TOKENS), max_size=12).map("".join), min_size=30))
def test_any_text_is_a_number_or_an_input_error(texts):
    for text in texts:
        with suppress(memifs.InputError):
            assert isinstance(number(text), Fraction)


@pytest.mark.parametrize("ending", ["toml", "json"])
def test_expressions_are_saved_as_typed_in_version_2_and_other_models_stay_version_1(
    tmp_path, ending
):
    (koch := memifs.load("koch")).save(path := tmp_path / f"koch.{ending}")
    assert '"sqrt(3)/6"' in path.read_text() and memifs.load(path) == koch
    assert (koch.to_dict()["version"], memifs.load("gasket").to_dict()["version"]) == (2, 1)
