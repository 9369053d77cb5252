"""Packing the stages' conditionals into the flat arrays that the kernels read."""

from typing import Any

import numpy as np

from problems.arrays import Floats, Ints
from problems.model import IcarTerm
from problems.priors import PriorForm
from samplers.structured.elimination import Conditional
from samplers.structured.lanes import LANES, aligned
from samplers.structured.panels import Panel, pack
from samplers.structured.plan import Plan, Stage
from samplers.structured.regions import Regions
from samplers.structured.transform import STAGE, Transform

_SPARSE_BELOW = 0.15  # the share of nonzero entries at which compressed rows beat a vectorised product
_NO_PANEL = Panel(np.empty((0, 0)), np.empty(0, dtype=np.int64), 0)


def pack_transform(plan: Plan, conditionals: dict[Stage, Conditional], variances: Floats) -> Transform:
    """The map's matrices are kept in float32. Rounding them changes the map a little, and the density not at all."""
    records = np.zeros(len(plan.stages), STAGE)
    linear, drift, information, weight, skew = (aligned(plan.length) for _ in range(5))
    weight[:] = 1.0  # padding is a level without data, held at z = 0
    blocks = aligned(sum(stage.stride * stage.width**2 for stage in plan.stages if stage.width > 1))
    panels: list[Panel] = []
    entries: list[tuple[Ints, Ints, Floats]] = []
    forms, used = [], 0
    for k, stage in enumerate(plan.stages):
        conditional, term, width = conditionals[stage], stage.term, stage.width
        slots = stage.slots[: stage.free * width]
        linear[slots], drift[slots], weight[slots] = (
            conditional.linear,
            conditional.linear_drift,
            conditional.prior_weight,
        )
        rank = term.rank if isinstance(term, IcarTerm) else stage.size
        variance = -1 if term is None else plan.length + stage.variance.start
        anchor = 0.0 if term is None else variances[stage.variance.start]
        skew[slots], skewed = conditional.skew, np.any(conditional.skew)
        levels = rank + stage.stride - stage.free
        records[k] = (
            stage.kind,
            stage.start,
            stage.stride,
            width,
            levels,
            variance,
            used,
            *(0,) * 6,
            skewed,
            anchor,
        )
        forms.append(PriorForm() if term is None else term.prior.form(width))
        if width == 1:
            information[slots] = conditional.information.ravel()
        else:
            own = np.zeros((stage.stride, width * width))
            own[: stage.size] = conditional.information.reshape(stage.size, -1)
            blocks[used : used + own.size] = own.reshape(-1, LANES, width * width).swapaxes(1, 2).ravel()
            used += own.size
        rotation = conditional.rotation
        panels.append(_cross_panel(stage, slots, conditional, entries))
        panels.append(_NO_PANEL if rotation is None else Panel(rotation, slots, stage.start))

    rows, columns, values = (
        _joined([e[i] for e in entries], t) for i, t in enumerate((np.int64, np.uint32, np.float32))
    )
    order = np.argsort(rows, kind="stable")
    ends = np.searchsorted(rows[order], np.arange(plan.length + 1)).astype(np.uint64)
    return Transform(
        stages=records,
        forms=np.array(forms, dtype=np.float64),
        beta_precision=plan.model.beta_sd**-2,
        linear=linear,
        linear_drift=drift,
        information=information,
        prior_weight=weight,
        skew=skew,
        blocks=blocks,
        panels=pack(panels, np.float32),
        sparse_ends=ends,
        sparse_columns=columns[order],
        sparse_values=values[order],
        regions=_pack_regions(plan, conditionals, records),
    )


def _cross_panel(
    stage: Stage, slots: Ints, conditional: Conditional, entries: list[tuple[Ints, Ints, Floats]]
) -> Panel:
    """The stage's dense dependence on earlier coefficients. What is sparse is added to `entries` instead."""
    dense = []
    for matrix, columns in conditional.cross:
        if not isinstance(matrix, np.ndarray):
            matrix = matrix.tocoo()
            entries.append((slots[matrix.row], columns[matrix.col], -matrix.data))
        elif np.count_nonzero(matrix) < _SPARSE_BELOW * matrix.size:
            row, column = matrix.nonzero()
            entries.append((slots[row], columns[column], -matrix[row, column]))
        else:
            dense.append((matrix, columns))
    if not dense:
        return _NO_PANEL
    columns = np.concatenate([columns for _, columns in dense])
    whole = np.zeros((stage.stride * stage.width, len(columns)), dtype=np.float32)
    whole[slots - stage.start] = -np.hstack([matrix for matrix, _ in dense])
    return Panel(whole, columns, stage.start)  # type: ignore[arg-type]


def _pack_regions(plan: Plan, conditionals: dict[Stage, Conditional], records: np.ndarray) -> Regions:
    parts: dict[str, list[np.ndarray]] = {name: [] for name in Regions._fields}
    counted = {"edge": parts["edges"], "component": parts["member_ends"], "column": parts["order"]}
    for record, stage in zip(records, plan.stages, strict=True):
        term, conditional = stage.term, conditionals[stage]
        if not isinstance(term, IcarTerm):
            continue
        for name, arrays in counted.items():
            record[f"first_{name}"] = sum(map(len, arrays))
        anchored = np.column_stack(
            [stage.start + term.islands, np.full(len(term.islands), plan.length + LANES - 1)]
        )
        # Neighbouring edges in the list would queue on one region's gradient, so they are spread out.
        spread = np.argsort(np.arange(len(term.edges)) % 16, kind="stable")
        parts["edges"].append(np.vstack([stage.start + term.edges[spread], anchored]))
        counts = np.bincount(term.component)
        members = np.argsort(term.component, kind="stable")
        members = members[counts[term.component[members]] > 1]
        shares = 1 / counts[term.component] if conditional.shares is None else conditional.shares
        variance = (
            np.full(len(counts), np.inf) if conditional.total_variance is None else conditional.total_variance
        )
        parts["members"].append(stage.start + members)
        parts["member_ends"].append(counts[counts > 1])
        parts["shares"].append(shares[members])
        parts["total_precision"].append(1 / variance[counts > 1])
        if (triangle := conditional.triangle) is not None:
            parts["order"].append(stage.start + triangle.order)
            parts["column_ends"].append(np.diff(triangle.column_ends))
            parts["rows"].append(stage.start + triangle.rows)
            parts["entries"].append(triangle.entries)
        for name, arrays in counted.items():
            record[f"last_{name}"] = sum(map(len, arrays))
    return Regions(
        edges=_joined(parts["edges"], np.uint32).reshape(-1, 2),
        members=_joined(parts["members"], np.uint32),
        member_ends=_joined([np.zeros(1), *parts["member_ends"]], np.uint64).cumsum(),
        shares=_joined(parts["shares"], np.float64),
        total_precision=_joined(parts["total_precision"], np.float64),
        order=_joined(parts["order"], np.uint32),
        column_ends=_joined([np.zeros(1), *parts["column_ends"]], np.uint64).cumsum(),
        rows=_joined(parts["rows"], np.uint32),
        entries=_joined(parts["entries"], np.float32).reshape(-1, 2),
    )


def _joined(arrays: list[np.ndarray], dtype: Any) -> np.ndarray:
    return np.ascontiguousarray(np.concatenate(arrays), dtype) if arrays else np.empty(0, dtype)
