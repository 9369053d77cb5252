"""What Zhao, Staudenmayer, Coull and Wand say of their analyses, beside what these runs show."""

from collections.abc import Sequence

from reports.analysis.ranking import DEFAULT_PRIOR, NOT_PASSED, Contest
from reports.analysis.sensitivity import Sensitivity
from reports.document.parts import Block, Section
from reports.document.tables import Row, Table
from reports.sections.blanks import explained
from reports.sections.claims.effects import nonlinear, vitamin
from reports.sections.claims.erratic import erratic, prior_pairs
from reports.sections.claims.mixing import CONVERGENCE, centering, converges
from reports.sections.claims.stability import stable
from reports.sections.claims.verdict import NOT_MEASURED
from reports.stored.records import group_by

PROBLEM = "indonesia"


def claims_section(contests: Sequence[Contest], studies: Sequence[Sensitivity]) -> Section | None:
    named = [contest.problem for contest in contests if contest.is_on(PROBLEM)]
    if not named:
        return None
    convergence = {said.claim: converges(said, contests) for said in CONVERGENCE}
    contests = [contest for contest in contests if contest.problem == named[-1]]
    passed = [run for contest in contests if contest.prior == DEFAULT_PRIOR for run in contest.runs if run.ok]
    study = next((study for study in studies if study.problem == named[-1]), None)
    pairs = prior_pairs(contests)
    verdicts = {
        "Vitamin A deficiency has a borderline positive effect": vitamin(passed),
        "The effect of age is nonlinear": nonlinear(passed),
        "Means move at most 2% across priors": stable(study, 2.0, widths=False),
        "Intervals widen at most 6.5% across priors": stable(study, 6.5, widths=True),
        "IG(0.001, 0.001) is erratic": erratic(pairs),
        "Hierarchical centering helps": centering(contests),
        **convergence,
    }
    rows: list[Row] = [
        {"Claim": claim, "Verdict": found.verdict, "Measurement": found.measurement}
        for claim, found in verdicts.items()
    ]
    caption = (
        "From section 4 of Zhao, Staudenmayer, Coull and Wand, General Design Bayesian Generalized "
        "Linear Mixed Models. A claim is on the Indonesian data unless it names others. The paper gives no knot "
        "count for those data; the built-in model has 12."
    )
    blocks: list[Block] = [Table("claims", "The paper's claims", caption, rows)]
    if pairs:
        caption = (
            "Each configuration that has several seeds under both priors. The spread is the largest range of a "
            "posterior mean over the seeds, in posterior sds; seeds disagree when their means differ by more than "
            f"Monte Carlo error allows. {NOT_PASSED} stands for a ratio where a run did not pass the gate."
        )
        title = "IG(0.001, 0.001) against IG(0.01, 0.01)"
        blocks.append(
            Table("erratic", title, caption, explained([pair.row() for pair in pairs], "undefined"))
        )
    groups = group_by(verdicts, lambda claim: verdicts[claim].verdict)
    findings = [
        f"Of the paper's claims, the verdict is “{verdict}” on {'; '.join(f'“{claim}”' for claim in claims)}."
        for verdict, claims in groups.items()
        if verdict != NOT_MEASURED
    ]
    return Section("claims", "The paper's claims", blocks, findings)
