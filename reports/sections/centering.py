"""What centering and orthogonalising do to each sampler."""

import math
from collections import Counter
from collections.abc import Sequence

from bench.record.format import SMOOTH_KINDS
from reports.analysis.contrasts import (
    PAPERS_CENTERING,
    Alternatives,
    Contrast,
    alternatives,
    centerings_in,
    contrasts_with,
    other_centerings,
)
from reports.analysis.estimates import LEAST_SEEDS, TOO_FEW, figures, geometric_mean
from reports.analysis.ranking import DEFAULT_PRIOR, NOT_PASSED, Contest
from reports.document.parts import Block, Section, not_all_drawn
from reports.document.tables import Cell, Row, Table, yes_or_no
from reports.document.text import counted, listed, slug
from reports.figures.centering import by_problem, over_grid
from reports.sections.blanks import NO_SETTING_KEY, NOT_RUN, SETTINGS, explained
from reports.stored.records import group_by

_MOST_GRIDS = 4
_MOST_MARKS = 200
_KEY = (
    f"Worst ESS per second. {NOT_PASSED} did not pass the gate, and brackets say how many seeds did, where some "
    "did not. Speeds are compared only if every seed of both sides passed. A ratio has a 95% interval if each side "
    f"has {LEAST_SEEDS} seeds. {NO_SETTING_KEY}"
)


def centering_section(contests: Sequence[Contest]) -> Section | None:
    centerings, rotations = alternatives(contests, "centering"), alternatives(contests, "orthogonalise")
    blocks: list[Block] = []
    findings = []
    contrasted = [choice for choice in centerings if other_centerings([choice])]
    grids = _grids(contrasted)
    swept = {choice for grid in grids for choice in grid if choice.contest.problem.resized}
    if plain := [choice for choice in contrasted if choice not in swept]:
        blocks.append(by_problem(plain[:_MOST_MARKS]))
        blocks += not_all_drawn(_MOST_MARKS, len(plain), "comparisons")
        findings += [
            f"Hierarchical centering against {other}: {tally(contrasts_with(plain, other))}."
            for other in other_centerings(plain)
        ]
    for grid in grids[:_MOST_GRIDS]:
        problem, remarks = grid[0].swept_problem, grid[0].contest.remarks
        if grid[0].configuration.orthogonalise is False:
            remarks = [*remarks, "not orthogonalised"]
        title = ", ".join([problem.title, *remarks])
        blocks.append(over_grid(f"centering_grid_{slug(' '.join([problem.label, *remarks]))}", title, grid))
        findings += _grid_findings(title, grid) if grid is grids[0] else []
    blocks += not_all_drawn(_MOST_GRIDS, len(grids), "sweeps")
    if centerings:
        filters = ("Problem", "Prior", "Sampler", "Orthog.", "Best")
        caption = f"{_KEY} Centerings that tie with the fastest are named with it."
        names, others = centerings_in(centerings), other_centerings(centerings)
        rows = explained([_row(choice, names, others) for choice in centerings], NOT_RUN, SETTINGS)
        blocks.append(Table("centering", "Sampler by centering", caption, rows, filters))
    if rotations:
        rows = explained(list(map(_rotation_row, rotations)), NOT_RUN, SETTINGS)
        title = "With and without orthogonalising"
        blocks.append(
            Table("orthogonalising", title, _KEY, rows, ("Problem", "Prior", "Sampler", "Centering"))
        )
        smooth = [c for c in rotations if any(set(SMOOTH_KINDS) & set(r.term_kinds) for r in c.contest.runs)]
        if contrasts := [contrast for choice in smooth if (contrast := choice.contrast(True, False))]:
            findings.append(f"Orthogonalising spline and kriging bases: {tally(contrasts)}.")
    return Section("centering", "Centering", blocks, findings) if blocks else None


def tally(contrasts: Sequence[Contrast]) -> str:
    """Wins, ties and losses in words, with the range of the ratios."""
    counts = Counter(contrast.outcome for contrast in contrasts)
    words = {
        "win": "faster",
        "tie": "tied",
        "loss": "slower",
        TOO_FEW: "undecided for want of seeds",
        "undecided": "undecided because a run did not pass the gate",
    }
    text = listed(f"{word} in {counts[outcome]}" for outcome, word in words.items() if counts[outcome])
    text += f" of {counted(len(contrasts), 'comparison')}"
    ratios = sorted(contrast.ratio.value for contrast in contrasts if contrast.passed)
    if ratios:
        mean = figures(geometric_mean(ratios), 2)
        text += f"; where every run passed, it gives {mean} times the worst ESS per second"
    if len(ratios) > 1:
        text += f" (geometric mean; from {figures(ratios[0], 2)} to {figures(ratios[-1], 2)})"
    elif ratios and (only := next(c.ratio for c in contrasts if c.passed)).replicated:
        text += f" (95% interval {figures(only.low, 2)} to {figures(only.high, 2)})"
    return text


