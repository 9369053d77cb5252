"""`bym2(region)`: a smooth map plus independent effects, with one sd (Riebler, Sorbye, Simpson and Rue 2016)."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from problems.arrays import AnyArray, Floats, Ints, take
from problems.building.regions import regions_of
from problems.building.terms import Built, Site, build_terms
from problems.formula.specs import IcarSpec
from problems.model import GroupTerm, Hyperparameter, IcarTerm, MapTerm, Own
from problems.model.zero_sums import ZeroSums

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SOLVES_AT_ONCE = 64


@dataclass(frozen=True)
class Bym2Spec(IcarSpec):
    call = "bym2"


@dataclass(frozen=True, eq=False)
class ScaledIcarTerm(IcarTerm):
    """An ICAR term whose rows gain `scales[code] * u[code]`."""

    scales: Floats = field(kw_only=True)  # (regions,)

    @property
    def level_values(self) -> Floats:
        return self.scales[self.codes, None]


@dataclass(frozen=True, eq=False)
class Bym2Term(MapTerm):
    """A region gains sd (sqrt(share) a + sqrt(1 - share) b), where b is standard normal and a is a scaled ICAR field.

    The effects are v, an ICAR field with the variance sd^2 share, and then w, which are independent with the variance
    sd^2 (1 - share). A region's total is scales * v + w.
    """

    spatial: ScaledIcarTerm = field(kw_only=True)  # the term of v. Its own codes are never read.

    hyperparameters = (Hyperparameter("share", 0.0, 1.0),)

    @property
    def kind(self) -> str:
        return "bym2"

    @property
    def regions(self) -> int:
        return len(self.levels)

    @property
    def size(self) -> int:
        return 2 * self.regions

    def parts(self) -> tuple[ScaledIcarTerm, GroupTerm]:
        """v and w as terms of their own. The second is no grouping term of the formula, so is not centred."""
        ones = np.ones((len(self.codes), 1))
        independent = GroupTerm(
            self.name, self.prior, self.name, self.levels, self.codes, ("Intercept",), ones, np.eye(1), False
        )
        return replace(self.spatial, prior=self.prior, codes=self.codes), independent

    # Its design

    @property
    def column_labels(self) -> tuple[str, ...]:
        return self.name, "spatial part"

    @property
    def level_values(self) -> Floats:
        return np.tile([1.0, 0.0], (len(self.codes), 1))

    def by_level(self, effects: Floats) -> Floats:
        spatial = self.spatial.scales * effects[..., : self.regions, 0]
        return np.stack([spatial + effects[..., self.regions :, 0], spatial], axis=-1)

    def rows_from(self, effects: AnyArray, xp: Any = np) -> AnyArray:
        totals = self.spatial.scales * effects[..., : self.regions] + effects[..., self.regions :]
        return take(totals, self.codes)

    def design(self) -> "csr_array":
        from scipy.sparse import hstack

        return hstack([part.design() for part in self.parts()], format="csr")

    def average_information(self, weights: Floats) -> Floats:
        return np.full(
            (1, 1), weights.sum() / self.regions
        )  # on a region's total, whose variance is about sd^2

    # Its prior

    @cached_property
    def zero_sums(self) -> ZeroSums:
        return ZeroSums(np.append(self.component, self.component.max() + 1 + np.arange(self.regions)))

    @cached_property
    def contrast_places(self) -> tuple[Ints, ...]:
        """Those of v, and then each of w by itself."""
        return tuple(
            np.append(each, self.regions + np.arange(self.regions)) for each in self.spatial.contrast_places
        )

    def contrast_weights(self, own: Own, xp: Any = np) -> tuple[AnyArray, ...]:
        (share,), (first, second) = own, self.contrast_places
        is_spatial = 1.0 * (first < self.regions)
        weights = is_spatial / xp.sqrt(share) + (1 - is_spatial) / xp.sqrt(1 - share)
        return weights, -weights * (first != second)

    def log_det(self, own: Own, xp: Any = np) -> AnyArray:
        return -xp.sum(self.spatial.rank * xp.log(own[0]) + self.regions * xp.log1p(-own[0]))

    @property
    def dense_size(self) -> int:
        return self.regions

    def from_white(self, white: AnyArray, own: Own, xp: Any = np) -> AnyArray:
        (share,), split = own, self.spatial.rank
        spatial = xp.sqrt(share) * self.spatial.from_white(white[..., :split], (), xp)
        return xp.concatenate([spatial, xp.sqrt(1 - share) * white[..., split:]], axis=-1)

    def from_white_transposed(self, pull: Floats, own: Own) -> Floats:
        spatial = np.sqrt(own[0]) * self.spatial.from_white_transposed(pull[..., : self.regions], ())
        return np.concatenate([spatial, np.sqrt(1 - own[0]) * pull[..., self.regions :]], axis=-1)

    def to_white(self, effects: Floats, own: Own) -> Floats:
        spatial = self.spatial.to_white(effects[..., : self.regions], ()) / np.sqrt(own[0])
        return np.concatenate([spatial, effects[..., self.regions :] / np.sqrt(1 - own[0])], axis=-1)

    def as_start(self, effects: Floats) -> Floats:
        return super().as_start(effects) / 2


def field_scales(term: IcarTerm) -> Floats:
    """For each region, the factor that gives its component's ICAR variances a geometric mean of 1.

    With one region of each component held at zero, the field has a covariance G. Taking off the component's mean
    leaves the variances G[i, i] - 2 mean(G[i]) + mean(G).
    """
    from problems.model.sparse import SparseFactor

    free, counts = term.zero_sums.free, term.zero_sums.counts[term.component]
    factor = SparseFactor(term.structure()[free][:, free])
    diagonal, row_means = np.zeros((2, term.size))
    row_means[free] = factor.solve(1 / counts[free])
    for start in range(0, len(free), _SOLVES_AT_ONCE):
        chosen = np.arange(start, min(start + _SOLVES_AT_ONCE, len(free)))
        units = np.eye(len(free), len(chosen), -start, order="F")
        diagonal[free[chosen]] = factor.solve(units)[chosen, chosen - start]

    def means(values: Floats) -> Floats:
        return np.bincount(term.component, values)[term.component] / counts

    variances = np.where(counts > 1, diagonal - 2 * row_means + means(row_means), 1.0)
    return np.exp(-means(np.log(variances)) / 2)


@build_terms.register
def _bym2_term(spec: Bym2Spec, site: Site) -> Built:
    icar, recipe = regions_of(spec, site.problem, site.table, site.prior, site.notes)
    shared = {item.name: getattr(icar, item.name) for item in fields(icar)}
    yield Bym2Term(**shared, spatial=ScaledIcarTerm(**shared, scales=field_scales(icar))), recipe
