"""Where each kind of term lies in a chain's state, and the directions in which it can move.

The state is always the model's own coefficients: beta, then each term's effects row by row (a smooth's are
rotated if it is orthogonalised), then a zero. A centering only chooses the directions. Moving an intercept with
gamma held fixed (section 2.3), for instance, raises beta and lowers every level's effect.
"""

from typing import NamedTuple, assert_never

import numpy as np
from scipy import sparse

from problems.arrays import Floats, Ints
from problems.density.blocks import Block, ColouredBlock, ContrastBlock, GroupBlock, SmoothBlock
from problems.density.posterior import Posterior
from problems.model import IcarTerm, Model, Term, consecutive
from samplers.componentwise.likelihoods import Likelihood

PAIRINGS = 4  # successive sweeps pair an ICAR term's regions in this many different ways


class Directions(NamedTuple):
    """Some moves, a column each: what a unit step adds to the coefficients and to the linear predictor."""

    coefficients: sparse.csc_array  # (coefficients, moves)
    predictor: sparse.csc_array  # (rows, moves)

    @property
    def moves(self) -> int:
        return self.coefficients.shape[1]

    def take(self, chosen: slice | Ints) -> "Directions":
        return Directions(self.coefficients[:, chosen], self.predictor[:, chosen])

    def combine(self, weights: sparse.csc_array) -> "Directions":
        """A new move for each column of `weights`, which has a row for each of these moves."""
        return Directions(self.coefficients @ weights, self.predictor @ weights)


def join(parts: list[Directions]) -> Directions:
    return Directions(
        coefficients=sparse.hstack([part.coefficients for part in parts], format="csc"),
        predictor=sparse.hstack([part.predictor for part in parts], format="csc"),
    )


def coefficient_slices(model: Model) -> tuple[slice, ...]:
    """Where each term lies in the state."""
    return consecutive([term.size * term.width for term in model.terms], model.fixed.shape[1])


def rotation_of(block: Block) -> Floats | None:
    """The orthogonal matrix that takes a block's part of the state to its effects; None if they are the same."""
    match block:
        case SmoothBlock():
            return block.rotation
        case GroupBlock() | ColouredBlock() | ContrastBlock():
            return None
        case _:
            assert_never(block)


def unit_directions(posterior: Posterior, likelihood: Likelihood) -> Directions:
    """Move k raises the centering's kth coordinate by one."""
    parts = coefficient_slices(posterior.model)
    size = parts[-1].stop if parts else posterior.fixed_slice.stop
    every = np.arange(size)
    entries = [(every, every, np.ones(size))]
    for block, part in zip(posterior.blocks, parts, strict=True):
        entries += _followers(block, part, parts)
    rows, columns, values = (np.concatenate(field) for field in zip(*entries, strict=True))
    designs = [sparse.csc_array(posterior.fixed), *(_design(block) for block in posterior.blocks)]
    design = sparse.hstack(designs, format="csc")
    design.eliminate_zeros()
    dense = np.repeat(
        [True, *(not term.has_levels for term in posterior.model.terms)], [d.shape[1] for d in designs]
    )
    coefficients = sparse.csc_array((values, (rows, columns)), shape=(size, size))
    return Directions(coefficients, likelihood.columns(design, dense))


def constrained_moves(term: Term) -> sparse.csc_array | None:
    """The combinations of a term's coefficients that keep its constraints; None if each can move alone."""
    return _region_pairs(term) if isinstance(term, IcarTerm) else None


def penalised_pairs(term: Term, first: int, zero: int) -> Ints:
    """The pairs of places in the state whose difference is penalised, of shape (pairs, 2).

    An island is paired with the zero. Only an ICAR term has any pairs.
    """
    if not isinstance(term, IcarTerm):
        return np.empty((0, 2), dtype=np.int64)
    alone = np.column_stack([first + term.islands, np.full(len(term.islands), zero)])
    return np.vstack([first + term.edges, alone])


def _design(block: Block) -> sparse.csc_array:
    match block:
        case SmoothBlock():
            return sparse.csc_array(block.basis)
        case GroupBlock():
            return sparse.csc_array(block.term.design() * float(block.in_predictor))
        case ColouredBlock() | ContrastBlock():
            return sparse.csc_array(block.term.design())
        case _:
            assert_never(block)


def _followers(block: Block, part: slice, parts: tuple[slice, ...]) -> list[tuple[Ints, Ints, Floats]]:
    """The coefficients that change when another coordinate rises: their places, that coordinate, the changes."""
    match block:
        case SmoothBlock():
            fixed, own = np.nonzero(block.shift)
            return [(fixed, part.start + own, -block.shift[fixed, own])]
        case GroupBlock():
            if block.parent is not None and block.parent_codes is not None:
                width = block.term.width
                parents = parts[block.parent].start + block.parent_codes[:, None] * width + np.arange(width)
                return [(np.arange(part.start, part.stop), parents.ravel(), -np.ones(parents.size))]
            if block.centre is not None:
                own, fixed = np.nonzero(np.tile(block.centre, (block.size, 1)))
                return [(part.start + own, fixed, -np.ones(len(own)))]
            return []
        case ColouredBlock() | ContrastBlock():
            return []
        case _:
            assert_never(block)


def _region_pairs(term: IcarTerm) -> sparse.csc_array:
    """Moves that raise one region and lower another of its component, so keep its sum. An island moves alone.

    Each pairing is a random path through every component, so its moves span all that the constraints allow.
    """
    rng, identity = np.random.default_rng(0), sparse.eye_array(term.size, format="csc")
    pairings = []
    for _ in range(PAIRINGS):
        path = np.lexsort((rng.random(term.size), term.component))
        joined = np.flatnonzero(np.diff(term.component[path]) == 0)
        pairings += [identity[:, path[joined]] - identity[:, path[joined + 1]], identity[:, term.islands]]
    return sparse.hstack(pairings, format="csc")
