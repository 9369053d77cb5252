"""The change of variables for correlated intercepts and slopes: a small Cholesky factor for each level.

With P = D + Sigma^-1 = R R' for a level, its effects are u = R^-T (R^-1 b + z). Each lane is one level.
"""

from typing import Any

from problems.arrays import Floats
from samplers.kernels.compile import inlined, subroutine
from samplers.structured.lanes import LANES, add_to, load, log, repeat, sqrt, store, total
from samplers.structured.variances import PRECISION, PRECISION_PULL


def scratch_size(width: int) -> int:
    return (2 * width * width + width) * LANES


@inlined
def _at(first: int, width: int, i: int, j: int) -> int:
    """Entry (i, j) of the matrices, one a lane, that start at `first`."""
    return first + (i * width + j) * LANES


@subroutine
def generate(
    start: int,
    stride: int,
    width: int,
    information: Floats,
    roots: Floats,
    matrices: Floats,
    z: Floats,
    linear: Floats,
    nu: Floats,
    scratch: Floats,
    with_value: bool,
) -> float:
    """Set the term's effects in `nu`, and return the log Jacobian. Leaves R^-1 in `roots`, R^-1 b in `linear`."""
    jacobian = repeat(0.0)
    for level in range(0, stride, LANES):
        first, here = level * width * width, start + level
        for i in range(width):
            for j in range(i + 1):
                entry = load(information, _at(first, width, i, j)) + matrices[PRECISION, i, j]
                for k in range(j):
                    entry -= load(scratch, _at(0, width, i, k)) * load(scratch, _at(0, width, j, k))
                if j < i:
                    store(scratch, _at(0, width, i, j), entry * load(roots, _at(first, width, j, j)))
                else:
                    store(roots, _at(first, width, i, i), 1.0 / sqrt(entry))
            diagonal = load(roots, _at(first, width, i, i))
            if with_value:
                jacobian += log(diagonal)
            for j in range(i):
                entry = repeat(0.0)
                for k in range(j, i):
                    entry -= load(scratch, _at(0, width, i, k)) * load(roots, _at(first, width, k, j))
                store(roots, _at(first, width, i, j), entry * diagonal)
        for i in range(width - 1, -1, -1):
            store(linear, here + i * stride, _row_times(roots, first, width, i, linear, here, stride))
        for j in range(width):
            entry = repeat(0.0)
            for i in range(j, width):
                entry += load(roots, _at(first, width, i, j)) * (
                    load(linear, here + i * stride) + load(z, here + i * stride)
                )
            store(nu, here + j * stride, entry)
    return total(jacobian)


@inlined
def _row_times(roots: Floats, first: int, width: int, i: int, vector: Floats, here: int, stride: int) -> Any:
    entry = repeat(0.0)
    for j in range(i + 1):
        entry += load(roots, _at(first, width, i, j)) * load(vector, here + j * stride)
    return entry


@subroutine
def pull_back(
    start: int,
    stride: int,
    width: int,
    roots: Floats,
    matrices: Floats,
    z: Floats,
    linear: Floats,
    nu: Floats,
    pull: Floats,
    z_pull: Floats,
    scratch: Floats,
) -> float:
    """Add the normal prior to the gradient `pull` in u, and carry that to z, to b (in `pull`) and to Sigma^-1.

    Returns the prior's exponent. With a = R^-1 pull and w = R^-1 b, the gradient in P is -R^-T M R^-1,
    where M = a w' + I / 2 + the lower triangle of z a' with its diagonal halved.
    """
    sums, column = width * width * LANES, 2 * width * width * LANES
    for i in range(sums, column, LANES):
        store(scratch, i, repeat(0.0))
    exponent = repeat(0.0)
    for level in range(0, stride, LANES):
        first, here = level * width * width, start + level
        for i in range(width):
            effect, shrinkage = load(nu, here + i * stride), repeat(0.0)
            for j in range(width):
                shrinkage -= load(nu, here + j * stride) * matrices[PRECISION, i, j]
                add_to(scratch, _at(sums, width, i, j), 0.5 * effect * load(nu, here + j * stride))
            add_to(pull, here + i * stride, shrinkage)
            exponent += 0.5 * effect * shrinkage
        for i in range(width):
            store(z_pull, here + i * stride, _row_times(roots, first, width, i, pull, here, stride))
        for i in range(width):
            a, noise = load(z_pull, here + i * stride), load(z, here + i * stride)
            for j in range(width):
                entry = a * load(linear, here + j * stride)
                if j < i:
                    entry += noise * load(z_pull, here + j * stride)
                elif j == i:
                    entry += 0.5 * (noise * a + 1.0)
                store(scratch, _at(0, width, i, j), entry)
        for j in range(width):
            for i in range(width):  # column j of M R^-1
                entry = repeat(0.0)
                for k in range(j, width):
                    entry += load(scratch, _at(0, width, i, k)) * load(roots, _at(first, width, k, j))
                store(scratch, column + i * LANES, entry)
            for i in range(width):
                entry = repeat(0.0)
                for k in range(i, width):
                    entry += load(roots, _at(first, width, k, i)) * load(scratch, column + k * LANES)
                add_to(scratch, _at(sums, width, i, j), entry)
            entry = repeat(0.0)
            for i in range(j, width):
                entry += load(roots, _at(first, width, i, j)) * load(z_pull, here + i * stride)
            store(pull, here + j * stride, entry)
    for i in range(width):
        for j in range(width):
            matrices[PRECISION_PULL, i, j] = -total(load(scratch, _at(sums, width, i, j)))
    return total(exponent)
