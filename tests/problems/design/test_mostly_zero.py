"""The sparse checks of a large design give the answers of the dense ones."""

import numpy as np
import pytest

from problems.building.build import build_model
from problems.building.problem import Problem
from problems.building.separation import find_separation
from problems.design import mostly_zero
from problems.errors import InputError
from problems.tables import Table

ROWS, LEVELS = 1200, 100


@pytest.fixture(params=["dense", "sparse"])
def model_of(request, monkeypatch):
    if request.param == "sparse":
        monkeypatch.setattr(mostly_zero, "_LARGE", 0)
    rng, level = np.random.default_rng(0), np.arange(ROWS) % LEVELS
    x, z = rng.normal(size=(2, ROWS))
    columns = {"f": [f"l{each:03}" for each in level], "x": x, "z": z, "mixed": np.arange(ROWS) // LEVELS % 2}
    columns |= {"of_two": 2.5 * (level == 1) + (level == 2), "nearly": x + 1e-6 * z, "sum": 3 + x + 2 * z}
    columns["split"] = (x + z > np.median((x + z).reshape(-1, LEVELS), axis=0)[level]).astype(int)
    return lambda formula: build_model(Problem("wide", Table.from_columns(columns), formula, "bernoulli"))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("f + of_two", "'of_two' is aliased: it is a combination of 'Intercept', 'f[l001]', 'f[l002]'. "),
        ("f + x + z + sum", "'sum' is aliased: it is a combination of 'x', 'z'. "),
        ("f + x + nearly + of_two", "'of_two' is aliased"),
    ],
)
def test_an_aliased_column_is_named_with_its_causes(model_of, terms, message):
    with pytest.raises(InputError) as error:
        model_of(f"mixed ~ {terms}")
    assert message in str(error.value)


def test_a_nearly_aliased_column_passes(model_of):
    assert len(model_of("mixed ~ f + x + nearly").fixed_names) == LEVELS + 2


def test_least_squares_undoes_the_centring_of_a_sparse_column(model_of):
    design = model_of("mixed ~ f * x").fixed
    assert (mostly_zero.sparse_design(design) is None) == (mostly_zero._LARGE > 0)
    targets = np.random.default_rng(1).normal(size=(ROWS, 2))
    expected = np.linalg.lstsq(design, targets, rcond=None)[0]
    np.testing.assert_allclose(mostly_zero.least_squares(design, targets), expected, atol=1e-9)


def test_separation_by_a_combination_is_found_and_not_invented(model_of):
    assert find_separation(model_of("split ~ x + z + f")).startswith("A combination of 'x', 'z'")
    assert find_separation(model_of("mixed ~ x + z + f")) is None
