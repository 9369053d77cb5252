"""From the posterior of draws.nc to variables that are named as in the formula and the summary."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from bench.record.format import SMOOTH_KINDS, TermFacts

_HEADLINE = {
    "beta": "{}",
    "sd": "sd[{}]",
    "cor": "cor[{}]",
    "hyper": "{}",
    "sigma": "",
    "shape": "",
    "curve": "{}",
}
# Dimensions that we or ArviZ's own functions make. A variable or dimension with such a name would clash.
_RESERVED = (
    *("chain", "draw", "row", "sample", "model", "summary", "metric", "quantile", "hdi", "ci_bound"),
    *("plot", "column", "plot_axis", "kde_dim", "hist_dim"),
)
_DIVISION_SLASH = "\u2215"  # netCDF and DataTree take "/" for a path's separator


class Names:
    """Hands out distinct names that a file can hold, each as close as can be to the one that is wanted."""

    def __init__(self) -> None:
        self._taken = set(_RESERVED)

    def new(self, wanted: str, suffix: str = "_") -> str:
        name = wanted.replace("/", _DIVISION_SLASH).replace("\0", " ")
        while name in self._taken or name in (".", ".."):
            name += suffix
        self._taken.add(name)
        return name


def named_posterior(posterior: xr.Dataset, terms: Sequence[TermFacts]) -> xr.Dataset:
    """A variable for each row of the summary, then one for each column of the effects that `posterior` has.

    Effects are called `1|site`, `x|site`, `icar(tract)` or `s(age)`, and lie along `site`, `tract` or a basis.
    """
    names = Names()
    variables: dict[str, Any] = {}
    coords: dict[str, Any] = {name: posterior[name].values for name in ("chain", "draw")}
    for stored in (name for name in _HEADLINE if name in posterior):
        array = posterior[stored]
        if array.ndim == 2:
            variables[names.new(stored)] = (("chain", "draw"), array.values)
            continue
        for place, label in enumerate(array[array.dims[-1]].values):
            variables[names.new(_HEADLINE[stored].format(label))] = (
                ("chain", "draw"),
                array.values[..., place],
            )
    dimensions: dict[tuple[Any, ...], str] = {}  # terms with the same levels share one
    for index, term in enumerate(terms):
        if (effects := posterior.get(f"effects_{index}")) is None:
            continue
        levels = effects[f"level_{index}"].values
        labels = [str(column) for column in effects[f"column_{index}"].values]
        along, columns = _described(term, labels, effects.attrs.get("factor"))
        if (key := (along, *levels)) not in dimensions:
            dimensions[key] = names.new(along, suffix="_level")
            coords[dimensions[key]] = levels
        for place, column in enumerate(columns):
            variables[names.new(column)] = (("chain", "draw", dimensions[key]), effects.values[..., place])
    return xr.Dataset(variables, coords, posterior.attrs)


def _described(term: TermFacts, columns: Sequence[str], factor: str | None) -> tuple[str, list[str]]:
    """What a term's levels are of, and a name for each column of its effects."""
    name = term["name"]
    if term["kind"] == "icar":
        return name.removeprefix("icar(").removesuffix(")"), [name]
    if term["kind"] in SMOOTH_KINDS:
        return f"{name}_basis", [name]
    if term["kind"] not in ("intercepts", "slopes"):
        return factor or name, [name if column == name else f"{column}|{name}" for column in columns]
    factor = name.removeprefix(f"{columns[0]}|")
    return factor, [f"{'1' if column == 'Intercept' else column}|{factor}" for column in columns]
