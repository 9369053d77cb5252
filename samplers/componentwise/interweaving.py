"""The centred moves that `centering=interweaved` adds to a sweep (Yu and Meng 2011).

The ordinary move of a coefficient holds all effects fixed, which is its non-centred form. Its centred move holds
the linear predictor fixed: if the coefficient's column x is Z a, where Z is a column of some term's design, then
raising it by one and lowering that term's effects by a changes only the prior, and the conditional is normal.
That covers an intercept, a slope's mean, any covariate or basis function that is constant within the term's
levels, and the effects of an outer factor.

A column that varies a little within levels is centred too, with a the least-squares fit of x on Z. Such a move
reads the data through x - Z a.
"""

import numpy as np
from scipy import sparse

from problems.arrays import Floats, Ints
from problems.model import IcarTerm, LevelTerm, Model
from samplers.componentwise.layout import Directions, coefficient_slices, join

_MOST_LEFT = 0.5  # the share of a column's sum of squares that its centred move may leave in the predictor
_ROUNDING = 1e-12  # in a standardised column


def centred_directions(
    model: Model, steady: Directions, fixed: Ints, by_term: list[Ints], weights: Floats
) -> list[Directions]:
    """The centred counterparts of a sweep's moves.

    Args:
        model: The model.
        steady: The uncentred moves, of which the first are one for each coefficient.
        fixed: Which of them move the fixed effects.
        by_term: For each term, those that a sweep makes.
        weights: Roughly, each row's information.
    """
    pairs = list(zip(model.terms, by_term, strict=True))
    dense = np.concatenate([fixed, *(moves for term, moves in pairs if not term.has_levels)])
    found = []
    for term, part in zip(model.terms, coefficient_slices(model), strict=True):
        if isinstance(term, IcarTerm):
            found.append(_on_regions(steady.take(dense), steady.take(part), term, weights))
        elif isinstance(term, LevelTerm):  # a smooth's centering is to be orthogonalised
            outer = [moves for t, moves in pairs if t is not term and t.has_levels and t.size <= term.size]
            candidates = steady.take(np.concatenate([dense, *outer]))
            found += _on_levels(candidates, steady.take(part), len(term.column_labels), weights)
    return found


def _on_levels(candidates: Directions, own: Directions, width: int, weights: Floats) -> list[Directions]:
    """Each candidate, centred on the column of a grouping term that fits it best."""
    columns = [own.take(slice(column, None, width)) for column in range(width)]
    fits = [_fit(candidates, column, weights) for column in columns]
    explained = np.array([_squares(c, weights) @ fit.power(2) for c, fit in zip(columns, fits, strict=True)])
    enough = explained.max(axis=0) > (1 - _MOST_LEFT) * _squares(candidates, weights)
    found = []
    for number, (column, fit) in enumerate(zip(columns, fits, strict=True)):
        chosen = np.flatnonzero(enough & (explained.argmax(axis=0) == number))
        found.append(_less(candidates.take(chosen), column, fit[:, chosen]))
    return found


def _on_regions(candidates: Directions, own: Directions, term: IcarTerm, weights: Floats) -> Directions:
    """The same for an ICAR term, whose fit must sum to zero in each component."""
    fit = _fit(candidates, own, weights).toarray()
    member = sparse.csr_array((np.ones(term.size), (term.component, np.arange(term.size))))
    means = (member @ fit / member.sum(axis=1)[:, None])[term.component]
    means[term.islands] = 0.0
    centred = _less(candidates, own, sparse.csc_array(fit - means))
    return centred.take(
        np.flatnonzero(_squares(centred, weights) < _MOST_LEFT * _squares(candidates, weights))
    )


def _squares(moves: Directions, weights: Floats) -> Floats:
    return weights @ moves.predictor.power(2)


def _fit(candidates: Directions, levels: Directions, weights: Floats) -> sparse.csc_array:
    """Weighted least squares, of shape (levels, candidates). No two levels share a row, so each is fitted alone."""
    squares = _squares(levels, weights)
    inverse = np.divide(1.0, squares, out=np.zeros_like(squares), where=squares > 0)
    products = levels.predictor.T @ sparse.diags_array(weights) @ candidates.predictor
    return sparse.csc_array(sparse.diags_array(inverse) @ products)


def _less(candidates: Directions, levels: Directions, fit: sparse.csc_array) -> Directions:
    """Each candidate less its fit. A column that is fitted exactly leaves the predictor."""
    steps = sparse.vstack([sparse.eye_array(candidates.moves), -fit], format="csc")
    centred = join([candidates, levels]).combine(steps)
    centred.predictor.data[np.abs(centred.predictor.data) < _ROUNDING] = 0.0
    centred.predictor.eliminate_zeros()
    return centred
