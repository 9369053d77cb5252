"""A job's tables say all that there is to say of its posterior, in the way that the manual describes."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.models import CASES, FURTHER_CASES, WIDER_CASES, further_model, small_model, wider_model

from bench.cli import main
from problems.density.posterior import Posterior
from problems.priors import KINDS
from samplers.interface import Budget, Job
from samplers.programs.columns import as_parameters, column_names
from samplers.programs.tables import write_tables


def tables_of(model, folder, centering="none"):
    job = Job(model, Budget(chains=3), centering=centering)
    write_tables(job, {}, folder)
    return job, {file.stem: pd.read_csv(file, engine="pyarrow") for file in folder.glob("*.csv")}


def dense(entries, rows, columns):
    matrix = np.zeros((rows, columns))
    matrix[entries["row"] - 1, entries["column"] - 1] = entries["value"]
    return matrix


def effects_log_prior(tables, start):
    """Of the effects given their covariances, from the manual's words alone."""
    sds, cors = (list(start.filter(regex=f"^{name}\\.")) for name in ("sd", "cor"))
    total = 0.0
    for term in tables["terms"].query("kind != 'dispersion'").itertuples():
        own = tables["coefficients"].query(f"term == {term.term}")
        u = np.zeros((term.size, term.width))
        u[own["level"] - 1, own["slot"] - 1] = start[own["name"]]
        scales, correlation = np.array([sds.pop(0) for _ in range(term.width)]), np.eye(term.width)
        for a, b in zip(*np.triu_indices(term.width, 1), strict=True):
            correlation[a, b] = correlation[b, a] = cors.pop(0)
        covariance = correlation * np.outer(scales, scales)
        structure = dense(tables["structure"].query(f"term == {term.term}"), term.size, term.size)
        if term.kind == "ar1":
            links = np.where(own["gap"] > 0, cors.pop(0) ** own["gap"], 0)
            total += stats.norm.logpdf(
                u[:, 0], links * np.roll(u, 1)[:, 0], scales * np.sqrt(1 - links**2)
            ).sum()
            continue
        if term.kind == "bym2":
            share, half = cors.pop(0), term.size // 2
            structure /= np.repeat([share, 1 - share], half)
            total -= ((term.rank - half) * np.log(share) + half * np.log(1 - share)) / 2
        total -= np.trace(u.T @ structure @ u @ np.linalg.inv(covariance)) / 2
        total -= term.rank * np.linalg.slogdet(covariance)[1] / 2
    return total


MODELS = [(small_model, case) for case in CASES] + [(further_model, case) for case in FURTHER_CASES]
MODELS += [(wider_model, case) for case in WIDER_CASES]


@pytest.mark.parametrize(("make", "case"), MODELS)
def test_they_give_the_predictor_the_constraints_and_the_prior_of_the_effects(make, case, tmp_path):
    model = make(case)
    job, tables = tables_of(model, tmp_path)
    coefficients, settings = tables["coefficients"], tables["job"].iloc[0]
    design, gaps = dense(tables["design"], settings["rows"], settings["coefficients"]), []
    for chain, start in tables["starts"].iterrows():
        point, nu = job.start(chain), start[coefficients["name"]].to_numpy()
        np.testing.assert_allclose(
            tables["rows"]["offset"] + design @ nu, model.linear_predictor(point), atol=1e-12
        )
        assert np.abs(np.bincount(coefficients["zero_sum"], nu)[1:]).max(initial=0) < 1e-12
        exact = 0.0
        for index, (term, u) in enumerate(zip(model.terms, point.effects, strict=True)):
            own, covariance = model.own(point, index), model.covariance(point, index)
            exact -= np.trace(u.T @ term.structure(own) @ u @ np.linalg.inv(covariance)) / 2
            exact += (term.log_det(own) - term.rank * np.linalg.slogdet(covariance)[1]) / 2
        gaps.append(effects_log_prior(tables, start) - exact)
    assert np.ptp(gaps) < 1e-8
    assert coefficients["zero_sum"].max() == sum(len(term.zero_sums.members) for term in model.terms)
    np.testing.assert_array_equal(tables["rows"][["y", "trials"]].T, [model.y, model.trials])


