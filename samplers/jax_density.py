"""The posterior as a JAX function, for NumPyro, BlackJAX and any sampler of one's own."""

from collections.abc import Callable
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from problems.arrays import AnyArray, Floats
from problems.density.posterior import Posterior
from problems.families import NegativeBinomial
from problems.families.stirling import remainder
from problems.model import Model

# (eta, the dispersion sd or None) -> the log likelihood
Likelihood: TypeAlias = Callable[[jax.Array, AnyArray], jax.Array]

_FACTORS = 32  # the most rows that are multiplied before one logarithm is taken
_LARGEST_EXPONENT = 1_000  # of 2, in a product that float64 holds
_LOGS_A_COUNT = 8  # about what Stirling's formula and its derivative cost for one count, in logarithms


def log_density(posterior: Posterior) -> Callable[[jax.Array], jax.Array]:
    """`posterior.log_density` as a function that JAX can compile and differentiate.

    Calling this turns on JAX's float64 for the whole process.

    Args:
        posterior: A job's `posterior`, in any centering.

    Returns:
        A function from one position, of shape (posterior.size,), to the log posterior there up to a
        constant, with all Jacobians. Use `jax.vmap` for several positions.
    """
    jax.config.update("jax_enable_x64", True)
    likelihood = log_likelihood(posterior.model)

    def density(position: jax.Array) -> jax.Array:
        eta, log_prior = posterior.predictor_and_prior(position, jnp)
        return likelihood(eta, posterior.dispersion_sd(position, jnp)) + log_prior

    return density


def log_likelihood(model: Model) -> Likelihood:
    """Equation 1 as a function of the linear predictor and the dispersion sd, up to a constant.

    JAX can trace any family's own `log_kernel`. A family that has a faster form here gets that.
    """
    if form := _FASTER_FORMS.get(model.family.full_name):
        return form(model.y, model.trials)
    return lambda eta, sd: model.family.at(sd).log_kernel(model.y, model.trials, eta, jnp).sum()


def _logit_likelihood(y: Floats, trials: Floats) -> Likelihood:
    """The binomial likelihood at one exponential a row, for its value and its gradient together."""
    single = bool(np.all(trials == 1))

    def value_and_residual(eta: AnyArray) -> tuple[AnyArray, AnyArray]:
        odds = jnp.exp(-jnp.abs(eta))  # of the less likely outcome
        mean, positive_part = jnp.where(eta > 0, 1.0, odds) / (1 + odds), jnp.maximum(eta, 0)
        if not single:
            mean, positive_part = mean * trials, positive_part * trials
        return (y * eta - positive_part).sum() - _sum_of_logs(odds, trials), y - mean

    @jax.custom_jvp
    def likelihood(eta: jax.Array) -> jax.Array:
        return value_and_residual(eta)[0]

    @likelihood.defjvp
    def _(primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> tuple[jax.Array, jax.Array]:
        value, residual = value_and_residual(primals[0])
        return value, (residual * tangents[0]).sum()

    return lambda eta, sd: likelihood(eta)


def _sum_of_logs(odds: jax.Array, trials: Floats) -> jax.Array:
    """The sum of trials * log(1 + odds), for odds of at most 1.

    A logarithm costs many multiplications, so it is taken of products: each row's power comes by repeated
    squaring, and as many rows are multiplied as cannot overflow.
    """
    most = max(1, int(trials.max()))
    factors = min(_FACTORS, _LARGEST_EXPONENT // most)
    if factors < 2:
        return (trials * jnp.log1p(odds)).sum()
    square, powers = 1 + odds, jnp.ones_like(odds)
    for bit in range(most.bit_length()):
        is_set = (trials.astype(np.int64) >> bit) % 2 == 1
        powers = powers * (square if is_set.all() else jnp.where(is_set, square, 1.0))
        square = square * square
    padded = jnp.pad(powers, (0, -len(powers) % factors), constant_values=1.0)
    return jnp.log(padded.reshape(factors, -1).prod(axis=0)).sum()


def _gamma_likelihood(y: Floats, trials: Floats) -> Likelihood:
    """`problems.families.Gamma` at one exponential a row, and one gamma function in all."""
    log_y = np.log(y)

    def likelihood(eta: jax.Array, sd: AnyArray) -> jax.Array:
        shape, log_ratio = sd**-2, log_y - eta
        misfit = (jnp.exp(log_ratio) - 1 - log_ratio).sum()
        return -shape * misfit - len(y) * (jnp.log(sd) + remainder(shape, jnp))

    return likelihood


def _negative_binomial_likelihood(y: Floats, trials: Floats) -> Likelihood:
    """`NegativeBinomial` at one exponential and one logarithm a row. It tends to Poisson's as the sd falls."""
    gamma_ratios = _sum_of_gamma_ratios(y)

    def likelihood(eta: jax.Array, sd: AnyArray) -> jax.Array:
        return (y * eta - (y + sd**-2) * jnp.log1p(sd**2 * jnp.exp(eta))).sum() + gamma_ratios(sd)

    return likelihood


def _sum_of_gamma_ratios(y: Floats) -> Callable[[AnyArray], jax.Array]:
    """The sum of log(Gamma(y + k) / (Gamma(k) k^y)), as a function of the sd 1 / sqrt(k).

    Each distinct count is taken once. If the counts are small, the ratio is instead written as the product of
    1 + j / k over j < y, and each factor is taken once.
    """
    counts, rows = np.unique(y, return_counts=True)
    if counts[-1] > _LOGS_A_COUNT * len(counts):
        return lambda sd: (rows * NegativeBinomial().at(sd).log_gamma_ratio(counts, jnp)).sum()
    steps = np.arange(1.0, counts[-1])
    rows_above = len(y) - np.searchsorted(np.sort(y), steps, side="right")
    return lambda sd: (rows_above * jnp.log1p(steps * sd**2)).sum()


_FASTER_FORMS = {
    "bernoulli": _logit_likelihood,
    "binomial": _logit_likelihood,
    "gamma": _gamma_likelihood,
    "negative_binomial": _negative_binomial_likelihood,
}
