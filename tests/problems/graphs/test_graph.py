"""Graphs from pairs, centroids, edge lists and GAL files."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import problems
from problems.errors import InputError, InputWarning
from problems.graphs.files import read_graph
from problems.graphs.graph import Graph
from problems.tables import ReadOptions, read_table

pytestmark = pytest.mark.filterwarnings("error::problems.errors.InputWarning")

PATH = (("1", "2", "10"), [[0, 1], [1, 2]])


def parts(graph):
    assert graph.edges.dtype == np.int64 and graph.edges.shape[1] == 2
    return graph.labels, graph.edges.tolist()


@pytest.fixture
def read(tmp_path):
    def read(text, name="edges.csv", encoding="utf-8", **options):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_graph(tmp_path / name, ReadOptions(**options))

    return read


def test_from_pairs():
    graph = Graph.from_pairs([(10, 2), ("2", 1.0), (2, 10), (1, 1)])
    assert parts(graph) == PATH
    assert not graph.lists_all_regions
    assert parts(Graph.from_pairs([("7", "007")])) == (("007", "7"), [[0, 1]])
    assert parts(Graph.from_pairs([])) == ((), [])


@pytest.mark.parametrize("pair", [(1, 2, 3), "ab", (1, None), (1, np.nan), 5])
def test_what_is_no_pair(pair):
    with pytest.raises(InputError, match="Edge 2"):
        Graph.from_pairs([(1, 2), pair])


def test_from_centroids_includes_the_cutoff_itself():
    graph = Graph.from_centroids(
        ["c", "b", "a", "z", "c"], [[0.8, 0], [0.7, 0], [0.6, 0], [5, 5], [0.8, 0]], 0.1
    )
    assert parts(graph) == (("a", "b", "c", "z"), [[0, 1], [1, 2]])
    assert graph.lists_all_regions


@pytest.mark.parametrize(
    ("labels", "xy", "cutoff", "message"),
    [
        ("aa", [[0, 0], [1, 1]], 1, "'a' has more than one centroid"),
        ("ab", [[0, 0], [1, np.nan]], 1, "'b' has no finite"),
        ("ab", [[0, 0], [1, 1]], 0, "positive"),
        ("ab", [[0, 0]], 1, "two coordinates"),
        (range(7000), np.zeros((7000, 2)), 1, "Lower the cutoff"),
    ],
)
def test_bad_centroids(labels, xy, cutoff, message):
    with pytest.raises(InputError, match=message):
        Graph.from_centroids(labels, xy, cutoff)


def test_the_shipped_edge_list_matches_its_data():
    data = Path(problems.__file__).parent / "data"
    graph = read_graph(data / "ny_leukemia_edges.csv")
    assert graph.labels == read_table(data / "ny_leukemia.csv").factor("tract")[1]
    assert len(graph.edges) == 761


@pytest.mark.parametrize(
    "text",
    [
        "1,2\n2,10\n",
        "1,2,\n2,10,\n",
        "1 2\n2 1\n2 10\n10 2\n1 2\n",
        "# my graph\n1\t2\n2\t10\n",
        "a,b\n1,2\n2,10\n",
        "Borders\n\nhere;there\n1;2\n2;10\n",
        "from,to\n1,2\nfrom,to\n2,10\n",
        "from,to\n1.0,2\n2.0,10\n",
        '"","from","to"\n"1",1,2\n"2",2,10\n',
        '"V1" "V2"\n"1" 1 2\n"2" 2 10\n',
        "weight,source,target\n1,1,2\n1,2,10\n0,1,10\n",
        "1 2 1\n2 10 1\n1 10 0\n",
    ],
)
def test_edge_lists(read, text):
    graph = read(text)
    assert parts(graph) == PATH
    assert not graph.lists_all_regions


@pytest.mark.parametrize("header", ["", "from,to\n", "a,b\n", "canton,neighbour\n", "canton_1,canton_2\n"])
def test_named_regions(read, header):
    assert parts(read(header + "Uri,Bern\nBern,St Gallen\n")) == (
        ("Bern", "St Gallen", "Uri"),
        [[0, 1], [0, 2]],
    )


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("1,2\n2,2\n2,10\n", "to itself"),
        ("from,to,weight\n1,2,0.5\n2,10,2\n", "weights .* ignored"),
        ("from,to,length\n1,2,0.5\n2,10,0\n", "'length' is not used"),
        ("from,to\n1,2\n2,10\n10,\n", "one region .* line 4"),
        ("A1,B7\n1,2\n2,10\n", "taken as a header"),
    ],
)
def test_edge_lists_with_a_warning(read, text, warning):
    with pytest.warns(InputWarning, match=warning):
        assert parts(read(text)) == PATH


def test_a_doubtful_first_row_is_never_settled_in_silence(read):
    text = "Uri,Zug\nBern,Jura\n"
    with pytest.raises(InputError, match="--header-row 1"):
        read(text)
    assert [len(read(text, header_row=row).edges) for row in (0, 1)] == [2, 1]
    for text in ("a,b\nb,c\n", "0,1\n1,2\n"):
        with pytest.warns(InputWarning, match="taken as an edge"):
            assert len(read(text).edges) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from\n1\n2\n", "two regions"),
        ("1,1\n2,2\n", "no edge"),
        ("1,2,3\n2,3,4\n3,4,2\n", "one edge a row"),
        ("from,to,w\n1,2,1\n2,3,-1\n", "weight in line 3"),
    ],
)
def test_bad_edge_lists(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_edge_lists_in_typed_files(tmp_path):
    pd.DataFrame({"from": [1, 2], "to": [2.0, 10.0]}).to_parquet(tmp_path / "edges.parquet")
    book = openpyxl.Workbook()
    for row in ([], [None, 1, 2], [None, 2, 10]):
        book.active.append(row)
    book.save(tmp_path / "edges.xlsx")
    assert parts(read_graph(tmp_path / "edges.parquet")) == parts(read_graph(tmp_path / "edges.xlsx")) == PATH


@pytest.mark.parametrize("header", ["4", "0 4 my layer id"])
@pytest.mark.parametrize("island", ["007 0\n", "007 0\n\n"])
@pytest.mark.parametrize(("name", "encoding"), [("map.GAL", "utf-16"), ("map.txt", "utf-8")])
def test_gal(read, header, island, name, encoding):
    graph = read(f"{header}\n10 1\n2\n{island}2 2\n1 10\n1 1\n2\n", name, encoding)
    assert parts(graph) == (("1", "2", "007", "10"), [[0, 1], [1, 3]])
    assert graph.lists_all_regions


def test_an_asymmetric_gal_file_is_made_symmetric(read):
    with pytest.warns(InputWarning, match="'2' lists '10' but not the reverse"):
        assert parts(read("3\n1 1\n2\n2 2\n1 10\n10 0\n", "map.gal")) == PATH


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("a b\n", "no GAL header"),
        ("3\n1 1\n2\n2 1\n1\n", "3 regions, but 2"),
        ("2\n1 1\n2\n2 1\n9\n", "neighbour '9'"),
        ("2\n1 2\n2\n2 1\n1\n", "Line 2 .* 2 neighbours"),
        ("2\n1 0\n1 0\n", "Line 3 .* second time"),
        ("2\n1 x\n", "Line 2"),
    ],
)
def test_bad_gal_files(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, "map.gal")
