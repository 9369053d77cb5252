"""Predictions for rows, of their means or of new responses."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from problems.errors import InputError
from problems.formula.expressions import evaluate
from problems.model import Model, Parameters
from problems.predict.intervals import SUMMARIES, summarise_rows
from problems.predict.new_rows import (
    Groups,
    draws_without_groups,
    refuse_missing,
    warn_of_unseen,
    with_rows,
    without_groups,
)
from problems.predict.outside import warn_of_extrapolation
from problems.predict.pieces import Progress, fill, silent
from problems.predict.predictor import Normal, Predictor
from problems.tables import Table


class Wanted(NamedTuple):
    """What is predicted for each row."""

    link: bool = False  # its linear predictor, and not its mean
    groups: Groups = "fitted"
    responses: bool = False  # a new observation, and not its mean


class Prediction:
    """Some rows, ready to be predicted from joint draws with the leading axes (chain, draw).

    Attributes:
        design: The model for those rows, without its terms with levels if the groups are typical.
        predictor: The draws of that model.
    """

    def __init__(self, model: Model, draws: Parameters, table: Table, wanted: Wanted, seed: int) -> None:
        if wanted.groups == "typical":
            model, draws = without_groups(model), draws_without_groups(model, draws)
        design, is_new = model, wanted.groups == "new"
        if table is not model.recipe.table or is_new:
            design = with_rows(model, table, is_new)
            if not is_new:
                warn_of_unseen(design, table)
            warn_of_extrapolation(model, table)
            if wanted.responses:
                design = replace(design, trials=_trials(model, table))
        self.design, self.predictor = design, Predictor(model, draws, len(table))
        self._wanted, self._seed = wanted, seed
        self._eta = self.predictor.of(design)

    def values(self, rows: slice, unseen: Callable[[Floats], Floats]) -> Floats:
        """Of shape (rows, draws), in the data's units.

        `unseen` takes the variance of the effects that these rows need and that were not fitted, and draws their sum.
        """
        eta, wanted = self._eta(rows), self._wanted
        if eta.variance is not None and (wanted.responses or wanted.groups != "new"):
            eta = Normal(eta.mean + unseen(eta.variance), None)
        if not wanted.responses:
            return self.predictor.expected(eta, wanted.link)
        rng = np.random.default_rng([self._seed, 4, rows.start])
        try:
            responses = self.predictor.family.simulate(rng, eta.mean, self.design.trials[rows, None])
        except ValueError:
            raise InputError("Some draws have means too large to simulate responses from.") from None
        return self.design.units.to_data(responses)

    def summaries(self, interval: float, progress: Progress = silent) -> dict[str, Floats]:
        """Each row's posterior mean, sd, median and interval."""
        count = self.predictor.count
        noise = stratified_normals(count, self._seed)

        def work(rows: slice) -> Floats:
            return summarise_rows(self.values(rows, lambda variance: noise * np.sqrt(variance)), interval).T

        result = fill(np.empty((self.design.rows, len(SUMMARIES))), work, count, progress)
        return dict(zip(SUMMARIES, result.T, strict=True))


def stratified_normals(count: int, seed: int) -> Floats:
    """One sample for all rows, so that a row's summary does not depend on the others. It is no joint draw."""
    from scipy.special import ndtri

    return np.random.default_rng(seed).permutation(ndtri((np.arange(count) + 0.5) / count))


def _trials(model: Model, table: Table) -> Floats:
    formula = model.recipe.formula
    if table is model.recipe.table:
        return model.trials
    if formula.trials is not None:
        nodes = [formula.trials]
    elif formula.failures is not None:
        nodes = [formula.response, formula.failures]
    else:
        return np.ones(len(table))
    written = " + ".join(map(str, nodes))
    try:
        refuse_missing(table, [name for node in nodes for name in node.variables()])
    except InputError as error:
        raise InputError(f"A new response needs its number of trials, {written}. {error}") from None
    trials = np.sum([evaluate(node, table) for node in nodes], axis=0)
    if len(bad := np.flatnonzero((trials < 0) | (trials != np.round(trials)))):
        raise InputError(
            f"{written} is {trials[bad[0]]:.12g} at {table.where(int(bad[0]))}, but a number of trials is a whole "
            "number, zero or more."
        )
    return trials
