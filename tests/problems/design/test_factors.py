"""Baselines, labels that are spelled differently in new rows, and factors that do not meet in every cell."""

import itertools

import numpy as np
import pandas as pd
import pytest
from support.models import built, unstandardised

from bench.fitting.inputs import as_table
from problems.building.separation import find_separation
from problems.errors import InputError, InputWarning
from problems.model import Parameters
from problems.predict.curves import curve_at
from problems.predict.new_rows import with_rows

pytestmark = pytest.mark.filterwarnings("error")
close = np.testing.assert_allclose
DOSES = ["placebo", "low", "high"]
DATA = {"dose": DOSES * 8, "x": np.sin(np.arange(24.0)), "g": list("uuvv") * 6}


@pytest.mark.parametrize(
    "term",
    [
        *("factor(dose, ref=placebo)", "factor(dose, ref = 'placebo')", 'as.factor(dose, ref="placebo")'),
        *(
            "relevel(factor(dose), ref='placebo')",
            "relevel(dose, 'placebo')",
            "C(dose, Treatment('placebo'))",
        ),
        "C(dose, Treatment(reference='placebo'))",
    ],
)
def test_ways_to_choose_a_baseline(term):
    model = built(f"y ~ {term}", DATA)
    assert model.fixed_names == ("Intercept", "dose[high]", "dose[low]")
    assert model.notes == ("Baseline: dose = 'placebo'.",)
    close([*unstandardised(model, {"dose": DOSES}).values()], [[1, 1, 1], [0, 0, 1], [0, 1, 0]])


@pytest.mark.parametrize(
    ("values", "ref", "baseline"),
    [
        ([1, 2, 10], "10", "10"),
        ([1.0, 2.0, 10.0], "2.0", "2"),
        ([-2, -0.5, 1], "-.5", "-0.5"),
        (["007", "7", "8"], "7", "7"),
        ([True, False, True], "TRUE", "True"),
        (["FALSE", "TRUE", "TRUE"], "True", "TRUE"),
        (["0 mg", "10 mg", "5 mg"], "5 mg", "5 mg"),
        (["0", "1", "3+"], "3+", "3+"),
        (["a", "b, (c)", "d"], "'b, (c)'", "b, (c)"),
    ],
)
def test_any_label_can_be_the_baseline(values, ref, baseline):
    assert built(f"y ~ factor(f, ref={ref})", {"f": values}).recipe.fixed.levels["f"][0] == baseline


def test_a_baseline_holds_throughout_the_formula():
    model = built("y ~ factor(dose, ref=placebo) + s(x, k=2, by=dose) + x + (dose | g)", DATA)
    assert model.fixed_names[1:] == ("dose[high]", "dose[low]", "x", "x:dose[high]", "x:dose[low]")
    assert model.terms[-1].columns == ("Intercept", "dose[high]", "dose[low]")


@pytest.mark.parametrize(
    ("right", "notes"),
    [
        ("dose * g", ("Baselines: dose = 'high', g = 'u'.",)),
        ("0 + dose + g", ("Baseline: g = 'u'.",)),
        ("x + (dose || g)", ("Baseline: dose = 'high'.",)),
        ("x:dose + (1 | g)", ()),
    ],
)
def test_the_notes_name_each_baseline(right, notes):
    assert built(f"y ~ {right}", DATA).notes == notes


def test_a_chosen_baseline_is_named_when_it_separates():
    model = built("y ~ factor(dose, ref=placebo)", DATA | {"y": [0, 1, 2] * 8})
    assert find_separation(model).startswith("'dose[placebo]' predicts")


@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.parametrize("right", ["dose * g", "C( dose ) + x", "x + (`dose` | g)", "s(x, k=2, by=dose)"])
def test_a_categorical_order_is_warned_of_with_the_formula_that_follows_it(right, ordered, tmp_path):
    columns = DATA | {"dose": pd.Categorical(DATA["dose"], ["unused", *DOSES], ordered), "y": range(24)}
    pd.DataFrame(columns).to_parquet(tmp_path / "a.parquet")
    for data in (columns, pd.DataFrame(columns), tmp_path / "a.parquet"):
        with pytest.warns(InputWarning, match="start with 'placebo', but its baseline is 'high'") as caught:
            built(f"y ~ {right}", data)
        mended = str(caught[0].message).partition("write: ")[2]
        assert "dose = 'placebo'" in built(mended, data).notes[0]


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("factor(dose, ref=Placebo)", "Did you mean 'placebo'.*'high', 'low', 'placebo'"),
        ("factor(dose, ref=low) + x:factor(dose, ref=high)", "two baselines"),
        ("factor(log(x), ref=1)", "column name is needed"),
    ],
)
def test_bad_baselines(right, message):
    with pytest.raises(InputError, match=message):
        built(f"y ~ {right}", DATA)


