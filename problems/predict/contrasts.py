"""The change in the average prediction over some rows, when a covariate is set to each of some values.

At each draw and value v, the average is m(v) = mean over the rows of E[y | the row with the covariate at v]. A
contrast is m(v) - m(v0) or m(v) / m(v0), where v0 is the first value. On the link scale, eta stands for E[y].
"""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from problems.arrays import Floats, Ints
from problems.design.recipe import joint_factor
from problems.errors import InputError, InputWarning
from problems.links import IDENTITY, Link
from problems.model import Model, Parameters
from problems.predict.averages import average_predictor, distinct_rows
from problems.predict.covariates import Covariate, label_columns
from problems.predict.intervals import SUMMARIES, summarise_rows
from problems.predict.new_rows import (
    Groups,
    columns_needed,
    draws_without_groups,
    refuse_missing,
    warn_of_unseen,
    with_rows,
    without_groups,
)
from problems.predict.outside import warn_of_extrapolation
from problems.predict.pieces import Progress, draw_count, evenly_spaced, silent, stage
from problems.predict.predictor import Predictor
from problems.predict.settings import Setting
from problems.tables import Table
from problems.tables.cells import listed

_MOST_CELLS = 1_000
_EXTRAPOLATED = 0.05  # a smaller share of the rows outside a curve's data is not worth a warning
_RARE = -30.0  # a linear predictor


class Changes(NamedTuple):
    """Each is of shape (cells, values - 1), by the names in `SUMMARIES` and `positive`."""

    differences: dict[str, Floats]
    ratios: dict[str, Floats]


def has_ratios(link: Link) -> bool:
    """Whether the exponential of a change in eta is a ratio: of rates, or of what is a rate when it is small."""
    return bool(np.isclose(link.mean(np.array(_RARE)) / np.exp(_RARE), 1))


def settings_of(model: Model, covariate: Covariate, values: Any) -> list[Setting]:
    """A user's values, which are read as a column of new data would be. None gives the usual ones."""
    name = covariate.name
    if values is None:
        return covariate.usual_settings(model.recipe.table)
    if (
        isinstance(values, str | Mapping)
        or not isinstance(values, Iterable)
        or len(values := list(values)) < 2
    ):
        raise InputError(
            f"values must list two or more values of {name}, the first of which is the baseline."
        )
    if name not in covariate.columns:
        raise InputError(
            f"{name} is no column, so it takes no values. Name a column: {listed(covariate.columns)}."
        )
    given = Table.from_columns({name: list(values)}, "the values")
    refuse_missing(given, [name])
    if covariate.labels and not given.date_kind(name) and name in label_columns(model):
        for row in np.flatnonzero(given.codes_among(name, covariate.labels) < 0).tolist():
            known = listed(covariate.labels, 12)
            raise InputError(f"{name} is {given.text(name, row)!r} in no fitted row. Its levels are {known}.")
    return [Setting.as_in(given, row, covariate.columns, given.text(name, row)) for row in range(len(given))]


