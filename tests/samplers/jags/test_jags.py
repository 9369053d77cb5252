"""The generated BUGS program, as the real JAGS reads and runs it."""

import json
import shutil
import subprocess
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy import stats
from support.libraries import FURTHER_SETTINGS, SETTINGS, start_positions
from support.models import further_model, model_of, small_model
from support.sampling import assert_agrees, builtin_model, sample, summary_of

from problems.density.posterior import Posterior
from problems.errors import InputError
from problems.priors import Shrinkage
from problems.tables import Table
from samplers.clock import Clock
from samplers.interface import Budget, Job, default_centering, why_skipped
from samplers.jags import console
from samplers.jags.adapter import Jags
from samplers.jags.bugs import bugs_script
from samplers.jags.console import run_script, take_coda
from samplers.jags.script import dump
from samplers.nuts.with_numpyro import NumpyroNuts
from samplers.registry import load_sampler

needs_jags = pytest.mark.skipif(shutil.which("jags") is None, reason="the jags program is not installed")


def joint_log_density(script, nodes, folder):
    """With every node given as data, JAGS's deviance is that of the whole model."""
    (folder / "model.bug").write_text(script.code.replace("model {", "model {\n  spare ~ dnorm(0, 1)"))
    (folder / "data.R").write_text(dump(script.data | nodes))
    commands = ["load dic", 'model in "model.bug"', 'data in "data.R"', "compile", "initialize"]
    commands += ["monitor deviance", "update 1", 'coda *, stem("joint")']
    run_script(folder / "joint.cmd", [("setup", commands)], Clock())
    return -take_coda(folder, "joint")["deviance"].item() / 2


@needs_jags
@pytest.mark.parametrize(
    "setting", [s for s in SETTINGS if s[2] != "partial"], ids=lambda setting: "-".join(map(str, setting))
)
def test_density_differs_from_the_projects_by_a_constant(setting, tmp_path):
    case, prior, centering, orthogonalise = setting
    assert_same_density(Posterior(small_model(case, prior, beta_sd=2.0), centering, orthogonalise), tmp_path)


@needs_jags
@pytest.mark.parametrize(("case", "centering"), [s for s in FURTHER_SETTINGS if s[1] != "partial"])
def test_density_with_a_dispersion_and_the_further_priors(case, centering, tmp_path):
    assert_same_density(Posterior(further_model(case), centering), tmp_path)


def with_whole_beliefs(family, response):
    beliefs = [{"at": {"x": 1}, "a": 40, "b": 20}, {"at": {"x": 4}, "a": 30, "b": 4}]
    return model_of(f"{response} ~ x + (1 | g)", family, conditional_means=beliefs)


@needs_jags
@pytest.mark.parametrize(("family", "response"), [("poisson", "count"), ("bernoulli", "event")])
def test_density_with_conditional_means_of_whole_counts(family, response, tmp_path):
    assert_same_density(Posterior(with_whole_beliefs(family, response), "none"), tmp_path)


def log_density_of_mixing_nodes(model, parameters):
    """Uniform shrinkage is written with a further node, a scale matrix S that starts at R. This is p(S | D)."""
    pairs = [(term.prior, model.covariance(parameters, index)) for index, term in enumerate(model.terms)]
    pairs.append((model.dispersion_prior, parameters.sd[model.dispersion_index :, None] ** 2))
    total = 0.0
    for prior, matrix in pairs:
        if isinstance(prior, Shrinkage):
            scale = np.linalg.inv(prior.information + np.linalg.inv(matrix))
            total += stats.wishart.logpdf(np.linalg.inv(prior.information), 2 * len(matrix) + 2, scale)
    return total


def assert_same_density(posterior, folder):
    script = bugs_script(posterior)

    def nodes(position):
        return script.initial_values(posterior.constrain(position), position)

    def flat(position):
        return np.nan_to_num(np.concatenate([np.ravel(value) for value in nodes(position).values()]))

    gaps, sizes = [], []
    for position in start_positions(posterior, 2):
        jacobian = np.array([flat(moved) for moved in position + 1e-7 * np.eye(posterior.size)]) - flat(
            position
        )
        log_volume = np.log(np.linalg.svd(jacobian, compute_uv=False)).sum()
        density = joint_log_density(script, nodes(position), folder)
        mixing = log_density_of_mixing_nodes(posterior.model, posterior.constrain(position))
        gaps.append(density + log_volume - mixing - posterior.log_density(position))
        sizes.append(abs(density))
    assert np.ptp(gaps) < 1e-5 * max(sizes)  # JAGS prints six digits


