"""Maximising the marginal likelihood over the hyperparameters.

The marginal has a long plateau in m, on which an optimiser stops anywhere, and it can have two
peaks. So m is scanned, with the other hyperparameters at their best for each m.

Those others are held as ln b and level = ln m - b (ln ym - log_age), roughly the log count of a
typical system at a typical age. Unlike a and ym they settle down as m grows.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import interpolate, optimize, special

from plpnb.empirical_bayes._marginal import (
    MarginalIntegrand,
    SystemTotals,
    closed_log_marginal,
    for_each_system,
)
from plpnb.errors import InputError
from plpnb.vectors import Floats

NOISE = 1e-6  # a gain in the log marginal below this is not told from rounding
_REMOTE = 9.0  # a value of m this far below the best, in logs, is out of the running
_LEAST_LOG_M = -9
_MOST_STEPS = 60


class Profile(NamedTuple):
    """For each ln m: the best (ln b, level), the log marginal there, and minus its Hessian."""

    log_m: Floats
    point: Floats
    value: Floats
    information: Floats

    def start(self, log_m: Floats) -> Floats:
        """A guess at the best points for other values of m."""
        return np.stack([np.interp(log_m, self.log_m, column) for column in self.point.T], -1)


def hyperparameters(
    systems: SystemTotals, log_m: Floats, point: Floats
) -> tuple[Floats, Floats, Floats]:
    """m, b and ln ym."""
    b = np.exp(point[..., 0])
    return np.exp(log_m), b, systems.log_age + (log_m - point[..., 1]) / b


class _Derivatives(NamedTuple):
    """The log marginal, and its first and second derivatives in ln b and the level."""

    value: Floats
    by_b: Floats
    by_level: Floats
    by_b_twice: Floats
    by_both: Floats
    by_level_twice: Floats

    @property
    def gradient(self) -> Floats:
        return np.column_stack([self.by_b, self.by_level])

    @property
    def hessian(self) -> Floats:
        entries = [self.by_b_twice, self.by_both, self.by_both, self.by_level_twice]
        return np.column_stack(entries).reshape(-1, 2, 2)


def _derivatives(f: MarginalIntegrand, log_age: float) -> _Derivatives:
    """They are posterior moments of the score."""
    z = np.exp(f.grid.nodes)
    first, second = f.slopes(z * (f.b * f.c))
    lever = f.b * (log_age - f.log_end)
    by_level, bend = -first * z, second * z * z
    by_b = -f.b * f.s * z - by_level * lever
    slope_b, slope_level = f.mean(by_b), f.mean(by_level)
    by_b, by_level = by_b - slope_b[..., None], by_level - slope_level[..., None]
    mixed = f.mean(by_b * by_level - bend * lever)
    in_b, in_level = slope_b + f.mean(by_b**2 + bend * lever**2), f.mean(by_level**2 + bend)
    return _Derivatives(f.log_marginal(), slope_b + f.n[..., 0], slope_level, in_b, mixed, in_level)


def profile_at(systems: SystemTotals, log_m: Floats, start: Floats) -> Profile:
    """Newton's method for every m at once, halving any step that goes downhill."""
    point = np.broadcast_to(start, (log_m.size, 2)).copy()
    value, step = np.full(log_m.size, -np.inf), np.zeros_like(point)
    information, rows = np.empty((log_m.size, 2, 2)), np.arange(log_m.size)
    compute = partial(_derivatives, log_age=systems.log_age)
    for _ in range(_MOST_STEPS):
        trial = point[rows] + step[rows]
        sums = for_each_system(systems, *hyperparameters(systems, log_m[rows], trial), compute).sum(
            -1
        )
        uphill = _Derivatives(*sums).value > value[rows] - NOISE
        step[rows[~uphill]] /= 2
        moved, found = rows[uphill], _Derivatives(*sums[:, uphill])
        point[moved], value[moved], gradient = trial[uphill], found.value, found.gradient
        # Absolute curvatures keep the step uphill where the surface is not concave.
        curvatures, axes = np.linalg.eigh(found.hessian)
        information[moved] = axes * (np.abs(curvatures) + 1e-9)[:, None] @ axes.mT
        newton = np.linalg.solve(information[moved], gradient[..., None])[..., 0]
        stride = np.abs(newton / np.c_[np.ones(moved.size), 1 + np.abs(point[moved, 1]) / 2])
        step[moved] = newton / stride.max(axis=1, keepdims=True).clip(1)
        gain = np.vecdot(gradient, newton) / 2
        done = moved[gain < NOISE]
        point[done] += step[done]
        value[done] += gain[gain < NOISE]
        if not (rows := np.setdiff1d(rows, done, assume_unique=True)).size:
            break
    return Profile(log_m, point, value, information)


