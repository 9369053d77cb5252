"""A fitted model's design for rows that it has not seen, and for groups that it has not."""

from contextlib import suppress
from dataclasses import replace
from typing import Literal, TypeAlias, get_args

import numpy as np

from problems.design.recipe import LevelRecipe, TermRecipe, offset_in
from problems.errors import InputError
from problems.formula.specs import Formula, GroupSpec
from problems.model import GroupTerm, LevelTerm, Model, Parameters, Term
from problems.predict.settings import Setting
from problems.tables import Table
from problems.tables.cells import warn

# Whose effects a prediction has: each row's own group's, zeros, or those of groups that were not fitted.
Groups: TypeAlias = Literal["fitted", "typical", "new"]
GROUPS: tuple[Groups, ...] = get_args(Groups)


def with_rows(model: Model, table: Table, new_groups: bool = False) -> Model:
    """The model's design for new rows, for prediction. An unseen group has code -1; there is no response.

    With `new_groups` every group is unseen. A map, and a series that all rows share, stay as they were fitted.
    """
    recipe = model.recipe
    refuse_missing(table, columns_needed(recipe.formula, new_groups))
    terms = tuple(
        _for_new_groups(model, term, source, table) if new_groups else term.for_rows(source, table)
        for term, source in zip(model.terms, recipe.terms, strict=True)
    )
    return replace(
        model,
        y=np.full(len(table), np.nan),
        trials=np.ones(len(table)),
        offset=offset_in(recipe.formula, table) / model.units.spread,
        fixed=recipe.fixed.matrix(table),
        terms=terms,
        fingerprint="",
    )


def columns_needed(formula: Formula, new_groups: bool) -> list[str]:
    """Those that `with_rows` reads. New groups need no labels."""
    if not new_groups:
        return formula.predictors()
    specs = (replace(spec, factors=()) if isinstance(spec, GroupSpec) else spec for spec in formula.specs)
    return replace(formula, specs=tuple(specs)).predictors()


def refuse_missing(table: Table, names: list[str]) -> None:
    for name in names:
        missing = table.missing(name)
        if missing.any():
            raise InputError(f"The column {name!r} has no value at {table.where(int(missing.argmax()))}.")


def group_columns(model: Model, term: LevelTerm, source: TermRecipe) -> tuple[str, ...]:
    """The columns whose labels say which of a term's groups a row is in."""
    if isinstance(source, LevelRecipe):
        return source.factors
    is_labelled = any(term.factor in spec.inputs()[1] for spec in model.recipe.formula.specs)
    return (term.factor,) if is_labelled else ()


def _for_new_groups(model: Model, term: Term, source: TermRecipe, table: Table) -> Term:
    if isinstance(term, GroupTerm):
        assert isinstance(source, LevelRecipe) and source.columns is not None
        return replace(term, codes=np.full(len(table), -1), values=source.columns.matrix(table))
    if isinstance(term, LevelTerm):
        unseen = ["new " + max(term.levels, key=len)]
        cells = {name: Table.from_columns({name: unseen}) for name in group_columns(model, term, source)}
        with suppress(InputError):  # a term that can have no new level refuses it
            return term.for_rows(source, Setting("", cells).applied_to(table))
    return term.for_rows(source, table)


def without_groups(model: Model) -> Model:
    """The model less its terms with levels, whose columns new rows then need not have."""
    recipe = model.recipe
    kept = [index for index, term in enumerate(model.terms) if not term.has_levels]
    specs = tuple(spec for spec in recipe.formula.specs if not spec.has_levels)
    recipe = replace(
        recipe, formula=replace(recipe.formula, specs=specs), terms=tuple(recipe.terms[i] for i in kept)
    )
    return replace(model, terms=tuple(model.terms[i] for i in kept), recipe=recipe)


def draws_without_groups(model: Model, draws: Parameters) -> Parameters:
    """The whole model's draws as those of `without_groups`."""
    kept = [index for index, term in enumerate(model.terms) if not term.has_levels]
    sds = [model.sd_slices[i].start for i in kept] + [model.dispersion_index] * model.family.has_dispersion
    effects = tuple(draws.effects[i] for i in kept)
    return Parameters(draws.beta, draws.sd[..., sds], draws.cor[..., :0], effects)


def warn_of_unseen(design: Model, table: Table) -> None:
    levelled = (term for term in design.terms if isinstance(term, LevelTerm) and term.codes.min() < 0)
    for factor, is_new in {term.factor: term.is_new_group for term in levelled}.items():
        if len(unseen := np.flatnonzero(is_new)):
            warn(
                f"The level of {factor!r} at {table.where(int(unseen[0]))} was not fitted ({len(unseen):,} "
                f"such rows in all). It is predicted as a new group."
            )
