"""`glmmbench run` as a Hydra user types it."""

import ast
import json
import os
import re
import tempfile
from pathlib import Path

import pytest
import yaml
from hydra import compose, initialize_config_module
from omegaconf import OmegaConf
from support.sweeps import SCRIPTED, SMALL, records_in

import bench
from bench.cli import main
from bench.config.settings import FOLDER, names_in
from problems.settings_file import read_yaml

ROOT = Path(bench.__file__).parents[1]
OWN_PROBLEM = "data: d.csv\nformula: y ~ (1 | g)\nfamily: bernoulli\nsuccess: no\nread: {missing: [007]}\n"
EXPERIMENT = """\
# A note comes first.
# @package _global_
defaults:
  - override /problem: example1
  - override /sampler: nuts_numpyro
  - override /prior: half_t
problem:
  seed: ${seed}
  size: {groups: 20}
sampler:
  target_accept: 9e-1
seed: 3
"""
TYPED = "problem=example1 sampler=nuts_numpyro prior=half_t problem.size.groups=20 sampler.target_accept=0.9 seed=3"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder, and returns what it printed: its one line, if it is to refuse."""
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))

    def call(*words, status=0):
        returned, printed = main(["run", *map(str, words)]), capsys.readouterr()
        assert returned == status, printed.err
        if status == 2:
            assert printed.err.count("\n") == 1
            assert not any(Path().iterdir())
        return printed.err if status else printed.out

    return call


@pytest.fixture
def planned(run):
    """Each run's id and title."""

    def call(*words):
        runs = re.findall(r"^(?:run|skip|reuse) +(\w{16})  (.*)$", run("--dry-run", *words), re.MULTILINE)
        assert runs
        assert not any(Path().iterdir())
        return runs

    return call


@pytest.fixture
def folder(tmp_path):
    """A user's configurations."""
    files = {
        "problem/mine.yaml": OWN_PROBLEM,
        "problem/d.csv": "y,g\nyes,a\nno,a\nno,${oc.env:NOWHERE}\nyes,${oc.env:NOWHERE}\nno,007\nyes,c\nno,c\n",
        "problem/small.yaml": "defaults: [example1, _self_]\nsize: {groups: 20}\n",
        "sampler/careful.yaml": "defaults: [nuts_numpyro, _self_]\ntarget_accept: 0.9\n",
        "study/both.yaml": "shared: {problem: [small, epilepsy], sampler: pql}\n",
        "experiment/mine.yaml": EXPERIMENT,
        "experiment/studied.yaml": "# @package _global_\ndefaults:\n  - override /study: both\n",
        "experiment/seeds.yaml": "# @package _global_\nhydra: {sweeper: {params: {seed: 'range(1,4)'}}}\n",
        "experiment/slip.yaml": "# @package _global_\nsampler: {treads: 2}\n",
        "experiment/flat.yaml": "# @package _global_\nproblem: epilepsy\n",
        "config.yaml": "another: application\n",
        "top.yaml": "defaults: [config, _self_]\nseed: 5\n",
    }
    for name, text in files.items():
        (tmp_path / "my conf" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "my conf" / name).write_text(text)
    return tmp_path / "my conf"


def test_hydra_answers_questions_and_writes_nothing(run, monkeypatch):
    monkeypatch.setenv("PLACE", "/somewhere")
    words = [*SMALL, "results=${oc.env:PLACE}/out", "problem.formula=y ~ s(x) + (1 | group)"]
    words += ["prior.terms.s(x)=half_t", "prior.terms.group=ig_0.1", "sampler.correlation=0.5"]
    shown = yaml.safe_load(run(*words, "--cfg", "job"))
    assert (shown["results"], shown["budget"]["draws"]) == ("${oc.env:PLACE}/out", 500)
    assert shown["problem"]["formula"] == "y ~ s(x) + (1 | group)"
    assert shown["prior"]["terms"] == {"s(x)": "half_t", "group": "ig_0.1"}
    assert (shown["sampler"]["fault"], shown["sampler"]["correlation"]) == ("none", 0.5)
    assert yaml.safe_load(run(*words, "--cfg", "job", "--resolve"))["results"] == "/somewhere/out"
    assert yaml.safe_load(run("--cfg", "job", "-p", "budget", "budget=quick"))["warmup"] == 500
    assert "give one seed" in run("seed=1,2", "--cfg", "job", status=2)
    assert "needs --config-dir" in run("+experiment=mine", status=2)
    assert "StudySweeper" in run("--cfg", "hydra")
    assert all(text in run("--help") for text in ("--dry-run", "Powered by Hydra", "centering: default, "))
    assert "hydra/launcher: basic, joblib" in run("--hydra-help")
    assert "problem/indonesia" in run("--info", "defaults")
    assert "Installed Hydra Plugins" in run("--info")
    assert not any(Path().iterdir())


