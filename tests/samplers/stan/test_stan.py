"""Stan: the generated program, its density, and the chains that it runs.

Compiling is slow, so the tests that do it share three programs, and are marked slow.
"""

import json
import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest
from support.libraries import EDGE_CASES, edge_posterior, start_positions
from support.models import CASES, model_of, small_model
from support.sampling import assert_agrees, builtin_model, sample

from problems.catalog.entries import builtin_names
from problems.density import blocks
from problems.density.posterior import Posterior
from problems.errors import InputError
from problems.tables import Table
from samplers.clock import Clock
from samplers.interface import Budget, Job, why_skipped
from samplers.registry import load_sampler
from samplers.stan import adapter, toolchain
from samplers.stan.adapter import StanNuts
from samplers.stan.generate import stan_program
from samplers.stan.process import CompiledProgram

needs_stan = pytest.mark.skipif(find_spec("httpstan") is None, reason="needs the extra glmmbench[stan]")

RESPONSES = {"bernoulli": "event", "binomial": "successes | trials(n)", "poisson": "count"}
RESPONSES |= {"negative_binomial": "tally", "gaussian": "height", "gamma": "weight"}
EVERY_TERM = "s(z, k=4) + x + w + (1 + x + w | g) + (1 | c) + icar(region) + offset(log(exposure))"
NESTED_WITHOUT_FIXED_EFFECTS = "0 + (1 + x | g/h) + icar(region)"


def compiles(test):
    return pytest.mark.slow(needs_stan(test))


def code_of(model, centering="noncentered", orthogonalise=True):
    return stan_program(Posterior(model, centering, orthogonalise)).code


# The program's text


def test_no_column_name_or_label_reaches_the_code_or_the_data():
    rng = np.random.default_rng(0)
    labels = np.array(['"); exit(1); //', "*/ } model {", "#include <x>", "target", "é\\n"])
    columns = {"y": rng.poisson(3, 60), "x": rng.normal(size=60), "z": rng.normal(size=60)}
    columns |= {"g": np.arange(60) % 5, "f": np.arange(60) // 30}
    names = {"y": "int", "x": "} model { //", "z": "#include z", "g": "real; g", "f": "lp__"}
    hostile = {names[key]: labels[values] if key in "gf" else values for key, values in columns.items()}
    formula = "`{y}` ~ `{x}` + factor(`{f}`) + s(`{z}`, k=4) + (1 + `{x}` | `{g}`)"
    plain_model = model_of(formula.format(**{key: key for key in names}), table=Table.from_columns(columns))
    hostile_model = model_of(formula.format(**names), table=Table.from_columns(hostile))
    assert any("model {" in name for name in hostile_model.fixed_names)

    plain, other = (stan_program(Posterior(model, "partial")) for model in (plain_model, hostile_model))
    assert other.code == plain.code
    assert other.data.keys() == plain.data.keys()
    assert all(np.asarray(value).dtype.kind in "if" for value in other.data.values())


def test_models_with_the_same_kinds_of_term_share_a_program():
    codes = {
        code_of(model, centering)
        for model in (
            builtin_model("epilepsy"),
            builtin_model("sleepstudy_gamma"),
            small_model("intercepts", "uniform_shrinkage", beta_sd=np.inf),
        )
        for centering in StanNuts.centerings
    }
    assert len(codes) == 1
    assert code_of(small_model("crossed")) not in codes


@needs_stan
@pytest.mark.stack
@pytest.mark.parametrize("case", CASES)
def test_stanc_accepts_the_program_and_stores_the_predictor_the_fast_way(case):
    translated = toolchain.translate(code_of(small_model(case), "partial"))
    if case != "fixed_only":
        assert "var_value<Eigen::Matrix<double,-1,1>> eta" in translated


@needs_stan
def test_an_invalid_program_gives_stancs_reason():
    with pytest.raises(toolchain.StanError, match=r"stanc failed: Semantic error"):
        toolchain.translate("model { target += unknown; }")


# What is skipped or refused


def test_without_the_extra_a_run_is_skipped_with_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "httpstan", None)
    model = small_model("intercepts")
    assert "pip install 'glmmbench[stan]'" in why_skipped(load_sampler("nuts_stan"), model, "noncentered")
    with pytest.raises(InputError, match=r"glmmbench\[stan\]"):
        sample(StanNuts(), model)


