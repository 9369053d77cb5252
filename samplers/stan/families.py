"""Each family's likelihood in Stan."""

from typing import NamedTuple

import numpy as np

from problems.density.posterior import Posterior
from problems.families import InverseGaussian, NegativeBinomial
from problems.families.dispersed import PositiveFamily
from problems.model import Model
from problems.priors import PriorForm
from samplers.nuts.count_table import SUMMED, Outcomes, count_table, outcomes
from samplers.stan.coefficients import add_prior
from samplers.stan.program import Program

LARGEST_INTEGER = 2**31 - 1

_OUTCOMES = (("S", "success_rows", "successes"), ("F", "failure_rows", "failures"))


class Native(NamedTuple):
    """A distribution in Stan that has a GLM form, and its arguments before and after the linear predictor."""

    response: str
    plain: str
    glm: str
    before: tuple[str, ...] = ()
    after: tuple[str, ...] = ()

    def statements(self, has_fixed: bool) -> tuple[str, ...]:
        # binomial_logit_glm gives 0 if X has no columns.
        name, predictor = (self.glm, "X, eta, b") if has_fixed else (self.plain, "eta")
        return (f"{self.response} ~ {name}({', '.join([*self.before, predictor, *self.after])});",)


class WrittenOut(NamedTuple):
    """Vectorised statements in `predictor` and `shape`, whose equation is in the family's class."""

    lines: tuple[str, ...]

    def statements(self, has_fixed: bool) -> tuple[str, ...]:
        predictor = "X * b + eta" if has_fixed else "eta"
        return (f"vector[N] predictor = {predictor};", "real shape = exp(-2 * log_sd0);", *self.lines)


# Stan has no gamma GLM. Its negative binomial one takes log Gamma and digamma in every row, and their differences
# lose all their digits as the shape grows.
LIKELIHOODS: dict[str, Native | WrittenOut] = {
    "bernoulli": Native("y", "bernoulli_logit", "bernoulli_logit_glm"),
    "binomial": Native("y", "binomial_logit", "binomial_logit_glm", before=("trials",)),
    "poisson": Native("y", "poisson_log", "poisson_log_glm"),
    "gaussian": Native("response", "normal", "normal_id_glm", after=("exp(log_sd0)",)),
    "negative_binomial": WrittenOut(
        (
            "vector[N] logs = log1p(exp(predictor) / shape);",
            "target += dot_product(response, predictor) - dot_product(response, logs) - shape * sum(logs);",
            "target += log_gamma_ratios(shape, step_weights, excesses, repeats);",
        )
    ),
    "gamma": WrittenOut(
        (
            "vector[N] log_ratio = log_response - predictor;",
            "target += shape * (N + sum(log_ratio) - sum(exp(log_ratio)));",
            "target += -N * (log_sd0 + stirling_remainder(shape));",
        )
    ),
    "inverse_gaussian": WrittenOut(
        (
            "vector[N] excess = exp(log_response - predictor) - 1;",
            "target += -0.5 * shape * dot_product(row_weights, square(excess)) - N * log_sd0;",
        )
    ),
}
# By the link, where it is not the family's own. Stan's Phi rounds to 1 at 8.25, and erfc keeps both tails.
_FORMS = LIKELIHOODS | {
    "probit": WrittenOut(
        (
            "target += dot_product(successes, log(erfc(predictor[success_rows] / -sqrt2())));",
            "target += dot_product(failures, log(erfc(predictor[failure_rows] / sqrt2())));",
        )
    ),
    "cloglog": WrittenOut(
        (
            "target += dot_product(successes, log1m_exp(-exp(predictor[success_rows])));",
            "target += -dot_product(failures, exp(predictor[failure_rows]));",
        )
    ),
}
_NUMBERS = {name: number for number, name in enumerate(_FORMS, start=1)}


def why_too_large(model: Model) -> str | None:
    """None if Stan's integers can hold the responses. A family with a dispersion takes them as real numbers."""
    if model.family.has_dispersion or max(model.y.max(), model.trials.max()) <= LARGEST_INTEGER:
        return None
    return f"Stan's integers end at {LARGEST_INTEGER:,}, and a count or a number of trials is larger"


def write_dispersion(program: Program, posterior: Posterior) -> None:
    """Add log_sd0, the log of the dispersion sd, and its prior. A family without one has no such parameter."""
    program.add_data("int", "D", posterior.model.family.has_dispersion, "1 if the family has a dispersion")
    add_prior(program, "prior0", posterior.dispersion_form or PriorForm())
    program.add_parameter("array[D] real", "free_sd0", np.arange(posterior.size)[posterior.dispersion_slice])
    program.add_statements(
        "real log_sd0 = 0;",
        "if (D) {",
        "  log_sd0 = to_log_sd(free_sd0[1], prior0);",
        "  target += sd_log_prior(free_sd0[1], log_sd0, 1.0, prior0);",
        "}",
    )


def write_likelihood(program: Program, model: Model) -> None:
    """Add the responses, given `X * b + eta`. The data choose the family, so one program serves them all."""
    name = model.family.link.name if model.family.link.name in _FORMS else model.family.name
    if name == "binomial" and np.all(model.trials == 1):
        name = "bernoulli"  # the same likelihood, which Stan computes faster
    legend = ", ".join(f"{number} {family}" for family, number in _NUMBERS.items())
    program.add_data("int", "family", _NUMBERS[name], legend)
    _add_responses(program, model)
    for number, likelihood in enumerate(_FORMS.values(), start=1):
        lines = likelihood.statements(has_fixed=bool(model.fixed_names))
        program.add_statements(f"if (family == {number}) {{", *(f"  {line}" for line in lines), "}")


def _add_responses(program: Program, model: Model) -> None:
    """The data of all families. What the model's own does not read is empty."""
    nothing, is_real = np.empty(0), model.family.has_dispersion
    program.add_data("array[D ? 0 : N] int", "y", nothing if is_real else model.y)
    program.add_data("array[D ? 0 : N] int", "trials", nothing if is_real else model.trials)
    program.add_data("vector[D ? N : 0]", "response", model.y if is_real else nothing)
    family, is_positive = model.family, isinstance(model.family, PositiveFamily)
    program.add_data("int", "P", model.rows * is_positive, "rows, if the responses are positive measurements")
    program.add_data("vector[P]", "log_response", np.log(model.y) if is_positive else nothing)
    weights = family.mean_response / model.y if isinstance(family, InverseGaussian) else np.ones(model.rows)
    program.add_data("vector[P]", "row_weights", weights if is_positive else nothing, "if inverse Gaussian")
    linked = outcomes(model) if family.link.name in _FORMS else [Outcomes(np.empty(0, np.int64), nothing)] * 2
    for (size, place, name), (rows, counts) in zip(_OUTCOMES, linked, strict=True):
        program.add_data("int", size, len(rows), f"rows with {name}, under a probit or cloglog link")
        program.add_indices(size, place, rows)
        program.add_data(f"vector[{size}]", name, counts)
    table = count_table(model.y if isinstance(model.family, NegativeBinomial) else nothing)
    program.add_data("int", "U", len(table.excesses), f"distinct counts above {SUMMED}, if negative binomial")
    program.add_data(f"vector[{SUMMED}]", "step_weights", table.step_weights)
    program.add_data("vector[U]", "excesses", table.excesses, f"those counts, less {SUMMED}")
    program.add_data("vector[U]", "repeats", table.repeats, "the rows that have each")
