"""Columns as Stata, SAS, pandas and accountants write them. The data are simulated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bench.fitting.inputs import as_table, prepare_input
from problems.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::problems.errors.InputWarning")

FILES = Path(__file__).parents[2] / "simulated"
CODES = pd.DataFrame({"y": range(12), "code": ["02139", "10115", "94720", "60637"] * 3})


def model_of(formula, data, family="poisson"):
    return prepare_input(formula, data, family).model


@pytest.fixture
def column(tmp_path):
    def column(*cells):
        (tmp_path / "data.csv").write_text("x;y\n" + "".join(f"{cell};1\n" for cell in cells))
        return as_table(tmp_path / "data.csv")

    return column


@pytest.mark.parametrize("read", [Path, pd.read_csv])
def test_statas_missing_values_are_dropped_and_counted(read):
    text = pd.read_csv(FILES / "stata_missing.csv", dtype=str)
    no_x, no_arm = (text[name].str.fullmatch(r"\.[a-z]?") for name in ("x", "arm"))
    no_count = text["count"].str.startswith(".")
    kept = pd.read_csv(FILES / "plain_counts.csv").assign(arm=text["arm"])[~(no_x | no_arm | no_count)]
    formula = "count ~ x + arm + (1 | site)"
    model = model_of(formula, read(FILES / "stata_missing.csv"))
    assert (model.fingerprint, model.fixed_names[-1]) == (model_of(formula, kept).fingerprint, "arm[q]")
    assert f"x: {no_x.sum()}, arm: {no_arm.sum()}" in model.notes[0]


def test_those_of_sas_too_but_not_file_extensions(column):
    assert column("1", ".A", "._", ".z", "2").missing("x").tolist() == [False, True, True, True, False]
    assert column("b", ".Z", "a").factor("x")[1] == ("a", "b")
    assert not column(".c", ".py", ".h").missing("x").any()


@pytest.mark.parametrize("dtype", [object, "string"])
def test_digits_stored_as_text_are_labels(dtype):
    data = CODES.astype({"code": dtype})
    with pytest.warns(
        InputWarning, match=r"digits as text, and is taken as a factor with 4 levels.*I\(code\)"
    ):
        model = model_of("y ~ code", data)
    assert model.fixed_names == ("Intercept", "code[10115]", "code[60637]", "code[94720]")
    assert model.fixed_names == model_of("y ~ factor(code)", data).fixed_names


@pytest.mark.parametrize("formula", ["y ~ I(code)", "y ~ code + s(code, k=2)", "y ~ code + I(code^2)"])
def test_they_are_numbers_where_the_formula_needs_them(formula):
    assert (
        model_of(formula, CODES.astype(str)).fingerprint == model_of(formula, CODES.astype(int)).fingerprint
    )


def test_a_files_postcodes_are_no_number_in_silence(tmp_path):
    CODES.to_csv(tmp_path / "codes.csv")
    with pytest.warns(InputWarning, match=r"'02139', and is taken as a number.*factor\(code\)"):
        assert model_of("y ~ code", tmp_path / "codes.csv").fixed_names == ("Intercept", "code")


@pytest.mark.parametrize("form", ["({})", "{}-"])
@pytest.mark.parametrize("shift", [-9, 0, 2])
def test_accountants_negatives_give_the_same_model(tmp_path, form, shift):
    data = pd.read_csv(FILES / "plain_counts.csv").eval("x = x + @shift").round(3)
    written = [form.format(-x) if x < 0 else x for x in data["x"]]
    data.assign(x=written).to_csv(tmp_path / "data.csv", index=False)
    with pytest.warns(InputWarning, match="read as negative"):
        assert (
            model_of("count ~ x", tmp_path / "data.csv").fingerprint
            == model_of("count ~ x", data).fingerprint
        )


def test_they_follow_the_columns_decimal_mark(column):
    with pytest.warns(InputWarning, match="read as negative"):
        np.testing.assert_array_equal(
            column("(1.234,5)", "0,5-", "NA", "7").numbers("x"), [-1234.5, -0.5, np.nan, 7]
        )
    with pytest.raises(InputError, match=r"'\(1,234\)' in line 3 .* separates thousands"):
        column("7", "(1,234)").numbers("x")


@pytest.mark.parametrize("cells", [[*range(100), "100-"], ["-0.5", *(f"({x}.5)" for x in range(30))]])
def test_what_may_be_no_negative_is_refused(column, cells):
    with pytest.raises(InputError, match="may or may not be a negative number"):
        column(*cells).is_numeric("x")


def test_a_few_grades_in_brackets_stay_labels():
    with pytest.warns(InputWarning, match="factor with 3 levels.*minus sign"):
        model_of("y ~ x", {"y": range(6), "x": ["(1)", "(2)", "(3)"] * 2})
