"""`ar1(time)` and `ar1(time, by=g)`: stationary autoregressions of order one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from problems.arrays import AnyArray, Floats, Ints
from problems.building.terms import Built, Site, build_terms
from problems.design.recipe import LevelRecipe, Lines, TermRecipe, as_dates, holds_dates, joint_factor
from problems.errors import InputError
from problems.formula.calls import Calls
from problems.formula.expressions import evaluate
from problems.formula.specs import Product, Spec
from problems.formula.syntax import Node
from problems.model import ContrastTerm, Hyperparameter, Own
from problems.model.term import Predicted
from problems.tables import Table
from problems.tables.cells import warn

_LARGEST_TIME = 2.0**53


@dataclass(frozen=True)
class Ar1Spec(Spec):
    time: Node
    by: str | None

    @classmethod
    def read(cls, calls: Calls, call: Node) -> tuple[Spec, list[Product]]:
        if call.unnamed and (bar := call.unnamed[0]).is_chain("|", "||"):  # glmmTMB's ar1(time + 0 | g)
            time, *_ = *bar.children[0].variables(), "time"
            raise calls.error(
                call, f"Write ar1({time}, by={bar.children[1]}), with the times as whole numbers."
            )
        (time_node,), options = calls.arguments(call, 1, "by")
        return cls(time_node, calls.column(options["by"]) if "by" in options else None), []

    def inputs(self) -> tuple[Sequence[Node], Sequence[str]]:
        return [self.time], [self.by] if self.by else []


class Neighbours(NamedTuple):
    """For each new row: the nearest fitted levels of its series on either side, or -1, and the steps to them."""

    before: Ints
    after: Ints
    steps_before: Ints
    steps_after: Ints


@dataclass(frozen=True, eq=False)
class Ar1Term(ContrastTerm):
    """Each effect has the variance sd^2, and two of one series have the correlation rho^(steps apart).

    A level is a time at which a series has rows; levels are in order of series, and then of time. With r the
    correlation of a level with the one before it, the contrast (u - r u_before) / sqrt(1 - r^2) is an innovation.
    """

    factor: str
    levels: tuple[str, ...]
    codes: Ints
    series: Ints  # (size,)
    times: Ints  # (size,), in steps
    neighbours: Neighbours | None = None  # of new rows

    hyperparameters = (Hyperparameter("rho", -1.0, 1.0),)

    @property
    def kind(self) -> str:
        return "ar1"

    @cached_property
    def gaps(self) -> Ints:
        """The steps from the level before, or 0 at the start of a series."""
        return np.where(np.diff(self.series, prepend=-1) == 0, np.diff(self.times, prepend=0), 0)

    def links(self, own: Own) -> AnyArray:
        """r for each level."""
        distinct, which = self._distinct_gaps
        return (own[0] ** distinct)[..., which] * (self.gaps > 0)

    @cached_property
    def _distinct_gaps(self) -> tuple[Ints, Ints]:
        distinct, which = np.unique(np.maximum(self.gaps, 1), return_inverse=True)
        return distinct, which

    @cached_property
    def contrast_places(self) -> tuple[Ints, ...]:
        return np.arange(self.size), np.arange(self.size) - (self.gaps > 0)

    def contrast_weights(self, own: Own, xp: Any = np) -> tuple[AnyArray, ...]:
        links = self.links(own)
        scale = 1 / xp.sqrt(1 - links**2)
        return scale, -links * scale

    def log_det(self, own: Own, xp: Any = np) -> AnyArray:
        distinct, which = self._distinct_gaps
        counts = np.bincount(which, self.gaps > 0)
        return -(counts * xp.log1p(-(own[0] ** (2 * distinct)))).sum()

    @property
    def dense_size(self) -> int:
        return 0

    def from_white(self, white: AnyArray, own: Own, xp: Any = np) -> AnyArray:
        links = self.links(own)
        return self._accumulated(xp.sqrt(1 - links**2) * white, links, xp)

    def from_white_transposed(self, pull: Floats, own: Own) -> Floats:
        links = self.links(own)
        backwards = self._accumulated(pull[..., ::-1], np.roll(links, -1, axis=-1)[..., ::-1], np)
        return np.sqrt(1 - links**2) * backwards[..., ::-1]

    def to_white(self, effects: Floats, own: Own) -> Floats:
        return self.contrasts(effects, own)

    def _accumulated(self, values: AnyArray, links: AnyArray, xp: Any) -> AnyArray:
        """u[i] = values[i] + links[i] u[i - 1]. Each round doubles the reach, so none loops over the levels."""

        def earlier(array: AnyArray, reach: int) -> AnyArray:
            return xp.concatenate([xp.zeros_like(array[..., :reach]), array[..., :-reach]], axis=-1)

        for power in range(int(np.bincount(self.series).max() - 1).bit_length()):
            values, links = values + links * earlier(values, 2**power), links * earlier(links, 2**power)
        return values

    def layout(self) -> list[AnyArray]:
        return [self.codes, self.gaps]

    # New rows

    def take_rows(self, rows: slice | Ints) -> Self:
        neighbours = self.neighbours and Neighbours(*(each[rows] for each in self.neighbours))
        return replace(self, codes=self.codes[rows], neighbours=neighbours)

    def for_rows(self, source: "SeriesRecipe", table: Table) -> Self:
        series, times = source.series(table), source.steps(table)
        ranks = np.unique(np.append(self.times, times), return_inverse=True)[1]
        keys = np.append(self.series, series) * len(ranks) + ranks  # in order of series, and then of time
        last = np.searchsorted(keys[: self.size], keys[self.size :], side="right") - 1
        before, after = (
            np.where((at >= 0) & (at < self.size) & (self.series[at % self.size] == series), at, -1)
            for at in (last, last + 1)
        )
        neighbours = Neighbours(before, after, times - self.times[before], self.times[after] - times)
        codes = np.where(neighbours.steps_before == 0, before, -1)
        return replace(self, codes=codes, neighbours=neighbours)

    @property
    def is_new_group(self) -> AnyArray:
        assert self.neighbours is not None
        return (self.neighbours.before < 0) & (self.neighbours.after < 0)

    def predicted(self, effects: Floats, covariance: Floats, own: Own) -> Predicted:
        """A new time depends only on its two neighbours, with which it has the correlations a and b."""
        assert self.neighbours is not None
        before, after, steps_before, steps_after = self.neighbours
        a = np.where(before < 0, 0.0, own[0] ** np.abs(steps_before))
        b = np.where(after < 0, 0.0, own[0] ** np.abs(steps_after))
        both = 1 - (a * b) ** 2
        mean = (a * (1 - b**2) * effects[..., before, 0] + b * (1 - a**2) * effects[..., after, 0]) / both
        return Predicted(mean, covariance[..., 0] * (1 - a**2) * (1 - b**2) / both)


@dataclass(frozen=True, eq=False)
class SeriesRecipe(TermRecipe):
    """A row's time is `origin + step * steps`, in its own numbers, or for dates in days or months."""

    time: Node
    groups: LevelRecipe | None
    in_months: bool = False
    origin: int = 0
    step: int = 1

    def series(self, table: Table) -> Ints:
        return np.zeros(len(table), np.int64) if self.groups is None else self.groups.codes(table)

    def steps(self, table: Table) -> Ints:
        values = evaluate(self.time, table)
        if self.in_months:
            values = as_dates(values).astype("datetime64[M]").astype(np.float64)
        steps = (values - self.origin) / self.step
        if len(bad := np.flatnonzero((steps != np.round(steps)) | (np.abs(steps) > _LARGEST_TIME))):
            raise InputError(self._not_whole(values[bad[0]], table.where(int(bad[0]))))
        return steps.astype(np.int64)

    def _not_whole(self, value: float, place: str) -> str:
        name = _name_of(self.time)
        if self.step > 1 or self.in_months:
            return f"The time at {place} is not a whole number of steps from the fitted times of ar1({name})."
        written = f"I(24 * days({name}))" if holds_dates(self.time) else f"I(4 * {name})"
        example = "hours" if holds_dates(self.time) else "quarters"
        return (
            f"The times of ar1({name}) must be whole numbers of steps, or dates, and it has {value:.12g} at {place}. "
            f"Count them in steps, as ar1({written}) does for {example}, or write s({name}) for a curve."
        )

    def lines(self, table: Table) -> Lines:
        values = evaluate(self.time, table)
        labels = [""] if self.groups is None else [key[0] for key in self.groups.keys]
        x = as_dates(values) if holds_dates(self.time) else values
        return Lines(_name_of(self.time), x, self.series(table), labels)


