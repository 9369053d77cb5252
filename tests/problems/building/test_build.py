"""Designs against values that are worked out independently."""

import numpy as np
import pytest
from scipy.interpolate import BSpline
from scipy.spatial.distance import cdist
from support.models import model_of, small_table

from problems.bases import osullivan, quantile_knots, space_filling_knots
from problems.building.build import build_model
from problems.building.problem import Problem
from problems.errors import InputError, InputWarning
from problems.graphs.graph import Graph
from problems.limits import check_dense
from problems.model import Parameters
from problems.predict.curves import curve_at
from problems.predict.new_rows import with_rows
from problems.tables import Table

TABLE = small_table()
X, Z, W = (TABLE.numbers(name) for name in "xzw")
close = np.testing.assert_allclose


def standard(values):
    return (values - values.mean()) / values.std(ddof=1)


def built(formula, family="poisson", options=None, **columns):
    return build_model(Problem("test", Table.from_columns(columns), formula, family, **options or {}))


def test_columns_are_standardised_after_interactions_are_formed():
    model, event = model_of("count ~ x * event"), TABLE.numbers("event")
    close(model.fixed.T, [np.ones(144), standard(X), event, standard(X * event)], atol=1e-12)
    close(np.column_stack([np.ones(144), X, event, X * event]) @ model.to_data_units, model.fixed, atol=1e-12)


def test_without_an_intercept_columns_are_only_scaled():
    close(model_of("count ~ 0 + x").fixed[:, 0], X / X.std(ddof=1))


def test_arithmetic_has_the_usual_precedence():
    close(model_of("count ~ offset(-x^2 + 2^3^2 / 4 / 2 - z - 1)").offset, -(X**2) + 63 - Z)


@pytest.mark.parametrize(
    ("right", "names"),
    [
        ("a", "Intercept a[q]"),
        ("0 + a + b", "a[p] a[q] b[v]"),
        ("a * b", "Intercept a[q] b[v] a[q]:b[v]"),
        ("a / b", "Intercept a[q] a[p]:b[v] a[q]:b[v]"),
        ("x:a", "Intercept x:a[p] x:a[q]"),
        ("x + x:a", "Intercept x x:a[q]"),
        ("x:a + x:b", "Intercept x:a[p] x:a[q] x:b[v]"),
        ("0 + a:b + a:c", "a[p]:b[u] a[p]:b[v] a[q]:b[u] a[q]:b[v] a[p]:c[n] a[q]:c[n]"),
        ("a:b", "Intercept a[p]:b[v] a[q]:b[u] a[q]:b[v]"),
        ("factor(k)", "Intercept k[10]"),
    ],
)
def test_factors_are_coded_as_r_codes_them(right, names):
    labels = {"a": list("qp" * 8), "b": list("uuvv" * 4), "c": list("mmmmnnnn" * 2), "k": [10, 9] * 8}
    assert built(f"y ~ {right}", y=range(16), x=X[:16], **labels).fixed_names == tuple(names.split())


def test_knots_are_quantiles_of_the_distinct_values():
    close(quantile_knots(np.arange(11.0), 3), [4, 6, 8])
    x = np.array([*range(11), 0, 0, 0, 0.0])
    basis = built("y ~ s(x, k=3, basis=truncated_linear)", y=range(15), x=x).terms[0].basis
    close(basis, np.maximum(x[:, None] - [4, 6, 8], 0) / x.std(ddof=1), atol=1e-12)
    assert [built("y ~ s(x)", y=range(n), x=range(n)).terms[0].size for n in (43, 200)] == [10, 35]


def test_the_radial_cubic_basis_is_equation_10():
    x = standard(X)
    knots = np.quantile(np.unique(x), np.arange(2, 7) / 7)
    _, singular, right = np.linalg.svd(np.abs(knots[:, None] - knots) ** 3)
    expected = np.abs(x[:, None] - knots) ** 3 @ right.T / np.sqrt(singular) @ right
    close(model_of("count ~ s(x, k=5)").terms[0].basis, expected, atol=1e-9)


def test_the_osullivan_penalty_is_the_integrated_squared_second_derivative():
    unique = np.linspace(0, 1, 30) ** 2
    basis, grid = osullivan(unique, 4), np.linspace(0, 1, 4001)
    second = np.diff(basis(grid[:, None]), 2, axis=0) * 4000**2
    close(second.T @ second / 4000, np.eye(6), atol=5e-3)
    knots = np.r_[[0] * 4, quantile_knots(unique, 4), [1] * 4]
    both = np.column_stack([np.ones(4001), grid, basis(grid[:, None]), BSpline(knots, np.eye(8), 3)(grid)])
    assert np.linalg.matrix_rank(both[:, :8]) == np.linalg.matrix_rank(both, tol=1e-8) == 8


