"""Reruns that fail, logs without end, damaged files and full disks."""

import errno
from pathlib import Path

import pytest
from support.sweeps import SMALL, records_in

from bench.cli import main
from bench.isolation.log import KEPT_BYTES, BoundedLog

MOODY = """
import os, sys, time
from dataclasses import dataclass
from pathlib import Path

@dataclass
class Moody:
    mode: str = "plain"
    level: float = 1.0

    def sample(self, job):
        mood = Path(__file__).with_name("mood").read_text()
        print("first words", repr(self.mode), repr(self.level), flush=True)
        if mood == "raise":
            raise RuntimeError("not today")
        while mood == "chatter":
            os.write(1, b"chatter " * 10_000)
        shape = (job.budget.draws, job.posterior.size)
        with job.clock("sampling"):
            return job.draws([job.rng(chain).normal(0, 0.1, shape) for chain in range(job.budget.chains)])
"""
WORDS = ["run", *SMALL[:2], "sampler=moody.py", "budget.draws=500"]


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("moody.py").write_text(MOODY)
    Path("mood").write_text("good")


def only_run():
    (folder,) = Path("results/runs").iterdir()
    return folder


def contents(folder):
    return {
        name: (folder / name).read_bytes() for name in ("run.json", "draws.nc") if (folder / name).exists()
    }


@pytest.mark.parametrize(
    ("first", "again", "mood"),
    [
        ([], ["--force"], "raise"),
        ([], ["--force", "budget.timeout=2"], "chatter"),
        (["keep_draws=false"], [], "raise"),
    ],
)
def test_a_failed_rerun_keeps_the_good_run_and_says_so(first, again, mood, capsys):
    assert main([*WORDS, *first]) == 0
    good = contents(only_run())
    Path("mood").write_text(mood)
    assert main([*WORDS, *again]) == 1
    assert "earlier results are kept" in " ".join(capsys.readouterr().err.split())
    assert contents(only_run()) == good
    log = (only_run() / "rerun.txt").read_bytes()
    assert len(log) < 2.01 * KEPT_BYTES

    Path("mood").write_text("good")
    assert main([*WORDS, "--retry-failed"]) == 0
    assert contents(only_run()).keys() == {"run.json", "draws.nc"}
    assert not (only_run() / "rerun.json").exists()


@pytest.mark.parametrize("lines", [10, 2 * KEPT_BYTES // 8, 200_000])
def test_a_log_keeps_its_head_and_its_tail(lines):
    log, whole = BoundedLog(Path("log.txt")), b"".join(b"%07d\n" % line for line in range(lines))
    for start in range(0, len(whole), 30_001):
        log.write(whole[start : start + 30_001])
    log.flush()
    gap = len(whole) - 2 * KEPT_BYTES
    cut = whole[:KEPT_BYTES] + f"\n[... {gap:,} bytes are left out ...]\n".encode() + whole[-KEPT_BYTES:]
    assert Path("log.txt").read_bytes() == (cut if gap > 0 else whole)


@pytest.mark.parametrize("share", [0, 0.9])
def test_damaged_draws_are_named_by_report_and_made_again(share, capsys):
    assert main(WORDS) == 0
    file = only_run() / "draws.nc"
    whole = file.read_bytes()
    file.write_bytes(whole[: int(share * len(whole))])
    assert main(["report"]) == 0
    assert f"Damaged: {file}" in capsys.readouterr().out
    assert main(WORDS) == 0
    assert file.stat().st_size == len(whole)


def test_options_that_are_not_finite_numbers_reach_the_sampler_and_tell_runs_apart():
    assert main([*WORDS, "-m", "sampler.mode=nan", "sampler.level=inf,-inf"]) == 0
    stored = [record["config"]["sampler"] for record in records_in(Path("results"))]
    assert {(each["mode"], each["level"]) for each in stored} == {("nan", "inf"), ("nan", "-inf")}
    logs = {log.read_text().splitlines()[0] for log in Path("results").glob("runs/*/log.txt")}
    assert logs == {"first words 'nan' inf", "first words 'nan' -inf"}


def test_a_full_disk_in_fit_names_the_path(monkeypatch, capsys):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("data.csv").write_text("y,x\n1,0\n3,1\n2,2\n5,3\n")
    monkeypatch.setattr("os.fsync", full)
    words = ["fit", "data.csv", "y ~ x", "--family", "poisson", "--sampler", "laplace", "--results", "there"]
    assert main(words) == 1
    message = capsys.readouterr().err
    assert "No space left" in message
    assert "there" in message
