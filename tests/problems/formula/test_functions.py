"""`poly`, `scale`, conditions and powers of sums, against R's definitions."""

import numpy as np
import pandas as pd
import pytest
from support.models import built, model_of, unstandardised

from problems.errors import InputError
from problems.formula.specs import parse_formula
from problems.model import Parameters
from problems.predict.new_rows import with_rows
from problems.tables import Table

pytestmark = pytest.mark.filterwarnings("error")
close = np.testing.assert_allclose
X = np.array([-2, -1.5, 0, 0.5, 1, 3, 4, 7.5, 8, 11, 12.5, 20])
DATA = {"x": X, "z": np.cos(X), "g": list("abc") * 4, "ill": [True, False, False, True] * 3}


def by_qr(x, degree, at):
    """R's poly(): Gram-Schmidt on the powers of x, with columns of unit length."""
    powers, new = (np.vander(values - x.mean(), degree + 1, increasing=True) for values in (x, at))
    triangle = np.linalg.qr(powers, mode="r")
    return (new @ np.linalg.inv(triangle) * np.sign(np.diag(triangle)))[:, 1:]


@pytest.mark.parametrize("shift", [0, 2000])
def test_poly_is_orthonormal_and_keeps_its_constants_for_new_rows(shift):
    x, new = X + shift, np.array([2.0, 30.0]) + shift
    model = built("y ~ poly(x, 4)", {"x": x})
    assert model.fixed_names[1:] == tuple(f"poly(x,4)[{k}]" for k in (1, 2, 3, 4))
    for at in (x, new, new[:1]):
        close(np.array([*unstandardised(model, {"x": at}).values()]).T[:, 1:], by_qr(x, 4, at), atol=1e-9)


def test_poly_of_equal_steps_is_the_table_of_orthogonal_contrasts():
    _, linear, quadratic = unstandardised(built("y ~ poly(x, degree=2)", {"x": [1, 2, 3, 4, 5]})).values()
    close(linear, np.array([-2, -1, 0, 1, 2]) / np.sqrt(10), atol=1e-14)
    close(quadratic, np.array([2, -1, -2, -1, 2]) / np.sqrt(14))


def test_raw_poly_is_the_powers():
    close(
        [*unstandardised(built("y ~ poly(x, 3, raw=TRUE)", DATA)).values()],
        [X**k for k in range(4)],
        atol=1e-9,
    )


@pytest.mark.parametrize(
    ("right", "names"),
    [
        ("poly(x, 2) * ill", "P[1] P[2] ill[True] P[1]:ill[True] P[2]:ill[True]"),
        ("poly(x, 2):ill", "P[1]:ill[False] P[1]:ill[True] P[2]:ill[False] P[2]:ill[True]"),
        ("C(g) + as.factor(ill)", "g[b] g[c] ill[True]"),
        ("factor(g) + g:x + x", "g[b] g[c] x g[b]:x g[c]:x"),
        ("I(x > 0)", "I(x>0)[TRUE]"),
        ("z:I(x > 0)", "z:I(x>0)[FALSE] z:I(x>0)[TRUE]"),
        ("I(g == 'a')", 'I(g=="a")[TRUE]'),
        ("I(x ** 2)", "I(x^2)"),
    ],
)
def test_names(right, names):
    assert built(f"y ~ {right}", DATA).fixed_names[1:] == tuple(names.replace("P", "poly(x,2)").split())


@pytest.mark.parametrize(
    ("options", "centre", "scale"),
    [
        ("", X.mean(), X.std(ddof=1)),
        (", scale=FALSE", X.mean(), 1),
        (", center=F", 0, np.sqrt((X**2).sum() / 11)),
        (", center=-2, scale=10", -2, 10),
    ],
)
def test_scale_keeps_its_constants_wherever_it_stands(options, centre, scale):
    term = f"scale(x{options})"
    model = built(f"y ~ s({term}, k=2) + (0 + {term} | g) + offset({term})", DATA)
    new = with_rows(model, Table.from_columns({"x": X[3:4], "g": ["a"]}))
    close(model.offset, (X - centre) / scale)
    close([*unstandardised(model).values()][1], (X - centre) / scale, atol=1e-12)
    close(new.linear_predictor(ones := _ones(model)), model.linear_predictor(ones)[3:4])


def _ones(model):
    effects = tuple(np.ones((term.size, term.width)) for term in model.terms)
    return Parameters(np.ones(len(model.fixed_names)), np.empty(0), np.empty(0), effects)


def test_constants_count_rows_that_lack_another_value_as_in_r():
    def model(first):
        return built("y ~ scale(x)", {"x": [first, None, *X], "y": [None, 1, *range(12)]})

    every = np.append(50, X)
    close(unstandardised(model(50))["scale(x)"], (X - every.mean()) / every.std(ddof=1))
    assert model(50).fingerprint == model(50.0).fingerprint != model(51).fingerprint


