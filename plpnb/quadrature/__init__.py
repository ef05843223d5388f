"""All the numerical integration of the methods, which supply only integrands.

Likelihoods here underflow long before they stop mattering, so integrands are given as logarithms.

- `trapezoid`: smooth integrands on the whole line. Start with `integrate`.
- `lattice`: the same rule in two or three variables.
- `gauss`: panels, for integrands with kinks or edges.
- `product`: many smooth integrands against one rough density.
"""

from plpnb.quadrature.gauss import (
    condense,
    panel_tail,
    panels,
    probes,
    refine_panels,
    settle_panels,
)
from plpnb.quadrature.grid import (
    LARGEST_LOG,
    NEGLIGIBLE,
    Grid,
    LogIntegrand,
    capped_exp,
    log_sum_exp,
)
from plpnb.quadrature.lattice import COARSE_TOLERANCE, MOST_VARIABLES, Lattice, integrate_lattice
from plpnb.quadrature.product import RoughDensity, product_weights
from plpnb.quadrature.trapezoid import integrate, integrate_powers

__all__ = [
    "COARSE_TOLERANCE",
    "LARGEST_LOG",
    "MOST_VARIABLES",
    "NEGLIGIBLE",
    "Grid",
    "Lattice",
    "LogIntegrand",
    "RoughDensity",
    "capped_exp",
    "condense",
    "integrate",
    "integrate_lattice",
    "integrate_powers",
    "log_sum_exp",
    "panel_tail",
    "panels",
    "probes",
    "product_weights",
    "refine_panels",
    "settle_panels",
]
