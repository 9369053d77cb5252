"""Means that are integrated over normal effects, against adaptive quadrature."""

import numpy as np
import pytest
from scipy import integrate, stats

from problems.links import CHANCE_LINKS, USUAL_LINKS
from problems.predict.marginal import integrated_mean

LINKS = USUAL_LINKS | CHANCE_LINKS


@pytest.mark.parametrize("name", LINKS)
def test_the_integral_is_right_for_rare_and_common_events_and_any_sd(name):
    link = LINKS[name]
    etas, sds = (
        np.array([-9.3, -4.1, -0.7, 0.2, 1.9, 6.0]),
        [0, 0.03, 0.4, 1.1, 3.7] + [21.0] * (name != "log"),
    )

    def exact(eta, sd):
        def integrand(z):
            with np.errstate(over="ignore"):
                return link.mean(np.array(eta + sd * z)) * stats.norm._pdf(z)

        return integrate.quad(
            integrand, -12, 20, points=[0, np.clip(-eta / (sd or 1), -9, 9)], epsabs=0, limit=200
        )[0]

    found = integrated_mean(link, np.tile(etas[:, None], len(sds)), np.square([sds]))
    np.testing.assert_allclose(found, [[exact(eta, sd) for sd in sds] for eta in etas], rtol=2e-4)


def test_beyond_the_table_a_chance_stays_a_chance():
    eta = np.array([[-60.0, 500.0, np.nan, 1.0]])
    with np.errstate(invalid="ignore"):
        found = integrated_mean(LINKS["logit"], eta, np.array([[0.5, 0.5, 0.5, 1e12]]))
    np.testing.assert_allclose(found[0], [np.exp(-60 + 0.25), 1, np.nan, 0.5], rtol=1e-3)
