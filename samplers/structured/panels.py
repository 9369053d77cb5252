"""Dense matrices that read chosen entries of one vector and add to a range of another."""

from typing import Any, NamedTuple

import numpy as np

from problems.arrays import Floats, Ints
from samplers.kernels.compile import elementwise
from samplers.structured.lanes import LANES, aligned, load, padded, repeat, store, total


class Panel(NamedTuple):
    """target[start : start + len(matrix)] += matrix @ source[columns]."""

    matrix: Floats
    columns: Ints
    start: int


class Panels(NamedTuple):
    """Several panels, packed for the kernels."""

    values: np.ndarray  # column by column, each padded
    columns: np.ndarray
    table: Ints  # for each panel: offset in values, offset in columns, columns, start, padded rows


def pack(panels: list[Panel], dtype: Any) -> Panels:
    values = aligned(sum(padded(len(p.matrix)) * len(p.columns) for p in panels), dtype)
    table, offset, first = [], 0, 0
    for matrix, columns, start in panels:
        count, rows = len(columns), padded(len(matrix))
        values[offset : offset + count * rows].reshape(count, rows)[:, : len(matrix)] = matrix.T
        table.append((offset, first, count, start, rows))
        offset, first = offset + count * rows, first + count
    return Panels(values, np.concatenate([p.columns for p in panels]).astype(np.uint32), np.array(table))


@elementwise
def multiply(panels: Panels, which: int, source: Floats, target: Floats) -> None:
    values, columns, table = panels
    offset, first, count, start, rows = (
        table[which, 0], table[which, 1], table[which, 2], table[which, 3], table[which, 4],
    )  # fmt: skip
    if count == 0:
        return
    for row in range(0, rows, LANES):
        even, odd = load(target, start + row), repeat(0.0)  # two sums hide the latency of each
        for c in range(0, count - 1, 2):
            even += load(values, offset + c * rows + row) * source[columns[np.uint64(first + c)]]
            odd += load(values, offset + (c + 1) * rows + row) * source[columns[np.uint64(first + c + 1)]]
        if count % 2:
            even += load(values, offset + (count - 1) * rows + row) * source[columns[first + count - 1]]
        store(target, start + row, even + odd)


@elementwise
def multiply_transposed(panels: Panels, which: int, target_pull: Floats, source_pull: Floats) -> None:
    values, columns, table = panels
    offset, first, start, rows = table[which, 0], table[which, 1], table[which, 3], table[which, 4]
    for c in range(table[which, 2]):
        inner = repeat(0.0)
        for row in range(0, rows, LANES):
            inner += load(values, offset + c * rows + row) * load(target_pull, start + row)
        source_pull[columns[np.uint64(first + c)]] += total(inner)
