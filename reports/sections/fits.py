"""Which fits a report shows, and in how much detail."""

from collections.abc import Sequence
from dataclasses import replace

from bench.record.format import Status
from reports.analysis.ranking import DEFAULT_PRIOR, without_replicates
from reports.document.parts import Block, Paragraph, Section
from reports.sections.one_fit import in_brief, in_full
from reports.stored.draws import has_draws
from reports.stored.records import Run, group_by

APPLICATIONS = ("indonesia", "caregiver_stress", "cape_cod")
_STATUSES: tuple[Status, ...] = (
    "wrong",
    "approximate",
    "unconverged",
    "ok",
)  # of runs with estimates, the worst first
_DRAWN_TERMS = ("curves", "ar1", "tensor", "bym2", "spline", "icar", "kriging")
_MOST_FITS = 6
_MOST_DIAGNOSED = 3  # fits in a comparison that get the table of traces


def best_run(runs: Sequence[Run]) -> Run | None:
    """The run to show: one that passed, has draws and the default prior, then the paper's budget or most ESS."""
    return max(
        (run for run in runs if run.status in _STATUSES and run.parameters),
        key=lambda run: (
            _STATUSES.index(run.status),
            has_draws(run),
            run.prior == DEFAULT_PRIOR,
            run.budget.partition(" ")[0] == "paper",
            run.worst_ess if run.worst_ess > 0 else 0,
        ),
        default=None,
    )


def _chosen(best: Sequence[Run]) -> list[Run]:
    """The applications, then one real or simulated example of each kind of figure, then the rest."""
    ordered = sorted(
        best, key=lambda run: (not has_draws(run), not run.ok, run.problem.resized, run.problem.order)
    )
    first = [run for name in APPLICATIONS for run in ordered if run.problem.label == name]
    others = [run for run in ordered if run not in first and has_draws(run)]
    drawn = [run for run in others if set(run.term_kinds) & set(_DRAWN_TERMS)]
    examples = [run for kind in _DRAWN_TERMS[::-1] for run in [r for r in drawn if kind in r.term_kinds][:1]]
    chosen = list(dict.fromkeys([*first, *examples, *drawn]))[:_MOST_FITS]
    return chosen + [run for run in ordered if run not in chosen][: max(_MOST_DIAGNOSED - len(chosen), 0)]


def _by_problem(runs: Sequence[Run]) -> list[list[Run]]:
    """The runs that have estimates."""
    shown = (run for run in without_replicates(runs) if run.status in _STATUSES and run.parameters)
    return list(group_by(shown, lambda run: run.problem).values())


def examples_section(runs: Sequence[Run]) -> Section | None:
    """For a benchmark: the paper's tables and figures, for a few of its problems."""
    best = [run for same in _by_problem(runs) if (run := best_run(same))]
    chosen = _chosen(best)
    blocks: list[Block] = []
    if len(chosen) < len(best):
        blocks.append(
            Paragraph(f"Shown here: the best run of {len(chosen)} of the {len(best)} problems fitted.")
        )
    for place, run in enumerate(chosen):
        blocks += [Paragraph(run.problem.title, "heading"), *in_brief(run, place < _MOST_DIAGNOSED)]
    return Section("fits", "Fits" if len(chosen) > 1 else "The fit", blocks) if chosen else None


def leading_sections(runs: Sequence[Run]) -> list[Section]:
    """For results that are about the data: each problem's fit in full, the newest first."""
    problems = _by_problem(runs)
    shown = sorted(filter(None, map(_leading_run, problems)), key=lambda run: -run.currency)[:_MOST_FITS]
    if len(shown) == 1:
        sections = in_full(shown[0])
    else:
        sections = [_as_one_section(f"fit-{place}", run) for place, run in enumerate(shown, 1)]
    if not sections:
        return []
    remarks: list[Block] = []
    if len(shown) < len(problems):
        remarks.append(
            Paragraph(f"Shown here: the newest {len(shown)} of the {len(problems)} problems fitted.")
        )
    first = sections[0]
    return [replace(first, name="fits", blocks=[*remarks, *first.blocks]), *sections[1:]]


def _leading_run(runs: Sequence[Run]) -> Run | None:
    """A user who fits a model again, as with another prior, wants to see the new fit."""
    return max(runs, key=lambda run: run.currency) if all(run.is_fit for run in runs) else best_run(runs)


def _as_one_section(name: str, run: Run) -> Section:
    blocks = [block for part in in_full(run) for block in (Paragraph(part.title, "heading"), *part.blocks)]
    return Section(name, run.problem.title, blocks)
