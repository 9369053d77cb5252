"""What follows a fit of 100,000 rows never holds every row at every draw."""

import tracemalloc

import pytest
from support.fits import noise_fit, simulated

from bench import InputWarning

ROWS, DRAWS = 100_000, 1_000  # which would take 800 MB


def peak_megabytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_memory_is_bounded(tmp_path):
    frame = simulated(ROWS).assign(region=lambda table: table.index % 400)
    graph = [(k, k + 1) for k in range(399)]
    formula = "count ~ x + z + sex + (1 | site) + icar(region)"
    fit = noise_fit(formula, frame, graph=graph, draws=DRAWS // 2)
    assert peak_megabytes(lambda: fit.tree) < 600  # a map's stored ratios are means of 20 million values
    for work in (fit.predict, fit.loo, fit.regions, lambda: fit.contrast("sex"), lambda: fit.save(tmp_path)):
        assert peak_megabytes(work) < 200, work
    with pytest.warns(InputWarning, match="max_draws"):
        assert peak_megabytes(fit.predict_draws) < 400
