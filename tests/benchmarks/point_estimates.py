"""How long lme4 and mgcv take over a point estimate of each large problem: `make point-estimates`.

It rewrites conf/point_estimates.csv, which the report reads. Run nothing else meanwhile.
"""

import csv
import os
import subprocess
import tempfile
from pathlib import Path

import pandas as pd

from problems.catalog.entries import builtin_settings

ROOT = Path(__file__).resolve().parents[2]
FITS = (
    ("lecturers", "lme4", "lmer"),
    ("lecturers_liked", "lme4", "glmer"),
    ("chemistry", "lme4", "lmer"),
    ("testis", "mgcv", "gam"),
    ("testis", "mgcv", "bam"),
    ("houses", "mgcv", "bam"),
)
LIMIT = 120  # seconds
REPEATS, LONGEST_REPEATED = 3, 10  # a short fit stands on the fastest of its repeats


def rscript(*arguments):
    one_core = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    command = ["Rscript", *map(str, arguments)]
    return subprocess.run(
        command, env=one_core, stdout=subprocess.PIPE, text=True, check=True, timeout=LIMIT
    ).stdout


def seconds_of(problem, function, folder):
    """The seconds of the fit, and whether it finished."""
    data = folder / "data.csv"
    source = builtin_settings("problem", problem)["data"].replace("builtin:", f"{ROOT}/problems/data/")
    pd.read_parquet(source).to_csv(data, index=False)
    times = []
    while len(times) < REPEATS and sum(times) < LONGEST_REPEATED:
        try:
            times.append(float(rscript(Path(__file__).with_suffix(".R"), problem, function, data)))
        except subprocess.TimeoutExpired:
            return LIMIT, False
    return min(times), True


def main():
    if "openblas" not in rscript("-e", "cat(extSoftVersion()[['BLAS']])"):
        raise SystemExit(
            "R must use OpenBLAS, as NumPy does. Without it, lme4 takes up to four times as long."
        )
    rows = [("problem", "package", "function", "version", "seconds", "finished")]
    with tempfile.TemporaryDirectory() as folder:
        for problem, package, function in FITS:
            version = rscript("-e", f"cat(format(packageVersion('{package}')))")
            seconds, finished = seconds_of(problem, function, Path(folder))
            rows.append((problem, package, function, version, f"{seconds:.3g}", str(finished).lower()))
            print(*rows[-1], flush=True)
    with (ROOT / "conf" / "point_estimates.csv").open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    main()