@needs_jags
@pytest.mark.parametrize("glm", [True, False])
@pytest.mark.parametrize("centering", ["none", "hierarchical", "noncentered"])
@pytest.mark.parametrize("prior", ["half_t", "inverse_wishart"])
def test_reported_parameters_give_jags_own_means(glm, centering, prior, tmp_path):
    """The kept script runs by itself, and its `mu` shows that every node is read back to the right place."""
    model = small_model("everything", prior)
    job = Job(model, Budget(1, 10, 4), centering=centering, folder=tmp_path)
    draws, folder = Jags(glm).sample(job), tmp_path / "jags"
    commands = (folder / "chain1.cmd").read_text()
    assert ("load glm" in commands) == glm
    (folder / "again.cmd").write_text(commands.replace("monitor beta", "monitor mu\nmonitor beta"))
    subprocess.run(["jags", "again.cmd"], cwd=folder, check=True, capture_output=True)
    expected = np.log(take_coda(folder, "coda1")["mu"])
    np.testing.assert_allclose(model.linear_predictor(draws.parameters)[0], expected, atol=1e-3)
    icar = model.terms[-1]
    totals = draws.parameters.effects[-1][0, :, icar.component == icar.component[0], 0].sum(axis=0)
    np.testing.assert_allclose(totals, 0, atol=1e-12)


@needs_jags
def test_seeds_thinning_progress_and_clock():
    model, shares = small_model("nested"), []

    def run(seed=1, **budget):
        job = Job(model, Budget(2, 20, **budget), seed, "none", progress=shares.append)
        return Jags().sample(job), job.clock.seconds

    (whole, seconds), (thinned, _) = run(draws=82), run(draws=41, thin=2, stored_effects=1400)
    assert shares == [0.5, 1, 0.5, 1]
    assert min(seconds.values()) > 0
    assert thinned.effects_every == 3
    np.testing.assert_array_equal(thinned.parameters.beta, whole.parameters.beta[:, ::2])
    np.testing.assert_array_equal(thinned.parameters.effects[1], whole.parameters.effects[1][:, ::6])
    assert not np.array_equal(*whole.parameters.sd)
    assert not np.array_equal(run(2, draws=82)[0].parameters.sd, whole.parameters.sd)


@needs_jags
def test_compilation_is_timed_as_setup(monkeypatch):
    """The clock here advances only when JAGS says that it is compiling or choosing samplers."""
    heard, listen = [], console._await_answer
    monkeypatch.setattr(console, "_await_answer", lambda lines: listen(heard.append(x) or x for x in lines))
    clock = Clock(lambda: sum(line.startswith(("Compiling", "Initializing")) for line in heard))
    Jags().sample(Job(small_model("intercepts"), Budget(2, 5, 4), centering="none", clock=clock))
    assert clock.seconds == {"setup": 4, "warmup": 0, "sampling": 0}


@needs_jags
@pytest.mark.parametrize("formula", ["count ~ 1", "count ~ 0 + (1 | g)", "count ~ 1 + icar(region)"])
def test_smallest_models_without_warm_up(formula):
    model = model_of(formula)
    draws = sample(Jags(), model, chains=1, warmup=0, draws=5)
    assert draws.parameters.beta.shape == (1, 5, len(model.fixed_names))
    assert np.isfinite(model.linear_predictor(draws.parameters)).all()


@needs_jags
@pytest.mark.parametrize(
    ("terms", "glm", "merged"),
    [("(1 | g)", False, True), ("f + (1 | g/h)", False, False), ("f + (1 | g/h)", True, True)],
)
def test_rows_are_merged_where_that_is_faster(terms, glm, merged, tmp_path):
    model = model_of(f"event ~ {terms}", "bernoulli")
    Jags(glm).sample(Job(model, Budget(1, 5, 4), centering="none", folder=tmp_path))
    assert ("dbin" in (tmp_path / "jags" / "model.bug").read_text()) == merged


@needs_jags
def test_users_text_never_becomes_code(tmp_path):
    label, rng = 'zebra"}\nexit; $(zebra)', np.random.default_rng(0)
    columns = {"count": rng.poisson(3, 40), "zebra": rng.normal(size=40), "zebra_group": [label, "b"] * 20}
    model = model_of("count ~ zebra + (1 | zebra_group)", table=Table.from_columns(columns))
    folder = tmp_path / 'a "run", é'
    Jags().sample(Job(model, Budget(1, 5, 4), centering="none", folder=folder))
    files = {file.name: file.read_text() for file in (folder / "jags").iterdir()}
    assert json.loads(files.pop("names.json"))["beta"] == ["Intercept", "zebra"]
    assert sorted(files) == ["chain1.cmd", "data.R", "inits1.R", "model.bug"]
    assert not any("zebra" in text for text in files.values())


