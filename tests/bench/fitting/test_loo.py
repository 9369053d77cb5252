"""Leave-one-out scores: against ArviZ's, on the scale of the response's column, and in `arviz.compare`."""

import copy
import dataclasses
import inspect
import pickle
import warnings
from pathlib import Path

import arviz as az
import arviz_stats
import numpy as np
import pytest
import xarray as xr
from scipy import stats
from support.fits import noise_fit, simulated

import bench
from problems.formula.expressions import FUNCTIONS
from problems.predict.jacobian import DERIVATIVES
from problems.predict.likelihood import smoothed, tail_length

FRAME = simulated()
SKEWED = Path(__file__).parents[2] / "simulated" / "skewed.csv"
close = np.testing.assert_allclose

pytestmark = pytest.mark.filterwarnings("ignore:Estimated shape parameter")


@pytest.fixture(scope="module")
def fits():
    return {name: noise_fit(f"{name} ~ x + (1 | site)", FRAME, "gaussian") for name in ("cost", "log(cost)")}


@pytest.mark.stack
def test_it_has_the_values_and_attributes_of_arviz_stats(fits):
    fit = fits["cost"]
    values = fit.log_likelihood().assign_coords(row=np.arange(len(FRAME)))
    groups = {
        "posterior": fit.tree["posterior"].to_dataset()[["beta", "sd"]],
        "log_likelihood": values.to_dataset(),
    }
    known, found = arviz_stats.loo(xr.DataTree.from_dict(groups), pointwise=True), fit.loo()
    for each in (found, copy.deepcopy(found), pickle.loads(pickle.dumps(found))):
        assert isinstance(each, type(known))
        for name in (
            "elpd",
            "p",
            "n_samples",
            "n_data_points",
            "good_k",
            "elpd_i",
            "pareto_k",
            "log_weights",
        ):
            close(getattr(each, name), getattr(known, name), rtol=1e-6, err_msg=name)
        assert (each.kind, each.scale, each.warning, each["elpd"]) == ("loo", "log", known.warning, each.elpd)
        close(each.se, known.se, rtol=1 / len(FRAME))  # ArviZ 1 divides a variance by n - 1
        assert str(each) == str(dataclasses.replace(known, se=each.se))


def test_heavy_tails_are_smoothed_as_arviz_smooths_them():
    rng = np.random.default_rng(0)
    values = -0.5 * (rng.normal(size=(4, 500, 12)) * np.geomspace(0.1, 12, 12) + 1) ** 2
    tree = xr.DataTree.from_dict({"log_likelihood": xr.Dataset({"y": (("chain", "draw", "row"), values)})})
    known = arviz_stats.loo(tree, pointwise=True, reff=0.5)
    with np.errstate(all="ignore"):
        found = smoothed(values.reshape(2000, 12).T.copy(), tail_length(2000, 0.5))
    assert known.pareto_k.min() < 0.3 and known.pareto_k.max() > 5
    close(found.elpd, known.elpd_i, rtol=1e-6)
    close(found.pareto_k, known.pareto_k, rtol=1e-6)


def test_a_row_without_trials_adds_nothing_and_too_few_draws_are_refused():
    empty = FRAME.index == 100
    frame = FRAME.assign(n=FRAME["n"].mask(empty, 0), hits=FRAME["hits"].mask(empty, 0))
    fit = noise_fit("hits | trials(n) ~ x", frame, "binomial")
    loo = fit.loo()
    close([loo.elpd_i[0], loo.pareto_k[0]], 0, atol=1e-12)
    with pytest.raises(bench.InputError, match="at least 25 draws"):
        fit.loo(max_draws=20)


@pytest.mark.stack
@pytest.mark.parametrize("compare", [az.compare, arviz_stats.compare])
def test_compare_takes_it_and_agrees_with_the_exported_fits(compare, fits):
    scores = {name: fit.loo() for name, fit in fits.items()}

    def elpds(function, models):
        unrounded = {"round_to": "none"} if "round_to" in inspect.signature(function).parameters else {}
        table = function(models, **unrounded)
        return table["elpd" if "elpd" in table else "elpd_loo"]

    found = elpds(compare, scores)
    assert list(found.index) == sorted(scores, key=lambda name: -scores[name].elpd)
    close(found, [scores[name].elpd for name in found.index])
    close(elpds(az.compare, {name: fit.to_arviz() for name, fit in fits.items()}), found, atol=0.5)


@pytest.mark.parametrize(
    ("response", "slope"),
    [
        ("log(cost)", lambda d: 1 / d.cost),
        ("log10(cost + 2)", lambda d: 1 / ((d.cost + 2) * np.log(10))),
        ("sqrt(cost)", lambda d: 0.5 / np.sqrt(d.cost)),
        ("I(-1 / cost)", lambda d: d.cost**-2),
        ("I((cost^0.3 - 1) / 0.3)", lambda d: d.cost**-0.7),
        ("I(100 * cost / t)", lambda d: 100 / d.t),
        ("I(x - 2^cost)", lambda d: 2**d.cost * np.log(2)),  # x is a predictor
        ("scale(cost)", lambda d: np.full(len(d), 1 / d.cost.std())),
    ],
)
def test_a_transformed_response_has_its_jacobian(response, slope, tmp_path):
    fit = noise_fit(f"{response} ~ x", FRAME, "gaussian", draws=20)
    y, sigma = fit.tree["observed_data/y"].values, fit.tree["posterior/sigma"].values[..., None]
    known = stats.norm.logpdf(y, fit.predict_draws().values, sigma) + np.log(np.asarray(slope(FRAME)))
    close(fit.log_likelihood(), known)
    close(*fit.to_arviz().log_likelihood.values(), known)


def test_each_function_has_its_derivative():
    x, h = np.array([0.3, 2.0]), 1e-6
    assert set(DERIVATIVES) == set(FUNCTIONS)
    for name, function in FUNCTIONS.items():
        close(DERIVATIVES[name](x), (function(x + h) - function(x - h)) / (2 * h), rtol=1e-6)


@pytest.mark.parametrize("response", ["sqrt(count)", "abs(height - 170)"])
def test_a_response_without_a_jacobian_is_said_to_be_on_its_own_scale(response):
    fit = noise_fit(f"{response} ~ x", FRAME, "gaussian")
    with pytest.warns(bench.InputWarning, match="cannot be compared"):
        assert np.isfinite(fit.loo().elpd)


@pytest.mark.xdist_group("structured")
def test_the_log_model_of_skewed_data_wins_by_what_lme4_says():
    # logLik(lmer(log(y) ~ x + (1 | site), d, REML = FALSE)) - sum(log(d$y)) -
    #     logLik(lmer(y ~ x + (1 | site), d, REML = FALSE)) is 144.9.
    # That is a marginal likelihood, so it agrees only within the difference's own standard error.
    with warnings.catch_warnings(action="ignore", category=bench.ModelWarning):
        raw, logged = (bench.fit(f"{y} ~ x + (1 | site)", SKEWED, "gaussian").loo() for y in ("y", "log(y)"))
    gain = (logged.elpd_i - raw.elpd_i).values
    assert abs(gain.sum() - 144.9) < np.sqrt(len(gain)) * gain.std() < 145 / 4
