"""What the checks share: their verdicts, and running the sampler until there are draws enough to judge."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from bench.running.lengthen import longer
from bench.running.time_limit import TimeLimit
from problems.density.centering import why_no_centering
from problems.model import Model
from samplers.interface import Budget, Draws, Estimate, Job, Sampler, centerings_of, default_centering

ALL_EFFECTS = 10**9  # as `Budget.stored_effects`

_MARGIN, _MOST_GROWTH = 1.6, 20.0


class Verdict(NamedTuple):
    """`unclear` means too little ESS to tell. Like `fail`, it fails the suite."""

    status: Literal["pass", "fail", "unclear", "skip"]
    detail: str


class Hung(Verdict):
    """That of a run which did not end. The other checks would hang too."""


@dataclass(eq=False)
class Trial:
    """A sampler on one model."""

    sampler: Sampler
    model: Model
    centering: str | None
    orthogonalise: bool = True
    patience: float = math.inf  # the seconds after which one run is taken to hang, its setup apart
    shortfall: float = 1.0  # between attempts, the caller sets how many times longer the run needed to be

    def __post_init__(self) -> None:
        if self.centering not in centerings_of(self.sampler) or why_no_centering(self.model, self.centering):
            self.centering = default_centering(self.sampler, self.model)

    def job(self, budget: Budget, seed: int) -> Job:
        return Job(self.model, budget, seed, self.centering or "noncentered", self.orthogonalise)

    def run(self, job: Job) -> Draws | Estimate:
        """Raises `OutOfTime` if the sampler hangs."""
        with TimeLimit(self.patience, counts_setup=False).enforced(job.clock.setup_so_far):
            return self.sampler.sample(job)

    def attempts(self, budget: Budget, seed: int, seconds: float) -> Iterator[Draws | Estimate]:
        """Results of ever longer runs, for as long as `seconds` of sampling allow."""
        following: Budget | None = replace(budget, stored_effects=ALL_EFFECTS)
        while following is not None:
            job, began = self.job(following, seed), time.perf_counter()
            result = self.run(job)
            timed = job.clock.seconds
            taken = timed["warmup"] + timed["sampling"] if timed["sampling"] else time.perf_counter() - began
            yield result
            seconds, seed = seconds - taken, seed + 1
            following = longer(following, min(_MARGIN * self.shortfall, _MOST_GROWTH), taken, seconds)
