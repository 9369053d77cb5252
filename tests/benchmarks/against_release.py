"""The structured sampler against its last release: `make against-release`. Run nothing else meanwhile.

The release is checked out from git into a temporary folder, and both versions run under this interpreter, in turn.

1. A small `glmmbench fit` is timed to its summary, first with an empty cache of compiled code and then with it full.
2. Each real problem is sampled by two chains of the `standard` lengths, from three seeds if it is large and twenty if
   it is small. The score is the worst ESS over the seconds of warm-up and sampling.
   Both versions' draws are scored here, by today's code.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from support.sampling import LARGE, REAL

from bench.scoring.metrics import summarise, worst_ess
from problems.catalog.entries import builtin_settings

RELEASE = "b1d841d"
ROOT = Path(__file__).resolve().parents[2]
SMALL_FIT = ("problems/data/epilepsy.csv", "seizures ~ progabide + log_base + (1 | patient)", "poisson")
WARM_FITS = 3


class Version:
    """A source tree, with its own cache of compiled code."""

    def __init__(self, source, work):
        work.mkdir()
        self.source, self.work = source, work
        self.environment = os.environ | {
            "PYTHONPATH": str(source),
            "NUMBA_CACHE_DIR": str(work / "cache"),
            "OPENBLAS_NUM_THREADS": "1",
        }

    def start(self, *arguments):
        """A Python process that imports this version."""
        return subprocess.Popen(
            [sys.executable, "-P", *map(str, arguments)],
            cwd=self.work,
            env=self.environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def seconds_to_summary(self):
        """From starting a small `glmmbench fit` to the row of its summary for the intercept."""
        data, formula, family = SMALL_FIT
        command = "import sys; from bench.cli import main; sys.exit(main())"
        began = time.perf_counter()
        with self.start("-c", command, "fit", ROOT / data, formula, "--family", family) as process:
            times = [time.perf_counter() - began for line in process.stdout if "Intercept" in line]
        if process.returncode or not times:
            raise SystemExit(f"The small fit failed in {self.source}.")
        return times[0]


def check_out_release(folder):
    folder.mkdir()
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, stdout=subprocess.PIPE, check=True)
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    return folder


def problem_settings(name):
    """A built-in problem, with its data as files, which the release may not have."""
    settings = builtin_settings("problem", name)
    files = settings.keys() & {"data", "graph"}
    return settings | {key: settings[key].replace("builtin:", f"{ROOT}/problems/data/") for key in files}


def score(worker, version, problem, seed):
    """Have a version's worker sample a problem. Returns the worst ESS, and the seconds."""
    budget = builtin_settings("budget", "standard")
    request = {
        "problem": problem_settings(problem),
        "budget": {"chains": 2, "warmup": budget["warmup"], "draws": budget["draws"]},
        "seed": seed,
        "file": str(version.work / "draws.npz"),
    }
    print(json.dumps(request), file=worker.stdin, flush=True)
    reply = json.loads(worker.stdout.readline())
    if not Path(reply["source"]).is_relative_to(version.source):
        raise SystemExit(f"{reply['source']} was imported in place of {version.source}.")
    with np.load(request["file"]) as draws:
        return worst_ess(summarise(dict(draws))).ess, reply["seconds"]


def compare_first_answers(versions):
    print(f"{'Seconds to a summary':24}{'release':>10}{'now':>10}{'ratio':>8}")
    for label, repeats in (("first use", 1), ("after that", WARM_FITS)):
        rounds = [[version.seconds_to_summary() for version in versions] for _ in range(repeats)]
        release, now = np.median(rounds, axis=0)
        print(f"{label:24}{release:10.2f}{now:10.2f}{release / now:8.2f}", flush=True)


def compare_scores(versions, problems, seeds, timer):
    heads = "".join(f"{head:>10}" for head in ("release", "ESS", "seconds", "now", "ESS", "seconds", "ratio"))
    print(f"\n{'Worst ESS per second':24}{heads}")
    ratios = []
    with ExitStack() as stack:
        script = Path(__file__).with_name("against_release_worker.py")
        entrants = [(stack.enter_context(version.start(script, timer)), version) for version in versions]
        for entrant in entrants:  # unscored, so that no first call is timed
            score(*entrant, REAL[0], seed=0)
        for problem in problems:
            runs = [[score(*entrant, problem, seed) for entrant in entrants] for seed in seeds]
            # A run with a frozen chain has no ESS. Leaving out the release's failures can only lower the ratio.
            scored = [pair for pair in runs if np.isfinite(pair[0][0])] or runs
            note = (
                f"  ({len(runs) - len(scored)} left out: no ESS from the release)"
                if len(scored) < len(runs)
                else ""
            )
            release, now = np.exp(np.log(scored).mean(axis=0))
            ratios.append((now[0] / now[1]) / (release[0] / release[1]))
            cells = "".join(f"{ess / time:10.0f}{ess:10.0f}{time:10.3f}" for ess, time in (release, now))
            print(f"{problem:24}{cells}{ratios[-1]:10.2f}{note}", flush=True)
    print(f"{'Geometric mean':84}{statistics.geometric_mean(ratios):10.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--problems", nargs="+", choices=LARGE + REAL, default=LARGE + REAL)
    parser.add_argument("--seeds", nargs="+", type=int)
    parser.add_argument("--cpu", action="store_true", help="score by processor time, on a busy machine")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        versions = [
            Version(check_out_release(folder / RELEASE), folder / "release"),
            Version(ROOT, folder / "now"),
        ]
        compare_first_answers(versions)
        timer = "process_time" if arguments.cpu else "perf_counter"
        for group, seeds in ((LARGE, range(31, 34)), (REAL, range(31, 51))):
            if problems := [problem for problem in group if problem in arguments.problems]:
                compare_scores(versions, problems, arguments.seeds or seeds, timer)


if __name__ == "__main__":
    main()
