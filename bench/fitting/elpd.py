"""A leave-one-out result that each ArviZ takes.

`arviz_stats` and ArviZ 1 have one class for it, a dataclass. ArviZ 0.23 has another, a pandas Series with other
names, and its `compare` takes no other. So beside that version a result is both.
"""

import copy
from collections.abc import Callable
from dataclasses import fields
from functools import cache, partial
from typing import Any

import arviz
from arviz_stats.utils import ELPDData

_OLD_NAMES = {  # in the order in which ArviZ 0.23 prints them
    "elpd_loo": "elpd",
    "se": "se",
    "p_loo": "p",
    "n_samples": "n_samples",
    "n_data_points": "n_data_points",
    "warning": "warning",
    "loo_i": "elpd_i",
    "pareto_k": "pareto_k",
    "scale": "scale",
    "good_k": "good_k",
}


class _Deferred:
    """A value that is made when it is first read, or pickled."""

    def __init__(self, make: Callable[[], Any]) -> None:
        self.value = cache(make)

    def __deepcopy__(self, memo: Any) -> "_Deferred":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _Deferred, (partial(copy.copy, self.value()),)


class Loo(ELPDData):
    """Its `log_weights` have a value for each row and draw, so they are made only if they are read."""

    @property
    def log_weights(self) -> Any:
        held = vars(self)["_log_weights"]
        return held.value() if isinstance(held, _Deferred) else held

    @log_weights.setter
    def log_weights(self, value: Any) -> None:
        vars(self)["_log_weights"] = value


def elpd_data(log_weights: Callable[[], Any], **values: Any) -> Any:
    """`values` are the fields of `arviz_stats`' class."""
    result = Loo(**values, log_weights=_Deferred(log_weights))
    return SeriesLoo.of(result) if _IS_OLD else result


_IS_OLD = int(arviz.__version__.partition(".")[0]) < 1
if _IS_OLD:

    class SeriesLoo(arviz.ELPDData, Loo):
        """The Series' items have the old names, and its attributes the new ones."""

        _metadata = ["_name", "_log_weights", *(x.name for x in fields(Loo) if x.name != "log_weights")]  # noqa: RUF012

        __str__ = __repr__ = Loo.__str__

        @classmethod
        def of(cls, result: Loo) -> "SeriesLoo":
            both = cls(
                [getattr(result, name) for name in _OLD_NAMES.values()], list(_OLD_NAMES), dtype=object
            )
            vars(both).update({name: vars(result)[name] for name in cls._metadata[1:]})
            return both

        def __getitem__(self, key: Any) -> Any:
            is_field = isinstance(key, str) and key in Loo.__dataclass_fields__
            return getattr(self, key) if is_field else super().__getitem__(key)

        def copy(self, deep: bool = True) -> "SeriesLoo":
            plain = object.__new__(Loo)
            vars(plain).update({name: vars(self)[name] for name in self._metadata[1:]})
            return self.of(copy.deepcopy(plain) if deep else plain)
