"""Making a reference posterior: a long run, which a second sampler must confirm (docs/gate.md)."""

import json
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.linalg import LinAlgError

from bench.conformance.trial import Trial
from bench.record.agreement import Known, Quantities, gate_gap, largest_gap
from bench.record.format import Statistic
from bench.record.limits import MAX_DIVERGENT, MAX_RHAT
from bench.running.lengthen import longer
from bench.running.provenance import versions
from bench.running.time_limit import OutOfTime, TimeLimit
from bench.scoring.gate import convergence_faults, effects_shortfall
from bench.scoring.metrics import slowest, summarise
from problems.errors import InputError
from problems.model import Model
from problems.predict.headline import headline
from problems.predict.watched import watched_effects
from problems.references import read_reference, reference_file
from samplers.interface import Budget, Draws, Job, why_skipped
from samplers.registry import load_sampler

LEAST_ESS = 10_000
LEAST_CONFIRMING_ESS = 1_000
SECONDS = 600.0  # of warm-up and sampling, for each of the two runs

# Each sampler's centering, in the order of their first tries.
SAMPLERS = {
    "structured": None,
    "block": None,
    "gibbs": "interweaved",
    "polya_gamma": None,
    "nuts_numpyro": "partial",
}
# These take the variances' prior from one kernel, or the centering's blocks from one class.
_SHARE_CODE = ({"gibbs", "polya_gamma", "block"}, {"gibbs", "nuts_numpyro"})

_SEED = 2006
_STORED_EFFECTS = 20_000_000
_LONG, _CONFIRMING = Budget(4, 1000, 8000, 1, _STORED_EFFECTS), Budget(4, 500, 2500, 1, _STORED_EFFECTS)
_MARGIN, _LEAST_GROWTH, _MOST_GROWTH = 1.4, 1.5, 10.0
_PATIENCE = 4.0

Say: TypeAlias = Callable[[str], None]


class NoReference(Exception):
    """No sampler converged, or two that did disagree."""


@dataclass(eq=False)
class _Runner:
    """One sampler's ever longer runs, and what the last of them gave."""

    name: str
    trial: Trial
    budget: Budget
    options: dict[str, Any] = field(default_factory=dict)
    headline: Quantities = field(default=Quantities({}, {}))
    effects: Quantities = field(default=Quantities({}, {}))
    faults: list[str] = field(default_factory=lambda: ["it was not tried in the time allowed"])
    provenance: dict[str, Any] = field(default_factory=dict)
    seconds: float = 0.0  # that its last run took
    shortfall: float = 1.0  # how many times longer that run needed to be; NaN if no length would do

    def run(self, least: dict[Statistic, int], seconds: float) -> None:
        """One run, which must converge with `least` of each kind of ESS. It is given up after `seconds`."""
        job, limit = self.trial.job(self.budget, _SEED), TimeLimit(seconds, counts_setup=False)
        job.progress = lambda share: limit.check(share, job.clock.setup_so_far())
        try:
            draws = self.trial.sampler.sample(job)
        except (OutOfTime, FloatingPointError, LinAlgError) as error:
            self.faults = ["it ran out of time" if isinstance(error, OutOfTime) else str(error)]
            self.shortfall = math.nan
        else:
            assert isinstance(draws, Draws)
            self._examine(job, draws, least)
        self.seconds = job.clock.seconds["warmup"] + job.clock.seconds["sampling"]

    def _examine(self, job: Job, draws: Draws, least: dict[Statistic, int]) -> None:
        named = (choose(job.model, draws.parameters) for choose in (headline, watched_effects))
        self.headline, self.effects = (Quantities(values, summarise(values)) for values in named)
        summaries, budget = self.headline.summaries, job.budget
        divergent = (draws.divergences or 0) / (budget.chains * budget.draws * budget.thin)
        of_ess = max(size / slowest(summaries, kind)[1] for kind, size in least.items())
        of_rhat = max((summary["rhat"] - 1) / (MAX_RHAT - 1) for summary in summaries.values())
        of_effects, fault = effects_shortfall(self.effects)
        self.shortfall = float(np.max([of_ess, of_rhat, of_effects, 1.0]))
        self.faults = convergence_faults(summaries, divergent) + ([fault] if fault else [])
        if not self.faults and of_ess > 1:
            self.faults = [f"it has {1 / of_ess:.0%} of the ESS that it needs"]
        self.provenance = {"centering": self.trial.centering, **self.options, **asdict(budget)}
        self.provenance |= {"seed": _SEED, "divergences": draws.divergences}
        if divergent > MAX_DIVERGENT and hasattr(self.trial.sampler, "target_accept"):
            self.options = {"target_accept": 0.995 if self.options else 0.99}
            self.trial.sampler = load_sampler(self.name, **self.options)

    def lengthen(self, seconds_left: float) -> bool:
        """Whether a longer run could help, and fits in the time left."""
        if math.isnan(self.shortfall):
            return False
        growth = min(max(_MARGIN * self.shortfall, _LEAST_GROWTH), _MOST_GROWTH)
        following = longer(self.budget, growth, self.seconds, seconds_left)
        self.budget = following or self.budget
        return following is not None


