"""Draws as each of the usual writers leaves them."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from support.models import small_model
from support.programs import needs_r

from samplers.interface import BadOutput, Budget, Job
from samplers.programs.columns import column_names
from samplers.programs.reading import read_draws
from samplers.r_packages.script import rscript_with

JOB = Job(small_model("everything"), Budget(chains=1, draws=31, stored_effects=1))
NAMES = [name for vector in column_names(JOB.model).values() for name in vector]
DRAWS = pd.DataFrame(np.random.default_rng(0).uniform(size=(31, len(NAMES))) ** 9, columns=NAMES)
THINNED = [name for name in NAMES if name[:8] in ("effects2", "effects3", "effects4")]


def assert_read_back(folder):
    draws = read_draws(JOB, folder)
    assert draws.effects_every == 3
    for name, values in zip(
        column_names(JOB.model), (*draws.parameters[:3], *draws.parameters.effects), strict=True
    ):
        wanted = DRAWS[column_names(JOB.model)[name]][:: 3 if f"{name}.1" in THINNED else 1]
        np.testing.assert_allclose(values[0].reshape(wanted.shape), wanted, rtol=1e-13)


BRACKETS = 'names(x) <- sub("[.]([0-9]+)", "[\\\\1]", names(x))'
R_WRITERS = [
    "write.csv(x, out)",
    "write.csv(as.matrix(rev(x)), out, row.names = FALSE)",
    'write.table(x, out, sep = ",")',
    "data.table::fwrite(x, out)",
    f"{BRACKETS}; write.csv(x, out)",
    f"{BRACKETS}; write.csv(data.frame(as.matrix(x), chain = 'first, of one'), out)",
]


@needs_r
def test_as_r_writes_them(tmp_path):
    DRAWS.to_csv(tmp_path / "given.csv", index=False)
    for number in range(len(R_WRITERS)):
        (tmp_path / str(number)).mkdir()
    lines = (
        f'x <- read.csv("given.csv"); out <- "{k}/draws1.csv"; {line}' for k, line in enumerate(R_WRITERS)
    )
    (tmp_path / "write.R").write_text("\n".join(lines))
    subprocess.run([rscript_with("data.table") or "Rscript", "write.R"], cwd=tmp_path, check=True)
    for number in range(len(R_WRITERS)):
        assert_read_back(tmp_path / str(number))


def test_as_windows_writes_them(tmp_path):
    DRAWS.to_csv(tmp_path / "draws1.csv", index=False, encoding="utf-8-sig", lineterminator="\r\n")
    assert_read_back(tmp_path)


@pytest.mark.parametrize("step", [1, 3])
def test_the_effects_may_lie_apart(tmp_path, step):
    DRAWS.drop(columns=THINNED).to_csv(tmp_path / "draws1.csv")
    DRAWS[THINNED][::step].to_csv(tmp_path / "effects1.csv")
    assert_read_back(tmp_path)
    DRAWS[THINNED][2::3].to_csv(tmp_path / "effects1.csv")
    with pytest.raises(BadOutput, match="10 in place of 11: those of draws 1, 4 and so on"):
        read_draws(JOB, tmp_path)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (DRAWS.to_csv(sep=";", decimal=","), "must have commas"),
        (DRAWS.to_csv(sep="\t"), "must have commas"),
        (DRAWS.to_csv(header=False), "too few rows"),
        ("", "too few rows, 0 in"),
        (DRAWS.to_csv()[:-200], "row 31 of draws1.csv is cut short"),
        (DRAWS.assign(**{"sd[1]": 1}).to_csv(), "the column sd.1 twice"),
        (DRAWS.assign(**{"effects3.2": np.inf}).to_csv(), "effects3.2 is inf in row 1"),
        (DRAWS.assign(**{"beta.2": np.nan}).to_csv(), "beta.2 is empty in row 1"),
        (DRAWS.rename(columns={"beta.3": "beta.0"}).to_csv(), "no column beta.3"),
    ],
    ids=lambda value: value[:20],
)
def test_a_file_that_cannot_be_read_says_why(tmp_path, text, reason):
    (tmp_path / "draws1.csv").write_text(text)
    with pytest.raises(BadOutput, match=reason):
        read_draws(JOB, tmp_path)
