import json
import subprocess
import sys

import pytest
from hydra import compose, initialize_config_module
from omegaconf import OmegaConf
from support.sweeps import SCRIPTED, SMALL, tasks_of

from bench.cli import main
from bench.config.settings import names_in
from bench.sweep.studies import study_grids
from problems.building.build import build_model
from problems.catalog.entries import builtin_problem, load_priors
from problems.settings_file import read_yaml


def labels(tasks, group):
    return [task.run.labels[group] for task in tasks]


def test_identity_and_seeds_do_not_depend_on_how_a_run_is_written():
    words = [*SMALL, "seed=1,2", "prior=half_t", "prior.scale=3", "centering=default"]
    other = [
        *SMALL,
        "centering=noncentered",
        "prior.scale=3.0",
        "prior=half_t",
        "seed=2,1,2",
        "budget.timeout=9",
    ]
    first, second = ({(t.run.id, t.run.seed) for t in tasks_of(*w)} for w in (words, other))
    assert first == second
    assert len({seed for _, seed in first}) == 2


def test_samplers_share_starts_but_not_streams():
    runs = [
        t.run for t in tasks_of("problem=example1", "sampler=slice,gibbs", "prior=ig_0.1,half_t", "seed=1,2")
    ]
    assert len({run.seed for run in runs}) == 8
    assert (
        len({run.start_seed for run in runs})
        == len({(run.config["seed"], run.start_seed) for run in runs})
        == 2
    )


def test_a_configuration_is_the_one_that_hydra_composes():
    words = [
        "problem=example2",
        "problem.size.groups=20",
        "sampler=nuts_numpyro",
        "sampler.target_accept=0.9",
    ]
    words += ["prior=half_t", "prior.scale=1e-1", "budget=quick", "budget.draws=99", "seed=3"]
    with initialize_config_module("conf", version_base="1.3"):
        composed = OmegaConf.to_container(compose("config", words))
    del composed["problem"]["description"], composed["sampler"]["adapter"]
    del composed["sampler"]["description"], composed["sampler"]["cannot"]
    (task,) = tasks_of(*words)
    for key in ("problem", "sampler", "prior", "budget", "seed", "orthogonalise"):
        assert task.run.config[key] == composed[key]


def test_a_setting_applies_only_to_the_entries_that_have_it():
    tasks = tasks_of("problem=epilepsy", "sampler=slice,nuts_numpyro", "sampler.target_accept=0.8,0.95")
    assert labels(tasks, "sampler") == ["slice", *(f"nuts_numpyro target_accept={x}" for x in (0.8, 0.95))]
    tasks = tasks_of(
        "problem=epilepsy,example1", "sampler=slice", "problem.seed=range(1,3)", "problem.scale=2"
    )
    assert labels(tasks, "problem") == ["epilepsy", "example1 scale=2", "example1 scale=2"]
    assert [task.run.problem["replicate"] for task in tasks] == [None, 1, 2]


def test_a_sampler_without_centering_runs_once_and_a_missing_centering_is_skipped():
    tasks = tasks_of("problem=example5", "sampler=pql,slice", "centering=none,hierarchical,noncentered")
    assert [task.run.config["centering"] for task in tasks] == [None, "none", "hierarchical", "noncentered"]
    assert [bool(task.skip) for task in tasks] == [False, False, True, False]


def test_the_papers_budget_gives_cape_cod_its_longer_warm_up():
    tasks = tasks_of("problem=indonesia,cape_cod", "sampler=slice", "budget=paper")
    assert [task.run.budget.warmup for task in tasks] == [5000, 15000]
    assert labels(tasks, "budget") == ["paper", "paper"]
    assert [task.run.problem["structure"] for task in tasks] == ["intercepts + spline", "spline + icar"]


def test_a_study_is_a_union_of_grids_whose_axes_the_command_line_replaces(tmp_path):
    (tmp_path / "mine.py").write_text(SCRIPTED.read_text())
    (tmp_path / "study.yaml").write_text(
        "shared: {sampler: mine.py, sampler.correlation: 5e-1, problem: example1}\n"
        "grids:\n"
        "  - {problem.seed: 'range(1,4)', problem.truth.sd: [0.5, 2]}\n"
        "  - {problem: epilepsy, prior: [ig_0.01, half_t]}\n"
        "  - {problem: epilepsy}\n"
    )
    study = f"study={tmp_path / 'study.yaml'}"
    assert labels(tasks_of(study), "sampler") == ["mine correlation=0.5"] * 8
    assert labels(tasks_of(study, "problem.seed=7", "prior=half_t", "sampler=slice"), "problem") == [
        *("example1 truth.sd=0.5", "example1 truth.sd=2", "epilepsy")
    ]
    assert labels(tasks_of(study, "problem=toenail"), "prior") == ["ig_0.01", "half_t"]


def test_naming_a_budget_drops_a_studys_adjustments_to_its_own(tmp_path):
    (tmp_path / "study.yaml").write_text("shared: {problem: example1, sampler: slice, budget.draws: 50}\n")
    study = f"study={tmp_path / 'study.yaml'}"
    assert labels(tasks_of(study) + tasks_of(study, "budget=quick"), "budget") == [
        "standard draws=50",
        "quick",
    ]


def test_several_studies_make_one_sweep_without_repeats(tmp_path):
    for name, seeds in (("a", [1, 2]), ("b", [2, 3]), ("c,d", [4])):
        (tmp_path / f"{name}.yaml").write_text(f"shared: {{problem: example1, seed: {seeds}}}\n")
    both = tasks_of(f"study={tmp_path / 'a.yaml'},{tmp_path / 'b.yaml'}")
    assert [task.run.config["seed"] for task in both] == [1, 2, 3]
    assert [task.run.config["seed"] for task in tasks_of(f"study={tmp_path / 'c,d.yaml'}")] == [4]


