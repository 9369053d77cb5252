"""The seconds that a run is scored on. Real times are only ever bounded from below, so no load can fail a test."""

import subprocess
import sys

import pytest
from support import hasty
from support.sweeps import SMALL, records_in

from bench.cli import main
from bench.record.format import scored_seconds
from bench.running.timing import timing_of
from samplers.clock import Clock, processor_seconds


class Machine:
    """Two clocks that the test moves."""

    def __init__(self):
        self.wall = self.processor = 0.0
        self.clock = Clock(lambda: self.wall, lambda: self.processor)

    def work(self, seconds, cores=1.0):
        self.wall += seconds
        self.processor += seconds * cores

    def timed(self, phase, seconds, cores=1.0):
        with self.clock(phase):
            self.work(seconds, cores)

    def timing(self):
        seconds, contended, notes = timing_of(self.clock, self.wall, self.processor, is_estimate=False)
        return [seconds[phase] for phase in ("setup", "warmup", "sampling")], contended, " ".join(notes)


@pytest.mark.parametrize(("uncovered", "is_noted"), [(1.0, False), (2.0, True)])
def test_time_that_no_clock_covers_is_warm_up(uncovered, is_noted):
    machine = Machine()
    machine.timed("setup", 5)
    machine.work(uncovered)
    machine.timed("sampling", 10)
    seconds, contended, notes = machine.timing()
    assert (seconds, contended) == ([5, uncovered, 10], False)
    assert ('job.clock("setup")' in notes) == is_noted


@pytest.mark.parametrize(
    ("seconds", "cores", "contended"),
    [(10, 0.5, True), (10, 0.79, True), (10, 0.81, False), (0.02, 0.0, False)],
)
def test_a_run_that_waits_in_its_scored_phases_is_contended(seconds, cores, contended):
    machine = Machine()
    machine.timed("setup", 30)
    machine.timed("sampling", seconds, cores)
    assert machine.timing() == ([30, 0, pytest.approx(seconds)], contended, "")


@pytest.mark.parametrize("cores", [0.1, 4])
def test_what_happens_in_setup_is_no_matter(cores):
    machine = Machine()
    with machine.clock("warmup"):
        machine.timed("setup", 30, cores)
        machine.work(1)
    machine.timed("sampling", 2)
    assert machine.timing() == ([30, 1, 2], False, "")


def test_a_run_on_several_cores_is_scored_on_the_processors_time():
    machine = Machine()
    machine.timed("warmup", 1, cores=2)
    machine.timed("sampling", 3, cores=2)
    seconds, contended, notes = machine.timing()
    assert (seconds, contended) == ([0, 2, 6], False)
    assert "several cores" in notes


def test_seconds_that_a_library_reports_are_not_taken_for_waiting():
    machine = Machine()
    machine.timed("setup", 12)
    machine.clock.add("sampling", 10)
    assert machine.timing()[1] is False


def test_a_child_that_still_runs_counts_on_the_processor():
    code = "import time\nwhile time.process_time() < 0.3: pass\nprint(flush=True)\ninput()"
    before = processor_seconds()
    with subprocess.Popen(
        [sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as child:
        child.stdout.readline()
        assert processor_seconds() - before > 0.25
        child.kill()


@pytest.mark.stack
def test_a_phase_waits_for_jax_but_does_not_start_it():
    code = """
import jax
from jax._src import xla_bridge
from samplers.clock import Clock
clock = Clock()
with clock("setup"):
    pass
assert not xla_bridge.backends_are_initialized()
long = jax.jit(lambda x: jax.lax.fori_loop(0, 3000, lambda _, x: jax.numpy.sin(x @ x), x))
with clock("setup"):
    start = long(jax.numpy.ones((150, 150)))
assert start.is_ready()
with clock("sampling"):
    result = long(start)
assert result.is_ready()
"""
    subprocess.run([sys.executable, "-P", "-c", code], check=True)


def test_run_charges_for_all_the_work_and_retries_a_contended_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    words = ["run", "-m", *SMALL[:2], f"sampler={hasty.__file__}", "budget.draws=500"]
    assert main([*words, "sampler.mistake=jax,threads,late,waits"]) == 0
    records = {record["config"]["sampler"]["mistake"]: record for record in records_in(tmp_path / "results")}
    assert {record["status"] for record in records.values()} == {"ok"}
    assert scored_seconds(records["threads"]["seconds"]) > 0.5
    assert records["late"]["seconds"]["warmup"] > 0.29
    assert records["waits"]["contended"]
    assert "‡ rests on a contended run" in capsys.readouterr().out
    for flags, plan in (([], "0 to run"), (["--retry-failed"], "1 to run")):
        assert main([*words, "sampler.mistake=waits", "--dry-run", *flags]) == 0
        assert plan in capsys.readouterr().out
