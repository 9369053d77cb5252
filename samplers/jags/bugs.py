"""The model of equation 3 as a BUGS program, in any centering.

Terms are numbered from 1. Whatever the centering, `beta`, `sd<t>` and `u<t>` are the model's own parameters.
So is `sd0`, the dispersion sd of a family that has one.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, assert_never

import numpy as np

from problems.arrays import Floats
from problems.density.blocks import Block, ColouredBlock, ContrastBlock, GroupBlock, SmoothBlock
from problems.density.posterior import Posterior
from problems.model import IcarTerm, Parameters
from samplers.jags.families import LINKED_MEANS, RESPONSES
from samplers.jags.fixed_priors import add_conditional_means, normal_precision
from samplers.jags.icar import add_icar, add_uncentred_effects
from samplers.jags.script import Script
from samplers.jags.variances import add_dispersion, add_variance


class _Level(NamedTuple):
    """The mean of an ICAR term's nodes, which the intercept gives up."""

    node: str
    start: Callable[[Parameters], float]


def bugs_script(posterior: Posterior) -> Script:
    return _Writer(posterior).script


def _shifts_fixed_effects(block: Block) -> bool:
    match block:
        case SmoothBlock():
            return bool(block.shift.any())
        case GroupBlock() | ColouredBlock() | ContrastBlock():
            return False
        case _:
            assert_never(block)


