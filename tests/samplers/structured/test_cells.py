"""Columns that many rows share are worked on once, and the likelihood is still that of every row."""

import numpy as np
import pytest
from support.models import model_of
from support.structured import large_table

from samplers.kernels.compile import hot_kernel
from samplers.kernels.reference import Reference
from samplers.structured.geometry import prepare
from samplers.structured.vector.layout import scratch_for
from samplers.structured.vector.likelihood import VALUE, log_likelihood
from samplers.structured.vector.simd import LANES

pytestmark = pytest.mark.xdist_group("structured")


@hot_kernel
def _whole_pass(tiles, scratch, nu, gradient):
    return log_likelihood(tiles, scratch, None, nu, gradient, VALUE)


def design_of(prepared):
    """C, with a column for each slot."""
    rows = prepared.rows
    design = np.zeros((len(rows.y), prepared.plan.length + LANES))
    design[:, rows.dense_slots] = rows.dense
    for stage, (codes, values) in rows.indexed.items():
        for k, covariate in enumerate(values.T):
            design[np.arange(len(codes)), stage.slots_of(codes, k)] = covariate
    return design


@pytest.mark.parametrize(
    ("terms", "varying", "look_ups"),
    [
        ("x + s(age, k=12) + s(year, k=12)", 1, 1),
        ("x + s(age, k=12) + (1 | a)", 1, 1),
        ("s(x, k=12)", 13, 0),
        ("x + of_b + (1 | a) + (1 | b)", 1, 1),
        ("binary + (1 | a) + (1 + binary | b)", 0, 1),
        ("x + (1 + x | a) + (1 + x | b) + (1 | year)", 1, 3),
    ],
)
def test_shared_columns_leave_the_rows_and_the_likelihood_stays(terms, varying, look_ups):
    prepared = prepare(model_of(f"count ~ {terms}", table=large_table()))
    tiles, rows, design = prepared.tiles, prepared.rows, design_of(prepared)
    assert (len(tiles.varying_slots), len(tiles.crossed_cells)) == (varying, look_ups)

    nu = 0.2 * np.random.default_rng(1).standard_normal(design.shape[1]) / (1 + np.abs(design).max(axis=0))
    gradient = np.full_like(nu, np.nan)
    value = _whole_pass(Reference(tiles), Reference(scratch_for(tiles)), nu, gradient)
    eta = rows.offset + design @ nu
    assert value == pytest.approx(rows.y @ eta - rows.trials @ np.exp(eta), rel=1e-12)
    np.testing.assert_allclose(gradient, (rows.y - rows.trials * np.exp(eta)) @ design, rtol=1e-10, atol=1e-8)
