"""Sparse products in bands, against dense ones."""

import numpy as np
import pytest

from samplers.kernels.compile import hot_kernel
from samplers.kernels.reference import Reference
from samplers.structured.vector.bands import lay_out
from samplers.structured.vector.simd import LANES
from samplers.structured.vector.sparse import Entries, Packer, multiply_sparse


@hot_kernel
def _multiply(matrices, which, source, target):
    multiply_sparse(matrices, which, source, target)


def uneven_entries(rng, count, size):
    """A few rows have most of the entries, and some entries share a place."""
    rows = (size * rng.random(count) ** 4).astype(np.int64)
    return Entries(rows=rows, columns=rng.integers(size, size=count), values=rng.standard_normal(count))


@pytest.mark.parametrize(
    ("counts", "size"), [([1], 1), ([0], 5), ([0, 40, 0, 3], 30), ([5000, 17], 300), ([900, 900], 70_000)]
)
def test_each_packed_matrix_gives_its_own_product(counts, size):
    rng = np.random.default_rng(1)
    matrices = [uneven_entries(rng, count, size) for count in counts]
    packed, source = Reference(Packer().pack(matrices)), rng.standard_normal(size)
    for which, (rows, columns, values) in enumerate(matrices):
        target = np.ones(size)
        _multiply(packed, which, source, target)
        np.testing.assert_allclose(target, 1 + np.bincount(rows, values * source[columns], size), atol=1e-11)


def test_a_packer_is_not_misled_by_an_earlier_matrix_with_as_many_entries():
    """The rows are consecutive too, so most bands are added as one vector."""
    rng, packer, rows = np.random.default_rng(3), Packer(), np.arange(3, 53)
    first, other = rng.integers(60, size=(2, 50))
    for columns in (first, first, other):
        values, source, target = rng.standard_normal(50), rng.standard_normal(60), np.zeros(60)
        packed = packer.pack([Entries(rows, columns, values)])
        _multiply(Reference(packed), 0, source, target)
        assert packed.first_rows.tolist() == [3, 19, 35, -1]
        np.testing.assert_allclose(target, np.bincount(rows, values * source[columns], 60))


def test_a_lane_of_a_band_holds_one_run_and_a_band_one_group():
    rng = np.random.default_rng(2)
    counts, groups = rng.geometric(0.1, 200), np.sort(rng.choice([0, 2, 3], 200))
    bands, run = lay_out(counts, 8, groups, 4), np.repeat(np.arange(200), counts)
    tile, lane = np.divmod(bands.places, LANES)
    band = np.repeat(np.arange(len(bands.heights)), bands.heights)[tile]
    assert len(set(bands.places)) == counts.sum()
    assert bands.heights.max() == 8
    np.testing.assert_array_equal(run[bands.firsts[band * LANES + lane]], run)
    np.testing.assert_array_equal(np.searchsorted(bands.ends, band, side="right") - 1, groups[run])
