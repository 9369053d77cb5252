"""What every penalised term provides.

A term's effects u are an array of shape (size, width). Flattened row by row, they add `term.design() @ u` to the
linear predictor, and have the prior precision `kron(term.structure(own), inverse(Sigma))` wherever they meet the
term's constraints. Sigma is the term's covariance, of shape (width, width), and `own` holds its other hyperparameters.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np

from problems.arrays import AnyArray, Floats, Ints
from problems.errors import InputError
from problems.model.zero_sums import ZeroSums
from problems.priors import VariancePrior
from problems.tables import Table

if TYPE_CHECKING:
    from scipy.sparse import csr_array  # slow to import, and a fit may not need it

# A value for each of a term's `hyperparameters`: a number or, for many draws at once, an array of shape (..., 1).
Own: TypeAlias = tuple[AnyArray, ...]

_FURTHEST = 30.0  # on the free scale. A little further, a value would round to the end of its range.


class Hyperparameter(NamedTuple):
    """A parameter of a term's structure. Its place in its range has the prior Beta(a, b).

    Samplers move its *free* coordinate, the log odds of that place.
    """

    name: str
    lower: float
    upper: float
    a: float = 1.0
    b: float = 1.0

    def value(self, free: AnyArray, xp: Any = np) -> AnyArray:
        return self.lower + (self.upper - self.lower) / (1 + xp.exp(-xp.clip(free, -_FURTHEST, _FURTHEST)))

    def free(self, value: AnyArray) -> AnyArray:
        return np.log(value - self.lower) - np.log(self.upper - value)

    def log_prior(self, free: AnyArray, xp: Any = np) -> AnyArray:
        """The log density of the free coordinate, up to a constant."""
        return -self.a * xp.logaddexp(0.0, -free) - self.b * xp.logaddexp(0.0, free)

    def draw(self, rng: np.random.Generator) -> float:
        return self.lower + (self.upper - self.lower) * rng.beta(self.a, self.b)


class Predicted(NamedTuple):
    """Given its fitted effects, what a term adds to each new row is normal. Each broadcasts to (..., rows)."""

    mean: Floats
    variance: Floats | float = 0.0


@dataclass(frozen=True, eq=False)
class Term(ABC):
    """Unless it says otherwise, a term has one column of independent effects, and no hyperparameter but its sd.

    Attributes:
        has_levels: Whether it is a `LevelTerm`. Their effects can be many, so a run stores fewer of their draws;
            and a prediction for the population leaves them out.
    """

    name: str
    prior: VariancePrior

    has_levels: ClassVar[bool] = False
    hyperparameters: ClassVar[tuple[Hyperparameter, ...]] = ()

    @property
    @abstractmethod
    def kind(self) -> str:
        """What a run's record calls it, and an adapter's `terms`."""

    # Its design

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of rows of its effects."""

    @property
    def width(self) -> int:
        return 1

    @abstractmethod
    def predict(self, effects: Floats) -> Floats:
        """What effects of shape (..., size, width) add to the linear predictor, of shape (..., rows)."""

    @abstractmethod
    def design(self) -> "csr_array":
        """`predict` as a matrix, of shape (rows, size * width)."""

    @abstractmethod
    def row_columns(self) -> list[AnyArray]:
        """Arrays of shape (rows,). Two rows that agree in all of them have the same design."""

    @abstractmethod
    def take_rows(self, rows: slice | Ints) -> Self:
        """The same term for some of the data's rows."""

    @abstractmethod
    def for_rows(self, source: Any, table: Table) -> Self:
        """The same term for new rows. `source` is the recipe that was built with it."""

    def predicted(self, effects: Floats, covariance: Floats, own: Own) -> Predicted:
        """`predict` for the term of `for_rows`, some of whose rows may need effects that were not fitted."""
        return Predicted(self.predict(effects))

    def layout(self) -> list[AnyArray]:
        """For the model's fingerprint: what ties its effects to the rows and to each other, beyond its covariates."""
        return []

    def average_information(self, weights: Floats) -> Floats:
        """The diagonal blocks of Z'WZ, averaged over the rows of its effects, of shape (width, width)."""
        return np.full((1, 1), (weights @ self.design().power(2)).mean())

    # Its prior

    @cached_property
    def zero_sums(self) -> ZeroSums:
        """Its constraints."""
        return ZeroSums(np.arange(self.size))

    @property
    def rank(self) -> int:
        """The number of free rows of effects: the prior density carries det(Sigma)^(-rank / 2)."""
        return self.size

    def structure(self, own: Own = ()) -> "csr_array":
        """Q, the prior precision between its rows of effects when Sigma is I, of shape (size, size)."""
        from scipy.sparse import eye_array

        return eye_array(self.size, format="csr")

    def log_det(self, own: Own, xp: Any = np) -> AnyArray:
        """That of Q where the constraints hold, up to a constant."""
        return 0.0

    def colour(self, white: Floats, own: Own = ()) -> Floats:
        """Effects from the prior when Sigma is I, given standard normals of shape (rank, width)."""
        return white

    def as_start(self, effects: Floats) -> Floats:
        """Independent effects, moved to where its prior has mass."""
        return effects

    def own_at(self, free: AnyArray, xp: Any = np) -> Own:
        """Its hyperparameters at free coordinates of shape (..., hyperparameters)."""
        return tuple(each.value(free[..., k, None], xp) for k, each in enumerate(self.hyperparameters))

    def own_log_prior(self, free: AnyArray, xp: Any = np) -> AnyArray:
        """The log density of those free coordinates, up to a constant."""
        return sum(each.log_prior(free[..., k], xp) for k, each in enumerate(self.hyperparameters))

    # How it is reported

    @property
    def sd_labels(self) -> tuple[str, ...]:
        return (self.name,)

    @property
    def cor_labels(self) -> tuple[str, ...]:
        """Those of the correlations in Sigma."""
        return ()

    @property
    def cor_names(self) -> tuple[str, ...]:
        """The headline names of its entries in `Parameters.cor`: its correlations, or its hyperparameters."""
        own = (f"{each.name}[{self.name}]" for each in self.hyperparameters)
        return (*(f"cor[{label}]" for label in self.cor_labels), *own)

    def by_level(self, effects: Floats) -> Floats:
        """Effects of shape (..., size, width) as they are stored and shown: by `row_labels` and `column_labels`."""
        return effects

    @property
    def row_labels(self) -> tuple[str, ...] | tuple[int, ...]:
        return tuple(range(self.size))

    @property
    def column_labels(self) -> tuple[str, ...]:
        return (self.name,)

    def effects_to_data_units(self) -> Floats:
        """Of shape (width, width): a row of its effects in the data's units is this times the row."""
        return np.eye(1)


