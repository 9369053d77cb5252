"""The map away from the theta that it was fitted at, against what it must do to the Gaussian approximation."""

import numpy as np
import pytest
from support.models import model_of
from support.structured import as_large, first_approximation

from problems.tables import Table
from samplers.structured import geometry
from samplers.structured.chain import Chain

pytestmark = pytest.mark.xdist_group("structured")


def balanced_table():
    """Four groups of three subgroups, with one design and one response in each, so that (S11) and (S12) are exact."""
    row = np.arange(48)
    g = row // 12
    return Table.from_columns({"y": 20 + 0 * row, "g": g, "h": row // 4, "x": row % 4, "w": g**2})


def distance_from_normal(formula, move):
    """The largest entry of K - I, with K the precision in z, when theta is `move` away from the fit."""
    model = model_of(formula, table=balanced_table())
    prepared = geometry.prepare(model)
    fitted, variances = geometry.Geometry(prepared, np.random.default_rng(1)), np.full(len(move), -1.0)
    fitted.start(variances)
    approximation, length = first_approximation(fitted), prepared.plan.length
    moving = np.flatnonzero(prepared.moving[:length])

    def gradient(z):
        return approximation(np.r_[z, variances + move])[moving]

    precision = np.array([gradient(np.zeros(length)) - gradient(z) for z in np.eye(length)[moving]])
    return np.abs(precision - np.eye(len(moving))).max()


@pytest.mark.parametrize(
    ("formula", "move", "large"),
    [
        ("y ~ x + (1 + x | g)", [2.0, -2.0, 2.5], False),
        ("y ~ x * w + (1 + x | g)", [-3.0, 1.5, -1.5], False),
        ("y ~ x + (1 | g)", [-2.0], True),
        ("y ~ 1 + (1 | g) + (1 | h)", [0.5, 2.0], False),
        ("y ~ 1 + (1 | g) + (1 | h)", [-1.0, 2.0], True),
    ],
)
def test_z_stays_standard_normal_far_from_the_fit(formula, move, large, monkeypatch):
    if large:
        as_large(monkeypatch)
    assert distance_from_normal(formula, np.array(move)) < 0.01
    monkeypatch.setattr(geometry, "fit_following", lambda *arguments: None)
    assert distance_from_normal(formula, np.array(move)) > 0.1


def pull_on_z(model, fitted_at, t):
    """The largest departure of the true gradient in z from a standard normal's, when the position's t is given."""
    chain = Chain(geometry.prepare(model), np.random.default_rng(1), lambda count: None)
    plan, position = chain.prepared.plan, chain.state.position
    position[:] = chain.geometry.start(np.array(fitted_at))
    position[plan.length : plan.length + len(t)] = t
    chain.evaluate()
    return np.abs(chain.state.gradient + position)[: plan.length].max()


@pytest.mark.parametrize("t", [-30.0, 30.0])
def test_z_stays_standard_normal_whatever_sigma_is(t):
    """Sigma moves by a factor of about 30, and both sds move a little.

    The design is balanced and has one fixed effect, so the map is exact. A correlation would spoil that: with no
    fixed slope, the groups' slopes would then bear on the intercept.
    """
    g, x = np.divmod(np.arange(48), 12)
    table = Table.from_columns({"y": np.random.default_rng(2).normal(g), "x": x, "g": g})
    model = model_of("y ~ 1 + (1 + x | g)", "gaussian", table=table, beta_sd=0.5)
    assert pull_on_z(model, [-1.0, -1.0, 0.0, -1.0], [1.0, -1.0, 0.0, t]) < 0.001


def test_the_map_includes_conditional_means():
    """The belief agrees with the responses and is ten times as strong, so the posterior is nearly its sites."""
    belief = {"at": {}, "a": 10250.0, "b": 500.0}
    assert pull_on_z(model_of("y ~ 1", table=balanced_table(), conditional_means=[belief]), [], []) < 0.05
