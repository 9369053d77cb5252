"""Packing the stages' conditionals into the flat arrays of `transport.arrays`. There is no statistics here.

The map's dense matrices are nearly always kept in float32. That changes the map a little, and the posterior not at all.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from problems.arrays import Floats
from problems.priors import PriorForm
from samplers.structured.map_fitting.blocks import NO_MATRIX, split_blocks
from samplers.structured.map_fitting.conditional import Conditional, Skew, Typical
from samplers.structured.plan import Kind, Plan, Stage
from samplers.structured.transport.arrays import STAGE, StageMaps
from samplers.structured.transport.icar import IcarArrays
from samplers.structured.transport.priors import scalar_form
from samplers.structured.transport.series import LINK_FIELDS, SeriesArrays
from samplers.structured.vector.matrices import PackedMatrices, Submatrix, pack
from samplers.structured.vector.simd import LANES, aligned
from samplers.structured.vector.sparse import Entries, Packer, joined, pack_sparse

_EDGE_SPACING = 16  # edges that are this far apart in a term's list are visited one after the other
_MOST_SDS = 1e6  # float32 then misplaces a coefficient by under a tenth of one


def pack_stages(
    plan: Plan, conditionals: dict[Stage, Conditional], typical: Typical, packer: Packer
) -> StageMaps:
    """The arrays for `conditionals`, which were fitted at the `typical` theta."""
    records = np.zeros(len(plan.stages), STAGE)
    linear, linear_slope, information, prior_weight = (aligned(plan.length) for _ in range(4))
    prior_weight[:] = 1.0  # padding is a level without data, held at z = 0
    blocks = aligned(sum(stage.stride * stage.width**2 for stage in plan.stages if stage.width > 1))
    matrices: list[Submatrix] = []
    entries: list[Entries] = []
    first_block, precision = 0, _precision_for(conditionals, typical)
    for record, stage in zip(records, plan.stages, strict=True):
        conditional, slots = conditionals[stage], stage.moving_slots
        _describe(record, plan, stage, typical)
        record["skewed"] = conditional.skew is not None
        record["first_block"] = first_block

        linear[slots] = conditional.linear
        linear_slope[slots] = conditional.linear_slope
        prior_weight[slots] = conditional.prior_weight
        if stage.width == 1:
            information[slots] = conditional.information.ravel()
        else:
            own = _level_in_each_lane(stage, conditional.information)
            blocks[first_block : first_block + len(own)] = own
            first_block += len(own)

        dense_cross, sparse_cross = split_blocks(stage, slots, conditional.cross, precision)
        rotation = NO_MATRIX
        if conditional.rotation is not None:
            rotation = Submatrix(values=conditional.rotation, columns=slots, first_row=stage.start)
        matrices += [dense_cross, rotation]
        entries += [sparse_cross, sparse_cross.transposed()]

    forms = [
        PriorForm() if stage.term is None else stage.term.prior.form(stage.term.width)
        for stage in plan.stages
    ]
    packed = pack(matrices, precision)
    return StageMaps(
        stages=records,
        prior_forms=np.array(
            [scalar_form(form, stage.width) for form, stage in zip(forms, plan.stages, strict=True)]
        ),
        beta_precision=plan.model.beta_sd**-2,
        linear=linear,
        linear_slope=linear_slope,
        information=information,
        prior_weight=prior_weight,
        skew=_pack_skew(plan.stages[-1], conditionals[plan.stages[-1]].skew),
        following=_pack_following(plan, conditionals, records),
        fitted_entries=typical.entries,
        information_blocks=blocks,
        matrices=packed,
        sparse_cross=packer.pack(entries),
        icar=_pack_icar(plan, conditionals, records, packed)
        if any(stage.icar for stage in plan.stages)
        else None,
        series=_pack_series(plan, records),
    )


def _precision_for(conditionals: dict[Stage, Conditional], typical: Typical) -> type:
    """float32, unless some coefficient is so many of its conditional sds from zero that rounding it would be felt."""
    for stage, conditional in conditionals.items():
        information = (
            conditional.information.diagonal(axis1=1, axis2=2) + typical.precisions[stage].diagonal()
        )
        if (conditional.linear**2 > _MOST_SDS**2 * information.ravel()).any():
            return np.float64
    return np.float32


def _describe(record: np.void, plan: Plan, stage: Stage, typical: Typical) -> None:
    """Fill in the fields of a STAGE record that say where the stage and its variance are."""
    record["kind"] = stage.kind
    record["start"] = stage.start
    record["stride"] = stage.stride
    record["width"] = stage.width
    record["levels"] = 0 if stage.kind is Kind.SERIES else stage.rank + stage.stride - stage.moving_size
    record["pooled"] = stage.is_pooled
    if stage.term is None:
        record["variance"] = -1
        return
    record["variance"] = record["sd_at"] = plan.length + stage.variance.start
    record["fitted_at"] = typical.variances[stage.variance.start]
    if stage.kind is Kind.SERIES:
        record["log_span"] = stage.log_span
    if pair := plan.tied(stage):
        record["sd_at"], record["share_at"] = (plan.length + part.variance.start for part in pair)
        record["part"] = 1 if stage is pair[0] else -1
        record["fitted_at"] = np.log(typical.covariances[stage].item()) / 2


def _pack_skew(stage: Stage, skew: Skew | None) -> Floats:
    """A flat (field, stride). Padding is a level without data or skew."""
    if skew is None:
        return aligned(0)
    packed = aligned(len(skew) * stage.stride).reshape(len(skew), -1)
    packed[Skew._fields.index("spread_weight")] = 1.0
    packed[:, : stage.size] = skew
    return packed.ravel()


def _pack_following(plan: Plan, conditionals: dict[Stage, Conditional], records: np.ndarray) -> Floats:
    """Join the stages' slopes, and note each stage's ranges in its STAGE record."""
    tables: list[Floats] = []
    for record, stage in zip(records, plan.stages, strict=True):
        if (following := conditionals[stage].following) is not None:
            record["first_slope"] = sum(map(len, tables))
            record["first_change"] = following.first_change
            record["last_change"] = following.first_change + len(following.slopes)
            record["joint"] = following.slopes.shape[1] if stage.term is None else 0
            tables.append(following.slopes.ravel())
    return _joined(tables, np.float64)


def _level_in_each_lane(stage: Stage, blocks: Floats) -> Floats:
    """From (level, width, width) to a flat (vector of levels, width, width, lane), padded with zeros."""
    whole = np.zeros((stage.stride, stage.width**2))
    whole[: stage.size] = blocks.reshape(stage.size, -1)
    return whole.reshape(-1, LANES, stage.width**2).swapaxes(1, 2).ravel()


def _pack_icar(
    plan: Plan, conditionals: dict[Stage, Conditional], records: np.ndarray, matrices: PackedMatrices
) -> IcarArrays:
    """Join the ICAR terms' arrays, and note each term's ranges in its STAGE record."""
    parts: dict[str, list[np.ndarray]] = defaultdict(list)
    ranges = {"edge": parts["edges"], "component": parts["component_sizes"]}
    triangles: list[Entries] = []
    steps = 0
    zero_slot = plan.length + LANES - 1
    for record, stage in zip(records, plan.stages, strict=True):
        term, conditional = stage.icar, conditionals[stage]
        if term is None:
            continue
        for name, arrays in ranges.items():
            record[f"first_{name}"] = sum(map(len, arrays))

        # Neighbouring edges in the list would queue on one region's gradient, so they are spread out.
        spread = np.argsort(np.arange(len(term.edges)) % _EDGE_SPACING, kind="stable")
        island_edges = np.column_stack([stage.start + term.islands, np.full(len(term.islands), zero_slot)])
        parts["edges"].append(np.vstack([stage.start + term.edges[spread], island_edges]))

        # A rotation meets the constraint already: removing the mean only clears its rounding, and has no density.
        sizes = np.bincount(term.component)
        shares = 1 / sizes[term.component] if conditional.shares is None else conditional.shares
        variance = (
            np.full(len(sizes), np.inf) if conditional.total_variance is None else conditional.total_variance
        )
        members = np.argsort(term.component, kind="stable")
        members = members[sizes[term.component[members]] > 1]
        parts["members"].append(stage.start + members)
        parts["component_sizes"].append(sizes[sizes > 1])
        parts["shares"].append(shares[members])
        parts["total_precision"].append(1 / variance[sizes > 1])

        record["first_step"] = steps
        if (triangle := conditional.triangle) is not None:
            rows, columns = triangle.rows, triangle.columns
            triangles.append(Entries(stage.start + rows, stage.start + columns, -triangle.entries))
            parts["upper_steps"].append(steps + triangle.upper_steps[columns])
            parts["lower_steps"].append(steps + triangle.lower_steps[rows])
            steps += int(triangle.lower_steps.max()) + 1  # the longest chain, which is as long either way
        record["last_step"] = steps
        for name, arrays in ranges.items():
            record[f"last_{name}"] = sum(map(len, arrays))
    lower = joined(triangles)
    return IcarArrays(
        edges=_joined(parts["edges"], np.uint32).reshape(-1, 2),
        members=_joined(parts["members"], np.uint32),
        member_ends=_joined([np.zeros(1), *parts["component_sizes"]], np.uint64).cumsum(),
        shares=_joined(parts["shares"], np.float64),
        total_precision=_joined(parts["total_precision"], np.float64),
        upper=pack_sparse(lower.transposed(), _joined(parts["upper_steps"], np.int64), steps, np.float32),
        lower=pack_sparse(lower, _joined(parts["lower_steps"], np.int64), steps, np.float32),
        rough_matrices=matrices._replace(
            values=matrices.values.astype(np.float32, copy=False),
            gathered=matrices.gathered.astype(np.float32),
        ),
    )


def _pack_series(plan: Plan, records: np.ndarray) -> SeriesArrays | None:
    """Join the AR(1) terms' arrays, and note each term's ranges in its STAGE record."""
    slots, before, gap_codes, gaps = (list[np.ndarray]() for _ in range(4))
    for record, stage in zip(records, plan.stages, strict=True):
        if stage.kind is not Kind.SERIES:
            continue
        term, (distinct, codes) = stage.series, np.unique(stage.series.gaps, return_inverse=True)
        order = np.argsort(np.arange(stage.size) - np.searchsorted(term.series, term.series), kind="stable")
        record["first_level"], record["first_gap"] = sum(map(len, slots)), sum(map(len, gaps))
        slots.append(stage.start + order)
        before.append(np.where(term.gaps[order] > 0, stage.start + order - 1, plan.length + LANES - 1))
        gap_codes.append(record["first_gap"] + codes[order])
        gaps.append(distinct)
        record["last_level"], record["last_gap"] = sum(map(len, slots)), sum(map(len, gaps))
    if not slots:
        return None
    return SeriesArrays(
        slots=_joined(slots, np.uint32),
        before=_joined(before, np.uint32),
        gap_codes=_joined(gap_codes, np.uint32),
        gaps=_joined(gaps, np.float64),
        links=np.zeros((sum(map(len, gaps)), LINK_FIELDS)),
    )


def _joined(arrays: list[np.ndarray], dtype: Any) -> np.ndarray:
    """The arrays end to end. Its type does not depend on the model, so one compilation serves all."""
    return np.ascontiguousarray(np.concatenate(arrays), dtype) if arrays else np.empty(0, dtype)