@pytest.mark.parametrize("study", names_in("study"))
def test_each_study_can_be_read(study):
    assert all(grid["problem"].values for grid in study_grids([study], {}))


def test_a_users_problem_has_paths_relative_to_its_file_and_changed_data_make_a_new_run(tmp_path):
    folder = tmp_path / "données, a=b"
    folder.mkdir()
    (folder / "own.yaml").write_text("data: d.csv\nformula: y ~ (1 | g)\nfamily: bernoulli\nsuccess: no\n")
    runs = []
    for last in ("yes", "no"):
        (folder / "d.csv").write_text(f"y,g\nyes,a\nno,a\nno,b\n{last},b\n")
        runs += [task.run for task in tasks_of(f"problem={folder / 'own.yaml'}", "sampler=slice")]
    assert runs[0].labels["problem"] == "own"
    assert runs[0].slot == runs[1].slot
    assert runs[0].id != runs[1].id


def test_editing_an_adapter_or_its_defaults_makes_a_new_run_in_the_same_slot(tmp_path):
    file, code, runs = tmp_path / "mine.py", SCRIPTED.read_text(), []
    for version in (code, code + "# more\n", code.replace("float = 0.0", "float = 0.5")):
        file.write_text(version)
        runs += [task.run for task in tasks_of("problem=example1", f"sampler={file}")]
    assert (len({run.id for run in runs}), len({run.slot for run in runs})) == (3, 1)


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        ("sampler=slcie", "slice"),
        ("sampler=nowhere.py", "Cannot read the sampler file"),
        ("problem=indonesa", "indonesia, influenza"),
        ("problem=nowhere.yaml", "Cannot read"),
        ("prior=ig", "ig_0.01"),
        ("centering=centred", "noncentered, none"),
        ("budget=fast", "converge"),
        ("study=quik", "quick"),
        ("smapler=slice", "Did you mean 'sampler'?"),
        ("sampler.corelation=1", "Choose from: fault, correlation"),
        ("+sampler.corelation=1", "Choose from: fault, correlation"),
        ("budget.drws=10", "Did you mean 'draws'?"),
        ("+budget.drws=10", "Choose from: name, chains"),
        ("problem.size.group=3", "size.groups"),
        ("problem.family=weibull", "bernoulli, binomial, poisson"),
        ("problem.formula=y ~ xx + (1 | group)", "'xx'"),
        ("prior.terms.grop=half_t", "Choose from: group"),
        ("budget.draws=0", "at least 4"),
        ("budget.draws=1000000000000", "Lower budget.draws"),
        ("budget.timeout=-1", "positive"),
        ("seed=one", "whole number"),
        ("seed=range(3,3)", "no values"),
        ("seed=range(1,", "Cannot read"),
        ("orthogonalise=maybe", "true or false"),
        ("keep_draws=2", "true or false"),
        ("slice", "Expected key=value"),
        ("hydra/launcher=jobli", "joblib"),
        ("hydra.launcher.n_jobs=2", "First set hydra/launcher"),
    ],
)
def test_a_typing_mistake_gets_one_line_and_stores_nothing(word, expected, tmp_path, capsys):
    assert main(["run", "-m", *SMALL, word, f"results={tmp_path}"]) == 2
    message = capsys.readouterr().err
    assert expected in message
    assert message.count("\n") == 1
    assert not any(tmp_path.iterdir())


def test_yaml_keeps_text_as_text_and_refuses_a_repeated_key(tmp_path):
    file = tmp_path / "a.yaml"
    file.write_text("a: 007\nb: yes\nc: 1e-3\nd: ${oc.env:HOME}\ne:\n")
    assert read_yaml(file) == {"a": "007", "b": "yes", "c": 0.001, "d": "${oc.env:HOME}", "e": None}
    file.write_text("a: 1\na: 2\n")
    with pytest.raises(ValueError, match=r"line 2 .* given twice"):
        read_yaml(file)


def test_list_imports_nothing_heavy():
    code = "import sys; from bench.cli import main; main(['list'])"
    code += "; assert not {'numpy', 'hydra'} & set(sys.modules)"
    shown = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert all(f"  {name} " in shown for name in ("indonesia", "structured", "ig_0.01", "converge", "quick"))


def test_a_flat_prior_and_conditional_means_are_stored_so_that_they_rebuild_the_model():
    beliefs = "prior.conditional_means=[{at:{terbinafine:0,months:3},a:4,b:36}]"
    (task,) = tasks_of("problem=toenail", "sampler=nuts_numpyro", "prior.beta_sd=inf", beliefs)
    stored = json.loads(json.dumps(task.run.config["prior"], allow_nan=False))
    model = build_model(builtin_problem("toenail"), load_priors(stored))
    assert model.prior_names == {"inverse_gamma", "flat", "conditional_means"}
    assert model.fingerprint == task.run.problem["fingerprint"]


def test_a_true_dispersion_is_set_only_where_data_are_simulated():
    tasks = tasks_of("problem=example1,sleepstudy", "problem.family=gaussian", "problem.truth.sigma=2")
    assert labels(tasks, "problem") == ["example1 family=gaussian truth.sigma=2", "sleepstudy"]
    assert tasks[0].run.problem["truth"]["sigma"] == 2
