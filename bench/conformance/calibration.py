"""Simulation-based calibration: among a correct sampler's draws, a truth from the prior has a uniform rank."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.stats import kstest

from bench.conformance.trial import Trial, Verdict
from bench.record.diagnostics import ess_mean
from problems.arrays import Floats
from problems.density.starts import prior_draw
from problems.model import Model, Parameters
from problems.predict.headline import headline
from samplers.interface import Budget, Estimate

RANKED_DRAWS = 39  # so there are 40 possible ranks
FEWEST_REPLICATES = 50  # with fewer, even a large bias can pass

_FIRST_BUDGET = Budget(chains=2, warmup=300, draws=400)
_LEAST_ESS = 2 * RANKED_DRAWS
_MOST_SHORT = 0.05  # the share of replicates that may fall short of that ESS
_FALSE_ALARM = 1e-3


@dataclass(eq=False)
class Calibration:
    """Holds each quantity's ranks once it has run."""

    replicates: int
    progress: Callable[[int], None] = lambda done: None
    ranks: dict[str, list[int]] = field(default_factory=dict)

    def check(self, trial: Trial, seed: int, seconds: float) -> Verdict:
        """`seconds` limits each replicate."""
        short = 0
        for replicate in range(self.replicates):
            rng = np.random.default_rng([seed, 2, replicate])
            truth = prior_draw(trial.model, rng)
            y = trial.model.family_at(truth).simulate(
                rng, trial.model.linear_predictor(truth), trial.model.trials
            )
            model = replace(trial.model, y=y, fingerprint=f"{trial.model.fingerprint}-{seed}-{replicate}")
            own = replace(trial, model=model)
            for result in own.attempts(_FIRST_BUDGET, int(rng.integers(2**30)), seconds):
                if isinstance(result, Estimate):
                    return Verdict("skip", "the method does not sample")
                values = _quantities(model, result.joint(model))
                ess = float(np.min([_effective_size(draws) for draws in values.values()]))
                own.shortfall = _LEAST_ESS / max(ess, 1.0)
                if ess >= _LEAST_ESS:
                    break
            else:
                short += 1
            if short > _MOST_SHORT * self.replicates:
                return Verdict(
                    "unclear", f"{short} of {replicate + 1} replicates fell short of ESS {_LEAST_ESS}"
                )
            for name, true in _quantities(model, truth).items():
                spaced = np.linspace(0, values[name].size - 1, RANKED_DRAWS).astype(int)
                self.ranks.setdefault(name, []).append(int((values[name].ravel()[spaced] < true).sum()))
            self.progress(replicate + 1)
        return judge_ranks(self.ranks, np.random.default_rng([seed, 3]))


def judge_ranks(ranks: dict[str, list[int]], rng: np.random.Generator) -> Verdict:
    """Kolmogorov-Smirnov tests of the ranks, which show a bias, and of their folds, which show a wrong spread."""
    chances = {}
    for name, values in ranks.items():
        uniform = (values + rng.random(len(values))) / (RANKED_DRAWS + 1)
        chances[name] = min(kstest(x, "uniform").pvalue for x in (uniform, np.abs(2 * uniform - 1)))
    worst, limit = min(chances, key=chances.__getitem__), _FALSE_ALARM / (2 * len(ranks))
    evidence = f"p = {chances[worst]:.2g} over {len(ranks[worst])} replicates; the limit is {limit:.1g}"
    if chances[worst] < limit:
        return Verdict("fail", f"the ranks of {worst} are not uniform ({evidence})")
    if (replicates := len(ranks[worst])) < FEWEST_REPLICATES:
        return Verdict(
            "unclear", f"{replicates} replicates are too few to tell; it needs {FEWEST_REPLICATES}"
        )
    return Verdict("pass", f"the ranks of {len(ranks)} quantities look uniform (smallest {evidence})")


def _effective_size(draws: Floats) -> float:
    """Zero for chains that are stuck or not finite."""
    moving = np.isfinite(draws).all() and np.ptp(draws, axis=1).min() > 0
    return ess_mean(draws) if moving else 0.0


def _quantities(model: Model, parameters: Parameters) -> dict[str, Floats]:
    """The log likelihood exposes a sampler that ignores the data, whose other ranks would be uniform."""
    fit = model.family_at(parameters).log_likelihood(
        model.y, model.trials, model.linear_predictor(parameters)
    )
    return headline(model, parameters) | {"log likelihood": fit.sum(axis=-1)}
