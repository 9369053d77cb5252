"""The time limit, on a clock that the sampler itself moves."""

import signal
import time
from functools import partial
from types import SimpleNamespace

import pytest
from support.scripted import Scripted

from bench import ConvergenceWarning, InputError, fit
from bench.running.time_limit import CUT_SHORT, TimeLimit

DATA = {"y": [1, 3, 2, 5], "x": [0, 1, 2, 3]}


@pytest.fixture
def slow_fit(monkeypatch):
    """A fit whose attempts take the given seconds, in 100 steps. Its `now` is the time on its clock."""

    def run(seconds, compiling=0.0, **options):
        class Slow:
            def sample(self, job):
                run.now += compiling
                job.clock.add("setup", compiling)
                taken = seconds.pop(0)
                for step in range(1, 101):
                    run.now += taken / 100
                    try:
                        job.progress(step / 100)
                    except Exception:
                        pytest.fail("A sampler's own handler caught the end of its time.")
                return Scripted().sample(job)

        monkeypatch.setattr("samplers.registry.Adapter.build", lambda self, **_: Slow())
        monkeypatch.setattr("bench.fitting.plan.TimeLimit", partial(TimeLimit, now=lambda: run.now))
        return fit("y ~ x", DATA, "poisson", sampler="slice", **options)

    run.now = 0.0
    return run


def test_a_longer_attempt_is_cut_short_and_the_last_one_is_kept(slow_fit):
    with pytest.warns(ConvergenceWarning, match="Time ran out: raise --timeout"):
        result = slow_fit([1, 200], draws=20, timeout=20)
    assert 20 < slow_fit.now <= 22
    assert (result.tree["posterior"].sizes["draw"], result.notes[-1]) == (20, CUT_SHORT)


def test_a_first_attempt_that_cannot_finish_says_how_far_it_got(slow_fit):
    with pytest.raises(InputError, match=r"only 11% of its first attempt .* 21 s\. Raise --timeout"):
        slow_fit([200], timeout=21)


def test_an_attempt_that_is_nearly_done_may_finish(slow_fit):
    assert slow_fit([21.5], timeout=20).converged


def test_compiling_does_not_count(slow_fit):
    result = slow_fit([5, 10, 1], compiling=100, draws=80, timeout=20)
    assert result.converged
    assert result.record["attempt"]["number"] > 1


def test_the_default_limit_never_costs_the_only_attempt(slow_fit):
    assert slow_fit([5000]).converged


def test_building_the_model_uses_up_the_limit(slow_fit, monkeypatch):
    monkeypatch.setattr("bench.fitting.inputs.time", SimpleNamespace(monotonic=iter([0, 15]).__next__))
    with pytest.raises(InputError, match="Time ran out"):
        slow_fit([10], timeout=20)


def test_a_sampler_that_reports_no_progress_is_stopped_too(monkeypatch):
    class Silent:
        def sample(self, job):
            time.sleep(600)

    monkeypatch.setattr("samplers.registry.Adapter.build", lambda self, **_: Silent())
    monkeypatch.setattr("bench.running.time_limit._GRACE", 0)
    with pytest.raises(InputError, match="Time ran out"):
        fit("y ~ x", DATA, "poisson", sampler="slice", timeout=0.1)
    assert signal.getitimer(signal.ITIMER_REAL) == (0, 0)
