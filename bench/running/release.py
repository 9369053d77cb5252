"""Which glmmbench this is: its version, and the commit that it came from."""

import json
import os
import subprocess
import tomllib
from contextlib import suppress
from importlib import metadata
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[2]  # a checkout, or the folder that the package is installed in
_CODE = ("problems", "samplers", "bench", "conf", "hydra_plugins")  # what can change a run


def version(root: Path = _ROOT) -> str:
    """A checkout says so itself, as an editable installation knows only the version that was installed."""
    return _version_of_source(root) or metadata.version("glmmbench")


def commit(root: Path = _ROOT) -> str | None:
    """The commit of glmmbench's own checkout, or the one that pip installed from a git URL, or None.

    It ends in `-dirty` if tracked code differs from it. A repository that merely holds the package is not asked.
    """
    if _version_of_source(root) and (root / ".git").exists():
        with suppress(OSError, subprocess.SubprocessError):
            changes = _git(root, "status", "--porcelain", "--untracked-files=no", "--", *_CODE)
            return _git(root, "rev-parse", "--verify", "HEAD") + "-dirty" * bool(changes)
        return None
    for installed in metadata.distributions(name="glmmbench", path=[str(root)]):
        with suppress(ValueError, KeyError, TypeError):
            return str(json.loads(installed.read_text("direct_url.json") or "")["vcs_info"]["commit_id"])
    return None


def _version_of_source(root: Path) -> str | None:
    with suppress(OSError, ValueError, KeyError):
        project = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))["project"]
        if project["name"] == "glmmbench":
            return str(project["version"])
    return None


def _git(root: Path, *words: str) -> str:
    # In a hook, git's variables would point at the user's repository.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    command = ["git", "--no-optional-locks", f"--git-dir={root / '.git'}", *words]
    done = subprocess.run(
        command, cwd=root, env=environment, capture_output=True, text=True, check=True, timeout=30
    )
    return done.stdout.strip()
