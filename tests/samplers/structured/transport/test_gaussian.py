"""A Gaussian likelihood from its cross-products, against the same from its rows."""

import numpy as np
import pytest
from support.models import model_of
from support.structured import large_table, warmed

from samplers.structured.cross_products import no_cross_products

pytestmark = pytest.mark.xdist_group("structured")


def by_both(chain):
    """The density and its gradient at the chain's position: as the sampler finds them, and then from the rows."""
    target = chain.geometry.target
    own = chain.evaluate(), chain.state.gradient.copy()
    used_products = bool(target.work.pushed_counts[0])
    target.work.pushed_counts[0] = False
    chain.geometry.target = target._replace(family=target.family._replace(products=no_cross_products()))
    return used_products, own, (chain.evaluate(), chain.state.gradient.copy())


@pytest.mark.parametrize(
    ("terms", "lends"),
    [
        ("x + s(x, k=8) + s(age, k=8)", False),
        ("x + (1 | a) + (1 | b)", True),
        ("x + (1 + x | a) + (1 + x | b) + offset(binary)", True),
        ("x + (1 + x | block/a)", True),
    ],
)
def test_cross_products_give_the_density_of_the_rows(terms, lends):
    chain = warmed(model_of(f"height ~ {terms}", "gaussian", table=large_table()))
    chain.state.position[:] += 0.5 * chain.prepared.moving  # away from the sigma of the fit
    assert chain.geometry.target.work.pushed.any() == lends
    used_products, (value, gradient), (row_value, row_gradient) = by_both(chain)
    assert used_products
    assert value == pytest.approx(row_value, abs=1e-7)
    np.testing.assert_allclose(gradient, row_gradient, atol=1e-7)


def test_the_rows_take_over_when_the_response_is_huge_beside_sigma():
    """Here y'y / sigma^2 is about 3e13, so (S24) could be out by 0.003."""
    formula = "I(height + 1e5 * x) ~ x + (1 | a) + (1 | b)"
    chain = warmed(model_of(formula, "gaussian", "half_cauchy_25", table=large_table()))
    assert chain.prepared.family.products.squares < np.inf
    used_products, (value, gradient), (row_value, row_gradient) = by_both(chain)
    assert not used_products
    assert value == pytest.approx(row_value, abs=1e-7)
    np.testing.assert_allclose(gradient, row_gradient, atol=1e-7)
