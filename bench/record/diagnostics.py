"""The definitions of the diagnostics in a record, for finite draws of shape (chains, draws).

They are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), "Rank-normalization, folding, and
localization", and the tests hold them equal to ArviZ's. Importing ArviZ takes longer than a small fit does.
They live beside the record so that a report can rescore an older run by the same definition.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv, ndtr, ndtri

Chains = NDArray[np.float64]


def ess_bulk(draws: Chains) -> float:
    """The ESS of the draws' normal scores: how well the centre is explored."""
    return _effective_size(normal_scores(_split(draws)))


def ess_folded(draws: Chains) -> float:
    """The bulk ESS of the distances from the median: how well the spread is explored."""
    return ess_bulk(_folded(draws))


def ess_tail(draws: Chains) -> float:
    """The lesser ESS of the 5% and 95% points."""
    return min(_ess_of_quantile(draws, 0.05), _ess_of_quantile(draws, 0.95))


def ess_mean(draws: Chains) -> float:
    """The ESS of the draws as they are, which gives the error of their mean."""
    return _effective_size(_split(draws))


def rhat(draws: Chains) -> float:
    """The larger split R-hat of the draws' normal scores and of the folded draws'. NaN for one chain."""
    if len(draws) < 2:
        return math.nan
    halves = _split(draws)
    return max(_scale_reduction(normal_scores(values)) for values in (halves, _folded(halves)))


def mcse_mean(draws: Chains) -> float:
    return float(draws.std(ddof=1) / np.sqrt(ess_mean(draws)))


def mcse_sd(draws: Chains) -> float:
    """From the ESS of the squared deviations. That of the draws would flatter an antithetic chain."""
    squares = (draws - draws.mean()) ** 2
    return float(np.sqrt(squares.var() / (4 * squares.mean() * ess_mean(squares))))


def mcse_quantile(draws: Chains, level: float) -> float:
    """Half the distance between the order statistics that lie one error either side of the quantile."""
    size = _ess_of_quantile(draws, level)
    shares = betaincinv(size * level + 1, size * (1 - level) + 1, ndtr([-1.0, 1.0]))
    ordered = np.sort(draws, axis=None)
    low, high = np.clip(shares * ordered.size - 1, 0, ordered.size - 1)
    return float(ordered[math.ceil(high)] - ordered[math.floor(low)]) / 2


def _ess_of_quantile(draws: Chains, level: float) -> float:
    return ess_mean((draws <= np.quantile(draws, level)).astype(np.float64))


def _split(draws: Chains) -> Chains:
    """Each chain's halves as two chains, so that a drift shows as a disagreement."""
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _folded(draws: Chains) -> Chains:
    return np.abs(draws - np.median(draws))


def normal_scores(draws: Chains) -> Chains:
    """Blom's scores of the ranks over all chains. Tied draws share their mean rank."""
    _, places, counts = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[places].reshape(draws.shape)


def _scale_reduction(chains: Chains) -> float:
    length = chains.shape[1]
    within = chains.var(axis=1, ddof=1).mean()
    between = chains.mean(axis=1).var(ddof=1)
    return float(np.sqrt((length - 1) / length + between / within))


def _autocorrelations(chains: Chains) -> Chains:
    """At each lag, over all chains. Chains that sit apart raise every lag."""
    length = chains.shape[1]
    means = chains.mean(axis=1, keepdims=True)
    padded = 1 << (2 * length - 1).bit_length()
    power = np.abs(np.fft.rfft(chains - means, padded)) ** 2
    covariances = np.fft.irfft(power.mean(axis=0), padded)[:length] / length
    within = covariances[0] * length / (length - 1)
    correlations = 1 - (within - covariances) / (covariances[0] + means.var(ddof=1))
    correlations[0] = 1
    return correlations


def _effective_size(chains: Chains) -> float:
    """By Geyer's initial monotone sequence: sum pairs of lags while they are positive, and let none rise."""
    if np.ptp(chains) < np.finfo(float).resolution:
        return float(chains.size)
    correlations = _autocorrelations(chains)
    most_pairs = max((chains.shape[1] - 3) // 2, 0)
    pairs = correlations[: 2 * most_pairs + 2].reshape(-1, 2).sum(axis=1)
    ends = np.flatnonzero(pairs <= 0)
    count = ends[0] if ends.size else most_pairs
    # One more even lag steadies the estimate for an antithetic chain.
    last = correlations[2 * count] if pairs[count] >= 0 else max(correlations[2 * count], 0.0)
    correlation_time = 2 * np.minimum.accumulate(pairs[:count]).sum() - 1 + last
    return float(chains.size / max(correlation_time, 1 / math.log10(chains.size)))
