"""The stages of the map (docs/structured.md, section 2), and where each lies in the sampler's vectors.

A *stage* is one term, or the fixed effects. The map generates the coefficients nu stage by stage, each given the
earlier ones. A *slot* is an index into nu, and into z, which has the same layout. Each column of each stage is
padded to a whole number of SIMD vectors. For `y ~ x + (1 + x | g)` with 40 levels:

    slot        0..1            16..55        64..103    112..114
    nu          fixed effects   intercepts    slopes
    position    their z         their z       their z    the three variance coordinates

So `Plan.length` is 112, and `Plan.dimension` is 128. The entries in between are padding, and stay at zero.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from problems.arrays import Ints
from problems.model import GroupTerm, IcarTerm, LevelTerm, Model, SmoothTerm, Term
from problems.terms.ar1 import Ar1Term
from problems.terms.curves import CurvesTerm
from samplers.parts import Parts
from samplers.structured.vector.simd import padded

# A scalar term is rotated as a whole while its size^2 work in each gradient stays small.
_ALWAYS_ROTATED = 32
_ROTATED_IF_CROSSED = 256
_ROTATED_REGIONS = 600


class Kind(IntEnum):
    """How a stage's information is made diagonal."""

    LEVELS = 0  # it is already: a grouping term, level by level
    ROTATED = 1  # by its eigenvectors
    TRIANGULAR = 2  # by a sparse LDL' factorisation: an ICAR term on many regions
    SERIES = 3  # by a recursion along each AR(1) series


@dataclass(frozen=True, eq=False)
class Stage:
    """One term, or the fixed effects. Its coefficients are an array of shape (size, width)."""

    term: Term | None  # None for the fixed effects
    kind: Kind
    size: int  # levels, basis functions, regions or fixed effects
    width: int  # coefficients a level: more than 1 only with correlated slopes or pooled curves
    start: int  # its first slot
    variance: slice  # its part of theta: sd coordinates, then those of correlations or of rho

    @cached_property
    def stride(self) -> int:
        """The distance in slots from one of its columns to the next."""
        return padded(self.size)

    def slots_of(self, levels: Ints, column: Ints | int) -> Ints:
        """The slots of the coefficients `[levels, column]`."""
        return self.start + levels + self.stride * column

    @cached_property
    def slots(self) -> Ints:
        """All of its slots, level by level, of shape (size * width,)."""
        return self.slots_of(np.arange(self.size)[:, None], np.arange(self.width)).ravel()

    @property
    def is_pooled(self) -> bool:
        """Whether it has several columns, and Sigma is sd^2 I."""
        return isinstance(self.term, CurvesTerm)

    @cached_property
    def entry_places(self) -> list[list[tuple[int, int]]]:
        """For each distinct entry of Sigma, on and below the diagonal and row by row: the places that hold it."""
        if self.is_pooled:
            return [[(a, a) for a in range(self.width)]]
        return [[(a, b), (b, a)][: 1 + (a != b)] for a in range(self.width) for b in range(a + 1)]

    @cached_property
    def icar(self) -> IcarTerm | None:
        """The term if its prior is the intrinsic autoregression."""
        return self.term if isinstance(self.term, IcarTerm) else None

    @cached_property
    def series(self) -> Ar1Term:
        """The term of a stage of `Kind.SERIES`."""
        assert isinstance(self.term, Ar1Term)
        return self.term

    @cached_property
    def log_span(self) -> float:
        """The log of the steps from the first time of a series to its last, on average."""
        return math.log(max(self.series.gaps.sum() / (self.series.gaps == 0).sum(), 1.0))

    @cached_property
    def rank(self) -> int:
        """The rank of its prior: the size, less an ICAR term's constraints."""
        return self.size if self.icar is None else self.icar.rank

    @cached_property
    def moving_size(self) -> int:
        """How many levels' worth of z the sampler moves. Only a rotation can leave out the constraints."""
        return self.rank if self.kind is Kind.ROTATED else self.size

    @cached_property
    def moving_slots(self) -> Ints:
        """The slots of those z, of shape (moving_size * width,)."""
        return self.slots[: self.moving_size * self.width]


