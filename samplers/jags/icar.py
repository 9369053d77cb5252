"""The ICAR prior of equation 4 as a directed graph, since JAGS has no `car.normal`.

Only differences within a connected component matter. So one region of each, its anchor, gets a vague prior,
and a sparse factorisation of the rest gives each region a normal prior around a weighted mean of earlier
ones. These are the nodes `v`, and the effects `u` are `v` less its mean in each component. That has the
prior of equation 4 exactly, and keeps the precision conjugate.
"""

import numpy as np
from scipy import sparse

from problems.arrays import Floats, Ints
from problems.model import IcarTerm, Parameters
from problems.model.sparse import SparseFactor
from samplers.jags.script import Script

_ROUNDING = 1e-13


def add_icar(script: Script, term: IcarTerm, index: int, own_sd: slice, noncentered: bool) -> None:
    """Defines `u<t>`, and the components' means `level<t>`."""
    t, connected = index + 1, _Components(term)
    precision, scale = ("1", f"sd{t} * ") if noncentered else (f"tau{t}", "")
    order, weights, precisions = _conditionals(term, connected.anchor_of)
    with script.loop("c", len(connected.anchors)):
        script.add(f"v{t}[{script.given(f'anchor{t}', connected.anchors + 1)}[c]] ~ dnorm(0, 1.0E-4)")
    script.data |= {f"region{t}": order + 1, f"weight{t}": weights.data, f"earlier{t}": weights.indices + 1}
    script.data |= {f"begin{t}": weights.indptr[:-1] + 1, f"end{t}": weights.indptr[1:], f"d{t}": precisions}
    with script.loop("k", len(order)):
        span = f"begin{t}[k]:end{t}[k]"
        mean = f"inprod(weight{t}[{span}], v{t}[earlier{t}[{span}]])"
        script.add(f"v{t}[region{t}[k]] ~ dnorm({mean}, d{t}[k] * {precision})")

    script.data |= {f"member{t}": connected.members + 1, f"first{t}": connected.ends - connected.sizes + 1}
    script.data |= {f"last{t}": connected.ends}
    with script.loop("c", len(connected.anchors)):
        script.add(f"level{t}[c] <- mean(v{t}[member{t}[first{t}[c]:last{t}[c]]])")
        script.add(f"for (k in first{t}[c]:last{t}[c]) {{")
        script.add(f"  u{t}[member{t}[k]] <- {scale}(v{t}[member{t}[k]] - level{t}[c])", "}")
    if len(term.islands):
        island = script.given(f"island{t}", term.islands + 1) + "[k]"
        with script.loop("k", len(term.islands)):
            script.add(f"v{t}[{island}] ~ dnorm(0, {precision})", f"u{t}[{island}] <- {scale}v{t}[{island}]")

    def start(parameters: Parameters) -> Floats:
        u = parameters.effects[index][:, 0] / (parameters.sd[own_sd] if noncentered else 1.0)
        v = u - u[connected.anchor_of]
        v[term.islands] = u[term.islands]
        return v

    script.starts[f"v{t}"] = start


def add_uncentred_effects(script: Script, term: IcarTerm, index: int) -> tuple[str, int]:
    """Defines `w<t>`, which is `u<t>` plus the largest component's level. Returns that level and its anchor.

    If the intercept gives up the level, a change in one region no longer touches the rows of all others.
    """
    t, connected = index + 1, _Components(term)
    largest = int(connected.sizes.argmax())
    level, inside = f"level{t}[{largest + 1}]", connected.anchor_of == connected.anchors[largest]
    with script.loop("k", int(inside.sum())):
        region = script.given(f"inside{t}", np.flatnonzero(inside) + 1) + "[k]"
        script.add(f"w{t}[{region}] <- v{t}[{region}]")
    if not inside.all():
        with script.loop("k", int((~inside).sum())):
            region = script.given(f"outside{t}", np.flatnonzero(~inside) + 1) + "[k]"
            script.add(f"w{t}[{region}] <- u{t}[{region}] + {level}")
    return level, int(connected.anchors[largest])


class _Components:
    """The components of two regions or more."""

    def __init__(self, term: IcarTerm) -> None:
        _, first, sizes = np.unique(term.component, return_index=True, return_counts=True)
        self.anchor_of, self.anchors, self.sizes = first[term.component], first[sizes > 1], sizes[sizes > 1]
        by_component = np.argsort(term.component, kind="stable")
        self.members = by_component[sizes[term.component[by_component]] > 1]
        self.ends = np.cumsum(self.sizes)


def _conditionals(term: IcarTerm, anchor_of: Ints) -> tuple[Ints, sparse.csr_array, Floats]:
    """The regions that are not anchors in order, each one's weights on earlier ones, and its precision."""
    free = np.flatnonzero(anchor_of != np.arange(term.size))
    factor = SparseFactor(term.structure()[free][:, free])
    order, below = free[factor.order], sparse.coo_array(sparse.tril(factor.lower, -1))

    # Shifting a whole component changes nothing, so the anchor takes the weight that the others leave.
    left = 1 + np.bincount(below.col, below.data, len(free))
    anchored = np.flatnonzero(left > _ROUNDING)
    rows = len(free) - 1 - np.concatenate([below.col, anchored])
    columns = np.concatenate([order[below.row], anchor_of[order[anchored]]])
    values = np.concatenate([-below.data, left[anchored]])
    weights = sparse.csr_array((values, (rows, columns)), shape=(len(free), term.size))
    return order[::-1], weights, factor.pivots[factor.order][::-1]
