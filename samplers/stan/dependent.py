"""Maps, series and pooled curves in Stan, in the coordinates of `ColouredBlock` or `ContrastBlock`.

Each function adds the design of term t and the prior of its e, and returns what the term adds to the predictor.
"""

import numpy as np

from problems.arrays import Ints
from problems.density.blocks import ColouredBlock, ContrastBlock
from problems.model import IcarTerm
from problems.terms.ar1 import Ar1Term
from problems.terms.bym2 import Bym2Term
from samplers.stan.program import Program


def write_dependent(program: Program, block: ColouredBlock | ContrastBlock, t: int, own_places: Ints) -> str:
    """`own_places` says where the term's hyperparameters lie in a position."""
    term, is_coloured = block.term, isinstance(block, ColouredBlock)
    for each, place in zip(term.hyperparameters, own_places, strict=True):
        free = f"free_{each.name}{t}"
        program.add_parameter("real", free, place)
        program.add_statements(
            f"real {each.name}{t} = {each.lower} + {each.upper - each.lower} * inv_logit({free});",
            f"target += {each.a} * log_inv_logit({free}) + {each.b} * log1m_inv_logit({free});",
        )
    if is_coloured:
        program.add_statements(f"target += -0.5 * dot_self(e{t});")
    match term:
        case IcarTerm():
            _write_icar(program, term, t, is_coloured)
        case Bym2Term():
            _write_bym2(program, term, t, is_coloured)
        case Ar1Term():
            _write_series(program, term, t, is_coloured)
        case _:
            assert term.is_independent
            design = term.design()
            program.add_data("int", f"Z{t}", design.nnz, "entries of the design")
            program.add_data(f"vector[Z{t}]", f"entries{t}", design.data)
            program.add_indices(f"Z{t}", f"columns{t}", design.indices)
            program.add_indices("N + 1", f"row_starts{t}", design.indptr)
            return f"csr_matrix_times_vector(N, J{t}, entries{t}, columns{t}, row_starts{t}, u{t})"
    program.add_indices("N", f"level{t}", term.codes)
    return f"effect{t}[level{t}]"


def _write_icar(program: Program, term: IcarTerm, t: int, is_coloured: bool) -> None:
    if is_coloured:
        _add_eigenbasis(program, term, t, f"J{t}")
        program.add_statements(f"vector[R{t}] effect{t} = eigenbasis{t} * u{t};")
    else:
        _write_field(program, term, t, f"e{t}")
        program.add_statements(f"vector[R{t}] effect{t} = sd{t} * unit{t};")


def _write_bym2(program: Program, term: Bym2Term, t: int, is_coloured: bool) -> None:
    """The coefficients are those of the ICAR field, and then the independent effects."""
    share, spatial, independent = f"share{t}", f"head(e{t}, J{t} - R{t})", f"tail(e{t}, R{t})"
    if is_coloured:
        _add_eigenbasis(program, term.spatial, t, f"J{t} - R{t}")
        program.add_statements(f"vector[R{t}] unit{t} = eigenbasis{t} * {spatial};")
        independent = f"sqrt(1 - {share}) * {independent}"
    else:
        program.add_statements(f"vector[J{t} - R{t}] field{t} = inv_sqrt({share}) * {spatial};")
        _write_field(program, term.spatial, t, f"field{t}")
        program.add_statements(
            f"target += -0.5 * (dot_self({independent}) / (1 - {share}) + R{t} * log1m({share}));",
            f"target += -0.5 * (J{t} - R{t}) * log({share});",
        )
    program.add_data(f"vector[R{t}]", f"scales{t}", term.spatial.scales)
    total = f"sqrt({share}) * (scales{t} .* unit{t}) + {independent}"
    program.add_statements(f"vector[R{t}] effect{t} = sd{t} * ({total});")


def _add_eigenbasis(program: Program, term: IcarTerm, t: int, rank: str) -> None:
    program.add_data("int", f"R{t}", term.size, "regions")
    program.add_data(f"matrix[R{t}, {rank}]", f"eigenbasis{t}", term.eigenbasis)


