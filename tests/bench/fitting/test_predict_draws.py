"""Draws of means and of new responses, against closed forms at each draw."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support.fits import EVERY_LIKELIHOOD, EVERY_TERM, noise_fit, simulated, with_terms

from bench import InputError, InputWarning

FRAME = simulated()
close = np.testing.assert_allclose

pytestmark = pytest.mark.filterwarnings("ignore:.*predicted as a new group")


def pooled(draws):
    return draws.values.reshape(-1, draws.shape[-1])


def assert_standard_normal(white):
    """The columns are uncorrelated, with mean 0 and variance 1, within 4.5 Monte Carlo errors."""
    count, size = white.shape
    assert np.abs(white.mean(axis=0)).max() < 4.5 / np.sqrt(count)
    assert (np.abs(white.T @ white / count - np.eye(size)) < 4.5 * np.sqrt((1 + np.eye(size)) / count)).all()


def whitened(departures, covariances):
    return np.linalg.solve(np.linalg.cholesky(covariances), departures[..., None])[..., 0]


@pytest.fixture(scope="module")
def slopes():
    return noise_fit("count ~ x + (1 + x | site) + offset(log(t))", FRAME, draws=1000)


@pytest.mark.parametrize("term", EVERY_TERM)
def test_every_term_gives_the_linear_predictor_of_the_model(term):
    fit, frame = with_terms("height", term, "gaussian")
    model = fit._model
    known = model.units.to_data(model.linear_predictor(fit._joint()))
    close(fit.predict_draws(), known)
    for rows in (slice(None, None, -1), slice(7, 8)):
        found = fit.predict_draws(frame[rows])
        assert found.dims == ("chain", "draw", "row") and list(found["row"]) == list(frame.index[rows])
        close(found, known[..., rows])
    close(fit.predict()["upper"], np.quantile(known, 0.975, axis=(0, 1)))
    close(fit.predict_draws(groups="new", scale="link"), fit.predict_draws(groups="new"))
    assert np.isfinite(fit.predict_draws(groups="new", responses=True)).all()


@pytest.mark.parametrize(("response", "family", "link"), EVERY_LIKELIHOOD)
@pytest.mark.parametrize("population", [False, True])
def test_new_responses_have_the_familys_mean_and_variance(response, family, link, population):
    fit = noise_fit(f"{response} ~ sex + (1 | site)", FRAME, family, link=link)
    means, found = (fit.predict_draws(FRAME, "response", population, each) for each in (False, True))
    mu, posterior, trials = (
        means.values,
        fit.tree["posterior"],
        FRAME["n"].to_numpy() ** (family == "binomial"),
    )
    spread = next((posterior[name].values[..., None] for name in ("shape", "sigma") if name in posterior), 1)
    variances = {
        "poisson": mu,
        "negative_binomial": mu + mu**2 / spread,
        "gamma": mu**2 / spread,
        "inverse_gaussian": mu**3 / spread,
        "gaussian": spread**2,
    }
    z = ((found.values - trials * mu) / np.sqrt(trials * variances.get(family, mu * (1 - mu)))).ravel()
    assert abs(z.mean()) < 4.5 / np.sqrt(z.size)
    assert abs((z**2).mean() - 1) < 4.5 * (z**2).std() / np.sqrt(z.size)
    table = fit.predict(FRAME, population=population, responses=True, interval=0.5)
    close(table[["lower", "upper"]].T, np.quantile(pooled(found), [0.25, 0.75], axis=0))


def test_rows_of_a_new_group_share_its_effects_and_other_groups_have_their_own(slopes, monkeypatch):
    monkeypatch.setattr("bench.fitting.unseen._NUMBERS_AT_ONCE", 3 * 4_000)  # the second group is split
    rows = pd.DataFrame({"site": ["a", "b", "s1", "a", "b"], "x": [1.0, 2, 5, 8, 6], "t": 1.0})
    found, typical = (pooled(slopes.predict_draws(rows, "link", each)) for each in (False, True))
    close(found[:, 2], pooled(slopes.predict_draws(rows[2:3], "link"))[:, 0])
    new, posterior = rows.drop(2), slopes.tree["posterior"]
    sd, cor = pooled(posterior["sd"]), pooled(posterior["cor"])[..., None]
    sigma = sd[:, :, None] * sd[:, None, :] * np.where(np.eye(2), 1, cor)
    design, same = np.column_stack([np.ones(4), new["x"]]), np.equal.outer(*[new["site"].to_numpy()] * 2)
    assert_standard_normal(whitened((found - typical)[:, new.index], same * (design @ sigma @ design.T)))


def test_new_times_of_a_series_are_one_conditional_normal():
    times = np.array([0, 1, 2, 7, 8, 9])
    frame = pd.DataFrame(
        {"time": np.tile(times, 2), "g": np.repeat(["a", "b"], 6), "y": FRAME["height"][:12].array}
    )
    fit = noise_fit("y ~ ar1(time, by=g)", frame, "gaussian", draws=2000)
    fit._draws().parameters.cor[:] += 0.5  # the noise is about zero, where there is nothing to test
    rows = pd.DataFrame({"time": [4, 3, 6, 10, 12, -1, -2, 0, 1, 3], "g": [*"aaaaaaaccb"]})
    both = pd.concat([frame, rows])
    effects = pooled(fit.predict_draws(both) - fit.predict_draws(both, population=True))
    rho, sd = fit._joint().cor.reshape(-1, 1, 1), fit.tree["posterior/sd"].values.reshape(-1, 1, 1)
    time, series = both["time"].to_numpy(), both["g"].to_numpy()
    covariance = sd**2 * rho ** np.abs(time[:, None] - time) * (series[:, None] == series)
    assert_standard_normal(whitened(effects, covariance)[:, len(frame) :])


def test_the_average_over_new_groups_is_an_integral_and_not_a_draw(slopes):
    rows = {"x": [9.0], "t": [2.0]}
    (a, b), cor = pooled(slopes.tree["posterior/sd"]).T, slopes.tree["posterior/cor"].values.ravel()
    known = slopes.predict_draws(rows, population=True).values.ravel() * np.exp(
        (a**2 + 18 * a * b * cor + 81 * b**2) / 2
    )
    close(slopes.predict_draws(rows, groups="new").values.ravel(), known)
    close(slopes.predict(rows, groups="new")["sd"], known.std(ddof=1))

    fit = noise_fit("ill ~ x + (1 | site) + (1 | dose)", FRAME, "bernoulli", link="probit")
    variance = (fit.tree["posterior/sd"].values ** 2).sum(axis=-1, keepdims=True)
    eta = fit.predict_draws(scale="link", population=True).values
    close(fit.predict_draws(groups="new"), special.ndtr(eta / np.sqrt(1 + variance)), rtol=1e-4)


def test_a_new_count_has_the_exact_negative_binomial_distribution():
    fit = noise_fit("count ~ offset(log(t))", FRAME, sampler="slice", warmup=100, draws=2000)
    exposure, ess = FRAME["t"].sum(), fit.summary()["ess_bulk"].iloc[0]
    exact = stats.nbinom(FRAME["count"].sum(), exposure / (exposure + 100))
    found = fit.predict({"t": [100.0]}, responses=True).iloc[0]
    assert abs(found["mean"] - exact.mean()) < 4 * exact.std() / np.sqrt(ess)
    assert abs(found["sd"] / exact.std() - 1) < 4 / np.sqrt(2 * ess)


def test_many_rows_get_evenly_spaced_draws_whatever_the_threads(slopes, monkeypatch):
    whole = slopes.predict_draws()
    monkeypatch.setattr("problems.predict.pieces._NUMBERS_AT_ONCE", 1)
    responses = slopes.predict_draws(responses=True)
    monkeypatch.setattr("problems.predict.pieces._FEW_PIECES", 100)
    close(slopes.predict_draws(responses=True), responses)
    monkeypatch.setattr("bench.fitting.answers._DRAWN_VALUES", 500 * len(FRAME))
    with pytest.warns(InputWarning, match="500 of the draws"):
        some = slopes.predict_draws()
    assert some["draw"].values[:3].tolist() == [0, 4, 8]
    close(some, whole.sel(draw=some["draw"]))
    close(slopes.predict_draws(max_draws=2000), whole)


def test_binomial_responses_need_their_trials():
    fit = noise_fit("cbind(hits, n) ~ x", FRAME, "binomial")
    found = fit.predict_draws({"x": [5, 5], "hits": [0, 400], "n": [0, 600]}, responses=True)
    assert found[..., 0].max() == 0 and 100 < found[..., 1].min() < found[..., 1].max() <= 1000
    with pytest.raises(InputError, match=r"trials, hits \+ n. There is no column"):
        fit.predict({"x": [5]}, responses=True)
    with pytest.raises(InputError, match="whole number"):
        fit.predict({"x": [5], "hits": [1], "n": [0.5]}, responses=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale": "logit"}, "Unknown scale"),
        ({"groups": "all"}, "fitted, typical, new"),
        ({"scale": "link", "responses": True}, "no link scale"),
        ({"population": True, "groups": "new"}, "Give one"),
        ({"max_draws": 1}, "at least 2"),
        ({"data": FRAME[:0]}, "no rows"),
    ],
)
def test_bad_requests(slopes, options, message):
    with pytest.raises(InputError, match=message):
        slopes.predict_draws(**options)
