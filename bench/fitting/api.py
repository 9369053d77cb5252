"""Fitting a user's own model, with one sampler or several."""

import inspect
import math
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from numpy.linalg import LinAlgError
from threadpoolctl import threadpool_limits

from bench.checks.examine import examine
from bench.checks.findings import ModelWarning, finding_text
from bench.fitting.inputs import prepare_input
from bench.fitting.plan import Plan, plan_fit
from bench.fitting.result import SEPARATION_REMEDY, ConvergenceWarning, Fit
from bench.record.agreement import Quantities, gaps_between
from bench.record.format import USABLE, Finding
from bench.running.cautions import separation_in
from bench.running.execute import Outcome, Progress
from bench.running.records import new_record
from problems.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from pandas import DataFrame

_TIMEOUT_REMEDY = "Raise --timeout, or lower --warmup and --draws (the same names in Python)."


def fit(
    formula: str,
    data: Any,
    family: str,
    *,
    link: str | None = None,
    graph: Any = None,
    coordinates: Sequence[str] | None = None,
    cutoff: float | None = None,
    success: Any = None,
    prior: str | Mapping[str, Any] = "ig_0.01",
    beta_sd: float | None = None,
    read: Mapping[str, Any] | None = None,
    graph_read: Mapping[str, Any] | None = None,
    sampler: str | os.PathLike[str] = "structured",
    sampler_options: Mapping[str, Any] | None = None,
    seed: int = 1,
    budget: str = "converge",
    chains: int | None = None,
    warmup: int | None = None,
    draws: int | None = None,
    thin: int | None = None,
    timeout: float | None = None,
    threads: int | None = None,
    stored_effects: int | None = None,
) -> Fit:
    """Fit a Bayesian generalised linear mixed model, sampling for longer until it converges.

    Example:
        result = fit("ill ~ treated + s(age) + (1 | patient)", visits, family="bernoulli")
        result.summary()

    Args:
        formula: The model, in lme4's style, with `s()`, `te()`, `krige()`, `icar()`, `bym2()`, `ar1()` and
            `offset()` (docs/formulas.md).
        data: A pandas data frame, a dict of columns, or the path of a text, xlsx or Parquet file. Rows that
            lack a value which the formula uses are dropped and counted.
        family: The response's distribution: "bernoulli", "binomial", "poisson", "negative_binomial",
            "gaussian", "gamma" or "inverse_gaussian".
        link: "probit" or "cloglog", for a Bernoulli or binomial response; by default the family's own.
        graph: For `icar()` and `bym2()`: a file of polygons or of neighbours, a data frame with two
            columns, or pairs of labels.
        coordinates: The names of the two columns that hold the regions' centroids.
        cutoff: Without a graph, regions whose centroids are at most this far apart are neighbours.
        success: The level of a two-level response that counts as 1; by default the later in sorted order.
        prior: On the variances: a name from `glmmbench list`, a YAML file, or a dict such as
            `{"kind": "half_normal", "scale": 2}`.
        beta_sd: The prior sd of each standardised coefficient; by default the prior's own, 10,000.
            `math.inf` is flat.
        read: How to read the data file, such as `{"decimal": "comma"}` (docs/data-files.md).
        graph_read: The same for the graph file.
        sampler: A name from `glmmbench list`, or the path of an adapter's Python file.
        sampler_options: Its options, such as `{"target_accept": 0.95}`.
        seed: The same model, settings and seed give the same draws.
        budget: A name or a YAML file. "converge" makes 4 chains of 1,000 + 2,500, then longer ones if needed.
        chains: The number of chains, instead of the budget's.
        warmup: Warm-up iterations a chain in the first attempt, instead of the budget's.
        draws: Draws kept a chain in the first attempt, instead of the budget's.
        thin: Iterations for each kept draw, instead of the budget's.
        timeout: Seconds after which the fit ends with the last attempt that finished. Compiling does not
            count. Without it the budget's limit applies, and the first attempt always finishes.
        threads: Chains run at once, for a sampler that has the option; by default a core for each.
        stored_effects: The most values of grouping and ICAR effects to keep; beyond it they are thinned.

    Returns:
        A `Fit`, whether or not it converged. Print it for the summary and the verdict.

    Raises:
        InputError: If the input has a fault, the sampler cannot fit the model, or no attempt finished in time.

    Warns:
        InputWarning: If the input is usable but doubtful, as when the data are separated.
        ModelWarning: For each finding of the checks on the prior, the family and the design (docs/checks.md).
        ConvergenceWarning: If the fit did not pass the gate (docs/gate.md).
    """
    given = prepare_input(
        formula, data, family, link=link, graph=graph, coordinates=coordinates, cutoff=cutoff, success=success,
        prior=prior, beta_sd=beta_sd, read=read, graph_read=graph_read,
    )  # fmt: skip
    plan = plan_fit(
        given, sampler, sampler_options, seed=seed, budget=budget, chains=chains, warmup=warmup, draws=draws,
        thin=thin, timeout=timeout, threads=threads, stored_effects=stored_effects,
    )  # fmt: skip
    _warn_of(gap.finding for gap in given.gaps)
    outcome = sample_or_refuse(plan)
    _warn_of(examine(outcome, given.gaps))
    result = Fit(given, outcome, plan.replan)
    if not result.converged:
        warnings.warn(result.verdict, ConvergenceWarning, stacklevel=2)
    return result


