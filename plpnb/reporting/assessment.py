"""Choosing the basis of a report's answers, judging it, and gathering one plain record."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from plpnb import classical, models
from plpnb.classical.digest import TOO_GOOD, digest
from plpnb.data.records import FailureData, FailureLog, Fleet, GroupedCounts, logs_of
from plpnb.data.scant import time_watched
from plpnb.errors import InputError, IntegrationError
from plpnb.likelihood import Likelihood
from plpnb.reporting import breakdown
from plpnb.reporting.decisions import Record, estimate, on_target, when_to_overhaul, with_history
from plpnb.reporting.outlooks import Outlook, OwnScales, SharedScale, SteadyRate
from plpnb.reporting.settings import check_horizon, check_settings
from plpnb.results import HypothesisTest

FORMAT = 1

_FEW = 5  # failures; a shorter record that has no fit is taken as steady
_ENOUGH_TO_TEST = 10  # failures; passing a test with fewer says nothing
_CALENDAR = {"days": [7, 14, 30, 90, 180, 365, 730, 1825], "months": [1, 3, 6, 12, 24, 60]}


def round_horizon(data: FailureData) -> float:
    """The largest round time within a quarter of a typical system's record.

    >>> from plpnb import datasets
    >>> round_horizon(datasets.musa()), round_horizon(datasets.valve_seats())
    (10000.0, 90.0)
    """
    systems = logs_of(data) if isinstance(data, Fleet) else [data]
    most = float(np.median([time_watched(system) for system in systems])) / 4
    power = math.floor(math.log10(most))
    steps = [float(f"{digit}e{exponent}") for exponent in (power - 1, power) for digit in (1, 2, 5)]
    if (usual := _CALENDAR.get(data.unit)) and usual[0] <= most < 2 * usual[-1]:
        steps = [float(step) for step in usual]
    return max(step for step in steps if step <= most)


def _plain(value: Any) -> Any:
    """The value in JSON's types. A number that is infinite or undefined becomes None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _about(data: FailureData) -> Record:
    kinds = {FailureLog: "system", Fleet: "fleet", GroupedCounts: "counts"}
    return {
        "name": data.name,
        "kind": kinds[type(data)],
        "unit": data.unit,
        "failures": data.n,
        "systems": len(data) if isinstance(data, Fleet) else 1,
        "end": data.end,
        "time_watched": time_watched(data),
        "truncation": data.truncation,
        "watched_throughout": data.watched_throughout,
        "notes": data.notes,
        "warnings": data.warnings,
    }


def _rates(data: FailureData) -> Any:
    if isinstance(data, Fleet):
        from plpnb.empirical_bayes import fit_rates

        with suppress(InputError):
            return fit_rates(data)
    return None


def _outlook(fit: classical.Fit, rates: Any, level: float) -> Outlook:
    if not fit.scales_differ(level):
        return SharedScale(fit)
    if not 0 <= fit.beta_conditional < math.inf or fit.beta_conditional_interval().high == math.inf:
        raise InputError("the systems differ, and their records cannot tell a trend from that")
    # The pooled shape can hide a spread that goes with age. Then pool only weakly.
    return OwnScales(fit, (rates and rates.spread) or 1.0)


def _crowds_the_end(data: FailureData, level: float) -> bool:
    """Whether every failure is at the very end, more tightly than a steady rate would put them."""
    if data.n < 2 or Likelihood.of(data).log_ratio_sum:
        return False
    if not isinstance(data, GroupedCounts):
        return True
    return bool((1 - np.r_[0, data.interval_ends][-2] / data.end) ** data.n < 1 - level)


def _judged(
    outlook: Outlook, test: HypothesisTest | None, level: float
) -> tuple[str, models.Model | None]:
    """The verdict on the power law, and where it is against it, the best other model."""
    is_steady = isinstance(outlook, SteadyRate)
    if is_steady and outlook.data.n < _FEW and not _crowds_the_end(outlook.data, level):
        return "untested", None
    is_rejected = test is not None and test.p_value < 1 - level
    rival, is_better = None, False
    # The rivals suppose one scale, so a difference between systems would pass for their merit.
    if is_rejected or not isinstance(outlook, OwnScales):
        table = models.compare(outlook.data).drop("power-law", errors="ignore").dropna(subset="aic")
        is_better = bool(table["clearly_better"].any())
        if is_better or is_rejected or is_steady:
            rival = models.fit(outlook.data, table.index[0])
    if is_steady:
        return "no fit", rival
    if is_better or is_rejected:
        return "rival better" if is_better else "rejected", rival
    if test and test.p_value > TOO_GOOD:
        return "too regular", None
    return "fits" if test and outlook.data.n >= _ENOUGH_TO_TEST else "untested", None


