"""Programs as samplers in the tests, and the marks of tests that need R or CmdStan."""

import os
import shutil
import sys
from pathlib import Path

import pytest
import yaml

FAKE = Path(__file__).parent / "fake_program.py"
CMDSTAN = os.environ.get("CMDSTAN", "")


def needs(is_there, what):
    """CI installs them all, so there a missing one fails its tests."""
    return pytest.mark.skipif(not is_there and not os.environ.get("CI"), reason=f"needs {what}: make r-tools")


needs_r = needs(shutil.which("Rscript"), "R")
needs_cmdstan = needs(CMDSTAN and Path(CMDSTAN).is_dir(), "CmdStan")


def fake_program(folder, name="fake", **settings):
    """The YAML file of a copy of the fake program."""
    shutil.copy(FAKE, folder / "fake.py")
    usual = {
        "command": [sys.executable, "-S", "fake.py"],
        "languages": [],
        "fault": "none",
        "witness": str(folder),
    }
    (file := folder / f"{name}.yaml").write_text(yaml.safe_dump(usual | settings))
    return file
