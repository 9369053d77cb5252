"""What commit b1d841d promised, beyond version 0.1.0. Its own code made the files here; never change them."""

import shutil
from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.fixture(autouse=True)
def own_files(glmmbench):
    for name in ("surveyor.py", "simulated.csv", "edges.csv"):
        shutil.copy(HERE / name, name)