def _joined(lower: Profile, upper: Profile) -> Profile:
    return Profile(*map(np.concatenate, zip(lower, upper, strict=True)))


def scan(systems: SystemTotals, start: Floats, limit: float) -> Profile:
    """The profile at whole values of ln m, as far out as matters. It tends to `limit`."""
    profile = profile_at(systems, np.arange(math.log(systems.n.max()) + 12), start)
    while profile.value[-1] >= max(profile.value.max(), limit + NOISE):
        profile = _joined(profile, profile_at(systems, profile.log_m[-1:] + 1, profile.point[-1]))
    while profile.value[0] > profile.value.max() - (_REMOTE if profile.log_m[0] > -2 else NOISE):
        if profile.log_m[0] <= _LEAST_LOG_M:
            raise InputError(
                "the marginal likelihood keeps rising as m falls to zero: these systems are too "
                "unlike, or too few have failed, to share a prior. Analyse them separately"
            )
        profile = _joined(profile_at(systems, profile.log_m[:1] - 1, profile.point[0]), profile)
    return profile


def _spline_peaks(profile: Profile) -> tuple[Floats, Floats]:
    """The ln m and the height of each peak of a spline through the profile."""
    curve = interpolate.CubicSpline(profile.log_m, profile.value, extrapolate=False)
    flat = curve.derivative().roots()
    peaks = flat[curve(flat, 2) < 0]
    return peaks, curve(peaks)


def _refined(systems: SystemTotals, profile: Profile, log_m: Floats) -> Profile:
    """The peak near `log_m`, from a finer grid that moves uphill until it holds one."""
    for _ in range(_MOST_STEPS):
        near = log_m + np.linspace(-0.1, 0.1, 5)
        profile = profile_at(systems, near, profile.start(near))
        peaks, heights = _spline_peaks(profile)
        log_m = peaks[[heights.argmax()]] if peaks.size else near[[profile.value.argmax()]]
        if near[0] < log_m[0] < near[-1]:
            break
    return profile_at(systems, log_m, profile.start(log_m))


def highest_peak(systems: SystemTotals, profile: Profile) -> Profile | None:
    """The highest of a scan's peaks, if it has any; all that come close are refined first."""
    peaks, heights = _spline_peaks(profile)
    rivals = peaks[heights > profile.value.max() - 1]
    found = [_refined(systems, profile, log_m) for log_m in rivals[:, None]]
    return max(found, key=lambda peak: peak.value[0], default=None)


def best_a(systems: SystemTotals, m: float) -> float:
    """The one root in a of the two-hyperparameter form's likelihood equation."""
    n, s = systems.n, systems.s

    def slope(log_a: float) -> float:
        return float(((m * s - n * math.exp(log_a)) / (math.exp(log_a) + s)).sum())

    # Below every system's own root m S / n the slope is positive; far above them, negative.
    own = np.log(m * s[n > 0] / n[n > 0])
    return math.exp(optimize.brentq(slope, own.min() - 1, own.max() + 1, xtol=1e-14))


def best_two(systems: SystemTotals) -> tuple[float, float]:
    """The maximising m and a of the two-hyperparameter form."""

    def height(log_m: float) -> float:
        return closed_log_marginal(systems, m := math.exp(log_m), best_a(systems, m))

    def slope(log_m: float) -> float:
        m = math.exp(log_m)
        rest = math.log(2) + np.log1p(systems.s / best_a(systems, m))
        return float((2 * (special.psi(systems.n + m) - special.psi(m)) - rest).sum())

    # Every rise that turns into a fall holds a peak. The first slope is up and the last down.
    grid = np.arange(-8 - math.log(systems.n.size), math.log(systems.n.max()) + 3, 0.25)
    rising = np.array([slope(log_m) > 0 for log_m in grid])
    turns = np.flatnonzero(rising[:-1] & ~rising[1:])
    peaks = [optimize.brentq(slope, grid[i], grid[i + 1], xtol=1e-14) for i in turns]
    m = math.exp(max(peaks, key=height))
    return m, best_a(systems, m)
