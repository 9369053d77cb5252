"""Each of our formulas on the page for users of R builds, with the family beside it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bench.fitting.inputs import prepare_input
from problems.catalog.entries import builtin_problem

PAGE = (Path(__file__).parents[3] / "docs" / "from-r.md").read_text(encoding="utf-8")
TABLE = PAGE.partition("|---|---|---|\n")[2].partition("\n\n")[0].splitlines()
ROWS = [[cell.strip("` ").replace("\\|", "|") for cell in re.split(r"(?<!\\)\|", row)[2:4]] for row in TABLE]


@pytest.fixture(scope="module")
def frame():
    rng, index = np.random.default_rng(0), np.arange(60)
    n, k = 10 + index % 7, rng.integers(10, size=60)
    responses = {
        "size": rng.gamma(2, size=60),
        "count": k,
        "ill": k > 4,
        "k": k,
        "n": n,
        "share": (k / n).round(3),
    }
    groups = {"g": index % 6, "h": index % 4, "region": index % 3, "dose": ["placebo", "low", "high"] * 20}
    groups |= {"month": 1 + index % 12, "time": index // 6}
    dates = pd.date_range("2021-01-01", periods=60)
    return pd.DataFrame(
        responses | groups | {"x": rng.normal(size=60), "z": rng.normal(size=60), "date": dates}
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("formula", "family"), ROWS)
def test_the_table_of_spellings(formula, family, frame):
    graph = [(0, 1), (1, 2)] if "(region)" in formula else None
    model = prepare_input(formula, frame, family, graph=graph).model
    assert (model.family.full_name.replace("link=", ""), model.rows) == (family, 60)


def test_the_first_example():
    formula, family = re.search(r'fit\("(.*)", epilepsy, family="(.*)"\)', PAGE).groups()
    table = builtin_problem("epilepsy").table
    columns = {name: table.numbers(name) for name in ("seizures", "progabide", "log_base", "patient")}
    assert ROWS and prepare_input(formula, columns, family).model.sd_labels == ("patient",)
