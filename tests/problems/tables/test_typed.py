"""Sources whose cells have types: data frames, arrays, Parquet files and workbooks."""

import datetime
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from problems.errors import InputError, InputWarning
from problems.tables import ReadOptions, Table, read_table

pytestmark = pytest.mark.filterwarnings("error::problems.errors.InputWarning")

LONG = 2**62 + 1


@pytest.fixture(params=["frame", "parquet"])
def convert(request, tmp_path):
    def through_parquet(frame):
        frame.to_parquet(tmp_path / "data.parquet")
        return read_table(tmp_path / "data.parquet")

    return Table.from_frame if request.param == "frame" else through_parquet


@pytest.mark.parametrize(
    ("values", "dtype", "numeric", "levels"),
    [
        ([10.0, None, 7.0], "float64", True, ("7", "10")),
        ([0.2, None, 0.1], "float32", True, ("0.1", "0.2")),
        ([0.5, None, 0.25], "Float64", True, ("0.25", "0.5")),
        ([LONG + 1, None, LONG], "Int64", True, (str(LONG), str(LONG + 1))),
        ([LONG + 1, None, LONG], "int64[pyarrow]", True, (str(LONG), str(LONG + 1))),
        ([Decimal(10**30 + 1), None, Decimal(10**30)], object, True, (str(10**30), str(10**30 + 1))),
        ([True, None, False], "boolean", False, ("False", "True")),
        (["7", None, "007"], "string", False, ("007", "7")),
        (["b ", "", "a"], object, False, ("a", "b")),
        (["10", None, "9"], pd.CategoricalDtype(["10", "unused", "9"]), False, ("9", "10")),
        (["2020-02-01", None, "2020-01-01"], "datetime64[ns]", False, ("2020-01-01", "2020-02-01")),
    ],
)
def test_dtypes(convert, values, dtype, numeric, levels):
    table = convert(pd.DataFrame({"x": pd.Series(values, dtype=dtype), "unused": [[1], [2], []]}))
    assert table.is_numeric("x") == numeric
    assert table.missing("x").tolist() == [False, True, False]
    codes, found = table.factor("x")
    assert (codes.tolist(), codes.dtype, found) == ([1, -1, 0], np.int64, levels)
    if numeric:
        assert_array_equal(table.numbers("x").astype(np.float32), np.float32([levels[1], "nan", levels[0]]))


def test_a_named_index_is_a_column(convert):
    table = convert(pd.DataFrame({"x": [1, 2]}, index=pd.Index(["b", "a"], name="site")))
    assert table.names == ("x", "site")
    assert table.factor("site")[0].tolist() == [1, 0]


def test_text_na_in_a_frame_is_a_label(convert):
    with pytest.warns(InputWarning, match="'NA' .* taken as a label"):
        assert convert(pd.DataFrame({"land": ["ZA", "NA"]})).factor("land")[1] == ("NA", "ZA")


def test_bad_cells_are_named_by_index():
    table = Table.from_frame(pd.DataFrame({"x": [1, "two", 3], 5: [1, 2, np.inf]}, index=[10, 20, 30]))
    with pytest.raises(InputError, match="'two' in the row with index 20 of the data frame"):
        table.is_numeric("x")
    with pytest.raises(InputError, match=r"index 30 .* finite"):
        table.numbers("5")


def test_long_ids_in_floats_get_a_warning():
    with pytest.warns(InputWarning, match="lost digits"):
        Table.from_columns({"id": np.array([LONG, 1], dtype=float)}).factor("id")


def test_from_columns():
    x = np.array([1.0, np.nan, 3.0])
    masked = np.ma.masked_equal([1, 9, 3], 9)
    table = Table.from_columns({"x": x, "masked": masked, "id": [10**30 + 1, pd.NA, 10**30], "flag": x > 2})
    assert_array_equal(table.numbers("masked"), x)
    assert table.factor("id")[1] == (str(10**30), str(10**30 + 1))
    assert not table.is_numeric("flag")
    table.numbers("x")[0] = 99
    assert table.numbers("x")[0] == x[0] == 1


def test_wrong_shapes():
    with pytest.raises(InputError, match="'b' of the data has 1 values"):
        Table.from_columns({"a": [1, 2], "b": [1]})
    with pytest.raises(InputError, match="one-dimensional"):
        Table.from_columns({"a": np.eye(2)})
    with pytest.raises(InputError, match="DataFrame, not list"):
        Table.from_frame([1])


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


@pytest.fixture
def read(tmp_path):
    def read(book, **options):
        book.save(tmp_path / "data.xlsx")
        return read_table(tmp_path / "data.xlsx", ReadOptions(**options))

    return read


def test_workbook(read):
    day = datetime.datetime(2020, 1, 2)
    rows = [["Our study"], [], [None, "id", "x", "day"], [None, 7.0, 1.234, day], [], [None, "007", "2,5"]]
    table = read(workbook(notes=[["Read me"]], data=[*rows, [None, 8, "#N/A", day]]))
    assert table.factor("id")[1] == ("007", "7", "8")
    assert table.factor("day")[1] == ("2020-01-02",)
    assert_array_equal(table.numbers("x"), [1.234, 2.5, np.nan])
    assert table.where(1) == "row 6 of data.xlsx (sheet 'data')"


def test_padded_and_merged_ids(read):
    book = workbook(data=[["id", "x"], [7, 1], [None, 2], [7, 3], [None, 4]])
    book["data"]["A2"].number_format = "000"
    book["data"].merge_cells("A2:A3")
    codes, levels = read(book).factor("id")
    assert (codes.tolist(), levels) == ([0, 0, 1, -1], ("007", "7"))


def test_a_formula_without_a_result_is_not_a_missing_value(read):
    table = read(workbook(data=[["y", "x"], [1, 1], [2, "=A3*2"], [3, 3]]))
    with pytest.raises(InputError, match=r"row 3 .* formula"):
        table.numbers("x")


def test_choosing_a_sheet(read):
    book = workbook(first=[["y", "x"], [1, 1]], second=[["y", "x"], [1, 2]])
    with pytest.raises(InputError, match=r"'first', 'second'.*--sheet"):
        read(book)
    with pytest.raises(InputError, match="Did you mean 'second'"):
        read(book, sheet="secnd")
    assert [read(book, sheet=sheet).numbers("x")[0] for sheet in ("Second", 2, "1")] == [2, 2, 1]
