"""The study of Alenezi and Tsokos: the settings that it leaves out, and its Tables 2 to 12.

A setting that was fitted to the printed tables cannot also confirm them. `SETTINGS` says which
those are, and ``priors(fitted=False)`` does without the fitted priors.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from types import MappingProxyType
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from plpnb import datasets
from plpnb.errors import InputError
from plpnb.higgins_tsokos.efficiency import relative_efficiency
from plpnb.higgins_tsokos.priors import (
    amise_bandwidth,
    fit_burr,
    fit_inverted_gamma,
    sequential_estimates,
)
from plpnb.higgins_tsokos.simulation import Simulation, simulate
from plpnb.kernels import KernelDensity
from plpnb.posterior.priors import Jeffreys, Prior
from plpnb.process import PowerLawProcess
from plpnb.results import Result
from plpnb.vectors import Seed

__all__ = [
    "ALPHA",
    "BETA",
    "HORIZON",
    "SCALES",
    "SETTINGS",
    "SIZES",
    "Setting",
    "Study",
    "Table",
    "priors",
    "study",
]

# Stated in the paper.
BETA, ALPHA = 0.7054, 1.7441
SCALES = (0.5, ALPHA, 4.0)
SIZES = (20, 30, 40, 50, 60, 70, 80, 100, 120, 140, 160)

# Not stated: see SETTINGS.
HORIZON = 30_000.0
_BURR = {"c": 3.420544, "d": 0.788923, "loc": 0.445387, "scale": 0.089876}
_BANDWIDTHS = {"Gaussian": 0.015240, "Epanechnikov": 0.033716}


class Setting(NamedTuple):
    """A choice that the paper does not state, and where ours comes from.

    ``"from the data"`` is computed from Crow's times alone. ``"inferred"`` is one of a few
    readings, chosen with the print in view. ``"fitted to the tables"`` was tuned to the print.
    """

    value: str
    basis: Literal["from the data", "inferred", "fitted to the tables"]
    reason: str


SETTINGS: Mapping[str, Setting] = MappingProxyType(
    {
        "prior sample": Setting(
            "the estimates at Crow's failures 2 to 40",
            "inferred",
            "The paper recomputes the estimate at each failure, but does not list the sample.",
        ),
        "Burr": Setting(
            "maximum likelihood", "from the data", "The paper says how it was fitted, not to what."
        ),
        "Burr, fitted": Setting(
            ", ".join(f"{name} = {value}" for name, value in _BURR.items()),
            "fitted to the tables",
            "Closest to Tables 9, 10 and 12, and almost as likely as the maximum.",
        ),
        "inverted gamma": Setting(
            "maximum likelihood, with shape and scale exchanged",
            "inferred",
            "Only the exchanged pair matches the printed columns.",
        ),
        "bandwidths": Setting(
            "the AMISE rule with the Burr law", "from the data", "The rule that the paper states."
        ),
        "bandwidths, fitted": Setting(
            ", ".join(f"{name} {value}" for name, value in _BANDWIDTHS.items()),
            "fitted to the tables",
            "The stated rule gives wider kernels, which miss the printed columns.",
        ),
        "f1 - f2": Setting(
            "1", "fitted to the tables", "The Jeffreys columns fix it, and need no other setting."
        ),
        "f1, f2": Setting("2, 1", "inferred", "Other pairs that differ by 1 do nearly as well."),
        "lower limit": Setting(
            "0, or the start of the prior's support",
            "inferred",
            "The formulas start every integral at the Burr's location; the tables cannot tell.",
        ),
        "known scale": Setting(
            "the true value; for Crow's data, its estimate",
            "inferred",
            "The paper takes the scale as known, but gives no value for the real data.",
        ),
        "draws of beta": Setting(
            "a new one for every sample",
            "inferred",
            "As in Algorithm 1. The text has 400 samples share each draw.",
        ),
        "range of the squared error": Setting(
            f"0 to {HORIZON:,.0f}",
            "fitted to the tables",
            "One round number gives both entries of Table 8.",
        ),
    }
)


def fit_priors(sample: ArrayLike) -> dict[str, Prior]:
    """The five priors of Alenezi and Tsokos, from a sample of shapes.

    The kernel priors take their bandwidths from the fitted Burr law.

    Args:
        sample: Estimates of beta, two different ones at least.

    Returns:
        The priors, by name.

    >>> list(fit_priors([0.4, 0.5, 0.55, 0.7]))
    ['Burr', 'inverted gamma', 'Jeffreys', 'Gaussian', 'Epanechnikov']
    """
    burr, values = fit_burr(sample), np.asarray(sample, dtype=float)
    kernels = {
        name: KernelDensity(values, name.lower(), amise_bandwidth(burr, values.size, name.lower()))
        for name in ("Gaussian", "Epanechnikov")
    }
    inverted = fit_inverted_gamma(values)
    return {"Burr": burr, "inverted gamma": inverted, "Jeffreys": Jeffreys(), **kernels}


def priors(*, fitted: bool = False, exchanged: bool = True) -> dict[str, Prior]:
    """The paper's five priors, from the sequential estimates of Crow's data.

    Args:
        fitted: Use the Burr law and the bandwidths that were fitted to the printed tables.
        exchanged: Exchange the inverted gamma's shape and scale, as the paper appears to.

    >>> [round(float(priors(exchanged=e)["inverted gamma"].mean()), 2) for e in (False, True)]
    [0.57, 1.87]
    """
    sample = sequential_estimates(datasets.crow())
    chosen = fit_priors(sample)
    if exchanged:
        right = chosen["inverted gamma"].kwds
        chosen["inverted gamma"] = stats.invgamma(a=right["scale"], scale=right["a"])
    if fitted:
        chosen["Burr"] = stats.burr12(**_BURR)
        chosen |= {name: KernelDensity(sample, name.lower(), h) for name, h in _BANDWIDTHS.items()}
    return chosen


class Table(NamedTuple):
    """Simulated values and their Monte Carlo standard errors, laid out alike."""

    values: pd.DataFrame
    errors: pd.DataFrame


def _columns(
    runs: Mapping, index: str, quantity: str, names: Sequence[str], label: str = "{}"
) -> Table:
    def frame(of: Callable[[Simulation], pd.Series]) -> pd.DataFrame:
        rows = {key: of(run)[quantity][list(names)] for key, run in runs.items()}
        return pd.DataFrame(rows).T.rename_axis(index).rename(columns=label.format)

    return Table(frame(lambda run: run.means), frame(lambda run: run.errors))


@dataclass(frozen=True, eq=False)
class Study(Result):
    """The simulations behind the paper's tables.

    Attributes:
        beta: The true shape of `by_size` and `at_size`.
        horizon: Where Table 8's integrals stop.
        by_size: For each sample size, every prior at a fixed shape (Tables 3, 4, 9, 10, 12).
        at_size: The same at the one sample size of the other tables (Tables 6 to 8).
        by_scale: For each scale, the Burr prior, with shapes drawn from it (Tables 2 and 5).
        by_scale_all_priors: The same for every prior (Table 11).
    """

    beta: float
    horizon: float
    by_size: Mapping[int, Simulation]
    at_size: Simulation
    by_scale: Mapping[float, Simulation]
    by_scale_all_priors: Mapping[float, Simulation]

    def table(self, number: int) -> Table:
        """Table `number`, 2 to 12, with the paper's rows and its simulated columns in its order."""
        if number not in range(2, 13):
            raise InputError(f"the simulated tables are numbered 2 to 12, not {number!r}")
        pair = ["MLE", "Burr"]
        every = list(self.at_size.means["beta"].index.drop("MLE, scale known"))
        if number in (6, 7, 8):
            return self._from_averages(number)
        if number == 5:
            mean = _columns(self.by_scale, "alpha", "alpha", ["Burr"], "mean")
            mse = _columns(self.by_scale, "alpha", "alpha MSE", ["Burr"], "MSE")
            return Table(mean.values.join(mse.values), mean.errors.join(mse.errors))
        layouts: dict[int, tuple[Mapping, str, str, list[str]]] = {
            2: (self.by_scale, "alpha", "beta MSE", pair),
            3: (self.by_size, "n", "beta", pair),
            4: (self.by_size, "n", "alpha", pair),
            9: (self.by_size, "n", "beta", every),
            10: (self.by_size, "n", "beta MSE", every),
            11: (self.by_scale_all_priors, "alpha", "beta MSE", every),
            12: (self.by_size, "n", "alpha MSE", every),
        }
        return _columns(*layouts[number])

    def _from_averages(self, number: int) -> Table:
        """Tables 6 to 8, which are all functions of the same four averages."""
        truth = PowerLawProcess(self.at_size.alpha, self.beta)
        keys = [(quantity, name) for quantity in ("beta", "alpha") for name in ("MLE", "Burr")]

        def cell(row: str, column: str, *averages: float) -> float:
            beta_mle, beta_burr, alpha_mle, alpha_burr = averages
            curves = {
                "truth": truth,
                "MLE": PowerLawProcess(alpha_mle, beta_mle),
                "mixed": PowerLawProcess(alpha_mle, beta_burr),
                "Burr": PowerLawProcess(alpha_burr, beta_burr),
            }
            model = curves[column]
            if row == "relative efficiency":
                return relative_efficiency(curves["Burr"], model, truth, 0, self.horizon)
            terms = {"coefficient": model.intensity(1), "exponent": model.beta - 1}
            return (vars(model) | terms)[row]

        rows, columns = {
            6: (["beta", "alpha"], ["truth", "MLE", "Burr"]),
            7: (["coefficient", "exponent"], ["truth", "MLE", "mixed", "Burr"]),
            8: (["relative efficiency"], ["MLE", "mixed"]),
        }[number]
        cells = [[self.at_size.derived(partial(cell, r, c), *keys) for c in columns] for r in rows]
        parts = np.array(cells).transpose(2, 0, 1)
        return Table(*(pd.DataFrame(part, rows, columns) for part in parts))