@needs_stan
def test_without_a_compiler_a_run_is_skipped(monkeypatch, tmp_path):
    monkeypatch.setenv("CXX", str(tmp_path / "absent"))
    assert "C++ compiler" in StanNuts().unsupported(small_model("intercepts"))


@needs_stan
def test_counts_beyond_stans_integers_are_skipped():
    model = small_model("nested")
    assert StanNuts().unsupported(model) is None
    assert "integers" in StanNuts().unsupported(replace(model, y=model.y + 2**31))
    overdispersed = model_of("tally ~ (1 | g)", "negative_binomial")
    assert StanNuts().unsupported(replace(overdispersed, y=overdispersed.y + 2**31)) is None


@needs_stan
@pytest.mark.parametrize(("budget", "reason"), [({"warmup": 0}, "warmup"), ({"thin": 2**30}, "iterations")])
def test_a_budget_that_stan_cannot_run_is_refused(budget, reason):
    with pytest.raises(InputError, match=reason):
        sample(StanNuts(), small_model("intercepts"), **budget)


def test_rows_are_merged_only_where_stan_gains():
    def rows_left(formula, family, scale=1):
        model = model_of(formula, family)
        return adapter._merged_if_faster(Job(replace(model, y=scale * model.y))).model.rows

    assert rows_left("event ~ (1 | g)", "bernoulli") == 12
    assert rows_left("event ~ f + (1 | g/h)", "bernoulli") == 144
    assert rows_left("count ~ f + (1 | g/h)", "poisson") < 144
    assert rows_left("count ~ (1 | g)", "poisson", scale=2**26) == 144  # a sum would be too large an integer


def test_configuration_holds_the_defaults():
    assert load_sampler("nuts_stan") == StanNuts()


def test_importing_the_adapter_does_not_import_httpstan():
    code = "import sys, samplers.stan.adapter; print(*{'httpstan', 'jax'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.split() == []


# The density


def assert_same_density(posterior, folder):
    compiled = CompiledProgram.build(stan_program(posterior), folder)
    gaps = []
    for position in start_positions(posterior):
        density, gradient = compiled.density_and_gradient(position)
        np.testing.assert_allclose(gradient, posterior.gradient(position), rtol=1e-8, atol=1e-7)
        gaps.append(density - posterior.log_density(position))
    np.testing.assert_allclose(gaps, gaps[0], rtol=0, atol=1e-7)


@compiles
@pytest.mark.parametrize("centering", StanNuts.centerings)
def test_density_of_every_term_prior_and_family(centering, tmp_path):
    for prior in builtin_names("prior"):
        model = model_of(f"count ~ {EVERY_TERM}", prior=prior, beta_sd=2.0)
        assert_same_density(Posterior(model, centering), tmp_path)
    for family, response in RESPONSES.items():
        model = model_of(f"{response} ~ {EVERY_TERM}", family, beta_sd=2.0)
        assert_same_density(Posterior(model, centering, orthogonalise=False), tmp_path)


@compiles
@pytest.mark.parametrize("centering", StanNuts.centerings)
@pytest.mark.parametrize("family", RESPONSES)
def test_density_under_the_further_priors(family, centering, tmp_path):
    beliefs = [{"at": {"x": x, "z": 0.5, "w": 1}, "a": 4.5, "b": 2 * x} for x in (1, 3)]
    changes = (
        {"conditional_means": beliefs} if family != "gaussian" else {"terms": {"dispersion": "uniform_100"}}
    )
    formula = f"{RESPONSES[family]} ~ {EVERY_TERM}"
    model = model_of(formula, family, "uniform_shrinkage", beta_sd=np.inf, **changes)
    assert_same_density(Posterior(model, centering), tmp_path)


