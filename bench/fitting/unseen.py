"""Joint draws of the effects that some new rows need, and that were not fitted."""

import numpy as np

from problems.arrays import Floats, Ints
from problems.design.recipe import joint_factor
from problems.errors import InputError
from problems.model import ContrastTerm, GroupTerm, LevelTerm, Model, Parameters
from problems.predict.new_rows import group_columns
from problems.predict.pieces import draw_count
from problems.tables import Table
from problems.terms.ar1 import Ar1Term

_NUMBERS_AT_ONCE = 1_000_000


def unseen_effects(design: Model, draws: Parameters, table: Table, seed: int) -> Floats:
    """What they add to each row's linear predictor, less its mean given the fitted ones. Of shape (rows, draws).

    Rows with the same new label share their effects. Where the table has no labels, each row is its own group.
    """
    count = draw_count(draws)
    total = np.zeros((design.rows, count))
    for index, (term, source) in enumerate(zip(design.terms, design.recipe.terms, strict=True)):
        if not isinstance(term, LevelTerm) or term.codes.min() >= 0:
            continue
        rng, groups = (
            np.random.default_rng([seed, 5, index]),
            _groups(table, group_columns(design, term, source)),
        )
        covariance = design.covariance(draws, index).reshape(count, term.width, term.width)
        if isinstance(term, Ar1Term):
            _add_series(
                total, term, groups, np.sqrt(covariance.ravel()), design.own(draws, index)[0].ravel(), rng
            )
        elif isinstance(term, GroupTerm):
            _add_groups(total, term, groups, covariance, rng)
        elif isinstance(term, ContrastTerm) and term.is_independent:
            _add_groups(total, term, groups, covariance * np.eye(len(term.column_labels)), rng)
        else:
            raise InputError(f"The effects of {term.name} cannot be drawn for levels that were not fitted.")
    return total


def _groups(table: Table, columns: tuple[str, ...]) -> Ints:
    if not columns:
        return np.zeros(len(table), dtype=np.int64)
    try:
        is_labelled = not any(table.missing(name).any() for name in columns)
    except InputError:  # there is no such column
        is_labelled = False
    return joint_factor(table, columns)[0] if is_labelled else np.arange(len(table))


def _add_groups(
    total: Floats, term: LevelTerm, groups: Ints, covariance: Floats, rng: np.random.Generator
) -> None:
    """Each new group has effects from N(0, covariance), which is of shape (draws, columns, columns)."""
    variances, axes = np.linalg.eigh(covariance)
    roots, values = axes * np.sqrt(variances.clip(0))[:, None, :], term.level_values
    rows = np.flatnonzero(term.codes < 0)
    rows = rows[np.argsort(groups[rows], kind="stable")]
    step, last_group, last_white = max(1, _NUMBERS_AT_ONCE // variances.size), -1, np.empty(0)
    for part in np.split(rows, range(step, len(rows), step)):
        present, which = np.unique(groups[part], return_inverse=True)
        white = rng.standard_normal((len(present), *variances.shape))
        if present[0] == last_group:  # its rows began in the part before
            white[0] = last_white
        last_group, last_white = present[-1], white[-1]
        total[part] += np.einsum("ndc,nc->nd", np.einsum("dce,gde->gdc", roots, white)[which], values[part])


def _add_series(
    total: Floats, term: Ar1Term, series: Ints, sd: Floats, rho: Floats, rng: np.random.Generator
) -> None:
    """New times in order, each given the time before it, new or fitted, and the next fitted one.

    With the correlations a and b to those two, the departure d from the conditional mean is normal with the mean
    a (1 - b^2) d_before / (1 - a^2 b^2) and the variance of `Ar1Term.predicted`. At a fitted time, d is zero.
    """
    assert term.neighbours is not None
    rows = np.flatnonzero(term.codes < 0)
    keys = np.column_stack([series, *term.neighbours])[rows]
    points, which, sizes = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    members = np.split(rows[np.argsort(which.ravel(), kind="stable")], np.cumsum(sizes)[:-1])
    last_gap, last_steps, departure = None, 0, np.zeros(len(sd))
    for (own, before, after, steps_before, steps_after), its_rows in zip(
        points.tolist(), members, strict=True
    ):
        if (own, before, after) == last_gap:
            a = rho ** (steps_before - last_steps)
        else:
            a, departure = rho ** abs(steps_before) * (before >= 0), np.zeros(len(sd))
        b = rho ** abs(steps_after) * (after >= 0)
        weight = (1 - b**2) / (1 - (a * b) ** 2)
        departure = a * weight * departure + sd * np.sqrt((1 - a**2) * weight) * rng.standard_normal(len(sd))
        total[its_rows] += departure
        last_gap, last_steps = (own, before, after), steps_before