class _Writer:
    def __init__(self, posterior: Posterior) -> None:
        self.posterior, self.model, self.script = posterior, posterior.model, Script()
        self.shifts: list[str] = []  # what orthogonalising adds to fixed effect j
        self.levels: list[_Level] = []
        has_icar = any(term.kind == "icar" for term in self.model.terms)
        self.takes_levels = (
            has_icar and not posterior.noncentered and self.model.fixed_names[:1] == ("Intercept",)
        )
        shifted = any(_shifts_fixed_effects(block) for block in posterior.blocks)
        self.moved = "b" if shifted or self.takes_levels else "beta"

        summands = []
        for index, block in enumerate(posterior.blocks):
            match block:
                case GroupBlock():
                    summands += self._group(index, block)
                case SmoothBlock():
                    summands.append(self._smooth(index, block))
                case ColouredBlock() | ContrastBlock():
                    assert isinstance(block.term, IcarTerm)
                    summands.append(self._icar(index, block.term))
                case _:
                    assert_never(block)
        summands = self._fixed() + summands
        if self.model.conditional_means is not None:
            add_conditional_means(self.script, self.model.conditional_means)
        add_dispersion(self.script, self.model)
        self._likelihood(summands)

    def _begin(self, index: int, kind: str) -> None:
        self.script.section(f"Term {index + 1}: {kind}")
        add_variance(self.script, self.model, index, self.posterior.noncentered)

    def _start_at_position(self, node: str, index: int) -> None:
        posterior, width = self.posterior, self.model.terms[index].width

        def start(parameters: Parameters, position: Floats) -> Floats:
            values = position[posterior.coefficient_slices[index]]
            if node.startswith("gamma") and (ones := self._on_intercept(index)) is not None:
                values = values - np.tile(ones, len(values) // width) * self._level_start(parameters)
            return values if width == 1 else values.reshape(-1, width)

        self.script.moved_starts[node] = start

    def _on_intercept(self, index: int) -> Floats | None:
        """Which of a term's columns are centred on the first fixed effect, directly or through parents."""
        block: Any = self.posterior.blocks[index]
        if block.parent is not None:
            return self._on_intercept(block.parent)
        return None if block.centre is None else block.centre[:, 0]

    def _level_start(self, parameters: Parameters) -> float:
        return sum(level.start(parameters) for level in self.levels)

    def _coefficients(self, index: int) -> str:
        block: Any = self.posterior.blocks[index]
        return f"{'u' if block.parent is None and block.centre is None else 'gamma'}{index + 1}"

    def _group(self, index: int, block: GroupBlock) -> list[str]:
        script, term, t = self.script, block.term, index + 1
        self._begin(index, "random intercepts" if term.intercept_only else "random coefficients")
        columns, node = range(1, term.width + 1), self._coefficients(index)

        def at(name: str, row: str, column: int) -> str:
            return f"{name}[{row}]" if term.width == 1 else f"{name}[{row}, {column}]"

        means = ["0"] * term.width
        if block.parent is not None and block.parent_codes is not None:
            parent = script.given(f"parent{t}", block.parent_codes + 1)
            means = [at(self._coefficients(block.parent), f"{parent}[k]", c) for c in columns]
        elif block.centre is not None:
            means = [f"{self.moved}[{row.argmax() + 1}]" if row.any() else "0" for row in block.centre]

        with script.loop("k", term.size):
            if self.posterior.noncentered:
                script.add(*(f"{at(f'z{t}', 'k', c)} ~ dnorm(0, 1)" for c in columns))
                for c in columns:
                    products = " + ".join(f"L{t}[{c}, {j}] * z{t}[k, {j}]" for j in range(1, c + 1))
                    script.add(f"{at(node, 'k', c)} <- {f'sd{t} * z{t}[k]' if term.width == 1 else products}")
            elif term.width == 1:
                script.add(f"{node}[k] ~ dnorm({means[0]}, tau{t})")
            else:
                script.add(*(f"centre{t}[k, {c}] <- {means[c - 1]}" for c in columns))
                script.add(f"{node}[k, 1:{term.width}] ~ dmnorm(centre{t}[k, 1:{term.width}], Omega{t})")
            if node != f"u{t}":
                script.add(
                    *(f"{at(f'u{t}', 'k', c)} <- {at(node, 'k', c)} - {means[c - 1]}" for c in columns)
                )
        self._start_at_position(f"z{t}" if self.posterior.noncentered else node, index)

        if not block.in_predictor:
            return []
        row, summands = script.given(f"group{t}", term.codes + 1) + "[i]", []
        for c, values in zip(columns, term.values.T, strict=True):
            times = "" if np.all(values == 1) else f" * {script.given(f'x{t}.{c}', values)}[i]"
            summands.append(at(node, row, c) + times)
        return summands

    def _smooth(self, index: int, block: SmoothBlock) -> str:
        script, t, rotated = self.script, index + 1, self.posterior.orthogonalise
        self._begin(index, "a penalised basis" + ", orthogonal to the fixed effects" * rotated)
        node = f"a{t}" if rotated else f"u{t}"
        with script.loop("k", block.size):
            if self.posterior.noncentered:
                script.add(f"z{t}[k] ~ dnorm(0, 1)", f"{node}[k] <- sd{t} * z{t}[k]")
            else:
                script.add(f"{node}[k] ~ dnorm(0, tau{t})")
            if rotated:
                script.add(f"u{t}[k] <- inprod({script.given(f'rotation{t}', block.rotation)}[k, ], {node})")
        self._start_at_position(f"z{t}" if self.posterior.noncentered else node, index)
        if block.shift.any():
            self.shifts.append(f"inprod({script.given(f'A{t}', block.shift)}[j, ], {node})")
        return f"inprod({script.given(f'Z{t}', block.basis)}[i, ], {node})"

    def _icar(self, index: int, term: IcarTerm) -> str:
        script, t = self.script, index + 1
        self._begin(index, "an intrinsic autoregression, as each region given earlier ones")
        add_icar(script, term, index, self.model.sd_slices[index], self.posterior.noncentered)
        codes = script.given(f"group{t}", term.codes + 1)
        if not self.takes_levels:
            return f"u{t}[{codes}[i]]"
        level, anchor = add_uncentred_effects(script, term, index)
        self.levels.append(_Level(level, lambda parameters: -parameters.effects[index][anchor, 0]))
        return f"w{t}[{codes}[i]]"

    def _fixed(self) -> list[str]:
        script, posterior, count = self.script, self.posterior, len(self.model.fixed_names)
        if not count:
            return []
        script.section("Fixed effects, on the standardised scale")
        precision, shift = repr(normal_precision(self.model.beta_sd)), " + ".join(self.shifts)
        if self.levels:
            levels = "".join(f" - {level.node}" for level in self.levels)
            script.add(f"shift[1] <- {(shift.replace('[j, ]', '[1, ]') + levels).strip()}")
        if self.moved == "b" and count > bool(self.levels):
            with script.loop("j", count, first=1 + bool(self.levels)):
                script.add(f"shift[j] <- {shift or 0}")
        with script.loop("j", count):
            if self.moved == "b":
                script.add(f"b[j] ~ dnorm(shift[j], {precision})", "beta[j] <- b[j] - shift[j]")
            else:
                script.add(f"beta[j] ~ dnorm(0, {precision})")

        def start(parameters: Parameters, position: Floats) -> Floats:
            moved = position[posterior.fixed_slice].copy()
            moved[0] -= self._level_start(parameters)
            return moved

        script.moved_starts[self.moved] = start

        # A centred fixed effect leaves the linear predictor, so that its update is conjugate.
        used = np.flatnonzero(posterior.fixed.any(axis=0))
        if not len(used):
            return []
        chosen = "" if len(used) == count else f"[{script.given('uncentred', used + 1)}]"
        return [f"inprod({script.given('X', posterior.fixed[:, used])}[i, ], {self.moved}{chosen})"]

    def _likelihood(self, summands: list[str]) -> None:
        script, model = self.script, self.model
        script.section("Responses")
        script.given("y", model.y)
        if model.offset.any():
            summands = [f"{script.given('offset', model.offset)}[i]", *summands]
        response = RESPONSES[model.family.name](script, model)
        with script.loop("i", model.rows):
            script.add(
                f"y[i] ~ {response}", f"{LINKED_MEANS[model.family.link.name]} <- {' + '.join(summands)}"
            )