def compare(
    formula: str,
    data: Any,
    family: str,
    *,
    samplers: Sequence[str | os.PathLike[str]] = ("structured", "slice", "pql"),
    **options: Any,
) -> "DataFrame":
    """Fit one model with several samplers, one after another on one thread, and rank them by speed.

    Example:
        table = compare("y ~ x + (1 | g)", frame, "poisson", samplers=["structured", "nuts_numpyro"])
        table.loc["structured", "fit"].summary()

    Args:
        formula: As for `fit`.
        data: As for `fit`.
        family: As for `fit`.
        samplers: Names from `glmmbench list`, or paths of adapters' Python files.
        **options: Any option of `fit` but `sampler`. `timeout` applies to each sampler by itself.

    Returns:
        A data frame with a row for each sampler. Those that passed the gate come first, in order of
        `worst_ess_per_second`: the least of bulk, tail and folded ESS, over the seconds of warm-up and sampling.
        `ess_per_second` is the same in bulk ESS alone. `status` and `reason` say what became of each sampler, and
        `fit` holds its `Fit`, or None if it failed, ran out of time or was skipped. `unchecked` is true where a sampler
        converged and no reference posterior could vouch for it, and `contended` where it waited for the processor.

    Raises:
        InputError: If the input or an option has a fault. One sampler's failure is not raised.

    Warns:
        ModelWarning: For each finding of the checks, once however many samplers' fits have it.
        ConvergenceWarning: For each sampler that gave no usable result, and each two that disagree.
    """
    import pandas as pd

    for_input, for_plan = (
        [name for name, item in inspect.signature(step).parameters.items() if item.kind is item.KEYWORD_ONLY]
        for step in (prepare_input, plan_fit)
    )
    for key in options:
        if key not in (*for_input, *for_plan):
            hint = did_you_mean(key, ["samplers", *for_input, *for_plan])
            raise InputError(f"compare has no option {key!r}.{hint}")
    if isinstance(samplers, str | os.PathLike) or not len(samplers):
        raise InputError("samplers must be a list of names or files, such as ['structured', 'slice'].")
    given = prepare_input(formula, data, family, **{k: v for k, v in options.items() if k in for_input})
    lengths: dict[str, Any] = {"threads": 1} | {k: v for k, v in options.items() if k in for_plan}
    plans = [plan_fit(given, name, **lengths) for name in dict.fromkeys(samplers)]
    _warn_of(gap.finding for gap in given.gaps)
    rows = [_compared(plan) for plan in plans]
    _warn_of(_later_findings([row["fit"] for row in rows if row["fit"]]))
    table = pd.DataFrame(rows).set_index("sampler")
    for text in _disagreements({row["sampler"]: row["fit"] for row in rows if row["unchecked"]}):
        warnings.warn(text, ConvergenceWarning, stacklevel=2)
    for name, row in table[~table["status"].isin(USABLE)].iterrows():
        warnings.warn(f"{name}: {row['status']}: {row['reason']}", ConvergenceWarning, stacklevel=2)
    speed = table["worst_ess_per_second"].where(table["status"] == "ok", -1.0)
    return table.iloc[(-speed.to_numpy()).argsort(kind="stable")]


