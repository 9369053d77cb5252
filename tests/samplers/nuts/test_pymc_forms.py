"""The PyMC model of the families with a dispersion and of the further priors."""

import numpy as np
import pytest
from support.libraries import EDGE_CASES, FURTHER_SETTINGS, WIDER_SETTINGS, edge_posterior, start_positions
from support.models import further_model, wider_model
from support.sampling import assert_agrees, builtin_model, sample

from problems.density.posterior import Posterior
from problems.density.whitening import whitening
from samplers.nuts.pymc_model import compiled, pymc_model, pytensor
from samplers.nuts.with_nutpie import NutpieNuts


def as_written(posterior, whitened=None):
    """The density, with none of PyTensor's rewriting."""
    model = pymc_model(posterior, whitened)
    mode = pytensor.compile.mode.Mode(linker="py", optimizer=None)
    function = pytensor.function(model.value_vars, model.logp(), mode=mode)
    shapes = [variable.type.shape for variable in model.value_vars]
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])
    assert ends[-1] == posterior.size
    return lambda position: float(function(*map(np.reshape, np.split(position, ends[:-1]), shapes)))


def rewritten(model):
    """The density and its gradient after PyTensor's rewriting, but without Numba's slow compiling."""
    point = {variable.name: np.zeros(variable.type.shape) for variable in model.value_vars}
    mode = pytensor.compile.mode.Mode(linker="py", optimizer="fast_run")
    return model.logp_dlogp_function(ravel_inputs=True, initial_point=point, mode=mode)


@pytest.mark.parametrize(("case", "centering"), FURTHER_SETTINGS)
def test_density_differs_from_the_projects_by_a_constant(case, centering):
    posterior = Posterior(further_model(case), centering)
    density = as_written(posterior)
    assert np.ptp([density(x) - posterior.log_density(x) for x in start_positions(posterior)]) < 1e-7


@pytest.mark.parametrize(("case", "centering"), WIDER_SETTINGS)
def test_so_does_that_of_the_other_links_and_terms(case, centering):
    posterior = Posterior(wider_model(case), centering)
    density = as_written(posterior)
    assert np.ptp([density(x) - posterior.log_density(x) for x in start_positions(posterior)]) < 1e-7


@pytest.mark.stack
@pytest.mark.parametrize("case", ["gaussian_slopes", "gamma_beliefs", "negative_binomial_icar"])
def test_density_under_the_laplace_metric(case):
    posterior = Posterior(further_model(case), "partial")
    whitened = whitening(posterior)
    density = as_written(posterior, whitened)
    gaps = [density(whitened.whiten(x)) - posterior.log_density(x) for x in start_positions(posterior)]
    assert np.ptp(gaps) < 1e-6


@pytest.mark.slow
@pytest.mark.stack
@pytest.mark.parametrize("case", EDGE_CASES)
def test_the_rewritten_density_and_gradient_keep_their_digits(case):
    """PyTensor rewrites the graph, and could undo a form that was chosen for its accuracy."""
    posterior, positions = edge_posterior(case)
    _, function = compiled(posterior, None, rewritten)
    gaps = []
    for position in positions:
        density, gradient = function([position], extra_vars={})
        np.testing.assert_allclose(gradient, posterior.gradient(position), rtol=1e-6, atol=1e-4)
        gaps.append(density - posterior.log_density(position))
    assert np.ptp(gaps) < 1e-4


@pytest.mark.slow
def test_nutpie_agrees_with_the_reference_on_sleepstudy():
    model = builtin_model("sleepstudy")
    assert_agrees(model, sample(NutpieNuts(), model, chains=2, warmup=400, draws=2000))
