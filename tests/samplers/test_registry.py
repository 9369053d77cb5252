import sys
from pathlib import Path

import pytest
from support.sweeps import SCRIPTED

import samplers
from problems.errors import InputError
from samplers.registry import find_adapter, load_sampler, sampler_names
from samplers.sources import files_used

CLASS = "class {}:\n    def sample(self, job): ...\n"


def test_a_files_fields_are_its_options_and_its_folder_stays_off_the_path():
    sampler = load_sampler(SCRIPTED, correlation=1)
    assert (sampler.fault, sampler.correlation, type(sampler.correlation)) == ("none", 1, float)
    assert str(SCRIPTED.parent) not in sys.path
    with pytest.raises(InputError, match=r"no option 'rho'\. Choose from: fault, correlation"):
        load_sampler(SCRIPTED, rho=1)
    with pytest.raises(InputError, match="correlation must be a number"):
        load_sampler(SCRIPTED, correlation="high")


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("x = 1", "it has none"),
        (CLASS.format("A") + CLASS.format("B"), "it has A, B"),
        ("\nimport no_such_module", "line 2, did not load: ModuleNotFoundError"),
        ("def (", "SyntaxError"),
        ("raise SystemExit(0)", "did not load"),
    ],
)
def test_a_faulty_file_gets_one_line(tmp_path, code, message):
    (tmp_path / "mine.py").write_text(code)
    with pytest.raises(InputError, match=message):
        load_sampler(tmp_path / "mine.py")


def test_a_file_cannot_pass_for_a_built_in_sampler(tmp_path):
    (tmp_path / "slice.py").write_text(CLASS.format("Base") + "class Mine(Base): ...")
    adapter = find_adapter(tmp_path / "slice.py")
    assert (adapter.name, adapter.factory.__name__) == ("slice.py", "Mine")


def test_an_installed_package_registers_a_sampler(tmp_path, monkeypatch):
    (tmp_path / "their_sampler.py").write_text(CLASS.format("Theirs"))
    info = tmp_path / "theirs-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[glmmbench.samplers]\ntheirs = their_sampler:Theirs\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert "theirs" in sampler_names()
    assert type(load_sampler("theirs")).__name__ == "Theirs"
    assert len(find_adapter("theirs").source) == 20


def test_source_covers_late_and_relative_imports_but_no_neighbours(tmp_path):
    files = {
        "pkg/__init__.py": "",
        "pkg/shared.py": "import numpy",
        "pkg/other.py": "import pkg.shared",
        "pkg/mine/__init__.py": "def sample():\n    from .kernel import step",
        "pkg/mine/kernel.py": "from .. import shared",
        "pkg/mine/model.txt": "",
    }
    for name, code in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(code)
    assert files_used("pkg.mine", tmp_path) == {tmp_path / name for name in files if name != "pkg/other.py"}


def test_a_built_in_samplers_source_has_the_shared_kernels_and_no_other_sampler():
    root = Path(samplers.__file__).parents[1]
    used = files_used(find_adapter("slice").factory.__module__, root)
    assert {root / "samplers/kernels/compile.py", root / "samplers/interface.py"} <= used
    assert not [file for file in used if {"nuts", "structured"} & set(file.relative_to(root).parts)]


USES_HELPERS = {
    "an import": "import helper",
    "a late import": "def later():\n    from helper import SCALE",
    "a helper's helper": "import middle",
    "a package": "from package import inner",
    "a path": "import pathlib\nexec((pathlib.Path(__file__).parent / 'helper.py').read_text())",
    "a name": "import importlib\nimportlib.import_module('helper')",
}


@pytest.fixture
def with_helpers(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "package").mkdir()
    files = {
        "helper": "SCALE = 1",
        "middle": "import helper",
        "package/__init__": "",
        "package/inner": "import helper",
    }
    for name, code in (files | {"unused": ""}).items():
        (tmp_path / f"{name}.py").write_text(code)
    return tmp_path


@pytest.mark.parametrize("way", USES_HELPERS)
def test_a_samplers_identity_covers_the_helpers_that_it_uses_and_no_other_file(with_helpers, way):
    file = with_helpers / "mine.py"
    file.write_text(f"{USES_HELPERS[way]}\n{CLASS.format('Mine')}")
    first = find_adapter(file).source
    (with_helpers / "unused.py").write_text("SCALE = 2")
    assert find_adapter(file).source == first
    (with_helpers / "helper.py").write_text("SCALE = 2")
    assert find_adapter(file).source != first


def test_an_edited_helper_is_loaded_afresh_and_each_sampler_gets_its_own(with_helpers):
    (with_helpers / "other").mkdir()
    (with_helpers / "other/helper.py").write_text("SCALE = 3")
    for folder in (with_helpers, with_helpers / "other"):
        (folder / "mine.py").write_text(f"from helper import SCALE\n{CLASS.format('Mine')}    scale = SCALE")
    assert load_sampler(with_helpers / "mine.py").scale == 1
    (with_helpers / "helper.py").write_text("SCALE = 2")
    assert load_sampler(with_helpers / "mine.py").scale == 2
    assert load_sampler(with_helpers / "other/mine.py").scale == 3
