"""What a report says before its first section: what it is, its terms, and where the manual is."""

import os
from collections import Counter
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from urllib.parse import quote

import yaml

from bench.record.limits import MAX_DIVERGENT, MAX_RHAT, MIN_ESS
from reports.analysis.focus import STRUCTURED, Focus
from reports.analysis.ranking import REMARKS, is_a_benchmark
from reports.document.parts import Preface
from reports.document.text import counted
from reports.figures.style import in_order
from reports.render.contents import only_fits, title_of
from reports.stored.records import Run
from reports.stored.results import Results

_ROOT = Path(__file__).resolve().parents[2]
_MANUALS = (_ROOT / "glmmbench_manual", _ROOT)  # in an installed wheel, and in a checkout

_ESS = (
    "Effective sample size (ESS)",
    "The number of independent draws that would be as precise as the sampler's correlated ones. Bulk ESS is for "
    "the centre of a posterior, tail ESS for its 5% and 95% quantiles, and folded ESS for its spread.",
)
_CONVERGED = (
    f"R-hat, which compares the chains, is at most {MAX_RHAT}, ESS is at least {MIN_ESS}, and at most "
    f"{MAX_DIVERGENT:.1%} of transitions diverged"
)
_SIMULATED = ("Simulated", "Data that were drawn from a known model. They are marked wherever they appear.")
_POINT_ESTIMATE = (
    "Point estimate",
    "The result of a fast approximation, which makes no draws from the posterior and so has no speed.",
)
_OF_DRAWS = (
    (
        "Draws",
        "A sampler draws from the posterior. A parameter's estimate is the mean of its draws, and their 2.5% and "
        "97.5% quantiles are its 95% credible interval.",
    ),
    ("MC error", "The Monte Carlo error: how far a mean may be off because the draws are finite in number."),
    _ESS,
    ("Converged", f"A fit by a sampler has converged only if {_CONVERGED}."),
)
_OF_BENCHMARKS = (
    (
        "Model",
        "A link function of each response's mean is a sum of fixed effects and of normal random effects, whose "
        "variances are unknown. Groups, penalised splines, kriging and spatial smoothing all take this form "
        "(Zhao, Staudenmayer, Coull and Wand 2006, Statistical Science 21, 35–51, which is called the paper here).",
    ),
    (
        "Problem",
        "A data set with a model. Samplers that are compared on it have the same prior and posterior.",
    ),
    (
        "Run",
        "One sampler on one problem, with one prior, budget and random seed. The budget sets the number and "
        "length of the chains. A configuration is a sampler with its options, centering and budget.",
    ),
    (
        "Centering",
        "A way to write the random effects, which changes how fast a sampler mixes and not the posterior.",
    ),
    _ESS,
    (
        "Speed, or worst ESS/s",
        "The least of those three over the fixed effects, sds, correlations, dispersion and curves' quartiles, over "
        "the seconds of warm-up and sampling, summed over the chains. Setup, such as compiling, is timed apart. "
        "Speeds are compared only within one problem, prior and kind of machine.",
    ),
    (
        "The gate",
        f"A run passes only if {_CONVERGED}, and it agrees with the reference posterior, where there is one. "
        "That is a stored long run on the same problem. The gate also checks some of the random effects, and "
        "that the warm-up was long enough. Only runs that pass are ranked.",
    ),
    (
        "Statuses",
        "A run is ok if it passed, unchecked if it converged with no reference to check it, unconverged, wrong "
        "if it converged to another posterior, timeout, failed if it ended in an error, or skipped if the sampler "
        "cannot take the model or the settings. Where there is no reference, two samplers that contradict each "
        "other both show disagrees. A point estimate's status is approximate.",
    ),
    (
        "Seeds and intervals",
        "A configuration's speed is the geometric mean over its seeds that passed. A 95% interval, where there "
        "are seeds enough for one, shows how well that mean is known on this machine. It says nothing of other "
        "data. A ratio of two speeds has its interval from each side's own seeds. It is a win or a loss if that "
        "leaves out 1, and a tie if it does not. No allowance is made for the number of comparisons.",
    ),
)


