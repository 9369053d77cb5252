"""The split integrator (S18), for the energy p'p / 2 - log density in whitened coordinates w.

The log density is split into a standard normal's and a remainder (Shahbaba et al. 2014; Casas,
Sanz-Serna and Shaw 2022). Under the first, (w, p) turns in a circle, which is solved exactly. The remainder's force
is applied in kicks between the turns. If the map is good the remainder is small, and a few kicks are enough.

To first order in the remainder, the kicks are a quadrature of its force along the circle. Lobatto's rule is the most
accurate one that has both ends (Laskar and Robutel 2001), but its long middle steps are less stable than equal ones.
The rules here lie between the two.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre

from problems.arrays import Floats
from samplers.kernels.closure import Closure, call
from samplers.kernels.compile import expanded, subroutine
from samplers.structured.hmc.density import VALUE
from samplers.structured.hmc.metric import Metric
from samplers.structured.hmc.state import PhasePoint, Scratch
from samplers.structured.vector.simd import LANES, load, repeat, store, total


class Rules(NamedTuple):
    """Row n - 1 divides a unit of time into n turns, with a kick before each and after the last."""

    turns: Floats  # (rule, most turns): their angles
    kicks: Floats  # (rule, most turns + 1): their weights


def make_rules(most_turns: int, lobatto_share: float) -> Rules:
    """Weighted means of Lobatto's rule and the trapezoidal. Each is symmetric, so the integrator is reversible."""
    rules = Rules(turns=np.zeros((most_turns, most_turns)), kicks=np.zeros((most_turns, most_turns + 1)))
    for n in range(1, most_turns + 1):
        polynomial = Legendre.basis(n)
        nodes = np.concatenate([[-1.0], polynomial.deriv().roots().real, [1.0]])
        nodes = (nodes - nodes[::-1]) / 2  # symmetric to the last bit
        lobatto = 1 / (n * (n + 1) * polynomial(np.abs(nodes)) ** 2)
        trapezoidal = np.concatenate([[0.5], np.ones(n - 1), [0.5]]) / n
        rules.turns[n - 1, :n] = lobatto_share * np.diff(nodes) / 2 + (1 - lobatto_share) / n
        rules.kicks[n - 1, : n + 1] = lobatto_share * lobatto + (1 - lobatto_share) * trapezoidal
    return rules


class Path(NamedTuple):
    """A trajectory of `pieces` equal pieces, each made by the rule with `turns` turns. A turn costs a gradient."""

    length: float
    pieces: int
    turns: int
    request: int  # what the density is asked for between the ends: GRADIENT or ROUGH_GRADIENT


@subroutine
def kinetic_energy(momentum: Floats) -> float:
    """p'p / 2."""
    squares = repeat(0.0)
    for i in range(0, len(momentum), LANES):
        squares += load(momentum, i) * load(momentum, i)
    return 0.5 * total(squares)


@expanded
def _set_position(metric: Metric, whitened: Floats, position: Floats) -> None:
    """x = m + A w."""
    dense, width = metric.dense_coordinates, metric.dense_root.shape[1]
    for i in range(0, len(position), LANES):
        store(position, i, load(metric.centre, i) + load(metric.scale, i) * load(whitened, i))
    for i in range(len(dense)):
        offset = repeat(0.0)
        for j in range(0, width, LANES):
            offset += load(metric.dense_root, i * width + j) * load(whitened, len(position) + j)
        position[dense[i]] += total(offset)


@expanded
def _set_force(metric: Metric, whitened: Floats, gradient: Floats, force: Floats) -> None:
    """r = A' gradient + w, times each coordinate's pace."""
    dense, width = metric.dense_coordinates, metric.dense_root.shape[1]
    for i in range(0, len(gradient), LANES):
        store(force, i, load(metric.scale, i) * load(gradient, i) + load(whitened, i))
    for j in range(0, width, LANES):
        sums = load(whitened, len(gradient) + j)
        for i in range(len(dense)):
            sums += load(metric.dense_root, i * width + j) * gradient[dense[i]]
        store(force, len(gradient) + j, sums)
    for k in range(len(metric.paces)):
        force[len(gradient) + k] *= metric.paces[k]


@subroutine
def evaluate(density: Closure, metric: Metric, point: PhasePoint, scratch: Scratch, request: int) -> float:
    """Ask the density for `request` at `point`. Sets the point's force, and scratch's position and gradient."""
    _set_position(metric, point.whitened, scratch.position)
    value: float = call(density, scratch.position, scratch.gradient, request)
    _set_force(metric, point.whitened, scratch.gradient, point.force)
    return value


@expanded
def _kick_and_turn(metric: Metric, source: PhasePoint, point: PhasePoint, kick: float, angle: float) -> None:
    """Set `point` to `source` after p += kick r, and then a turn of (w, p) through `angle`, times the pace."""
    cosine, sine = math.cos(angle), math.sin(angle)
    for i in range(0, len(point.whitened), LANES):
        whitened = load(source.whitened, i)
        momentum = load(source.momentum, i) + kick * load(source.force, i)
        store(point.whitened, i, cosine * whitened + sine * momentum)
        store(point.momentum, i, cosine * momentum - sine * whitened)
    for k in range(len(metric.paces)):
        if metric.paces[k] != 1.0:
            i, further = len(metric.scale) + k, angle * (metric.paces[k] - 1.0)
            cosine, sine = math.cos(further), math.sin(further)
            w, p = point.whitened[i], point.momentum[i]
            point.whitened[i], point.momentum[i] = cosine * w + sine * p, cosine * p - sine * w


@subroutine
def integrate(
    density: Closure,
    metric: Metric,
    rules: Rules,
    path: Path,
    start: PhasePoint,
    end: PhasePoint,
    scratch: Scratch,
) -> float:
    """Follow `path` from `start`, whose force must be set, to `end`. Returns the log density there.

    A negative length goes back in time. One piece's last kick and the next one's first are made together, and only
    the end needs the density's value.
    """
    rule, span = path.turns - 1, path.length / path.pieces
    source, value, owed = start, 0.0, 0.0
    for piece in range(path.pieces):
        for turn in range(path.turns):
            if scratch.stop[0]:
                return math.nan
            _kick_and_turn(
                metric, source, end, owed + span * rules.kicks[rule, turn], span * rules.turns[rule, turn]
            )
            is_last = piece == path.pieces - 1 and turn == path.turns - 1
            value = evaluate(density, metric, end, scratch, VALUE if is_last else path.request)
            source, owed = end, 0.0
        owed = span * rules.kicks[rule, path.turns]
    for i in range(0, len(end.momentum), LANES):
        store(end.momentum, i, load(end.momentum, i) + owed * load(end.force, i))
    return value
