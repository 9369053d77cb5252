"""The model's own parameters as nodes of a BUGS program, under the names of docs/programs.md."""

from itertools import combinations

from problems.model import Model
from samplers.jags.script import Script
from samplers.reported import reported_of


def add_outputs(script: Script, model: Model) -> list[str]:
    """Add `sd`, `cor` and `effects<t>`, and `reported` in the data's units. Returns them, after `beta`."""
    reported, fixed = reported_of(model), len(model.fixed_names)
    script.section("The model's own parameters")
    if fixed:
        matrix = script.given("fixed.matrix", reported.fixed_matrix)
        shift = script.given("fixed.shift", reported.fixed_shift)
        with script.loop("j", fixed):
            script.add(f"reported[j] <- inprod({matrix}[j, ], beta) + {shift}[j]")
    for index, term in enumerate(model.terms):
        t, first_sd, first_cor = index + 1, model.sd_slices[index].start, model.cor_slices[index].start
        to_units = script.given(f"to.units{t}", reported.term_matrices[index].squeeze())
        if term.width == 1:
            script.add(f"sd[{first_sd + 1}] <- sd{t}")
            script.add(f"reported[{fixed + first_sd + 1}] <- abs({to_units}) * sd{t}")
            script.add(f"effects{t} <- u{t}")
            continue
        script.add(f"in.units{t} <- {to_units} %*% Sigma{t} %*% t({to_units})")
        _add_covariance(script, f"Sigma{t}", term.width, ("sd", first_sd), ("cor", first_cor))
        places = (("reported", fixed + first) for first in (first_sd, model.dispersion_index + first_cor))
        _add_covariance(script, f"in.units{t}", term.width, *places)
        with script.loop("k", term.size), script.loop("c", term.width):
            script.add(f"effects{t}[(k - 1) * {term.width} + c] <- u{t}[k, c]")
    if model.family.has_dispersion:
        value = f"{reported.dispersion_factor!r} * pow(sd0, {reported.dispersion_power!r})"
        script.add(f"sd[{model.sd_count}] <- sd0", f"reported[{len(reported.names)}] <- {value}")
    sizes = {"beta": fixed, "sd": model.sd_count, "cor": len(model.cor_names)}
    effects = (f"effects{t}" for t in range(1, len(model.terms) + 1))
    return [*(name for name, size in sizes.items() if size), *effects, "reported"]


def _add_covariance(
    script: Script, matrix: str, width: int, sds: tuple[str, int], cors: tuple[str, int]
) -> None:
    """`sds` and `cors` each give a vector, and the number of its entries that come before this matrix's."""
    for k in range(1, width + 1):
        script.add(f"{sds[0]}[{sds[1] + k}] <- sqrt({matrix}[{k}, {k}])")
    for k, (a, b) in enumerate(combinations(range(1, width + 1), 2), start=1):
        value = f"{matrix}[{a}, {b}] / sqrt({matrix}[{a}, {a}] * {matrix}[{b}, {b}])"
        script.add(f"{cors[0]}[{cors[1] + k}] <- {value}")
