"""Averages over a beta that has a density.

The integrals are over u = ln(beta), on panels that are split until each average settles. Beyond
the last panel an integrand goes on as the power of beta that it has become, which also tells
whether it diverges.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from plpnb.errors import ImproperError, IntegrationError
from plpnb.posterior.given import Given
from plpnb.posterior.joint import TERMS_AT_ONCE, AtPoints, Conditional, Growth, Joint, OfBeta
from plpnb.posterior.priors import HIGHEST, LOWEST, ShapePrior
from plpnb.quadrature import (
    NEGLIGIBLE,
    Grid,
    log_sum_exp,
    panel_tail,
    panels,
    probes,
    refine_panels,
)
from plpnb.vectors import Floats

_FIRST_EDGES = np.array([LOWEST, -60, -30, -15, -8, -5, -3, -2, -1, 0, 1, 2, 3, 5, 8, 15, HIGHEST])
# Bounds on a panel's misfit, as a share of the integral. A smooth integrand's error is far less.
_STRICT, _LOOSE = 1e-9, 1e-6
_FLAT = 1e-6  # a tail that falls more slowly than this power of beta is taken not to fall
_FAR = math.log(1e-10)  # a smaller average may owe something to panels outside the bulk
_UNDERFLOW = math.log(1e-265)  # averages above this owe nothing to tails that underflow
_CELLS = 64  # to a panel, for drawing beta


class _Panels(NamedTuple):
    """Panels in order, and the log of the unnormalised mass in each."""

    spans: Floats
    log_masses: Floats


class _Beyond(NamedTuple):
    """For each open end of the range: its u, the log mass past it, and how fast that falls."""

    ends: Floats
    log_masses: Floats
    slopes: Floats


class ContinuousJoint(Joint):
    """A posterior in which beta has a density.

    Args:
        prior: A prior for beta that multiplies the terms of `given`.
        edges: Values of ln(beta) at kinks, or around a peak that a broader one could hide.
        size: About how many failures there are, which sets the rounding error of the terms.
        coarseness: The share of an integral below which the terms themselves are not to be trusted.
        far_tails: Whether the terms hold far enough out to give tiny chances their digits.
    """

    def __init__(
        self,
        end: float,
        given: Conditional,
        has_mean: Callable[[Growth], bool] | None = None,
        *,
        prior: ShapePrior | None = None,
        edges: ArrayLike = (),
        size: float = 1,
        coarseness: float = 0,
        far_tails: bool = True,
    ) -> None:
        super().__init__(end, given, has_mean)
        self._prior, self._log_noise = prior, math.log(1e-13 * (1 + size))
        self._floor, self.least_tail = (_UNDERFLOW, 0.0) if far_tails else (_FAR, 1e-13)
        self._landmarks, self._coarseness = edges, coarseness

    @cached_property
    def _edges(self) -> Floats:
        own = self._prior.edges if self._prior else _FIRST_EDGES
        return np.unique(np.r_[_FIRST_EDGES, own, self._landmarks].clip(own[0], own[-1]))

    def _at(self, u: Floats) -> tuple[Given, Floats]:
        """What holds given beta = e^u, and the unnormalised log density of u."""
        given = self.given(np.exp(u))
        with np.errstate(all="ignore"):
            logs = given.log_mass + (self._prior.log_density(u) if self._prior else 0.0)
        if not (logs < np.inf).all():
            raise IntegrationError(
                "the prior's density is infinite or undefined inside its support"
            )
        return given, logs

    def _log_kernel(self, u: Floats) -> Floats:
        return self._at(u)[1]

    def _weighted(self, log_f: OfBeta, u: Floats) -> Floats:
        given, logs = self._at(u)
        return np.where(logs > -np.inf, logs + log_f(given), -np.inf)

    def _is_rough(self, tolerance: float, floor: float, _: Floats, logs: Floats) -> Any:
        parts, errors = logs
        allowed = log_sum_exp(parts).clip(floor)[:, None] + math.log(tolerance + self._coarseness)
        # A huge logarithm carries a rounding error that no splitting removes.
        noise = np.logaddexp(self._log_noise, np.log(1e-14 * (1 + np.abs(parts).clip(max=1e13))))
        return (errors > np.maximum(allowed, parts + noise)).any(axis=0)

    @cached_property
    def _end_probes(self) -> Floats:
        """Each end that the support runs past, and a point one unit inside it."""
        pairs = [[LOWEST, LOWEST + 1], [HIGHEST, HIGHEST - 1]]
        return np.array([pair for pair in pairs if pair[0] in self._edges[[0, -1]]]).reshape(-1, 2)

    @np.errstate(all="ignore")
    def _past_ends(self, log_f: Callable[[Floats], Floats]) -> _Beyond:
        if not (points := self._end_probes).size:
            return _Beyond(*np.empty((3, 0)))
        outer, inner = np.moveaxis(log_f(points), -1, 0)
        slopes = np.where(outer > -np.inf, inner - outer, 1.0)
        return _Beyond(
            points[:, 0], np.where(slopes > _FLAT, outer - np.log(slopes), np.inf), slopes
        )

    @cached_property
    def _beyond(self) -> _Beyond:
        beyond = self._past_ends(self._log_kernel)
        for end in beyond.ends[beyond.log_masses == np.inf]:
            side = "falls to zero" if end < 0 else "grows"
            raise ImproperError(f"the posterior is improper: its mass is infinite as beta {side}")
        return beyond

    @cached_property
    def _panels(self) -> _Panels:
        floor = self._beyond.log_masses.max(initial=-np.inf)
        spans = np.column_stack([self._edges[:-1], self._edges[1:]])
        spans, (logs,) = refine_panels(
            self._log_kernel, spans, partial(self._is_rough, _STRICT, floor)
        )
        if logs.max() < -1e100:
            raise IntegrationError("the likelihood vanishes wherever the prior has weight")
        if self._prior:
            self._prior.require_representable(spans[logs > logs.max() - NEGLIGIBLE])
        return _Panels(spans, logs)

    @cached_property
    def log_total(self) -> float:
        return float(log_sum_exp(np.r_[self._panels.log_masses, self._beyond.log_masses]))

    @cached_property
    def bulk(self) -> Floats:
        """The two ends of each panel that holds any weight to speak of."""
        logs = self._panels.log_masses
        depth = NEGLIGIBLE - 5 if self._floor < _FAR else 10 - _FAR
        return self._panels.spans[logs > logs.max() - depth]

    @cached_property
    def _at_bulk(self) -> tuple[Given, Floats]:
        return self._at(probes(self.bulk))

    @cached_property
    def _at_panels(self) -> tuple[Given, Floats]:
        return self._at(probes(self._panels.spans))

    @cached_property
    def _outliers(self) -> tuple[Floats, Floats]:
        """The weight past the ends, where there is any to speak of, as values of beta at them."""
        ends, logs, _ = self._beyond
        kept = logs > self.log_total + self._floor
        return np.exp(ends[kept]), logs[kept]

    def _average(self, log_f: AtPoints, points: Floats) -> Floats:
        def over(spans: Floats, chosen: Floats, floor: float, known: Any = None) -> Floats:
            def at_points(given: Given) -> Floats:
                return log_f(given, chosen[:, None, None])

            first = None if known is None else at_points(known[0]) + known[1]
            is_rough = partial(self._is_rough, _LOOSE, self.log_total + floor)
            logs = refine_panels(partial(self._weighted, at_points), spans, is_rough, first)[1]
            beta, log_masses = self._outliers
            if (kept := log_masses > self.log_total + floor - NEGLIGIBLE / 2).any():
                outside = at_points(self.given(beta[kept, None]))[..., 0] + log_masses[kept]
                logs = np.hstack([logs, outside])
            return log_sum_exp(logs) - self.log_total

        found = over(self.bulk, points, _FAR, self._at_bulk)
        if self._floor < _FAR and (far := found < _FAR).any():
            found[far] = over(self._panels.spans, points[far], self._floor)
        return found

    def _overflows_unseen(self, log_f: OfBeta) -> Any:
        """Whether an integrand is at its height where the prior's own logpdf gives out."""
        if not (self._prior and self._prior.unbounded):
            return False
        u = np.union1d(self._edges, np.linspace(self._edges[0], HIGHEST, 200))[:, None]
        if (alive := np.isfinite(self._prior.log_density(u)[:, 0]))[-1]:
            return False
        values = self._weighted(log_f, u[alive]).reshape(-1, alive.sum())
        return values[:, -1] > values.max(axis=-1) - NEGLIGIBLE

    def _log_mean(self, log_f: OfBeta) -> Floats:
        integrand, spans = partial(self._weighted, log_f), self._panels.spans
        given, log_kernel = self._at_panels
        first = np.where(log_kernel > -np.inf, log_kernel + log_f(given), -np.inf)
        first = first.reshape(-1, *first.shape[-2:])
        beyond = self._past_ends(integrand).log_masses
        beyond = np.broadcast_to(beyond, (len(first), beyond.shape[-1]))
        finite = (first < np.inf).all(axis=(1, 2)) & (beyond < np.inf).all(axis=1)
        finite &= np.logical_not(self._overflows_unseen(log_f))

        def of_finite(u: Floats) -> Floats:
            return integrand(u).reshape(-1, *u.shape)[finite]

        found = np.full(finite.size, np.inf)
        if finite.any():
            is_rough = partial(self._is_rough, _STRICT, -np.inf)
            logs = refine_panels(of_finite, spans, is_rough, first[finite])[1]
            found[finite] = log_sum_exp(np.hstack([logs, beyond[finite]])) - self.log_total
        return np.where(np.isnan(found), np.inf, found)

    def grid(self, tilts: ArrayLike = (0.0,)) -> Grid:
        if not np.any(tilts):
            spans, kernel = self.bulk, self._at_bulk[1]
        else:
            column = np.reshape(tilts, (-1, 1, 1))
            tilted = partial(self._weighted, lambda given: column * given.beta)
            is_rough = partial(self._is_rough, _STRICT, -np.inf)
            first = self._at_panels[1] + column * self._at_panels[0].beta
            spans, logs = refine_panels(tilted, self._panels.spans, is_rough, first)
            spans = spans[(logs > logs.max(axis=1, keepdims=True) - NEGLIGIBLE).any(axis=0)]
            kernel = self._log_kernel(probes(spans))
        u, widths = (part[:, 0] for part in panels(spans))  # with which the probes begin
        logs = (kernel[:, : u.shape[1]] + np.log(widths.clip(1e-300))).ravel()
        outside, log_masses = self._outliers
        beta, logs = np.r_[np.exp(u).ravel(), outside], np.r_[logs, log_masses]
        order = beta.argsort()
        return Grid(beta[order], logs[order])

    def _draw_beta(self, size: int, rng: np.random.Generator) -> Floats:
        """By narrow cells of even density, which leaves the cdf right to about 1e-5."""
        cuts = np.linspace(self.bulk[:, 0], self.bulk[:, 1], _CELLS + 1, axis=-1)
        widths, (outside, log_masses) = np.diff(cuts), self._outliers
        logs = self._log_kernel(cuts[:, :-1] + widths / 2) + np.log(widths)
        starts, widths = np.r_[cuts[:, :-1].ravel(), np.log(outside)], np.r_[widths.ravel(), 0, 0]
        cells = rng.choice(
            starts.size, size, p=Grid(starts, np.r_[logs.ravel(), log_masses]).weights
        )
        return np.exp(starts[cells] + widths[cells] * rng.random(size))

    def log_density(self, u: Floats) -> Floats:
        """The log density of ln(beta), for points whose last axis runs along one panel."""
        inside = u.clip(*self._edges[[0, -1]])
        logs = np.where(u == inside, self._log_kernel(inside), -np.inf)
        for end, log_mass, slope in zip(*self._beyond, strict=True):
            past = (u - end) * np.sign(end)
            logs = np.where(past > 0, log_mass + np.log(slope) - slope * past, logs)
        return logs - self.log_total

    @cached_property
    def _tail_panels(self) -> _Panels:
        """Panels each settled against the tail that it begins, however small that is."""

        def is_rough(_: Floats, logs: Floats) -> Any:
            (parts,), (errors,) = logs
            sums = np.logaddexp.accumulate(parts), np.logaddexp.accumulate(parts[::-1])[::-1]
            tails = np.minimum(*sums).clip(self.log_total + self._floor)
            return errors > tails + max(math.log(_LOOSE + self._coarseness), self._log_noise)

        spans, (logs,) = refine_panels(self._log_kernel, self._panels.spans, is_rough)
        return _Panels(spans, logs)

    @np.errstate(over="ignore")
    def tail(self, u: Floats, upper: bool) -> Floats:
        """The chance that ln(beta) lies above or below each of a flat array of points."""

        def within(rule: _Panels, points: Floats) -> Floats:
            edges = np.append(rule.spans[:, 0], rule.spans[-1, 1])
            masses = np.exp(rule.log_masses - self.log_total)
            parts = np.array_split(
                points, 1 + 16 * (points.size - 1) * self._components // TERMS_AT_ONCE
            )
            return np.concatenate(
                [panel_tail(self.log_density, edges, masses, part, upper, 16) for part in parts]
            )

        found = within(self._panels, u)
        if (far := found < 1e-6).any():
            found[far] = within(self._tail_panels, u[far])
        for end, log_mass, slope in zip(*self._beyond, strict=True):
            decay = -slope * ((u - end) * np.sign(end)).clip(0)
            share = np.exp(decay) if upper == (end > 0) else -np.expm1(decay)
            found += math.exp(log_mass - self.log_total) * share
        return found

    @property
    def support(self) -> tuple[float, float]:
        """The least and greatest beta."""
        low, high = self._edges[[0, -1]]
        return math.exp(low) if low > LOWEST else 0.0, math.exp(
            high
        ) if high < HIGHEST else math.inf
