"""A Stan program and its data, as they are put together line by line."""

from dataclasses import dataclass, field
from pathlib import Path
from textwrap import indent
from typing import Any

import numpy as np

from problems.arrays import AnyArray, Floats, Ints

_FUNCTIONS = Path(__file__).with_name("functions.stan")


@dataclass(eq=False)
class Program:
    """Each variable is declared together with its value, so that the code and the data cannot disagree.

    Attributes:
        data: The value of each variable of the data block, as JSON takes it.
        places: For each parameter, in the order of declaration, where it lies in a position of `Posterior`.
    """

    data: dict[str, Any] = field(default_factory=dict)
    places: dict[str, Ints] = field(default_factory=dict)
    _data_lines: list[str] = field(default_factory=list)
    _parameter_lines: list[str] = field(default_factory=list)
    _model_lines: list[str] = field(default_factory=list)
    _generated_lines: list[str] = field(default_factory=list)

    def add_data(self, stan_type: str, name: str, value: AnyArray | float, comment: str = "") -> None:
        """Declare a variable of the data block. Truth values become 0 and 1."""
        array = np.asarray(value, dtype=np.int64 if "int" in stan_type.split() else np.float64)
        self.data[name] = array.tolist()
        self._data_lines.append(_declaration(stan_type, name, comment))

    def add_indices(self, length: str, name: str, indices: Ints, comment: str = "") -> None:
        """Declare an array of indices. Stan counts from 1."""
        self.add_data(f"array[{length}] int", name, indices + 1, comment)

    def add_parameter(self, stan_type: str, name: str, places: Ints, comment: str = "") -> None:
        self.places[name] = places
        self._parameter_lines.append(_declaration(stan_type, name, comment))

    def add_statements(self, *lines: str) -> None:
        self._model_lines += lines

    def add_generated(self, declarations: list[str], assignments: list[str]) -> None:
        """Add generated quantities. Their assignments may use all that the statements so far have defined."""
        definitions = [line for line in self._model_lines if "target +=" not in line]
        local = [line.replace("_lp(", "(") for line in [*definitions, "", *assignments]]
        self._generated_lines += [*declarations, "{", indent("\n".join(local).strip("\n"), "  "), "}"]

    def add_heading(self, title: str) -> None:
        """Begin a new paragraph in the data and model blocks."""
        for lines in (self._data_lines, self._model_lines):
            lines.extend(["", f"// {title}"])

    @property
    def code(self) -> str:
        blocks = {
            "functions": _FUNCTIONS.read_text(encoding="utf-8").splitlines(),
            "data": self._data_lines,
            "parameters": self._parameter_lines,
            "model": self._model_lines,
            "generated quantities": self._generated_lines,
        }
        bodies = {name: indent("\n".join(lines).strip("\n"), "  ") for name, lines in blocks.items()}
        return "".join(f"{name} {{\n{body}\n}}\n" for name, body in bodies.items() if body)

    def parameters_at(self, position: Floats) -> dict[str, Any]:
        """A position of `Posterior` as the value of each parameter, as JSON takes it."""
        return {name: position[places].tolist() for name, places in self.places.items()}

    def to_positions(self, values: Floats) -> Floats:
        """Values of shape (..., size), from Stan's order to that of a position."""
        positions = np.empty(values.shape)
        positions[..., np.concatenate([np.ravel(places) for places in self.places.values()])] = values
        return positions


def _declaration(stan_type: str, name: str, comment: str) -> str:
    return f"{stan_type} {name};  // {comment}" if comment else f"{stan_type} {name};"
