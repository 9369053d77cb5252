"""Dense matrices that read chosen entries of one vector and add to a range of another."""

from typing import Any, NamedTuple

import numpy as np

from problems.arrays import Floats, Ints
from samplers.kernels.compile import subroutine
from samplers.structured.lanes import LANES, aligned, load, padded, repeat, store, total

_ABREAST = 4  # columns taken at once, in separate sums, which hides the latency of each


class Panel(NamedTuple):
    """target[start : start + len(matrix)] += matrix @ source[columns]."""

    matrix: Floats
    columns: Ints
    start: int


class Panels(NamedTuple):
    """Several panels, packed for the kernels."""

    values: np.ndarray  # (chunk of rows, column, lane), padded with zeros
    columns: np.ndarray
    table: Ints  # for each panel: offset in values, offset in columns, columns, start, padded rows
    gathered: Floats  # scratch, so each thread needs its own


def pack(panels: list[Panel], dtype: Any) -> Panels:
    counts = [-(-len(panel.columns) // _ABREAST) * _ABREAST for panel in panels]
    values = aligned(
        sum(padded(len(panel.matrix)) * n for panel, n in zip(panels, counts, strict=True)), dtype
    )
    columns = np.zeros(sum(counts), np.uint32)
    table, offset, first = [], 0, 0
    for (matrix, used, start), count in zip(panels, counts, strict=True):
        rows = padded(len(matrix)) * (count > 0)
        if count:
            whole = np.zeros((rows, count), dtype)
            whole[: len(matrix), : len(used)] = matrix
            values[offset : offset + whole.size] = whole.reshape(-1, LANES, count).swapaxes(1, 2).ravel()
            columns[first : first + count] = used[-1]
            columns[first : first + len(used)] = used
        table.append((offset, first, count, start, rows))
        offset, first = offset + count * rows, first + count
    return Panels(values, columns, np.array(table), np.zeros(max(counts)))


@subroutine
def multiply(panels: Panels, which: int, source: Floats, target: Floats) -> None:
    values, columns, table, gathered = panels
    at, first, count, start = table[which, 0], table[which, 1], table[which, 2], table[which, 3]
    for c in range(count):
        gathered[c] = source[columns[np.uint64(first + c)]]
    for row in range(start, start + table[which, 4], LANES):
        one, two, three, four = load(target, row), repeat(0.0), repeat(0.0), repeat(0.0)
        for c in range(0, count, _ABREAST):
            one += load(values, at) * gathered[np.uint64(c)]
            two += load(values, at + LANES) * gathered[np.uint64(c + 1)]
            three += load(values, at + 2 * LANES) * gathered[np.uint64(c + 2)]
            four += load(values, at + 3 * LANES) * gathered[np.uint64(c + 3)]
            at += _ABREAST * LANES
        store(target, row, (one + two) + (three + four))


@subroutine
def multiply_transposed(panels: Panels, which: int, target_pull: Floats, source_pull: Floats) -> None:
    values, columns, table, _ = panels
    offset, first, count, start = table[which, 0], table[which, 1], table[which, 2], table[which, 3]
    for c in range(0, count, _ABREAST):
        one, two, three, four = repeat(0.0), repeat(0.0), repeat(0.0), repeat(0.0)
        at = offset + c * LANES
        for row in range(start, start + table[which, 4], LANES):
            pull = load(target_pull, row)
            one += load(values, at) * pull
            two += load(values, at + LANES) * pull
            three += load(values, at + 2 * LANES) * pull
            four += load(values, at + 3 * LANES) * pull
            at += count * LANES
        for k, sums in enumerate((one, two, three, four)):
            source_pull[columns[np.uint64(first + c + k)]] += total(sums)
