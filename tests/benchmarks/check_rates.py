"""How often a fit's checks raise a finding on sound simulated data, and find a known fault: `make check-rates`.

Each fit's findings are stored as it ends, and it is made again only if the checks, the simulators or the
sampler have changed.
"""

import argparse
import hashlib
import json
import warnings
import zlib
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
from support import misfits

import bench
import bench.checks
from samplers.registry import find_adapter

MOST_FALSE_ALARMS = 0.05


def outcome(case, sampler):
    """A fit's status and findings. One that the sampler cannot make has the status `failed`, and none."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            result = bench.fit(
                *case,
                graph=misfits.graph_for(case),
                sampler=sampler,
                budget="standard",
                draws=1250,
                threads=1,
            )
        except bench.InputError as error:
            return {"status": "failed", "reason": str(error), "found": []}
    return {
        "status": result.status,
        "found": [[each["check"], each["subject"]] for each in result.record["checks"]],
    }


class Store:
    """The fits so far of one sampler, a line for each."""

    def __init__(self, folder, sampler):
        sources = [*sorted(Path(bench.checks.__file__).parent.glob("*.py")), Path(misfits.__file__)]
        code = b"".join(file.read_bytes() for file in sources) + find_adapter(sampler).source.encode()
        version = hashlib.sha256(code).hexdigest()[:12]
        folder.mkdir(parents=True, exist_ok=True)
        self.sampler, self.file = sampler, folder / f"{sampler}-{version}.jsonl"
        text = self.file.read_text() if self.file.exists() else ""
        text = text[: text.rfind("\n") + 1]  # an interrupted run may have left part of a line
        self.file.write_text(text)
        self.fits = {(fit["name"], fit["seed"]): fit for fit in map(json.loads, text.splitlines())}

    def fit(self, name, simulate, seed):
        if (name, seed) not in self.fits:
            case = simulate(np.random.default_rng([zlib.crc32(name.encode()), seed]))
            self.fits[name, seed] = {"name": name, "seed": seed} | outcome(case, self.sampler)
            with self.file.open("a") as lines:
                print(json.dumps(self.fits[name, seed]), file=lines)
        return self.fits[name, seed]


def false_alarms(store, families, seeds):
    """Print a line for each family, and return the share of all fits with any finding."""
    alarms = []
    for family in families:
        fits = [
            store.fit(f"{family} {structure}", partial(misfits.sound, family, structure), seed)
            for structure in misfits.STRUCTURES
            for seed in seeds
        ]
        raised = [bool(fit["found"]) for fit in fits if fit["status"] != "failed"]
        alarms += raised
        by_check = dict(Counter(check for fit in fits for check in {check for check, _ in fit["found"]}))
        statuses = dict(Counter(fit["status"] for fit in fits))
        print(f"{family}: {sum(raised)} of {len(raised)} have a finding {by_check}; {statuses}", flush=True)
    print(f"All sound models: {sum(alarms)} of {len(alarms)}, or {np.mean(alarms):.1%}")
    return np.mean(alarms)


def powers(store, families, seeds):
    for name, fault in misfits.FAULTS.items():
        if fault.simulate(np.random.default_rng(0)).family in families:
            fits = [store.fit(name, fault.simulate, seed) for seed in seeds]
            found = sum(any(check == fault.check for check, _ in fit["found"]) for fit in fits)
            others = Counter(check for fit in fits for check in {c for c, _ in fit["found"]} - {fault.check})
            print(
                f"{name}: {fault.check} in {found} of {len(fits)}; other findings {dict(others)}", flush=True
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--first", type=int, default=1000, help="the first seed; thresholds were set below 1000"
    )
    parser.add_argument("--sound", type=int, default=20, help="data sets for each family and structure")
    parser.add_argument("--faulty", type=int, default=40, help="data sets for each fault")
    parser.add_argument("--families", nargs="+", default=misfits.FAMILIES, choices=misfits.FAMILIES)
    parser.add_argument("--sampler", default="structured")
    parser.add_argument(
        "--folder", type=Path, default=Path("results/check-rates"), help="where fits are kept"
    )
    options = parser.parse_args()
    if options.first < 0 or min(options.sound, options.faulty) < 1:
        parser.error("--first must be at least 0, and --sound and --faulty at least 1")
    store = Store(options.folder, options.sampler)
    share = false_alarms(store, options.families, range(options.first, options.first + options.sound))
    powers(store, options.families, range(options.first, options.first + options.faulty))
    return int(share > MOST_FALSE_ALARMS)


if __name__ == "__main__":
    raise SystemExit(main())