@dataclass(frozen=True, eq=False)
class Question:
    """A contrast that is asked for.

    Attributes:
        model: The model that was fitted.
        covariate: What is set.
        settings: Its values, the baseline first.
        table: The rows that are averaged over.
        by: Columns, within each combination of whose labels the rows are averaged.
        link: Whether linear predictors are averaged, and not means.
        groups: Whose effects the rows have.
    """

    model: Model
    covariate: Covariate
    settings: Sequence[Setting]
    table: Table
    by: tuple[str, ...] = ()
    link: bool = False
    groups: Groups = "fitted"

    @cached_property
    def cells(self) -> tuple[Ints, list[tuple[str, ...]]]:
        """Each row's cell, and each cell's labels."""
        if not self.by:
            return np.zeros(len(self.table), dtype=np.int64), [()]
        refuse_missing(self.table, list(self.by))
        codes, keys = joint_factor(self.table, self.by)
        if len(keys) > _MOST_CELLS:
            raise InputError(
                f"by={', '.join(self.by)} makes {len(keys):,} sets of rows, and the limit is {_MOST_CELLS:,}. "
                "Put its values into bands, in a column of the data."
            )
        return codes, keys

    @cached_property
    def _model(self) -> Model:
        return without_groups(self.model) if self.groups == "typical" else self.model

    @cached_property
    def _other_columns(self) -> list[str]:
        needed = columns_needed(self._model.recipe.formula, self.groups == "new")
        others = [name for name in needed if name not in self.covariate.columns]
        if len(others) == len(needed):
            raise InputError(
                f"{self.covariate.name} acts only through its groups' effects, which groups={self.groups!r} leaves "
                "out. Use groups='fitted'."
            )
        refuse_missing(self.table, others)
        return others

    @cached_property
    def distinct(self) -> tuple[Ints, Floats]:
        """The rows that must be predicted, and how many each stands for."""
        return distinct_rows(self.model, self.table, self._other_columns, self.cells[0])

    def check(self) -> None:
        """Raises `InputError` if some row cannot be predicted at some value."""
        table = self.table.take(self.distinct[0])
        for setting in self.settings:
            with self._at(setting):
                with_rows(self._model, setting.applied_to(table), self.groups == "new")

    def changes(
        self,
        draws: Parameters,
        interval: float,
        most_draws: int,
        ratios: bool = True,
        progress: Progress = silent,
    ) -> Changes:
        """From joint draws with the leading axes (chain, draw). Without `ratios`, those are left empty.

        If each row must be predicted at each draw, at most `most_draws` are used.
        """
        self._warn()
        if self.groups == "typical":
            draws = draws_without_groups(self.model, draws)
        is_linear = self.link or (self.model.family.link == IDENTITY and not ratios)
        if is_linear and not self._reaches_beyond_coefficients():
            averages = self._of_coefficients(draws, progress)
        else:
            averages = self._of_rows(evenly_spaced(draws, most_draws)[0], progress)
        baseline, differences, quotients = next(averages), [], []
        for average in averages:
            with np.errstate(all="ignore"):
                change = average - baseline
                positive = (change > 0).mean(axis=1)
                differences.append([*summarise_rows(change, interval), positive])
                if ratios:
                    ratio = np.exp(change) if self.link else average / baseline
                    quotients.append([*summarise_rows(ratio, interval), positive])
        return Changes(_by_name(differences), _by_name(quotients) if ratios else {})

    def _warn(self) -> None:
        model, others = self._model, self._other_columns
        if self.groups == "fitted" and others and self.table is not model.recipe.table:
            with self._at(self.settings[0]):
                warn_of_unseen(with_rows(model, self.settings[0].applied_to(self.table)), self.table)
        for setting in self.settings:
            with self._at(setting):
                warn_of_extrapolation(
                    model, setting.applied_to(self.table), _EXTRAPOLATED, self._with(setting)
                )

    def _reaches_beyond_coefficients(self) -> bool:
        """Whether the covariate is in an offset, or in a term with levels."""
        formula = self._model.recipe.formula
        inputs = [spec.inputs() for spec in formula.specs if spec.has_levels]
        nodes = [*formula.offsets, *(node for expressions, _ in inputs for node in expressions)]
        names = {x for node in nodes for x in node.variables()}.union(*(labels for _, labels in inputs))
        return bool(names.intersection(self.covariate.columns))

    def _of_coefficients(self, draws: Parameters, progress: Progress) -> Iterator[Floats]:
        """m(v) up to a constant, of shape (cells, draws), for each value."""
        model, (codes, keys), predictors = self._model, self.cells, []
        for cell in range(len(keys)):
            with self._at(*self.settings):
                predictors.append(average_predictor(model, self.table.take(codes == cell), self.settings))
            progress((cell + 1) / len(keys))
        for point in range(len(self.settings)):
            yield np.array([each.at(point).apply(draws).reshape(draw_count(draws)) for each in predictors])

    def _of_rows(self, draws: Parameters, progress: Progress) -> Iterator[Floats]:
        """m(v), of shape (cells, draws), for each value."""
        model, (rows, sizes), count = self._model, self.distinct, len(self.settings)
        predictor = Predictor(model, draws, count * len(rows))
        cells, table = self.cells[0][rows], self.table.take(rows)
        shares = sizes / np.bincount(cells, sizes)[cells]
        for place, setting in enumerate(self.settings):
            with self._at(setting):
                design = with_rows(model, setting.applied_to(table), self.groups == "new")
            yield predictor.totals(
                design, cells, shares, self.link, stage(progress, place / count, (place + 1) / count)
            )

    @contextmanager
    def _at(self, *settings: Setting) -> Iterator[None]:
        """An error about a row says that the row was changed."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self._with(*settings)}{error}") from None

    def _with(self, *settings: Setting) -> str:
        return f"With {self.covariate.name} set to {listed([setting.text for setting in settings])}: "


def _by_name(summaries: list[list[Floats]]) -> dict[str, Floats]:
    """From nested lists by value, summary and cell."""
    return dict(zip((*SUMMARIES, "positive"), np.transpose(summaries, (1, 2, 0)), strict=True))


@contextmanager
def if_possible() -> Iterator[None]:
    """For a contrast that nobody asked for: it gives no warning, and is dropped if it needs an empty cell."""
    with warnings.catch_warnings(), suppress(InputError):
        warnings.simplefilter("ignore", InputWarning)
        yield
