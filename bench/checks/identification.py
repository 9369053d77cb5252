"""The check `identification`: terms that the data cannot inform. It needs no draws, so it comes before them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bench.checks.groupings import ROUNDING, Grouping, groupings
from bench.checks.vague import is_vague
from bench.checks.wording import dispersion_name, in_formula, listed, term_text
from bench.record.format import Finding
from problems.arrays import Floats
from problems.design.mostly_zero import least_squares
from problems.model import GroupTerm, Model, Term

# `Grouping.replicates` that tell a term from the rows' noise: for binary responses, and beside a dispersion.
_FEWEST_BINARY_REPLICATES, _FEWEST_REPLICATES = 20, 5
_SHARE_OF_ROWS = 0.2  # replicates below this share of the rows are few; small data sets have few of anything
_FEWEST_REPEATS = 30  # so many rows do not all repeat their level's response by chance
_FAR = 20.0  # sds from zero, beyond which a covariate's slope is an intercept in all but name


class Gap(NamedTuple):
    """A finding of this check.

    Attributes:
        terms: Those whose sds no other prior would let the data decide.
        unbounded: Whether the posterior is all but improper, so that no length of run would converge.
    """

    finding: Finding
    terms: tuple[Term, ...]
    unbounded: bool


def gaps_in(model: Model) -> list[Gap]:
    """At most one finding for each grouping, and then those for the other terms."""
    found = list(_saturated(model))
    for grouping in groupings(model):
        rules = (_unreplicated, _repeated_response, _same_grouping, _constant_slope, _far_slope, _dependent)
        if gap := next((gap for rule in rules for gap in rule(model, grouping)), None):
            found.append(gap)
    explained = [term for gap in found for term in gap.terms]
    return found + [gap for term in model.terms if term not in explained for gap in _in_fixed(model, term)]


def _gap(subject: str, message: str, terms: tuple[Term, ...], separates: bool = False) -> Gap:
    """`separates` says that ever larger effects of the terms fit binary responses no worse."""
    finding = Finding(check="identification", subject=subject, message=message)
    return Gap(finding, terms, unbounded=separates and any(is_vague(term.prior) for term in terms))


def _is_binary(model: Model) -> bool:
    return model.family.is_chance and model.trials.max() <= 1


def _saturated(model: Model) -> Iterator[Gap]:
    if model.family.has_dispersion and len(model.fixed_names) == model.rows:
        name = dispersion_name(model)
        message = (
            f"There are as many fixed effects as rows, so no residual is left to inform {name}, and its prior "
            "decides every interval. Remove some fixed effects from the formula."
        )
        yield _gap(name, message, model.terms)


def _unreplicated(model: Model, grouping: Grouping) -> Iterator[Gap]:
    """Effects that cannot be told from the rows' own noise. For counts without a dispersion they can."""
    binary = _is_binary(model)
    if not (binary or model.family.has_dispersion) or model.rows > 2 * grouping.size * len(grouping.columns):
        return
    fewest = _FEWEST_BINARY_REPLICATES if binary else _FEWEST_REPLICATES
    single = model.rows == grouping.size
    if not (binary and single) and grouping.replicates() >= min(fewest, _SHARE_OF_ROWS * model.rows):
        return
    factor = grouping.factor
    if model.rows - grouping.size < _SHARE_OF_ROWS * model.rows:
        cause = f"{'Every' if single else 'Nearly every'} level of {factor} has one row"
        remedy = f"Remove {listed(map(term_text, grouping.terms))} from the formula."
    else:
        cause = f"The levels of {factor} have no more rows than random effects"
        remedy = f"Keep only (1 | {in_formula(factor)}) for it in the formula."
    if binary:
        follows = (
            "a binary response cannot tell their effects from chance. The prior alone decides their sd, and "
            "with it the size of every coefficient"
        )
    else:
        follows = (
            f"their effects can hardly be told from the variation that {dispersion_name(model)} describes. "
            "The data inform the total, and the priors decide how it is shared"
        )
    yield _gap(factor, f"{cause}, so {follows}. {remedy}", grouping.terms, separates=binary and single)


def _repeated_response(model: Model, grouping: Grouping) -> Iterator[Gap]:
    """A response that belongs to the levels, and was copied to their rows."""
    if not (_is_binary(model) or model.family.has_dispersion) or not np.ptp(model.y):
        return
    repeats = model.rows - grouping.size
    if grouping.has_intercept and repeats >= _FEWEST_REPEATS and grouping.is_constant_within(model.y):
        message = (
            f"The response is the same in all the rows of each level of {grouping.factor}, so the levels' "
            "effects can fit it perfectly, and the priors decide the estimates. Keep one row of each level, "
            f"and remove {listed(map(term_text, grouping.terms))} from the formula."
        )
        yield _gap(grouping.factor, message, grouping.terms, separates=_is_binary(model))