def _write_field(program: Program, term: IcarTerm, t: int, free: str) -> None:
    """Add `unit`, an ICAR field with an sd of 1: equation 4, after `ZeroSums.expand` of the vector called `free`."""
    sums = term.zero_sums
    source, is_free = np.zeros(term.size, dtype=np.int64), np.zeros(term.size)
    source[sums.free], is_free[sums.free] = np.arange(term.rank), 1.0
    program.add_data("int", f"R{t}", term.size, "regions")
    program.add_data("int", f"C{t}", len(sums.counts), "connected components")
    program.add_data("int", f"E{t}", len(term.edges), "pairs of neighbours")
    program.add_data("int", f"I{t}", len(term.islands), "islands")
    program.add_indices(f"R{t}", f"source{t}", source, "a free region's coefficient")
    program.add_data(f"vector[R{t}]", f"is_free{t}", is_free, "0 at each component's first region")
    program.add_indices(f"R{t}", f"component{t}", term.component)
    program.add_indices(f"R{t}", f"members{t}", np.argsort(term.component), "the regions, by component")
    program.add_indices(f"C{t} + 1", f"first_member{t}", np.append(0, np.cumsum(sums.counts)))
    program.add_indices(f"E{t}", f"left{t}", term.edges[:, 0])
    program.add_indices(f"E{t}", f"right{t}", term.edges[:, 1])
    program.add_indices(f"I{t}", f"islands{t}", term.islands)
    program.add_data(f"vector[R{t}]", f"reflection{t}", sums.weight)
    totals = f"csr_matrix_times_vector(C{t}, R{t}, ones_vector(R{t}), members{t}, first_member{t}, unit{t})"
    program.add_statements(
        f"vector[R{t}] unit{t} = is_free{t} .* {free}[source{t}];",
        f"if (C{t} == 1) {{",
        f"  unit{t} -= sum({free}) * reflection{t};",
        "} else {",
        f"  vector[C{t}] totals = {totals};",
        f"  unit{t} -= totals[component{t}] .* reflection{t};",
        "}",
        f"target += -0.5 * dot_self(unit{t}[left{t}] - unit{t}[right{t}]);",
        f"if (I{t} > 0) target += -0.5 * dot_self(unit{t}[islands{t}]);",
    )


def _write_series(program: Program, term: Ar1Term, t: int, is_coloured: bool) -> None:
    """A level's link is its correlation with the one before. It is computed once for each distinct gap."""
    gaps, which, counts = np.unique(term.gaps, return_inverse=True, return_counts=True)
    program.add_data("int", f"G{t}", len(gaps), "distinct gaps")
    program.add_data(f"array[G{t}] int", f"gaps{t}", gaps, "the first, 0, starts a series")
    program.add_data(f"vector[G{t}]", f"gap_counts{t}", counts)
    program.add_indices(f"J{t}", f"gap{t}", which)
    program.add_indices(f"J{t}", f"before{t}", term.contrast_places[1])
    program.add_statements(
        f"vector[G{t}] link{t} = zeros_vector(G{t});",
        f"for (g in 2 : G{t}) link{t}[g] = pow(rho{t}, gaps{t}[g]);",
        f"vector[G{t}] spread{t} = sqrt(1 - square(link{t}));",
    )
    if is_coloured:
        program.add_statements(
            f"vector[J{t}] effect{t} = spread{t}[gap{t}] .* u{t};",
            f"for (j in 2 : J{t}) effect{t}[j] = fma(link{t}[gap{t}[j]], effect{t}[j - 1], effect{t}[j]);",
        )
    else:
        innovations = f"(e{t} - link{t}[gap{t}] .* e{t}[before{t}]) ./ spread{t}[gap{t}]"
        program.add_statements(
            f"target += -0.5 * dot_self({innovations}) - dot_product(gap_counts{t}, log(spread{t}));",
            f"vector[J{t}] effect{t} = u{t};",
        )
