"""Graphs from the files that disease mappers have: INLA's, BUGS's and matrices. The map is simulated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from bench.fitting.inputs import prepare_input
from problems.errors import InputError, InputWarning
from problems.graphs.files import read_graph

pytestmark = pytest.mark.filterwarnings("error::problems.errors.InputWarning")

FILES = Path(__file__).parents[2] / "simulated"
CHAIN = "0,1,0,0\n1,0,1,0\n0,1,0,1\n0,0,1,0\n"


@pytest.fixture
def edges(tmp_path):
    def edges(text):
        (tmp_path / "graph.txt").write_text(text)
        graph = read_graph(tmp_path / "graph.txt")
        assert graph.lists_all_regions
        return " ".join(f"{graph.labels[a]}-{graph.labels[b]}" for a, b in graph.edges)

    return edges


def fingerprint(graph):
    formula = "cases ~ icar(region) + offset(log(expected))"
    return prepare_input(formula, FILES / "map.csv", "poisson", graph=graph).model.fingerprint


@pytest.mark.parametrize("name", ["map_inla.graph", "map_bugs.txt", "map_matrix.csv"])
def test_every_format_gives_the_model_of_the_edge_list(name):
    assert fingerprint(FILES / name) == fingerprint(FILES / "map_edges.csv")


@pytest.mark.stack
def test_a_matrix_in_memory_or_in_a_workbook(tmp_path):
    frame = pd.read_csv(FILES / "map_matrix.csv", index_col=0)
    frame.to_excel(tmp_path / "matrix.xlsx", startrow=2, startcol=1)
    forms = (frame, frame.iloc[::-1], frame.to_numpy() > 0, sparse.csr_array(frame), tmp_path / "matrix.xlsx")
    assert set(map(fingerprint, forms)) == {fingerprint(FILES / "map_edges.csv")}


@pytest.mark.parametrize(
    "text",
    [
        "5\n1 1 2\n2 2 1 3\n3 2 2 4\n4 1 3\n5 0\n",
        "5\n5 0\n4 1 3\n3 2 2\n4\n2 2 1 3\n1 1 2\n",
        "list(num=c(1,2,2,1,0),adj=c(2, 1,3, 2,4, 3),sumNumNeigh=6)",
        "# my map\nlist(N = 5, adj.space = c(2, 1, 3, # then 3 (east)\n2, 4, 3), num.space = c(1, 2, 2, 1, 0))",
        '"num" <-\nc(1L, 2L, 2L, 1L, 0L)\n"adj" <-\nc(2L, 1L, 3L, 2L, 4L, 3L)\n',
        "list(num=c(1.00000E+00, 2.00000E+00, 2, 1, 0.00000E+00), adj=c(2, 1, 3, 2, 4, 3))",
        CHAIN,
        CHAIN.replace(",", " "),
        CHAIN.replace(",", ";").replace("1", "TRUE").replace("0", "FALSE"),
        "1,1,0,0\n1,1,1,0\n0,1,1,1\n0,0,1,1\n",
        "Who borders whom\n\n" + CHAIN + "\nFrom the census\n",
        "V1,V2,V3,V4\n" + CHAIN,
        "X1,X2,X3,X4\n" + CHAIN,
        "1,2,3,4\n" + CHAIN,
        '"V1" "V2" "V3" "V4"\n"1" 0 1 0 0\n"2" 1 0 1 0\n"3" 0 1 0 1\n"4" 0 0 1 0\n',
        "region,1,2,3,4\n4,0,0,1,0\n2,1,0,1,0\n3,0,1,0,1\n1,0,1,0,0\n",
        ",4,2,3,1\n1,0,1,0,0\n2,0,0,1,1\n3,1,1,0,0\n4,0,0,1,0\n",
        ",X4,X2,X3,X1\n1,0,1,0,0\n2,0,0,1,1\n3,1,1,0,0\n4,0,0,1,0\n",
        ",1,2,3,4\n1,NA,1,0,0\n2,1,,1,0\n3,0,1,NA,1\n4,0,0,1,NA\n",
    ],
)
def test_spellings_of_a_chain(edges, text):
    assert edges(text) == "1-2 2-3 3-4"


@pytest.mark.parametrize(
    "text",
    [
        ",Uri,St.Gallen,Bern\nBern,1,0,0\nSt Gallen,1,0,0\nUri,0,1,1\n",
        "Bern,St Gallen,Uri\n0,0,1\n0,0,1\n1,1,0\n",
        "Bern,0,0,1\nSt Gallen,0,0,1\nUri,1,1,0\n",
        ",V1,V2,V3\nBern,0,0,1\nSt Gallen,0,0,1\nUri,1,1,0\n",
        ",Bern,St Gallen,Uri\n1,0,0,1\n2,0,0,1\n3,1,1,0\n",
    ],
)
def test_a_matrix_may_name_its_rows_or_its_columns(edges, text):
    assert edges(text) == "Bern-Uri St Gallen-Uri"


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("0 1 0 0\n.5 0 .5 0\n0 .5 0 .5\n0 0 1 0\n", "weights .* ignored"),
        ("0,1,0,0\n0,0,1,0\n0,0,0,1\n0,0,0,0\n", "not the reverse"),
    ],
)
def test_matrices_with_a_warning(edges, text, warning):
    with pytest.warns(InputWarning, match=warning):
        assert edges(text) == "1-2 2-3 3-4"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("4\n1 1 2\n2 2 1 3\n3 1 2\n", "announces 4 regions, but 3"),
        ("list(num=c(1,2), adj=c(2,1))", "adds up to 3 neighbours, but adj lists 2"),
        ("list(num=c(1,1), adj=c(1,0))", "adj has 0, but the regions of num are 1 to 2"),
        ("list(num=c(1,1), adj=c(2,NA))", "'NA', which is not a whole number"),
        ("list(N=2, O=c(1,1))", "needs one vector num"),
        ("0,2,3,4\n2,0,2,3\n3,2,0,2\n4,3,2,0\n", "matrix of distances"),
        (CHAIN.replace("1,0,1,0", "1,0,-1,0"), "'2' and '3' is negative"),
        (",a,b,c\na,0,1,0\nb,1,0,?\nc,0,1,0\n", "'b' and 'c' is negative, missing"),
        (",a,b,d\na,0,1,0\nb,1,0,1\nc,0,1,0\n", "rows have 'c', and the columns 'd'"),
        (CHAIN + "0,0,0,1\n", "square matrix"),
    ],
)
def test_bad_files(edges, text, message):
    with pytest.raises(InputError, match=message):
        edges(text)


def test_a_square_array_of_labels_is_no_matrix():
    with pytest.raises(InputError, match="does not hold numbers"):
        fingerprint(np.full((3, 3), "a"))
