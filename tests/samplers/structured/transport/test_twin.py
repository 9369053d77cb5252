"""The whole map in plain NumPy, to be read beside docs/structured.md, and the compiled map against it.

The twin reads the fitted `Conditional` of each stage, and so shares neither the packing nor the kernels.
"""

import numpy as np
import pytest
from support.models import further_model, small_model, wider_model
from support.structured import as_large, warmed

from samplers.structured import geometry
from samplers.structured.coordinates import own_at
from samplers.structured.map_fitting.conditional import typical_at
from samplers.structured.plan import Kind

pytestmark = pytest.mark.xdist_group("structured")


def twin(plan, target, conditionals, fitted, position):
    """theta and nu at a position (q, t). `fitted` is the `Typical` at which the map was fitted."""
    q, t = position[: plan.length], position[plan.length : plan.length + plan.variances]
    hyperbolas = np.hypot(t[:, None] - np.array([-1.5, -0.5, 0.5, 1.5]), 0.5)
    theta = (target.marginals * np.column_stack([np.ones_like(t), t, hyperbolas])).sum(axis=1)  # (S17)

    now, gain = typical_at(plan, theta), 1.0
    if target.dispersion is not None:  # (S23)
        share = target.dispersion.share
        gain = (1 - share + share * (now.dispersion_sd / fitted.dispersion_sd) ** 2) ** -0.5
    centre, directions, factors = target.low_rank
    z = (gain * centre if len(centre) else 0) + q + (factors * (directions @ q)) @ directions  # (S14)
    changes = gain**2 * now.entries - fitted.entries

    nu = np.zeros(plan.length)
    for stage in plan.stages:
        fit, own_z, precision = conditionals[stage], z[stage.moving_slots], now.precisions[stage] / gain**2
        c = gain * fit.linear - sum(block.matrix @ nu[block.slots] for block in fit.cross)  # (S5)
        if stage.width > 1:
            nu[stage.slots] = slopes(fit.information + precision, c, own_z)
        elif stage.kind is Kind.SERIES:
            prior = stage.series.structure(own_at(stage, theta)).toarray() * precision.item()
            nu[stage.slots] = series(np.diag(fit.information.ravel()) + prior, c, own_z)
        else:
            change = 0.0 if stage.term is None else log_sd(plan, stage, now) - log_sd(plan, stage, fitted)
            phi = (change + np.log(gain)) / np.hypot(1, change + np.log(gain))
            nu[stage.slots] = effects(
                stage, fit, scalar(stage, fit, c, own_z, precision.item(), phi, changes), phi
            )
    return theta, nu / gain


def log_sd(plan, stage, typical):
    return (
        np.log(typical.covariances[stage].item()) / 2
        if plan.tied(stage)
        else typical.variances[stage.variance][0]
    )


def slopes(precision, c, z):
    """(S8)."""
    root, shape = np.linalg.cholesky(precision), (len(precision), -1, 1)
    return np.linalg.solve(
        root.swapaxes(1, 2), np.linalg.solve(root, c.reshape(shape)) + z.reshape(shape)
    ).ravel()


def series(precision, c, z):
    """(S10) is (S8) with the levels in reverse order."""
    return slopes(precision[None, ::-1, ::-1], c[::-1], z[::-1])[::-1]


def scalar(stage, fit, c, z, precision, phi, changes):
    d, prior = fit.information.ravel().copy(), fit.prior_weight * precision
    if (skew := fit.skew) is not None:  # (S16)
        bend = (skew.kappa + skew.kappa_slope * phi) * (
            np.hypot(1.5, z + skew.tau + skew.tau_slope * c) - 1.7718
        )
        spread = np.sqrt(skew.spread_information + skew.spread_weight * precision)
        return (c + fit.linear_slope * phi) / (d + prior) + (z + bend) / spread
    if fit.following is not None:
        first, table = fit.following
        moved = np.tensordot(changes[first : first + len(table)], table, 1)
        if stage.term is None:
            follow_jointly(c, d, z, prior, moved)
        else:  # (S11)
            c, d = (c + moved[0, : len(d)]) / (1 + moved[1, : len(d)]), d / (1 + moved[1, : len(d)])
    return (c + fit.linear_slope * phi) / (d + prior) + z / np.sqrt(d + prior)  # (S6)


def follow_jointly(c, d, z, prior, moved):
    """(S12): the first few c and d become those of each pseudo-observation, given the coordinates before it."""
    count = len(moved)
    covariance, observed, x = np.diag(1 / d[:count]) + moved, c[:count] / d[:count], np.zeros(count)
    for j in range(count):
        weights = np.linalg.solve(covariance[:j, :j], covariance[:j, j])
        d[j] = 1 / (covariance[j, j] - weights @ covariance[:j, j])
        c[j] = d[j] * (observed[j] + weights @ (x[:j] - observed[:j]))
        x[j] = c[j] / (d[j] + prior) + z[j] / np.sqrt(d[j] + prior)


def effects(stage, fit, x, phi):
    if stage.kind is Kind.ROTATED:
        return fit.rotation @ x
    if stage.kind is Kind.LEVELS:
        return x
    triangle, lower = fit.triangle, np.eye(len(x))  # (S15)
    lower[triangle.rows, triangle.columns] = triangle.entries @ [1, phi]
    u = np.linalg.solve(lower.T, x)
    return u - fit.shares * np.bincount(stage.icar.component, u)[stage.icar.component]


MODELS = {
    "everything": small_model,
    "nested": small_model,
    "crossed": small_model,
    "gaussian_everything": further_model,
    "series_in_groups": wider_model,
    "cloglog_bym2": wider_model,
}


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("case", MODELS)
def test_the_compiled_map_is_its_twin(case, large, monkeypatch):
    if large:
        as_large(monkeypatch)
    fits, pack = [], geometry.pack_stages
    monkeypatch.setattr(geometry, "pack_stages", lambda *given: fits.append(given) or pack(*given))
    chain = warmed(MODELS[case](case))
    plan, conditionals, fitted, _ = fits[-1]
    chain.state.position[:] = np.random.default_rng(3).normal(size=plan.dimension) * chain.prepared.moving
    chain.evaluate()
    theta, nu = twin(plan, chain.geometry.target, conditionals, fitted, chain.state.position)
    np.testing.assert_allclose(chain.state.variances, theta, atol=1e-12)
    np.testing.assert_allclose(
        chain.state.nu[: plan.length], nu, rtol=1e-4, atol=1e-4
    )  # its matrices are float32
