"""Packing blocks of H for the kernels: each as a dense product or as a list of entries, whichever is quicker."""

from typing import Any

import numpy as np

from problems.arrays import Floats, Ints
from samplers.structured.map_fitting.conditional import CrossBlock
from samplers.structured.map_fitting.information import DENSE, Information
from samplers.structured.plan import Plan, Stage
from samplers.structured.rows import Rows
from samplers.structured.vector.matrices import Submatrix, pack
from samplers.structured.vector.quadratic import Quadratic
from samplers.structured.vector.simd import LANES, aligned
from samplers.structured.vector.sparse import Entries, Packer, joined

NO_MATRIX = Submatrix(values=np.empty((0, 0)), columns=np.empty(0, dtype=np.int64), first_row=0)

_SPARSE_BELOW = 0.2  # the share of nonzero entries at which a list of them beats a dense product


def split_blocks(
    stage: Stage, slots: Ints, blocks: list[CrossBlock], dtype: Any
) -> tuple[Submatrix, Entries]:
    """Minus the `blocks`, whose rows are these `slots`: the dense ones side by side, and the others' entries."""
    dense, sparse = [], []
    for block in blocks:
        if not isinstance(block.matrix, np.ndarray):
            listed = block.matrix.tocoo()
            kept = np.flatnonzero(listed.data)
            row, column, values = listed.row[kept], listed.col[kept], listed.data[kept]
        elif np.count_nonzero(block.matrix) < _SPARSE_BELOW * block.matrix.size:
            row, column = block.matrix.nonzero()
            values = block.matrix[row, column]
        else:
            dense.append(block)
            continue
        sparse.append(Entries(rows=slots[row], columns=block.slots[column], values=-values))
    if not dense:
        return NO_MATRIX, joined(sparse)
    columns = np.concatenate([block.slots for block in dense])
    whole: np.ndarray = np.zeros((stage.stride * stage.width, len(columns)), dtype=dtype)
    whole[slots - stage.start] = -np.hstack([block.matrix for block in dense])
    return Submatrix(values=whole, columns=columns, first_row=stage.start), joined(sparse)


def pack_quadratic(plan: Plan, rows: Rows, information: Information, packer: Packer) -> Quadratic:
    """H and c, before any elimination, and without the sparse block that the last stage `can_lend` (S25)."""
    linear = aligned(plan.length + LANES)
    linear[rows.dense_slots] = information.linear[DENSE]
    matrices = [
        Submatrix(
            values=-information.dense[np.searchsorted(rows.dense_slots, stage.slots)],
            columns=rows.dense_slots,
            first_row=stage.start,
        )
        for stage in plan.stages
        if stage not in rows.indexed
    ]
    first_mirrored, entries = len(matrices), []
    for stage, own in information.own.items():
        linear[stage.slots] = information.linear[stage]
        blocks = [
            CrossBlock(matrix=matrix, slots=rows.dense_slots if part is DENSE else part.slots)
            for (later, part), matrix in information.cross.items()
            if later is stage
        ]
        dense, sparse = split_blocks(stage, stage.slots, blocks, np.float64)
        matrices.append(dense)
        entries.append(_own_entries(stage, own))
        if not (stage is plan.stages[-1] and plan.can_lend):
            entries += [sparse, sparse.transposed()]
    return Quadratic(
        linear=linear,
        dense=pack(matrices, np.float64),
        first_mirrored=first_mirrored,
        sparse=packer.pack([joined(entries)]),
    )


def _own_entries(stage: Stage, own: Floats) -> Entries:
    """Minus a stage's diagonal block, given level by level as (size, width, width)."""
    by_level = stage.slots.reshape(stage.size, stage.width)
    return Entries(
        rows=np.repeat(stage.slots, stage.width),
        columns=np.repeat(by_level, stage.width, axis=0).ravel(),
        values=-own.ravel(),
    )
