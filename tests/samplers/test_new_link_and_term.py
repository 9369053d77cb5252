"""A new link or term is one file and a line in a table. Samplers that need only the density then fit it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bench
from problems.building.terms import Built, Site, build_terms
from problems.design.recipe import LevelRecipe, joint_factor
from problems.formula.specs import TERM_CALLS, Spec
from problems.links import CHANCE_LINKS, ChanceLink
from problems.model import ContrastTerm, Hyperparameter
from reports.render.page import write_report

pytestmark = pytest.mark.filterwarnings("ignore::bench.ModelWarning")


class Loglog(ChanceLink):
    """p = exp(-exp(-eta)), the mirror image of cloglog."""

    name = "loglog"
    mirror = CHANCE_LINKS["cloglog"]

    def predictor(self, mean):
        return -np.log(-np.log(mean))

    def log_chances(self, eta, xp=np):
        return self.mirror.log_chances(-eta, xp)[::-1]

    def success_derivatives(self, eta):
        first, second, third = self.mirror.failure_derivatives(-eta)
        return -first, second, -third

    def failure_derivatives(self, eta):
        first, second, third = self.mirror.success_derivatives(-eta)
        return -first, second, -third


@dataclass(frozen=True)
class RingSpec(Spec):
    factor: str

    @classmethod
    def read(cls, calls, call):
        return cls(calls.column(calls.arguments(call, 1)[0][0])), []

    def inputs(self):
        return [], [self.factor]


@dataclass(frozen=True, eq=False)
class RingTerm(ContrastTerm):
    """Levels in a ring, each `pull` times the one before it plus noise."""

    factor: str
    levels: tuple
    codes: np.ndarray

    kind = "ring"
    hyperparameters = (Hyperparameter("pull", 0.0, 0.9),)

    @property
    def contrast_places(self):
        return np.arange(self.size), np.roll(np.arange(self.size), 1)

    def contrast_weights(self, own, xp=np):
        return 1.0, -own[0]


@build_terms.register
def ring_term(spec: RingSpec, site: Site) -> Built:
    codes, keys = joint_factor(site.table, (spec.factor,))
    term = RingTerm(f"ring({spec.factor})", site.prior, spec.factor, tuple(key[0] for key in keys), codes)
    yield term, LevelRecipe((spec.factor,), keys)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(CHANCE_LINKS, Loglog.name, Loglog())
    monkeypatch.setitem(TERM_CALLS, "ring", f"{__name__}:RingSpec")


def ring_covariance(size, sd, pull):
    root = np.linalg.inv(np.eye(size) - pull * np.roll(np.eye(size), 1, axis=0))
    return sd**2 * root @ root.T


def simulated():
    rng, hour = np.random.default_rng(0), np.arange(240) % 24
    effects = rng.multivariate_normal(np.zeros(24), ring_covariance(24, 0.5, 0.6))[hour]
    chance = np.exp(-np.exp(-0.3 - effects))
    return pd.DataFrame({"hour": hour, "y": rng.normal(effects, 0.5), "ill": rng.binomial(1, chance)})


def test_the_link_is_the_mirror_image_of_cloglog():
    data = simulated()
    ours = bench.fit("ill ~ (1 | hour)", data, "bernoulli", link="loglog", sampler="laplace")
    mirrored = bench.fit(
        "ill ~ (1 | hour)", data.assign(ill=1 - data.ill), "bernoulli", link="cloglog", sampler="laplace"
    )
    assert list(ours.summary()["mean"]) == pytest.approx(list(mirrored.summary()["mean"] * [-1, 1]), abs=1e-3)


def test_laplace_maximises_the_terms_exact_likelihood():
    data = simulated()
    found = bench.fit("y ~ ring(hour)", data, "gaussian", sampler="laplace").summary()["mean"]
    assert list(found.index) == ["Intercept", "sd[ring(hour)]", "pull[ring(hour)]", "sigma"]

    def log_likelihood(mean, sd, pull, sigma):
        covariance = ring_covariance(24, sd, pull)[np.ix_(data.hour, data.hour)] + sigma**2 * np.eye(
            len(data)
        )
        return stats.multivariate_normal(np.full(len(data), mean), covariance).logpdf(data.y)

    for step in np.vstack([np.eye(4), -np.eye(4)]):
        assert log_likelihood(*(found + 0.003 * step)) < log_likelihood(*found)


def test_nuts_fits_both_and_the_fit_is_gated_predicted_stored_and_reported(tmp_path):
    data = simulated()
    options = {"sampler": "nuts_numpyro", "sampler_options": {"target_accept": 0.99}, "prior": "half_normal"}
    fit = bench.fit("ill ~ ring(hour)", data, "bernoulli", link="loglog", **options)
    assert fit.converged and "rms[ring(hour)]" in fit.record["effects"]
    assert (
        0
        < fit.summary().loc["pull[ring(hour)]", "q025"]
        < fit.summary().loc["pull[ring(hour)]", "q975"]
        < 0.9
    )
    predicted = fit.predict()["mean"]
    assert predicted.mean() == pytest.approx(data.ill.mean(), abs=0.02)
    assert len(fit.effects("ring(hour)")) == 24
    stored = bench.load(fit.save(tmp_path))
    assert "pull[ring(hour)]" in stored.posterior and "ill" in stored.log_likelihood
    page = write_report([tmp_path], tmp_path / "report").read_text()
    assert "loglog link" in page and "Effects of ring(hour)" in page


@pytest.mark.parametrize("sampler", ["structured", "slice", "nuts_pymc", "jags"])
def test_a_back_end_without_a_form_skips_them(sampler):
    with pytest.raises(bench.InputError, match="no form for the loglog link"):
        bench.fit("ill ~ 1", simulated(), "bernoulli", link="loglog", sampler=sampler)
    with pytest.raises(bench.InputError, match="no form for ring terms"):
        bench.fit("ill ~ ring(hour)", simulated(), "bernoulli", sampler=sampler)