def _name_of(time: Node) -> str:
    return str(time.unnamed[0] if time.is_call("days") else time)


@build_terms.register
def _ar1_term(spec: Ar1Spec, site: Site) -> Built:
    table, time_name = site.table, _name_of(spec.time)
    name = f"ar1({time_name})" + (f":{spec.by}" if spec.by else "")
    groups = LevelRecipe((spec.by,), joint_factor(table, (spec.by,))[1]) if spec.by else None
    recipe = SeriesRecipe(spec.time, groups)
    if holds_dates(spec.time):
        recipe = _in_steps_of_dates(recipe, table)
        unit = "month" if recipe.in_months else "day"
        site.notes.append(f"One step of {name} is {recipe.step} {unit}{'s' * (recipe.step > 1)}.")

    pairs = np.column_stack([recipe.series(table), recipe.steps(table)])
    distinct, first_rows, codes = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
    if len(distinct) < 2:
        raise InputError(f"{name} has one time, so it is only an intercept. Remove it.")
    lines = recipe.lines(table)
    shown = lines.x[first_rows].astype("datetime64[D]" if holds_dates(spec.time) else np.int64)
    levels = tuple(
        f"{lines.labels[series]}:{time}" if spec.by else str(time)
        for series, time in zip(distinct[:, 0], shown, strict=True)
    )
    series, times = np.ascontiguousarray(distinct.T)
    term = Ar1Term(name, site.prior, spec.by or time_name, levels, codes.ravel(), series, times)
    _warn_of_gaps(term, time_name)
    yield term, recipe


def _in_steps_of_dates(recipe: SeriesRecipe, table: Table) -> SeriesRecipe:
    """The step is the longest that reaches every date: in months if all are on the same day of theirs, or its last."""
    days = as_dates(recipe.steps(table).astype(np.float64)).astype("datetime64[D]")
    into_month = [np.unique(each - each.astype("datetime64[M]")) for each in (days, days + 1)]
    in_months = len(into_month[0]) == 1 or not into_month[1].astype(int).any()
    units = (days.astype("datetime64[M]") if in_months else days).astype(np.int64)
    step = max(int(np.gcd.reduce(units - units.min())), 1)
    return replace(recipe, in_months=bool(in_months), origin=int(units.min()), step=step)


def _warn_of_gaps(term: Ar1Term, time: str) -> None:
    common = int(np.gcd.reduce(term.gaps))
    if common == 0:
        warn(f"No series of {term.name} has two times, so the data say nothing of its rho.")
    elif common > 1:
        unsigned = " They cannot tell its sign." if common % 2 == 0 else ""
        warn(
            f"The times of {term.name} are multiples of {common:,} apart, and rho is the correlation over a step of 1."
            f"{unsigned} For steps of {common:,}, count the times in those, as in I(({time} - first) / {common})."
        )
