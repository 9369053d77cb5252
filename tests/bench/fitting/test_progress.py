"""What a fit shows while it waits."""

from contextlib import nullcontext

import numba
import pytest
from support.fits import noise_fit, simulated

from bench.cli.fit import _progress
from samplers.kernels.watch import compiling_within


def test_it_says_which_function_is_being_compiled(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "200")

    @numba.njit
    def double(x):
        return 2 * x

    with _progress("structured"), compiling_within(nullcontext):
        double(1)
    assert "structured: compiling, on this first use only (function 1: double)" in capsys.readouterr().err


@pytest.mark.parametrize("is_terminal", [False, True])
def test_only_long_work_after_a_fit_shows_its_progress(is_terminal, monkeypatch, capsys):
    fit = noise_fit("count ~ x", simulated())
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr.isatty", lambda: is_terminal)
    monkeypatch.setattr("problems.predict.pieces._NUMBERS_AT_ONCE", 3_000)
    monkeypatch.setattr("bench.fitting.progress._PATIENCE", 1e9)
    fit.predict()
    assert not capsys.readouterr().err
    monkeypatch.setattr("bench.fitting.progress._PATIENCE", 0)
    fit.predict()
    shown = capsys.readouterr().err
    assert "Predicting" in shown and ("100%" if is_terminal else "25%") in shown
