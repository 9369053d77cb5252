"""Where the lead comes from, time to an answer, and what a run that failed the gate may enter."""

import html
import json
import re
from itertools import product

import pytest
from support.records import read_table, store, store_seeds, summary


def reference(distance, sd_distance):
    known = {"name": "r", "sampler": "nuts_numpyro", "confirmed": True, "gap": None}
    return known | {"distance": distance, "parameter": "x", "sd_distance": sd_distance, "sd_parameter": "x"}


def test_the_lead_is_split_into_ess_per_gradient_and_time_per_gradient(tmp_path, report):
    """Each run has a worst ESS of 800."""
    for sampler, speed, gradients in (
        ("nuts_pymc", 1, 10_000),
        ("nuts_stan", 10, 800_000),
        ("mclmc", 20, 1_000),
        ("nuts_structured", 40, 80_000),
        ("structured", 1_000, 40_000),
    ):
        store(tmp_path, "toenail", sampler, speed, evaluations={"gradient": gradients})
    store(tmp_path, "toenail", "nuts_structured", 400, budget="lucky", evaluations={"gradient": 8_000})
    page = report()
    headings = ("Sampler", "Worst ESS per 1,000 gradients", "Microseconds per gradient")
    assert [tuple(row[heading] for heading in headings) for row in read_table(page, "lead")] == [
        *(("nuts_stan", "1", "100"), ("nuts_structured", "10", "250"), ("structured", "20", "20"))
    ]
    text = page.read_text(encoding="utf-8")
    assert "alone gives NUTS 10 times the worst ESS per gradient, at 2.5 times the time" in text
    assert "then give 2.0 times the worst ESS per gradient, at 0.080 times the time" in text


def test_time_to_an_answer_has_every_method_with_its_setup(tmp_path, report):
    """Each run has 2 seconds of setup."""
    store(tmp_path, "toenail", "slice", 100, reference=reference(0.05, 0.04))
    for method, error in (("pql", 2.0), ("laplace", 0.9), ("quadrature", 0.2)):
        store(tmp_path, "toenail", method, 800, status="approximate", reference=reference(error, error / 2))
    page = report()
    means, sds = (
        sorted(tuple(line.get_xydata()[0]) for line in axes.lines)
        for axes in report.figures["time_to_answer"].axes
    )
    assert means == [pytest.approx(point) for point in [(3, 0.2), (3, 0.9), (3, 2), (10, 0.05)]]
    assert sds == [pytest.approx(point) for point in [(3, 0.1), (3, 0.45), (3, 1), (10, 0.04)]]
    assert len(read_table(page, "time_to_answer")) == 4
    assert "The estimates of laplace are up to 0.90 posterior sds" in page.read_text(encoding="utf-8")


def test_each_of_the_papers_samplers_has_its_time_to_converge_or_the_time_that_did_not_suffice(
    tmp_path, report
):
    store(tmp_path, "indonesia", "structured", 1000)
    store(tmp_path, "indonesia", "gibbs", 100, centering="interweaved")
    store(tmp_path, "indonesia", "gibbs", 10, centering="hierarchical")
    store(tmp_path, "indonesia", "ars", 80, centering="none", status="unconverged")
    store(tmp_path, "indonesia", "ars", 8, centering="hierarchical", status="unconverged")
    file = store(tmp_path, "indonesia", "jags", status="timeout") / "run.json"
    record = json.loads(file.read_text())
    record["config"]["budget"]["timeout"] = 300
    file.write_text(json.dumps(record))
    page = report()
    assert [(r["Sampler"], r["Seconds"] + r["Seconds mark"]) for r in read_table(page, "applications")] == [
        *(("gibbs, interweaved", "8"), ("ars, hierarchical", "100*"), ("jags", "300*"))
    ]
    assert "before they converged for ars on indonesia and jags on indonesia" in page.read_text(
        encoding="utf-8"
    )


def store_with_failures(results, factor):
    """Runs of every kind of study, with failing runs among them whose figures all carry `factor`."""
    failing = {
        "status": "unconverged",
        "peak_memory_bytes": 1e8 * factor,
        "reference": reference(factor, factor),
    }
    failing["parameters"] = {"x": summary(factor), "sd[g]": summary(2 * factor)}
    samplers = ("structured", "nuts_structured", "nuts_pymc", "gibbs")
    for problem, sampler in product(["indonesia", "toenail", "epilepsy", "verbagg"], samplers):
        options = {"centering": "none", "orthogonalise": True}
        fails = (problem, sampler) == ("epilepsy", "structured") or (
            problem == "verbagg" and sampler != "structured"
        )
        if not fails:
            store_seeds(
                results, problem, sampler, 10 * len(sampler), reference=reference(0.1, 0.1), **options
            )
        for change in ({}, {"centering": "hierarchical"}, {"orthogonalise": False}, {"prior": "ig_0.001"}):
            for seed in (4, 5):
                store(results, problem, sampler, 50 * factor * seed, seed=seed, **options | change, **failing)
    for scale in (1, 10, 100):
        label, settings = "example1" + f" scale={scale}" * (scale > 1), {"scale": scale}
        if scale < 100:
            store(results, label, "gibbs", 100 / scale, settings=settings)
        store(results, label, "gibbs", factor, seed=2, settings=settings, **failing)
    for replicate in range(1, 5):
        options = failing if replicate == 4 else {}
        store(results, "example2", "gibbs", replicate=replicate, truth={"x": 1.5, "sd[g]": 1.0}, **options)


def test_a_run_that_fails_the_gate_enters_no_ratio_and_no_mean(tmp_path, report):
    """Change the failing runs' figures. Nothing else may move: no finding, and no row without their mark."""
    found = []
    for factor in (1.0, 7.0):
        store_with_failures(tmp_path / str(factor), factor)
        page = report(tmp_path / str(factor))
        findings = re.search('<section id="findings".*?</ul>', page.read_text(encoding="utf-8"), re.S)[0]
        tables = {path.stem: read_table(page, path.stem) for path in page.parent.glob("tables/*.csv")}
        found.append((html.unescape(findings), tables))
    (findings, tables), (other_findings, other_tables) = found
    assert findings == other_findings
    assert "times the worst ESS per second of the best rival" in findings
    assert {"headline", "lead", "centering", "sensitivity", "scaling_slopes", "simulation"} <= tables.keys()
    for name in tables.keys() - {"runs", "erratic"}:  # those describe the failing runs themselves
        order = {"key": lambda row: [cell for heading, cell in row.items() if heading in _NAMING]}
        for row, other in zip(
            sorted(tables[name], **order), sorted(other_tables[name], **order), strict=True
        ):
            moved = [heading for heading in row if row[heading] != other[heading]]
            assert not moved or "*" in row.values(), (name, row)
            assert not [h for h in moved if re.search("Ratio| / |%|Margin| low| high", h)], (name, row)


_NAMING = ("Problem", "Prior", "Sampler", "Method", "Centering", "Orthog.", "Parameter")
