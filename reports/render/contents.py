"""Which sections a report has, and in what order."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from reports.analysis.focus import Focus
from reports.analysis.ranking import contests_of, is_a_benchmark, main_contests
from reports.analysis.sensitivity import sensitivities
from reports.document.parts import Block, Paragraph, Picture, Section
from reports.document.tables import Table
from reports.sections.accuracy import accuracy_section
from reports.sections.applications import applications_section
from reports.sections.centering import centering_section
from reports.sections.claims import claims_section
from reports.sections.fits import examples_section, leading_sections
from reports.sections.headline import findings_section
from reports.sections.lead import lead_section
from reports.sections.overview import overview_section
from reports.sections.priors import priors_section
from reports.sections.runs import failures_section, provenance_section
from reports.sections.scaling import scaling_section
from reports.sections.simulation import simulation_section
from reports.sections.speed import ranking_section
from reports.stored.records import Run, group_by
from reports.stored.results import Results


def only_fits(runs: Sequence[Run]) -> bool:
    """Whether the runs are users' fits, or compare nothing: one sampler, prior and centering a problem."""
    return all(run.is_fit for run in runs) or all(
        len({(r.sampler, r.prior, r.centering, r.orthogonalise, r.problem.replicate) for r in same}) == 1
        and (not same[0].problem.simulated or len({run.problem.label for run in same}) == 1)
        for same in group_by(runs, lambda run: run.problem.name).values()
    )


def title_of(results: Results, focus: Focus) -> str:
    if not focus.is_ours and not only_fits(results.runs):
        return f"glmmbench: {focus.label} against other samplers"
    problems = {run.problem for run in results.runs}
    if len(problems) == 1:
        return f"glmmbench: {problems.pop().title}"
    return (
        "glmmbench: fitted models"
        if only_fits(results.runs)
        else "glmmbench: samplers for general design GLMMs"
    )


def sections_of(results: Results, focus: Focus) -> list[Section]:
    runs = results.runs
    contests, studies, just_fits = contests_of(runs, focus), sensitivities(runs), only_fits(runs)
    main = main_contests(contests)
    if not is_a_benchmark(runs):
        main = []
    comparisons = [
        ranking_section(contests, main),
        lead_section(main) if focus.is_ours else None,
        accuracy_section(contests, main),
        centering_section(contests),
        priors_section(studies),
        claims_section(contests, studies),
        applications_section(contests) if main else None,
        simulation_section(runs),
        scaling_section(contests),
    ]
    if just_fits:
        # One fit's own findings say why it did not pass.
        failures = None if len(runs) == 1 and runs[0].parameters else failures_section(runs)
        found = [*leading_sections(runs), failures, *map(_with_its_findings, filter(None, comparisons))]
    else:
        found = [*comparisons, examples_section(runs), failures_section(runs)]
        findings = findings_section(contests, main)
        if findings.blocks or any(section and section.findings for section in found):
            found.insert(0, findings)
        found.insert(0, overview_section(main))
    return _with_distinct_names([*filter(None, found), provenance_section(results)])


def _with_its_findings(section: Section) -> Section:
    """For a page that does not gather the sections' findings at its top."""
    return replace(section, blocks=[*map(Paragraph, section.findings), *section.blocks])


def _with_distinct_names(sections: Sequence[Section]) -> list[Section]:
    """Labels that differ only in punctuation or script would otherwise share a file."""
    seen: Counter[tuple[type, str]] = Counter()

    def renamed(block: Block) -> Block:
        if not isinstance(block, Table | Picture):
            return block
        seen[type(block), block.name] += 1
        if (count := seen[type(block), block.name]) == 1:
            return block
        name = f"{block.name}__{count}"
        return replace(block, name=name) if isinstance(block, Table) else block._replace(name=name)

    return [replace(section, blocks=[renamed(block) for block in section.blocks]) for section in sections]