@dataclass(frozen=True, eq=False)
class Plan:
    """A model's stages, in the order that they are generated: rotated terms, fixed effects, then large terms."""

    parts: Parts
    stages: tuple[Stage, ...]
    length: int  # of z, with its padding
    variances: (
        int  # the number of variance coordinates, theta: the stages' in turn, and then any dispersion's
    )

    @property
    def model(self) -> Model:
        """The model whose terms the stages are. A BYM2 term is two of them."""
        return self.parts.model

    def tied(self, stage: Stage) -> tuple[Stage, Stage] | None:
        """If the stage is a part of a BYM2 term: its spatial part and its independent part.

        The first one's variance coordinate is that of the whole term's sd; the second one's is the share's log odds.
        """
        if stage.term not in self.parts.partners:
            return None
        other = self.stage_of(self.parts.partners[stage.term])
        return (stage, other) if stage.icar else (other, stage)

    @cached_property
    def fixed(self) -> Stage:
        """The fixed effects' stage."""
        return next(stage for stage in self.stages if stage.term is None)

    @property
    def can_lend(self) -> bool:
        """Whether the last stage applies its blocks of H just as they are, so that (S25) can use its product."""
        return self.stages[-1].kind is Kind.LEVELS

    @property
    def dimension(self) -> int:
        """The length of a position: z, and then the variance coordinates, both padded."""
        return self.length + padded(self.variances)

    def stage_of(self, term: Term) -> Stage:
        """The stage of one of the model's terms."""
        return next(stage for stage in self.stages if stage.term is term)


def nesting(inner: LevelTerm, outer_codes: Ints) -> Ints | None:
    """The outer level that holds each inner level, or None if they are crossed. A series must lie in one whole."""
    found = np.zeros(len(inner.levels), dtype=np.int64)
    found[inner.codes] = outer_codes
    if isinstance(inner, Ar1Term) and not np.array_equal(found[inner.contrast_places[1]], found):
        return None
    return found if np.array_equal(found[inner.codes], outer_codes) else None


def _shape(term: Term) -> tuple[int, int]:
    """The size and width of its stage."""
    return (len(term.levels), term.functions) if isinstance(term, CurvesTerm) else (term.size, term.width)


def _kinds(model: Model) -> dict[Term, Kind]:
    """Each term's kind of stage, from the smallest term to the largest."""
    kinds: dict[Term, Kind] = {}
    groups = [term for term in model.terms if isinstance(term, GroupTerm | CurvesTerm | Ar1Term)]
    for term in model.terms:
        match term:
            case SmoothTerm():
                kinds[term] = Kind.ROTATED
            case IcarTerm():
                kinds[term] = Kind.ROTATED if term.size <= _ROTATED_REGIONS else Kind.TRIANGULAR
            case Ar1Term():
                kinds[term] = Kind.SERIES
            case GroupTerm() | CurvesTerm():
                largest, (size, width) = max(groups, key=lambda other: len(other.levels)), _shape(term)
                limit = _ROTATED_IF_CROSSED if nesting(largest, term.codes) is None else _ALWAYS_ROTATED
                kinds[term] = Kind.ROTATED if width == 1 and size <= limit else Kind.LEVELS
            case _:
                raise TypeError(f"There is no stage for {term.name}.")
    return {term: kinds[term] for term in sorted(model.terms, key=lambda term: _shape(term)[0])}


def make_plan(whole: Model) -> Plan:
    """Choose each term's kind of stage, put the stages in order, and give them their slots."""
    parts = Parts(whole)
    model, kinds = parts.model, _kinds(parts.model)

    def of_kind(*wanted: Kind) -> list[Term]:
        return [term for term, kind in kinds.items() if kind in wanted]

    stages, start, variances = [], 0, 0
    for term in (*of_kind(Kind.ROTATED), None, *of_kind(Kind.TRIANGULAR), *of_kind(Kind.LEVELS, Kind.SERIES)):
        if term is None:
            kind, size, width, count = Kind.ROTATED, model.fixed.shape[1], 1, 0
        else:
            kind, (size, width), count = kinds[term], _shape(term), term.width + len(term.cor_names)
        variance = slice(variances, variances + count)
        stages.append(Stage(term=term, kind=kind, size=size, width=width, start=start, variance=variance))
        start += padded(size) * width
        variances += count
    variances += model.family.has_dispersion
    return Plan(parts=parts, stages=tuple(stages), length=start, variances=variances)