@needs_jags
def test_an_error_in_jags_is_raised_with_its_message(tmp_path):
    with pytest.raises(RuntimeError, match=r"absent\.bug"):
        run_script(tmp_path / "bad.cmd", [("setup", ['model in "absent.bug"'])], Clock())


def test_skipped_with_the_install_command_when_jags_is_missing(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "apt-get install jags" in why_skipped(Jags(), small_model("intercepts"), "none")


def test_options():
    model = small_model("intercepts")
    assert [default_centering(Jags(glm), model) for glm in (True, False)] == ["none", "hierarchical"]
    with pytest.raises(InputError, match="true or false"):
        Jags(glm="yes")


@needs_jags
def test_agrees_with_the_reference_on_epilepsy():
    model = builtin_model("epilepsy")
    assert_agrees(model, sample(Jags(), model, chains=2, warmup=300, draws=1500))


@needs_jags
@pytest.mark.slow
def test_agrees_with_the_reference_without_glm():
    model = builtin_model("epilepsy")
    assert_agrees(model, sample(Jags(glm=False), model, chains=2, warmup=1000, draws=6000, thin=3))


def overdispersed(family, size, noise):
    """Simulated rows that vary more than the family allows, which takes them into the mixtures' tails."""
    rng, g = np.random.default_rng(0), np.arange(120) % 6
    x = rng.normal(size=120)
    eta = 0.3 * x + np.linspace(-0.4, 0.4, 6)[g] + noise * rng.normal(size=120)
    y = rng.poisson(size * np.exp(eta)) if family == "poisson" else rng.binomial(size, 1 / (1 + np.exp(-eta)))
    table = Table.from_columns({"y": y, "x": x, "g": g, "n": np.full(120, size)})
    return model_of(f"y{' | trials(n)' * (family == 'binomial')} ~ x + (1 | g)", family, table=table)


@needs_jags
@pytest.mark.parametrize(
    ("family", "size", "noise", "loads", "warns"),
    [
        ("poisson", 400, 0.0, True, False),
        ("poisson", 400, 0.5, False, True),
        ("binomial", 19, 1.5, True, False),
        ("binomial", 100, 1.0, True, True),  # by default its rows are split, so that the module is exact
        ("binomial", 5000, 0.5, False, True),
    ],
)
def test_the_glm_module_is_loaded_unasked_only_where_it_is_harmless(
    family, size, noise, loads, warns, tmp_path
):
    model = overdispersed(family, size, noise)
    Jags().sample(Job(model, Budget(1, 5, 4), centering="none", folder=tmp_path))
    assert ("load glm" in (tmp_path / "jags/chain1.cmd").read_text()) == loads
    assert Jags().warning_for(model) is None
    assert bool(Jags(glm=True).warning_for(model)) == warns


@needs_jags
@pytest.mark.slow
def test_the_default_is_right_on_large_overdispersed_counts_where_the_module_is_wrong():
    model = overdispersed("poisson", 400, 0.5)
    reference = summary_of(model, sample(load_sampler("structured"), model))
    assert_agrees(model, sample(Jags(), model, chains=2, warmup=500, draws=2000), reference)
    with pytest.raises(AssertionError, match="Monte Carlo errors"):
        assert_agrees(model, sample(Jags(glm=True), model, chains=2, warmup=500, draws=2000), reference, 50)


MIXED = {
    "icar": ("poisson", "count ~ x + icar(region)", "ig_0.1"),
    "three_terms": ("poisson", "count ~ s(z, k=4) + (1 | c) + icar(region)", "ig_0.1"),
    "spline": ("bernoulli", "event ~ s(z, k=4) + (1 | g)", "ig_0.1"),
    "slopes": ("binomial", "successes | trials(n) ~ x + (1 + x | g)", "inverse_wishart"),
}


@cache
def mixed_model(case):
    """The tight prior on the fixed effects makes it matter that the prior is on `beta`, not on what moves."""
    family, formula, prior = MIXED[case]
    model = model_of(formula, family, prior, beta_sd=1.0)
    return model, summary_of(model, sample(NumpyroNuts(0.95), model, chains=2, warmup=300, draws=2500))


@needs_jags
@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "centering"),
    [
        *product(["spline", "slopes"], ["none", "hierarchical", "noncentered"]),
        *product(["icar"], ["none", "noncentered"]),
        ("three_terms", "hierarchical"),  # in the others its intercept mixes too slowly to compare
    ],
)
def test_glm_module_agrees_with_nuts(case, centering):
    model, reference = mixed_model(case)
    draws = sample(Jags(), model, centering, chains=2, warmup=400, draws=3000)
    assert_agrees(model, draws, reference, least_ess=50)