def test_a_run_is_the_same_by_every_route(planned, folder):
    typed = planned(*TYPED.split(), "problem.seed=3")
    assert planned(*TYPED.split(), "problem.seed=${seed}") == typed
    assert planned(*TYPED.split(), "+n=3", "++problem.seed=${n}") == typed
    assert planned("--config-dir", folder, "+experiment=mine") == typed
    assert planned(f"hydra.searchpath=['file://{folder}']", "+experiment=mine") == typed
    preset = ["problem=example1", "problem.size.groups=20", "problem.seed=3", "prior=half_t", "seed=3"]
    assert planned("-cd", folder, "sampler=careful", *preset) == typed


def test_an_entry_in_a_config_folder_is_read_as_by_its_path(planned, folder):
    """Read as YAML 1.1, its `no` would be false and its 007 would be 7."""
    by_path = planned(f"problem={folder}/problem/mine.yaml", "sampler=pql")
    assert planned("--config-dir", folder, "problem=mine", "sampler=pql") == by_path
    assert by_path[0][1].startswith("mine, pql")


def test_a_users_entry_beats_a_built_in_one_of_its_name(planned, folder):
    (folder / "problem/mine.yaml").rename(folder / "problem/epilepsy.yaml")
    by_path = planned(f"problem={folder}/problem/epilepsy.yaml", "sampler=pql")
    assert planned("--config-dir", folder, "problem=epilepsy", "sampler=pql") == by_path


def test_an_experiment_can_be_swept_changed_or_name_a_study(planned, folder):
    def titles(*words):
        return [title for _, title in planned("--config-dir", folder, *words)]

    mixed = titles("+experiment=mine", "sampler=pql,nuts_numpyro", "seed=4")
    assert [title.split(", ")[1:3] for title in mixed] == [
        ["replicate 4", "pql"],
        ["replicate 4", "nuts_numpyro target_accept=0.9"],
    ]
    assert [title.split(",")[0] for title in titles("+experiment=studied")] == ["small", "epilepsy"]
    assert len(titles("+experiment=mine,studied")) == 3
    assert [title[-1] for title in titles("+experiment=seeds", "sampler=pql")] == ["1", "2", "3"]
    assert titles("--config-name", "top", "sampler=pql")[0].endswith("seed 5")


def test_a_setting_can_be_deleted_or_forced(planned, folder):
    words = ["--config-dir", folder, "problem=mine", "sampler=pql"]
    deleted, kept = planned(*words, "~problem.success"), planned(*words)
    (folder / "problem/mine.yaml").write_text(OWN_PROBLEM.replace("success: no\n", ""))
    assert deleted[0][0] == planned(*words)[0][0] != kept[0][0]
    assert planned(*words, "++problem.success=no")[0][0] == kept[0][0]
    assert planned(*words, "++seed=2") == planned(*words, "seed=2")
    plain = planned("-cd", folder, "sampler=careful", "~sampler.target_accept", "problem=epilepsy")
    assert plain == planned("sampler=nuts_numpyro", "problem=epilepsy")


def test_a_budget_that_is_typed_beats_its_section_for_the_problem(planned):
    words = ["problem=cape_cod", "sampler=pql", "budget=paper"]
    (typed,) = planned(*words, "budget.warmup=5000")
    assert "paper warmup=5000" in typed[1]
    assert planned(*words, "~budget.by_problem") == [typed]


