import numpy as np
import pytest
from scipy import special, stats

from problems.errors import InputError
from problems.families import FAMILIES, DispersedFamily, family_named
from problems.families.stirling import remainder, remainder_slope

ETA, COUNTS, ONES = np.linspace(-3, 3, 7), np.arange(7.0), np.ones(7)
SD, SHAPE = 0.5, 4.0
# Responses, trials, and the distribution as SciPy has it.
KNOWN = {
    "bernoulli": (COUNTS % 2, ONES, stats.bernoulli(special.expit(ETA))),
    "binomial": (COUNTS, 6 * ONES, stats.binom(6, special.expit(ETA))),
    "poisson": (COUNTS, ONES, stats.poisson(np.exp(ETA))),
    "negative_binomial": (3 * COUNTS, ONES, stats.nbinom(SHAPE, SHAPE / (SHAPE + np.exp(ETA)))),
    "gaussian": (COUNTS - 2.5, ONES, stats.norm(ETA, SD)),
    "gamma": (COUNTS + 0.1, ONES, stats.gamma(SHAPE, scale=np.exp(ETA) / SHAPE)),
    "inverse_gaussian": (COUNTS + 0.1, ONES, stats.invgauss(np.exp(ETA) / SHAPE, scale=SHAPE)),
    "binomial(link=probit)": (COUNTS, 6 * ONES, stats.binom(6, stats.norm.cdf(ETA))),
    "bernoulli(link=cloglog)": (COUNTS % 2, ONES, stats.bernoulli(stats.gumbel_l.cdf(ETA))),
}

every_family = pytest.mark.parametrize("family", [family_named(name).at(SD) for name in KNOWN], ids=KNOWN)
DISPERSED = [name for name, family in FAMILIES.items() if isinstance(family, DispersedFamily)]


def slope(function, at=ETA):
    return (function(at + 1e-5) - function(at - 1e-5)) / 2e-5


def assert_close(found, known):
    np.testing.assert_allclose(found, known, rtol=1e-7, atol=1e-7)


def test_every_family_is_tested():
    assert set(FAMILIES) <= set(KNOWN)


@pytest.mark.parametrize(("link", "latent"), [("probit", stats.norm), ("cloglog", stats.gumbel_l)])
def test_a_link_keeps_its_digits_far_in_both_tails(link, latent):
    family, eta = family_named("bernoulli", link), np.array([-40.0, -31, -29, -9, 9, 29, 31, 40])
    for y, log_chance in ((1.0, latent.logcdf), (0.0, latent.logsf)):
        np.testing.assert_allclose(
            family.log_likelihood(y, 1.0, eta), log_chance(eta), rtol=1e-12, atol=1e-190
        )
        np.testing.assert_allclose(family.score(y, 1.0, eta), slope(log_chance, eta), rtol=1e-6, atol=1e-190)
        assert (family.information(y, 1.0, eta) >= 0).all()


def test_a_link_is_still_its_name():
    assert FAMILIES["bernoulli"].link == "logit"
    assert {"log": 1}[FAMILIES["poisson"].link] == 1
    assert family_named("binomial", "logit") == FAMILIES["binomial"]


@every_family
def test_it_is_the_distribution_that_it_is_named_for(family):
    y, trials, known = KNOWN[family.full_name]
    log_density = known.logpmf if hasattr(known.dist, "logpmf") else known.logpdf
    rounding = 1e-8 if family.link == "cloglog" else 1e-12  # SciPy subtracts a chance near 1 from 1
    np.testing.assert_allclose(family.log_likelihood(y, trials, ETA), log_density(y), rtol=rounding)
    np.testing.assert_allclose(trials * family.mean(ETA), known.mean())
    np.testing.assert_allclose(trials * family.variance(ETA), known.var())


@every_family
def test_its_derivatives_are_derivatives(family):
    y, trials, known = KNOWN[family.full_name]
    assert_close(family.score(y, trials, ETA), slope(lambda eta: family.log_kernel(y, trials, eta)))
    assert_close(family.information(y, trials, ETA), -slope(lambda eta: family.score(y, trials, eta)))
    assert_close(
        family.information_slope(y, trials, ETA), slope(lambda eta: family.information(y, trials, eta))
    )
    assert_close(family.expected_information(trials, ETA), (trials * slope(family.mean)) ** 2 / known.var())


