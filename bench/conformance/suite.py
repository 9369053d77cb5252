"""The list of checks, and running one of them."""

import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from bench.conformance.agreement import Known, check_agreement, exact_posterior
from bench.conformance.calibration import Calibration
from bench.conformance.cases import CALIBRATION_CASES, CASES, Case
from bench.conformance.interface import check_seeds, check_shapes
from bench.conformance.trial import Hung, Trial, Verdict
from bench.record.limits import MIN_ESS
from bench.running.time_limit import OutOfTime
from problems import references
from problems.building.build import build_model
from problems.catalog.entries import builtin_names, builtin_priors, builtin_problem
from samplers.interface import BASIC_CENTERINGS, BadOutput, Sampler, centerings_of, why_skipped

USUAL_REFERENCES = ("epilepsy", "contraception")

_LEAST_PATIENCE = 120.0  # seconds
_EXACT_ESS = 1000  # a bias of a fifth of a posterior sd is then over six Monte Carlo errors


def reference_problems() -> list[str]:
    """The built-in problems that have an outside reference."""
    return [
        name
        for name in builtin_names("problem")
        if (references.FOLDER / "external" / f"{name}.json").exists()
    ]


@dataclass(frozen=True, eq=False)
class Suite:
    sampler: Sampler
    seed: int = 1
    seconds: float = 120.0  # of sampling, after which a check stops lengthening its run
    problems: Sequence[str] = USUAL_REFERENCES
    calibration: Calibration | None = None
    thin: int = 1  # how many times longer than usual each comparison's first run is

    @property
    def patience(self) -> float:
        """The seconds after which a run is taken to hang. No longer attempt is planned to take over `seconds`."""
        return 2 * self.seconds + _LEAST_PATIENCE

    def checks(self) -> dict[str, Callable[[], Verdict]]:
        """Each check by name. An exception in the sampler is that check's failure."""
        checks: dict[str, Callable[[], Verdict]] = {
            "shapes": partial(self._on_first, CASES, partial(check_shapes, seed=self.seed)),
            "seeds": partial(self._on_first, CASES, partial(check_seeds, seed=self.seed)),
        }
        for case in CASES:
            checks[f"exact: {case.name}"] = partial(self._on_first, [case], partial(self._exact, case))
        for name in self.problems:
            checks[f"reference: {name}"] = partial(self._reference, name)
        if self.calibration:
            calibrate = partial(self.calibration.check, seed=self.seed, seconds=self.seconds / 4)
            checks["calibration"] = partial(self._on_first, CALIBRATION_CASES, calibrate)
        return {name: partial(_guarded, check, self.patience) for name, check in checks.items()}

    def _on_first(self, cases: Sequence[Case], check: Callable[[Trial], Verdict]) -> Verdict:
        """The check on the first of the cases that the sampler supports."""
        for case in cases:
            trial = Trial(self.sampler, case.model, case.centering, case.orthogonalise, self.patience)
            if not (reason := why_skipped(self.sampler, case.model, trial.centering)):
                return check(trial)
        return Verdict("skip", reason or "")

    def _exact(self, case: Case, trial: Trial) -> Verdict:
        handled = centerings_of(self.sampler)
        if handled and set(handled) <= set(BASIC_CENTERINGS) and case.centering not in BASIC_CENTERINGS:
            return Verdict("skip", f"this case is for centering={case.centering}")
        return self._compared(trial, exact_posterior(case), _EXACT_ESS)

    def _reference(self, name: str) -> Verdict:
        model = build_model(builtin_problem(name), builtin_priors("ig_0.01"))
        trial = Trial(self.sampler, model, None, patience=self.patience)
        if reason := why_skipped(self.sampler, model, trial.centering):
            return Verdict("skip", reason)
        if (reference := references.find_reference(model.fingerprint)) is None:
            return Verdict("unclear", "the stored reference is not for this model")
        return self._compared(trial, reference.parameters, MIN_ESS)

    def _compared(self, trial: Trial, known: Known, least_ess: int) -> Verdict:
        verdict = check_agreement(trial, known, least_ess, self.seed, self.seconds, self.thin)
        where = f"centering={trial.centering}: " if trial.centering else ""
        return verdict._replace(detail=where + verdict.detail)


def _guarded(check: Callable[[], Verdict], patience: float) -> Verdict:
    try:
        return check()
    except OutOfTime:
        return Hung("unclear", f"a run had not ended after {patience:g} s: it hangs, or is very slow")
    except BadOutput as fault:
        return Verdict("fail", str(fault))
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        frame = next((frame for frame in frames if frame.name == "sample"), frames[-1])
        frame = [other for other in frames if other.filename == frame.filename][-1]
        message = " ".join(str(error).split())
        return Verdict(
            "fail", f"{type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}: {message}"
        )
