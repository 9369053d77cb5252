"""The model's own parameters as a Stan program's generated quantities, under the names of docs/programs.md.

The program numbers its terms in an order of its own, but `effects<t>` is numbered as in the model.
"""

from itertools import combinations

from problems.density.blocks import ColouredBlock, GroupBlock, SmoothBlock
from problems.density.posterior import Posterior
from problems.terms.bym2 import Bym2Term
from problems.terms.curves import CurvesTerm
from samplers.reported import Reported, reported_of
from samplers.stan.coefficients import Names
from samplers.stan.program import Program


def write_outputs(program: Program, posterior: Posterior, names: dict[int, Names]) -> None:
    """Add `beta`, `sd`, `cor` and `effects<t>` on the standardised scale, and `reported` in the data's units."""
    model, reported = posterior.model, reported_of(posterior.model)
    program.add_heading("The model's own parameters")
    sizes = {"beta": len(model.fixed_names), "sd": model.sd_count, "cor": len(model.cor_names)}
    sizes |= {f"effects{t}": term.size * term.width for t, term in enumerate(model.terms, start=1)}
    declarations = []
    for name, size in (sizes | {"reported": len(reported.names)}).items():
        program.add_data("int", f"{name}_size", size)
        declarations.append(f"vector[{name}_size] {name};")

    lines = []
    if model.fixed_names:
        program.add_data("matrix[K, K]", "fixed_matrix", reported.fixed_matrix, "to the data's units")
        program.add_data("vector[K]", "fixed_shift", reported.fixed_shift)
        lines += ["beta = unmoved;", "reported[1 : beta_size] = fixed_matrix * beta + fixed_shift;"]
    for index in range(len(model.terms)):
        lines += _hyperparameters(program, posterior, index, names[index], reported)
        lines.append(f"effects{index + 1} = {_effects(program, posterior, index, names[index])};")
    if model.family.has_dispersion:
        program.add_data("real", "dispersion_factor", reported.dispersion_factor)
        program.add_data("real", "dispersion_power", reported.dispersion_power)
        lines.append("sd[sd_size] = exp(log_sd0);")
        lines.append("reported[reported_size] = dispersion_factor * exp(dispersion_power * log_sd0);")
    program.add_generated(declarations, lines)


def _hyperparameters(
    program: Program, posterior: Posterior, index: int, names: Names, reported: Reported
) -> list[str]:
    """Assign a term's entries of `sd` and `cor`, and the same entries of `reported`."""
    model, t, width = posterior.model, names.number, names.width
    first_sd, first_cor = model.sd_slices[index].start + 1, model.cor_slices[index].start + 1
    square, root = f"matrix[{width}, {width}]", f"L{t}" if width > 1 else f"[[sd{t}]]"
    program.add_data(square, f"to_units{t}", reported.term_matrices[index])
    lines = [
        f"{square} Sigma{t} = tcrossprod({root});",
        f"{square} in_units{t} = tcrossprod(to_units{t} * {root});",
    ]
    targets = (
        (f"Sigma{t}", "sd[{}]", "cor[{}]"),
        (
            f"in_units{t}",
            "reported[beta_size + {}]",
            f"reported[beta_size + {model.dispersion_index} + {{}}]",
        ),
    )
    for matrix, sd, cor in targets:
        cors = [
            f"{matrix}[{a}, {b}] / sqrt({matrix}[{a}, {a}] * {matrix}[{b}, {b}])"
            for a, b in combinations(range(1, width + 1), 2)
        ]
        cors += [f"{each.name}{t}" for each in model.terms[index].hyperparameters]
        lines += [f"{sd.format(first_sd + k)} = sqrt({matrix}[{k + 1}, {k + 1}]);" for k in range(width)]
        lines += [f"{cor.format(first_cor + k)} = {value};" for k, value in enumerate(cors)]
    return lines


def _effects(program: Program, posterior: Posterior, index: int, names: Names) -> str:
    """A term's effects, level by level."""
    block, t = posterior.blocks[index], names.number
    if isinstance(block, GroupBlock):
        if names.width == 1:
            return f"sd{t} * e{t}"
        rows = ", ".join(f"{names.of('e', k)}'" for k in range(names.width))
        return f"to_vector(L{t} * [{rows}])"
    if isinstance(block, SmoothBlock):
        program.add_data(f"matrix[J{t}, J{t}]", f"rotation{t}", block.rotation, "from orthogonalising")
        return f"rotation{t} * u{t}"
    if isinstance(block.term, Bym2Term):
        scale = f"sqrt(1 - share{t}) * " if isinstance(block, ColouredBlock) else ""
        return f"sd{t} * append_row(sqrt(share{t}) * unit{t}, {scale}tail(e{t}, R{t}))"
    return f"u{t}" if isinstance(block.term, CurvesTerm) else f"effect{t}"
