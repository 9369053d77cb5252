"""Work on every row at every draw, a few rows at a time."""

import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import TypeAlias, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from problems.arrays import Floats
from problems.model import Parameters

Progress: TypeAlias = Callable[[float], None]  # takes the share of the work that is done
_Result = TypeVar("_Result")

_NUMBERS_AT_ONCE = 200_000  # so that a piece stays in the processor's cache
_FEW_PIECES = 20  # are not worth a thread
_MOST_THREADS = 4
_MOST_VALUES, _FEWEST_DRAWS = 100_000_000, 1_000  # rows times draws, unless that leaves too few


def silent(share: float) -> None:
    """The `Progress` that shows nothing."""


def stage(progress: Progress, start: float, end: float) -> Progress:
    """For a part of the work, which lies between those shares of the whole."""
    return lambda share: progress(start + share * (end - start))


def in_pieces(
    work: Callable[[slice], _Result], rows: int, draws: int, progress: Progress = silent
) -> Iterator[tuple[slice, _Result]]:
    """Slices of the rows in order, each with its `work`. The slices do not depend on the number of cores."""

    def quietly(piece: slice) -> _Result:
        with np.errstate(all="ignore"):  # a chain that ran away overflows
            return work(piece)

    step = max(1, _NUMBERS_AT_ONCE // draws)
    pieces = [slice(start, min(start + step, rows)) for start in range(0, rows, step)]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with ExitStack() as stack:
        results: Iterator[_Result] = map(quietly, pieces)
        if cores > 1 and len(pieces) > _FEW_PIECES:
            stack.enter_context(threadpool_limits(1))
            pool = ThreadPoolExecutor(min(cores, _MOST_THREADS))
            stack.callback(pool.shutdown, cancel_futures=True)
            results = pool.map(quietly, pieces)
        for piece, result in zip(pieces, results, strict=True):
            yield piece, result
            progress(piece.stop / rows)


def fill(result: Floats, work: Callable[[slice], Floats], draws: int, progress: Progress = silent) -> Floats:
    """Set each piece of `result`, whose first axis is the rows, to its `work`. No piece waits in memory."""

    def store(piece: slice) -> None:
        result[piece] = work(piece)

    for _ in in_pieces(store, len(result), draws, progress):
        pass
    return result


def draw_count(draws: Parameters) -> int:
    """Of draws with the leading axes (chain, draw)."""
    return draws.beta.shape[0] * draws.beta.shape[1]


def evenly_spaced(draws: Parameters, most: int) -> tuple[Parameters, int]:
    """At most `most` draws over all chains, though one of each, and the step between them."""
    chains, kept = draws.beta.shape[:2]
    step = math.ceil(kept / max(most // chains, 1))
    beta, sd, cor, *effects = (values[:, ::step] for values in (*draws[:3], *draws.effects))
    return Parameters(beta, sd, cor, tuple(effects)), step


def draws_for_rows(fitted_rows: int) -> int:
    """The most draws at which a fit predicts rows. It does not depend on which rows, so that all its answers agree."""
    return max(_FEWEST_DRAWS, _MOST_VALUES // fitted_rows)