def _grids(sets: Sequence[Alternatives]) -> list[list[Alternatives]]:
    """Sweeps of one simulated problem over its group size and true sd, the default prior's first."""
    placed = [choice for choice in sets if math.isfinite(sum(choice.grid_point))]
    groups = group_by(
        placed,
        lambda c: (
            c.swept_problem,
            c.contest.prior,
            c.contest.machine,
            c.configuration.orthogonalise is False,
        ),
    )
    grids = []
    for group in groups.values():
        by_sampler = group_by(group, lambda choice: choice.configuration.sampler).values()
        if grid := [c for same in by_sampler if len({c.grid_point for c in same}) > 1 for c in same]:
            grids.append(grid)
    return sorted(grids, key=lambda grid: grid[0].contest.prior != DEFAULT_PRIOR)


def _grid_findings(title: str, grid: Sequence[Alternatives]) -> list[str]:
    clauses = []
    for other in other_centerings(grid):
        points = sorted(
            (geometric_mean(contrast.ratio.value for contrast in decided), point)
            for point, same in group_by(grid, lambda choice: choice.grid_point).items()
            if (decided := [contrast for contrast in contrasts_with(same, other) if contrast.passed])
        )
        if len(points) > 1:
            ends = (
                f"{figures(r, 2)} (groups of {size:g}, sd {sd:g})"
                for r, (size, sd) in (points[0], points[-1])
            )
            clauses.append(f"from {' to '.join(ends)} times that of {other}")
    samplers = list(dict.fromkeys(choice.sampler_name for choice in grid))
    who = "averaged over the samplers that passed at each point" if samplers[1:] else f"with {samplers[0]}"
    lead = f"On {title}, {who}, hierarchical centering's worst ESS per second runs "
    return [lead + ", and ".join(clauses) + "."] if clauses else []


def _speed(choice: Alternatives, key: str | bool) -> Cell:
    entry = choice.entries.get(key)
    return entry.brief if entry else None


def _best(choice: Alternatives) -> str:
    """The fastest centering and those that tie with it, with whatever leaves that in doubt."""
    passed = {str(name): entry for name, entry in choice.entries.items() if entry.all_passed}
    if len(passed) < 2:
        return "undecided: runs did not pass"
    (name, fastest), *others = passed.items()
    outcomes = {other: fastest.against(entry).outcome for other, entry in others}
    best = " = ".join(sorted([name, *(other for other, outcome in outcomes.items() if outcome == "tie")]))
    doubts = {
        TOO_FEW: TOO_FEW in outcomes.values(),
        "of those that passed": len(passed) < len(choice.entries),
    }
    remark = "; ".join(doubt for doubt, applies in doubts.items() if applies)
    return f"{best} ({remark})" if remark else best


def _row(choice: Alternatives, names: Sequence[str], others: Sequence[str]) -> Row:
    ratios = {other: choice.contrast(PAPERS_CENTERING, other) for other in others}
    return {
        "Problem": choice.contest.title,
        "Prior": choice.contest.prior,
        "Sampler": choice.configuration.sampler,
        "Orthog.": yes_or_no(choice.configuration.orthogonalise),
        **{name: _speed(choice, name) for name in names},
        "Best": _best(choice),
        **{f"hierarchical / {other}": found.number if found else None for other, found in ratios.items()},
        "Budget": choice.configuration.budget,
    }


def _rotation_row(choice: Alternatives) -> Row:
    contrast = choice.contrast(True, False)
    return {
        "Problem": choice.contest.title,
        "Prior": choice.contest.prior,
        "Sampler": choice.configuration.sampler,
        "Centering": choice.configuration.centering,
        "With": _speed(choice, True),
        "Without": _speed(choice, False),
        "Ratio": contrast.number if contrast else None,
        "Outcome": contrast.outcome if contrast else "undecided",
        "Budget": choice.configuration.budget,
    }
