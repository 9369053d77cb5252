"""A program's YAML file, and what becomes of a program that goes wrong."""

import json
import sys

import pytest
from support.models import small_model
from support.programs import fake_program
from support.sweeps import is_alive, pids_in, records_in

from bench.cli import main
from bench.conformance import suite
from bench.running.timing import timing_of
from problems.errors import InputError
from samplers.clock import Clock
from samplers.interface import BadOutput, Budget, Job, why_skipped
from samplers.programs.process import Spent
from samplers.programs.seconds import hold
from samplers.registry import find_adapter, load_sampler

REASONS = {
    "error": "exited with status 1: Error in chol(A): not positive definite Execution halted",
    "segfault": "signal 11",
    "child": "still running (sleep)",
    "daemon": "still running (sleep)",
    "few": "draws1.csv has too few rows, 499 in place of 500",
    "warmup kept": "draws1.csv has too many rows, 1,500 in place of 500",
    "one chain": "wrote no draws2.csv",
    "columns": "draws1.csv has no column beta.1",
    "NA": "sd.1 is NA in row 3 of draws1.csv",
    "log sd": "negative sd",
    "zero": "claims 0 seconds for 2,000 iterations",
    "minutes": "seconds in all, but ran for",
    "negative": "negative number under sampling",
}
SMALL = ("problem=example1", "prior=half_t", "budget.draws=500")


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("programs")
    faults = ",".join(f"'{fault}'" for fault in ("none", *REASONS))
    words = [f"sampler={fake_program(folder)}", f"sampler.fault={faults}", f"results={folder}"]
    assert main(["run", *SMALL, *words]) == 1
    return folder, {record["config"]["sampler"]["fault"]: record for record in records_in(folder)}


@pytest.mark.xdist_group("programs")
@pytest.mark.parametrize("fault", REASONS)
def test_each_fault_has_a_reason_that_names_it(swept, fault):
    record = swept[1][fault]
    assert record["status"] == "failed" and REASONS[fault] in record["reason"]


@pytest.mark.xdist_group("programs")
def test_a_sound_program_is_scored_and_nothing_is_left_behind(swept):
    folder, records = swept
    assert records["none"]["score"]["worst_ess"] > 0 and records["none"]["effects"]
    assert "Execution halted" in (folder / "runs" / records["error"]["id"] / "log.txt").read_text()
    assert not list(folder.glob("runs/*/files"))
    assert len(pids_in(folder)) == 2 and not any(is_alive(pid) for pids in pids_in(folder) for pid in pids)


@pytest.mark.slow
def test_a_program_that_hangs_is_ended_by_run_fit_and_check(tmp_path, capsys, monkeypatch):
    file = fake_program(tmp_path, fault="hang")
    assert main(["run", *SMALL, f"sampler={file}", "budget.timeout=8", f"results={tmp_path}"]) == 1
    assert records_in(tmp_path)[0]["status"] == "timeout"
    fit = ["problems/data/epilepsy.csv", "seizures ~ (1 | patient)", "--family", "poisson", "--timeout", "2"]
    assert main(["fit", *fit, "--sampler", str(file), "--results", str(tmp_path / "fit")]) == 2
    assert "Time ran out for fake" in capsys.readouterr().err
    monkeypatch.setattr(suite, "_LEAST_PATIENCE", 0.0)
    assert main(["check", str(file), "--seconds", "1"]) == 1
    assert "it hangs" in capsys.readouterr().out
    assert len(pids_in(tmp_path)) == 3 and not any(
        is_alive(pid) for pids in pids_in(tmp_path) for pid in pids
    )


def test_check_gives_the_reason_too(tmp_path, capsys):
    assert main(["check", str(fake_program(tmp_path)), "--only", "shapes", "--only", "seeds"]) == 0
    assert main(["check", str(fake_program(tmp_path)), "fault=columns", "--only", "shapes"]) == 1
    assert "fail    shapes  draws1.csv has no column" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("command", "reason"),
    [("no-such-program", "not on the PATH"), ("./absent", "no such file"), ("fake.py", "chmod +x")],
)
def test_a_missing_program_is_skipped(tmp_path, command, reason):
    sampler = load_sampler(fake_program(tmp_path, command=[command]))
    assert reason in why_skipped(sampler, small_model("intercepts"), None)


