"""The compiled samplers once more, with every index checked. Without that, a stray one reads whatever lies there."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
import sys
import pytest
from support.models import model_of
from support.sampling import sample
from support.structured import as_large
from samplers.registry import load_sampler

terms = "s(z, k=3) + (1 + x | g) + (1 | c) + ar1(n, by=h) + bym2(region)"
sampler = load_sampler(sys.argv[1])
families = [("height", "gaussian"), ("tally", "negative_binomial"), ("weight", "inverse_gaussian")]
for large in (False, True):
    if large:
        as_large(pytest.MonkeyPatch())
    for response, family in families:
        sample(sampler, model_of(f"{response} ~ x + {terms}", family, "half_normal"), chains=1, warmup=200, draws=20)
"""


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["structured", "slice", "block"])
def test_no_kernel_indexes_beyond_an_array(sampler, tmp_path):
    """An error inside `structured`'s density cannot be raised through its C interface, so it is only printed."""
    settings = {
        "NUMBA_BOUNDSCHECK": "1",
        "NUMBA_CACHE_DIR": str(tmp_path),
        "PYTHONPATH": str(Path(__file__).parents[1]),
    }
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, sampler], env=os.environ | settings, capture_output=True, text=True
    )
    assert done.returncode == 0 and "IndexError" not in done.stderr, done.stderr[-2000:]
