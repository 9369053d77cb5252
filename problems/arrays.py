"""Array types, and a few operations, that are used throughout."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]

# A NumPy or JAX array, in code that takes the array module as its `xp` argument.
AnyArray: TypeAlias = Any


def totals(codes: Ints, values: Floats) -> Floats:
    """The sum of the values for each code from 0 up."""
    return np.bincount(codes, values).astype(np.float64, copy=False)


def times(matrix: Floats, vector: AnyArray, xp: Any = np) -> AnyArray:
    """`matrix @ vector`. JAX then stores the transpose, whose long rows suit the product and its gradient."""
    return xp.matmul(vector, matrix.T)


def take(values: AnyArray, codes: Ints) -> AnyArray:
    """`values[..., codes]`, at no cost where each row has its own level, as merged rows often do."""
    length = getattr(getattr(values, "type", values), "shape", values.shape)[-1]  # PyTensor's is in its type
    in_order = len(codes) == length and np.array_equal(codes, np.arange(len(codes)))
    return values if in_order else values[..., codes]


def add_by_code(codes: Ints, values: AnyArray, size: int, xp: Any = np) -> AnyArray:
    """Sum the rows of `values`, of shape (..., n, width), that share a code."""
    if xp is not np:
        return xp.zeros((*values.shape[:-2], size, values.shape[-1])).at[..., codes, :].add(values)
    if values.ndim == 2 and values.size:
        return np.column_stack([np.bincount(codes, column, size) for column in values.T])
    total = np.zeros((*values.shape[:-2], size, values.shape[-1]))
    np.add.at(np.moveaxis(total, -2, 0), codes, np.moveaxis(values, -2, 0))
    return total
