"""The posterior as a PyMC model, for PyMC's own NUTS and for nutpie."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple, assert_never

import numpy as np

from problems.arrays import Floats, Ints
from problems.density.blocks import Block, ColouredBlock, ContrastBlock, GroupBlock, SmoothBlock
from problems.density.posterior import Posterior
from problems.density.scalings import Centred, NonCentred, Partial, Scaling
from problems.density.whitening import Whitening
from problems.model import IcarTerm, Model
from problems.model.zero_sums import ZeroSums
from samplers.nuts.pymc_covariance import Factor, divide, factor_and_prior, multiply
from samplers.nuts.pymc_families import log_likelihood

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

Tensor = Any

_latest: dict[tuple[Any, ...], tuple[pm.Model, Any]] = {}


def compiled(
    posterior: Posterior, whitening: Whitening | None, compiler: Callable[[pm.Model], Any]
) -> tuple[pm.Model, Any]:
    """The PyMC model and what `compiler` makes of it. The latest is kept, for a rerun with another budget."""
    key = (compiler, posterior.model, posterior.centering, posterior.orthogonalise, whitening is None)
    if key not in _latest:
        _latest.clear()
        # Numba compiles the density. Without this flag PyTensor also builds C++ for its one-off helpers.
        with pytensor.config.change_flags(cxx=""):
            model = pymc_model(posterior, whitening)
            _latest[key] = model, compiler(model)
    return _latest[key]


def pymc_model(posterior: Posterior, whitening: Whitening | None = None) -> pm.Model:
    """A model whose free variables, joined in order, are a position of `posterior`, or its whitened form.

    Every library must move the same coordinates, and PyMC's own ICAR is not the density of equation 4. So
    the variables are flat and the density is in potentials, which also spares each gradient the constants
    and the checks of support. A term's coefficients are a list of vectors, one for each of its columns.
    """
    model, blocks = posterior.model, list(posterior.blocks)
    with pm.Model(check_bounds=False) as result:
        parts = _variables(posterior) if whitening is None else _whitened_variables(posterior, whitening)
        moved, free_sds, free_cors = parts.moved, parts.sds, parts.cors
        stored = [_columns(flat, block) for flat, block in zip(parts.coefficients, blocks, strict=True)]

        factors = []
        for index, form in enumerate(posterior.forms):
            term = model.terms[index]
            factor, log_prior = factor_and_prior(
                free_sds[index], free_cors[index][: len(term.cor_labels)], form
            )
            factors.append(factor)
            own = list(zip(term.hyperparameters, free_cors[index], strict=False))
            blocks[index] = blocks[index].at(tuple(each.value(free, pt)[None] for each, free in own))
            log_prior += sum(each.log_prior(free, pt) for each, free in own)
            pm.Potential(f"covariance_prior_{index}", log_prior)

        beta, eta = moved, pt.as_tensor(model.offset)
        if posterior.fixed.any():
            eta += _product(posterior.fixed, moved)
        values: dict[int, list[Tensor]] = {}
        for index in posterior.outer_first:
            block, scaling, factor = blocks[index], posterior.scalings[index], factors[index]
            values[index], white = _scaled(scaling, stored[index], factor, moved, values)
            eta += _predict(block, values[index])
            if (shift := block.fixed_shift()) is not None:
                beta -= _product(shift, values[index][0])
            powers = np.broadcast_to(np.asarray(scaling.powers, dtype=float), block.term.width)
            volume = sum(power * log for power, log in zip(powers, factor.log_diagonal, strict=True))
            pm.Potential(f"coefficient_prior_{index}", -0.5 * _penalty(block, white) - volume)
        _add_fixed_prior(model, beta)

        log_sd = None
        if posterior.dispersion_form is not None:
            factor, log_prior = factor_and_prior(parts.dispersion, [], posterior.dispersion_form)
            (log_sd,) = factor.log_diagonal
            pm.Potential("dispersion_prior", log_prior)
        pm.Potential("likelihood", log_likelihood(model, eta, log_sd))
    return result


def _add_fixed_prior(model: Model, beta: Tensor) -> None:
    if np.isfinite(model.beta_sd):
        pm.Potential("fixed_prior", -0.5 / model.beta_sd**2 * pt.sqr(beta).sum())
    if model.conditional_means is not None:
        pm.Potential("conditional_means", model.conditional_means.log_density(beta, pt))


class _Parts(NamedTuple):
    """A position, taken apart. The lists have an entry for each term, but `dispersion` has one or none."""

    moved: Tensor
    coefficients: list[Tensor]
    sds: list[list[Tensor]]
    dispersion: list[Tensor]
    cors: list[list[Tensor]]


def _variables(posterior: Posterior) -> _Parts:
    terms, sizes = posterior.model.terms, [part.stop - part.start for part in posterior.coefficient_slices]
    return _Parts(
        moved=_flat("fixed", posterior.fixed_slice.stop),
        coefficients=[_flat(f"coefficients_{i}", size) for i, size in enumerate(sizes)],
        sds=[_scalars(f"sd_{i}", term.width) for i, term in enumerate(terms)],
        dispersion=_scalars("dispersion", posterior.model.family.has_dispersion),
        cors=[_scalars(f"cor_{i}", len(term.cor_names)) for i, term in enumerate(terms)],
    )


def _whitened_variables(posterior: Posterior, whitening: Whitening) -> _Parts:
    """Each part is made from its own rows of the map, which spares the gradient a copy of the whole."""
    y = _flat("whitened", posterior.size)
    dense = y[whitening.dense]

    def vector(part: slice) -> Tensor:
        if part.start == part.stop:
            return pt.zeros(0)
        total = whitening.centre[part] + _product(whitening.columns[part], dense)
        if whitening.scale[part].any():
            total += whitening.scale[part] * y[part]
        for link in whitening.links:
            if link.weight[part].any():
                total += link.weight[part] * y[link.source[part]]
        return total

    first = posterior.coefficient_count
    covariances = vector(slice(first, posterior.size))

    def scalars(part: slice) -> list[Tensor]:
        return [covariances[place - first] for place in range(part.start, part.stop)]

    return _Parts(
        moved=vector(posterior.fixed_slice),
        coefficients=[vector(part) for part in posterior.coefficient_slices],
        sds=[scalars(part) for part in posterior.sd_slices],
        dispersion=scalars(posterior.dispersion_slice),
        cors=[scalars(part) for part in posterior.cor_slices],
    )


def _flat(name: str, size: int) -> Tensor:
    return pm.Flat(name, shape=int(size)) if size else pt.zeros(0)


def _scalars(name: str, count: int) -> list[Tensor]:
    return [pm.Flat(f"{name}_{k}") for k in range(count)]


def _columns(flat: Tensor, block: Block) -> list[Tensor]:
    width = block.term.width
    return [flat] if width == 1 else [flat[k::width] for k in range(width)]


def _product(matrix: Floats, vector: Tensor) -> Tensor:
    return pt.dot(np.asfortranarray(matrix), vector)


def _take(vector: Tensor, codes: Ints, size: int) -> Tensor:
    return vector if np.array_equal(codes, np.arange(size)) else vector[codes]


def _scaled(
    scaling: Scaling, z: list[Tensor], factor: Factor, moved: Tensor, values: dict[int, list[Tensor]]
) -> tuple[list[Tensor], list[Tensor]]:
    """A block's coefficients, and the same with unit scale. `problems.density.scalings` has the equations."""
    match scaling:
        case NonCentred():
            return multiply(factor, z), z
        case Centred():
            return z, divide(factor, _deviations(scaling, z, moved, values))
        case Partial():
            white = _partial_white(scaling, z, factor, moved, values)
            return multiply(factor, white), white
        case _:
            assert_never(scaling)


