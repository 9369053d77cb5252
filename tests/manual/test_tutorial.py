"""The tutorials' steps run as the pages give them, and what their text says of their output is true."""

import math
import re
import subprocess
import sys
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


def outputs(folder, page="tutorial"):
    return re.findall(r"```text\n(.*?)```", (folder / f"{page}.md").read_text(encoding="utf-8"), re.DOTALL)


def numbers_by_row(table):
    """The lines that are a name and then numbers."""
    rows = re.findall(r"^(\S+(?: against \S+)?)((?: +-?\d[\d.,e-]*)+)(?: +\*)?$", table, re.MULTILINE)
    return {name: [float(word.replace(",", "")) for word in words.split()] for name, words in rows}


def assert_the_text_is_true(folder):
    _, summary, finding, risks, contrast, changes, ranking = outputs(folder)

    mean, _, low, high, _, _ = numbers_by_row(summary)["vit_a_deficient"]
    assert 0.5 < mean < 0.7 and low < 0 < high
    assert "Converged" in summary and "Check (" not in summary
    assert "Remove (1 | child)" in " ".join(finding.split())

    without, deficient = numbers_by_row(risks).values()
    assert 0 < without[0] < deficient[0] < 1

    mean, _, low, _, high, _ = numbers_by_row(contrast)["1 against 0"]
    assert low < 0 < mean < high

    moves = numbers_by_row(changes).values()
    assert len(moves) == 5
    vitamin, *sds = (max(map(abs, column)) for column in zip(*moves, strict=True))
    assert vitamin < 0.15 < min(sds)

    for sampler in ("structured", "gibbs", "nuts_numpyro"):
        assert re.search(rf"\b{sampler}\b.* ok$", ranking, re.MULTILINE)


def assert_the_maps_text_is_true(folder):
    _, summary, tracts, county, contrast = outputs(folder, "map-tutorial")
    _, _, low, high, _, _ = numbers_by_row(summary)["share[bym2(tract)]"]
    assert high - low > 0.5
    assert (
        "Converged" in summary
        and "Check (" not in summary
        and summary.splitlines()[-1].startswith("Regions: ")
    )
    highest = numbers_by_row(tracts).values()
    assert len(highest) == 4 and all(
        1 < ratio < raw and chance > 0.9 for _, _, raw, ratio, _, _, chance in highest
    )
    assert float(county.strip("[]\n").split()[0]) > 1
    assert numbers_by_row(contrast)["20 against 10"][0] == pytest.approx(1.5, abs=0.1)


def followed(page, folder):
    out, work = folder / "out", folder / "work"
    command = [
        sys.executable,
        "-P",
        DOCS / "follow_tutorial.py",
        "--page",
        page,
        "--out",
        out,
        "--keep",
        work,
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return out, work, done.stderr


def test_the_text_agrees_with_the_output_on_the_pages():
    assert_the_text_is_true(DOCS)
    assert_the_maps_text_is_true(DOCS)


@pytest.mark.slow
def test_a_reader_gets_the_exceedance_map(tmp_path):
    out, work, warnings = followed("map-tutorial", tmp_path)
    assert_the_maps_text_is_true(out)
    assert "Warning" not in warnings
    assert (out / "figures/leukaemia.png").exists()
    table = outputs(out, "map-tutorial")[1].split()[-1]
    assert len((work / table).read_text().splitlines()) == 1 + 281


@pytest.mark.slow
def test_a_reader_gets_what_the_page_shows(tmp_path):
    out, work, warnings = followed("tutorial", tmp_path)
    assert_the_text_is_true(out)
    assert "ModelWarning" in warnings and "ConvergenceWarning" in warnings

    shown, fresh = (numbers_by_row(outputs(folder)[1]) for folder in (DOCS, out))
    assert list(shown) == list(fresh)
    for name, (mean, sd, _, _, ess, _) in shown.items():
        assert abs(fresh[name][0] - mean) < 5 * sd * math.sqrt(1 / ess + 1 / fresh[name][4]), name

    page = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    reports = re.findall(r"`(results/\S+\.html)`", page)
    assert len(reports) == 2 and all((work / report).exists() for report in reports)
    pictures = re.findall(r"\((figures/\S+\.png)\)", page)
    assert pictures and all((out / picture).exists() for picture in pictures)