G, ILL = np.array(DATA["g"]), np.array(DATA["ill"])


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("x >= 1", X >= 1),
        ("x<-1", X < -1),
        ("x + 1 <= 2 * 1", X <= 1),
        ("x == 0 | x != 3 & x > 2", (X == 0) | ((X != 3) & (X > 2))),
        ("!x > 0 & ill", (X <= 0) & ILL),
        ("(x > 3) * (x - 3)", np.maximum(X - 3, 0)),
        ("ill == FALSE", ~ILL),
        ("ill == 'TRUE'", ILL),
        ("ill * x", ILL * X),
        ("'b' != g", G != "b"),
        ("g %in% c('a', \"c\")", G != "b"),
        ("x %in% c(-2, 3)", np.isin(X, [-2, 3])),
    ],
)
def test_conditions(expression, expected):
    for data in (DATA, pd.DataFrame(DATA).astype({"g": "category"})):
        model = built(f"y ~ I({expression})", data)
        close([*unstandardised(model).values()][1], expected, atol=1e-12)
    one_row = {name: values[2:3] for name, values in DATA.items()}
    close([*unstandardised(model, one_row).values()][1], expected[2:3], atol=1e-12)


def test_a_condition_is_a_factor_in_by_and_in_slopes_and_a_number_in_the_response():
    model = built("I(x > 2) ~ s(z, k=2, by=I(g == 'a')) + (I(x > 0) | g)", DATA, "bernoulli")
    assert model.sd_labels == ('s(z):I(g=="a")[FALSE]', 's(z):I(g=="a")[TRUE]', "g", "I(x>0)[TRUE]|g")
    close(model.y, X > 2)


def test_a_conditional_mean_is_placed_with_the_fitted_constants():
    dates = [f"{day}/02/2021" for day in (1, 13, 2, 20, 5, 7, 28, 3, 9, 11, 4, 15)]
    table = Table.from_columns(DATA | {"y": range(12), "d": dates})
    belief = {"at": {"x": X[2], "z": DATA["z"][2], "ill": False, "d": "02/02/2021"}, "a": 1, "b": 1}
    model = model_of("y ~ poly(x, 2) + scale(z) + ill + days(d)", table=table, conditional_means=[belief])
    close(model.conditional_means.fixed, model.fixed[2:3])


def test_the_fingerprint_follows_a_comparison_with_labels():
    first, second = (built("y ~ I(g == 'a')", {"g": list(g)}).fingerprint for g in ("abab", "abba"))
    assert first != second


@pytest.mark.parametrize(
    ("right", "terms"),
    [
        ("(a + b)^2", "a b a:b"),
        ("(a + b + c)^2", "a b c a:b a:c b:c"),
        ("(a + b + c)**9 - a:c", "a b c a:b b:c a:b:c"),
        ("(a + b)^1", "a b"),
        ("x:(a + b)^2", "x:a x:b x:a:b"),
    ],
)
def test_powers_of_sums(right, terms):
    assert [":".join(map(str, term)) for term in parse_formula(f"y ~ {right}").fixed] == terms.split()


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("bs(x, df=4)", r"Write s\(x\)"),
        ("ns(log(z), 3)", r"Write s\(log\(z\)\)"),
        ("splines::ns(x, 3)", "Leave out the package"),
        ("t2(x, z)", r"Write te\(x, z\)"),
        ("ti(x, z)", r"Write te\(x, z\)"),
        ("s(x, z, k=20)", r"write te\(x, z\), or krige\(x, z\)"),
        ("s(g, bs='re')", r"Write \(1 \| g\)"),
        ("np.log(x)", r"Write log\(x\)"),
        (".", "name each"),
        ("C(g, Sum)", "ref=level"),
        ("factor(g, levels=c('b', 'a'))", "ref=level"),
        ("x > 0", r"inside I\(\)"),
        ("I(x > 0 || z > 0)", r"write \| for or"),
        ("I(x > 99)", "FALSE in every row"),
        ("I(log(x) > 0)", "not a finite number at row 1 "),
        ("I(g == 'd' | x > 0)", "'d' in no row.*'a', 'b', 'c'"),
        ("I(g > 'a')", "by ==, != or %in%"),
        ("I(g == c('a', 'b'))", "%in%"),
        ("I(x %in% 3)", r"go in c\(\)"),
        ("poly(x, 12)", "less than the 12 distinct"),
        ("poly(x, 1.5)", "whole number"),
        ("poly(x, z, degree=2)", "one covariate"),
        ("log(poly(x, 2))", "several columns"),
        ("scale(0 * x + 0.1)", "constant"),
        ("scale(x, scale=0)", "positive number"),
        ("(x + z)^0.5", "whole number"),
        ("(1 | g | x)", "one bar"),
        ("(" + "+".join(f"x{i}" for i in range(40)) + ")^9", "more than 2,000 terms"),
    ],
)
def test_refusals_say_what_to_write(right, message):
    with pytest.raises(InputError, match=message):
        built(f"y ~ {right}", DATA)
