"""How often the gate fails a right sampler, with and without the watched effects: `make false-alarms`."""

import argparse
import json
from collections import Counter
from itertools import product
from pathlib import Path

from support.sampling import builtin_model, sample

from bench.record.agreement import largest_gap
from bench.scoring.assess import assess
from bench.scoring.gate import convergence_faults
from problems.predict.headline import headline
from problems.references import find_reference
from samplers.interface import Budget
from samplers.registry import load_sampler

# Short runs, whose ESS is near the gate's limit, test it harder than long ones.
RUNS = [
    *product(
        ["epilepsy", "sleepstudy", "ny_leukemia", "indonesia", "grouseticks", "example6", "example8"],
        ["structured"],
        [500, 2500],
    ),
    *product(["epilepsy", "sleepstudy", "example1"], ["gibbs"], [2500]),
    *product(["example1", "example4", "toenail"], ["polya_gamma"], [1000]),
]


def verdicts(problem, sampler, draws, seed):
    """The status by the headline parameters alone, and by the whole gate."""
    model = builtin_model(problem)
    result = sample(load_sampler(sampler), model, seed=seed, draws=draws)
    found = assess(model, result, Budget(draws=draws), 1.0)
    if convergence_faults(found.parameters, (found.divergences or 0) / found.transitions):
        return "unconverged", found.status, found.reason
    known = find_reference(model.fingerprint).parameters
    gap = largest_gap(headline(model, result.parameters), found.parameters, known)
    return "wrong" if gap.excess > 1 else "ok", found.status, found.reason


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument(
        "--folder", type=Path, required=True, help="which keeps each verdict, so that it resumes"
    )
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    counts = Counter()
    for run, seed in product(RUNS, range(1, arguments.seeds + 1)):
        file = arguments.folder / f"{'-'.join(map(str, run))}-{seed}.json"
        if not file.exists():
            file.write_text(json.dumps(verdicts(*run, seed)))
        narrow, wide, reason = json.loads(file.read_text())
        counts[narrow, wide] += 1
        if narrow != wide or wide == "wrong":
            print(f"{file.stem}: {narrow} by the headline, and {wide}: {reason}", flush=True)
    for (narrow, wide), count in counts.most_common():
        print(f"{count} runs: {narrow} by the headline, {wide} by the whole gate")


if __name__ == "__main__":
    main()
