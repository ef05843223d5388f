"""The parts of a report that are asked for: a target, a history, an overhaul."""

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations
from typing import Any

from plpnb import models, planning, power_prior
from plpnb.data.records import FailureData, GroupedCounts, logs_of
from plpnb.data.scant import most_expected
from plpnb.errors import InputError, IntegrationError
from plpnb.process import PowerLawProcess
from plpnb.reporting.outlooks import Outlook, OwnScales, SharedScale, SteadyRate

Record = dict[str, Any]

_LET_GO = 0.05  # below this chance of applying, a history counts as in conflict
_TELLING = 5  # failures; two systems hardly share as many first times by chance


def _process(outlook: Outlook, mtbf: float) -> PowerLawProcess | None:
    """The fitted curve with the greatest age as its unit, unless a float cannot hold it."""
    with suppress(InputError, OverflowError, ZeroDivisionError):
        expected = outlook.data.end / (outlook.beta * float(mtbf))
        return PowerLawProcess(expected ** (-1 / outlook.beta), outlook.beta)
    return None


def _crossing(outlook: Outlook, mtbf: float, target: float) -> float | None:
    """The age still to come at which the fitted MTBF passes the target, upwards or downwards."""
    end, process = outlook.data.end, _process(outlook, mtbf)
    if process and process.beta < 1 and mtbf < target:
        return end * planning.age_at_mtbf(process, target / end)
    if process and process.beta > 1 and mtbf > target:
        with suppress(OverflowError):
            return end * math.pow(mtbf / target, 1 / (process.beta - 1))
    return None


def on_target(
    outlook: Outlook,
    target: float,
    confidence: float,
    level: float,
    verdict: str,
    rival: models.Model | None,
) -> Record:
    """Whether the MTBF is demonstrated. A bound from a model that does not fit cannot do that."""
    mtbf, _, high = outlook.mtbf(level, outlook.data.end)
    bound = outlook.bound(confidence)
    rival_bound = rival.mtbf_interval(2 * confidence - 1).low if rival else None
    is_confirmed = rival_bound is not None and rival_bound >= target
    is_sound = verdict in ("fits", "untested") or (verdict == "rival better" and is_confirmed)
    if verdict == "no fit":
        status = "cannot be judged"
    elif bound >= target:
        status = "demonstrated" if is_sound else "in doubt"
    else:
        is_missed = max(high, rival.mtbf_interval(level).high if rival else 0) < target
        status = "missed" if is_missed else "not demonstrated"
    more = None
    if isinstance(outlook, SteadyRate) and status != "demonstrated":
        # Running on without a failure makes any record one that stopped at a set time.
        so_far = GroupedCounts([outlook.watched], [outlook.data.n])
        more = target * most_expected(so_far, confidence) - outlook.watched
    return {
        "mtbf": target,
        "confidence": confidence,
        "status": status,
        "lower_bound": bound,
        "rival_lower_bound": rival_bound,
        "chance": outlook.chance(target),
        "crossing_age": _crossing(outlook, mtbf, target),
        "failure_free_time_needed": more,
    }


def _overlap(one: FailureData, other: FailureData) -> bool:
    """Whether two records are one, or one is an earlier export or a member of the other."""
    ours, theirs = (
        {tuple(log.times[:_TELLING]) for log in logs_of(data) if log.n >= _TELLING}
        for data in (one, other)
    )
    return one == other or (bool(ours and theirs) and (ours <= theirs or theirs <= ours))


def _why_unusable(outlook: Outlook, histories: Sequence[FailureData]) -> str | None:
    data = outlook.data
    if any(isinstance(record, GroupedCounts) for record in (data, *histories)):
        return "borrowing needs the time of each failure, and counts by interval do not give it"
    if isinstance(outlook, OwnScales):
        return "borrowing supposes that the systems are alike, and these differ"
    if any(_overlap(*pair) for pair in combinations((data, *histories), 2)):
        return "one record was given twice, and its failures would count double"
    return None


def with_history(
    outlook: Outlook,
    histories: Sequence[Any],
    level: float,
    ahead: float,
    target: float | None,
) -> Record:
    """The answers under the robust mixture, or why there are none."""
    data: Any = outlook.data
    record: Record = {
        "failures": sum(history.n for history in histories),
        "notes": [note for history in histories for note in history.notes],
        "warnings": [warning for history in histories for warning in history.warnings],
        "units": [history.unit for history in histories],
        "unusable": _why_unusable(outlook, histories),
    }
    if record["unusable"]:
        return record
    try:
        post = power_prior.robust(data, list(histories))
        forecast, applies = post.forecast(ahead=[ahead], level=level), post.chance_history_applies
        mtbf = post.mtbf.median(), *post.mtbf.interval(level)
        chance = None if target is None else post.mtbf.sf(target)
    except (InputError, IntegrationError) as error:
        return record | {"unusable": str(error)}
    p = None
    with suppress(InputError, IntegrationError):  # late entry, gaps or too few failures
        p = power_prior.conflict(data, list(histories)).p_value
    return record | {
        "conflict": applies < _LET_GO or (p is not None and p < 1 - level),
        "conflict_p": p,
        "chance_it_applies": applies,
        "mtbf": estimate(*mtbf),
        "forecast": estimate(forecast.median[0], forecast.low[0], forecast.high[0]),
        "chance_of_target": chance,
    }


def estimate(value: Any, low: Any, high: Any) -> Record:
    return {"estimate": value, "low": low, "high": high}


def when_to_overhaul(
    outlook: Outlook, trend: str, overhaul_cost: float, repair_cost: float
) -> Record:
    """The cheapest age for an overhaul. There is none unless the fit shows wear."""
    record: Record = {"overhaul_cost": overhaul_cost, "repair_cost": repair_cost}
    record |= {"age": None, "cost_rate": None, "method": None}
    if outlook.beta <= 1 or trend == "improving":
        return record
    end = outlook.data.end
    sources: list[tuple[str, Any, float]] = [
        ("fitted curve", _process(outlook, outlook.mtbf(0.5, end)[0]), end)
    ]
    if isinstance(outlook, SharedScale):
        sources.insert(0, ("posterior", outlook.posterior, 1.0))
    for method, source, unit in sources:
        with warnings.catch_warnings(), suppress(InputError, IntegrationError):
            warnings.simplefilter("ignore", planning.BeyondTheDataWarning)  # the page says so
            plan = planning.overhaul(source, overhaul_cost, repair_cost)
            found = {"age": plan.age * unit, "cost_rate": plan.cost_rate / unit, "method": method}
            return record | found
    return record