def test_kriging_shares_one_scale_and_whitens_by_the_knot_matrix():
    points = np.column_stack([X, Z])
    scale = np.sqrt((X.var(ddof=1) + Z.var(ddof=1)) / 2)
    knots = space_filling_knots(
        (np.unique(points, axis=0) - points.mean(0)) / scale, 6
    ) * scale + points.mean(0)

    def matern(a):
        return (1 + cdist(a, knots) / 2) * np.exp(-cdist(a, knots) / 2)

    raw, white, plate = (
        model_of(f"count ~ krige(x, z, k=6, {options})").terms[0].basis
        for options in ("range=2, whiten=false", "range=2", "kernel=thin_plate, whiten=false")
    )
    close(raw, matern(points))
    close(white @ white.T, raw @ np.linalg.solve(matern(knots), raw.T), atol=1e-9)
    r = cdist(points, knots) / scale
    close(plate, r**2 * np.log(r), atol=1e-9)


def test_knots_fill_the_space():
    corners = np.array([[0, 0], [0, 9], [9, 0], [9, 9.0]])
    points = np.concatenate([corners + shift for shift in ([0, 0], [0, 1], [1, 0], [1, 1])])
    close(sorted(space_filling_knots(points, 4).tolist()), corners + 0.5)


def test_by_multiplies_the_basis_or_splits_it_by_level():
    plain, varying, split = (model_of(f"count ~ s(x, k=4{by})") for by in ("", ", by=w", ", by=f"))
    assert varying.fixed_names == ("Intercept", "w", "x:w")
    close(varying.terms[0].basis, plain.terms[0].basis * (W / W.std(ddof=1))[:, None])
    assert [term.name for term in split.terms] == ["s(x):f[a]", "s(x):f[b]", "s(x):f[c]"]
    close(split.terms[1].basis, plain.terms[0].basis * (TABLE.factor("f")[0] == 1)[:, None])


def some_parameters(model):
    rng = np.random.default_rng(1)
    effects = tuple(rng.normal(size=(term.size, 1)) for term in model.terms)
    return Parameters(rng.normal(size=len(model.fixed_names)), np.ones(len(effects)), np.empty(0), effects)


def test_a_curve_averages_the_predictor_over_the_other_covariates():
    model = model_of("count ~ x:f + s(x, k=4) + s(z, k=4, by=w)")
    values, f = some_parameters(model), np.array(list("abc"))[TABLE.factor("f")[0]]

    def average(**at):
        columns = {"x": X, "z": Z, "w": W, "f": f} | {name: np.full(144, v) for name, v in at.items()}
        return with_rows(model, Table.from_columns(columns)).linear_predictor(values).mean()

    close(curve_at(model, 0, np.array([[1.5]])).apply(values), average(x=1.5))
    close(curve_at(model, 1, np.array([[0.5]])).apply(values), average(z=0.5, w=1.0) - average(z=0.5, w=0.0))


def test_grouping_terms():
    (both,) = model_of("count ~ (1 + x | g)").terms
    assert (both.sd_labels, both.cor_labels) == (("g", "x|g"), ("Intercept,x|g",))
    close(both.values[:, 1], standard(X))
    intercepts, slopes = model_of("count ~ (1 + x || g)").terms
    assert (intercepts.name, slopes.name, slopes.cor_labels) == ("g", "x|g", ())
    close(slopes.values, X[:, None] @ slopes.to_data_units)
    outer, inner = built("y ~ (1 | a/b)", y=range(5), a=["7", "007", "7", "007", "7"], b=list("uuvuv")).terms
    assert sorted(outer.levels) == ["007", "7"]
    assert [inner.levels[code] for code in inner.codes] == ["7:u", "007:u", "7:v", "007:u", "7:v"]


def test_both_ways_of_writing_trials():
    for left in ("s | trials(n)", "cbind(s, n - s)"):
        model = built(f"{left} ~ 1", "binomial", s=[0, 2, 3], n=[4, 2, 5])
        assert (model.y.tolist(), model.trials.tolist()) == ([0, 2, 3], [4, 2, 5])


