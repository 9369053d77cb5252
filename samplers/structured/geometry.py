"""One chain's transport map: the steps of `map_fitting`, put together into the `Target` that the sampler moves on.

The warm-up calls `start`, `start_again`, `refit_stages` and `refit_marginals`, and knows nothing else of the map.
"""

from dataclasses import dataclass

import numpy as np

from problems.arrays import Floats, Ints
from problems.families import CanonicalFamily, Gaussian
from problems.model import Model
from samplers.structured.cross_products import cross_products, no_cross_products, unit_information
from samplers.structured.map_fitting import marginals
from samplers.structured.map_fitting.blocks import pack_quadratic
from samplers.structured.map_fitting.conditional import Checkpoint, Typical, typical_at
from samplers.structured.map_fitting.dispersion import DispersionFit, fit_dispersion
from samplers.structured.map_fitting.elimination import Elimination
from samplers.structured.map_fitting.following import Guide, fit_following
from samplers.structured.map_fitting.information import Information, add_prior_rows, information_of
from samplers.structured.map_fitting.krylov import fit_low_rank
from samplers.structured.map_fitting.packing import pack_stages
from samplers.structured.map_fitting.sites import Sites, first_sites, sites_around, sites_from
from samplers.structured.map_fitting.skew import LevelMoments, match_moments
from samplers.structured.plan import Plan, make_plan
from samplers.structured.rows import Rows, distinct_rows
from samplers.structured.tiles import make_tiles, origin
from samplers.structured.transport.arrays import StageMaps, workspace_for
from samplers.structured.transport.density import Target
from samplers.structured.transport.dispersion import Dispersion
from samplers.structured.transport.low_rank import no_correction
from samplers.structured.transport.priors import make_prior_rows, make_shrinkages
from samplers.structured.vector.dispersed import Dispersed, make_dispersed
from samplers.structured.vector.layout import Tiles, moment_sums, scratch_for
from samplers.structured.vector.simd import aligned
from samplers.structured.vector.sparse import Packer

_LEAST_SHARE = 1 / 3  # of its expected information that a site keeps, once the chain is running
_FEWEST_FOR_SKEW = 20  # draws; after fewer, theta is still on its way and the quadrature would be wasted


@dataclass(frozen=True, eq=False)
class Prepared:
    """What depends on the model alone, so that all chains share it."""

    plan: Plan
    rows: Rows
    tiles: Tiles
    places: Ints  # (row,): each distinct row's place in the tiles
    family: Dispersed | None  # the rest of the likelihood, unless it has a cumulant function
    unit: Information | None  # C'C and C'y, if the response is Gaussian
    elimination: Elimination
    packer: Packer
    moving: Floats  # (dimension,): 1 at each coordinate of a position that is not padding, and 0 elsewhere


def _carry_on() -> None:
    """A checkpoint that never stops the work."""


def prepare(model: Model, checkpoint: Checkpoint = _carry_on) -> Prepared:
    """Plan the stages and lay out the data."""
    plan = make_plan(model)
    rows = distinct_rows(plan)
    checkpoint()
    tiles, places = make_tiles(plan, rows)
    checkpoint()
    family, unit = None, unit_information(rows) if isinstance(model.family, Gaussian) else None
    if not isinstance(model.family, CanonicalFamily):
        products = no_cross_products() if unit is None else cross_products(plan, rows, unit, tiles)
        family = make_dispersed(tiles.form, rows.y, products)
    checkpoint()
    moving = np.zeros(plan.dimension)
    moving[plan.length : plan.length + plan.variances] = 1.0
    for stage in plan.stages:
        moving[stage.moving_slots] = 1.0
    return Prepared(
        plan=plan,
        rows=rows,
        tiles=tiles,
        places=places,
        family=family,
        unit=unit,
        elimination=Elimination(plan, rows),
        packer=Packer(),
        moving=moving,
    )


