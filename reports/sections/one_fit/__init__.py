"""One fit, for someone who wants to understand their data."""

from reports.document.parts import Block, Paragraph, Section
from reports.sections.one_fit.answers import contrasts_blocks, regions_blocks
from reports.sections.one_fit.effects import effects_blocks
from reports.sections.one_fit.estimates import estimates_table, findings_blocks
from reports.sections.one_fit.from_draws import smooth_figures, traces_blocks
from reports.sections.one_fit.groups import groups_blocks
from reports.sections.one_fit.predicted import predicted_blocks
from reports.stored.draws import Draws, UnreadableDraws, has_draws, read_draws
from reports.stored.fitted import Fitted, read_fitted
from reports.stored.records import Run

_MOST_TERMS = 12
_TERMS_IN_BRIEF = 2


def in_full(run: Run) -> list[Section]:
    """The findings and the estimates, then what they mean, then whether to believe them."""
    draws, remarks = _draws(run)
    try:
        fitted = read_fitted(run)
    except UnreadableDraws as error:
        fitted = Fitted()
        remarks = list(dict.fromkeys([*remarks, Paragraph(str(error), "warning")]))
    smooths = smooth_figures(run, draws, _MOST_TERMS, fitted) if draws else []
    sections = [
        Section("about", "Findings", findings_blocks(run)),
        Section("estimates", "Estimates", [estimates_table(run, False, fitted.in_curve), *remarks]),
        Section(
            "effects",
            "Effects",
            [
                *effects_blocks(run, fitted),
                *contrasts_blocks(run, fitted),
                *smooths,
                *regions_blocks(run, fitted),
            ],
        ),
        Section("groups", "Group effects", groups_blocks(run, fitted.levels)),
        Section("predicted", "Observed against predicted", predicted_blocks(run, fitted.predicted)),
        Section("traces", "Traces", traces_blocks(run, draws) if draws else []),
    ]
    return [section for section in sections if section.blocks]


def in_brief(run: Run, with_traces: bool) -> list[Block]:
    """The paper's table and figures alone, as an example in a benchmark's report."""
    draws, remarks = _draws(run)
    blocks = [*findings_blocks(run), estimates_table(run, folded=not with_traces), *remarks]
    if draws is None:
        return blocks
    if not with_traces:
        return blocks + smooth_figures(run, draws, _TERMS_IN_BRIEF, Fitted())
    return blocks + smooth_figures(run, draws, _MOST_TERMS, Fitted()) + traces_blocks(run, draws)


def _draws(run: Run) -> tuple[Draws | None, list[Paragraph]]:
    """The draws, or what to say of their absence."""
    if not has_draws(run):
        return None, [] if run.is_estimate else [Paragraph("This run kept no draws to plot.")]
    try:
        return read_draws(run), []
    except UnreadableDraws as error:
        return None, [Paragraph(str(error), "warning")]
