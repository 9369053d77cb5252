"""A map's model is the clean one, or the user is told why not. The data are simulated."""

import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bench.fitting.inputs import prepare_input
from problems.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::problems.errors.InputWarning")

FILES = Path(__file__).parents[2] / "simulated"
FORMULA = "cases ~ icar(region) + offset(log(expected))"
MAP, EDGES = pd.read_csv(FILES / "map.csv"), pd.read_csv(FILES / "map_edges.csv")


def model_of(data=MAP, graph=EDGES, formula=FORMULA, family="poisson", **options):
    return prepare_input(formula, data, family, graph=graph, **options).model


def chain(in_graph, in_data):
    """Regions in a row, each named as the graph and the data have it."""
    data = {"y": range(len(in_data)), "region": in_data}
    return model_of(data, list(pairwise(in_graph)), "y ~ icar(region)")


def assert_clean(model):
    """Each row has the neighbours that it has in the clean files."""
    (term,), (clean,) = model.terms, model_of().terms
    assert (term.codes.tolist(), term.edges.tolist()) == (clean.codes.tolist(), clean.edges.tolist())


def test_a_graph_that_counts_from_0_beside_data_that_count_from_1():
    with pytest.warns(InputWarning, match="counts its regions from 0, and the data count from 1"):
        assert model_of(graph=FILES / "map_edges_from_0.csv").fingerprint == model_of().fingerprint
    with pytest.warns(InputWarning, match="counts its regions from 1, and the data count from 0"):
        assert_clean(model_of(MAP.assign(region=MAP["region"] - 1), FILES / "map_bugs.txt"))


def test_a_row_that_is_dropped_still_shows_how_the_data_count():
    data = MAP.assign(cases=MAP["cases"].where(MAP["region"] < 42))
    with pytest.warns(InputWarning, match="from 0"):
        assert model_of(data, EDGES - 1).fingerprint == model_of(data).fingerprint


def test_a_shift_that_does_not_explain_everything_is_not_guessed():
    with pytest.raises(
        InputError, match="from 0, and the data count from 1: it has 0 to 41, and they have 1 to 42"
    ):
        model_of(MAP[MAP["region"] != 7], EDGES - 1)
    with pytest.warns(InputWarning, match="has a region 0, and the data have none"):
        model_of(MAP[MAP["region"] != 42], EDGES - 1)


def test_an_island_that_is_declared_is_no_shift():
    with pytest.warns(InputWarning, match="has a region 0|by themselves: '42'"):
        (term,) = model_of(graph=[*(EDGES - 1).to_numpy(), (42, 42)]).terms
    assert (len(term.levels), term.levels[term.codes[0]]) == (43, "1")


def test_lost_leading_zeros():
    model = model_of(FILES / "map.csv", FILES / "map_edges_fips.csv", FORMULA.replace("region", "fips"))
    assert_clean(model)
    assert "14 of the regions" in model.notes[0] and "'01001' is '1001'" in model.notes[0]


def test_other_spellings():
    ours = ["Zürich", "St. Gallen", "uri", "R7", "012"]
    model = chain(["ZURICH", "St_Gallen", "Uri", "r07", "12"], ours)
    assert model.fingerprint == chain(ours, ours).fingerprint
    assert model.notes[0].startswith("5 of the regions")


@pytest.mark.parametrize(
    ("in_graph", "in_data", "message"),
    [
        (["a", "b", "c"], ["a", "A", "b", "c"], "have 'A', 'a' where the edge list has 'a'"),
        (["01", "2", "1", "3"], ["1", "2", "3"], "have '1' where the edge list has '01', '1'"),
        (["Uri", "Zug", "Zuerich"], ["Uri", "Zug", "Zurich"], "'Zurich', .* 'Zuerich', which has no data"),
        (
            list("abcdxyz"),
            list("abcdefg"),
            "3 of the data's 7 regions are not in the edge list, and 3 of its own",
        ),
        ([1, 2, 3], list("abc"), "only numbers its regions"),
    ],
)
def test_names_that_cannot_be_matched(in_graph, in_data, message):
    with warnings.catch_warnings(action="ignore"), pytest.raises(InputError, match=message):
        chain(in_graph, in_data)


def test_a_table_of_names_is_no_graph():
    with pytest.raises(InputError, match=r"links no two of the data's regions.* joins '1', 'town 1'"):
        model_of(graph=[(region, f"town {region}") for region in MAP["region"]])


def test_an_island_beside_a_region_without_data_names_both():
    with pytest.warns(InputWarning) as caught:
        chain(["1-11", "b", "c", "d"], ["11-1", "b", "c", "d"])
    assert "lacks '11-1', and has '1-11' without data" in str(caught[0].message)


def test_a_cutoff_in_kilometres_on_degrees():
    with pytest.warns(
        InputWarning, match=r"each region to every other.* 0\.3 gives .*look like degrees.* 4,448 km"
    ):
        model_of(graph=None, coordinates=["lon", "lat"], cutoff=40)
    with pytest.warns(InputWarning, match="to 5 of the other 41.*look like degrees"):  # those of its column
        model_of(MAP.assign(lon=MAP["lon"] * 10), None, coordinates=["lon", "lat"], cutoff=4)
    assert_clean(model_of(graph=None, coordinates=["lon", "lat"], cutoff=0.55))


def test_other_cutoffs_and_graphs_that_join_everything_or_nothing():
    metres = MAP.assign(x=MAP["lon"] * 1e5, y=MAP["lat"] * 1e5)
    with pytest.warns(InputWarning, match=r"each region to every other.*units of x and y\.$"):
        model_of(metres, None, coordinates=["x", "y"], cutoff=1e6)
    with pytest.raises(InputError, match=r"No two regions are neighbours .* A cutoff of 30000 gives"):
        model_of(metres, None, coordinates=["x", "y"], cutoff=40)
    with pytest.warns(InputWarning, match="joins each region to every other"):
        model_of(graph=np.ones((42, 42)))


@pytest.mark.parametrize("family", ["poisson", "negative_binomial"])
def test_a_row_with_no_exposure_is_dropped_and_its_region_stays(family):
    model = model_of(FILES / "map_zero_exposure.csv", family=family)
    assert model.fingerprint == model_of(MAP[MAP["region"] != 9], family=family).fingerprint
    assert (model.rows, len(model.terms[0].levels)) == (41, 42)
    assert model.recipe.table.positions.tolist() == [row for row in range(42) if row != 8]
    assert (
        "Dropped 1 of 42 rows for zero exposure in offset(log(expected)), first at line 10" in model.notes[0]
    )


def test_cases_without_exposure_are_an_error():
    with pytest.raises(InputError, match=r"cases is 13 at the row with index 8 .* no exposure"):
        model_of(MAP.assign(expected=MAP["expected"] * (MAP["region"] != 9)))
    with pytest.raises(InputError, match=r"No row .* has any exposure"):
        model_of(MAP.assign(expected=0, cases=0))
    with pytest.raises(InputError, match="not a finite number"):
        model_of(FILES / "map_zero_exposure.csv", family="gaussian")


def test_kriging_on_unlike_axes_names_te():
    with pytest.warns(InputWarning, match=r"depth is spread 2,581 times .* write te\(salt, depth\)"):
        model_of(FILES / "unlike_axes.csv", None, "y ~ krige(salt, depth, k=5)", "gaussian")
    assert model_of(graph=None, formula="cases ~ krige(lon, lat)").rows == 42
