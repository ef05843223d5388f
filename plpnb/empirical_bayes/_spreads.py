"""Averaging one system's prior over a fleet's hyperparameters.

Both models of a fleet have a spread s, with a half-normal hyperprior, and two more hyperparameters.
Under each, one system's expected count is Gamma(1 / s^2, rate) given beta. So what the other
systems say of it is a mixture of gamma priors, with a `Layer` for each spread and in it a component
for each rate. The system's own likelihood updates that mixture exactly.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import interpolate, special

from plpnb.likelihood import Likelihood
from plpnb.posterior.continuous import ContinuousJoint
from plpnb.posterior.given import GammaGiven, updated
from plpnb.posterior.joint import Growth
from plpnb.posterior.priors import HIGHEST, LOWEST
from plpnb.quadrature import panels
from plpnb.vectors import Floats

_DEPTH = 22.0  # what lies this far below the peak, in log density, is left out
_LARGEST = 6.5  # the hyperprior leaves nothing beyond this spread, unless the data insist
_TRIALS = 12  # spreads from which the plausible range is judged
_ONE_PEAK, _FROM_ZERO = 28, 40  # spreads in the final rule, if that range leaves out zero or not
_KNOTS = 33  # in ln(beta), at which a layer is tabulated
_NEARLY_NORMAL, _NEVER = 0.09, 1e6
_FINEST = 0.16  # the narrowest component, as a share of the width of a nearly normal layer


class Peak(NamedTuple):
    """Where the other two hyperparameters peak at one spread, how high, and their covariance."""

    point: Floats
    height: float
    covariance: Floats


class Spread(NamedTuple):
    """A node in the spread.

    Attributes:
        log_weight: That of the rule times the hyperprior, less the greatest height.
        depth: How far below their peak, in log density, the other hyperparameters still count.
    """

    value: float
    log_weight: float
    depth: float
    peak: Peak


class _Trial(NamedTuple):
    """A rule in asinh(spread / scale), with the log prior and the rough log posterior."""

    nodes: Floats
    log_widths: Floats
    log_priors: Floats
    heights: Floats
    peaks: Sequence[Peak]


def plausible_spreads(
    peaks_at: Callable[[Floats], Sequence[Peak]], best: float, failures: float, size: int = 0
) -> list[Spread]:
    """A Gauss rule over the spreads that Laplace's approximation finds plausible.

    Args:
        best: The spread of greatest likelihood.
        failures: Those of a typical system. Spreads well above its chance variation are spaced
            by their logarithms.
        size: The number of nodes, if fewer will do than six digits need.
    """
    scale = 0.7 / math.sqrt(failures)

    def rule(low: float, high: float, size: int) -> _Trial:
        (nodes,), (widths,) = panels([low, high], size)
        peaks = peaks_at(spreads := scale * np.sinh(nodes))
        log_priors = np.log(np.cosh(nodes)) - spreads**2 / 2
        masses = [p.height + np.linalg.slogdet(p.covariance).logabsdet / 2 for p in peaks]
        return _Trial(nodes, np.log(widths), log_priors, log_priors + masses, peaks)

    low, high, before = 0.0, math.asinh(max(_LARGEST, 2 * best) / scale), math.inf
    while high - low < before / 3:
        trial, line = rule(low, high, _TRIALS), np.linspace(low, high, 400)
        curve = interpolate.CubicSpline(trial.nodes, trial.heights)(line)
        first, last = np.flatnonzero(curve > curve.max() - _DEPTH)[[0, -1]]
        # A range that has shrunk much was judged too coarsely, so it keeps a margin.
        margin = 20 if last - first < 90 else 1
        before, (low, high) = high - low, line[np.clip([first - margin, last + margin], 0, 399)]
    size = size or (_ONE_PEAK if low else _FROM_ZERO)
    nodes, log_widths, log_priors, heights, peaks = rule(low, high, size)
    depths = (_DEPTH + heights - heights.max()).clip(_DEPTH / 4)
    columns = scale * np.sinh(nodes), log_widths + log_priors - heights.max(), depths, peaks
    return [Spread(*row) for row in zip(*columns, strict=True)]


class Rule(NamedTuple):
    """Nodes and weights in standard deviations. They spread out beyond about `even`."""

    nodes: Floats
    weights: Floats
    even: float

    @classmethod
    def skew(cls, sd: float, depth: float, fineness: float = 1.0) -> "Rule":
        """A trapezoid rule for the log of a gamma-like variable, which is skew if it is wide."""
        step, even = math.sqrt(18 / depth / (1 + 16 * sd**2)) / fineness, 6 / (1 + 6 * sd)
        reach = math.sqrt(2 * depth) + depth * sd * (1 + 5 * sd)
        count = math.ceil(even * math.asinh(reach / even) / step)
        t = step / even * np.arange(-count, count + 1)
        return cls(even * np.sinh(t), step * np.cosh(t), even)

    @classmethod
    def of(cls, sd: float, depth: float) -> "Rule":
        """`skew`, or Gauss-Hermite's fewer nodes where it is so narrow as to be nearly normal."""
        if sd > _NEARLY_NORMAL:
            return cls.skew(sd, depth, 1.1)
        nodes, weights = special.roots_hermitenorm(3 + math.ceil(2.5 * sd * depth))
        return cls(nodes, weights * np.exp(nodes**2 / 2), _NEVER)

    @property
    def is_normal(self) -> bool:
        return self.even == _NEVER

    @property
    def ends(self) -> Floats:
        """How far a spline through the nodes holds. A nearly normal integrand is foreseeable."""
        return np.array([-7.0, 7.0]) if self.is_normal else self.nodes[[0, -1]]

    def cell(self, z: Floats) -> Any:
        """The position of the gap between nodes that is nearest to each z."""
        return self.nodes[1:-1].searchsorted(z)

    def place(self, z: Floats) -> Floats:
        """The scale on which the nodes are evenly spaced, where a spline through them is stable."""
        return np.arcsinh(z / self.even)