@pytest.mark.parametrize(
    ("values", "success", "expected", "level"),
    [
        (["Yes", "no", "YES"], None, [1, 0, 1], "YES"),
        (["yes", "no", "yes"], "No", [0, 1, 0], "no"),
        (["yes", "no", "yes"], "False", [0, 1, 0], "no"),
        ([2, 1, 2], None, [1, 0, 1], "2"),
        ([2, 1, 2], "1.0", [0, 1, 0], "1"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_two_level_responses(values, success, expected, level):
    model = built("y ~ 1", "bernoulli", {"success": success}, y=values)
    assert model.y.tolist() == expected
    assert model.notes[0].startswith(f"Success is y = '{level}'")


def test_rows_missing_a_used_value_are_dropped_together():
    model = built("y ~ x", y=[1, None, 3, 4, 5], x=[1, 2, None, 4, 6], unused=[None] * 5)
    assert model.y.tolist() == [1, 4, 5]
    assert model.notes == ("Dropped 2 of 5 rows for missing values (y: 1, x: 1).",)


def icar(pairs, regions):
    return built(
        "y ~ icar(r)",
        options={"graph": Graph.from_pairs(map(tuple, pairs))},
        y=range(len(regions)),
        r=list(regions),
    )


@pytest.mark.filterwarnings("ignore:the edge list lacks 'z'")
def test_regions_are_matched_by_label():
    with pytest.warns(InputWarning, match="without neighbours.*'z'"):
        (term,) = icar(["dc", "ba", "eb"], "zdcab").terms
    assert [term.levels[code] for code in term.codes] == list("zdcab")
    assert {term.levels[a] + term.levels[b] for a, b in term.edges.tolist()} == {"ab", "be", "cd"}
    assert (term.size, term.rank) == (6, 4)


def test_a_graph_with_other_labels_is_refused():
    with pytest.raises(InputError, match="2 of the data's 3 regions"):
        icar(["ab", "bc"], "axy")


def test_a_cutoff_joins_near_centroids():
    options = {"coordinates": ("e", "n"), "cutoff": 1.0}
    (term,) = built("y ~ icar(r)", options=options, y=range(3), r=list("abc"), e=[0, 2, 1], n=[0] * 3).terms
    assert term.edges.tolist() == [[0, 2], [1, 2]]


@pytest.mark.parametrize(
    ("formula", "family", "message"),
    [
        ("y ~ dsoe", "poisson", "no column 'dsoe'.*Did you mean 'dose'\\?$"),
        ("I(y - 1) ~ 1", "poisson", "-1 at row 1 "),
        ("I(y / 2) ~ 1", "poisson", "0.5 at row 2 "),
        ("y | trials(dose) ~ 1", "binomial", "5 at row 6 .*its 4 trials"),
        ("y | trials(dose) ~ 1", "poisson", "needs the binomial family"),
        ("y ~ 1", "bernoulli", "6 values, not two"),
        ("y ~ log(y)", "poisson", "row 1 .*y is 0"),
        ("y ~ dose + I(2 * dose + 1)", "poisson", "aliased.*'dose'"),
        ("y ~ one", "poisson", "'one' is constant"),
        ("y ~ I(dose * 1e200)", "poisson", "too large at row"),
        ("y ~ I(dose * 1e-200)", "poisson", "too small"),
        ("y ~ s(dose, k=3)", "poisson", "3 knots.*4 distinct"),
        ("y ~ (1 | one)", "poisson", "'one' has one level"),
        ("y ~ (1 | kids) + (1 + dose | kids)", "poisson", r"both give the parameter 'sd\[kids\]'"),
        ("y ~ icar(kids)", "poisson", "needs a graph"),
        ("y ~ kids", "poisson", r"'3\+' in row 4.*write factor\(kids\)"),
        ("y ~ 0", "poisson", "nothing to estimate"),
    ],
)
def test_bad_models_are_refused(formula, family, message):
    kids = ["0", "1", "2", "3+", "1", "0"]
    with pytest.raises(InputError, match=message):
        built(formula, family, y=range(6), dose=[1, 2, 3, 4, 4, 4], one=[1] * 6, kids=kids)


def test_large_designs_are_refused_before_they_are_made():
    with pytest.raises(InputError, match="the limit is 5,000"):
        built("y ~ factor(y)", y=range(6000))
    with pytest.raises(InputError, match=r"GB.*Lower k"):
        check_dense(10**12, 100, "s(x)")


def test_a_fingerprint_follows_the_posterior_and_nothing_else():
    def fingerprint(formula="y ~ x + (1 | g)", **changes):
        return built(
            formula, **{"y": [1, 2, 3, 4], "x": [1, 2, 4, 8], "g": list("aabb")} | changes
        ).fingerprint

    assert fingerprint() == fingerprint("y~`x`+(1|g)") == fingerprint(unused=range(4), g=list("uuvv"))
    changes = ({}, {"y": [1, 2, 3, 5]}, {"x": [1, 2, 4, 9]}, {"g": list("abab")}, {"formula": "y ~ x"})
    assert len({fingerprint(**change) for change in changes}) == 5
    only_by = "y ~ s(x, by=z) - z - x:z"
    assert fingerprint(only_by, z=[1, 2, 3, 4]) != fingerprint(only_by, z=[1, 2, 3, 5])
    priors = ({}, {"beta_sd": 2}, {"prior": "half_normal"})
    assert len({model_of("count ~ (1 | g)", **prior).fingerprint for prior in priors}) == 3
