"""The claims that hierarchical centering helps, and that the paper's own chains converged."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from reports.analysis.contrasts import alternatives, contrasts_with
from reports.analysis.estimates import figures, geometric_mean
from reports.analysis.ranking import DEFAULT_PRIOR, Configuration, Contest
from reports.analysis.sensitivity import kind_of
from reports.document.text import counted, listed
from reports.sections.applications import PAPERS_SAMPLERS
from reports.sections.centering import tally
from reports.sections.claims.verdict import Verdict, missing, weighed
from reports.stored.records import Run, group_by


class Convergence(NamedTuple):
    """What the paper says of its chains in one application."""

    problem: str
    data: str
    kinds: tuple[str, ...]  # of the parameters that it speaks of
    bound: float  # on R-hat
    centering: str

    @property
    def claim(self) -> str:
        return f"Table 1's settings give R-hat below {self.bound} for the {listed(self.kinds)} of {self.data}"


CONVERGENCE = (
    Convergence("indonesia", "the Indonesian data", ("coefficients",), 1.01, "hierarchical"),
    Convergence("caregiver_stress", "the caregiver data", ("coefficients", "curves"), 1.04, "hierarchical"),
    Convergence("cape_cod", "the Cape Cod data", ("curves",), 1.04, "none"),
)


def centering(contests: Sequence[Contest]) -> Verdict:
    sets = alternatives(contests, "centering")
    contrasts = contrasts_with(sets, "none")
    if not contrasts:
        return missing("one sampler with both hierarchical centering and none")
    by_sampler = group_by(contrasts, lambda contrast: contrast.top.sampler_name)
    ratios = [
        f"{name} {figures(geometric_mean(decided), 2)}"
        for name, same in by_sampler.items()
        if (decided := [contrast.ratio.value for contrast in same if contrast.passed])
    ]
    text = f"Against no centering it is {tally(contrasts)}."
    text += f" The ratio by sampler: {listed(ratios, 10)}." if len(ratios) > 1 else ""
    if others := contrasts_with(sets, "noncentered"):
        text += f" Against noncentering, which the paper does not try, it is {tally(others)}."
    counts = Counter(contrast.outcome for contrast in contrasts)
    if not counts["win"] and not counts["loss"]:
        return Verdict("inconclusive", text)
    return Verdict(weighed(counts["win"], counts["tie"] + counts["loss"]), text)


def converges(said: Convergence, contests: Sequence[Contest]) -> Verdict:
    """Judged by the paper's bound and not by the gate, on runs that are set up as the paper's were."""
    runs = [
        run
        for contest in contests
        if contest.is_on(said.problem) and contest.prior == DEFAULT_PRIOR
        for run in contest.runs
        if _is_the_papers_way(run, said) and _covered(run, said)
    ]
    if not runs:
        return missing(
            f"a run of {listed(PAPERS_SAMPLERS, joined_by='or')} on {said.problem} with budget=paper, "
            f"centering={said.centering} and orthogonalise=false"
        )
    rhats = sorted(max(run.parameters[name]["rhat"] for name in _covered(run, said)) for run in runs)
    below = sum(rhat < said.bound for rhat in rhats)
    least = min(run.parameters[name]["ess_bulk"] for run in runs for name in _covered(run, said))
    span = " to ".join(dict.fromkeys(f"{rhat:.3f}" for rhat in (rhats[0], rhats[-1])))
    text = (
        f"The largest R-hat of those is below {said.bound} in {below} of {counted(len(runs), 'run')} of "
        f"{listed(str(Configuration.of(run)) for run in runs)} ({span}), and their least bulk ESS is "
        f"{figures(least)}. The gate, which also judges the variances, passes {sum(run.ok for run in runs)}. "
        "The sampler is not WinBUGS, and this R-hat is the split, rank-normalised one, which finds more faults "
        "than the paper's."
    )
    verdict = "reproduced" if below == len(runs) else "partly reproduced" if below else "not reproduced"
    if runs[0].problem.simulated:
        return Verdict(f"{verdict} on simulated data", f"{text} The data are simulated, and not the paper's.")
    return Verdict(verdict, text)


def _is_the_papers_way(run: Run, said: Convergence) -> bool:
    name, *changes = run.budget.split() or [""]
    has_its_lengths = name == "paper" and all(change.startswith("chains=") for change in changes)
    has_its_form = run.centering == said.centering and run.orthogonalise is False
    return run.sampler_name in PAPERS_SAMPLERS and has_its_lengths and has_its_form


def _covered(run: Run, said: Convergence) -> list[str]:
    """The parameters that the claim speaks of. A single chain gives them no R-hat."""
    return [
        name
        for name, summary in run.parameters.items()
        if kind_of(name, run.dispersion) in said.kinds and summary["rhat"] > 0
    ]
