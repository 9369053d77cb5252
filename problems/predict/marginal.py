"""The mean of a response, integrated over normal effects: E h(eta + sqrt(v) z), for the inverse link h."""

from functools import cache

import numpy as np

from problems.arrays import Floats
from problems.links import IDENTITY, LOG, Link

# A chance's log is tabulated against t = eta / sqrt(1 + v) and q = log(1 + v), in which it is smooth.
_REACH, _LARGEST_Q = 20, 8
_T_STEPS, _Q_STEPS = 64, 128  # to the unit


def integrated_mean(link: Link, eta: Floats, variance: Floats | None) -> Floats:
    """Exact for the identity and log links. For a chance, the relative error is about 1e-5.

    `variance` broadcasts against eta, and None is zero.
    """
    if variance is None or link == IDENTITY:
        return link.mean(eta)
    if link == LOG:
        return np.exp(eta + variance / 2)
    table = _log_chances(link)
    across, t_part = _place((eta / np.sqrt(1 + variance) + _REACH) * _T_STEPS, table.shape[1])
    down, q_part = _place(np.minimum(np.log1p(variance), _LARGEST_Q) * _Q_STEPS, table.shape[0])
    corner, flat = across + down * table.shape[1], table.ravel()

    def along_t(shift: int) -> Floats:
        left = flat[shift:].take(corner, mode="clip")
        return left + t_part * (flat[shift + 1 :].take(corner, mode="clip") - left)

    lower = along_t(0)
    chance = np.exp(np.minimum(lower + q_part * (along_t(table.shape[1]) - lower), 0.0))
    return chance if variance.all() else np.where(variance > 0, chance, link.mean(eta))


def _place(position: Floats, size: int) -> tuple[np.ndarray, Floats]:
    """The grid's interval, and the way along it. Beyond the grid that extends the outermost in a line."""
    interval = position.clip(0, size - 2).astype(np.intp)
    return interval, position - interval


@cache
def _log_chances(link: Link) -> Floats:
    """By q and t: the trapezoid rule in z on a coarse grid, and then a quintic spline through that."""
    from scipy.interpolate import RectBivariateSpline

    def grid(t_steps: int, q_steps: int) -> tuple[Floats, Floats]:
        q = np.linspace(0, _LARGEST_Q, _LARGEST_Q * q_steps + 1)
        return q, np.linspace(-_REACH, _REACH, 2 * _REACH * t_steps + 1)

    q, t = grid(4, 6)
    coarse = np.empty((len(q), len(t)))
    for row, variance in enumerate(np.expm1(q)):
        step = 0.4 / np.sqrt(1 + variance)
        z = np.arange(-7, _REACH + 7, step)  # a small chance comes from large z
        with np.errstate(all="ignore"):
            chances = link.mean(t[:, None] * np.sqrt(1 + variance) + np.sqrt(variance) * z)
        coarse[row] = np.log(chances @ np.exp(-(z**2) / 2) * step / np.sqrt(2 * np.pi))
    return np.ascontiguousarray(RectBivariateSpline(q, t, coarse, kx=5, ky=5)(*grid(_T_STEPS, _Q_STEPS)))
