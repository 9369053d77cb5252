"""The stress study's quick part, and that the study can fail, cover its ranges and resume."""

import numpy as np
import pytest

from bench.conformance import stress
from bench.conformance.designs import LAYOUTS, MEANS, PRIORS, Design

pytestmark = pytest.mark.xdist_group("structured")

EASY = Design(
    seed=0, layout="slopes", family="poisson", prior="half_normal", groups=4, rows_each=6, unequal=True, mean=5.0,
    sds=(0.5, 0.3),
)  # fmt: skip


def test_the_designs_cover_their_ranges():
    designs = [Design.from_seed(seed, tuple(MEANS)) for seed in range(500)]
    assert {design.layout for design in designs} == set(LAYOUTS)
    assert {(design.family, design.prior) for design in designs} == {(f, p) for f in MEANS for p in PRIORS}
    for values, low, high in [
        ([design.groups for design in designs], 2, 180),
        ([design.rows_each for design in designs], 1, 90),
        ([sd for design in designs for sd in design.sds], 0, 4.5),
        ([design.mean for design in designs], 0.02, 2000),
    ]:
        assert min(values) <= low and max(values) >= high
    np.testing.assert_array_equal(Design.from_seed(3).model.y, designs[3].model.y)


def test_a_second_study_reads_the_runs_of_the_first(tmp_path, monkeypatch):
    outcome = stress.examine(EASY, ["slice"], tmp_path)
    assert outcome.status == "pass", outcome.detail
    monkeypatch.delattr(stress, "run_sampler")
    assert stress.examine(EASY, ["slice"], tmp_path) == outcome


def test_a_judge_that_disagrees_fails_the_design(monkeypatch):
    run_sampler = stress.run_sampler

    def shifted(name, *arguments):
        run = run_sampler(name, *arguments)
        if name == "slice":
            run.summaries["x1"]["median"] += run.summaries["x1"]["sd"] / 2
        return run

    monkeypatch.setattr(stress, "run_sampler", shifted)
    outcome = stress.examine(EASY, ["slice"])
    assert outcome.status == "fail" and "median of x1" in outcome.detail
    assert "passed 0 of those" in stress.tally([outcome])


@pytest.mark.parametrize(("status", "outcome"), [("error", "fail"), ("unconverged", "unjudged")])
def test_an_error_fails_a_design_even_if_no_judge_converges(status, outcome, monkeypatch):
    def ended(name, *arguments):
        return stress.Run(status if name == stress.ENTRANT else "unconverged", "a reason", 1, {})

    monkeypatch.setattr(stress, "run_sampler", ended)
    assert stress.examine(EASY, ["slice"]).status == outcome


@pytest.mark.slow
def test_the_first_dozen_designs(tmp_path, capsys):
    failed = stress.main(["--first", "0", "--count", "12", "--judges", "slice", "--folder", str(tmp_path)])
    printed = capsys.readouterr().out
    assert not failed and printed.count(" pass: ") >= 6, printed
