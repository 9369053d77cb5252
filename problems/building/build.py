"""From a problem and its priors to a model."""

from collections import Counter
from dataclasses import replace

import numpy as np

from problems.building.exposure import unexposed_note, unexposed_rows
from problems.building.fingerprint import fingerprint
from problems.building.priors import with_priors
from problems.building.problem import Problem
from problems.building.regions import component_intercepts
from problems.building.terms import Site, build_terms
from problems.design.baselines import baseline_notes
from problems.design.columns import design_columns
from problems.design.recipe import Recipe, offset_in
from problems.design.response import ResponseSource
from problems.errors import InputError
from problems.families import DispersedFamily, family_named
from problems.formula.settling import settled_formula, unsettled_formula
from problems.formula.specs import Formula, IcarSpec
from problems.model import Model
from problems.priors import Priors
from problems.tables import Table


def build_model(problem: Problem, priors: Priors | None = None) -> Model:
    """The model of a problem. Raises `InputError` for any fault in its formula, data, graph or priors."""
    priors = priors or Priors()
    family = family_named(problem.family, problem.link)
    table, notes = _complete_rows(problem.table, unsettled_formula(problem.formula, problem.table))
    formula, date_notes = settled_formula(problem.formula, problem.table, table)
    if (unexposed := unexposed_rows(formula, table, family, problem.success)).any():
        notes.append(unexposed_note(unexposed, formula, table))
        table = table.take(~unexposed)
        formula, date_notes = settled_formula(problem.formula, problem.table, table)
    response = family.read_response(ResponseSource(formula, table, problem.success))
    for spec in formula.specs:
        if isinstance(spec, IcarSpec) and spec.intercepts:
            added = component_intercepts(spec, problem, table)
            formula = replace(formula, fixed=tuple(dict.fromkeys([*formula.fixed, *added])))
    columns, fixed = design_columns(table, formula.intercept, formula.fixed)

    site, sources = Site(problem, formula, table, priors.variance, fixed.shape[1], [], []), []
    for spec in formula.specs:
        for term, source in list(build_terms(spec, site)):
            site.built.append(term)
            sources.append(source)
    if not site.built and not columns.atoms:
        raise InputError("The formula has nothing to estimate.")

    offset = offset_in(formula, table)
    recipe = Recipe(formula, table, columns, tuple(sources))
    notes += [*response.notes, *date_notes, *site.notes, *baseline_notes(problem.formula, recipe)]
    as_read = Model(
        family=family.for_responses(response.y),
        y=response.y,
        trials=response.trials,
        offset=offset,
        fixed=fixed,
        fixed_names=columns.names,
        to_data_units=columns.to_data_units,
        beta_sd=priors.beta_sd,
        terms=tuple(site.built),
        recipe=recipe,
        fingerprint="",
        notes=tuple(notes),
    )
    _check_names(as_read)
    units = family.units(response.y, offset, formula.intercept)
    y = (response.y - units.centre) / units.spread
    model = with_priors(replace(as_read, y=y, offset=offset / units.spread, units=units), priors)
    return replace(model, fingerprint=fingerprint(model, response.y, priors.conditional_means))


def _check_names(model: Model) -> None:
    for name, count in Counter([*model.fixed_names, *(f"sd[{label}]" for label in model.sd_labels)]).items():
        if count > 1:
            raise InputError(
                f"Two terms of the formula both give the parameter {name!r}. Remove or rename one."
            )
    family = model.family
    if isinstance(family, DispersedFamily) and (name := family.dispersion_name) in model.fixed_names:
        raise InputError(
            f"The column {name!r} has the name of the {family.name} family's dispersion. Write I({name}), or rename it."
        )


def _complete_rows(table: Table, formula: Formula) -> tuple[Table, list[str]]:
    missing = {name: table.missing(name) for name in formula.variables()}
    dropped = np.zeros(len(table), dtype=bool)
    for mask in missing.values():
        dropped |= mask
    counts = ", ".join(f"{name}: {mask.sum():,}" for name, mask in missing.items() if mask.any())
    if dropped.all():
        raise InputError(
            f"No row of {table.source} has every value that the formula uses ({counts or 'no rows'})."
        )
    if not dropped.any():
        return table, []
    return table.take(~dropped), [
        f"Dropped {dropped.sum():,} of {len(table):,} rows for missing values ({counts})."
    ]
