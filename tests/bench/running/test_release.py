"""A record names the glmmbench that made it, and never a repository of its user's."""

import json
import subprocess
import tomllib
from pathlib import Path

import pytest
from support.records import read_table, store

from bench.cli import main
from bench.record.reading import parse_record
from bench.running import release
from bench.running.provenance import versions

ROOT = Path(__file__).parents[3]


def repository(folder, name):
    """Make a project of that name with one commit, and return the commit."""
    (folder / "bench").mkdir()
    (folder / "bench/code.py").write_text("a = 1\n")
    (folder / "pyproject.toml").write_text(f'[project]\nname = "{name}"\nversion = "7.0"\n')
    git = ["git", "-c", "user.name=a", "-c", "user.email=a@example.org", "-c", "commit.gpgsign=false"]
    for words in ("init", "add .", "commit -m first", "rev-parse HEAD"):
        done = subprocess.run([*git, *words.split()], cwd=folder, capture_output=True, text=True, check=True)
    return done.stdout.strip()


def test_a_checkout_gives_its_version_and_commit_and_says_if_its_code_has_changed(tmp_path, monkeypatch):
    head = repository(tmp_path, "glmmbench")
    monkeypatch.setenv("GIT_INDEX_FILE", str(tmp_path / "of another repository"))
    (tmp_path / "results.csv").touch()
    assert (release.version(tmp_path), release.commit(tmp_path)) == ("7.0", head)
    (tmp_path / "bench/code.py").write_text("a = 22\n")
    assert release.commit(tmp_path) == f"{head}-dirty"
    monkeypatch.setenv("PATH", "")
    assert release.commit(tmp_path) is None


@pytest.mark.parametrize("place", [".", "env/site-packages", "copy"])
def test_a_users_repository_is_not_taken_for_ours(tmp_path, place):
    repository(tmp_path, "thesis")
    (tmp_path / place).mkdir(parents=True, exist_ok=True)
    if place == "copy":
        (tmp_path / "copy/pyproject.toml").write_bytes((ROOT / "pyproject.toml").read_bytes())
    assert release.commit(tmp_path / place) is None
    assert release.version(tmp_path / place) != "7.0"


@pytest.mark.parametrize(
    ("origin", "expected"), [({"vcs_info": {"commit_id": "abc"}}, "abc"), ({"archive_info": {}}, None)]
)
def test_an_installation_has_a_commit_if_it_came_from_git(tmp_path, origin, expected):
    (tmp_path / "glmmbench-7.0.dist-info").mkdir()
    (tmp_path / "glmmbench-7.0.dist-info/direct_url.json").write_text(json.dumps(origin))
    assert release.commit(tmp_path) == expected


def test_records_and_the_command_give_the_projects_version(capsys):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    with pytest.raises(SystemExit):
        main(["--version"])
    assert (versions()["glmmbench"], capsys.readouterr().out) == (version, f"glmmbench {version}\n")


def test_a_record_from_before_commits_opens_and_the_report_lists_the_others(tmp_path):
    from reports.render.page import write_report

    older = store(tmp_path, status="failed")
    assert parse_record((older / "run.json").read_text())["commit"] is None
    store(tmp_path, status="failed", seed=2, commit="abc")
    rows = read_table(write_report([tmp_path]), "versions")
    assert {"Package": "glmmbench commit", "Version": "abc", "Runs": "1"} in rows
