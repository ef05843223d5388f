"""Product integration: many smooth integrands against the same rough density.

On a narrow panel a smooth integrand is as good as the polynomial through 16 nodes. Integrating
each node's Lagrange polynomial against the density gives weights that hold all of its kinks and
edges, and that serve every integrand. The integrals are then one matrix product.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander

from plpnb.quadrature.gauss import condense, panels
from plpnb.quadrature.grid import LogIntegrand
from plpnb.vectors import Floats

_NODES, _WEIGHTS = (part[0] for part in panels([0, 1]))
_ORDER = _NODES.size
# The first of three rules gives the integral. The others check it: they integrate the density on
# other nodes, and drop one or two of the highest degrees from the integrand's polynomial.
_FINE_ORDERS = [12, 10, 9]
_FINE = [panels([0, 1], order) for order in _FINE_ORDERS]
_FINE_NODES = np.hstack([nodes for nodes, _ in _FINE])[0]
_FINE_WEIGHTS = np.hstack([w for _, w in _FINE]) * np.eye(3).repeat(_FINE_ORDERS, axis=1)
_DEGREES = np.arange(_ORDER)[:, None]
_TO_LEGENDRE = (2 * _DEGREES + 1) * legvander(2 * _NODES - 1, _ORDER - 1).T * _WEIGHTS
_TO_LEGENDRE = np.stack([_TO_LEGENDRE * (_DEGREES + dropped < _ORDER) for dropped in range(3)])


def product_weights(log_densities: LogIntegrand, edges: Floats, breaks: Floats) -> Floats:
    """Weights for the nodes of ``panels(edges)``, shaped (panel, node, rule, density).

    Args:
        log_densities: Takes points shaped (panel, node), and returns a first axis more.
        edges: The panels, on each of which the integrands must be smooth.
        breaks: The ends of the densities' support, and their kinks between, in order.
    """
    fine = np.union1d(edges, breaks.clip(edges[0], edges[-1]))
    starts = np.searchsorted(fine, edges[:-1])
    owner = np.searchsorted(edges, fine[:-1], side="right")[:, None] - 1
    inside = (fine[:-1] >= breaks[0]) & (fine[1:] <= breaks[-1])

    widths = np.diff(fine)[:, None]
    x = fine[:-1, None] + widths * _FINE_NODES
    densities = np.where(inside[:, None], widths * np.exp(log_densities(x)), 0.0)
    basis = legvander(2 * (x - edges[owner]) / np.diff(edges)[owner] - 1, _ORDER - 1)
    masses = (densities[:, :, None] * _FINE_WEIGHTS).transpose(1, 2, 0, 3)
    moments = np.add.reduceat(masses @ basis[:, None], starts)
    return (moments @ _TO_LEGENDRE).transpose(0, 3, 1, 2)


_CELL_NODES, _CELL_WEIGHTS = (part[0] for part in panels([0, 1], 8))
_POWERS = np.arange(1, _CELL_NODES.size + 1)
# Row j turns a cell's terms into the coefficient of s^(j + 1) in its integral from 0 to s.
_TO_INTEGRAL = np.linalg.inv(_CELL_NODES[:, None] ** (_POWERS - 1)) / np.outer(
    _POWERS, _CELL_WEIGHTS
)


class RoughDensity:
    """Rules for smooth integrands against one density with kinks, over panels or parts of them.

    Attributes:
        nodes, weights: A Gauss rule of the density itself on each panel in turn.
    """

    def __init__(self, pdf: Callable[[Floats], Floats], edges: Floats, kinks: Floats) -> None:
        cuts = np.linspace(edges[:-1], edges[1:], 8, endpoint=False)
        self._fine = fine = np.unique(np.r_[cuts.ravel(), edges[-1], kinks.clip(*edges[[0, -1]])])
        x, widths = panels(fine, _CELL_NODES.size)
        masses, self._firsts = pdf(x) * widths, np.searchsorted(fine, edges)
        self._cdf = np.r_[0, masses.cumsum()], np.r_[fine[0], fine[0] + widths.cumsum()]
        self._plain, rules = panels(edges)[0], []
        owner = np.repeat(np.arange(edges.size - 1), np.diff(self._firsts))[:, None]
        x = (x - edges[owner]) / np.diff(edges)[owner]
        terms = legvander(2 * x - 1, _ORDER - 1) @ _TO_LEGENDRE[0] * masses[..., None]
        self._integrals, cells = _TO_INTEGRAL @ terms, terms.sum(axis=1)
        for first, stop in pairwise(self._firsts):
            total = (own := masses[first:stop].ravel()).sum()
            nodes, shares = condense(x[first:stop].ravel(), own / (total or 1), _ORDER)
            rules.append(np.array([nodes, shares * total]))
        nodes, weights = np.stack(rules, axis=1)
        self.nodes = (edges[:-1, None] + np.diff(edges)[:, None] * nodes).ravel()
        self.weights = weights.ravel()
        parts = np.split(cells, self._firsts[1:-1])
        self._below = np.vstack([part.cumsum(axis=0) - part for part in parts])
        self._whole = np.array([part.sum(axis=0) for part in parts])

    def part(self, panel: Any, x: Floats, below: bool) -> tuple[Floats, Floats]:
        """Nodes, and weights of either sign, for the part of each panel below or above x."""
        cell = (np.searchsorted(self._fine, x) - 1).clip(0)
        share = (x - self._fine[cell]) / (self._fine[cell + 1] - self._fine[cell])
        inside = (share[..., None, None] ** _POWERS @ self._integrals[cell])[..., 0, :]
        weights = self._below[cell] + inside
        return self._plain[panel], weights if below else self._whole[panel] - weights

    def quantile(self, mass: Floats) -> Floats:
        """Roughly where the density's integral from the first edge reaches each mass."""
        return np.interp(mass, *self._cdf)