def study(
    priors: Mapping[str, Prior],
    *,
    beta: float = BETA,
    alpha: float = ALPHA,
    sizes: Sequence[int] = SIZES,
    size: int = 40,
    scales: Sequence[float] = SCALES,
    repetitions: Sequence[int] = (10_000, 100_000, 2_000),
    f1: float = 2,
    f2: float = 1,
    horizon: float = HORIZON,
    rng: Seed = None,
) -> Study:
    """Run the paper's whole simulation: by default, its 880,000 Bayes estimates.

    As in the paper, every Bayes estimator is given the true scale, and the MLE is not.

    Args:
        priors: From `priors`, or any others. The one named ``"Burr"`` gives the drawn shapes.
        beta: The true shape, where it is fixed.
        alpha: The true scale, where the shape is fixed.
        sizes: The sample sizes of Tables 3, 4, 9, 10 and 12.
        size: The sample size of the other tables.
        scales: The true scales of Tables 2, 5 and 11.
        repetitions: For the tables with a fixed shape, for Tables 2 and 5, and for Table 11.
        f1: The loss's rate for underestimates.
        f2: The loss's rate for overestimates.
        horizon: Where Table 8's integrals stop.
        rng: A seed or a generator.

    >>> small = study(priors(), sizes=[40], repetitions=[2000, 100, 100], rng=1)
    >>> small.table(3).values.round(2).to_dict("index")
    {40: {'MLE': 0.74, 'Burr': 0.7}}
    """
    if not isinstance(priors, Mapping) or "Burr" not in priors:
        raise InputError("the study needs its priors by name, with one named 'Burr'")
    if np.shape(repetitions) != (3,) or not len(sizes) or not len(scales):
        raise InputError("the study needs three numbers of repetitions, a size and a scale")
    fixed, drawn, compared = repetitions
    burr = priors["Burr"]
    run = partial(simulate, f1=f1, f2=f2, rng=np.random.default_rng(rng))
    at = {n: run(priors, n, beta, alpha, repetitions=fixed) for n in dict.fromkeys([*sizes, size])}
    return Study(
        beta,
        horizon,
        {n: at[n] for n in sizes},
        at[size],
        {scale: run({"Burr": burr}, size, burr, scale, repetitions=drawn) for scale in scales},
        {scale: run(priors, size, burr, scale, repetitions=compared) for scale in scales},
    )