def test_interpolation_resolves_settings_but_never_data(run, folder, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    data = folder / "problem/d.csv"
    data.write_text(data.read_text().replace("yes", "${seed}"))
    words = ["-cd", folder, "problem=mine", f"sampler={SCRIPTED}", "budget.draws=500"]
    run(*words, "results=${oc.env:HOME}/out", r"problem.success=\${seed}")
    (record,) = records_in(tmp_path / "out")
    assert (record["status"], record["config"]["problem"]["success"]) == ("ok", "${seed}")
    assert not any(Path().iterdir())
    run(*words, r"results=\${seed}")
    assert [path.name for path in Path().iterdir()] == ["${seed}"]
    assert len(records_in(Path("${seed}"))) == 1


def test_a_formula_may_still_name_the_problems_kernel_in_braces(planned, tmp_path):
    text = (FOLDER / "problem/example8.yaml").read_text()
    settings = yaml.safe_load(text)
    settings["formula"] = re.sub(r"kernel=[^,)]*", "kernel=${kernel}", settings["formula"])
    assert "${kernel}" in settings["formula"]
    (tmp_path / "braces.yaml").write_text(yaml.safe_dump(settings))
    assert len(planned(f"problem={tmp_path}/braces.yaml", "sampler=pql")) == 1


def test_hydras_files_go_under_results_or_where_they_are_told(run):
    run(*SMALL)
    assert [path.name for path in Path().iterdir()] == ["results"]
    (saved,) = Path("results/hydra").glob("*/.hydra/config.yaml")
    assert OmegaConf.load(saved).budget.draws == 500

    run(*SMALL, "hydra.run.dir=one/${problem.name}")  # it is stored already
    (record,) = records_in(Path("results"))
    assert record["id"] in Path("one/example1/glmmbench.log").read_text()
    assert "prior=half_t" in yaml.safe_load(Path("one/example1/.hydra/overrides.yaml").read_text())

    run("-m", *SMALL, "seed=2,3", "hydra.sweep.dir=many")
    assert Path("many/multirun.yaml").exists()
    assert [OmegaConf.load(f"many/{job}/.hydra/config.yaml").seed for job in (0, 1)] == [2, 3]
    assert len(list(Path("results/hydra").iterdir())) == 1


def test_hydras_choices_are_those_of_each_run(run):
    words = ["results=${hydra:runtime.choices.problem}", "hydra.sweep.subdir=${hydra.runtime.choices.prior}"]
    run(*SMALL, "prior=half_t,half_normal", "hydra.sweep.dir=many", *words)
    assert len(records_in(Path("example1"))) == 2
    assert {path.parent.name for path in Path("many").glob("*/.hydra")} == {"half_t", "half_normal"}


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["basic", "joblib"])
def test_optuna_searches_by_the_score_and_makes_the_same_runs(run, launcher):
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    search = ["hydra/sweeper=optuna", "hydra.sweeper.direction=maximize", "hydra/sweeper/sampler=grid"]
    search += ["hydra.sweeper.n_jobs=1", "hydra.sweep.dir=search", f"hydra/launcher={launcher}"]
    words = [*SMALL, "sampler.correlation=choice(0.1,0.99)", "problem.formula=y ~ (1 | group)"]
    run("-m", *search, *words, "--dry-run")
    assert not any(Path().iterdir())
    run("-m", *search, *words)
    found = OmegaConf.load("search/optimization_results.yaml")
    records = {record["status"]: record for record in records_in(Path("results"))}
    assert set(records) == {"ok", "unconverged"}
    assert found.best_params == {"sampler.correlation": 0.1}
    assert found.best_value == records["ok"]["score"]["worst_ess_per_second"]
    assert "0 to run, 2 to reuse" in run(*words, "--dry-run")

    run("-m", *search, *words, "hydra.sweeper.direction=minimize")
    assert OmegaConf.load("search/optimization_results.yaml").best_value == 0


def test_optuna_maximises_unless_told_and_keeps_its_study_in_sqlite(run, capsys):
    optuna = pytest.importorskip("optuna")
    search = [
        "-m",
        *SMALL,
        "hydra/sweeper=optuna",
        "hydra.sweeper.n_trials=1",
        "sampler.correlation=interval(0,0.2)",
    ]
    search += ["hydra.sweeper.storage=sqlite:///trials.db", "hydra.sweeper.study_name=mine"]
    run(*search)
    run(*search)
    study = optuna.load_study("mine", "sqlite:///trials.db")
    assert (study.direction.name, len(study.trials)) == ("MAXIMIZE", 2)
    assert main(["run", *search, "hydra.sweeper.direction=minimize"]) == 2
    assert "set to maximize" in capsys.readouterr().err


