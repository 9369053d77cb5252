"""Where the lead of `structured` over NUTS comes from."""

from collections.abc import Sequence

from reports.analysis.estimates import Number, figures, geometric_mean
from reports.analysis.lead import Steps, ess_per_gradient, factor, seconds_per_gradient, steps_of
from reports.analysis.ranking import Contest, Entry, marks_of
from reports.document.parts import Block, Paragraph, Section
from reports.document.tables import Row, Table
from reports.document.text import counted
from reports.figures.lead import per_gradient
from reports.sections.speed import MOST_ROWS
from reports.stored.records import group_by

_EXPLANATION = (
    "Worst ESS per second is worst ESS per gradient over time per gradient. The sampler nuts_structured is a "
    "library's NUTS on structured's change of variables. So the step from the best NUTS to it is what that change "
    "gives and costs, and the step from it to structured is what the integrator and the compiled kernels give."
)


def lead_section(main: Sequence[Contest]) -> Section | None:
    every = steps_of(main)
    if not every:
        return None
    rows = [_row(steps, entry) for steps in every for entry in steps.entries]
    caption = (
        "Geometric means over the seeds that passed the gate. Gradients and seconds include warm-up, and the time "
        "per gradient includes all else that a sampler does."
    )
    table = Table("lead", "By problem", caption, rows, ("Problem",), folded=True)
    blocks: list[Block] = [Paragraph(_EXPLANATION), per_gradient(every[:MOST_ROWS]), table]
    groups = group_by(every, lambda steps: (steps.contest.kind_of_data, steps.contest.machine))
    findings = [_finding(kind, machine, same) for (kind, machine), same in groups.items()]
    leads = all(steps.ours.speed.value > steps.nuts.speed.value for steps in every)
    return Section(
        "lead",
        "Where the lead comes from" if leads else "Beside NUTS, gradient by gradient",
        blocks,
        findings,
    )


def _row(steps: Steps, entry: Entry) -> Row:
    gain = factor(entry, steps.nuts, ess_per_gradient)
    return {
        "Problem": steps.contest.full_title,
        "Sampler": str(entry.configuration),
        "Worst ESS/s": entry.brief,
        "Worst ESS per 1,000 gradients": Number(1e3 * entry.average(ess_per_gradient), mark=entry.mark),
        "Microseconds per gradient": 1e6 * entry.average(seconds_per_gradient),
        "ESS per gradient / NUTS's": Number(gain, mark=marks_of([*entry.scored, *steps.nuts.scored])),
        "Time per gradient / NUTS's": factor(entry, steps.nuts, seconds_per_gradient),
    }


def _gain(pairs: Sequence[tuple[Entry, Entry]]) -> str:
    ess, time = (
        figures(geometric_mean(factor(top, bottom, measure) for top, bottom in pairs), 2)
        for measure in (ess_per_gradient, seconds_per_gradient)
    )
    return f"{ess} times the worst ESS per gradient, at {time} times the time per gradient"


def _finding(kind: str, machine: str, every: Sequence[Steps]) -> str:
    def where(count: int) -> str:
        return counted(count, f"{kind} problem") + (f" ({machine})" if machine else "")

    whole = _gain([(steps.ours, steps.nuts) for steps in every])
    finding = f"Against the best NUTS on {where(len(every))}, structured gets {whole}."
    if split := [(steps.nuts, steps.hybrid, steps.ours) for steps in every if steps.hybrid]:
        finding += (
            f" On {where(len(split))}, its change of variables alone gives NUTS "
            f"{_gain([(hybrid, nuts) for nuts, hybrid, _ in split])}; its integrator and kernels then give "
            f"{_gain([(ours, hybrid) for _, hybrid, ours in split])}."
        )
    return finding