def _rivals_answer(rival: models.Model, level: float, ahead: float) -> Record:
    record = {
        "name": rival.name,
        "parameters": rival.estimates,
        "mtbf": estimate(rival.mtbf, *rival.mtbf_interval(level)),
        "forecast": None,
    }
    with suppress(InputError):  # too many failures to simulate
        forecast = rival.forecast(ahead, level)
        record["forecast"] = estimate(np.round(forecast.expected), *forecast.interval)
    return record


def _forecast(outlook: Outlook, level: float, ahead: float) -> Record | None:
    aheads = ahead * np.array([1 / 32, 1 / 12, *np.linspace(1 / 6, 1, 6)])
    with suppress(IntegrationError, OverflowError):
        return {"ahead": aheads} | estimate(*outlook.counts(aheads, level))
    return None


@np.errstate(all="ignore")
def assess(
    data: FailureData,
    *,
    level: float = 0.95,
    ahead: float | None = None,
    target: float | None = None,
    confidence: float | None = None,
    historical: Sequence[FailureData] = (),
    overhaul_cost: float | None = None,
    repair_cost: float | None = None,
) -> dict[str, Any]:
    """Everything that a report says and draws, as plain numbers and text.

    Args:
        data: A log, a fleet or counts, with any number of failures.
        level: The level of the intervals, and one minus the size of the tests.
        ahead: How far each system is to run on; by default about a quarter of its record.
        target: An MTBF that is required.
        confidence: Of the one-sided bound that demonstrates it; by default `level`.
        historical: Earlier records to borrow from.
        overhaul_cost, repair_cost: The cost of one of each, in the same money.

    Returns:
        The record of ``report.json``, which the manual describes.

    >>> from plpnb import datasets
    >>> record = assess(datasets.valve_seats(), ahead=365, target=500)
    >>> record["trend"], round(record["mtbf"]["estimate"]), record["target"]["status"]
    ('deteriorating', 335, 'not demonstrated')
    """
    check_settings(level, ahead, target, confidence, overhaul_cost, repair_cost)
    check_horizon(ahead, data.end)
    if isinstance(data, Fleet) and len(data) == 1:
        data = data.member()
    ahead = round_horizon(data) if ahead is None else float(ahead)
    values, test, rates, obstacle = None, None, None, None
    outlook: Outlook = SteadyRate(data)
    try:
        if data.n >= 2:
            fit = classical.fit(data)
            (values, test), rates = digest(fit, level), _rates(data)
            # From two failures the fitted MTBF misleads, unless they are enough to show a trend.
            if data.n > 2 or values["trend"] != "unclear":
                outlook = _outlook(fit, rates, level)
    except (InputError, IntegrationError) as error:
        obstacle = str(error)
    verdict, rival = _judged(outlook, test, level)
    is_steady, trend = isinstance(outlook, SteadyRate), values["trend"] if values else "unclear"
    mtbf = estimate(*outlook.mtbf(level, data.end))
    path = None if verdict == "no fit" else _forecast(outlook, level, ahead)
    record = {
        "format": FORMAT,
        "generator": "plpnb report",
        "trend": trend,
        "warnings": values["warnings"] if values else data.warnings,
        "level": level,
        "ahead": ahead,
        "data": _about(data),
        "fit": values,
        "model": {
            "basis": outlook.basis,
            "verdict": verdict,
            "obstacle": obstacle,
            "test": test and {"name": test.name, "p": test.p_value},
            "prior": outlook.prior if isinstance(outlook, SharedScale) else None,
            "rival": rival and _rivals_answer(rival, level, ahead),
        },
        "beta": None if is_steady else estimate(outlook.beta, *outlook.beta_interval(level)),
        "mtbf": mtbf | {"lower_bound": outlook.bound(level)},
        "forecast": path and {key: path[key][-1] for key in mtbf},
        "target": target and on_target(outlook, target, confidence or level, level, verdict, rival),
        "history": with_history(outlook, historical, level, ahead, target) if historical else None,
        "overhaul": when_to_overhaul(outlook, trend, overhaul_cost, repair_cost)
        if overhaul_cost and repair_cost
        else None,
        "systems": breakdown.ranked(rates, level) if rates and data.n >= _FEW else None,
        "modes": breakdown.by_mode(data, level),
        "curves": {
            "observed": breakdown.observed(data, level),
            "fitted": None if is_steady else breakdown.fitted(outlook, mtbf["estimate"]),
            "mtbf": None if is_steady else breakdown.mtbf_by_age(outlook, level, ahead),
            "forecast": path,
        },
    }
    return _plain(record)