@pytest.mark.parametrize("name", DISPERSED)
@pytest.mark.parametrize("log_sd", [-4.0, -1.2, 0.0, 2.0])
def test_the_dispersion_score_is_a_derivative(name, log_sd):
    family, (y, trials, _) = FAMILIES[name], KNOWN[name]
    known = slope(lambda at: family.at(np.exp(at)).log_kernel(y, trials, ETA), log_sd)
    assert_close(family.at(np.exp(log_sd)).dispersion_score(y, trials, ETA), known)


@every_family
def test_it_simulates_from_that_distribution(family):
    _, trials, known = KNOWN[family.full_name]
    count = 20_000
    draws = family.simulate(np.random.default_rng(0), np.tile(ETA, (count, 1)), trials)
    assert np.abs((draws.mean(axis=0) - known.mean()) / (known.std() / np.sqrt(count))).max() < 4.5
    error = known.var() * np.sqrt((known.stats("k") + 2) / count + 2 / count**2)
    assert np.all(np.abs(((draws - known.mean()) ** 2).mean(axis=0) - known.var()) <= 4.5 * error)


@every_family
def test_what_it_reads_off_the_responses_fits_its_likelihood(family):
    y, trials, _ = KNOWN[family.full_name]
    guess = family.empirical_predictor(y, trials)
    np.testing.assert_allclose(
        family.empirical_information(y, trials), family.expected_information(trials, guess)
    )
    rises, falls = family.extremes(y, trials)
    np.testing.assert_array_equal(rises, family.score(y, trials, np.full(7, 20.0)) > 0)
    np.testing.assert_array_equal(falls, family.score(y, trials, np.full(7, -20.0)) < 0)


@pytest.mark.parametrize("sd", [1e-8, 1e-12, 1e-30])
def test_the_negative_binomial_becomes_poisson_without_losing_digits(sd):
    y, eta = np.array([0.0, 3, 50, 2e4]), np.array([0.5, 1, 4, 9.9])
    family, poisson = FAMILIES["negative_binomial"].at(sd), FAMILIES["poisson"]
    np.testing.assert_allclose(family.log_likelihood(y, 1, eta), poisson.log_likelihood(y, 1, eta), atol=1e-8)
    np.testing.assert_allclose(family.dispersion_score(y, 1, eta), 0, atol=1e-8)


def test_the_gamma_becomes_normal_without_losing_digits():
    sd, y = 1e-7, 1 + 1e-7 * np.array([-2.0, 0, 1])
    np.testing.assert_allclose(
        FAMILIES["gamma"].at(sd).log_likelihood(y, 1, 0.0), stats.norm(1, sd).logpdf(y), atol=1e-5
    )


def test_stirlings_remainder():
    x = np.array([1e-8, 0.01, 0.7, 1, 9.999, 10, 10.001, 55])
    stirling = (x - 0.5) * np.log(x) - x + np.log(2 * np.pi) / 2
    np.testing.assert_allclose(remainder(x), special.gammaln(x) - stirling, atol=1e-13)
    np.testing.assert_allclose(remainder_slope(x), special.digamma(x) - np.log(x) + 0.5 / x, atol=1e-13)


def test_a_dispersion_is_never_assumed():
    with pytest.raises(TypeError, match="needs its dispersion"):
        FAMILIES["gaussian"].score(COUNTS, ONES, ETA)


@pytest.mark.parametrize(
    ("spelling", "name"),
    [
        *((x, "gaussian") for x in ("normal", "Normal", "GAUSSIAN", "gaussian()")),
        *(
            (x, "negative_binomial")
            for x in ("negbinomial", "nbinom2", "Negative Binomial", "negative.binomial")
        ),
        *((x, "gamma") for x in ("Gamma", 'Gamma(link = "log")', "Gamma(log)")),
        ("binomial(link='logit')", "binomial"),
        (" Poisson ", "poisson"),
    ],
)
def test_other_packages_spellings(spelling, name):
    assert family_named(spelling).name == name


@pytest.mark.parametrize(
    ("spelling", "message"),
    [
        ("nbinom1", "Unknown family"),
        ("poisson(probit)", "only the log link, not probit. Leave the link out"),
        ("binomial(cauchit)", "Write one of: logit, probit, cloglog"),
        ("Gamma(", "Unknown family"),
    ],
)
def test_another_distribution_or_link_is_not_taken_for_ours(spelling, message):
    with pytest.raises(InputError, match=message):
        family_named(spelling)
