"""Reading stored runs: which are current, which are stale and which are damaged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from bench.record.reading import DamagedRecord, parse_record
from problems.errors import InputError
from reports.stored.judging import judged_by_newest_reference, with_agreements
from reports.stored.labels import with_readable_priors
from reports.stored.records import MANY_REPLICATES, Run, group_by, run_of
from reports.stored.rescoring import lacks_folded_ess, rescored
from reports.stored.selection import Only, selected


class LeftOut(NamedTuple):
    path: Path
    reason: str

    def __str__(self) -> str:
        return f"{self.path}: {self.reason}"


@dataclass(frozen=True)
class Results:
    runs: list[Run]
    damaged: list[LeftOut]
    stale: list[LeftOut]


def load_runs(folders: Sequence[Path], only: Only | None = None) -> Results:
    """The current runs of some results folders, and what was left out.

    Draws are read only to score or judge a run again. A run that `only` leaves out may still dispute another.
    """
    found, damaged = [], []
    for folder in dict.fromkeys(map(Path, folders)):
        if not (folder / "runs").is_dir():
            raise InputError(f"{folder} is not a results folder: it has no runs/ inside.")
        for path in sorted((folder / "runs").glob("[!.]*/run.json")):
            try:
                found.append(run_of(parse_record(path.read_bytes()), path.parent))
            except DamagedRecord as fault:
                damaged.append(LeftOut(path.parent, f"run.json {fault}"))
            except KeyError as error:
                damaged.append(LeftOut(path.parent, f"run.json lacks {error}"))
            except (OSError, ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
                detail = error.strerror if isinstance(error, OSError) else error
                damaged.append(LeftOut(path.parent, f"run.json cannot be read: {detail}"))
    runs, stale = [], []
    for versions in group_by(found, lambda run: (run.slot, run.hardware)).values():
        current = max(versions, key=lambda run: run.currency)
        if lacks_folded_ess(current.record):
            current = run_of(rescored(current.record, current.folder), current.folder)
        runs.append(judged_by_newest_reference(current, [current.folder.parents[1], *folders]))
        reason = f"its data or adapter changed; {current.id} replaces it"
        stale += [LeftOut(run.folder, reason) for run in versions if run.id != current.id]
    runs = _tell_problems_apart(selected(with_readable_priors(with_agreements(runs)), only or {}))
    runs.sort(key=lambda run: (run.problem.order, run.prior, run.sampler, run.seed, run.id))
    return Results(runs, damaged, stale)


def _tell_problems_apart(runs: list[Run]) -> list[Run]:
    """Mark problems that share a label but not their data or model, so that they are never mixed."""
    marked = []
    for labelled in group_by(runs, lambda run: run.problem.label).values():
        replicates = group_by(labelled, lambda run: run.problem.replicate)
        for same_label in replicates.values():
            versions = _versions(same_label)
            for place, version in enumerate(versions, 1):
                problem = version[0].problem._replace(
                    version=f"version {place}" if len(versions) > 1 else "",
                    shows_replicate=1 < len(replicates) < MANY_REPLICATES,
                )
                marked += [replace(run, problem=problem) for run in version]
    return marked


def _versions(runs: list[Run]) -> list[list[Run]]:
    """Runs split by their data and model, the oldest first.

    A fingerprint covers the priors too, so across priors the newest fingerprints are taken to go together.
    A run that failed before its model was built has none, and joins the newest version.
    """

    def outline(run: Run) -> str:
        problem = run.record["problem"]
        return repr([problem["formula"], problem["family"], problem["link"], problem["rows"]])

    built = sorted((run for run in runs if run.fingerprint), key=lambda run: -run.currency)
    prints = {
        key: list(dict.fromkeys(run.fingerprint for run in same))
        for key, same in group_by(built, lambda run: (outline(run), run.prior)).items()
    }
    groups = group_by(
        built, lambda run: (outline(run), prints[outline(run), run.prior].index(run.fingerprint))
    )
    newest_first = list(groups.values()) or [[]]
    newest_first[0] += [run for run in runs if not run.fingerprint]
    return newest_first[::-1]