@compiles
@pytest.mark.parametrize("centering", ["none", "noncentered"])
def test_density_of_series_maps_and_curves_under_the_other_likelihoods(centering, tmp_path):
    terms = "ar1(n, by=h) + bym2(region) + s(z, by=c, pooled=true, k=3)"
    for response, family in [
        ("event", "bernoulli(probit)"),
        ("successes | trials(n)", "binomial(cloglog)"),
        ("weight", "inverse_gaussian"),
    ]:
        assert_same_density(
            Posterior(model_of(f"{response} ~ {terms}", family, "half_t"), centering), tmp_path
        )


@compiles
@pytest.mark.parametrize("case", EDGE_CASES)
def test_the_density_and_gradient_keep_their_digits(case, tmp_path):
    posterior, positions = edge_posterior(case)
    compiled, gaps = CompiledProgram.build(stan_program(posterior), tmp_path), []
    for position in positions:
        density, gradient = compiled.density_and_gradient(position)
        np.testing.assert_allclose(gradient, posterior.gradient(position), rtol=1e-6, atol=1e-4)
        gaps.append(density - posterior.log_density(position))
    assert np.ptp(gaps) < 1e-4


@compiles
@pytest.mark.parametrize("centering", ["hierarchical", "partial"])
@pytest.mark.parametrize("family", RESPONSES)
def test_density_of_nested_slopes_and_a_sparse_icar_term(family, centering, tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "DENSE_ICAR_LIMIT", 5)
    model = model_of(f"{RESPONSES[family]} ~ {NESTED_WITHOUT_FIXED_EFFECTS}", family)
    assert_same_density(Posterior(model, centering), tmp_path)

    icar = model.terms[-1]
    chain = np.column_stack([np.arange(icar.size - 1), np.arange(1, icar.size)])
    connected = replace(icar, edges=chain, component=np.zeros(icar.size, dtype=np.int64))
    assert_same_density(Posterior(replace(model, terms=(*model.terms[:-1], connected)), centering), tmp_path)


# Sampling


def run(sampler, **budget):
    return sample(sampler, builtin_model("epilepsy"), "hierarchical", chains=1, warmup=200, **budget)


@compiles
def test_agrees_with_the_reference_and_keeps_its_files(tmp_path):
    model, shares = builtin_model("epilepsy"), []
    clock = Clock(now=lambda: 0.0)  # so that it holds only the times that the runner took
    job = Job(model, Budget(2, 500, 2000), 1, "partial", folder=tmp_path, clock=clock, progress=shares.append)
    draws = StanNuts().sample(job)
    assert_agrees(model, draws)
    assert draws.divergences == 0
    assert draws.evaluations["gradient"] > 4 * 2 * 2500
    assert shares == pytest.approx(np.arange(1, 9) / 8)
    assert min(clock.seconds["warmup"], clock.seconds["sampling"]) > 0
    assert not clock.apportioned

    kept = {file.name: file.read_text() for file in (tmp_path / "stan").iterdir()}
    of_chains = {"inits1.json", "inits2.json", "chain1.log", "chain2.log"}
    assert kept.keys() == {"model.stan", "data.json", "names.json", *of_chains}
    assert "poisson_log_glm" in kept["model.stan"]
    assert json.loads(kept["names.json"])["b"] == list(model.fixed_names)


@compiles
@pytest.mark.parametrize("name", ["epilepsy_overdispersed", "sleepstudy_gamma"])
def test_agrees_with_the_reference_on_a_family_with_a_shape(name):
    model = builtin_model(name)
    assert_agrees(model, sample(StanNuts(), model, chains=2, warmup=500, draws=2000))


