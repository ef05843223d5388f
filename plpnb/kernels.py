"""Kernel density estimates, which serve as nonparametric priors."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from plpnb.distribution import Continuous
from plpnb.errors import InputError, require_choice, require_positive
from plpnb.quadrature import log_sum_exp
from plpnb.results import Interval
from plpnb.vectors import Floats, Seed, frozen_vector

__all__ = ["KERNELS", "Kernel", "KernelDensity", "silverman_bandwidth"]

_MOST_PAIRS = 2**14  # of point and observation at once, which stay in the processor's cache


@dataclass(frozen=True)
class Kernel:
    """A density K(u), symmetric about zero.

    Attributes:
        pdf: K(u), for any array.
        cdf: The distribution function, for any array.
        ppf: The quantile function.
        variance: The integral of u^2 K(u).
        roughness: The integral of K(u)^2.
        kinks: The places where K is not smooth. The outermost bound its support.
    """

    pdf: Callable[[Any], Any]
    cdf: Callable[[Any], Any]
    ppf: Callable[[Any], Any]
    variance: float
    roughness: float
    kinks: tuple[float, ...] = (-1.0, 1.0)


def _compact(density: Callable[[Floats], Floats]) -> Callable[[Any], Any]:
    def pdf(u: ArrayLike) -> Any:
        inside = np.clip(u, -1.0, 1.0)
        return density(inside) * (inside == u)

    return pdf


def _polynomial(power: int) -> Kernel:
    """The kernel proportional to (1 - u^2)^power: a symmetric beta law, stretched to (-1, 1)."""
    shape, area = power + 1, special.beta(0.5, power + 1)
    return Kernel(
        _compact(lambda u: (1 - u * u) ** power / area),
        lambda u: special.betainc(shape, shape, (np.clip(u, -1, 1) + 1) / 2),
        lambda p: 2 * special.betaincinv(shape, shape, p) - 1,
        variance=1 / (2 * power + 3),
        roughness=float(special.beta(0.5, 2 * power + 1) / area**2),
    )


def _triangle_cdf(u: Floats) -> Floats:
    tail = np.clip(1 - np.abs(u), 0, 1) ** 2 / 2
    return np.where(u < 0, tail, 1 - tail)


KERNELS: Mapping[str, Kernel] = MappingProxyType(
    {
        "uniform": _polynomial(0),
        "triangle": Kernel(
            _compact(lambda u: 1 - np.abs(u)),
            _triangle_cdf,
            lambda p: np.sign(p - 0.5) * (1 - np.sqrt(2 * np.minimum(p, 1 - p))),
            variance=1 / 6,
            roughness=2 / 3,
            kinks=(-1.0, 0.0, 1.0),
        ),
        "epanechnikov": _polynomial(1),
        "quartic": _polynomial(2),
        "triweight": _polynomial(3),
        "gaussian": Kernel(
            lambda u: np.exp(-np.square(u) / 2) / math.sqrt(math.tau),
            special.ndtr,
            special.ndtri,
            variance=1.0,
            roughness=1 / math.sqrt(4 * math.pi),
            kinks=(),
        ),
        "cosine": Kernel(
            _compact(lambda u: np.pi / 4 * np.sin(np.pi / 2 * (1 - np.abs(u)))),
            lambda u: np.sin(np.pi / 4 * (np.clip(u, -1, 1) + 1)) ** 2,
            lambda p: np.arcsin(2 * p - 1) * 2 / np.pi,
            variance=1 - 8 / math.pi**2,
            roughness=math.pi**2 / 16,
        ),
    }
)


def _checked(sample: ArrayLike) -> Floats:
    values = frozen_vector(sample, "the sample")
    if not values.size or not np.isfinite(values).all():
        raise InputError("the sample must hold one value or more, all of them finite")
    return values


def silverman_bandwidth(sample: ArrayLike, kernel: str = "gaussian") -> float:
    """Silverman's rule of thumb, 0.9 min(sd, IQR / 1.34) / size^(1/5), for the Gaussian kernel.

    For another kernel it is scaled by (roughness / variance^2)^(1/5), to smooth as much.

    Args:
        sample: The observations, two different ones at least.
        kernel: A name in `KERNELS`.

    References:
        Silverman (1986).

    >>> round(silverman_bandwidth([1, 2, 3, 4, 5]), 4)
    0.9736
    """
    chosen, normal = KERNELS[require_choice("kernel", kernel, KERNELS)], KERNELS["gaussian"]
    values = _checked(sample)
    if np.ptp(values) == 0:
        raise InputError("Silverman's rule needs two different values; give a bandwidth instead")
    low, high = np.quantile(values, [0.25, 0.75])
    spread = min(values.std(ddof=1), (high - low) / 1.34 or math.inf)
    ratio = chosen.roughness / chosen.variance**2 / normal.roughness
    return float(0.9 * spread * (ratio / values.size) ** 0.2)


class KernelDensity(Continuous):
    """The density mean(K((x - sample) / bandwidth)) / bandwidth, as a frozen distribution.

    Args:
        sample: The observations.
        kernel: A name in `KERNELS`.
        bandwidth: By default, Silverman's.

    >>> density = KernelDensity([0, 3], "epanechnikov", bandwidth=1)
    >>> round(float(density.pdf(0)), 6), float(density.cdf(1.5)), density.kinks.tolist()
    (0.375, 0.5, [-1.0, 1.0, 2.0, 4.0])
    """

    def __init__(self, sample: ArrayLike, kernel: str = "gaussian", bandwidth: float | None = None):
        self._name = require_choice("kernel", kernel, KERNELS)
        self._kernel, self._sample = KERNELS[kernel], _checked(sample)
        if bandwidth is None:
            bandwidth = silverman_bandwidth(self._sample, kernel)
        self._bandwidth = require_positive("bandwidth", bandwidth)
        super().__init__("identity", self.mean(), self.std())
        if (kinks := self.kinks).size:
            self._support = Interval(float(kinks[0]), float(kinks[-1]))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._sample, self._name, self._bandwidth)

    @property
    def sample(self) -> Floats:
        """The observations, read-only."""
        return self._sample

    @property
    def kernel(self) -> str:
        """The kernel's name."""
        return self._name

    @property
    def bandwidth(self) -> float:
        """The factor that stretches the kernel."""
        return self._bandwidth

    @property
    def kinks(self) -> Floats:
        """The places, in order, where the density is not smooth; none for the Gaussian kernel."""
        return np.unique(self._sample[:, None] + self._bandwidth * np.array(self._kernel.kinks))

    def _over_sample(self, points: Floats, reduce: Callable[[Floats], Floats]) -> Floats:
        parts = np.array_split(points, 1 + points.size // (1 + _MOST_PAIRS // self._sample.size))
        with np.errstate(over="ignore"):
            return np.concatenate(
                [reduce((part[:, None] - self._sample) / self._bandwidth) for part in parts]
            )

    def _log_density(self, u: Floats) -> Floats:
        if self._name == "gaussian":  # its tails underflow, and their logarithms do not
            total = self._over_sample(u, lambda z: log_sum_exp(-z * z / 2)) - math.log(math.tau) / 2
        else:
            with np.errstate(divide="ignore"):
                total = np.log(self._over_sample(u, lambda z: self._kernel.pdf(z).sum(axis=-1)))
        return total - math.log(self._sample.size * self._bandwidth)

    def _tail(self, u: Floats, upper: bool) -> Floats:
        return self._over_sample(u, lambda z: self._kernel.cdf(-z if upper else z).mean(axis=-1))

    def mean(self) -> float:
        return float(self._sample.mean())

    def var(self) -> float:
        return float(self._sample.var() + self._bandwidth**2 * self._kernel.variance)

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Seed = None) -> Any:
        """Random draws: an observation, plus a draw from the stretched kernel.

        Args:
            size: The number of draws, or their shape; by default one.
            random_state: A seed or a generator.
        """
        rng = np.random.default_rng(random_state)
        return rng.choice(self._sample, size) + self._bandwidth * self._kernel.ppf(rng.random(size))

    def _title(self) -> str:
        return "Kernel density"

    def summary(self) -> Mapping[str, object]:
        settings = {"kernel": self.kernel, "bandwidth": self.bandwidth, "size": self._sample.size}
        return {**settings, **super().summary()}
