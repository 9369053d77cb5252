"""The manual's sampler in R is right, and the commands beside it run."""

import re
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from support.models import further_model
from support.programs import needs_r
from support.sweeps import records_in

from bench.cli import main
from samplers.interface import Job
from samplers.programs.tables import write_tables

PAGE = (Path(__file__).parents[2] / "docs/programs.md").read_text(encoding="utf-8")


@pytest.fixture
def commands(tmp_path, monkeypatch):
    code, settings, lines = (
        re.search(f"```{kind}\n(.*?)```", PAGE, re.DOTALL)[1] for kind in ("r", "yaml", "sh")
    )
    (tmp_path / "alternate.R").write_text(code)
    (tmp_path / "alternate.yaml").write_text(settings)
    monkeypatch.chdir(tmp_path)
    return [line.split() for line in lines.splitlines()]


@needs_r
def test_it_keeps_the_interface_and_runs_by_hand(commands):
    check, challenge, sweep, export, by_hand = commands
    assert main([*check[1:], "--only", "shapes"]) == 0
    assert main([*challenge[1:], "--dry-run"]) == main([*sweep[1:], "--dry-run"]) == main(export[1:]) == 0
    subprocess.run(by_hand, check=True)
    assert len(pd.read_csv("job/draws1.csv")) == pd.read_csv("job/job.csv")["draws"][0]


@pytest.mark.slow
@needs_r
def test_it_passes_the_check_and_meets_the_leaders(commands, capsys):
    check, challenge, *_ = commands
    assert main([*check[1:], "--seconds", "600"]) == 0
    assert main(challenge[1:]) == 0
    assert re.search(r"epilepsy +loss .* structured", capsys.readouterr().out)
    assert {record["status"] for record in records_in(Path("results/challenge"))} == {"ok"}


def test_the_page_names_every_file_and_column(tmp_path):
    write_tables(Job(further_model("binomial_beliefs")), {"leaps": 1}, tmp_path)
    for file in tmp_path.iterdir():
        columns = pd.read_csv(file).columns if file.stem in ("job", "rows", "coefficients", "terms") else ()
        assert not [name for name in (file.name, *columns) if f"`{name}`" not in PAGE]