def test_optuna_draws_from_an_interval_and_passes_over_entries_without_the_setting(run):
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    search = ["hydra/sweeper=optuna", "hydra.sweeper.n_trials=2", "hydra.sweeper.sampler.seed=1"]
    search += ["sampler.correlation=interval(0,0.2)", *SMALL]
    run(*search, "budget.timeout=60", "problem=epilepsy,toenail", "problem.seed=2", status=2)
    run(*search, "problem=epilepsy,example1", "problem.seed=2")
    records = records_in(Path("results"))
    assert len({record["config"]["sampler"]["correlation"] for record in records}) == 2
    for problem in (record["config"]["problem"] for record in records):
        assert problem.get("seed") == {"epilepsy": None, "example1": 2}[problem["name"]]


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        ("+experiment=mien", "Choose from: flat, mine"),
        ("+experiment=slip", "Did you mean 'threads'?"),
        ("+experiment=flat", "- override /problem: NAME"),
        ("problem=mien", "mine, ny_leukemia"),
        ("smapler=slice", "Did you mean 'sampler'?"),
        ("+sead=2", "Did you mean 'seed'?"),
        ("seed=${sead}", r"To keep ${ as text, write \${."),
        ("results=${oc.env:NOWHERE}", "NOWHERE"),
        ("results=${", "Cannot resolve results"),
        ("~seed", "cannot be deleted"),
        ("~problem", "cannot be deleted"),
        ("~problem.grap", "No problem here has a setting 'grap'"),
        ("~budget.draws=3", "its value is 2500"),
        ("seed=interval(1,2)", "hydra/sweeper=optuna"),
        ("hydra/sweeper=optna", "glmmbench"),
        ("hydra.run.dri=x", "hydra.run.dri"),
        ("--config-dir=nowhere", "no folder"),
        ("--config-name=nothing", "'nothing'"),
        ("--resolve", "--cfg"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(run, folder, word, expected):
    assert expected in run("--config-dir", folder, word, status=2)


@pytest.mark.slow
def test_slurm_is_offered_one_job_a_run_and_a_refusal_names_the_logs(run, tmp_path, monkeypatch):
    """Against a stand-in for sbatch, which keeps the script that it is given and refuses it."""
    for program in (tmp_path / "sbatch", tmp_path / "srun"):
        program.write_text(f'#!/bin/sh\ncp "$1" {tmp_path}/script\nexit 1\n')
        program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    words = [*SMALL, "seed=1,2,3", "budget.timeout=600", "hydra/launcher=slurm", "hydra.sweep.dir=logs"]
    assert f"Its logs are in {Path('logs').absolute()}" in run(*words, status=1)
    script = (tmp_path / "script").read_text()
    assert all(f"#SBATCH --{line}" in script for line in ("array=0-2", "time=15", "hint=nomultithread"))
    assert not records_in(Path("results"))


def test_a_sweep_has_one_results_folder(run):
    assert "one results folder" in run(*SMALL, "seed=1,2", "results=out/${seed}", status=2)


def test_entrants_take_turns_within_a_problem_and_a_seed(planned, tmp_path):
    (tmp_path / "study.yaml").write_text(
        "shared: {problem: [toenail, epilepsy], seed: [2, 1]}\ngrids: [{sampler: pql}, {sampler: slice}]\n"
    )
    parts = [title.split(", ") for _, title in planned(f"study={tmp_path}/study.yaml")]
    assert [(part[0], part[-1], part[1]) for part in parts] == [
        (problem, f"seed {seed}", sampler)
        for problem in ("toenail", "epilepsy")
        for seed in (2, 1)
        for sampler in ("pql", "slice")
    ]


def test_the_built_in_entries_read_alike_in_another_hydra_application():
    for group in ("problem", "prior", "sampler", "budget", "centering"):
        for name in names_in(group):
            file = FOLDER / group / f"{name}.yaml"
            assert json.dumps(OmegaConf.to_container(OmegaConf.load(file))) == json.dumps(read_yaml(file))
    with initialize_config_module("conf", version_base="1.3"):
        sources = compose("config", return_hydra_config=True).hydra.runtime.config_sources
    assert {source.schema for source in sources} == {"pkg", "structured"}


def private_names(code):
    """What the code takes from others by a name that starts with an underscore."""
    names = []
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            dotted = [getattr(node, "module", None) or "", *(alias.name for alias in node.names)]
            names += ".".join(dotted).split(".")
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
            names.append(node.attr)
    of_named_tuples = ("_replace", "_asdict")
    return [name for name in names if re.match("_[a-z]", name) and name not in of_named_tuples]


def test_only_hydras_public_interfaces_are_used():
    assert private_names("from hydra._internal import x; x._value") == ["_internal", "_value"]
    files = [*(ROOT / "bench").rglob("*.py"), *(ROOT / "hydra_plugins").glob("*.py")]
    users = {file.name: code for file in files if re.search("hydra|omegaconf", code := file.read_text())}
    assert "glmmbench_plugins.py" in users
    assert {name: found for name, code in users.items() if (found := private_names(code))} == {}
