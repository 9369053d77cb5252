"""Block elimination, against what it must do to the Gaussian approximation."""

import numpy as np
import pytest
from support.models import small_model
from support.structured import as_large, first_approximation

from samplers.structured import plan
from samplers.structured.geometry import Geometry, prepare

pytestmark = pytest.mark.xdist_group("structured")


@pytest.mark.parametrize("case", ["nested", "nested_slopes", "spline", "icar"])
def test_elimination_whitens_the_gaussian_approximation(case, monkeypatch):
    """Nested terms eliminate exactly, so the approximation is a standard normal in z."""
    as_large(monkeypatch)
    monkeypatch.setattr(plan, "_ROTATED_REGIONS", 100)
    model = small_model(case, beta_sd=1e4)
    prepared = prepare(model)
    geometry, variances = Geometry(prepared, np.random.default_rng(1)), np.full(prepared.plan.variances, -0.4)
    z = geometry.start(variances)[: prepared.plan.length]
    gradient = first_approximation(geometry)(np.r_[z, variances])
    np.testing.assert_allclose(gradient * prepared.moving[: len(z)], -z, atol=1e-3)
