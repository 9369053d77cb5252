"""Contrasts as data frames, and as the text under a summary."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from bench.fitting.progress import showing_progress
from bench.record.text import aligned
from bench.running.execute import Outcome
from problems.arrays import Floats
from problems.errors import InputError
from problems.model import Model, Parameters
from problems.predict.contrasts import Question, if_possible, settings_of
from problems.predict.covariates import covariate_named
from problems.predict.curves import basis_dependent, smooth_sources
from problems.predict.pieces import draw_count, draws_for_rows
from problems.predict.settings import against_the_first
from problems.tables import Table
from samplers.interface import Draws

if TYPE_CHECKING:
    from pandas import DataFrame
    from xarray import Dataset

_STYLES = {"mean": ".4g", "sd": ".3g", "lower": ".4g", "upper": ".4g", "positive": ".3f"}
_HEADINGS = {"lower": "q025", "upper": "q975"}  # as in the summary


def by_columns(by: Any, table: Table) -> tuple[str, ...]:
    names = [] if by is None else [by] if isinstance(by, str) else by
    if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
        raise InputError(f"by must be a column's name or a list of them, not {by!r}.")
    return tuple(dict.fromkeys(table.resolve(name) for name in names))


def contrast_frame(question: Question, summaries: dict[str, Floats]) -> "DataFrame":
    """A row for each cell and change."""
    import pandas as pd

    changes = against_the_first(question.settings)
    index = pd.Index(changes, name="contrast")
    if question.by:
        keys = [(*cell, change) for cell in question.cells[1] for change in changes]
        index = pd.MultiIndex.from_tuples(keys, names=[*question.by, "contrast"])
    return pd.DataFrame({name: values.ravel() for name, values in summaries.items()}, index)


def contrasts_text(labels: Sequence[str], summaries: Sequence[dict[str, Floats]]) -> str:
    """An aligned table of 95% intervals, with a label for each of all the summaries' entries in turn."""
    columns = [
        [_HEADINGS.get(key, key), *(format(x, style) for each in summaries for x in each[key].ravel())]
        for key, style in _STYLES.items()
    ]
    return aligned([["contrast", *labels]], columns)


def asked_for(model: Model, requests: Sequence[Sequence[str]]) -> list[Question]:
    """From the command line: each request is a covariate and perhaps its values. A fault is found before sampling."""
    questions: dict[str, Question] = {}
    for name, *values in requests:
        covariate = covariate_named(model, name)
        if covariate.name in questions:
            raise InputError(f"--contrast has {name} twice. Give all its values after one.")
        question = Question(
            model, covariate, settings_of(model, covariate, values or None), model.recipe.table
        )
        question.check()
        questions[covariate.name] = question
    return list(questions.values())


def answered(outcome: Outcome, questions: Sequence[Question]) -> dict[str, "Dataset"]:
    """By covariate, as fitted.nc holds them. A point estimate has none."""
    from bench.storage.fitted_answers import contrast_dataset

    model, result, found = outcome.model, outcome.result, {}
    for question in questions:
        if isinstance(result, Draws):
            with showing_progress("Contrasting") as progress:
                draws, most = result.joint(model), draws_for_rows(model.rows)
                found[question.covariate.name] = contrast_dataset(question, draws, most, progress)
    return found


def asked_text(contrasts: Mapping[str, "Dataset"]) -> str:
    if not contrasts:
        return "There are no contrasts, as a point estimate has no draws. For them, fit with a sampler."
    labels = [
        f"{name}: {change}, {measure}"
        for name, found in contrasts.items()
        for measure in found["measure"].values
        for change in found["change"].values
    ]
    summaries = [{key: found[key].values for key in _STYLES} for found in contrasts.values()]
    quantity = next(iter(contrasts.values())).attrs["quantity"]
    return f"Changes in the {quantity}, averaged over all rows:\n{contrasts_text(labels, summaries)}"


def curves_text(model: Model, draws: Parameters | None) -> str:
    """What the marks in a summary mean, and how far apart the curves of a `by` are. Empty if nothing is marked."""
    if not basis_dependent(model):
        return ""
    text = "* Part of a curve or surface: it depends on the basis, and means nothing alone."
    if draws is None:
        return text
    labels, summaries, table = [], [], model.recipe.table
    sources = [source for source in smooth_sources(model).values() if not source.is_cyclic]
    for node in dict.fromkeys(source.by.node for source in sources if source.by is not None):
        with if_possible():
            covariate = covariate_named(model, node.variables()[0])
            settings = covariate.usual_settings(table)
            question = Question(model, covariate, settings, table, link=True, groups="typical")
            summaries.append(question.changes(draws, 0.95, draw_count(draws), ratios=False).differences)
            labels += [f"{covariate.name}: {change}" for change in against_the_first(settings)]
    if not labels:
        return text
    return f"{text}\n\nAveraged over all rows, on the link scale:\n{contrasts_text(labels, summaries)}"