@dataclass(frozen=True, eq=False)
class Layer:
    """Gamma priors of one shape, whose log weights and log rates are splines in u = ln(beta)."""

    shape: float
    knots: Floats
    table: interpolate.BSpline
    ceilings: Floats  # between each two knots, since a spline can ring where weights are remote

    @classmethod
    def of(
        cls,
        own: Likelihood,
        spread: Spread,
        centre: float,
        sd: float,
        frame: Callable[[Floats], tuple[Floats, Floats]],
        log_density: Callable[[Floats, Floats], Floats],
        lowest: float = math.inf,
    ) -> "Layer":
        """Tabulate a prior density of u and ln(rate).

        Args:
            own: The system's, which decides the rates that matter.
            centre, sd: Roughly those of u in the system's posterior at this spread.
            frame: Roughly the mean and standard deviation of ln(rate), at a column of u.
            log_density: Takes that column, and a row of ln(rate) for each u.
            lowest: A value of u down to which the table must reach, whatever `sd`.
        """
        reach = np.array(
            [min(-7 * sd - 30 * sd**2, lowest - centre), math.log1p(7 * sd + 40 * sd**2)]
        )
        unit = min(2 * sd, 1)
        first, last = np.arcsinh(reach.clip(LOWEST - centre, HIGHEST - centre) / unit)
        u = centre + unit * np.sinh(np.linspace(first, last, _KNOTS))
        middles, widths = frame(u[:, None])
        width = float(np.interp(centre + unit / 2, u, widths[:, 0]))
        # Components must overlap, so one that would need too many neighbours is widened.
        shape = min(exact := spread.value**-2, ((1 / width + 2) / _FINEST) ** 2)
        rule = Rule.skew(width, spread.depth, math.sqrt(1 + shape * width**2))
        log_rates, steps = middles + widths * rule.nodes, widths * rule.weights
        logs = log_density(u[:, None], log_rates)
        if shape < exact:
            logs = _sharpened(logs, steps, special.polygamma(1, [shape, exact]) @ [1, -1])
            log_rates += special.psi(shape) - special.psi(exact)
        logs += spread.log_weight + np.log(steps)
        heights = updated(own, np.exp(u), logs, shape, log_rates).log_terms.max(axis=0)
        kept = heights > heights.max() - spread.depth
        logs, log_rates = logs[:, kept], log_rates[:, kept]
        table = interpolate.make_interp_spline(u, np.stack([logs, log_rates], axis=1), k=7)
        return cls(shape, u, table, np.maximum(logs[1:], logs[:-1]) + 1)

    @cached_property
    def _end_slopes(self) -> Floats:
        """Those of the log of the whole weight, at the first and last knots."""
        logs, slopes = (self.table(self.knots[[0, -1]], order)[:, 0] for order in (0, 1))
        return np.vecdot(special.softmax(logs, axis=-1), slopes)

    def __call__(self, u: Floats) -> tuple[Floats, Floats]:
        """The log weights and log rates. Past the knots little is left, and weights only fall."""
        inside = u.clip(*self.knots[[0, -1]])
        logs, log_rates = np.moveaxis(self.table(inside), -2, 0)
        logs = np.minimum(logs, self.ceilings[np.searchsorted(self.knots[1:-1], u)])
        if (past := u != inside).any():
            beyond, slope = (u - inside)[past], self._end_slopes[(u > inside)[past].astype(int)]
            # As in a gamma density: a power of a small beta, and an exponential of a large one.
            fall = slope * np.where(beyond > 0, np.expm1(beyond), beyond)
            logs[past] += (fall.clip(max=0) - beyond**2)[:, None]
        return logs, log_rates


def _sharpened(logs: Floats, steps: Floats, variance: float) -> Floats:
    """The log density that blurring by this variance turns into `logs`; exact for a normal one."""
    slope = np.gradient(logs, axis=-1, edge_order=2) / steps
    bend = np.gradient(slope, axis=-1, edge_order=2) / steps
    narrowing = (1 + variance * bend).clip(0.5, 1)
    return logs - (np.log(narrowing) + variance * slope**2 / narrowing) / 2


def _given(data: Likelihood, layers: Sequence[Layer], beta: Floats) -> GammaGiven:
    logs, log_rates = zip(*(layer(np.log(beta)) for layer in layers), strict=True)
    shapes = np.repeat([layer.shape for layer in layers], [part.shape[-1] for part in logs])
    return updated(data, beta, np.concatenate(logs, -1), shapes, np.concatenate(log_rates, -1))


def averaged_joint(
    own: Likelihood, layers: Sequence[Layer], has_mean: Callable[[Growth], bool]
) -> ContinuousJoint:
    """A system's posterior, when its prior is the sum of the layers."""
    given, edges = partial(_given, own, layers), layers[0].knots[::8]
    return ContinuousJoint(
        own.end, given, has_mean, edges=edges, size=own.n, coarseness=1e-6, far_tails=False
    )
