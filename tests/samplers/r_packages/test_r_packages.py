"""NIMBLE and MCMCglmm give the right posterior wherever they run."""

import pytest
from support.programs import needs
from support.sampling import builtin_model

from bench.conformance.agreement import check_agreement, exact_posterior
from bench.conformance.cases import Case
from bench.conformance.suite import Suite
from bench.conformance.trial import Trial
from problems.priors import HalfT, InverseGamma, InverseWishart
from samplers.interface import why_skipped
from samplers.r_packages.mcmcglmm import Mcmcglmm
from samplers.r_packages.nimble import Nimble

needs_nimble = needs(not Nimble().missing(), "NIMBLE")
needs_mcmcglmm = needs(not Mcmcglmm().missing(), "MCMCglmm")

CHECKS = list(Suite(Nimble()).checks())
NIMBLE_SKIPS = (
    "exact: slopes, exponential",  # these six are for centerings that it lacks
    "exact: nested, half-normal",
    "exact: level covariate, half-t",
    "exact: icar, half-normal",
    "exact: probit intercepts, half-normal",
    "exact: pooled curves, half-t",
    "exact: slopes, shrinkage, flat",
    "exact: spline, shrinkage and conditional means",
    "exact: inverse Gaussian, half-normal",
)
NIMBLE_TAKES_MINUTES = (  # each kind of term in these is in a quicker check too
    "exact: slopes, half-normal",
    "exact: ar1, half-normal",
    "reference: epilepsy",
    "reference: contraception",
)
MCMCGLMM_RUNS = (
    "shapes",
    "seeds",
    "exact: gaussian intercepts, inverse gamma",
    "exact: gaussian slopes, inverse Wishart",
    "exact: probit intercepts, half-normal",
)


@pytest.fixture(autouse=True)
def quick_compiling(tmp_path, monkeypatch):
    """NIMBLE compiles each model afresh, and the time goes on that."""
    (tmp_path / "Makevars").write_text("CXXFLAGS = -O1\nCXX17FLAGS = -O1\n")
    monkeypatch.setenv("R_MAKEVARS_USER", str(tmp_path / "Makevars"))


def assert_agrees_on(case, sampler, thin):
    trial = Trial(sampler, case.model, case.centering)
    assert why_skipped(sampler, case.model, trial.centering) is None
    verdict = check_agreement(trial, exact_posterior(case), 1000, seed=1, seconds=600, thin=thin)
    assert verdict.status == "pass", verdict.detail


@pytest.mark.slow
@needs_nimble
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=pytest.mark.lengthy) if name in NIMBLE_TAKES_MINUTES else name
        for name in CHECKS
    ],
)
def test_nimble_conforms(name):
    verdict = Suite(Nimble(), seconds=600, thin=40).checks()[name]()
    assert verdict.status == ("skip" if name in NIMBLE_SKIPS else "pass"), verdict.detail


@pytest.mark.slow
@needs_nimble
def test_nimble_fits_what_the_suite_skips_for_it_and_in_blocks():
    terms = "x + s(z, by=h, pooled=true, k=3)"
    case = Case("", "binomial", terms, HalfT(0.7, 4), "noncentered", size=2, link="probit")
    assert_agrees_on(case, Nimble(block=True), thin=40)


@pytest.mark.slow
@needs_mcmcglmm
@pytest.mark.parametrize("name", CHECKS)
def test_mcmcglmm_conforms(name):
    verdict = Suite(Mcmcglmm(), seconds=600, thin=3).checks()[name]()
    assert verdict.status == ("pass" if name in MCMCGLMM_RUNS else "skip"), verdict.detail


FURTHER = [
    Case(
        "map and spline", "gaussian", "x + s(z, k=3) + icar(region)", InverseGamma(2.0, 0.5), "none", rows=36
    ),
    Case("crossed", "bernoulli", "x + (1 | g) + (1 | c)", HalfT(0.5, 3), "none", link="probit"),
    Case(
        "counts", "poisson", "x + (1 | g:h) + offset(log(exposure))", InverseGamma(2.0, 0.5), "none", rows=12
    ),
    Case("trials", "binomial", "x + (1 | g/h)", InverseWishart(1.0, 4.0), "none", rows=12, size=20),
    Case("events", "bernoulli", "x + (1 | g:h)", InverseGamma(4.0, 2.0), "none", rows=12),
]


@pytest.mark.slow
@needs_mcmcglmm
@pytest.mark.parametrize("case", FURTHER, ids=lambda case: case.name)
def test_mcmcglmm_is_exact_wherever_its_residual_is_the_models_own(case):
    assert_agrees_on(case, Mcmcglmm(), thin=5)


@pytest.mark.parametrize(
    ("problem", "prior", "reason"),
    [
        ("epilepsy", "ig_0.01", "adds a residual to every row"),
        ("sleepstudy", "ig_0.01", "but inverse_wishart"),
        ("sleepstudy", "half_t", "but inverse_wishart"),
    ],
)
def test_mcmcglmm_skips_a_posterior_that_it_would_change(problem, prior, reason):
    assert reason in why_skipped(Mcmcglmm(), builtin_model(problem, prior), None)


@pytest.mark.parametrize("sampler", [Nimble(), Mcmcglmm()])
def test_without_the_package_the_reason_says_how_to_install_it(sampler, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    reason = why_skipped(sampler, builtin_model("sleepstudy", "inverse_wishart"), None)
    assert f"conda-forge r-{sampler.package.lower()}" in reason
