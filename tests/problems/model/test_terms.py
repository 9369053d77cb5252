import numpy as np
import pytest
from scipy.linalg import null_space
from support.models import CASES, WIDER_CASES, model_of, small_model, wider_model

from problems.conditionals import LatentGaussian
from problems.density.starts import overdispersed_start
from problems.tables import Table

TERMS = {f"{case}: {term.name}": term for case in CASES for term in small_model(case).terms}
TERMS |= {f"{case}: {term.name}": term for case in WIDER_CASES for term in wider_model(case).terms}


@pytest.mark.parametrize("term", TERMS.values(), ids=TERMS)
def test_the_methods_of_a_term_describe_one_model(term):
    effects = np.random.default_rng(0).normal(size=(term.size, term.width))
    np.testing.assert_allclose(term.design() @ effects.ravel(), term.predict(effects), atol=1e-12)
    np.testing.assert_allclose(term.take_rows(slice(3, 9)).predict(effects), term.predict(effects)[3:9])

    own = term.own_at(np.full(len(term.hyperparameters), 0.8))
    root, structure = term.colour(np.eye(term.rank), own), term.structure(own).toarray()
    assert np.linalg.matrix_rank(structure) == term.rank
    np.testing.assert_allclose(root @ root.T, np.linalg.pinv(structure), atol=1e-10)
    assert term.by_level(effects).shape == (len(term.row_labels), len(term.column_labels))
    np.testing.assert_allclose(term.zero_sums.matrix() @ root, 0, atol=1e-12)


def test_each_kind_is_named():
    kinds = {case: [term.kind for term in small_model(case).terms] for case in ("kriging", "everything")}
    assert kinds == {"kriging": ["kriging"], "everything": ["spline", "slopes", "intercepts", "icar"]}


def test_each_part_of_a_bym2_field_has_variances_with_a_geometric_mean_of_one():
    (term,) = wider_model("cloglog_bym2").terms
    variances = term.spatial.scales**2 * np.diag(np.linalg.pinv(term.spatial.structure().toarray()))
    np.testing.assert_allclose(np.bincount(term.component, np.log(variances)), 0, atol=1e-10)


def test_the_sparse_form_gives_the_constrained_normal():
    model = wider_model("series_across_slopes")
    rng, latent = np.random.default_rng(0), LatentGaussian(model)
    point, weights = overdispersed_start(model, rng), rng.uniform(0.5, 2, model.rows)
    nu = np.concatenate([point.beta, *(u.ravel() for u in point.effects)])
    np.testing.assert_allclose(model.offset + latent.design @ nu, model.linear_predictor(point))

    design, allowed = latent.design.toarray(), null_space(latent.constraints.toarray())
    precision = design.T * weights @ design + latent.precision(point).toarray()
    covariance = allowed @ np.linalg.inv(allowed.T @ precision @ allowed) @ allowed.T
    factor, right = latent.factor(point, weights), rng.normal(size=len(nu))
    np.testing.assert_allclose(factor.solve(right), covariance @ right, rtol=1e-4, atol=1e-5)
    draws = np.array([factor.draw(rng) for _ in range(2000)])
    assert np.abs((draws**2).mean(axis=0) / np.diag(covariance) - 1).max() < 4.5 * np.sqrt(2 / len(draws))


def test_a_series_at_new_times_is_the_normal_given_its_fitted_effects():
    data = Table.from_columns({"y": [1, 2, 3, 4], "t": [0, 1, 5, 9]})
    model, times, rho = model_of("y ~ ar1(t)", table=data), np.array([-2, 1, 3, 8, 12]), -0.7
    (term,), effects = model.terms, np.array([[0.3], [-1.0], [0.8], [0.5]])
    new = term.for_rows(model.recipe.terms[0], Table.from_columns({"t": times}))
    found = new.predicted(effects, np.array([[4.0]]), (np.array([rho]),))
    within, across = (rho ** abs(each[:, None] - term.times) for each in (term.times, times))
    weights = across @ np.linalg.inv(within)
    np.testing.assert_allclose(found.mean, weights @ effects[:, 0])
    np.testing.assert_allclose(found.variance, 4 * (1 - (weights * across).sum(axis=1)), atol=1e-12)