def _deviations(
    scaling: Centred, z: list[Tensor], moved: Tensor, values: dict[int, list[Tensor]]
) -> list[Tensor]:
    """Coefficients less their prior mean, which hierarchical centering (section 2.3) gives them."""
    if scaling.parent is not None:
        pairs = zip(z, values[scaling.parent], strict=True)
        return [own - outer[scaling.parent_codes] for own, outer in pairs]
    if scaling.centre is not None:
        rows = zip(z, scaling.centre, strict=True)
        return [own - moved[int(row.argmax())] if row.any() else own for own, row in rows]
    return z


def _partial_white(
    scaling: Partial, z: list[Tensor], factor: Factor, moved: Tensor, values: dict[int, list[Tensor]]
) -> list[Tensor]:
    white: list[Tensor] = []
    for k, rest in enumerate(z):
        if scaling.on_fixed[:, k].any():
            rest -= _product(scaling.on_fixed[:, k], moved)
        for outer in scaling.outer:
            for column, slopes in zip(values[outer.term], outer.matrix[:, k].T, strict=True):
                rest -= column[outer.codes] * slopes.copy()
        if white:
            known = sum(entry * column for entry, column in zip(factor.rows[k], white, strict=False))
            rest -= scaling.coupling[:, k].copy() * known
        white.append(rest * pt.exp(-scaling.weights[:, k] * factor.log_diagonal[k]))
    return white


def _predict(block: Block, x: list[Tensor]) -> Tensor:
    match block:
        case GroupBlock():
            if not block.in_predictor:
                return 0.0
            pairs = zip(
                (_take(own, block.term.codes, block.size) for own in x), block.term.values.T, strict=True
            )
            return sum(own if np.all(values == 1) else own * values.copy() for own, values in pairs)
        case SmoothBlock():
            return _product(block.basis, x[0])
        case ColouredBlock(term=IcarTerm() as icar):
            return _take(_product(icar.eigenbasis, x[0]), icar.codes, icar.size)
        case ColouredBlock():
            return block.term.rows_from(block.term.from_white(x[0], block.own, pt), pt)
        case ContrastBlock():
            return block.term.rows_from(_constrained(block.term.zero_sums, x[0]), pt)
        case _:
            assert_never(block)


def _constrained(sums: ZeroSums, x: Tensor) -> Tensor:
    """`ZeroSums.expand`."""
    if not sums.members:
        return x
    padded = pt.zeros(len(sums.sets))[sums.free].set(x)
    if len(sums.counts) == 1:
        return padded - sums.weight * x.sum()
    totals = pt.zeros(len(sums.counts))[sums.sets[sums.free]].inc(x)
    return padded - sums.weight * totals[sums.sets]


def _penalty(block: Block, white: list[Tensor]) -> Tensor:
    """Minus twice the log prior of coefficients with unit scale; equation 4 for an ICAR term."""
    match block:
        case GroupBlock() | SmoothBlock() | ColouredBlock():
            return sum(pt.sqr(column).sum() for column in white)
        case ContrastBlock():
            contrasts = block.term.contrasts(_constrained(block.term.zero_sums, white[0]), block.own, pt)
            return pt.sqr(contrasts).sum() - block.term.log_det(block.own, pt)
        case _:
            assert_never(block)
