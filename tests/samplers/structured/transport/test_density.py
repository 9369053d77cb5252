"""The structured sampler's compiled density against JAX's derivatives of the plain one."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support.models import (
    CASES,
    FURTHER_CASES,
    WIDER_CASES,
    further_model,
    model_of,
    small_model,
    wider_model,
)
from support.structured import as_large, warmed

from problems.catalog.entries import builtin_names
from problems.density.posterior import Posterior
from problems.model import IcarTerm
from samplers.jax_density import log_density
from samplers.structured.runner import parameters_of
from samplers.structured.vector.likelihood import ROUGH_GRADIENT, VALUE

pytestmark = pytest.mark.xdist_group("structured")


class Plain:
    """The plain density, pulled back through the sampler's map with the map's numerical Jacobian."""

    def __init__(self, model):
        chain = warmed(model)
        self.chain, self.moving = chain, np.flatnonzero(chain.prepared.moving)
        self.posterior = Posterior(model, "none", orthogonalise=False)
        self.density = jax.jit(jax.value_and_grad(log_density(self.posterior)))
        self.start = chain.state.position[self.moving]

    def evaluate(self, x):
        self.chain.state.position[self.moving] = x
        return self.chain.evaluate(), self.chain.state.gradient[self.moving]

    def images(self, points):
        """The plain coordinates, followed by the standardised totals that a sparse ICAR term discards."""
        state, target, found = self.chain.state, self.chain.geometry.target, []
        for x in points:
            self.evaluate(x)
            found.append((state.variances.copy(), state.nu.copy(), target.work.totals.copy()))
        variances, nu, totals = map(np.array, zip(*found, strict=True))
        prepared, precision = (
            self.chain.prepared,
            target.maps.icar.total_precision if target.maps.icar else np.empty(0),
        )
        parameters = parameters_of(prepared, variances, nu[:, prepared.rows.dense_slots], nu)
        return np.hstack(
            [self.posterior.unconstrain(parameters), (totals * np.sqrt(precision))[:, precision > 0]]
        )

    def jacobian(self, x, step=1e-4):
        steps = step * np.eye(len(x))
        return (self.images(x + steps) - self.images(x - steps)).T / (2 * step)

    def log_volume(self, x):
        return np.linalg.slogdet(self.jacobian(x))[1]

    def plain(self, x):
        image, size = self.images([x])[0], self.posterior.size
        value, gradient = self.density(jnp.asarray(image[:size]))
        return float(value) - 0.5 * (image[size:] ** 2).sum(), np.concatenate([gradient, -image[size:]])


def check(model):
    plain, rng = Plain(model), np.random.default_rng(8)
    points = plain.start + 0.3 * rng.standard_normal((3, len(plain.start)))
    gaps = [plain.evaluate(x)[0] - plain.plain(x)[0] - plain.log_volume(x) for x in points]
    assert np.ptp(gaps) < 1e-5

    # JAX's gradient, through the Jacobian; what remains must be the slope of the log volume.
    x, step = points[0], 1e-3
    remainder = plain.evaluate(x)[1] - plain.plain(x)[1] @ plain.jacobian(x)
    for direction in rng.standard_normal((2, len(x))):
        slope = (plain.log_volume(x + step * direction) - plain.log_volume(x - step * direction)) / (2 * step)
        assert remainder @ direction == pytest.approx(slope, abs=1e-3)


@pytest.mark.parametrize("case", CASES)
def test_every_kind_of_term(case):
    check(small_model(case, beta_sd=3.0))


@pytest.mark.parametrize(
    "case", ["intercepts", "independent_slopes", "nested", "crossed", "icar", "everything"]
)
def test_every_kind_of_term_as_if_it_were_large(case, monkeypatch):
    as_large(monkeypatch)
    check(small_model(case, beta_sd=3.0))


@pytest.mark.parametrize("prior", builtin_names("prior"))
def test_every_prior_on_scalar_and_matrix_terms(prior):
    check(model_of("count ~ x + (1 + x + z | g) + (1 | c)", prior=prior))


@pytest.mark.slow
@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("case", FURTHER_CASES)
def test_every_family_with_a_dispersion_and_every_further_prior(case, large, monkeypatch):
    if large:
        as_large(monkeypatch)
    check(further_model(case))


@pytest.mark.slow
@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("case", WIDER_CASES)
def test_the_other_links_and_terms(case, large, monkeypatch):
    if large:
        as_large(monkeypatch)
    check(wider_model(case))


@pytest.mark.parametrize("prior", ["inverse_wishart", "uniform_100"])
def test_priors_apply_to_the_true_scale_whatever_the_gain(prior):
    check(model_of("height ~ x + (1 + x | g) + (1 | c)", "gaussian", prior, beta_sd=0.2))


def test_a_model_without_fixed_effects():
    check(model_of("count ~ 0 + (1 | g)"))


@pytest.mark.parametrize("large", [False, True])
def test_icar_components_sum_to_zero_and_islands_move(large, monkeypatch):
    if large:
        as_large(monkeypatch)
    chain = warmed(small_model("icar"))
    (term,) = (term for term in chain.prepared.plan.model.terms if isinstance(term, IcarTerm))
    effects = chain.sample(50, 1, 1).nu[:, chain.prepared.plan.stage_of(term).slots]
    totals = np.array([np.bincount(term.component, row) for row in effects])
    island = term.component[term.islands[0]]
    np.testing.assert_allclose(np.delete(totals, island, axis=1), 0, atol=1e-12)
    assert totals[:, island].std() > 0.01


def test_a_rough_icar_rotation_is_the_rotation_to_the_accuracy_of_float32():
    chain = warmed(small_model("icar"))
    chain.evaluate(ROUGH_GRADIENT)
    rough = chain.geometry.target.work.nu.copy()
    chain.evaluate()
    assert 0 < np.abs(rough - chain.state.nu).max() < 1e-5


def assert_forgets_an_overflow(model):
    """A divergent trajectory ends where nothing is a number, and the next one uses the same working arrays."""
    chain = warmed(model)
    position = chain.state.position.copy()
    value, gradient = chain.evaluate(), chain.state.gradient.copy()
    chain.state.position[:] = np.nan
    for wanted in (VALUE, ROUGH_GRADIENT):
        chain.evaluate(wanted)
    chain.state.position[:] = position
    assert chain.evaluate() == value
    np.testing.assert_array_equal(chain.state.gradient, gradient)


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_an_overflow_leaves_nothing_behind(case, large, monkeypatch):
    if large:
        as_large(monkeypatch)
    assert_forgets_an_overflow(small_model(case))


@pytest.mark.slow
@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("case", [*FURTHER_CASES, *WIDER_CASES])
def test_an_overflow_leaves_nothing_behind_in_the_other_families_and_terms(case, large, monkeypatch):
    if large:
        as_large(monkeypatch)
    assert_forgets_an_overflow(wider_model(case) if case in WIDER_CASES else further_model(case))
