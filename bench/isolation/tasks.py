"""A run, with what another process needs in order to make it."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from bench.running.runs import Run
from problems.building.build import build_model
from problems.catalog.entries import load_priors, load_problem
from problems.model import Model


@dataclass(frozen=True)
class Task:
    run: Run
    adapter: str  # its name, or its file
    options: dict[str, Any]
    folder: str  # where the problem's relative paths start
    keep_draws: bool = True
    skip: str | None = None  # the reason that it cannot run
    replaces: int | None = None  # the stamp of the stored run that it is to replace

    @property
    def threads(self) -> int:
        """The cores that it needs: one, unless the sampler has a `threads` option."""
        threads = self.run.config["sampler"].get("threads")
        return threads if isinstance(threads, int) and threads > 1 else 1

    def model(self) -> Model:
        problem = load_problem(self.run.config["problem"], Path(self.folder))
        return build_model(problem, load_priors(self.run.config["prior"]))


def write_tasks(file: Path, tasks: list[Task]) -> None:
    file.write_text(json.dumps([asdict(task) for task in tasks]), encoding="utf-8")


def read_tasks(file: Path) -> list[Task]:
    return [Task(**entry | {"run": Run(**entry["run"])}) for entry in json.loads(file.read_bytes())]
