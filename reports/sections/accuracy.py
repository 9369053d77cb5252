"""Agreement with the reference posteriors or, without one, among the samplers."""

from collections.abc import Iterable, Sequence

from reports.analysis.answers import Answer, answers_of, error_of_means
from reports.analysis.estimates import Number, figures, positive
from reports.analysis.ranking import NOT_PASSED, Contest
from reports.document.parts import Block, Section
from reports.document.tables import Row, Table
from reports.document.text import counted, listed
from reports.figures.answers import time_to_answer
from reports.sections.blanks import explained
from reports.stored.records import Agreement, Run, group_by


def _largest_disagreement(contest: Contest) -> Agreement | None:
    found = (run.agreement for run in contest.runs if run.agreement)
    return max(found, key=lambda agreement: agreement.gap.excess, default=None)


def accuracy_section(contests: Sequence[Contest], main: Sequence[Contest]) -> Section | None:
    referenced = [contest for contest in contests if any(run.reference for run in contest.runs)]
    agreements = {c: found for c in contests if (found := _largest_disagreement(c))}
    blocks: list[Block] = []
    findings = []
    if len(answers := answers_of(referenced)) > 1:
        blocks.append(time_to_answer([answer for answer in answers if answer.contest in main] or answers))
        caption = (
            "The largest error of a posterior mean and of a posterior sd, both in the reference's posterior sds: "
            f"geometric means over seeds. {NOT_PASSED} is one run that did not pass. A point estimate's sds are its "
            "standard errors, where it has them. The furthest parameters are those of the first seed."
        )
        rows = explained(list(map(_answer_row, answers)), "no errors given")
        filters = ("Problem", "Method")
        blocks.append(Table("time_to_answer", "By problem and method", caption, rows, filters, folded=True))
    if referenced:
        caption = (
            "The largest error of a posterior mean, in the reference's posterior sds. A reference is confirmed "
            "when a second sampler agrees with it, or it was made outside the project. A wrong run converged, "
            "but not to the reference."
        )
        rows = explained(list(map(_row, referenced)), "none passed", {"Reference from": "not recorded"})
        blocks.append(Table("references", "Against the references", caption, rows))
        findings += _findings(referenced)
    if agreements:
        rows = [
            {
                "Problem": contest.full_title,
                "Converged samplers": len({run.sampler for run in contest.runs if run.agreement}),
                "Agree": "yes" if found.agreed else "no",
                "Largest gap": found.gap.errors,
                "Limit": found.gap.limit,
                "Where": f"{found.gap.parameter}: {found.first} and {found.second}",
            }
            for contest, found in agreements.items()
        ]
        caption = (
            "The largest gap between two samplers by the gate's rule, in their joint Monte Carlo errors. The limit "
            "allows for the number of comparisons. Samplers that disagree are not ranked."
        )
        blocks.append(Table("agreement", "Problems without a reference", caption, rows, ("Agree",)))
        apart = [contest.in_words for contest, found in agreements.items() if not found.agreed]
        findings.append(
            f"Without a reference to judge them by, the converged samplers disagree on {listed(apart)}."
            if apart
            else f"On {counted(len(agreements), 'posterior')} without a reference, the converged samplers agree."
        )
    return Section("accuracy", "Accuracy", blocks, findings) if blocks else None


def _answer_row(answer: Answer) -> Row:
    entry = answer.entry
    mark = "" if entry.usable else NOT_PASSED
    first = (entry.usable or entry.scored or entry.runs)[0].reference
    return {
        "Problem": answer.contest.full_title,
        "Method": str(entry.configuration),
        "Seconds with setup": Number(answer.seconds, mark=mark),
        "Error of means": Number(answer.error_of_means, mark=mark),
        "Error of sds": Number(answer.error_of_sds, mark=mark),
        "Furthest mean": first.parameter if first else "",
        "Furthest sd": first.sd_parameter if first else "",
        "Status": entry.status,
    }


def _furthest(runs: Iterable[Run]) -> Run | None:
    return max((run for run in runs if positive([error_of_means(run)])), key=error_of_means, default=None)


def _row(contest: Contest) -> Row:
    reference = max((run for run in contest.runs if run.reference), key=lambda run: run.currency).reference
    assert reference is not None
    exact = _furthest(run for run in contest.runs if run.ok)
    return {
        "Problem": contest.full_title,
        "Reference from": reference.sampler,
        "Reference": "unconfirmed" if _unconfirmed(contest) else "confirmed",
        "Runs passed": sum(run.ok for run in contest.runs),
        "Runs wrong": sum(run.status == "wrong" for run in contest.runs),
        "Error of those passed": error_of_means(exact) if exact else None,
    }


def _unconfirmed(contest: Contest) -> bool:
    return any(run.reference and not run.reference.confirmed for run in contest.runs)


def _findings(contests: Sequence[Contest]) -> list[str]:
    findings = []
    estimates = [run for contest in contests for run in contest.runs if run.status == "approximate"]
    for method, runs in sorted(group_by(estimates, lambda run: run.sampler_name).items()):
        if (worst := _furthest(runs)) and worst.reference:
            findings.append(
                f"The estimates of {method} are up to {figures(worst.reference.distance, 2)} posterior sds from the "
                f"{'' if worst.reference.confirmed else 'unconfirmed '}reference's means "
                f"({worst.reference.parameter} on {worst.problem.title})."
            )
    if unconfirmed := [contest.in_words for contest in contests if _unconfirmed(contest)]:
        findings.append(f"The reference posterior is unconfirmed for {listed(unconfirmed)}.")
    return findings
