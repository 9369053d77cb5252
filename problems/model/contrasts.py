"""Terms whose effects depend on each other a priori."""

from abc import abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from problems.arrays import AnyArray, Floats, Ints, take
from problems.model.term import LevelTerm, Own

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class ContrastTerm(LevelTerm):
    """A term with one sd, whose log prior is -|R u|^2 / (2 sd^2): R's rows are a few *contrasts*, and Q = R'R.

    A new kind needs only `contrast_places` and `contrast_weights`, and `zero_sums` if it is constrained. The other
    methods then work on dense matrices, so a large term should give faster ones.

    Here effects are flat, of shape (..., size). Methods that take `xp` can be traced by JAX.

    Attributes:
        is_independent: Whether R is the identity.
    """

    is_independent: ClassVar[bool] = False

    @property
    @abstractmethod
    def contrast_places(self) -> tuple[Ints, ...]:
        """The effects that each contrast reads: its first, its second and so on, each of shape (contrasts,)."""

    @abstractmethod
    def contrast_weights(self, own: Own, xp: Any = np) -> tuple[AnyArray, ...]:
        """What multiplies those effects, each broadcasting to (..., contrasts)."""

    def contrasts(self, effects: AnyArray, own: Own, xp: Any = np) -> AnyArray:
        """R u."""
        pairs = zip(self.contrast_places, self.contrast_weights(own, xp), strict=True)
        return sum(weights * take(effects, places) for places, weights in pairs)

    def structure(self, own: Own = ()) -> "csr_array":
        from scipy.sparse import csr_array

        places = self.contrast_places
        count = len(places[0])
        weights = np.concatenate([np.broadcast_to(each, count) for each in self.contrast_weights(own)])
        rows = np.tile(np.arange(count), len(places))
        root = csr_array((weights, (rows, np.concatenate(places))), shape=(count, self.size))
        structure = csr_array(root.T @ root)
        structure.sort_indices()
        return structure

    @property
    def rank(self) -> int:
        return self.zero_sums.rank

    def as_start(self, effects: Floats) -> Floats:
        return self.zero_sums.expand(self.zero_sums.reduce(effects))

    def rows_from(self, effects: AnyArray, xp: Any = np) -> AnyArray:
        """`predict`, for flat effects."""
        return take(effects, self.codes)

    @cached_property
    def transposed_design(self) -> "csr_array":
        return self.design().T.tocsr()

    # The map from standard normals, u = E w with w of shape (..., rank)

    @property
    def dense_size(self) -> int:
        """The side of the dense matrix that this map needs, or 0."""
        return self.size

    def from_white(self, white: AnyArray, own: Own, xp: Any = np) -> AnyArray:
        """E w."""
        upper = xp.swapaxes(self._root(own, xp), -1, -2)
        return xp.linalg.solve(upper, white[..., None])[..., 0] @ self._allowed

    def from_white_transposed(self, pull: Floats, own: Own) -> AnyArray:
        """E' pull."""
        return np.linalg.solve(self._root(own, np), (pull @ self._allowed.T)[..., None])[..., 0]

    def to_white(self, effects: Floats, own: Own) -> Floats:
        """The inverse of `from_white`."""
        return ((effects @ self._allowed.T)[..., None, :] @ self._root(own, np))[..., 0, :]

    def log_det(self, own: Own, xp: Any = np) -> AnyArray:
        return 2 * xp.log(xp.diagonal(self._root(own, xp))).sum() if own else 0.0

    def colour(self, white: Floats, own: Own = ()) -> Floats:
        return self.from_white(white.T, own).T

    @cached_property
    def _allowed(self) -> Floats:
        """Orthonormal rows that span the effects which meet the constraints."""
        return self.zero_sums.expand(np.eye(self.rank)).T

    def _root(self, own: Own, xp: Any) -> AnyArray:
        """The lower Cholesky factor of Q in that basis."""
        each = self.contrasts(self._allowed, tuple(xp.asarray(value)[..., None] for value in own), xp)
        return xp.linalg.cholesky(each @ xp.swapaxes(each, -1, -2))
