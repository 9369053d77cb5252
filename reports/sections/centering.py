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
from reports.analysis.estimates import figures, geometric_mean
from reports.analysis.ranking import DEFAULT_PRIOR, NOT_PASSED, Contest
from reports.document.parts import Block, Section
from reports.document.tables import Cell, Row, Table, yes_or_no
from reports.document.text import listed, slug
from reports.figures.centering import by_problem, over_grid
from reports.stored.records import group_by

_MOST_GRIDS = 4
_MOST_MARKS = 200
_KEY = (
    f"Worst ESS per second; ratios have 95% intervals over seeds. {NOT_PASSED} did not pass the gate, and gives no "
    "ratio."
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
    if centerings:
        filters = ("Problem", "Prior", "Sampler", "Orthog.", "Best")
        caption = f"{_KEY} Centerings within noise of the best are named with it."
        names, others = centerings_in(centerings), other_centerings(centerings)
        rows = [_row(choice, names, others) for choice in centerings]
        blocks.append(Table("centering", "Sampler by centering", caption, rows, filters))
    if rotations:
        rows = list(map(_rotation_row, rotations))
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
        "sole pass": "alone in passing the gate",
        "sole failure": "alone in failing the gate",
        "undecided": "undecided for want of convergence",
    }
    text = listed(f"{word} in {counts[outcome]}" for outcome, word in words.items() if counts[outcome])
    text += f" of {len(contrasts)} comparison{'s' * (len(contrasts) > 1)}"
    ratios = sorted(contrast.ratio.value for contrast in contrasts if contrast.passed)
    if ratios:
        mean = figures(geometric_mean(ratios), 2)
        text += f"; where both passed, it gives {mean} times the worst ESS per second"
    if len(ratios) > 1:
        text += f" (geometric mean; from {figures(ratios[0], 2)} to {figures(ratios[-1], 2)})"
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
    lead = f"On {title}, averaged over the samplers, hierarchical centering's worst ESS per second runs "
    return [lead + ", and ".join(clauses) + "."] if clauses else []


def _speed(choice: Alternatives, key: str | bool) -> Cell:
    entry = choice.entries.get(key)
    return entry.brief if entry else None


def _row(choice: Alternatives, names: Sequence[str], others: Sequence[str]) -> Row:
    passed = {name: entry for name, entry in choice.entries.items() if entry.passed}
    best = [name for name, entry in passed.items() if next(iter(passed.values())).against(entry).tie]
    ratios = {other: choice.contrast(PAPERS_CENTERING, other) for other in others}
    return {
        "Problem": choice.contest.title,
        "Prior": choice.contest.prior,
        "Sampler": choice.configuration.sampler,
        "Orthog.": yes_or_no(choice.configuration.orthogonalise),
        **{name: _speed(choice, name) for name in names},
        "Best": " = ".join(sorted(map(str, best))),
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
