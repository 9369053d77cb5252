"""The gate's limits, which give a record its status (docs/gate.md)."""

import math

MAX_RHAT = 1.01
MIN_ESS = 400  # the least of bulk, tail and folded ESS
MAX_DIVERGENT = 0.005  # the share of transitions after warm-up
FALSE_ALARM = 1e-4  # the chance, over all of its comparisons, that a correct run is called wrong
EFFECTS_SHARE = 0.1  # of that chance, which goes to the watched effects
MIN_EFFECT_ESS = 100

_DRAWS_PER_EFFECTIVE = 20  # an ESS that is estimated from few draws can fall far below their number


def degrees_of_freedom(ess: float) -> float:
    """Of a Monte Carlo error that was estimated from draws with this ESS."""
    return max(ess / 10, 4.0)


def largest_allowed_gap(ess: float, comparisons: int, false_alarm: float = FALSE_ALARM) -> float:
    """Bonferroni's limit, in Monte Carlo errors. It is Student's, as those errors are themselves estimates."""
    from scipy.special import stdtrit

    return -float(stdtrit(degrees_of_freedom(ess), false_alarm / (2 * comparisons)))


def least_effect_ess(kept: int) -> int:
    """The ESS that a watched effect needs, if so many draws of it were kept over all chains."""
    return min(MIN_EFFECT_ESS, kept // _DRAWS_PER_EFFECTIVE)


def largest_effect_rhat(chains: int, kept: int, watched: int) -> float:
    """Bonferroni's limit on the R-hats of `watched` effects that mix as well as the headline must.

    Thinned to `kept` draws a chain, such an effect has an ESS of at least E = 1 / (1 / draws + 1 / MIN_ESS).
    Over m half chains, R-hat^2 is then at most about 1 + F m / E, where F has m - 1 and E - m degrees of freedom.
    """
    from scipy.special import fdtri

    halves, ess = 2 * chains, 1 / (1 / (chains * kept) + 1 / MIN_ESS)
    chance = EFFECTS_SHARE * FALSE_ALARM / (2 * watched)  # each R-hat is the larger of two
    return math.sqrt(1 + fdtri(halves - 1, max(ess - halves, halves), 1 - chance) * halves / ess)
