"""A BUGS program under construction, and R's dump format, in which JAGS reads values."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from problems.arrays import Floats
from problems.model import Parameters

_NUMBERS_A_LINE = 8


@dataclass
class Script:
    """Code, data and initial values. Every name in them is generated: none comes from a user."""

    lines: list[str] = field(default_factory=list)
    data: dict[str, Any] = field(default_factory=dict)
    starts: dict[str, Callable[[Parameters], Any]] = field(default_factory=dict)  # by stochastic node
    moved_starts: dict[str, Callable[[Parameters, Floats], Any]] = field(default_factory=dict)
    depth: int = 1

    def add(self, *lines: str) -> None:
        self.lines += ["  " * self.depth + line for line in lines]

    def section(self, title: str) -> None:
        self.lines += [""] * bool(self.lines)
        self.add(f"# {title}")

    @contextmanager
    def loop(self, index: str, last: int, first: int = 1) -> Iterator[None]:
        self.add(f"for ({index} in {first}:{last}) {{")
        self.depth += 1
        yield
        self.depth -= 1
        self.add("}")

    def given(self, name: str, value: Any) -> str:
        """Add to the data, and return the name."""
        self.data[name] = value
        return name

    @property
    def code(self) -> str:
        return "\n".join(["model {", *self.lines, "}", ""])

    def initial_values(self, parameters: Parameters, position: Floats) -> dict[str, Any]:
        """Every stochastic node at one point, given as parameters and as the posterior's position."""
        moved = {name: start(parameters, position) for name, start in self.moved_starts.items()}
        return moved | {name: start(parameters) for name, start in self.starts.items()}


def dump(values: Mapping[str, Any]) -> str:
    """Arrays as R writes them, with NA for NaN: an element that is not a stochastic node."""
    parts = []
    for name, value in values.items():
        array = np.asarray(value)
        numbers = ["NA" if x != x else repr(x) for x in array.ravel(order="F").tolist()]
        rows = (", ".join(numbers[i : i + _NUMBERS_A_LINE]) for i in range(0, len(numbers), _NUMBERS_A_LINE))
        text = "c(" + ",\n  ".join(rows) + ")"
        if array.ndim > 1:
            text = f"structure({text}, .Dim = c({', '.join(map(str, array.shape))}))"
        parts.append(f'"{name}" <- {text}\n')
    return "".join(parts)
