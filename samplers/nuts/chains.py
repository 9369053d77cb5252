"""Running chains one after another, and keeping no more of each than the result holds."""

from collections.abc import Callable, Iterable, Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from problems.arrays import AnyArray, Floats
from problems.errors import InputError
from problems.model import Parameters, stack
from samplers.interface import Draws, Job

_SEGMENT_NUMBERS = 2_000_000
_SEGMENT_DRAWS = 500


class Segment(NamedTuple):
    """Consecutive kept draws of one chain, with the work done since the segment before.

    `statistics` become those of `Draws`, and each has shape (draws,). They describe the transition that ended at
    the draw. Under thinning, `diverging` also covers the transitions that were dropped before it.
    """

    positions: Floats  # (draws, posterior.size)
    gradients: int
    divergences: int
    statistics: Mapping[str, AnyArray] = MappingProxyType({})


def segment_length(job: Job) -> int:
    """The most draws that a segment holds."""
    return max(1, min(_SEGMENT_DRAWS, _SEGMENT_NUMBERS // job.posterior.size))


def segment_lengths(job: Job) -> list[int]:
    whole, rest = divmod(job.budget.draws, segment_length(job))
    return [segment_length(job)] * whole + [rest] * (rest > 0)


def require_warmup(job: Job, library: str) -> None:
    if not job.budget.warmup:
        raise InputError(f"{library} cannot run without warm-up: set budget.warmup to 1 or more.")


def chain_seed(job: Job, chain: int) -> int:
    return int(job.rng(chain).integers(2**63))


def run_chains(job: Job, run_chain: Callable[[int], Iterable[Segment]]) -> Draws:
    """The draws of all chains, where `run_chain(chain)` yields one chain's and times its own work.

    All else is arranging the draws, which is setup.
    """
    budget, chains, gradients, divergences = job.budget, [], 0, 0
    recorded: dict[str, list[AnyArray]] = {}
    with job.clock("setup"), threadpool_limits(1):
        for chain in range(budget.chains):
            parts, done = [], 0
            for segment in run_chain(chain):
                parts.append(_kept(job, segment.positions, done))
                done += len(segment.positions)
                gradients += segment.gradients
                divergences += segment.divergences
                for name, values in segment.statistics.items():
                    recorded.setdefault(name, []).append(np.array(values))
                job.progress((chain + done / budget.draws) / budget.chains)
            chains.append(_joined(parts))
        statistics = {
            name: np.concatenate(each).reshape(budget.chains, -1) for name, each in recorded.items()
        }
        evaluations = {"gradient": gradients}
        return Draws(stack(chains), job.effects_every, divergences, evaluations, statistics=statistics)


def _kept(job: Job, positions: Floats, first: int) -> Parameters:
    """The parameters of the draws from `first` on, with grouping and ICAR effects thinned."""
    values, step = job.posterior.constrain(positions), job.effects_every
    pairs = zip(job.model.terms, values.effects, strict=True)
    effects = tuple((u[-first % step :: step] if term.has_levels else u).copy() for term, u in pairs)
    return values._replace(beta=values.beta.copy(), effects=effects)


def _joined(parts: list[Parameters]) -> Parameters:
    beta, sd, cor = (np.concatenate([part[field] for part in parts]) for field in range(3))
    effects = tuple(np.concatenate(u) for u in zip(*(part.effects for part in parts), strict=True))
    return Parameters(beta, sd, cor, effects)
