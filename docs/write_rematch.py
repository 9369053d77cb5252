"""Find the headline's rows that rest on too few seeds or a contended run, and write the study that runs them again.

A rival that ran on one seed can turn out the fastest. It then takes turns with `structured` on all of the headline's
seeds, and so does the fastest rival that has had them. Without STUDY_FILE, such a row is an error.

Usage: python docs/write_rematch.py RESULTS_FOLDER [STUDY_FILE]
"""

import sys
from pathlib import Path

import yaml

from reports.analysis.lead import Duel, duel_in
from reports.analysis.ranking import Entry, contests_of, main_contests
from reports.stored.labels import settings_in
from reports.stored.results import load_runs

SEEDS = [101, 102, 103, 104, 105]
TIME_LIMIT = 300


def has_every_seed(entry: Entry) -> bool:
    return set(SEEDS) <= {run.seed for run in entry.runs}


def is_unsettled(duel: Duel) -> bool:
    """A side that did not pass gives no speed, and is not run again."""
    return any(
        not has_every_seed(side) or any(run.record["contended"] for run in side.runs)
        for side in (duel.ours, duel.rival)
        if side.passed
    )


def unsettled(results: Path) -> list[Duel]:
    contests = main_contests(contests_of(load_runs([results]).runs))
    duels = [duel_in(contest) for contest in contests if not contest.problem.simulated]
    return [duel for duel in duels if duel and is_unsettled(duel)]


def grid_of(entry: Entry, duel: Duel) -> dict[str, object]:
    """It runs under the budget of `structured`, with its own length of warm-up."""
    sampler, centering, orthogonalise, budget = entry.configuration
    own = {
        "centering": centering,
        "orthogonalise": orthogonalise,
        "budget.warmup": settings_in("budget", budget).get("budget.warmup"),
    }
    return {
        "problem": duel.contest.problem.label,
        **settings_in("sampler", sampler),
        **settings_in("budget", duel.ours.configuration.budget),
        **{key: value for key, value in own.items() if value is not None},
    }


def entrants(duel: Duel) -> list[Entry]:
    contest = duel.contest
    rivals = [
        entry
        for entry in contest.entries
        if entry.passed and entry.sampler_name not in contest.focus.no_rivals
    ]
    seasoned = [entry for entry in rivals if has_every_seed(entry)]
    return list(dict.fromkeys([duel.ours, duel.rival, *seasoned[:1]]))


def rematch(duels: list[Duel]) -> str:
    study = {
        "shared": {"seed": SEEDS, "budget.timeout": TIME_LIMIT, "keep_draws": False},
        "grids": [grid_of(entry, duel) for duel in duels for entry in entrants(duel)],
    }
    return yaml.safe_dump(study, sort_keys=False, default_flow_style=None)


def main(results: Path, study: Path | None = None) -> None:
    """The file is left only if something is to be run."""
    duels = unsettled(results)
    if study:
        study.unlink(missing_ok=True)
    if not duels:
        return
    problems = ", ".join(duel.contest.problem.label for duel in duels)
    fault = f"The headline has too few seeds, or a contended run, on {problems}."
    if study is None:
        raise SystemExit(f"{fault} Run `make publish PIECES=rematch` on an idle machine.")
    print(fault)
    study.write_text(rematch(duels), encoding="utf-8")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        raise SystemExit(__doc__)
    main(*map(Path, sys.argv[1:]))
