"""The stress study: `make stress`.

Wherever a judge converges on a simulated design, `structured` must converge with its defaults and agree by the
gate's rule. Runs are lengthened by counts and never by the clock, so a seed's outcome does not depend on the machine's
load. Each run is stored as it ends, and is made again only if its sampler's code or its design has changed.
"""

import argparse
import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

from numpy.linalg import LinAlgError

from bench.conformance.designs import MEANS, WITHOUT_DISPERSION, Design
from bench.conformance.trial import Trial
from bench.record.format import Summary
from bench.record.limits import MAX_RHAT, MIN_ESS
from bench.running.lengthen import longer
from bench.scoring.gate import judge
from bench.scoring.metrics import summarise, worst_ess
from problems.errors import InputError
from problems.model import Model
from problems.predict.headline import headline
from samplers.interface import Budget, Draws
from samplers.registry import find_adapter

ENTRANT = "structured"
JUDGES = ("slice", "nuts_numpyro")

_CENTERINGS = {"slice": "interweaved", "nuts_numpyro": "partial"}
_BUDGET = Budget(chains=4, warmup=1000, draws=2500)  # the default of `glmmbench fit`
_MARGIN = 2.0  # a longer attempt aims this far past the gate
# The most that a run's attempts may take together, in default budgets. `fit` has time for many more.
_ENTRANT_LENGTH, _JUDGE_LENGTH = 60.0, 5.0


class Run(NamedTuple):
    """A sampler's last attempt at a design."""

    status: str  # ok, unconverged or wrong, from the gate, or error
    reason: str | None
    attempts: int
    summaries: dict[str, Summary]


class Outcome(NamedTuple):
    """`unjudged` means that no judge converged, and `refused` that the data are not fit for any sampler."""

    status: Literal["pass", "fail", "unjudged", "refused"]
    detail: str
    run: Run | None = None  # the entrant's


def run_sampler(name: str, model: Model, seed: int, reference: dict[str, Summary] | None = None) -> Run:
    """Run for longer until the gate passes, as `glmmbench fit` does, or until that is out of reach."""
    trial = Trial(find_adapter(name).build(), model, _CENTERINGS.get(name))
    budget: Budget | None = replace(_BUDGET, stored_effects=1)
    left, attempts = _ENTRANT_LENGTH if name == ENTRANT else _JUDGE_LENGTH, 0
    while budget is not None:
        try:
            draws = trial.sampler.sample(trial.job(budget, seed + attempts))
        except (FloatingPointError, LinAlgError) as error:
            return Run(status="error", reason=str(error), attempts=attempts + 1, summaries={})
        assert isinstance(draws, Draws)
        values = headline(model, draws.parameters)
        summaries = summarise(values)
        transitions = budget.draws * budget.thin
        verdict = judge(
            values, summaries, (draws.divergences or 0) / (budget.chains * transitions), reference
        )
        length = transitions / _BUDGET.draws
        left, attempts = left - length, attempts + 1

        rhat = max(summary["rhat"] for summary in summaries.values())
        shortfall = max(MIN_ESS / worst_ess(summaries)[2], (rhat - 1) / (MAX_RHAT - 1))
        if verdict.status != "unconverged" or not 1 < shortfall < left / length:
            break
        budget = longer(budget, _MARGIN * shortfall, length, left)
    return Run(status=verdict.status, reason=verdict.reason, attempts=attempts, summaries=summaries)


def _stored_run(
    folder: Path | None, name: str, design: Design, reference: dict[str, Summary] | None = None
) -> Run:
    """`run_sampler`, or its result in `folder` if that came from the same code, data and reference."""
    if folder is None:
        return run_sampler(name, design.model, design.seed, reference)
    file = folder / f"{design.seed}-{design.family}-{name}.json"
    inputs = json.dumps([find_adapter(name).source, design.model.fingerprint, reference])
    stored: dict[str, Any] = json.loads(file.read_text()) if file.exists() else {}
    if stored.get("inputs") == inputs:
        return Run(**stored["run"])
    run = run_sampler(name, design.model, design.seed, reference)
    folder.mkdir(parents=True, exist_ok=True)
    partial = file.with_suffix(".part")
    partial.write_text(json.dumps({"design": str(design), "run": run._asdict(), "inputs": inputs}))
    partial.replace(file)
    return run


def examine(design: Design, judges: Sequence[str] = JUDGES, folder: Path | None = None) -> Outcome:
    """Run the entrant on `design`, against the first of `judges` that converges. A `folder` keeps the runs."""
    try:
        _ = design.model
    except InputError as error:
        return Outcome("refused", str(error))
    for name in judges:
        known = _stored_run(folder, name, design)
        if known.status == "ok":
            run = _stored_run(folder, ENTRANT, design, known.summaries)
            if run.status == "ok":
                return Outcome("pass", f"agrees with {name} at attempt {run.attempts}", run)
            return Outcome("fail", f"{name} converges, but {run.reason}", run)
    run = _stored_run(folder, ENTRANT, design)
    if run.status == "error":
        return Outcome("fail", f"no judge converges, and {ENTRANT} stops: {run.reason}", run)
    return Outcome(
        "unjudged", f"no judge converges, and {ENTRANT} {'does' if run.status == 'ok' else 'does not'}", run
    )


def tally(outcomes: Sequence[Outcome]) -> str:
    """The study's result, in a few sentences."""
    counts = Counter(outcome.status for outcome in outcomes)
    converged = [
        (item.status, item.run.attempts) for item in outcomes if item.run and item.run.status == "ok"
    ]
    alone = sum(status == "unjudged" for status, _ in converged)
    return (
        f"Of {len(outcomes)} simulated designs, a judge converged on {counts['pass'] + counts['fail']}. "
        f"{ENTRANT} passed {counts['pass']} of those, {converged.count(('pass', 1))} at its first attempt. "
        f"It converged on {alone} of the {counts['unjudged']} where no judge did. "
        f"{counts['refused']} were refused before sampling."
    )


def main(arguments: Sequence[str] | None = None) -> int:
    """Print each design's outcome and then the tally. Returns 1 if any design fails."""
    parser = argparse.ArgumentParser(
        description=f"Check {ENTRANT} against other samplers, on simulated designs."
    )
    parser.add_argument("--first", type=int, default=1000, help="the first design's seed")
    parser.add_argument("--count", type=int, default=100, help="how many designs")
    parser.add_argument("--families", nargs="+", default=WITHOUT_DISPERSION, choices=MEANS, help="drawn from")
    parser.add_argument("--judges", nargs="+", default=JUDGES, choices=JUDGES, help="tried in this order")
    parser.add_argument("--folder", type=Path, default=Path("results/stress"), help="where runs are kept")
    options = parser.parse_args(arguments)
    if options.first < 0 or options.count < 1:
        parser.error("--first must be at least 0, and --count at least 1")
    outcomes = []
    for seed in range(options.first, options.first + options.count):
        design = Design.from_seed(seed, options.families)
        outcomes.append(outcome := examine(design, options.judges, options.folder))
        print(f"{seed} {outcome.status}: {design}: {outcome.detail}", flush=True)
    print(tally(outcomes))
    return int(any(outcome.status == "fail" for outcome in outcomes))


if __name__ == "__main__":
    raise SystemExit(main())
