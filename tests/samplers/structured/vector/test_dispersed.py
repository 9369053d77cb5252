"""The compiled likelihoods of the families with a dispersion, against decimal arithmetic of 60 digits."""

import math
from dataclasses import replace
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest
from support.models import model_of

from problems.tables import Table
from samplers.kernels.compile import hot_kernel
from samplers.kernels.reference import Reference
from samplers.structured.geometry import prepare
from samplers.structured.vector.layout import scratch_for
from samplers.structured.vector.likelihood import ROUGH_GRADIENT, VALUE, log_likelihood
from samplers.structured.vector.simd import LANES

pytestmark = pytest.mark.xdist_group("structured")

ROWS = 21  # more than a vector, and not a whole number of them
BERNOULLI = [Fraction(1, 6), Fraction(-1, 30), Fraction(1, 42), Fraction(-1, 30), Fraction(5, 66)]


def log_gamma(x):
    """Less log(2 pi) / 2, with an error under 1e-22."""
    raised = x + 60
    series = sum(
        b.numerator / (b.denominator * 2 * n * (2 * n - 1) * raised ** (2 * n - 1))
        for n, b in enumerate(BERNOULLI, 1)
    )
    return (
        (raised - Decimal("0.5")) * raised.ln() - raised + series - math.prod(x + j for j in range(60)).ln()
    )


TEXTBOOK = {
    "gaussian": lambda y, eta, k: k.ln() / 2 - k * (y - eta) ** 2 / 2,
    "gamma": lambda y, eta, k: k * (k.ln() + y.ln() - eta - y / eta.exp()) - log_gamma(k),
    "negative_binomial": lambda y, eta, k: (
        log_gamma(y + k) - log_gamma(k) + k * k.ln() + y * eta - (y + k) * (k + eta.exp()).ln()
    ),
}


@hot_kernel
def _whole_pass(tiles, scratch, family, nu, gradient, wanted):
    return log_likelihood(tiles, scratch, family, nu, gradient, wanted)


class Likelihood:
    """That of an intercept alone, on simulated responses of this size and dispersion."""

    def __init__(self, name, size, k):
        rng = np.random.default_rng(2)
        y = rng.gamma(k, size / k, ROWS)
        table = Table.from_columns({"y": rng.poisson(y) if name == "negative_binomial" else y})
        self.name, self.model = name, model_of("y ~ 1", name, table=table)
        self.prepared = prepare(self.model)
        self.eta = 0.1 / math.sqrt(k + size) + (0.0 if name == "gaussian" else math.log(size))

    def compiled(self, eta, k, wanted=VALUE):
        """The value, and its slopes in eta and log k."""
        tiles, family = self.prepared.tiles, self.prepared.family
        nu, gradient = np.zeros((2, self.prepared.plan.length + LANES))
        nu[0], family.k[0] = eta, k
        value = _whole_pass(*map(Reference, (tiles, scratch_for(tiles), family)), nu, gradient, wanted)
        return value, gradient[0], family.slope[0]

    def exact(self, eta, k):
        return sum(TEXTBOOK[self.name](Decimal(y), Decimal(eta), Decimal(k)) for y in self.model.y)

    def exact_slopes(self, eta, k):
        eta, k, step = Decimal(eta), Decimal(k), Decimal("1e-20")
        here = self.exact(eta, k)
        return [
            float((moved - here) / step)
            for moved in (self.exact(eta + step, k), self.exact(eta, k + k * step))
        ]


@pytest.mark.parametrize(
    ("name", "size", "k"),
    [
        ("gaussian", 5.0, 3.0),
        *(("gamma", size, k) for size, k in [(3.0, 0.2), (1e-6, 9.0), (1e9, 11.0), (1e9, 1e8)]),
        *(("negative_binomial", size, k) for size in (4.0, 3e6) for k in (0.3, 9.5, 1e6, 1e18)),
    ],
)
def test_the_value_and_both_slopes_keep_their_digits(name, size, k):
    """The tolerance is about a millionth of the spread that each quantity has in the posterior."""
    likelihood = Likelihood(name, size, k)
    eta, other_eta = likelihood.eta, likelihood.eta + 1 / math.sqrt(k + size)
    value, in_eta, in_log_k = likelihood.compiled(eta, k)
    with localcontext(prec=70):
        change = float(likelihood.exact(other_eta, 2 * k) - likelihood.exact(eta, k))
        slopes = likelihood.exact_slopes(eta, k)
    assert likelihood.compiled(other_eta, 2 * k)[0] - value == pytest.approx(change, abs=1e-6)
    assert [in_eta, in_log_k] == pytest.approx(slopes, rel=1e-8, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "k"),
    [("gaussian", 3.0), ("gamma", 3.0), ("negative_binomial", 3.0), ("negative_binomial", 1e15)],
)
def test_rough_slopes_have_the_accuracy_of_float32(name, k):
    likelihood = Likelihood(name, 4.0, k)
    exact, rough = (np.array(likelihood.compiled(1.0, k, wanted)[1:]) for wanted in (VALUE, ROUGH_GRADIENT))
    assert 0 < np.abs(rough - exact).max() < 1e-5 * np.abs(exact).max()


@pytest.mark.parametrize("name", ["gamma", "negative_binomial"])
def test_the_value_goes_on_falling_where_exp_would_overflow(name):
    likelihood = Likelihood(name, 4.0, 0.3)
    values = [likelihood.compiled(eta, 0.3)[0] for eta in (500.0, 1e4)]
    with localcontext(prec=70):
        assert values[1] - values[0] == pytest.approx(
            float(likelihood.exact(1e4, 0.3) - likelihood.exact(500, 0.3))
        )


def test_a_form_without_a_case_is_not_taken_for_another():
    likelihood = Likelihood("gamma", 4.0, 2.0)
    object.__setattr__(likelihood.prepared, "tiles", likelihood.prepared.tiles._replace(form=99))
    assert np.isnan(likelihood.compiled(1.0, 2.0)).all()


@pytest.mark.parametrize("link", ["probit", "cloglog"])
@pytest.mark.parametrize("eta", [-40.0, -9.0, -0.7, -0.69, 0.0, 1e-3, 2.0, 4.5, 9.0, 40.0])
@pytest.mark.parametrize("successes", [0, 2, 5])
def test_the_other_links_keep_their_digits_far_in_both_tails(link, eta, successes):
    table = Table.from_columns({"y": [2, 3], "n": [5, 5]})
    model = model_of("y | trials(n) ~ 1", f"binomial({link})", table=table).take_rows(slice(1))
    likelihood = Likelihood("gamma", 4.0, 2.0)
    likelihood.prepared = prepare(replace(model, y=np.array([float(successes)])))
    value, slope = (f(successes, 5.0, np.float64(eta)) for f in (model.family.log_kernel, model.family.score))
    assert likelihood.compiled(eta, 1.0)[:2] == pytest.approx((value, slope), rel=1e-12, abs=1e-12)
    assert likelihood.compiled(eta, 1.0, ROUGH_GRADIENT)[1] == pytest.approx(slope, rel=2e-5, abs=2e-5)
