"""The estimates of the metric."""

import numpy as np

from samplers.structured.hmc import metric


def test_draws_and_gradients_of_a_normal_give_its_covariance_exactly(monkeypatch):
    """Equation (S21) has no Monte Carlo error on a normal, once the shrinkage is off."""
    monkeypatch.setattr(metric, "_PRIOR_DRAWS", 0)
    covariance = np.array([[4.0, 1.5], [1.5, 1.0]])
    positions = np.random.default_rng(1).multivariate_normal([0, 0], covariance, 10)
    root = metric.estimate_dense_root(positions, -positions @ np.linalg.inv(covariance))
    np.testing.assert_allclose(root @ root.T, covariance)


def test_a_few_draws_and_gradients_of_a_normal_give_its_mean_and_scales(monkeypatch):
    monkeypatch.setattr(metric, "_PRIOR_DRAWS", 1e-12)
    mean, sd, dense = np.arange(16.0), np.linspace(0.5, 3, 16), np.array([5, 2])
    positions = np.random.default_rng(1).normal(mean, sd, (6, 16))
    gradients = (mean - positions) / sd**2
    sums = metric.Moments(*(x.sum(axis=0) for x in (positions, positions**2, gradients, gradients**2)))
    old = metric.make_metric(np.zeros(16), np.ones(16), dense, np.eye(2))
    found = metric.estimate_metric(old, sums, positions[:, dense], gradients[:, dense])
    np.testing.assert_allclose(found.centre, mean, atol=1e-8)
    np.testing.assert_allclose(metric.whiten(found, mean + sd)[found.moving != 0], 1)


def test_only_a_slow_coordinate_is_given_a_pace():
    old = metric.make_metric(np.zeros(16), np.ones(16), np.arange(3), np.eye(3))
    paces = metric.estimate_paces(old, np.cos([1.6, 1.0, 0.0]), acceptance=1.0)
    np.testing.assert_allclose(paces, [1.0, 1.5, 2.0])
