"""Finding fixed effects along which the likelihood rises without end, so that only the prior holds them."""

import time
from contextlib import suppress

import numpy as np

from problems.arrays import Floats
from problems.design.atoms import Atom
from problems.design.mostly_zero import sparse_design
from problems.model import Model

_ROWS_A_ROUND = 500
_TOLERANCE = 1e-6
_PATIENCE = 30.0  # seconds: on a design with thousands of columns, the search for a combination gives up
_MOST_NAMED = 8
_SMALL = 1e7  # operations of a Newton step, below which ten of them cost less than importing the solver


def find_separation(model: Model) -> str | None:
    """A sentence that names what separates the response, completely or for some rows, or None."""
    used = model.trials > 0
    if not model.fixed_names or not used.any():
        return None
    rises, falls = model.family.extremes(model.y[used], model.trials[used])
    design, names = model.fixed if used.all() else model.fixed[used], model.fixed_names
    if (prior_rows := model.conditional_means) is not None:
        held = np.zeros(
            len(prior_rows.y), dtype=bool
        )  # such rows have a maximum, so they can end a separation
        if not _combination(
            np.vstack([design, prior_rows.fixed]), np.append(rises, held), np.append(falls, held)
        ):
            return None
    intercept = model.recipe.fixed.atoms[0] == ()
    response = model.recipe.formula.response
    if intercept and (rises.all() or falls.all()):
        return f"{response} is {'zero' if falls.all() else 'all successes'} in every row."
    alone = [
        names[index]
        for index in range(intercept, len(names))
        if any(_splits(sign * design[:, index], rises, falls, intercept) for sign in (1, -1))
    ]
    alone += [
        str(atom) for atom, rows in _baselines(model) if rises[rows[used]].all() or falls[rows[used]].all()
    ]
    outcome = model.family.wording(has_offset=bool(model.recipe.formula.offsets)).separated
    if alone:
        subject = f"{_listed(alone)} {'predicts' if len(alone) == 1 else 'each predict'}"
    elif together := [names[j] for j in _combination(design, rises, falls) if j or not intercept]:
        subject = f"A combination of {_listed(together)} predicts"
    else:
        return None
    return f"{subject} {response} {outcome} in some or all rows."


def _splits(column: Floats, rises: np.ndarray, falls: np.ndarray, intercept: bool) -> bool:
    """Whether every row above some threshold rises and every row below it falls. With no intercept it is 0."""
    low, high = column[~rises].max(initial=-np.inf), column[~falls].min(initial=np.inf)
    return bool(low <= high and np.ptp(column) > 0 if intercept else low <= 0 <= high and column.any())


def _baselines(model: Model) -> list[tuple[Atom, np.ndarray]]:
    """The rows of each baseline that is not simply the opposite of its factor's one column."""
    columns, table = model.recipe.fixed, model.recipe.table
    main = [atoms[0] for atoms in columns.atoms if len(atoms) == 1 and atoms[0].level is not None]
    nodes = {atom.node for atom in main}
    return [
        (first, first.codes(table) == 0)
        for first in columns.factors
        if first.node in nodes and len(first.levels) > 2 and first not in main
    ]


def _combination(design: Floats, rises: np.ndarray, falls: np.ndarray) -> list[int]:
    """The columns of the separating direction of least absolute sum, or none.

    This is a linear program with a constraint for each row. If the design is dense, only rows that a
    solution violates are added.
    """
    if not (rises | falls).any():
        return []
    sparse_form = sparse_design(design)
    if sparse_form is None:
        design = design / np.maximum(np.abs(design).max(axis=0), np.finfo(float).tiny)
        # A row with a maximum must not move either way.
        both = np.concatenate([design[~falls], -design[~rises]])
        if both.size * both.shape[1] < _SMALL and _plainly_overlap(both):
            return []
    from scipy import sparse
    from scipy.optimize import linprog

    matrix = sparse.csr_array(design if sparse_form is None else sparse_form.matrix)
    matrix = matrix.multiply(1 / np.maximum(abs(matrix).max(axis=0).toarray(), np.finfo(float).tiny)).tocsr()
    signed = sparse.vstack([matrix[~falls], -matrix[~rises]], format="csr")
    average = np.asarray(signed.sum(axis=0)).ravel() / np.count_nonzero(rises | falls)
    active = np.zeros(signed.shape[0], dtype=bool)
    active[:: 1 if sparse_form else max(1, len(active) // _ROWS_A_ROUND)] = True
    deadline = time.monotonic() + _PATIENCE
    while (left := deadline - time.monotonic()) > 0:
        rows = sparse.vstack([sparse.csr_array(average[None]), signed[active]])
        least = np.append(1.0, np.zeros(active.sum()))
        costs = np.ones(2 * len(average))
        solution = linprog(costs, sparse.hstack([-rows, rows]), -least, options={"time_limit": left})
        if not solution.success:
            break
        direction = np.subtract(*np.split(solution.x, 2))
        margins = np.where(active, 0.0, signed @ direction)
        if margins.min() > -_TOLERANCE:
            return np.flatnonzero(np.abs(direction) > _TOLERANCE * np.abs(direction).max()).tolist()
        active[np.argsort(margins)[:_ROWS_A_ROUND]] = True
    return []


def _plainly_overlap(signed: Floats) -> bool:
    """Whether positive weights are found under which the rows sum to zero. No direction then separates them.

    Newton's method on the sum of exp(-signed @ b) offers such weights at each step (Stiemke's alternative).
    """
    weights = np.ones(len(signed))
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        for _ in range(10):
            change = signed @ np.linalg.solve((signed.T * weights) @ signed, weights @ signed)
            offered = weights * (1 - change)
            if change.max() < 0.5 and np.abs(offered @ signed).max() < _TOLERANCE * offered.min():
                return True
            weights = weights * np.exp(-change)
    return False


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(map(repr, names[:_MOST_NAMED])) + more
