"""The posterior as a Stan program.

The code depends only on the kinds and widths of the terms, and on which are centred on which. Sizes, the
family, priors and the centering are data, so that many models share one compiled program.
"""

from typing import assert_never

import numpy as np

from problems.density.blocks import ColouredBlock, ContrastBlock, GroupBlock, SmoothBlock
from problems.density.posterior import Posterior
from problems.model import Model
from samplers.stan.coefficients import Names, outer_terms, write_coefficients, write_covariance
from samplers.stan.dependent import write_dependent
from samplers.stan.families import write_dispersion, write_likelihood
from samplers.stan.outputs import write_outputs
from samplers.stan.program import Program


def stan_program(posterior: Posterior, with_outputs: bool = False) -> Program:
    """A program whose parameters are the coordinates of `posterior`, and whose target is its log density.

    `with_outputs` adds the model's own parameters as generated quantities, for use outside glmmbench.
    """
    model, program = posterior.model, Program()
    program.add_data("int", "N", model.rows, "rows")
    if model.fixed_names:
        program.add_data("int", "K", len(model.fixed_names), "fixed effects")
        program.add_data("matrix[N, K]", "X", posterior.fixed)
        program.add_parameter(
            "vector[K]", "b", np.arange(len(model.fixed_names)), "the fixed effects as moved"
        )
        program.add_statements("vector[K] unmoved = b;  // beta")

    names = {
        index: Names(number=number, width=model.terms[index].width)
        for number, index in enumerate(term_order(posterior), start=1)
    }
    predictions = {}
    for index, own in names.items():
        program.add_heading(f"Term {own.number}")
        write_covariance(program, posterior, index, own)
        write_coefficients(program, posterior, index, names)
        predictions[index] = _write_block(program, posterior, index, own)

    program.add_heading("The dispersion")
    write_dispersion(program, posterior)
    if with_outputs:
        write_outputs(program, posterior, names)
    program.add_heading("The responses")
    _write_predictor(program, posterior, predictions, names)
    write_likelihood(program, model)
    if model.fixed_names:
        program.add_heading("The prior of the fixed effects")
        _write_fixed_prior(program, model)
    return program


def term_order(posterior: Posterior) -> list[int]:
    """The model's terms as the program numbers them: kind by kind, each after those that it is centred on."""
    return sorted(posterior.outer_first, key=lambda index: type(posterior.blocks[index]).__name__)


def _write_fixed_prior(program: Program, model: Model) -> None:
    """Add the normal or flat prior, and the conditional means as `PriorRows` describes them."""
    rows, nothing = model.conditional_means, np.empty(0)
    program.add_data("real", "beta_sd", model.beta_sd, "infinity is flat")
    program.add_data("int", "M", 0 if rows is None else len(rows.y), "conditional means")
    program.add_data("matrix[M, K]", "prior_X", nothing if rows is None else rows.fixed)
    program.add_data("vector[M]", "prior_y", nothing if rows is None else rows.y)
    program.add_data("vector[M]", "prior_trials", nothing if rows is None else rows.trials)
    program.add_data("int", "is_logit", model.family.is_chance)
    program.add_statements(
        "if (!is_inf(beta_sd)) unmoved ~ normal(0, beta_sd);",
        "if (M > 0) {",
        "  vector[M] prior_eta = prior_X * unmoved;",
        "  target += dot_product(prior_y, prior_eta);",
        "  if (is_logit) target += -dot_product(prior_trials, log1p_exp(prior_eta));",
        "  else target += -dot_product(prior_trials, exp(prior_eta));",
        "}",
    )


def _write_block(program: Program, posterior: Posterior, index: int, names: Names) -> str:
    """Add a term's design and the prior of e. Returns what the term adds to the linear predictor."""
    t = names.number
    independent = [f"target += -0.5 * dot_self({names.of('e', k)});" for k in range(names.width)]
    match block := posterior.blocks[index]:
        case GroupBlock():
            program.add_statements(*independent)
            return _write_groups(program, block, names)
        case SmoothBlock():
            program.add_statements(*independent)
            program.add_data(f"matrix[N, J{t}]", f"basis{t}", block.basis)
            if posterior.model.fixed_names:
                program.add_data(f"matrix[K, J{t}]", f"shift{t}", block.shift, "from orthogonalising")
                program.add_statements(f"unmoved -= shift{t} * u{t};")
            return f"basis{t} * u{t}"
        case ColouredBlock() | ContrastBlock():
            return write_dependent(program, block, t, np.arange(posterior.size)[posterior.cor_slices[index]])
        case _:
            assert_never(block)


def _write_groups(program: Program, block: GroupBlock, names: Names) -> str:
    level = f"level{names.number}"
    program.add_indices("N", level, block.term.codes)
    products = []
    for k, values in enumerate(block.term.values.T):
        by_row = f"{names.of('u', k)}[{level}]"
        if np.all(values == 1):
            products.append(by_row)
        else:
            program.add_data("vector[N]", names.of("x", k), values)
            products.append(f"{names.of('x', k)} .* {by_row}")
    return " + ".join(products)


def _write_predictor(
    program: Program, posterior: Posterior, predictions: dict[int, str], names: dict[int, Names]
) -> None:
    """Add eta, the linear predictor without the fixed effects."""
    program.add_data("vector[N]", "row_offset", posterior.model.offset)
    if not predictions:
        program.add_statements("vector[N] eta = row_offset;")
        return
    # Hierarchical centering takes a term out of the linear predictor if another is centred on it.
    holders = {
        outer.term
        for index, own in names.items()
        for outer in outer_terms(posterior.scalings[index], own.width)
    }
    always = [prediction for index, prediction in predictions.items() if index not in holders]
    program.add_statements(f"vector[N] eta = {' + '.join(always)};")
    for index, prediction in predictions.items():
        block, flag = posterior.blocks[index], f"in_predictor{names[index].number}"
        if index in holders and isinstance(block, GroupBlock):
            program.add_data("int", flag, block.in_predictor)
            program.add_statements(f"if ({flag}) eta += {prediction};")
    program.add_data("int", "has_offset", bool(posterior.model.offset.any()))
    program.add_statements("if (has_offset) eta += row_offset;")
