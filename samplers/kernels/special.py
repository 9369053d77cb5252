"""Parts of likelihoods that lose their digits if they are computed as they are written."""

import math

from problems.arrays import Floats
from samplers.kernels.compile import inlined
from samplers.kernels.elementary import LOG_ROOT_TWO_PI, exp, mills_ratio


@inlined
def log_chances(is_probit: bool, eta: float) -> tuple[float, float]:
    """log p and log(1 - p) under the probit link, or else the cloglog. They are accurate in both tails."""
    if is_probit:
        log_tail = math.log(mills_ratio(abs(eta))) - 0.5 * eta * eta - LOG_ROOT_TWO_PI
        log_rest = math.log1p(-exp(log_tail))
        return (log_rest, log_tail) if eta > 0.0 else (log_tail, log_rest)
    rate = exp(eta)
    return eta if eta < -37.0 else math.log(-math.expm1(-rate)), -rate


@inlined
def stirling_remainder(x: float) -> float:
    """That of Stirling's formula, as in `problems.families.stirling`."""
    if x < 10.0:
        return math.lgamma(x) - (x - 0.5) * math.log(x) + x - LOG_ROOT_TWO_PI
    w = 1.0 / (x * x)
    return (1 / 12 - w * (1 / 360 - w * (1 / 1260 - w * (1 / 1680 - w / 1188)))) / x


@inlined
def log_gamma_ratios(counts: Floats, k: float) -> float:
    """The sum of log(Gamma(y + k) / (Gamma(k) k^y)). `counts` has the distinct y, and below them their repeats."""
    total, at_k = 0.0, stirling_remainder(k)
    for i in range(counts.shape[1]):
        count = counts[0, i]
        ratio = (count + k - 0.5) * math.log1p(count / k) - count + stirling_remainder(count + k) - at_k
        total += counts[1, i] * ratio
    return total
