"""Measured responses: their checks and their units."""

import numpy as np
import pytest
from scipy import stats
from support.models import model_of, small_table

from problems.catalog.entries import builtin_problem
from problems.density.starts import overdispersed_start
from problems.errors import InputError
from problems.model import stack
from problems.predict.headline import headline
from problems.predict.likelihood import pointwise_log_likelihood
from problems.predict.prediction import Prediction, Wanted
from problems.tables import Table

FORMULA = "y ~ x + s(z, k=4) + (1 + x | g) + offset(o)"
DATA = {name: small_table().numbers(name) for name in ("x", "z", "g", "height", "exposure")}


def in_units(factor, shift=0.0):
    return Table.from_columns(DATA | {"y": factor * DATA["height"] + shift, "o": factor * DATA["exposure"]})


def some_draws(model):
    rng = np.random.default_rng(0)
    return stack([stack([overdispersed_start(model, rng) for _ in range(3)]) for _ in range(2)])


def fitted(model, draws):
    return Prediction(model, draws, model.recipe.table, Wanted(), 1).summaries(0.9)["mean"]


def test_the_response_less_its_offset_is_standardised():
    model = model_of(FORMULA, "gaussian", table=in_units(1))
    assert ((model.y - model.offset).mean(), (model.y - model.offset).std(ddof=1)) == pytest.approx((0, 1))
    through_zero = model_of("y ~ 0 + x", "gaussian", table=in_units(1))
    np.testing.assert_allclose(through_zero.y, DATA["height"] / DATA["height"].std(ddof=1))


@pytest.mark.parametrize(("factor", "shift"), [(1e-6, 0), (1e9, 0), (1.8, 32)])
def test_other_units_only_change_the_units_of_the_answer(factor, shift):
    one, other = (
        model_of(FORMULA, "gaussian", table=table) for table in (in_units(1), in_units(factor, shift))
    )
    np.testing.assert_allclose(other.y - other.offset, one.y - one.offset, atol=1e-12)
    draws = some_draws(one)
    for (name, before), after in zip(
        headline(one, draws).items(), headline(other, draws).values(), strict=True
    ):
        is_level = name == "Intercept" or name.startswith("s(z)[")
        np.testing.assert_allclose(
            after, before if "cor" in name else factor * before + shift * is_level, rtol=1e-9
        )
    np.testing.assert_allclose(fitted(other, draws), factor * fitted(one, draws) + shift)


def test_what_is_reported_gives_the_likelihood_in_the_datas_units():
    model = model_of("y ~ x + offset(o)", "gaussian", table=in_units(3))
    draws = some_draws(model)
    named = {name: values[..., None] for name, values in headline(model, draws).items()}
    mean = named["Intercept"] + named["x"] * DATA["x"] + 3 * DATA["exposure"]
    known = stats.norm(mean, named["sigma"]).logpdf(3 * DATA["height"])
    np.testing.assert_allclose(pointwise_log_likelihood(model, draws), known)
    np.testing.assert_allclose(fitted(model, draws), mean.mean(axis=(0, 1)))


@pytest.mark.parametrize(
    ("family", "formula", "y", "message"),
    [
        ("gamma", "y ~ x", [1, 2, 0, 4], "y is 0 at row 3.*above zero"),
        ("gamma", "y ~ x", [1, -2.5, 3, -1], r"y is -2.5 at row 2.*2 such rows"),
        ("gamma", "y ~ x", [2, 2, 2, 2], "y is 2 in every row"),
        ("gaussian", "y ~ x", [0.1, 0.1, 0.1, 0.1], "y is 0.1 in every row"),
        ("gaussian", "y ~ offset(x)", [1.1, 2.1, 3.1, 4.1], "less its offset is 0.1 in every row"),
        ("gaussian", "y ~ x", [1, 2, 1e200, 4], "too large at row 3"),
        ("gaussian", "y ~ x", [1e-200, 2e-200, 0, 0], "too small"),
        ("gaussian", "y ~ x", ["a", "b", "c", "d"], "'a'"),
        ("gaussian", "y | trials(x) ~ 1", [1, 2, 3, 3], "needs the binomial family"),
        ("gaussian", "y ~ sigma", [1, 2, 3, 3], r"Write I\(sigma\)"),
        ("negative_binomial", "y ~ x", [1, 2.5, 3, 4], "y is 2.5 at row 2.*whole number"),
    ],
)
def test_a_response_that_cannot_be_fitted_is_explained(family, formula, y, message):
    table = Table.from_columns({"y": y, "x": [1, 2, 3, 4], "sigma": [4, 1, 2, 2]})
    with pytest.raises(InputError, match=message):
        model_of(formula, family, table=table)


@pytest.mark.parametrize(
    ("family", "truth", "mean", "variance"),
    [
        ("gaussian", {"sigma": 2}, -0.5, 4),
        ("gamma", {}, np.exp(0.5), np.e / 4),
        ("negative_binomial", {"shape": 2}, np.exp(0.5), np.exp(0.5) + np.e / 2),
    ],
)
def test_the_examples_simulate_the_dispersion_that_they_state(family, truth, mean, variance):
    problem = builtin_problem("example1", family=family, scale=20, truth={"slope": 0, "sd": 0} | truth)
    y = problem.table.numbers("y")
    assert truth.items() <= problem.truth.items()
    for values, known in ((y, mean), ((y - mean) ** 2, variance)):
        assert abs(values.mean() - known) < 4 * values.std() / np.sqrt(len(y))
