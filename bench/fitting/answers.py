"""What a fit says of rows, covariates and regions."""

import math
import warnings
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from bench.fitting.contrasts import by_columns, contrast_frame
from bench.fitting.inputs import FitInput, as_table
from bench.fitting.progress import showing_progress
from bench.running.cautions import warning_once
from bench.running.execute import Outcome
from problems.errors import InputError, InputWarning
from problems.limits import check_memory
from problems.links import IDENTITY
from problems.model import MapTerm, Model, Parameters
from problems.predict.contrasts import Question, has_ratios, settings_of
from problems.predict.covariates import covariate_named
from problems.predict.new_rows import GROUPS, Groups
from problems.predict.pieces import draw_count, draws_for_rows, evenly_spaced, fill
from problems.predict.prediction import Prediction, Wanted
from problems.predict.regions import overall_ratio, regions_of
from problems.tables import Table
from samplers.interface import Draws

if TYPE_CHECKING:
    from pandas import DataFrame, Index
    from xarray import DataArray

_DRAWN_VALUES = 40_000_000  # that `predict_draws` gives, unless asked for more
_FEWEST_DRAWS, _FEW_DRAWS = 100, 1_000


class Answers:
    """The part of a `Fit` that applies its draws to rows of data."""

    def __init__(self, given: FitInput, outcome: Outcome) -> None:
        self._given, self._outcome = given, outcome
        self._model, self._record = outcome.model, outcome.record
        self._seed = outcome.record["config"]["seed"]

    def predict(
        self,
        data: Any = None,
        *,
        scale: str = "response",
        population: bool = False,
        responses: bool = False,
        groups: str = "fitted",
        interval: float = 0.95,
        read: Mapping[str, Any] | None = None,
    ) -> "DataFrame":
        """The posterior of each row's probability or expected count, or with `scale="link"` its predictor.

        Args:
            data: New rows, in any form that `fit` takes; by default the fitted rows. A group that was not fitted
                is predicted as one new group, with an `InputWarning`.
            scale: "response" for the mean of one trial or count, offset included; "link" for its predictor.
            population: The same as `groups="typical"`.
            responses: Predict a new observation, and not its mean. A binomial one needs the rows' trials.
            groups: "fitted" gives each row its own group's effects. "typical" sets the effects of groups, maps and
                series to zero. "new" averages over the distribution of groups. These two need no column for `(1 | g)`.
            interval: The probability of the central interval.
            read: How to read `data`, if it is a file.

        Returns:
            A data frame of `mean`, `sd`, `lower`, `median` and `upper`, with the index of the rows.

        Raises:
            InputError: For a missing value, a new level of a fixed factor, or a region outside the graph.
        """
        import pandas as pd

        wanted, draws = _wanted(scale, population, responses, groups), self._draws_for_rows()
        check_interval(interval)
        with warning_once(stacklevel=4):
            prediction = Prediction(self._model, draws, self._table(data, read), wanted, self._seed)
        with showing_progress("Predicting") as progress:
            return pd.DataFrame(
                prediction.summaries(interval, progress), self._index(data, prediction.design.rows)
            )

    def predict_draws(
        self,
        data: Any = None,
        scale: str = "response",
        population: bool = False,
        responses: bool = False,
        *,
        groups: str = "fitted",
        max_draws: int | None = None,
        read: Mapping[str, Any] | None = None,
    ) -> "DataArray":
        """The draws that `predict` summarises, from which any total, difference or chance follows.

        They are joint: rows of one new group share its effects, and new times of a series are correlated.

        Args:
            data: As for `predict`.
            scale: As for `predict`.
            population: As for `predict`.
            responses: As for `predict`.
            groups: As for `predict`.
            max_draws: The most draws to give, over all chains. By default, as many as make 40 million values.
            read: As for `predict`.

        Returns:
            An array by `chain`, `draw` and `row`. The draws are evenly spaced, and keep their numbers.

        Warns:
            InputWarning: If the rows are so many that the default leaves fewer than 1,000 of the draws.
        """
        import xarray as xr

        from bench.fitting.likelihood import chosen_draws
        from bench.fitting.unseen import unseen_effects

        wanted, usual = _wanted(scale, population, responses, groups), self._draws_for_rows()
        with warning_once(stacklevel=4):
            table = self._table(data, read)
            room = max(_DRAWN_VALUES // len(table), _FEWEST_DRAWS, len(usual.beta))
            most = min(draw_count(usual), room) if max_draws is None else max_draws
            draws, coords = chosen_draws(self._model, self._draws(), most)
            count = draw_count(draws)
            check_memory(count * len(table), f"{count:,} draws of {len(table):,} rows", "Lower max_draws.")
            if max_draws is None and count < min(draw_count(usual), _FEW_DRAWS):
                text = f"With {len(table):,} rows you get {count:,} of the draws. For more, give max_draws."
                warnings.warn(text, InputWarning, stacklevel=2)
            prediction = Prediction(self._model, draws, table, wanted, self._seed)
            if wanted.groups == "new" and not responses:
                values = np.empty((len(table), count))
            else:
                values = unseen_effects(prediction.design, prediction.predictor.draws, table, self._seed)
        with showing_progress("Predicting") as progress:
            fill(values, lambda rows: prediction.values(rows, lambda _: values[rows]), count, progress)
        coords["row"] = self._index(data, len(table)).to_flat_index().to_numpy()
        by_draw = np.moveaxis(values.reshape(len(table), *draws.beta.shape[:2]), 0, -1)
        return xr.DataArray(by_draw, coords, ("chain", "draw", "row"), "response" if responses else "mean")

    def contrast(
        self,
        covariate: str,
        values: Sequence[Any] | None = None,
        by: str | Sequence[str] | None = None,
        data: Any = None,
        scale: str = "response",
        ratio: bool = False,
        groups: str = "fitted",
        *,
        interval: float = 0.95,
        read: Mapping[str, Any] | None = None,
    ) -> "DataFrame":
        """The change in the average prediction over the rows, when a covariate is set to each value in turn.

        Example:
            result.contrast("treated", groups="new")  # a risk difference in the population
            result.contrast("age", [40, 50, 60], by="sex", ratio=True)

        Args:
            covariate: A column that the formula reads. It changes in every term, and in the offset.
            values: Two or more, each of which is set against the first. By default a factor's levels with its
                baseline first, or a number's lower and upper quartiles in the fitted rows.
            by: A column or several. The rows of each of their levels are averaged by themselves.
            data: The rows to average over, which need not have the covariate; by default the fitted rows.
            scale: "response" averages the means, and "link" the linear predictors.
            ratio: Divide, and do not subtract. On the link scale that gives an odds, rate or hazard ratio.
            groups: As for `predict`. With "new" the interval is that of the average over all groups.
            interval: The probability of the central interval.
            read: How to read `data`, if it is a file.

        Returns:
            A data frame of `mean`, `sd`, `lower`, `median`, `upper` and `positive`, the chance of a rise. Its index
            is the columns of `by`, if any, and `contrast`, such as "b against a".

        Raises:
            InputError: For a level that was not fitted, or a value that would put a row in an empty cell.

        Warns:
            InputWarning: If a value puts over a twentieth of the rows outside the data of a curve.
        """
        model, wanted = self._model, _wanted(scale, False, False, groups)
        check_interval(interval)
        if ratio and wanted.link and not has_ratios(link := model.family.link):
            means = "means" if link == IDENTITY else "probabilities"
            raise InputError(f"The {link} link has no ratios. For a ratio of {means}, use scale='response'.")
        draws = self._draws().joint(model)
        with warning_once(stacklevel=4), showing_progress("Contrasting") as progress:
            varied, table = covariate_named(model, covariate), self._table(data, read)
            settings, cells = settings_of(model, varied, values), by_columns(by, table)
            question = Question(model, varied, settings, table, cells, wanted.link, wanted.groups)
            found = question.changes(draws, interval, draws_for_rows(model.rows), bool(ratio), progress)
        return contrast_frame(question, found.ratios if ratio else found.differences)

    def regions(
        self, threshold: float | None = 1, *, term: str | None = None, interval: float = 0.95
    ) -> "DataFrame":
        """Each region of a map: its smoothed ratio, and the chance that this is above a threshold.

        The ratio is the fitted total over the exposure: an SIR if the offset is the log of an expected count, a rate
        if it is that of a population, and otherwise a probability or a mean. For a region without data it is that
        of a row with the covariates at their averages.

        Args:
            threshold: On the ratio's scale. None is the ratio of all the data, such as the national rate.
            term: The map, as "icar(tract)" or "tract", if the formula has several.
            interval: The probability of the central interval.

        Returns:
            A data frame by `region`: the totals `observed`, `fitted` and `exposure`; `raw`, the observed ratio; the
            smoothed `ratio` with its `sd`, `lower`, `median` and `upper`; and `exceeds`.
        """
        import pandas as pd

        model, index = self._model, self._map(term)
        check_interval(interval)
        level = overall_ratio(model) if threshold is None else checked_threshold(threshold)
        if model.family.is_chance and level >= 1:
            text = (
                f"The ratios are probabilities, so none exceeds {level:g}. Give a threshold, or None for the overall "
                f"proportion, {overall_ratio(model):.3g}."
            )
            warnings.warn(text, InputWarning, stacklevel=2)
        with showing_progress("Summing the regions") as progress:
            found = regions_of(model, self._draws_for_rows(), index, level, interval, self._seed, progress)
        return pd.DataFrame(found._asdict(), pd.Index(model.terms[index].row_labels, name="region"))

    def _draws(self) -> Draws:
        if not isinstance(self._outcome.result, Draws):
            name = self._record["config"]["sampler"]["name"]
            raise InputError(f"{name} gives estimates and no draws. For this, fit with a sampler.")
        return self._outcome.result

    def _draws_for_rows(self) -> Parameters:
        return evenly_spaced(self._draws().joint(self._model), draws_for_rows(self._model.rows))[0]

    def _table(self, data: Any, read: Mapping[str, Any] | None) -> Table:
        table = self._model.recipe.table if data is None else as_table(data, read)
        if not len(table):
            raise InputError(f"There are no rows to predict in {table.source}.")
        return table

    def _index(self, data: Any = None, rows: int = 0) -> "Index":
        """That of the rows that were fitted, or of so many rows of other data."""
        import pandas as pd

        if data is not None:
            return data.index if isinstance(data, pd.DataFrame) else pd.RangeIndex(rows)
        whole = (
            pd.RangeIndex(len(self._given.problem.table)) if self._given.index is None else self._given.index
        )
        return whole[self._model.recipe.table.positions]

    def _map(self, wanted: str | None) -> int:
        """The index of a map among the terms."""
        maps = maps_of(self._model)
        found = [index for index, term in maps.items() if wanted in (None, term.name, term.factor)]
        if len({maps[index].factor for index in found}) != 1:
            raise InputError(
                f"Give the map as term, one of: {', '.join(term.name for term in maps.values())}."
            )
        return found[0]


def maps_of(model: Model) -> dict[int, MapTerm]:
    """By their places among the terms. Raises `InputError` if there is none."""
    maps = {index: term for index, term in enumerate(model.terms) if isinstance(term, MapTerm)}
    if not maps:
        raise InputError("The formula has no icar() or bym2() term, so there are no regions.")
    return maps


def _wanted(scale: Any, population: bool, responses: bool, groups: Any) -> Wanted:
    if scale not in ("response", "link"):
        raise InputError(f"Unknown scale {scale!r}. Choose from: response, link.")
    if groups not in GROUPS:
        raise InputError(f"Unknown groups {groups!r}. Choose from: {', '.join(GROUPS)}.")
    if responses and scale == "link":
        raise InputError("A new response has no link scale. Leave out scale='link', or responses=True.")
    if population and groups == "new":
        raise InputError(
            "population=True sets the effects to zero, and groups='new' averages over them. Give one."
        )
    chosen: Groups = "typical" if population else groups
    return Wanted(scale == "link", chosen, bool(responses))


def check_interval(interval: Any) -> None:
    if not isinstance(interval, float) or not 0 < interval < 1:
        raise InputError(f"interval must be a probability such as 0.95, not {interval!r}.")


def checked_threshold(threshold: Any) -> float:
    if isinstance(threshold, bool) or not isinstance(threshold, Real) or not math.isfinite(threshold):
        raise InputError(f"threshold must be a number, not {threshold!r}.")
    return float(threshold)