class LevelTerm(Term):
    """A term with effects for each level of a factor: row i gains `level_values[i] @ by_level(u)[codes[i]]`.

    Attributes:
        factor: The factor's name.
        levels: Its labels.
        codes: Each row's level, of shape (rows,). In a new row, -1 is a level that was not fitted.
    """

    has_levels = True

    if TYPE_CHECKING:  # each subclass has these as fields, in an order of its own

        @property
        def factor(self) -> str: ...
        @property
        def levels(self) -> tuple[str, ...]: ...
        @property
        def codes(self) -> Ints: ...

    @property
    def size(self) -> int:
        return len(self.levels)

    @property
    def row_labels(self) -> tuple[str, ...]:
        return self.levels

    @property
    def level_values(self) -> Floats:
        """Of shape (rows, columns)."""
        return np.ones((len(self.codes), 1))

    @property
    def is_new_group(self) -> AnyArray:
        """Which new rows have nothing to do with any effect that was fitted."""
        return self.codes < 0

    def predict(self, effects: Floats) -> Floats:
        return np.einsum("...nq,nq->...n", self.by_level(effects)[..., self.codes, :], self.level_values)

    def level_design(self) -> "csr_array":
        """The design of `by_level`'s effects, flattened."""
        from scipy.sparse import csr_array

        values = self.level_values
        rows, count = values.shape
        columns = self.codes[:, None] * count + np.arange(count)
        row_starts = np.arange(rows + 1) * count
        return csr_array(
            (values.flatten(), columns.ravel(), row_starts), shape=(rows, len(self.levels) * count)
        )

    def design(self) -> "csr_array":
        return self.level_design()

    def row_columns(self) -> list[AnyArray]:
        return [self.codes, *self.level_values.T]

    def take_rows(self, rows: slice | Ints) -> Self:
        return replace(self, codes=self.codes[rows])  # type: ignore[call-arg]

    def for_rows(self, source: Any, table: Table) -> Self:
        """By default a level that was not fitted is an error."""
        codes = source.codes(table)
        if codes.min() < 0:
            raise InputError(self._unknown_level(table.where(int(codes.argmin()))))
        return replace(self, codes=codes)  # type: ignore[call-arg]

    def _unknown_level(self, place: str) -> str:
        return f"The level at {place} was not fitted, so {self.name} has no effect for it."

    def layout(self) -> list[AnyArray]:
        return [self.codes]
