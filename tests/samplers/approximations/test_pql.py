import csv

import numpy as np
import pytest
from scipy import linalg, optimize
from support.models import CASES, model_of, small_model, small_table
from support.sampling import LARGE, builtin_model

from problems.catalog.entries import builtin_names
from problems.errors import InputError
from problems.model import IcarTerm
from problems.predict.curves import curve_at, quartile_points
from problems.predict.headline import headline
from problems.references import FOLDER
from problems.tables import Table
from samplers import Job
from samplers.approximations.pql import Pql


def fit(model, **options):
    return Pql(**options).sample(Job(model))


@pytest.mark.parametrize("dispersion", ["1", "estimated"])
@pytest.mark.parametrize("problem", ["toenail", "epilepsy"])
def test_matches_r(problem, dispersion):
    model = builtin_model(problem)
    estimate = fit(model, estimate_dispersion=dispersion == "estimated")
    values = headline(model, estimate.parameters)
    with (FOLDER / "external" / "likelihood.csv").open() as file:
        wanted = problem, f"glmmPQL dispersion {dispersion}"
        rows = [row for row in csv.DictReader(file) if (row["problem"], row["method"]) == wanted]
    assert estimate.converged
    assert {row["parameter"] for row in rows} == set(values) == set(estimate.standard_errors)
    for row in rows:
        assert values[row["parameter"]] == pytest.approx(float(row["estimate"]), rel=0.01)
        if row["se"]:
            assert estimate.standard_errors[row["parameter"]] == pytest.approx(float(row["se"]), rel=0.01)


class DenseWorkingModel:
    """The working model at an estimate, through the rows' full covariance matrix."""

    def __init__(self, model, parameters, reml=False):
        self.model, self.reml, eta = model, reml, model.linear_predictor(parameters)
        self.weights = model.trials * model.family.variance(eta)
        self.response = eta - model.offset + (model.y - model.trials * model.family.mean(eta)) / self.weights
        units = [np.eye(t.size * t.width).reshape(-1, t.size, t.width) for t in model.terms]
        blocks = [term.predict(unit).T for term, unit in zip(model.terms, units, strict=True)]
        self.columns = np.hstack([np.empty((model.rows, 0)), *blocks])

    def solve(self, covariances):
        """The deviance, beta and the effects."""
        fixed, blocks = self.model.fixed, [np.empty((0, 0))]
        for term, matrix in zip(self.model.terms, covariances, strict=True):
            levels = term.eigenbasis @ term.eigenbasis.T if isinstance(term, IcarTerm) else np.eye(term.size)
            blocks.append(np.kron(levels, matrix))
        prior = linalg.block_diag(*blocks)
        inverse = np.linalg.inv(np.diag(1 / self.weights) + self.columns @ prior @ self.columns.T)
        information = fixed.T @ inverse @ fixed
        beta = np.linalg.solve(information, fixed.T @ inverse @ self.response)
        residual = self.response - fixed @ beta
        deviance = residual @ inverse @ residual - np.linalg.slogdet(inverse)[1]
        deviance += self.reml * np.linalg.slogdet(information)[1]
        return deviance, beta, prior @ self.columns.T @ inverse @ residual


@pytest.mark.parametrize(
    ("case", "reml"), [*((case, False) for case in CASES), ("spline", True), ("icar", True), ("nested", True)]
)
def test_solves_the_dense_equations_for_every_kind_of_term(case, reml):
    model, rng = small_model(case), np.random.default_rng(0)
    estimate = fit(model, reml=reml)
    parameters = estimate.parameters
    working = DenseWorkingModel(model, parameters, reml)
    covariances = [model.covariance(parameters, index) for index in range(len(model.terms))]
    best, beta, effects = working.solve(covariances)
    assert estimate.converged
    np.testing.assert_allclose(parameters.beta, beta, atol=1e-5)
    np.testing.assert_allclose(
        np.concatenate([[], *(u.ravel() for u in parameters.effects)]), effects, atol=1e-5
    )
    roots = [np.linalg.cholesky(matrix + 1e-14 * np.eye(len(matrix))) for matrix in covariances]
    for _ in range(20):
        near = [root + rng.normal(0, 0.005, root.shape) for root in roots]
        assert working.solve([root @ root.T for root in near])[0] > best - 1e-6