NAMED_PRIORS = {
    "ig_0.1": lambda p, sd: stats.gamma.logpdf(sd**-2, p["shape"], scale=1 / p["scale"]) - 3 * np.log(sd),
    "half_t": lambda p, sd: stats.t.logpdf(sd / p["scale"], p["df"]),
    "half_normal": lambda p, sd: stats.norm.logpdf(sd / p["scale"]),
    "uniform_100": lambda p, sd: stats.uniform.logpdf(sd, 0, p["upper"]),
    "exponential": lambda p, sd: -p["rate"] * sd,
    "inverse_wishart": lambda p, sd: stats.wishart.logpdf(sd**-2, p["df"], 1 / p["scale"]) - 3 * np.log(sd),
    "uniform_shrinkage": lambda p, sd: np.log(sd) - 2 * np.log1p(p["t_rate"] * sd**2),
}


def test_each_priors_settings_and_the_one_formula_give_the_same_density(tmp_path):
    sd, kinds = np.array([0.2, 0.9, 3.0]), set()
    for name, log_density in NAMED_PRIORS.items():
        p = tables_of(small_model("intercepts", name), tmp_path)[1]["terms"].iloc[0]
        formula = (
            -p["power"] * np.log(sd) - p["inverse_square"] / sd**2 - p["square"] * sd**2 - p["linear"] * sd
        )
        assert np.ptp(formula - p["t_weight"] * np.log1p(p["t_rate"] * sd**2) - log_density(p, sd)) < 1e-10
        kinds.add(p["prior"])
    assert kinds == set(KINDS)


def test_the_further_priors_have_files_of_their_own(tmp_path):
    model = further_model("binomial_beliefs")
    tables = tables_of(model, tmp_path)[1]
    (slopes,) = (term for term in model.terms if term.width > 1)
    np.testing.assert_array_equal(dense(tables["shrinkage"], 2, 2), slopes.prior.information)
    np.testing.assert_array_equal(
        tables["conditional_means"].filter(like="beta"), model.conditional_means.fixed
    )
    assert tables["job"]["beta_sd"][0] == np.inf


@pytest.mark.parametrize("case", ["nested", "nested_slopes", "independent_slopes", "everything"])
def test_the_centres_give_hierarchical_centering(case, tmp_path):
    model = small_model(case)
    job, tables = tables_of(model, tmp_path, "hierarchical")
    coefficients, posterior = tables["coefficients"], Posterior(model, "hierarchical", orthogonalise=False)
    nu = tables["starts"].loc[0, coefficients["name"]].to_numpy()

    def centred(column):
        return nu[column] + (centred(centre - 1) if (centre := coefficients["centre"][column]) else 0)

    position = posterior.unconstrain(job.start(0))
    for t, term in enumerate(model.terms):
        if term.kind in ("intercepts", "slopes"):
            found = [centred(column) for column in np.flatnonzero(coefficients["term"] == t + 1)]
            np.testing.assert_allclose(found, position[posterior.coefficient_slices[t]])
    assert coefficients["centre"].any()


def test_the_starts_are_in_the_columns_of_the_draws(tmp_path):
    model = wider_model("series_across_slopes")
    job, tables = tables_of(model, tmp_path)
    read = as_parameters(model, lambda vector: tables["starts"][column_names(model)[vector]].to_numpy())
    start = job.start(2)
    for found, wanted in zip((*read[:3], *read.effects), (*start[:3], *start.effects), strict=True):
        np.testing.assert_array_equal(found[2], wanted)


def test_labels_from_the_data_are_in_the_names_alone(tmp_path, capsys):
    label = '=cmd"); system("ZEBRA'
    frame = pd.DataFrame(
        {"y": range(24), "ZEBRA": np.arange(24) % 5, "g": [f"{label}{k % 6}" for k in range(24)]}
    )
    frame.to_csv(tmp_path / "data.csv", index=False)
    problem = {"data": "data.csv", "family": "poisson", "formula": "y ~ ZEBRA + (1 + ZEBRA | g)"}
    (tmp_path / "mine.yaml").write_text(json.dumps(problem))
    assert main(["export", f"problem={tmp_path / 'mine.yaml'}", "--out", str(tmp_path / "job")]) == 0
    files = [file for file in (tmp_path / "job").rglob("*") if file.is_file()]
    assert {"model.stan", "model.bug"} < {file.name for file in files}
    assert [file.name for file in files if "ZEBRA" in file.read_text()] == ["names.json"]
    assert json.loads((tmp_path / "job/names.json").read_text())["effects1"]["levels"][0] == f"{label}0"
