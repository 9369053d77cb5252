"""The block sampler's kernels against the model's own definitions, in dense NumPy."""

import numpy as np
import pytest
from scipy import linalg
from support.models import FURTHER_CASES, WIDER_CASES, further_model, small_model, wider_model

from problems.density.starts import overdispersed_start
from problems.model.sparse import LatentGaussian
from samplers.block import chain, gaussian, likelihood, prior

pytestmark = pytest.mark.xdist_group("block")

MODELS = [(further_model, case) for case in FURTHER_CASES] + [(wider_model, case) for case in WIDER_CASES]
MODELS += [(small_model, case) for case in ("everything", "nested_slopes")]


def points_of(model):
    return [overdispersed_start(model, np.random.default_rng(seed)) for seed in range(3)]


@pytest.mark.parametrize(
    ("make", "case"), [pair for pair in MODELS if pair[0](pair[1]).family.name != "gaussian"]
)
def test_the_rows(make, case):
    model = make(case)
    rows, gaps = likelihood.rows_of(model), []
    for point in points_of(model):
        family, eta = model.family_at(point), model.linear_predictor(point)
        k = point.sd[-1] ** -2 if family.has_dispersion else 1.0
        exact, score = (
            family.log_kernel(model.y, model.trials, eta).sum(),
            family.score(model.y, model.trials, eta),
        )
        if more := model.conditional_means:
            exact, eta = exact + more.log_density(point.beta), np.append(eta, more.fixed @ point.beta)
        gaps.append(likelihood.log_likelihood(rows, k, eta) - exact)
        terms = np.empty((3, len(eta)))
        likelihood.expand_all(rows, k, eta, terms)
        np.testing.assert_allclose(terms[1, : model.rows], score, rtol=1e-9, atol=1e-10)
        assert (terms[2] > 0).all()
    assert np.ptp(gaps) < 1e-7


@pytest.mark.parametrize(("make", "case"), MODELS)
def test_a_blocks_integral_and_its_map_from_normals(make, case):
    model, rng = make(case), np.random.default_rng(0)
    system, latent = chain._system_of(model, 4), LatentGaussian(model)
    (layout,), design, shared = system.layouts, system.design, system.shared
    weights, linear = rng.uniform(0.5, 2, len(design.offset)), rng.normal(size=len(design.offset))
    (sites,) = chain._sites(design, [layout], weights, linear)
    gaussian.condition(layout, sites, np.zeros(design.size))
    columns = np.column_stack([design.predict(unit) - design.offset for unit in np.eye(design.size)])
    allowed = linalg.null_space(np.vstack([latent.constraints.toarray(), np.zeros(design.size)]))
    flat, slots, gaps = np.zeros(len(sites.flat)), np.zeros(shared.prior.first_slot[-1]), []
    x, white, order = np.zeros(design.size), np.zeros(design.size), np.argsort(layout.members)

    def coloured(normals):
        gaussian.colour(layout, flat, normals, x)
        return x[order]

    for k, point in zip((0.5, 1.0, 3.0), points_of(model), strict=True):
        free = prior.free_of(model, point)
        sd, cor = prior.sds_and_correlations(model, shared.prior, free[None])
        np.testing.assert_allclose(np.append(sd, cor), np.append(point.sd, point.cor))
        prior.set_slots(shared.prior, free, slots)
        found = gaussian.integrate(layout, sites, k, slots, flat, np.zeros(2 * design.size))
        precision = allowed.T @ (k * columns.T * weights @ columns + latent.precision(point)) @ allowed
        covariance, pull = allowed @ np.linalg.inv(precision) @ allowed.T, k * linear @ columns
        gaps.append(found - (pull @ covariance @ pull - np.linalg.slogdet(precision)[1]) / 2)
        mean = coloured(np.zeros(design.size))
        root = np.column_stack([coloured(unit) - mean for unit in np.eye(design.size)])
        np.testing.assert_allclose(mean, covariance @ pull, atol=1e-6)
        np.testing.assert_allclose(root @ root.T, covariance, atol=1e-6)
        nu = coloured(rng.normal(size=design.size))
        value = linear @ columns @ nu - weights @ (columns @ nu) ** 2 / 2
        assert gaussian.site_value(layout, sites, x) == pytest.approx(value)
        gaussian.whiten(layout, flat, x, white, rng)
        np.testing.assert_allclose(coloured(white), nu, atol=1e-7)
    assert np.ptp(gaps) < 1e-6