def _same_grouping(model: Model, grouping: Grouping) -> Iterator[Gap]:
    for place, term in enumerate(grouping.terms):
        for earlier in grouping.terms[:place]:
            if set(earlier.columns) & set(term.columns):
                message = (
                    f"{earlier.factor} and {term.factor} divide the rows into the same groups, so the data inform "
                    "only the sum of their variances, and the priors decide how it is shared. "
                    f"Remove {term_text(min(term, earlier, key=lambda t: t.width))} from the formula."
                )
                yield _gap(term.factor, message, (earlier, term))


def _slopes(grouping: Grouping) -> Iterator[tuple[GroupTerm, str, Floats]]:
    for term in grouping.terms:
        for name, values in zip(term.columns, term.values.T, strict=True):
            if name != "Intercept":
                yield term, name, values


def _constant_slope(model: Model, grouping: Grouping) -> Iterator[Gap]:
    """Without an intercept or a correlation, such a slope only gives the levels unequal sds, which is sound."""
    constant = [
        name
        for term, name, values in _slopes(grouping)
        if (grouping.has_intercept or term.width > 1) and grouping.is_constant_within(values)
    ]
    if constant:
        factor, names = grouping.factor, listed(constant)
        message = (
            f"No level of {factor} has more than one value of {names}, so no level shows a slope of its own, "
            f"and the priors largely decide the sds and correlations for {factor}. Keep {names} among the fixed "
            f"effects, and remove it from the term for {factor}, as in (1 | {in_formula(factor)})."
        )
        yield _gap(f"{constant[0]}|{factor}", message, grouping.terms)


def _far_slope(model: Model, grouping: Grouping) -> Iterator[Gap]:
    """A slope that is independent of the intercept is not centred, as with (year || site)."""
    for term, name, values in _slopes(grouping):
        if grouping.has_intercept and abs(values.mean()) > _FAR * values.std():
            factor = in_formula(term.factor)
            slope = in_formula(name) if name in model.recipe.formula.variables() else name
            centred = f"({slope} | {factor}), or centre the covariate, as in (scale({slope}) || {factor})"
            message = (
                f"The values of {name} lie far from zero, and its slopes by {term.factor} are independent of the "
                f"intercepts at {name} = 0. Such slopes shift whole levels as the intercepts do, so the data can "
                f"hardly tell the two apart, and neither sd means what it seems to. Write {centred}."
            )
            yield _gap(term.name, message, ())


def _dependent(model: Model, grouping: Grouping) -> Iterator[Gap]:
    if grouping.patterns_are_dependent():
        factor = in_formula(grouping.factor)
        message = (
            f"Different sds and correlations for {grouping.factor} describe these data equally well, so the "
            "priors choose between them. This happens when two terms overlap, or when two levels of a factor "
            f"with slopes never meet in one group. Keep one term for it, with fewer slopes, such as (1 | {factor})."
        )
        yield _gap(grouping.factor, message, grouping.terms)


def _in_fixed(model: Model, term: Term) -> Iterator[Gap]:
    """A column of effects that the fixed effects can reproduce: then they reproduce a random one."""
    if term.rank > len(model.fixed_names):
        return
    probes = np.random.default_rng(0).standard_normal((term.size, 1)) * np.eye(term.width)[:, None, :]
    targets = term.predict(probes).T  # (rows, width)
    weights = least_squares(model.fixed, targets)
    misses = ((targets - model.fixed @ weights) ** 2).sum(axis=0) / (targets**2).sum(axis=0)
    column = int(misses.argmin())
    if misses[column] < ROUNDING:
        used = np.abs(weights[:, column]) > 1e-6 * np.abs(weights[:, column]).max()
        names = listed(name for name, is_used in zip(model.fixed_names, used, strict=True) if is_used)
        message = (
            f"The fixed effects {names} can already fit whatever sd[{term.sd_labels[column]}] describes, so the "
            "prior alone decides that sd, and makes those fixed effects far too uncertain. "
            f"Remove either {term_text(term)} or those fixed effects, an intercept aside, from the formula."
        )
        yield _gap(term.name, message, (term,))