def test_no_shell_reads_the_command_and_options_arrive_as_text(tmp_path):
    folder = tmp_path / "a b; $(touch x)"
    folder.mkdir()
    code = "import csv, json, sys; options = csv.DictReader(open(sys.argv[2] + '/options.csv'));"
    code += "json.dump([sys.argv[1], *options], open('seen', 'w'))"
    file = fake_program(
        folder, command=[sys.executable, "-c", code, "$HOME; touch x"], fault='a,"b"', on=True
    )
    with pytest.raises(BadOutput, match="wrote no draws1"):
        load_sampler(file).sample(Job(small_model("intercepts")))
    word, options = json.loads((folder / "seen").read_text())
    assert (word, options["fault"], options["on"]) == ("$HOME; touch x", 'a,"b"', "true")
    assert not list(tmp_path.rglob("x"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"command": "Rscript mine.R"}, "as a list of words"),
        ({"command": None}, "as a list of words"),
        ({"families": ["poison"]}, "Did you mean 'poisson'"),
        ({"family": ["poisson"]}, "Did you mean 'families'"),
        ({"files": ["*.c"]}, "matches no file"),
        ({"merges_rows": "no"}, "true or false"),
        ({"step size": 1}, "an option's name"),
    ],
)
def test_a_mistake_in_the_file_is_named(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        find_adapter(fake_program(tmp_path, **settings))


def test_its_identity_follows_its_code_and_not_its_output(tmp_path):
    (tmp_path / "lib").mkdir()
    files = {
        "main.R": 'source("lib/my helper.R"); write.csv(x, "log.csv")',
        "lib/my helper.R": 'dyn.load("kernel.so"); system("python3 tool.py")',
        "lib/kernel.so": "",
        "tool.py": "import more",
        "more.py": "",
        "table.dat": "",
        "log.csv": "",
        "other.R": "",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    file, changed = fake_program(tmp_path, command=["Rscript", "main.R"], files="*.dat"), []
    for name in (*files, file.name):
        before = find_adapter(file).source
        (tmp_path / name).write_text((tmp_path / name).read_text() + "\n# more")
        changed += [name] * (find_adapter(file).source != before)
    assert set(files) - set(changed) == {"log.csv", "other.R"} and file.name in changed


def test_rows_are_merged_only_into_a_family_that_it_fits(tmp_path):
    from support.models import model_of

    job = Job(model_of("event ~ (1 | g)", "bernoulli"))
    rows = [
        load_sampler(fake_program(tmp_path, **settings)).as_given(job).model.rows
        for settings in ({}, {"families": ["bernoulli"]}, {"merges_rows": False})
    ]
    assert rows == [12, 144, 144]


@pytest.mark.parametrize(
    ("claims", "spent", "scored", "contended"),
    [
        ({"setup": 1, "warmup": 1, "sampling": 2}, Spent(4.05, 4.05), 3, False),
        ({"setup": 1, "warmup": 0, "sampling": 2}, Spent(4.1, 4.1), 3, False),  # its warm-up was not timed
        ({"warmup": 1000, "sampling": 2000}, Spent(3, 3), 3, False),  # milliseconds
        ({}, Spent(3, 3), 3, False),
        ({"setup": 0.5, "warmup": 1, "sampling": 1}, Spent(2.5, 4.6), 4, False),  # two cores
        ({"setup": 20, "warmup": 1, "sampling": 2}, Spent(23, 11.5), 3, True),  # half a core
    ],
)
def test_its_seconds_are_held_to_its_process(claims, spent, scored, contended):
    clock = Clock()
    clock.add_process(*hold(claims, spent, Budget())[:3], spent.processor / max(spent))
    timing = timing_of(clock, spent.wall, spent.processor, is_estimate=False)
    assert timing.seconds["warmup"] + timing.seconds["sampling"] == pytest.approx(scored)
    assert timing.contended == contended
