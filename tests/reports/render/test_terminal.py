"""Tables in a terminal of any width."""

import pytest
from support.records import store, store_seeds

from reports.render.console import print_ranking

PLUG_IN = "a_sampler_with_a_long_name max_tree_depth=12"


@pytest.mark.parametrize("columns", [20, 60, 80, 200])
def test_no_word_is_broken_or_lost(tmp_path, capsys, monkeypatch, columns):
    store_seeds(tmp_path, "toenail", PLUG_IN, 12_000, centering="noncentered", orthogonalise=False)
    store(tmp_path, "toenail", "nuts_numpyro", status="unconverged", centering="hierarchical")
    store(tmp_path, "toenail", "jags", status="timeout")
    monkeypatch.setenv("COLUMNS", str(columns))
    print_ranking([tmp_path])
    printed = capsys.readouterr().out
    words = {word.rstrip(",") for word in printed.split()}
    assert words >= {*PLUG_IN.split(), "noncentered", "orthogonalised", "hierarchical", "nuts_numpyro"}
    assert words >= {"12,000", "unconverged", "timeout", "sd[g]", "parameter", "interval"}
    rules = [line.rstrip() for line in printed.splitlines() if "──" in line]
    assert rules and (columns == 20 or max(map(len, rules)) <= columns)
    assert (len(rules) == 1) == (columns == 200) or columns == 80
