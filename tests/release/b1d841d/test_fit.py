"""What a fit in Python gave at b1d841d, beyond version 0.1.0."""

import pytest

from bench import ModelWarning, fit

SENSITIVITY = """parameter prior status mean sd q025 q975 mean_percent mean_sds width_percent width_sds
mean_percent_mcse mean_sds_mcse width_percent_mcse width_sds_mcse"""


@pytest.mark.slow
def test_its_tables_keep_their_columns():
    with pytest.warns(ModelWarning):
        result = fit("count ~ 1 + (1 | site)", "simulated.csv", "poisson")
    assert {"identification", "prior", "dispersion", "zeros"} <= set(result.record["checked"])
    assert {"check", "subject", "message"} <= set(result.checks)
    assert "dispersion" in set(result.checks["check"])
    assert {"mean", "sd", "lower", "median", "upper", "rows"} <= set(result.effects("site"))
    assert set(SENSITIVITY.split()) <= set(result.sensitivity())