def test_a_file_and_the_frame_that_pandas_reads_from_it_predict_alike(tmp_path):
    file = tmp_path / "a.csv"
    rows = [f"{i},{'TRUE' if i % 2 else 'FALSE'},{i % 7},00{i % 3},{i % 5 / 2:.2f}" for i in range(30)]
    file.write_text("\n".join(["y,ill,x,site,dose", *rows]))
    frame = pd.read_csv(file)
    for right, fitted, new in (
        ("s(x, k=2, by=ill) + factor(dose) + (ill | site) + (1 | ill:site)", file, frame),
        ("s(x, k=2, by=ill) + (1 | ill)", frame, file),
    ):
        model = built(f"y ~ {right}", fitted)
        again = with_rows(model, as_table(new))
        close(again.fixed, model.fixed)
        assert all((a.design() != b.design()).nnz == 0 for a, b in zip(again.terms, model.terms, strict=True))


def crossing(without, repeats=5):
    """Rows of a, b and c in every cell that does not start with one of `without`."""
    cells = [cell for cell in itertools.product("pqr", "uv", "mn") if not "".join(cell).startswith(without)]
    frame = pd.DataFrame(cells * repeats, columns=list("abc"))
    return frame.assign(x=np.sin(np.arange(len(frame)) ** 2), g=np.arange(len(frame)) % 4)


@pytest.mark.parametrize(
    ("right", "empty", "dropped"),
    [
        ("a * b", "qv", "a[q]:b[v]"),
        ("a * b", "qu", "a[q]:b[v]"),
        ("a * b", "pu", "a[r]:b[v]"),
        ("0 + a:b", "pu", "a[p]:b[u]"),
        ("a / b", "rv", "a[r]:b[v]"),
        ("a * b * c", "qvn", "a[q]:b[v]:c[n]"),
        ("a * b * c", "pum", "a[r]:b[v]:c[n]"),
        ("a * b * c", "qv", "a[q]:b[v] a[q]:b[v]:c[n]"),
        ("x * a * b", "qu", "a[q]:b[v] x:a[q]:b[v]"),
    ],
)
def test_an_empty_cell_loses_its_column_and_cannot_be_predicted(right, empty, dropped):
    with pytest.warns(InputWarning, match="Dropped the column") as caught:
        model = built(f"y ~ {right}", crossing(empty))
    every = crossing("none")
    names = built(f"y ~ {right}", every).fixed_names
    assert model.fixed_names == tuple(name for name in names if name not in dropped.split())
    assert all(repr(name) in " ".join(str(w.message) for w in caught) for name in dropped.split())
    for row, cell in enumerate((every["a"] + every["b"] + every["c"])[:12]):
        if cell.startswith(empty):
            with pytest.raises(InputError, match=f"No fitted row has .*a = '{empty[0]}'.*index {row} "):
                unstandardised(model, every[row : row + 1])
        else:
            assert unstandardised(model, every[row : row + 1]).keys() == set(model.fixed_names)


def test_an_empty_cell_among_random_slopes():
    with pytest.warns(InputWarning, match=r"'a\[q\]:b\[v\]': it is empty"):
        model = built("y ~ (a * b || g)", crossing("qv"))
    assert len(model.terms) == 5
    with pytest.raises(InputError, match="No fitted row"):
        with_rows(model, as_table(crossing("none")))


NESTED = {"region": list("NNSSS") * 6, "site": list("abcde") * 6, "x": np.sin(np.arange(30.0) ** 2)}


@pytest.mark.parametrize("right", ["region + site", "site + region", "region / site", "region * site"])
def test_a_nested_factor_keeps_a_column_for_each_of_its_levels(right):
    with pytest.warns(InputWarning, match="region and site"):
        model = built(f"y ~ {right}", NESTED)
    assert model.fixed.shape[1] == np.linalg.matrix_rank(model.fixed) == 5
    with pytest.raises(InputError, match="No fitted row"):
        unstandardised(model, {"region": ["S"], "site": ["a"]})


def test_a_curve_is_averaged_over_cells_that_have_data():
    with pytest.warns(InputWarning, match="Dropped"):
        model = built("y ~ s(x, k=2, by=region) + site", NESTED)
    rng = np.random.default_rng(0)
    values = Parameters(rng.normal(size=7), np.ones(2), np.empty(0), tuple(rng.normal(size=(2, 2, 1))))
    rows = as_table({"region": ["N", "N"], "site": ["a", "b"], "x": [0.1, 0.1]})
    close(
        curve_at(model, 0, np.array([[0.1]])).apply(values),
        with_rows(model, rows).linear_predictor(values).mean(),
    )


@pytest.mark.parametrize("right", ["site + area", "area * region", "site + x + I(2 * x)"])
def test_aliased_numbers_are_still_refused(right):
    with pytest.raises(InputError, match="is aliased"):
        built(f"y ~ {right}", NESTED | {"area": [1, 2, 3, 3, 3] * 6})