@compiles
def test_the_statistics_describe_each_kept_draw():
    found = (draws := run(StanNuts(), draws=1020)).statistics
    posterior = Job(builtin_model("epilepsy"), centering="hierarchical").with_merged_rows().posterior
    assert {values.shape for values in found.values()} == {(1, 1020)}
    densities = [posterior.log_density(x) for x in posterior.unconstrain(draws.parameters)[0]]
    assert np.ptp(found["lp"][0] - densities) < 1e-6
    kinetic = found["energy"] + found["lp"]
    assert kinetic.mean() == pytest.approx(posterior.size / 2, abs=5 * np.sqrt(posterior.size / 2 / 1020))
    depth, steps = (
        found["tree_depth"],
        found["n_steps"],
    )  # Stan's depth leaves out a doubling that it rejected
    assert np.all((2**depth - 1 <= steps) & (steps < 2 ** (depth + 1)))
    assert 0.7 < found["acceptance_rate"].mean() < 1
    assert np.ptp(found["step_size"]) == 0


@compiles
def test_a_kept_draw_is_marked_if_a_transition_dropped_before_it_diverged():
    whole, thinned = (run(StanNuts(target_accept=0.2), draws=300 // thin, thin=thin) for thin in (1, 3))
    marks = whole.statistics["diverging"]
    assert 0 < marks.sum() == whole.divergences < 300
    np.testing.assert_array_equal(thinned.statistics["diverging"], marks.reshape(1, -1, 3).any(axis=-1))
    np.testing.assert_array_equal(thinned.statistics["energy"], whole.statistics["energy"][:, 2::3])


@compiles
def test_each_chain_begins_at_the_jobs_start():
    """After one iteration Stan's step is far too long, so a transition diverges and stays where it was."""
    job = Job(builtin_model("epilepsy"), Budget(2, 1, 4), centering="hierarchical")
    first = StanNuts(max_tree_depth=1).sample(job).parameters.effects[0][:, 0]
    for chain in range(2):
        own, other = (np.abs(first[chain] - job.start(k).effects[0]).mean() for k in (chain, 1 - chain))
        assert own < other / 2


@compiles
def test_thinning_keeps_the_same_chain_and_the_seed_fixes_it():
    whole = run(StanNuts(), draws=1020)
    thinned = run(StanNuts(), draws=510, thin=2)
    assert thinned.evaluations == whole.evaluations
    np.testing.assert_array_equal(thinned.parameters.sd, whole.parameters.sd[:, 1::2])
    job = Job(builtin_model("epilepsy"), Budget(1, 200, 20), 2, "hierarchical", start_seed=1)
    assert not np.array_equal(StanNuts().sample(job).parameters.sd, whole.parameters.sd[:, :20])


@compiles
def test_options_reach_stan():
    usual = run(StanNuts(), draws=100)
    assert run(StanNuts(max_tree_depth=1), draws=100).evaluations["gradient"] == 2 * 300
    assert run(StanNuts(target_accept=0.02), draws=100).divergences > usual.divergences
    dense = run(StanNuts(metric="dense"), draws=100)
    assert np.isfinite(dense.parameters.sd).all()
    assert not np.array_equal(dense.parameters.sd, usual.parameters.sd)


@compiles
def test_a_program_with_another_gradient_is_refused(monkeypatch):
    def with_another_prior(posterior):
        program = stan_program(posterior)
        program.data["beta_sd"] = 1.0
        return program

    monkeypatch.setattr(adapter, "stan_program", with_another_prior)
    with pytest.raises(toolchain.StanError, match="gradients differ"):
        run(StanNuts(), draws=10)


@compiles
def test_a_chain_that_cannot_start_gives_stans_reason(monkeypatch):
    start = Job.start_position
    monkeypatch.setattr(Job, "start_position", lambda job, chain: start(job, chain) + 1e4 * chain)
    with pytest.raises(toolchain.StanError, match="Stan stopped early"):
        sample(StanNuts(), builtin_model("epilepsy"), "none", chains=2, warmup=20, draws=4)
