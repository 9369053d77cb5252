"""The factorised linear mixed model, against dense algebra on a basis that meets the constraints."""

import numpy as np
import pytest
from scipy import linalg, sparse, stats
from support.models import model_of
from support.sampling import builtin_model

from problems.model import IcarTerm
from samplers import Job
from samplers.kernels.cholesky import elimination_order, factor_pattern, factorise, places_of
from samplers.polya_gamma import gaussian
from samplers.polya_gamma.state import new_state
from samplers.polya_gamma.system import build_system, coefficient_slices, widest

FALSE_ALARM = 1e-4
TERMS = [
    "x + f",
    "0 + (1 | g)",
    "x + (1 + x + z | g) + offset(log(exposure))",
    "x + (1 + x | g/h)",
    "x + (1 | g) + (1 + x | c)",
    "s(z, k=4) + offset(log(exposure))",
    "x + icar(region)",
    "s(z, k=4) + x + (1 + x | g) + (1 | c) + icar(region)",
]


class Given:
    """A model given some weights."""

    def __init__(self, terms):
        self.model = model = model_of(f"successes | trials(n) ~ {terms}", "binomial", beta_sd=2.0)
        self.system, self.place = build_system(model)
        self.state = state = new_state(model, self.system, self.place, Job(model).start(0))
        self.weights = weights = np.random.default_rng(0).uniform(0.1, 1.0, model.rows)
        gaussian.assemble(
            self.system, weights, state.coefficients, state.assembled, state.work, np.random.default_rng(1)
        )

    def integrate(self, start):
        model, state = self.model, self.state
        precisions = np.zeros((len(model.terms), widest(model), widest(model)))
        for number, term in enumerate(model.terms):
            precisions[number, : term.width, : term.width] = np.linalg.inv(model.covariance(start, number))
        return gaussian.integrate(
            self.system, state.assembled, precisions.ravel(), state.factorised[0], state.work
        )

    def dense(self, start):
        """A basis for the coefficients, and Q and b in it."""
        model = self.model
        design = np.hstack([*(term.design().toarray() for term in model.terms), model.fixed])
        priors = [
            np.kron(term.structure().toarray(), np.linalg.inv(model.covariance(start, number)))
            for number, term in enumerate(model.terms)
        ]
        precision = linalg.block_diag(*priors, np.eye(model.fixed.shape[1]) / 4)
        precision += design.T * self.weights @ design
        pull = design.T @ (model.y - model.trials / 2 - self.weights * model.offset)

        anchors = self.system.prior.anchors
        noise = np.random.default_rng(1).standard_normal(len(anchors))
        own = np.argsort(self.place)[anchors]
        precision[own, own] += 0.01
        pull[own] += 0.01 * (self.state.coefficients[anchors] + 10 * noise)

        bases = [
            term.eigenbasis if isinstance(term, IcarTerm) else np.eye(term.size * term.width)
            for term in model.terms
        ]
        basis = linalg.block_diag(*bases, np.eye(model.fixed.shape[1]))
        return basis, basis.T @ precision @ basis, basis.T @ pull


@pytest.mark.parametrize("terms", TERMS)
def test_the_integral_differs_from_the_dense_one_by_a_constant(terms):
    given, gaps = Given(terms), []
    for chain in range(3):
        start = Job(given.model).start(chain)
        _, precision, pull = given.dense(start)
        expected = (pull @ np.linalg.solve(precision, pull) - np.linalg.slogdet(precision)[1]) / 2
        gaps.append(given.integrate(start) - expected)
    assert np.ptp(gaps) < 1e-8


@pytest.mark.parametrize("terms", TERMS)
def test_draws_have_the_dense_mean_and_covariance(terms):
    given, rng, count = Given(terms), np.random.default_rng(2), 3000
    start = Job(given.model).start(1)
    basis, precision, pull = given.dense(start)
    given.integrate(start)
    parts, draws = gaussian.split(given.system, given.state.factorised[0]), np.empty((count, len(basis)))
    for row in draws:
        gaussian.draw(given.system, *parts, given.state.work, row, rng)
    draws = draws[:, given.place]
    free = draws @ np.linalg.pinv(basis).T
    np.testing.assert_allclose(free @ basis.T, draws, atol=1e-9)

    white = (free - np.linalg.solve(precision, pull)) @ np.linalg.cholesky(precision)
    size = white.shape[1]
    products = (white.T @ white / count - np.eye(size)) / np.sqrt(1 + np.eye(size))
    errors = np.sqrt(count) * np.append(white.mean(axis=0), products[np.triu_indices(size)])
    assert np.abs(errors).max() < stats.norm.isf(FALSE_ALARM / 2 / len(errors))


def test_a_factor_that_fills_in_matches_numpy():
    rng = np.random.default_rng(3)
    root = sparse.csr_array(rng.random((60, 60)) * (rng.random((60, 60)) < 0.04))
    matrix = sparse.csr_array(root.T @ root + sparse.eye_array(60))
    order = elimination_order(matrix)
    matrix = matrix[order][:, order]
    pattern, lower = factor_pattern(matrix), sparse.tril(matrix, format="coo")
    assert len(pattern.rows) > lower.nnz

    values, border = np.zeros(len(pattern.rows)), np.eye(60)
    values[places_of(pattern, lower.row, lower.col)] = lower.data
    log_determinant = factorise(pattern, values, border, np.zeros(60))
    expected = np.linalg.cholesky(matrix.toarray())
    np.testing.assert_allclose(border, np.linalg.inv(expected), atol=1e-12)
    assert log_determinant == pytest.approx(np.log(np.diag(expected)).sum())


def test_nested_terms_take_storage_in_proportion_to_their_levels():
    model = builtin_model("prenatal")
    communities, mothers = sorted(term.size for term in model.terms)
    system, place = build_system(model)
    assert len(system.pattern.rows) == communities + 2 * mothers
    assert gaussian.corner_side(system) == len(place[coefficient_slices(model)[-1]]) + 1
