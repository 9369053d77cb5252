"""Whether what a sampler returned is fit to be judged."""

import math
from collections.abc import Mapping
from itertools import combinations

import numpy as np

from bench.record.diagnostics import normal_scores
from bench.record.format import Summary
from problems.arrays import AnyArray, Floats
from problems.model import Model, Parameters, Term
from samplers.interface import FEWEST_STORED_DRAWS, BadOutput, Budget, Draws

_LOOSEST_CONSTRAINT = (
    0.02  # a part's mean effect over the effects' size; the usual soft constraint is tighter
)
_ROUNDING = 1e-4  # of draws that passed through a text file
_COPIED_CORRELATION = 0.5
_COPIED_ERRORS = 8.0  # on Fisher's scale, which independent chains do not reach however many pairs there are


def check_draws(model: Model, draws: Draws, budget: Budget) -> None:
    """Raises `BadOutput` unless they are finite, of the budget's shapes, and within their constraints."""
    _check_thinning(draws.effects_every, budget.draws, model)
    check_parameters(model, draws.parameters, (budget.chains, budget.draws), draws.effects_every)
    _check_statistics(draws.statistics, (budget.chains, budget.draws))
    for term, effects in zip(model.terms, draws.parameters.effects, strict=True):
        _check_constraints(term, np.asarray(effects)[..., 0])


def _check_constraints(term: Term, effects: Floats) -> None:
    if not (members := term.zero_sums.members):
        return
    size = math.sqrt(np.mean(effects[..., np.concatenate(members)] ** 2))
    for places in members:
        level = math.sqrt(np.mean(effects[..., places].mean(axis=-1) ** 2))
        if level > _LOOSEST_CONSTRAINT * size:
            raise BadOutput(
                f"sample returned effects of {term.name} that do not sum to zero in each connected part of the map"
            )


def check_chains_differ(values: Mapping[str, Floats], summaries: Mapping[str, Summary]) -> None:
    """Raises `BadOutput` if two chains move together, as then their draws would be counted twice.

    Chains that share their random numbers meet sooner or later, wherever they start. It needs no convergence: a
    chain that drifts has too little ESS for its correlation to count.
    """
    for name, draws in values.items():
        each = min(summaries[name]["ess_bulk"] / len(draws), draws.shape[1])  # NaN if a chain never moved
        if len(draws) < 2 or not each > 3:
            continue
        limit = max(_COPIED_CORRELATION, math.tanh(_COPIED_ERRORS / math.sqrt(each - 3)))
        correlations = np.atleast_2d(np.corrcoef(normal_scores(np.asarray(draws))))
        for first, second in combinations(range(len(draws)), 2):
            if (found := correlations[first, second]) > limit:
                raise BadOutput(
                    f"chains {first + 1} and {second + 1} move together (their draws of {name} have correlation "
                    f"{found:.2f}); take each chain's random numbers from job.rng(chain)"
                )


def _check_thinning(every: int, draws: int, model: Model) -> None:
    """Effects that were thinned almost away could not be judged."""
    most = max(1, draws // FEWEST_STORED_DRAWS) if model.level_effect_count else math.inf
    if not isinstance(every, int | np.integer) or not 1 <= every <= most:
        raise BadOutput(f"sample returned effects_every={every!r} for {draws} draws; use job.effects_every")


def check_parameters(
    model: Model, values: Parameters, lead: tuple[int, ...], every: int, finite: bool = True
) -> None:
    """Raises `BadOutput` unless they have the leading axes `lead`, with the effects of levels thinned by `every`."""
    if len(values.effects) != len(model.terms):
        raise BadOutput(f"sample returned effects for {len(values.effects)} terms, not {len(model.terms)}")
    thinned = lead and (lead[0], math.ceil(lead[1] / every))
    expected = [
        ("beta", values.beta, (*lead, len(model.fixed_names))),
        ("sd", values.sd, (*lead, model.sd_count)),
        ("cor", values.cor, (*lead, len(model.cor_names))),
    ]
    for term, effects in zip(model.terms, values.effects, strict=True):
        axes = thinned if term.has_levels else lead
        expected.append((f"the effects of {term.name}", effects, (*axes, term.size, term.width)))
    for name, array, shape in expected:
        if np.shape(array) != shape:
            raise BadOutput(f"sample returned {name} with shape {np.shape(array)}, not {shape}")
        if finite and not np.isfinite(array).all():
            raise BadOutput(f"sample returned NaN or infinite values in {name}")
    for place, (name, (lower, upper)) in enumerate(model.cor_ranges.items()):
        if np.any(
            np.abs(np.asarray(values.cor)[..., place] - (lower + upper) / 2) > (upper - lower) / 2 + _ROUNDING
        ):
            raise BadOutput(f"sample returned values of {name} that are not between {lower:g} and {upper:g}")


def _check_statistics(statistics: Mapping[str, AnyArray], shape: tuple[int, int]) -> None:
    """They must be fit to store beside the draws."""
    for name, values in statistics.items():
        if not isinstance(name, str) or not name.isidentifier() or name in ("chain", "draw"):
            raise BadOutput(f"sample returned a statistic called {name!r}; give it a name such as step_size")
        if np.shape(values) != shape or np.asarray(values).dtype.kind not in "biuf":
            raise BadOutput(f"sample returned the statistic {name}, but not as numbers of shape {shape}")
