"""Reading a program's draws, as R's `write.csv`, `data.table` and CmdStan write them."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from problems.arrays import AnyArray, Floats
from problems.model import Parameters, stack
from samplers.interface import BadOutput, Draws, Job
from samplers.programs.columns import as_parameters, column_names, thinned_vectors

# CmdStan's columns, under ArviZ's names.
_STATISTICS = {
    "lp__": ("lp", float),
    "accept_stat__": ("acceptance_rate", float),
    "stepsize__": ("step_size", float),
    "treedepth__": ("tree_depth", int),
    "n_leapfrog__": ("n_steps", int),
    "divergent__": ("diverging", bool),
    "energy__": ("energy", float),
}
_ELEMENT = re.compile(r"(beta|sd|cor|effects\d+)(?:[.\[](\d+)[.\]]?)?")


class CsvFile(NamedTuple):
    """A file with a heading. Its rows are read only when they are asked for, as it may be gigabytes long."""

    path: Path
    places: dict[str, int]  # of its columns

    @classmethod
    def open(cls, path: Path) -> "CsvFile":
        if not path.is_file():
            raise BadOutput(
                f"the program wrote no {path.name} in the job's folder, which is its last argument"
            )
        heading, first = (next(lines, "") for lines in [_lines(path)] * 2)
        if "," not in heading and re.search(r"[;\t]|\S +\S", heading):
            raise BadOutput(f"{path.name} must have commas between its columns, and a point in its numbers")
        names = [_spelling(name) for name in _cells(heading)]
        if repeated := [name for name, count in Counter(filter(None, names)).items() if count > 1]:
            raise BadOutput(f"{path.name} has the column {repeated[0]} twice")
        unnamed = len(_cells(first)) == len(names) + 1  # R's write.table gives row names no heading
        return cls(path, {name: place + unnamed for place, name in enumerate(names)})

    def rows(self) -> int:
        return sum(1 for _ in _lines(self.path)) - 1

    def numbers(self, names: Sequence[str], every: int = 1) -> Floats:
        """Those columns of rows 1, 1 + every and so on, of shape (rows, names)."""
        if missing := [name for name in names if name not in self.places]:
            more = f", nor {len(missing) - 1:,} more" * (len(missing) > 1)
            has = ", ".join(list(filter(None, self.places))[:4]) or "none"
            raise BadOutput(
                f"{self.path.name} has no column {missing[0]}{more}. Its first columns are {has}; "
                "starts.csv has the names to use"
            )
        places = [self.places[name] for name in names]
        try:
            lines = (line for _, line in self._every(every))
            values = np.loadtxt(lines, delimiter=",", usecols=places, quotechar='"', ndmin=2)
        except ValueError:
            values = np.array(math.nan)
        if not np.isfinite(values).all():
            raise BadOutput(self._fault(names, every))
        return values

    def _every(self, every: int) -> Iterator[tuple[int, str]]:
        return ((row, line) for row, line in enumerate(_lines(self.path)) if row and (row - 1) % every == 0)

    def _fault(self, names: Sequence[str], every: int) -> str:
        for row, line in self._every(every):
            cells = _cells(line)
            for name in names:
                if self.places[name] >= len(cells):
                    return f"row {row:,} of {self.path.name} is cut short, before {name}"
                if not _is_finite(cell := cells[self.places[name]]):
                    return f"{name} is {cell[:20] or 'empty'} in row {row:,} of {self.path.name}, not a finite number"
        return f"{self.path.name} is not a table of numbers"


def _lines(path: Path) -> Iterator[str]:
    with path.open(encoding="utf-8-sig", errors="replace") as stream:
        yield from (line for line in stream if not line.startswith("#") and not line.isspace())


def _cells(line: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line.replace("\0", "")], skipinitialspace=True), [])]


def _spelling(name: str) -> str:
    """`beta[2]`, and `beta.2.` which R makes of that, are `beta.2`. A lone `sd` is `sd.1`."""
    found = _ELEMENT.fullmatch(name)
    return f"{found[1]}.{found[2] or 1}" if found else name


def _is_finite(cell: str) -> bool:
    try:
        return math.isfinite(float(cell))
    except ValueError:
        return False


def read_draws(job: Job, folder: Path) -> Draws:
    """Each chain's `draws<chain>.csv`, and its `effects<chain>.csv` if the thinned effects are apart.

    Raises:
        BadOutput: If a file is missing, or lacks a row, a column or a number.
    """
    chains = [_read_chain(job, folder, chain) for chain in range(1, job.budget.chains + 1)]
    shared = [name for name in chains[0][1] if all(name in known for _, known in chains)]
    statistics = {name: np.stack([known[name] for _, known in chains]) for name in shared}
    divergences = job.budget.thin * int(statistics["diverging"].sum()) if "diverging" in statistics else None
    parameters = stack([values for values, _ in chains])
    return Draws(parameters, job.effects_every, divergences, statistics=statistics)


def _read_chain(job: Job, folder: Path, chain: int) -> tuple[Parameters, dict[str, AnyArray]]:
    names, thinned, every = column_names(job.model), thinned_vectors(job.model), job.effects_every
    draws = CsvFile.open(folder / f"draws{chain}.csv")
    _check_length(draws, job.budget.draws, "one for each kept draw, after warm-up and thinning")
    statistics = {column: [column] for column in _STATISTICS if column in draws.places}
    vectors = _vectors(draws, {key: each for key, each in names.items() if key not in thinned} | statistics)
    source, step = draws, every
    if thinned and (apart := folder / f"effects{chain}.csv").exists():
        source, step = CsvFile.open(apart), 1
        if source.rows() == job.budget.draws:
            step = every
        else:
            _check_length(
                source, math.ceil(job.budget.draws / every), f"those of draws 1, {1 + every} and so on"
            )
    if thinned:
        vectors |= _vectors(source, {key: names[key] for key in thinned}, step)
    if (vectors["sd"] < 0).any():
        raise BadOutput(f"{draws.path.name} has a negative sd; write the sds themselves, and not their logs")
    known: dict[str, AnyArray] = {
        _STATISTICS[key][0]: vectors[key][:, 0].astype(_STATISTICS[key][1]) for key in statistics
    }
    return as_parameters(job.model, vectors.__getitem__), known


def _vectors(file: CsvFile, names: dict[str, list[str]], every: int = 1) -> dict[str, Floats]:
    values = file.numbers([name for vector in names.values() for name in vector], every)
    ends = np.cumsum([len(vector) for vector in names.values()])
    return dict(zip(names, np.split(values, ends[:-1], axis=1), strict=True))


def _check_length(file: CsvFile, wanted: int, which: str) -> None:
    if (rows := max(file.rows(), 0)) != wanted:
        size = "few" if rows < wanted else "many"
        raise BadOutput(f"{file.path.name} has too {size} rows, {rows:,} in place of {wanted:,}: {which}")