def _warn_of(findings: Iterable[Finding]) -> None:
    for finding in findings:
        warnings.warn(finding_text(finding), ModelWarning, stacklevel=3)


def _later_findings(fits: Sequence[Fit]) -> Iterable[Finding]:
    """Those made after sampling: one for each check and subject, from a converged fit if one has it."""
    return {
        (finding["check"], finding["subject"]): finding
        for result in sorted(fits, key=lambda result: result.converged)
        for finding in result.record["checks"]
        if finding["check"] != "identification"
    }.values()


def _disagreements(fits: Mapping[str, Fit]) -> list[str]:
    """Between converged fits, by the means of their parameters and watched effects."""
    names = list(fits)
    records: list[Any] = [fit.record for fit in fits.values()]
    runs = [(Quantities({}, each["parameters"]), Quantities({}, each["effects"])) for each in records]
    return [
        f"Two samplers disagree, so one is wrong: under {names[one]}, {gap.against(names[other])}."
        for (one, other), gap in gaps_between(runs).items()
        if gap.excess > 1
    ]


def _compared(plan: Plan) -> dict[str, Any]:
    try:
        with threadpool_limits(1):
            outcome = plan.sample()
    except Exception as error:  # one sampler's failure must not lose the others' results
        outcome = Outcome(
            new_record(plan.run, "failed", f"{type(error).__name__}: {error}"), plan.given.model
        )
    if outcome.result is not None:
        examine(outcome, plan.given.gaps)
    record = outcome.record
    score, seconds = record["score"], record["seconds"]
    numbers = {
        "worst_ess_per_second": score["worst_ess_per_second"],
        "ess_per_second": score["ess_per_second"],
        "worst_ess": score["worst_ess"],
        "ess_bulk": score["ess_bulk"],
        "rhat": score["rhat"],
        "setup_seconds": seconds["setup"],
        "warmup_seconds": seconds["warmup"],
        "sampling_seconds": seconds["sampling"],
    }
    return {
        "sampler": plan.sampler_name,
        "status": record["status"],
        **{key: math.nan if value is None else value for key, value in numbers.items()},
        "worst_parameter": score["worst_parameter"],
        "slowest": score["slowest"],
        "reason": record["reason"],
        "unchecked": record["status"] == "ok" and record["reference"] is None,
        "contended": record["contended"],
        "fit": None if outcome.result is None else Fit(plan.given, outcome, plan.replan),
    }


def sample_or_refuse(plan: Plan, progress: Progress = lambda attempt, share: None) -> Outcome:
    """Sample. Whatever leaves no result to give is raised as an `InputError` that says what to try."""

    def refusal(reason: str, remedy: str) -> InputError:
        name = plan.sampler_name
        return InputError(f"The sampler {name} cannot fit this model: {reason.rstrip('.')}. {remedy}")

    remedy = "Try tighter priors or another sampler."
    if (separation := separation_in(plan.given.model)) and separation.unbounded:
        remedy = SEPARATION_REMEDY
    try:
        outcome = plan.sample(progress)
    except (ArithmeticError, LinAlgError) as error:
        raise refusal(f"its arithmetic broke down ({error})", remedy) from error
    except MemoryError as error:
        raise refusal("memory ran out", "Lower the draws, or simplify the formula.") from error
    status, reason = outcome.record["status"], outcome.record["reason"] or ""
    if status == "timeout":
        raise InputError(f"Time ran out for {plan.sampler_name}: {reason}. {_TIMEOUT_REMEDY}")
    if outcome.result is None:
        raise refusal(reason, "Choose another." if status == "skipped" else remedy)
    return outcome
