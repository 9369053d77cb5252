"""Figures with their uncertainty: means over seeds, ratios and ties."""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

LEAST_SEEDS = 3  # fewer say too little about their own noise to give an interval
TOO_FEW = "too few seeds"


class Number(NamedTuple):
    """A value with an interval or a Monte Carlo error, where it has one, and a remark."""

    value: float
    low: float = math.nan
    high: float = math.nan
    error: float = math.nan
    mark: str = ""
    digits: int = 3  # the significant figures to show


class Ratio(NamedTuple):
    """Its interval is NaN if a side has too few seeds. It is then neither a win, a tie nor a loss."""

    value: float
    low: float
    high: float

    @property
    def replicated(self) -> bool:
        return not math.isnan(self.low)

    @property
    def tie(self) -> bool:
        return self.low <= 1 <= self.high

    @property
    def outcome(self) -> str:
        if not self.replicated:
            return TOO_FEW
        return "tie" if self.tie else "win" if self.value > 1 else "loss"

    def number(self, mark: str = "") -> Number:
        return Number(self.value, self.low, self.high, mark=mark)


def positive(values: Iterable[float]) -> list[float]:
    return [value for value in values if 0 < value < math.inf]


def geometric_mean(values: Iterable[float]) -> float:
    """Of the values that are defined; NaN if none is."""
    logs = [math.log(value) for value in positive(values)]
    return math.exp(fmean(logs)) if logs else math.nan


def _log_reach(values: Sequence[float]) -> float:
    """Half the width of Student's 95% interval for the mean of the logs: t(n - 1) s / sqrt(n)."""
    count = len(values)
    if count < LEAST_SEEDS:
        return math.nan
    return float(stdtrit(count - 1, 0.975) * np.log(values).std(ddof=1) / math.sqrt(count))


def over_seeds(values: Iterable[float], mark: str = "") -> Number:
    """The geometric mean, with a 95% t interval on the log scale if there are enough values."""
    kept = positive(values)
    centre, reach = geometric_mean(kept), math.exp(_log_reach(kept))
    return Number(centre, centre / reach, centre * reach, mark=mark)


def ratio(top: Sequence[float], bottom: Sequence[float]) -> Ratio:
    """The ratio of two geometric means, with Banerjee's 95% interval from each side's own seeds.

    On the log scale its half width is sqrt(r1^2 + r2^2), where r is that of a side's own t interval. For normal logs
    it covers at least 95% of the time whatever the two variances, which Welch's does not with so few seeds.
    """
    reach = math.exp(math.hypot(_log_reach(top), _log_reach(bottom)))
    value = geometric_mean(top) / geometric_mean(bottom)
    return Ratio(value, value / reach, value * reach)


def mean_with_error(values: Sequence[float]) -> Number:
    """The mean of independent values and its standard error."""
    if len(values) < 2:
        return Number(values[0] if values else math.nan)
    centre = fmean(values)
    squares = sum((value - centre) ** 2 for value in values)
    return Number(centre, error=math.sqrt(squares / (len(values) - 1) / len(values)))


def digits_for(value: float, spread: float) -> int:
    """The significant figures that show a value to two figures of its spread: 1,013.25, and not 1,010."""
    if len(positive([abs(value), spread])) < 2:
        return 3
    return min(max(math.floor(math.log10(abs(value))) - math.floor(math.log10(spread)) + 2, 3), 12)


def figures(value: float, digits: int = 3) -> str:
    """A number to a few significant figures, with thousands separators; nothing if it is undefined."""
    if not math.isfinite(value):
        return ""
    rounded = float(f"{value:.{digits}g}")
    if rounded == 0:
        return "0"
    power = math.floor(math.log10(abs(rounded)))
    if not -5 < power < 9:
        return f"{rounded:.{digits - 1}e}"
    return f"{rounded:,.{max(digits - 1 - power, 0)}f}"