def _race(
    runners: Sequence[_Runner], least: dict[Statistic, int], seconds: float, say: Say
) -> _Runner | None:
    """The first to converge. The next to run is always the one that promises to be done soonest.

    An untried one must compile, so it waits while another promises to end within `_PATIENCE` times the time spent.
    """
    waiting, spent = list(runners), 0.0
    while waiting and spent <= seconds:
        promised = [each.seconds * each.shortfall if each.seconds else _PATIENCE * spent for each in waiting]
        runner = waiting[promised.index(min(promised))]
        if runner.seconds and not runner.lengthen(seconds - spent):
            waiting.remove(runner)
            continue
        say(f"Running {runner.name}: 4 chains of {runner.budget.draws * runner.budget.thin:,} iterations.")
        runner.run(least, seconds - spent)
        if not runner.faults:
            return runner
        say(f"  Not enough: {'; '.join(runner.faults)}.")
        spent += runner.seconds
        if math.isnan(runner.shortfall):
            waiting.remove(runner)
    return None


def _runners(model: Model, names: Sequence[str], budget: Budget) -> list[_Runner]:
    """Those of the samplers that can fit the model."""
    trials = {name: Trial(load_sampler(name), model, SAMPLERS[name]) for name in names}
    return [
        _Runner(name, trial, budget)
        for name, trial in trials.items()
        if not why_skipped(trial.sampler, model, trial.centering)
    ]


def _faults(runners: Sequence[_Runner]) -> list[str]:
    return [f"{runner.name}: {'; '.join(runner.faults)}" for runner in runners]


def make_reference(
    model: Model,
    seconds: float = SECONDS,
    say: Say = lambda text: None,
    held_to: Mapping[str, Known] | None = None,
) -> dict[str, Any]:
    """A reference's record. It is unconfirmed if no second sampler converges in about `seconds`.

    Its headline parameters must agree with `held_to`, if that is given.

    Raises:
        NoReference: If there is nothing fit to store.
    """
    enough: dict[Statistic, int] = {"ess_bulk": LEAST_ESS, "ess_tail": LEAST_ESS}
    able = _runners(model, list(SAMPLERS), _LONG)
    own = _race(able[:1], enough, seconds, say) or _race(able[1:], enough, seconds, say)
    if own is None:
        raise NoReference(f"No sampler converged. {'. '.join(_faults(able)) or 'None can fit the model'}.")
    if held_to and (gap := largest_gap(*own.headline, held_to)).excess > 1:
        raise NoReference(f"{own.name} disagrees with the stored reference: {gap}.")
    others = _runners(model, _independent_of(own.name), _CONFIRMING)
    other = _race(others, {"ess_bulk": LEAST_CONFIRMING_ESS}, seconds, say)
    confirmation: dict[str, Any] = {"faults": _faults(others) or ["no other sampler can fit the model"]}
    if other is not None:
        gap = gate_gap(other.headline, other.effects, own.headline.summaries, own.effects.summaries)
        if gap.excess > 1:
            raise NoReference(
                f"{other.name} disagrees with {own.name}, which was to be the reference: {gap}."
            )
        confirmation = {"sampler": other.name, **other.provenance, "faults": [], "largest_gap": gap.errors}
        confirmation["ess_bulk"] = slowest(other.headline.summaries)[1]
    return {
        "fingerprint": model.fingerprint,
        "made": datetime.now(UTC).isoformat(),
        "sampler": own.name,
        **own.provenance,
        "versions": versions(),
        "confirmed": other is not None,
        "confirmation": confirmation,
        "parameters": own.headline.summaries,
        "effects": own.effects.summaries,
    }


def _independent_of(name: str) -> list[str]:
    return [
        other
        for other in SAMPLERS
        if other != name and not any({name, other} <= shared for shared in _SHARE_CODE)
    ]


def write_reference(file: Path, record: dict[str, Any]) -> None:
    """It appears whole, or not at all."""
    file.parent.mkdir(parents=True, exist_ok=True)
    partial = file.with_suffix(f".{os.getpid()}.part")
    try:
        partial.write_text(json.dumps(_rounded(record), indent=1) + "\n", encoding="utf-8")
        partial.replace(file)
    finally:
        partial.unlink(missing_ok=True)


def _rounded(value: Any) -> Any:
    """To ten digits, as a mean may be a million times its Monte Carlo error."""
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, float):
        return float(f"{value:.10g}") if math.isfinite(value) else None
    return value


def confirmed_in(results: Path, model: Model) -> bool:
    """Whether a results folder holds a sound and confirmed reference of its own for the model."""
    file = reference_file(results, model.fingerprint)
    try:
        return file.exists() and read_reference(file, model.fingerprint).confirmed
    except InputError:
        return False


def store_reference(
    model: Model,
    labels: dict[str, str],
    results: Path,
    seconds: float = SECONDS,
    say: Say = lambda text: None,
) -> dict[str, Any]:
    """Make a model's reference in a results folder, and return its record. `labels` has `problem` and `prior`."""
    file = reference_file(results, model.fingerprint)
    file.parent.mkdir(parents=True, exist_ok=True)  # if it cannot be, fail before the long run
    record = labels | make_reference(model, seconds, say)
    if not record["confirmed"] and confirmed_in(results, model):
        raise NoReference(f"The new reference is unconfirmed, so the confirmed one stays in {file}.")
    write_reference(file, record)
    return record
