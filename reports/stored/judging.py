"""Judging stored runs again: by a reference that is newer than they are or, without one, by each other."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bench.record.agreement import Quantities, comparison, gaps_between, gate_gap
from bench.record.format import plain
from problems.references import find_reference
from reports.stored.records import Agreement, Run, group_by, run_of, summaries_of
from reports.stored.rescoring import DRAWS_FILE, stored_draws


def judged_by_newest_reference(run: Run, folders: Sequence[Path]) -> Run:
    """The run as the gate would judge it now. Nothing is written.

    A run without draws can be found wrong by its means, but they are not enough to pass it.
    """
    if run.status not in ("ok", "wrong", "approximate") or not run.fingerprint:
        return run
    reference, before = find_reference(run.fingerprint, *folders), run.record["reference"]
    if reference is None or (before and reference.made in (None, before["made"])):
        return run
    if not reference.parameters.keys() <= run.parameters.keys():  # the same model, under other names
        return run
    record = run.record.copy()
    if run.status == "approximate":
        record["reference"] = plain(comparison(reference, run.parameters, None))
        return run_of(record, run.folder)
    headline, effects = _quantities(run)
    gap = gate_gap(headline, effects, reference.parameters, reference.effects)
    if gap.excess <= 1 and not headline.values:
        return run
    record["status"], record["reason"] = ("wrong", str(gap)) if gap.excess > 1 else ("ok", None)
    record["reference"] = plain(comparison(reference, run.parameters, gap.errors))
    return run_of(record, run.folder)


def with_agreements(runs: Sequence[Run]) -> list[Run]:
    """The runs, where each converged one without a reference has its sampler's largest gap from any other's."""
    found: dict[Run, Agreement] = {}
    unchecked = (run for run in runs if run.is_unchecked and run.fingerprint)
    for of_model in group_by(unchecked, lambda run: (run.fingerprint, *sorted(run.parameters))).values():
        samplers = list(group_by(of_model, lambda run: run.sampler).values())
        if len(samplers) < 2:
            continue
        best = [max(same, key=lambda run: run.ess_bulk) for same in samplers]
        gaps = gaps_between([_quantities(run) for run in best])
        for (one, other), gap in sorted(gaps.items(), key=lambda item: item[1].excess):  # the largest stays
            agreement = Agreement(gap, best[one].sampler, best[other].sampler)
            found |= dict.fromkeys([*samplers[one], *samplers[other]], agreement)
    return [replace(run, agreement=found[run]) if run in found else run for run in runs]


def _quantities(run: Run) -> tuple[Quantities, Quantities]:
    headline, watched = stored_draws(run.folder) if (run.folder / DRAWS_FILE).exists() else ({}, {})
    return Quantities(headline, run.parameters), Quantities(watched, summaries_of(run.record["effects"]))
