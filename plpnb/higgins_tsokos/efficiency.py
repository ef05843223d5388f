"""How close one intensity curve comes to another."""

import math
from numbers import Real

import numpy as np
from scipy import special

from plpnb.errors import InputError, IntegrationError, require_positive
from plpnb.likelihood import log_ratio
from plpnb.process import PowerLawProcess
from plpnb.quadrature import panels

_CLOSE = 1e-4  # a squared error below this share of the truth's own square cancels in closed form


def _for_close_curves(
    model: PowerLawProcess, truth: PowerLawProcess, span: float, stop: float
) -> float:
    """The integral over x = ln(t / stop), in which the log ratio of the intensities is a line."""
    slope, decay = model.beta - truth.beta, 2 * min(model.beta, truth.beta) - 1
    at_stop = log_ratio(model.beta, truth.beta) + slope * log_ratio(stop, model.alpha)
    at_stop += truth.beta * log_ratio(truth.alpha, model.alpha)
    x, widths = panels(np.linspace(-min(span, 60 / decay if decay > 0 else span), 0, 41))
    squares = np.exp((2 * truth.beta - 1) * x) * np.expm1(at_stop + slope * x) ** 2
    return float(truth.intensity(stop) ** 2 * stop * (squares * widths).sum())


def integrated_squared_error(
    model: PowerLawProcess, truth: PowerLawProcess, start: float, stop: float
) -> float:
    """The integral of the squared difference of two intensities from `start` to `stop`.

    Args:
        model, truth: The two processes.
        start, stop: The ages between which they are compared.

    Returns:
        The integral. It is ``inf`` if `start` is zero and either shape is at most 1/2.

    References:
        The chapter "The Higgins-Tsokos loss".

    >>> round(integrated_squared_error(PowerLawProcess(1, 1), PowerLawProcess(2, 1), 0, 8), 6)
    2.0
    """
    stop = require_positive("stop", stop)
    if not isinstance(start, Real) or not 0 <= float(start) < stop:
        raise InputError(f"start must be at least 0 and before stop, not {start!r}")
    if model == truth:
        return 0.0
    if start == 0 and min(model.beta, truth.beta) <= 0.5:
        return math.inf
    span = math.log(stop / start) if start else math.inf

    def product(one: PowerLawProcess, other: PowerLawProcess) -> float:
        power = one.beta + other.beta - 1
        share = span * special.exprel(-power * span) if start else 1 / power
        return float(one.intensity(stop) * stop * other.intensity(stop) * share)

    own = product(truth, truth)
    error = product(model, model) - 2 * product(model, truth) + own
    return error if error > _CLOSE * own else _for_close_curves(model, truth, span, stop)


def relative_efficiency(
    model: PowerLawProcess,
    rival: PowerLawProcess,
    truth: PowerLawProcess,
    start: float,
    stop: float,
) -> float:
    """The `integrated_squared_error` of `model` over that of `rival`: below 1, `model` is closer.

    Args:
        model, rival: The two estimates of the process.
        truth: The process itself.
        start, stop: The ages between which they are compared.

    References:
        Alenezi and Tsokos (2020), arXiv:2002.00351.

    >>> one, two, four = (PowerLawProcess(alpha, 1) for alpha in (1, 2, 4))
    >>> round(relative_efficiency(two, one, truth=four, start=0, stop=10), 4)
    0.1111
    """
    ours, theirs = (integrated_squared_error(one, truth, start, stop) for one in (model, rival))
    if math.inf in (ours, theirs):
        raise IntegrationError("a squared error diverges at time zero: start later")
    if theirs == 0:
        raise InputError("the rival is the truth, so it has no error to compare with")
    return ours / theirs
