"""Running a compiled Stan program. `runner.cpp` is the other side."""

import json
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from problems.arrays import Floats
from samplers.interface import Job
from samplers.nuts.chains import Segment, segment_length, segment_lengths
from samplers.stan.program import Program
from samplers.stan.toolchain import StanError, executable

# The columns with which the runner begins each draw's row, under ArviZ's names.
_STATISTICS = {
    "energy": float,
    "diverging": bool,
    "lp": float,
    "step_size": float,
    "n_steps": int,
    "tree_depth": int,
    "acceptance_rate": float,
}


class Settings(NamedTuple):
    """NUTS's options, in the order of the runner's arguments."""

    metric: str
    target_accept: float
    max_tree_depth: int


@dataclass(frozen=True, eq=False)
class CompiledProgram:
    """A program's executable, and the folder that holds its code, data, starts and logs."""

    program: Program
    runner: Path
    folder: Path

    @classmethod
    def build(cls, program: Program, folder: Path) -> "CompiledProgram":
        """Write the program and its data into the folder, and compile it unless it is in the cache."""
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "model.stan").write_text(program.code, encoding="utf-8")
        (folder / "data.json").write_text(json.dumps(program.data))
        return cls(program=program, runner=executable(program.code), folder=folder)

    def density_and_gradient(self, position: Floats) -> tuple[float, Floats]:
        """Stan's log density at a position, up to a constant, and its gradient there."""
        point, log = self.folder / "point.json", self.folder / "point.log"
        point.write_text(json.dumps(self.program.parameters_at(position)))
        with self._start(["gradient", "data.json", point.name], log) as process:
            numbers = _receive(process, 1 + len(position), log)
        point.unlink()
        log.unlink()
        return float(numbers[0]), self.program.to_positions(numbers[1:])

    def run_chain(self, job: Job, settings: Settings, chain: int) -> Iterator[Segment]:
        """One chain's draws. The job's clock gets the times that the runner took of Stan's iterations."""
        budget, width = job.budget, len(_STATISTICS) + job.posterior.size
        start, log = self.folder / f"inits{chain + 1}.json", self.folder / f"chain{chain + 1}.log"
        start.write_text(json.dumps(self.program.parameters_at(job.start_position(chain))))
        seed = job.rng(chain).integers(1, 2**31)
        lengths = (budget.warmup, budget.draws, budget.thin, segment_length(job))
        arguments = ["sample", "data.json", start.name, *map(str, (*settings, seed, *lengths))]
        with self._start(arguments, log) as process:
            try:
                for length in segment_lengths(job):
                    warmup, sampling, gradients, divergences = _receive(process, 4, log).tolist()
                    rows = _receive(process, length * width, log).reshape(length, width)
                    job.clock.add("warmup", warmup)
                    job.clock.add("sampling", sampling)
                    job.clock.add("setup", -warmup - sampling)  # which `run_chains` has open meanwhile
                    yield Segment(
                        positions=self.program.to_positions(rows[:, len(_STATISTICS) :]),
                        gradients=int(gradients),
                        divergences=int(divergences),
                        statistics={
                            name: rows[:, k].astype(kind)
                            for k, (name, kind) in enumerate(_STATISTICS.items())
                        },
                    )
                    _resume(process.stdin)
            except BaseException:
                process.kill()
                raise

    def _start(self, arguments: list[str], log: Path) -> "subprocess.Popen[bytes]":
        with log.open("wb") as messages:
            return subprocess.Popen(
                [self.runner, *arguments],
                cwd=self.folder,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=messages,
            )


def _resume(pipe: IO[bytes] | None) -> None:
    assert pipe is not None
    pipe.write(b"\n")
    pipe.flush()


def _receive(process: "subprocess.Popen[bytes]", count: int, log: Path) -> Floats:
    assert process.stdout is not None
    wanted = count * np.dtype(np.float64).itemsize
    received = process.stdout.read(wanted)
    if len(received) < wanted:
        status = process.wait()
        lines = [line.strip() for line in log.read_text(errors="replace").splitlines() if line.strip()]
        raise StanError(f"Stan stopped early, with exit status {status}: {' '.join(lines[-3:])}")
    return np.frombuffer(received)