class Geometry:
    """The map of one chain. `target` exists once `start` has been called, and each fit of the stages replaces it."""

    target: Target

    def __init__(
        self, prepared: Prepared, rng: np.random.Generator, checkpoint: Checkpoint = _carry_on
    ) -> None:
        self.prepared, self._rng, self._checkpoint = prepared, rng, checkpoint
        # Chains may run in threads, so each needs its own copy of the arrays that are written to.
        self._tiles = prepared.tiles._replace(constant=prepared.tiles.constant.for_one_chain())
        self._family = prepared.family and prepared.family.for_one_chain()
        self._prior_rows, self._shrinkages = make_prior_rows(prepared.plan), make_shrinkages(prepared.plan)

    def start(self, variances: Floats) -> Floats:
        """Fit a first map, from the responses alone. Returns a position at which theta is `variances`."""
        plan, rows = self.prepared.plan, self.prepared.rows
        typical = typical_at(plan, variances)
        eta = origin(rows, plan.model.family)
        information = self._exact(typical) or information_of(
            rows, first_sites(rows, plan.model.family.at(typical.dispersion_sd))
        )
        return self._fit(information, eta, typical=typical, current=variances)

    def start_again(self, variances: Floats) -> Floats:
        """As `start`, but around the coefficients of the one request for SITE_MOMENTS since the last fit."""
        if self.prepared.unit is not None:
            return self.start(variances)
        plan, rows = self.prepared.plan, self.prepared.rows
        typical = typical_at(plan, variances)
        eta = moment_sums(self.target.scratch, self.prepared.places)[0] + origin(rows, plan.model.family)
        sites = sites_around(
            rows, plan.model.family.at(typical.dispersion_sd), eta, spread=0.0, least_share=1.0
        )
        return self._fit(information_of(rows, sites), eta, typical=typical, current=variances)

    def refit_stages(self, variances: Floats, site_draws: int, last: bool) -> Floats:
        """Refit the sites and the stages to the draws since the last fit.

        Args:
            variances: the draws of theta, of shape (draw, variance coordinate).
            site_draws: how many times the density has been asked for SITE_MOMENTS.
            last: whether this is the final refit, which alone pays for an ICAR term's whole decomposition.

        Returns:
            A position under the new map, with the last draw's theta.
        """
        plan, rows = self.prepared.plan, self.prepared.rows
        nu = self.target.nu_sum / site_draws
        typical = typical_at(plan, variances[len(variances) // 2 :].mean(axis=0))
        information, eta, moments = self._exact(typical), rows.y, None
        if information is None:
            sites, eta = self._sites(site_draws, typical)
            if last or len(variances) >= _FEWEST_FOR_SKEW:
                sites, moments = match_moments(rows, plan, sites, eta, nu, typical, self._checkpoint)
            information = information_of(rows, sites)
        return self._fit(
            information, eta, typical=typical, current=variances[-1], nu=nu, moments=moments, last=last
        )

    def refit_marginals(self, variances: Floats, t: Floats, gradients: Floats) -> tuple[Floats, Floats]:
        """Refit the marginal maps (S17) to draws of theta. All arrays have shape (draw, variance coordinate).

        Returns the draws' `t`, and the log density's `gradients` in it, as they are under the new maps.
        """
        old, new = self.target.marginals, marginals.fit_marginals(variances)
        new_t, new_gradients = np.empty_like(t), np.empty_like(gradients)
        for k in range(len(new)):
            new_t[:, k], new_gradients[:, k] = marginals.change_map(old[k], new[k], t[:, k], gradients[:, k])
        self.target.marginals[:] = new
        return new_t, new_gradients

    def _exact(self, typical: Typical) -> Information | None:
        """H and c, if the response is Gaussian and so needs no sites."""
        return self.prepared.unit and self.prepared.unit.times(typical.dispersion_sd**-2)

    def _sites(self, site_draws: int, typical: Typical) -> tuple[Sites, Floats]:
        """The sites from the sums of SITE_MOMENTS, and each row's mean eta."""
        rows, family = self.prepared.rows, self.prepared.plan.model.family
        first, second, third = moment_sums(self.target.scratch, self.prepared.places) / site_draws
        if self._family is None:
            return sites_from(rows, first, second, third), first
        eta, spread = first + origin(rows, family), np.sqrt(np.maximum(second - first * first, 0.0))
        return sites_around(rows, family.at(typical.dispersion_sd), eta, spread, _LEAST_SHARE), eta

    def _dispersion(self, fit: DispersionFit, typical: Typical, maps: StageMaps) -> Dispersion:
        plan, prior = self.prepared.plan, self.prepared.plan.model.dispersion_prior
        assert prior is not None
        return Dispersion(
            coordinate=plan.length + plan.variances - 1,
            form=np.array(prior.form(1).scalars),
            fitted_k=typical.dispersion_sd**-2,
            share=fit.share if self.prepared.unit is None else 1.0,  # (S25) needs it free of rounding
            levels=int(maps.stages["levels"] @ maps.stages["width"]),
            sd=np.ones(1),
            gain_gradient=np.zeros(1),
        )

    def _fit(
        self,
        information: Information,
        eta: Floats,
        typical: Typical,
        current: Floats,
        nu: Floats | None = None,
        moments: LevelMoments | None = None,
        last: bool = False,
    ) -> Floats:
        """Fit the map at the `typical` theta and `eta`. Returns a position with the `current` theta and a fresh z."""
        plan, rows, elimination = self.prepared.plan, self.prepared.rows, self.prepared.elimination
        self._checkpoint()
        packer = self.prepared.packer
        add_prior_rows(information, plan, rows, nu)
        quadratic = None if elimination.exact else pack_quadratic(plan, rows, information, packer)
        self._checkpoint()
        conditionals = elimination.conditionals(information, typical, nu, rough=not last)
        self._checkpoint()
        if moments is not None:
            moments.adjust(conditionals[plan.stages[-1]])
        dispersion = fit_dispersion(plan, rows, eta, typical) if plan.model.family.has_dispersion else None
        scales = marginals.rough_scales(plan, conditionals, typical, dispersion)
        fit_following(
            elimination, conditionals, Guide(typical=typical, scales=scales, nu=nu, moments=moments)
        )
        self._checkpoint()
        maps = pack_stages(plan, conditionals, typical, packer)
        if self._family is not None and self._family.products.squares < np.inf:
            maps.stages["lends"][-1] = plan.can_lend
        work = workspace_for(maps)

        z = self._rng.standard_normal(plan.length) * self.prepared.moving[: plan.length]
        low_rank = no_correction(plan.length)
        if quadratic is not None:
            low_rank = fit_low_rank(plan, quadratic, maps, typical.variances, z, self._checkpoint)
        self.target = Target(
            tiles=self._tiles,
            maps=maps,
            low_rank=low_rank,
            marginals=marginals.linear_marginals(current, scales),
            scratch=scratch_for(self._tiles),
            work=work,
            mapped=aligned(plan.dimension),
            marginal_derivatives=np.zeros((plan.variances, 2)),
            nu=work.nu if dispersion is None else aligned(len(work.nu)),
            nu_sum=aligned(len(work.nu)),
            family=self._family,
            dispersion=dispersion and self._dispersion(dispersion, typical, maps),
            prior_rows=self._prior_rows,
            shrinkages=self._shrinkages,
        )
        position = np.zeros(plan.dimension)  # the marginal maps take t = 0 to the current theta
        position[: plan.length] = z
        return position
