"""One stage of AR(1) series: the map (S10), and its gradient.

A level has the link r = rho^gap to the one before it, and the innovation variance v = sd^2 (1 - r^2). A pass from the
last time to the first gathers what the sites at and after each level say of it, as information J and linear term h:

    s = 1 / (1 + v J),    J_before += r^2 s J,    h_before += r s h

A pass forwards then draws each level given the one before, by its standardised innovation w:

    w = s sqrt(v) (h - J r u_before) + sqrt(s) z,    u = r u_before + sqrt(v) w

The log prior and the log Jacobian together are the sum of (log s - w^2) / 2. This is exact for the sites at every sd
and rho, and nothing in it divides by v.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from problems.arrays import Floats
from samplers.kernels.compile import inlined, subroutine
from samplers.structured.vector.simd import LANES, load, log, repeat, sqrt, store, total

_LINK, _SPREAD, _LINK_SLOPE, _LOG_SPREAD_SLOPE, LINK_FIELDS = range(5)


class SeriesArrays(NamedTuple):
    """All of a model's series, end to end. Levels are listed time by time, so that many series' work overlaps."""

    slots: np.ndarray  # (level,)
    before: np.ndarray  # (level,): the slot of the level before; at a series' start, one that is always zero
    gap_codes: np.ndarray  # (level,): its place in `gaps`
    gaps: Floats  # (distinct gap,): the steps from the level before, or 0
    links: Floats  # (distinct gap, LINK_FIELDS): r and sqrt(v), and the slopes of r and log sqrt(v) in rho's coordinate


@subroutine
def _set_links(series: SeriesArrays, stage: Any, sd: float, coordinate: float) -> None:
    rho = math.tanh(0.5 * coordinate)
    for g in range(stage.first_gap, stage.last_gap):
        gap, links = series.gaps[g], series.links[g]
        lower_power = 0.0 if gap == 0.0 else 1.0 if gap == 1.0 else rho ** (gap - 1.0)
        link, slope = lower_power * rho, gap * lower_power * 0.5 * (1.0 - rho * rho)
        links[_LINK], links[_SPREAD] = link, sd * math.sqrt(1.0 - link * link)
        links[_LINK_SLOPE], links[_LOG_SPREAD_SLOPE] = slope, -link * slope / (1.0 - link * link)


@inlined
def _levels_of(series: SeriesArrays, stage: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    first, last = stage.first_level, stage.last_level
    return series.slots[first:last], series.before[first:last], series.gap_codes[first:last]


@subroutine
def forward(series: SeriesArrays, maps: Any, work: Any, k: int, z: Floats, with_value: bool) -> float:
    """Set stage k's effects in work.nu, given its c in work.linear. Returns the log prior and Jacobian, if wanted.

    It leaves J in work.information, h in work.linear, s in work.ratio, its root in work.scale, and w in work.x.
    """
    stage, information, linear, nu = maps.stages[k], work.information, work.linear, work.nu
    ratio, scale, whites, links = (
        work.ratio,
        work.scale,
        work.x,
        series.links,
    )  # read once, not after each store
    slots, befores, gap_codes = _levels_of(series, stage)
    start, end = stage.start, stage.start + stage.stride
    _set_links(series, stage, 1.0 / math.sqrt(work.scalars[k].precision), z[stage.variance + 1])
    for i in range(start, end, LANES):
        store(information, i, load(maps.information, i))
        store(ratio, i, repeat(1.0))
    for j in range(len(slots) - 1, -1, -1):
        i, before, g = slots[j], befores[j], gap_codes[j]
        link, spread = links[g, _LINK], links[g, _SPREAD]
        share = ratio[i] = 1.0 / (1.0 + spread * spread * information[i])
        information[before] += link * link * share * information[i]
        linear[before] += link * share * linear[i]
    for i in range(start, end, LANES):
        store(scale, i, sqrt(load(ratio, i)))
    for j in range(len(slots)):
        i, g = slots[j], gap_codes[j]
        mean, spread = links[g, _LINK] * nu[befores[j]], links[g, _SPREAD]
        white = whites[i] = ratio[i] * spread * (linear[i] - information[i] * mean) + scale[i] * z[i]
        nu[i] = mean + spread * white
    value = repeat(0.0)
    for i in range(start, end if with_value else start, LANES):
        value += log(load(scale, i)) - 0.5 * load(whites, i) * load(whites, i)
    return total(value)


@subroutine
def backward(series: SeriesArrays, maps: Any, work: Any, k: int, z: Floats, z_gradient: Floats) -> None:
    """Carry the gradient in work.nu_gradient backwards through `forward`, with that of what `forward` returned.

    It leaves the gradient in c in its place, and those in the precision and in rho's coordinate in work.scalars.
    """
    stage, information, linear, gradient = maps.stages[k], work.information, work.linear, work.nu_gradient
    in_information, in_log_share = work.information_gradient, work.x_gradient
    ratio, scale, whites, nu, table = work.ratio, work.scale, work.x, work.nu, series.links
    slots, befores, gap_codes = _levels_of(series, stage)
    in_log_sd = in_coordinate = 0.0
    # The padding too must be set, or what an overflow left there would spread through (S14).
    for i in range(stage.start, stage.start + stage.stride, LANES):
        store(z_gradient, i, repeat(0.0))
    for j in range(len(slots) - 1, -1, -1):
        i, before, links = slots[j], befores[j], table[gap_codes[j]]
        white, noise, in_effect = whites[i], scale[i] * z[i], gradient[i]
        in_white = in_effect * links[_SPREAD] - white
        in_linear = in_white * ratio[i] * links[_SPREAD]
        in_mean = in_effect - in_linear * information[i]
        in_log_spread = in_effect * links[_SPREAD] * white + in_white * (white - noise)
        z_gradient[i], gradient[i] = in_white * scale[i], in_linear
        in_information[i] = -in_linear * links[_LINK] * nu[before]
        in_log_share[i] = in_white * (white - 0.5 * noise) + 0.5
        gradient[before] += in_mean * links[_LINK]
        in_log_sd += in_log_spread
        in_coordinate += in_mean * nu[before] * links[_LINK_SLOPE] + in_log_spread * links[_LOG_SPREAD_SLOPE]
    for j in range(len(slots)):
        i, before, links = slots[j], befores[j], table[gap_codes[j]]
        link, share = links[_LINK], ratio[i]
        through_information, through_linear = link * share * in_information[before], share * gradient[before]
        passed = through_information * information[i] + through_linear * linear[i]
        in_product = -(in_log_share[i] + link * passed) * share * links[_SPREAD] * links[_SPREAD]
        in_information[i] += link * through_information + in_product
        gradient[i] += link * through_linear
        in_log_spread = 2.0 * in_product * information[i]
        in_log_sd += in_log_spread
        in_coordinate += (passed + through_information * information[i]) * links[_LINK_SLOPE]
        in_coordinate += in_log_spread * links[_LOG_SPREAD_SLOPE]
    scalar = work.scalars[k]
    scalar.precision_gradient, scalar.own_gradient = -0.5 * in_log_sd / scalar.precision, in_coordinate
