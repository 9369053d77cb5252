"""Running the `jags` program, and reading the CODA files that it writes."""

import os
import subprocess
from collections import deque
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from problems.arrays import Floats
from samplers.clock import Clock

_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_QUESTION, _ANSWER = "# The answer to this marks the end of a timed phase.\nlist modules", "Modules:"


def run_script(file: Path, phases: list[tuple[str, list[str]]], clock: Clock) -> None:
    """Write the commands to `file` and have JAGS run it, timing each group of commands as its phase."""
    file.write_text(
        "".join(f"{line}\n" for _, commands in phases for line in [*commands, _QUESTION]) + "exit\n"
    )
    with subprocess.Popen(
        ["jags", file.name],
        cwd=file.parent,
        env=os.environ | _ONE_THREAD,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    ) as process:
        assert process.stdout is not None
        try:
            for phase, _ in phases:
                with clock(phase):
                    _await_answer(process.stdout)
        finally:
            process.kill()


def _await_answer(output: Iterable[str]) -> None:
    """JAGS leaves a script at its first error."""
    said: deque[str] = deque(maxlen=4)
    for line in output:
        if line.strip() == _ANSWER:
            return
        if line.strip():
            said.append(line.strip())
    raise RuntimeError(f"JAGS stopped early. Its last words: {' / '.join(said)}")


def take_coda(folder: Path, stem: str) -> dict[str, Floats]:
    """Each monitored node's draws, of shape (draws, elements in column-major order). Deletes the files."""
    index, chain = folder / f"{stem}index.txt", folder / f"{stem}chain1.txt"
    values = pd.read_csv(chain, sep=r"\s+", header=None, usecols=[1], dtype=np.float64).to_numpy()[:, 0]
    columns: dict[str, list[Floats]] = {}
    for line in index.read_text().splitlines():
        element, first, last = line.split()
        columns.setdefault(element.partition("[")[0], []).append(values[int(first) - 1 : int(last)])
    index.unlink()
    chain.unlink()
    return {name: np.column_stack(parts) for name, parts in columns.items()}