def preface_of(results: Results, focus: Focus) -> Preface:
    runs = results.runs
    compares = is_a_benchmark(runs) and not only_fits(runs)
    terms = [*(_OF_BENCHMARKS if compares else _OF_DRAWS * any(not run.is_estimate for run in runs))]
    terms += [_POINT_ESTIMATE] * any(run.is_estimate for run in runs)
    terms += [_SIMULATED] * any(run.problem.simulated for run in runs)
    introduction = _of_a_benchmark(runs) if compares else _of_fits(runs)
    samplers = _samplers(runs) if compares else []
    return Preface(
        title_of(results, focus), introduction, _summary(results), _warnings(results), terms, samplers
    )


def _samplers(runs: Sequence[Run]) -> list[tuple[str, str]]:
    files = {file.name: file for file in (resources.files("conf") / "sampler").iterdir()}
    return [
        (name, yaml.safe_load(file.read_bytes())["description"])
        if (file := files.get(f"{name}.yaml"))
        else (name, "A sampler that is not part of glmmbench")
        for name in in_order(run.sampler_name for run in runs if run.status != "skipped")
    ]


def manual_from(folder: Path) -> str:
    """The address of the manual's first page, relative to a report's folder. It comes with the package."""
    home = next((home for home in _MANUALS if (home / "README.md").is_file()), _ROOT)
    return quote(os.fsencode(os.path.relpath(home / "README.md", folder.resolve())))


def _of_a_benchmark(runs: Sequence[Run]) -> str:
    tried = [run for run in runs if run.status != "skipped"]
    methods = {run.sampler_name for run in tried}
    text = (
        "glmmbench measures how fast and how accurately samplers fit Bayesian generalized linear mixed models "
        f"(GLMMs). This report has runs of {counted(len(methods), 'method')} on "
        f"{counted(len({run.problem.name for run in tried}), 'problem')}, not counting their variants. "
        "A sampler's speed is its effective draws per second for its slowest parameter, and counts only if the "
        "run passed checks of its convergence and, where there is a reference, of its answer."
    )
    if STRUCTURED in methods:
        text += f" The sampler {STRUCTURED} is glmmbench's own."
    return text


def _of_fits(runs: Sequence[Run]) -> str:
    return (
        f"This report shows {counted(len(runs), 'fit')} of generalized linear mixed models (GLMMs), made with "
        "glmmbench. Read what it says of a fit's convergence before you use the estimates."
    )


def _summary(results: Results) -> str:
    shows_speeds = is_a_benchmark(results.runs)
    statuses = Counter(run.verdict if shows_speeds else run.status for run in results.runs).most_common()
    listing = ", ".join(f"{count:,} {status}" for status, count in statuses) or "none can be read"
    findings = sum(len(run.record["checks"]) for run in results.runs)
    if findings:
        listing += f"; {counted(findings, 'finding')}"
    return f"{counted(len(results.runs), 'run')}: {listing}."


def _warnings(results: Results) -> list[str]:
    warnings = []
    timed = results.runs if is_a_benchmark(results.runs) else []
    if (machines := len({run.hardware for run in timed})) > 1:
        warnings.append(
            f"These runs come from {machines} kinds of machine. Timings are compared only within a machine."
        )
    for mark, (applies, meaning) in REMARKS.items():
        if count := sum(applies(run) for run in timed if run.worst_ess > 0):
            warnings.append(f"A figure marked {mark} {meaning} The mark applies to {counted(count, 'run')}.")
    if results.damaged or results.stale:
        warnings.append(
            f"Left out: {counted(len(results.damaged), 'damaged record')} and "
            f"{counted(len(results.stale), 'stale run')}. The last section names them."
        )
    return warnings
