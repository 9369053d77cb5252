"""Reading a formula's left-hand side into responses and trials."""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from problems.design.proportions import counts_from_proportions, for_percentages
from problems.errors import InputError, InputWarning
from problems.formula.expressions import evaluate
from problems.formula.specs import Formula
from problems.formula.syntax import Node
from problems.tables import Table

# YAML and Python turn these spellings into truth values.
_SPELLINGS = {"true": ("yes", "y", "on", "1"), "false": ("no", "n", "off", "0")}

_LARGEST = 1e100  # so that sums of squares are finite


class Response(NamedTuple):
    y: Floats  # (rows,)
    trials: Floats  # (rows,)
    notes: tuple[str, ...] = ()  # on the level taken as success, where that was a choice


@dataclass(frozen=True)
class ResponseSource:
    """A formula's left-hand side and its data. A family chooses the way to read them."""

    formula: Formula
    table: Table
    success: str | None  # the level that the user calls a success

    @property
    def has_trials(self) -> bool:
        return (self.formula.trials or self.formula.failures) is not None

    def refuse_trials(self, family: str) -> None:
        if self.has_trials:
            raise InputError(f"A response with trials needs the binomial family, not {family}.")

    def two_levels(self) -> Response:
        """A response such as 0/1 or no/yes, as zeros and ones."""
        return _two_level(self.formula.response, self.table, self.success)

    def counts(self) -> Response:
        """Whole numbers, zero or more."""
        self._refuse_success("a count")
        y = _counts(self.formula.response, self.table)
        return Response(y=y, trials=np.ones(len(y)))

    def measurements(self) -> Response:
        """Any numbers, if they are not all the same."""
        self._refuse_success("a measurement")
        node = self.formula.response
        y = evaluate(node, self.table)
        largest = int(np.abs(y).argmax())
        if abs(y[largest]) > _LARGEST:
            raise InputError(f"The response {node} is too large at {self.table.where(largest)}. Rescale it.")
        if np.ptp(y) == 0 and not self.formula.offsets:
            raise InputError(
                f"The response {node} is {y[0]:.12g} in every row used, so there is nothing to fit."
            )
        if 0 < abs(y[largest]) < 1 / _LARGEST:
            raise InputError(f"The response {node} is too small. Rescale it.")
        return Response(y=y, trials=np.ones(len(y)))

    def positive_measurements(self) -> Response:
        """`measurements` above zero."""
        response = self.measurements()
        if len(rows := np.flatnonzero(response.y <= 0)):
            raise InputError(
                f"{self.formula.response} is {response.y[rows[0]]:.12g} at {self.table.where(int(rows[0]))}, but "
                f"the gamma family needs a response above zero ({len(rows):,} such rows in all)."
            )
        return response

    def _refuse_success(self, kind: str) -> None:
        if self.success is not None:
            node = self.formula.response
            raise InputError(f"The success option is for a two-level response, and {node} is {kind}.")

    def successes_in_trials(self) -> Response:
        """`y | trials(n)` or `cbind(successes, failures)`."""
        formula, table = self.formula, self.table
        self._refuse_success("a count")
        if formula.trials is not None:
            trials = _counts(formula.trials, table)
            if read := counts_from_proportions(formula.response, formula.trials, trials, table):
                return Response(y=read[0], trials=trials, notes=(read[1],))
        y = self.counts().y
        counted = formula.trials or formula.failures
        assert counted is not None
        trials = _counts(counted, table) + (y if formula.failures else 0)
        if np.any(y > trials):
            row = int(np.argmax(y > trials))
            hint = f" {for_percentages(formula.response, counted)}" if y.max() <= 100 else ""
            raise InputError(
                f"{formula.response} is {y[row]:g} at {table.where(row)}, "
                f"more than its {trials[row]:g} trials ({counted}).{hint}"
            )
        return Response(y=y, trials=trials)


def _counts(node: Node, table: Table) -> Floats:
    values = evaluate(node, table)
    bad = (values < 0) | (values != np.round(values))
    if bad.any():
        row = int(bad.argmax())
        raise InputError(
            f"{node} is {values[row]:.12g} at {table.where(row)}, but a count is a whole number, zero or more."
        )
    return values


def _two_level(node: Node, table: Table, success: str | None) -> Response:
    ones = np.ones(len(table))
    if node.kind == "name" and not (table.is_numeric(node.value) or table.is_digit_text(node.value)):
        with warnings.catch_warnings():  # here Yes, YES and yes are one answer
            warnings.filterwarnings("ignore", ".*taken as different labels", InputWarning)
            codes, labels = table.factor(node.value)
        folded, first, merged = np.unique(
            [x.casefold() for x in labels], return_index=True, return_inverse=True
        )
        codes, levels, keys = merged[codes], [labels[i] for i in first], folded.tolist()
    else:
        values, codes = np.unique(evaluate(node, table), return_inverse=True)
        levels = keys = [f"{value:.12g}" for value in values]
    if len(levels) == 1:
        raise InputError(
            f"The response {node} is {levels[0]!r} in every row used, so there is nothing to fit."
        )
    if len(levels) > 2:
        rare = int(np.bincount(codes).argmin())
        raise InputError(
            f"The response {node} has {len(levels):,} values, not two: {levels[rare]!r} is at "
            f"{table.where(int(np.argmax(codes == rare)))}. For counts use the poisson family, or the "
            f"binomial family with {node} | trials(n)."
        )
    chosen = 1 if success is None else _position(success.strip().casefold(), keys)
    if chosen is None:
        raise InputError(f"The success level {success!r} is not in {node}. Choose from: {', '.join(levels)}.")
    y = (codes == chosen) * ones
    if levels == ["0", "1"] and chosen == 1:
        return Response(y=y, trials=ones)
    note = f"Success is {node} = {levels[chosen]!r}; failure is {levels[1 - chosen]!r}."
    return Response(y=y, trials=ones, notes=(note,))


def _position(wanted: str, keys: list[str]) -> int | None:
    spellings = (wanted, wanted.removesuffix(".0"), *_SPELLINGS.get(wanted, ()))
    return next((keys.index(spelling) for spelling in spellings if spelling in keys), None)
