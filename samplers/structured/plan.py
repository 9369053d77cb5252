"""The order in which a model's terms are generated, and where each lies in the sampler's vectors."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from problems.arrays import Ints
from problems.model import GroupTerm, IcarTerm, Model, SmoothTerm, Term
from samplers.structured.lanes import padded

# A scalar term is rotated as a whole while its size^2 work in each gradient stays small.
_ALWAYS_ROTATED = 32
_ROTATED_IF_CROSSED = 256
_ROTATED_REGIONS = 600


class Kind(IntEnum):
    """How a stage's information is made diagonal."""

    LEVELS = 0  # it is already: a grouping term, level by level
    ROTATED = 1  # by its eigenvectors
    TRIANGULAR = 2  # by a sparse LDL' factorisation: an ICAR term on many regions


@dataclass(frozen=True, eq=False)
class Stage:
    """One term, or the fixed effects (`term` is None). Column a of level j is at start + a * stride + j."""

    term: Term | None
    kind: Kind
    size: int
    width: int
    start: int
    variance: slice  # where its sd coordinates, then its correlations', lie among all such

    @property
    def stride(self) -> int:
        return padded(self.size)

    @property
    def slots(self) -> Ints:
        """The stage's places in a vector, level by level."""
        return (self.start + np.arange(self.size)[:, None] + self.stride * np.arange(self.width)).ravel()

    @property
    def free(self) -> int:
        """How many levels' worth of coordinates the sampler moves."""
        return self.term.rank if isinstance(self.term, IcarTerm) and self.kind is Kind.ROTATED else self.size


@dataclass(frozen=True, eq=False)
class Plan:
    """Stages in the order that they are generated: rotated terms, fixed effects, then the large terms.

    A position is `length` padded standardised coefficients z, then the variance coordinates.
    """

    model: Model
    stages: tuple[Stage, ...]
    length: int
    variances: int

    @property
    def fixed(self) -> Stage:
        return next(stage for stage in self.stages if stage.term is None)

    @property
    def dimension(self) -> int:
        return self.length + padded(self.variances)

    def stage_of(self, term: Term) -> Stage:
        return next(stage for stage in self.stages if stage.term is term)


def parents(inner: GroupTerm | IcarTerm, outer: GroupTerm | IcarTerm) -> Ints | None:
    """The level of `outer` that holds each level of `inner`, or None if they are not nested."""
    found = np.zeros(inner.size, dtype=np.int64)
    found[inner.codes] = outer.codes
    return found if np.array_equal(found[inner.codes], outer.codes) else None


def _kind(term: Term, largest: GroupTerm | None) -> Kind:
    if isinstance(term, SmoothTerm):
        return Kind.ROTATED
    if isinstance(term, IcarTerm):
        return Kind.ROTATED if term.size <= _ROTATED_REGIONS else Kind.TRIANGULAR
    assert largest is not None
    limit = _ROTATED_IF_CROSSED if parents(largest, term) is None else _ALWAYS_ROTATED
    return Kind.ROTATED if term.width == 1 and term.size <= limit else Kind.LEVELS


def make_plan(model: Model) -> Plan:
    groups = [term for term in model.terms if isinstance(term, GroupTerm)]
    largest = max(groups, key=lambda term: term.size, default=None)
    kinds = [(term, _kind(term, largest)) for term in sorted(model.terms, key=lambda term: term.size)]
    order: list[tuple[Term | None, Kind]] = [pair for pair in kinds if pair[1] is Kind.ROTATED]
    order.append((None, Kind.ROTATED))
    order += [pair for kind in (Kind.TRIANGULAR, Kind.LEVELS) for pair in kinds if pair[1] is kind]

    stages, start, variances = [], 0, 0
    for term, kind in order:
        size, width = (model.fixed.shape[1], 1) if term is None else (term.size, term.width)
        count = 0 if term is None else width * (width + 1) // 2
        stages.append(Stage(term, kind, size, width, start, slice(variances, variances + count)))
        start, variances = start + padded(size) * width, variances + count
    return Plan(model, tuple(stages), start, variances)
