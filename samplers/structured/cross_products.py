"""What a Gaussian response allows: its sites are its likelihood, so the rows need to be summed only once (S24)."""

import numpy as np

from samplers.structured.map_fitting.blocks import NO_MATRIX, pack_quadratic
from samplers.structured.map_fitting.information import Information, information_of
from samplers.structured.map_fitting.sites import Sites
from samplers.structured.plan import Plan
from samplers.structured.rows import Rows
from samplers.structured.vector.layout import Tiles
from samplers.structured.vector.matrices import pack
from samplers.structured.vector.quadratic import CrossProducts, Quadratic
from samplers.structured.vector.simd import aligned
from samplers.structured.vector.sparse import Packer, joined

# Rough costs in a gradient, beside that of looking up one number.
_DENSE_COST = 0.3  # of a number that is read in order
_SCATTER_COST = 2.0  # of adding to a scattered entry


def unit_information(rows: Rows) -> Information:
    """H = C'C and c = C'y, which are those of (S3) when sigma is 1."""
    return information_of(rows, Sites(precision=np.ones(len(rows.y)), linear=rows.y - rows.offset))


def no_cross_products() -> CrossProducts:
    """For a likelihood that is always found from its rows."""
    nothing = Quadratic(
        linear=np.empty(0),
        dense=pack([NO_MATRIX], np.float64),
        first_mirrored=1,
        sparse=Packer().pack([joined([])]),
    )
    return CrossProducts(quadratic=nothing, diagonal=np.empty(0), squares=np.inf)


def cross_products(plan: Plan, rows: Rows, unit: Information, tiles: Tiles) -> CrossProducts:
    """The `unit` information, packed. There are none if the `tiles` are quicker, as with few rows in each level."""
    quadratic = pack_quadratic(plan, rows, unit, Packer())
    if not _is_quicker(quadratic, tiles):
        return no_cross_products()
    diagonal = aligned(len(quadratic.linear))
    diagonal[rows.dense_slots] = unit.dense.diagonal()
    for stage, own in unit.own.items():
        diagonal[stage.slots] = own.diagonal(axis1=1, axis2=2).ravel()
    return CrossProducts(
        quadratic=quadratic, diagonal=diagonal, squares=float(np.square(rows.y - rows.offset).sum())
    )


def _is_quicker(quadratic: Quadratic, tiles: Tiles) -> bool:
    sparse = quadratic.sparse
    by_products = (
        2 * _DENSE_COST * quadratic.dense.values.size + sparse.columns.size + _SCATTER_COST * sparse.rows.size
    )
    look_ups = tiles.crossed_cells.size + tiles.effect_slots.size
    in_order = tiles.data.size + tiles.constant.values.size
    return by_products < 2 * _DENSE_COST * in_order + (1 + _SCATTER_COST) * look_ups