def test_the_error_of_an_sd_is_from_the_observed_information():
    model = small_model("icar")
    estimate = fit(model)
    working, sd, step = DenseWorkingModel(model, estimate.parameters), estimate.parameters.sd[0], 1e-3
    low, middle, high = (working.solve([np.array([[(sd + k * step) ** 2]])])[0] for k in (-1, 0, 1))
    expected = step * np.sqrt(2 / (low + high - 2 * middle))
    assert estimate.standard_errors["sd[icar(region)]"] == pytest.approx(expected, rel=1e-3)


def test_the_error_of_a_curve_is_from_the_mixed_model_equations():
    model = model_of("count ~ s(z, k=5) + x + (1 | g) + offset(log(exposure))")
    estimate = fit(model)
    working = DenseWorkingModel(model, estimate.parameters)
    design = np.hstack([model.fixed, working.columns])
    penalty = np.repeat([0, *estimate.parameters.sd**-2], [3, *(term.size for term in model.terms)])
    covariance = np.linalg.inv(design.T * working.weights @ design + np.diag(penalty))
    contrast = curve_at(model, 0, quartile_points(model)[0])
    row = np.concatenate([contrast.fixed[0], contrast.smooth[0][0], np.zeros(12)])
    assert estimate.standard_errors["s(z)[q25]"] == pytest.approx(np.sqrt(row @ covariance @ row), rel=1e-4)


def grouped(formula, y, family="poisson", **columns):
    table = Table.from_columns({"y": y, "g": np.arange(len(y)) % 6, **columns})
    return model_of(formula, family, table=table)


def test_identical_groups_give_a_zero_variance():
    estimate = fit(grouped("y ~ (1 | g)", np.repeat([2, 7, 3], 6)))
    assert estimate.converged and estimate.parameters.sd[0] == 0
    assert estimate.parameters.beta[0] == pytest.approx(np.log(4))
    assert set(estimate.standard_errors) == {"Intercept"}
    assert "zero variance" in estimate.notes[0]


def test_a_zero_covariance_matrix_leaves_every_estimate_finite():
    model = grouped("y ~ x + (1 + x | g)", np.repeat([2, 7, 3], 6), x=np.repeat([0.0, 1.0, 3.0], 6))
    estimate = fit(model)
    assert estimate.converged and estimate.parameters.sd.max() < 1e-6
    assert np.isfinite(list(headline(model, estimate.parameters).values())).all()


def test_counts_in_the_millions():
    rates = np.array([14.2, 15.1, 15.9, 14.8, 15.3, 16.0])
    estimate = fit(grouped("y ~ (1 | g)", np.exp(rates).round()))
    assert estimate.converged
    assert estimate.parameters.sd[0] == pytest.approx(rates.std(), rel=1e-3)


def test_without_terms_it_is_maximum_likelihood():
    model = model_of("event ~ x + z", "bernoulli", table=small_table())
    score = lambda beta: (model.y - model.family.mean(model.fixed @ beta)) @ model.fixed  # noqa: E731
    np.testing.assert_allclose(fit(model).parameters.beta, optimize.root(score, np.zeros(3)).x, atol=1e-6)


def test_says_when_it_runs_out_of_iterations():
    estimate = fit(builtin_model("toenail"), max_iterations=2)
    assert not estimate.converged and "did not converge" in estimate.notes[0]


def test_says_when_the_data_are_separated():
    x = np.linspace(-1, 1, 24)
    estimate = fit(grouped("y ~ x + (1 | g)", (x > 0).astype(int), "bernoulli", x=x))
    assert not estimate.converged and "separation" in estimate.notes[0]


@pytest.mark.parametrize("options", [{"reml": "yes"}, {"max_iterations": 0}, {"max_iterations": 2.5}])
def test_refuses_bad_options(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Pql(**options)


@pytest.mark.slow
@pytest.mark.parametrize("problem", [name for name in builtin_names("problem") if name not in LARGE])
def test_converges_on_every_problem(problem):
    assert fit(builtin_model(problem)).converged
