"""What each covariate does, against predictions for rows that are changed by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.fits import noise_fit, simulated

FRAME = simulated(120).assign(
    date=pd.date_range("2021-03-01", periods=120).strftime("%Y-%m-%d"),
    income=lambda frame: 20_000 * frame["z"] + 5,
    smoker=lambda frame: 1 * (frame["t"] > 1.5),
)
close = np.testing.assert_allclose


def stored(fit, folder):
    """The tables `steps` and `means` of fitted.nc."""
    tree = xr.load_datatree(fit.save(folder) / "fitted.nc")
    return [
        pd.concat(
            node.to_dataset().to_pandas().assign(**node.attrs) for node in tree[group].children.values()
        )
        for group in ("steps", "means")
    ]


def averaged(fit, **settings):
    """The mean linear predictor, if every row had these settings."""
    return fit.predict(FRAME.assign(**settings), scale="link", population=True)["mean"].mean()


@pytest.mark.filterwarnings("ignore:.*outside the range of the data")
def test_steps_are_differences_of_average_predictions(tmp_path):
    formula = (
        "height ~ factor(dose, ref=none) + smoker * income + poly(x, 2) + days(date) + I(n > 6)"
        " + s(t, k=4, by=sex) + (1 | site)"
    )
    fit = noise_fit(formula, FRAME, "gaussian")
    steps, means = stored(fit, tmp_path)
    low, high = np.quantile(FRAME["x"], [0.25, 0.75])
    expected = {
        ("dose", "high against none", ""): ({"dose": "high"}, {"dose": "none"}),
        ("dose", "low against none", ""): ({"dose": "low"}, {"dose": "none"}),
        ("smoker", "1 against 0", ""): ({"smoker": 1}, {"smoker": 0}),
        ("income", "10,000 more", "smoker = 0"): ({"income": 1e4, "smoker": 0}, {"income": 0, "smoker": 0}),
        ("income", "10,000 more", "smoker = 1"): ({"income": 1e4, "smoker": 1}, {"income": 0, "smoker": 1}),
        ("x", f"{high:g} against {low:g}", ""): ({"x": high}, {"x": low}),
        ("days(date)", "100 more", ""): ({"date": "2021-06-09"}, {"date": "2021-03-01"}),
        ("I(n>6)", "TRUE against FALSE", ""): ({"n": 7}, {"n": 5}),
        ("sex", "m against f", ""): ({"sex": "m"}, {"sex": "f"}),
    }
    found = steps.set_index(["covariate", "change", "cell"])["mean"].to_dict()
    assert found == pytest.approx(
        {key: averaged(fit, **a) - averaged(fit, **b) for key, (a, b) in expected.items()}
    )
    means = means.set_index(["covariate", "at"])["mean"].sort_index()
    close(means["dose", "low"], averaged(fit, dose="low"))
    close(means["days(date)", "2021-03-01"], averaged(fit, date="2021-03-01"))


def test_a_plain_slope_is_its_coefficient_and_a_rate_has_no_offset(tmp_path):
    fit = noise_fit("count ~ x + offset(log(t)) + (1 | site)", FRAME)
    steps, means = stored(fit, tmp_path)
    close(steps[["median", "lower", "upper"]].iloc[0], fit.summary().loc["x", ["median", "q025", "q975"]])
    assert steps["positive"].iloc[0] == (fit.tree["posterior/beta"].sel(coefficient="x") > 0).mean()
    rates = fit.predict({"x": means["x"], "t": np.ones(len(means))}, population=True)
    close(means[["median", "lower", "upper"]], rates[["median", "lower", "upper"]])


def test_no_cell_without_data_is_predicted_or_compared(tmp_path):
    frame = FRAME[(FRAME["dose"] != "high") | (FRAME["sex"] == "f")]
    steps, means = stored(noise_fit("count ~ dose * sex", frame), tmp_path / "empty")
    assert list(steps["change"] + ", " + steps["cell"]) == [
        *("low against high, sex = f", "none against high, sex = f", "none against low, sex = m"),
        *("m against f, dose = low", "m against f, dose = none"),
    ]
    assert len(means) == 5

    frame = FRAME.assign(region=np.where(FRAME["site"] < "s2", "north", "south"))
    steps, _ = stored(noise_fit("count ~ region + site", frame), tmp_path / "nested")
    assert list(steps["change"]) == ["s1 against s0", "s3 against s2", "s4 against s2"]


def test_columns_that_cannot_be_changed_alone_are_left_out(tmp_path):
    fit = noise_fit("count ~ x + I(x * z) + I(t / n) + dose + I(1 * (dose == 'low')):income", FRAME)
    assert set(stored(fit, tmp_path)[0]["covariate"]) == {"I(t/n)", "dose", "income"}
