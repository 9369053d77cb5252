"""A leave-one-out result that each ArviZ takes.

`arviz_stats` and ArviZ 1 have one class for it, a dataclass. ArviZ 0.23 has another, a pandas Series with other
names, and its `compare` takes no other. So beside that version a result is both.
"""

import copy
from collections.abc import Callable
from dataclasses import fields
from functools import cache, partial
from typing import Any, ClassVar

import arviz
import arviz_stats.utils

# Later versions have a class for each kind of score, and earlier ones a field `kind`.
_Base: Any = getattr(arviz_stats.utils, "ELPDDataLOO", arviz_stats.utils.ELPDData)
_FIELDS = [field.name for field in fields(_Base) if field.name != "log_weights"]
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


class Loo(_Base):
    """Its `log_weights` have a value for each row and draw, so they are made only if they are read."""

    @property
    def log_weights(self) -> Any:
        held = vars(self)["_log_weights"]
        return held.value() if isinstance(held, _Deferred) else held

    @log_weights.setter
    def log_weights(self, value: Any) -> None:
        self.__dict__["_log_weights"] = value


def elpd_data(log_weights: Callable[[], Any], **values: Any) -> Any:
    """`values` are the fields of `arviz_stats`' class."""
    kind = {"kind": "loo"} if "kind" in _FIELDS else {}
    result = Loo(**kind, **values, log_weights=_Deferred(log_weights))
    return SeriesLoo.of(result.__dict__) if _IS_OLD else result


_IS_OLD = int(arviz.__version__.partition(".")[0]) < 1
if _IS_OLD:

    class SeriesLoo(arviz.ELPDData, Loo):
        """Its items have both sets of names, as each `compare` makes a data frame of them."""

        _metadata: ClassVar[list[str]] = ["_name", "_log_weights", *_FIELDS]  # what pandas keeps in a pickle

        __str__ = __repr__ = Loo.__str__

        @classmethod
        def of(cls, attributes: dict[str, Any]) -> "SeriesLoo":
            names = _OLD_NAMES | {name: name for name in _FIELDS}
            both = cls([attributes[name] for name in names.values()], list(names), dtype=object)
            both.__dict__.update(attributes)
            return both

        def __getitem__(self, key: Any) -> Any:
            return (
                self.log_weights
                if isinstance(key, str) and key == "log_weights"
                else super().__getitem__(key)
            )

        def copy(self, deep: bool = True) -> "SeriesLoo":
            attributes = {name: vars(self)[name] for name in self._metadata[1:]}
            return self.of(copy.deepcopy(attributes) if deep else attributes)
