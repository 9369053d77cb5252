"""One chain: its warm-up, which fits the change of variables, and its sampling."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats, Ints
from problems.model import Model
from samplers.structured import metric
from samplers.structured.density import Stretch, Target
from samplers.structured.elimination import Conditional, Elimination, prior_precision
from samplers.structured.hmc import TALLY, Settings, State, Trace, transitions
from samplers.structured.information import Sites, first_sites, gather, sites_from
from samplers.structured.lanes import LANES, aligned, padded
from samplers.structured.leftover import leftover
from samplers.structured.likelihood import SITE_SUMS, Tiles, scratch_for
from samplers.structured.packing import pack_transform
from samplers.structured.plan import Plan, Stage, make_plan
from samplers.structured.rows import Rows, distinct_rows, tile
from samplers.structured.shapes import Shapes, refine
from samplers.structured.transform import workspace_for

# Shares of the warm-up: windows that each end by refitting the transform, then windows that each end by
# refitting the metric. What remains tunes the step size alone.
_SITE_WINDOWS = (0.01, 0.02, 0.06, 0.2)
_METRIC_WINDOWS = (0.15, 0.4)
_FEWEST_FOR_METRIC = 20

_TRAJECTORY = (1.4, 3.1)
_EARLY_TRAJECTORY = (1.0, 2.0)
_TARGET_ACCEPT = 0.8
_MOST_STEPS = 256
_MOST_EARLY_STEPS = 24
_LARGEST_HEAD = 48  # with more fixed effects than fit, the dense block of the metric has the variances alone
_BATCH = 2**16  # random numbers drawn at a time


@dataclass(frozen=True, eq=False)
class Prepared:
    """What all chains share."""

    plan: Plan
    rows: Rows
    tiles: Tiles
    places: Ints
    elimination: Elimination
    moving: Floats  # 1 at each coordinate of a position that is not padding
    head: Ints


def prepare(model: Model) -> Prepared:
    plan = make_plan(model)
    rows = distinct_rows(plan)
    moving = np.zeros(plan.dimension)
    head = plan.length + np.arange(plan.variances)
    for slots in (head, *(stage.slots[: stage.free * stage.width] for stage in plan.stages)):
        moving[slots] = 1.0
    if plan.variances + plan.fixed.size <= _LARGEST_HEAD:
        head = np.concatenate([head, plan.fixed.slots])
    return Prepared(plan, rows, *tile(plan, rows), Elimination(plan, rows), moving, head)


class Kept(NamedTuple):
    variances: Floats
    dense: Floats
    effects: Floats
    divergences: int


class Chain:
    def __init__(self, prepared: Prepared, rng: np.random.Generator, advance: Callable[[int], None]) -> None:
        self.prepared, self.plan, self.rng, self._advance = prepared, prepared.plan, rng, advance
        plan, size = self.plan, self.plan.dimension
        sizes = (
            size,
            size,
            plan.length + LANES,
            plan.variances,
            size,
            size,
            size,
            padded(len(prepared.head)),
            plan.length + LANES,
        )
        self.state = State(*map(aligned, sizes))
        constant = prepared.tiles.constant
        self.tiles = prepared.tiles._replace(constant=constant._replace(gathered=constant.gathered.copy()))
        self.scratch = scratch_for(prepared.tiles)
        self.moving = int(prepared.moving.sum())
        self.tally = np.zeros(1, TALLY)
        self.tally["step"] = 1.5 * self.moving**-0.25
        self.metric = metric.make_metric(prepared.moving, prepared.head, np.eye(len(prepared.head)))

    @property
    def gradients(self) -> int:
        return int(self.tally["gradients"][0])

    def warm_up(self, iterations: int, variances: Floats) -> None:
        """Start from these variance coordinates, with coefficients from the Gaussian approximation."""
        self.refit(first_sites(self.prepared.rows, self.plan.model.family.logit), variances, variances, None)
        site_windows = [count for share in _SITE_WINDOWS if (count := int(share * iterations))]
        metric_windows = [
            count for share in _METRIC_WINDOWS if (count := int(share * iterations)) >= _FEWEST_FOR_METRIC
        ]
        for done, count in enumerate(site_windows, 1):
            self._learn_sites(count, last=done == len(site_windows))
        tuning = Settings(*_TRAJECTORY, _MOST_STEPS, _TARGET_ACCEPT, 0, 1, 1)
        for count in metric_windows:
            self.tally["adapted"] = 10.0  # restart the step size's adaptation, each time with a smaller gain
            self._learn_metric(self._run(count, tuning, learning=True))
        self.tally["adapted"] = 20.0
        self._run(iterations - sum(site_windows) - sum(metric_windows), tuning)

    def sample(self, draws: int, thin: int, effects_every: int) -> Kept:
        settings = Settings(*_TRAJECTORY, _MOST_STEPS, 0.0, 0, thin, effects_every)
        trace = self._run(draws * thin, settings, keeping=True)
        return Kept(trace.variances, trace.dense, trace.effects, int(self.tally["divergences"][0]))

    def refit(
        self, sites: Sites, typical: Floats, current: Floats, nu: Floats | None, shapes: Shapes | None = None
    ) -> None:
        """Fit the transform at the `typical` variances, and move to the `current` ones with a fresh z."""
        plan, prepared = self.plan, self.prepared
        conditionals = prepared.elimination.conditionals(gather(prepared.rows, sites), typical, nu)
        if shapes is not None:
            shapes.apply(conditionals[plan.stages[-1]])
        transform = pack_transform(plan, conditionals, typical)
        work = workspace_for(transform)
        noise = self.rng.standard_normal(plan.length) * prepared.moving[: plan.length]
        correction = (np.empty(0), np.empty((0, plan.length)), np.empty(0))
        if not prepared.elimination.exact:
            correction = leftover(prepared.rows, sites, transform, work, typical, noise)
        warps = metric.straight_warps(current, _variance_scales(plan, conditionals, typical))
        stretch = Stretch(warps, *correction, aligned(plan.dimension), np.zeros((plan.variances, 2)))
        self.target = Target(self.tiles, self.scratch, transform, work, stretch)

        position, gradient = self.state.position, self.state.gradient
        position[:], position[: plan.length] = 0.0, noise
        for _ in range(20):  # the approximation's tails can reach where the likelihood is far steeper
            self.evaluate()
            steep = ~(np.abs(gradient) < 10.0) & ~(position * gradient > -3.0)
            if not steep.any():
                break
            position[steep] *= 0.5

    def evaluate(self) -> float:
        """The log density at state.position. Its gradient and coefficients are left in the state too."""
        settings = Settings(*_TRAJECTORY, 1, 0.0, 0, 1, 1)
        none = np.empty((0, 0))
        transitions(
            self.target, self.metric, self.state, settings, none, none, self.tally, self.trace(0, settings)
        )
        return float(self.tally["density"][0])

    def _learn_sites(self, count: int, last: bool) -> None:
        rows, interval = self.prepared.rows, 1 + count // 100
        self.scratch.sites[:], self.state.nu_sum[:], self.tally["adapted"] = 0.0, 0.0, 2.0
        trace = self._run(
            count, Settings(*_EARLY_TRAJECTORY, _MOST_EARLY_STEPS, _TARGET_ACCEPT, interval, 1, 1)
        )
        sums = self.scratch.sites.reshape(-1, SITE_SUMS, LANES).swapaxes(0, 1).reshape(SITE_SUMS, -1)
        eta, mean, variance = sums[:, self.prepared.places] / (count // interval)
        nu, typical = self.state.nu_sum / (count // interval), trace.variances[count // 2 :].mean(axis=0)
        sites, shapes = sites_from(rows, eta, mean, variance), None
        if last:
            sites, shapes = refine(rows, self.plan, sites, eta, nu, typical)
        self.refit(sites, typical, trace.variances[-1], nu, shapes)

    def _learn_metric(self, trace: Trace) -> None:
        warps, first = self.target.stretch.warps, self.plan.length
        x, gradient = trace.head[:, 0], trace.head[:, 1]
        for k, new in enumerate(metric.fit_warps(trace.variances)):
            x[:, k], gradient[:, k] = metric.rewarp(warps[k], new, x[:, k], gradient[:, k])
            warps[k], self.state.position[first + k] = new, x[-1, k]
        scale = metric.diagonal_scale(trace.moments, len(x)) * self.prepared.moving
        self.metric = metric.make_metric(scale, self.prepared.head, metric.dense_root(x, gradient))

    def trace(self, count: int, settings: Settings, learning: bool = False, keeping: bool = False) -> Trace:
        """Room to record `count` transitions."""
        plan, draws = self.plan, count // settings.thin
        slots = self.prepared.rows.dense_slots[: None if keeping else 0].astype(np.uint32)
        return Trace(
            variances=np.empty((draws, plan.variances)),
            dense_slots=slots,
            dense=np.empty((draws, len(slots))),
            effects=np.empty((-(-draws // settings.effects_every) * keeping, len(self.state.nu))),
            head=np.empty((draws * learning, 2, len(self.prepared.head))),
            moments=np.zeros((3 * learning, plan.dimension)),
        )

    def _run(self, count: int, settings: Settings, learning: bool = False, keeping: bool = False) -> Trace:
        trace = self.trace(count, settings, learning, keeping)
        self.tally[["accepted", "done", "divergences"]] = 0
        batch = max(1, _BATCH // self.moving)
        for start in range(0, count, batch):
            size = min(batch, count - start)
            normals, uniforms = self.rng.standard_normal((size, self.moving)), self.rng.random((size, 2))
            transitions(self.target, self.metric, self.state, settings, normals, uniforms, self.tally, trace)
            self._advance(size)
        return trace


def _variance_scales(plan: Plan, conditionals: dict[Stage, Conditional], variances: Floats) -> Floats:
    """Rough posterior sds of the variance coordinates, from the approximation's Fisher information."""
    scales = np.empty(plan.variances)
    for stage, conditional in conditionals.items():
        if stage.term is not None:
            data = np.einsum("jaa->ja", conditional.information)
            prior = np.reshape(conditional.prior_weight, (-1, 1)) * np.diag(prior_precision(stage, variances))
            information = 2 * ((data / (data + prior)) ** 2).sum(axis=0)
            own = scales[stage.variance]
            own[: stage.width], own[stage.width :] = (
                (4 + information) ** -0.5,
                (4 + information.min() / 2) ** -0.5,
            )
    return scales
