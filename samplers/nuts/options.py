"""The options that every library's NUTS takes."""

from collections.abc import Collection, Container
from dataclasses import dataclass
from typing import ClassVar

from problems.errors import InputError
from problems.families import FAMILIES
from problems.model import Model
from problems.priors import PRIOR_NAMES
from samplers.interface import EVERY

MAX_TREE_DEPTH = 20
MAX_DENSE_METRIC = 5_000


@dataclass(frozen=True)
class NutsOptions:
    """The options of NUTS.

    Attributes:
        target_accept: The mean acceptance probability that the step size is adapted to. `"auto"` is 0.8, or
            0.95 for a model with any term but a grouping term, unless the centering is partial.
        max_tree_depth: A trajectory is doubled at most this many times.
        metric: One of the adapter's `metrics`.

    Raises:
        InputError: If an option has a value that it cannot take.
    """

    target_accept: float | str = "auto"
    max_tree_depth: int = 10
    metric: str = "diagonal"

    metrics: ClassVar[tuple[str, ...]] = ("diagonal", "dense")
    centerings: ClassVar[tuple[str, ...]] = ("noncentered", "partial", "none", "hierarchical")
    families: ClassVar[Collection[str]] = FAMILIES.keys()  # JAX traces a family's own likelihood
    links: ClassVar[Container[str]] = EVERY
    terms: ClassVar[Container[str]] = EVERY
    priors: ClassVar[Collection[str]] = PRIOR_NAMES

    def __post_init__(self) -> None:
        target, depth = self.target_accept, self.max_tree_depth
        if target != "auto" and not (isinstance(target, float) and 0 < target < 1):
            raise InputError(f"sampler.target_accept must be auto, or between 0 and 1, not {target!r}.")
        if isinstance(depth, bool) or not isinstance(depth, int) or not 1 <= depth <= MAX_TREE_DEPTH:
            raise InputError(
                f"sampler.max_tree_depth must be a whole number from 1 to {MAX_TREE_DEPTH}, not {depth!r}."
            )
        if self.metric not in self.metrics:
            raise InputError(
                f"Unknown sampler.metric {self.metric!r}. Choose from: {', '.join(self.metrics)}."
            )

    def target_for(self, model: Model, centering: str | None = None) -> float:
        """The target acceptance. At the usual 0.8, smooth terms in a plain centering diverge too often."""
        if self.target_accept != "auto":
            return float(self.target_accept)
        only_groups = all(term.kind in ("intercepts", "slopes") for term in model.terms)
        return 0.8 if only_groups or centering == "partial" else 0.95

    def unsupported(self, model: Model) -> str | None:
        size = len(model.fixed_names) + sum(term.size * term.width for term in model.terms)
        if self.metric == "dense" and size > MAX_DENSE_METRIC:
            return (
                f"a dense metric takes at most {MAX_DENSE_METRIC:,} coefficients, and the model has {size:,}"
            )
        return None


@dataclass(frozen=True)
class WhiteningNutsOptions(NutsOptions):
    """The options of an adapter that also has the Laplace metric: see `samplers.nuts.coordinates`."""

    metric: str = "laplace"

    metrics: ClassVar[tuple[str, ...]] = ("laplace", "diagonal", "dense")
    centerings: ClassVar[tuple[str, ...]] = ("partial", "noncentered", "none", "hierarchical")
