"""The usual reasons why a published number is not the one that its data give."""

import contextlib
import math
import re
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np

from plpnb import classical
from plpnb.audit.catalog import Claim
from plpnb.audit.methods import Analysis
from plpnb.audit.quantities import DEFAULT_METHOD, METHODS, OF_THE_DATA
from plpnb.audit.verdicts import rounding
from plpnb.data.records import FailureData, FailureLog, Fleet, GroupedCounts, logs_of
from plpnb.errors import InputError, IntegrationError
from plpnb.results import format_value

Change = Callable[[FailureLog], FailureLog]

_LEVELS = (0.9, 0.95, 0.8, 0.99)
_UNSEEN_FAILURES = 3  # a later end that expects more than this, and saw none, is not credible


def _round_ends(data: FailureData) -> list[float]:
    """The round times soon after the last failure, at which a test may have been stopped."""
    fit, decade = classical.fit(data), 10.0 ** math.floor(math.log10(data.end))
    ends = {math.ceil(data.end / (decade / k)) * decade / k for k in (1, 2, 10)} - {data.end}
    limit = math.log1p(_UNSEEN_FAILURES / fit.expected) / fit.beta
    return sorted((end for end in ends if math.log(end / data.end) <= limit), reverse=True)


def _stopped_at(end: float) -> Change:
    return lambda log: FailureLog(log.times, end)


def _readings(data: FailureData, ends: list[float]) -> Iterator[tuple[str, FailureData]]:
    """The data as the authors may have read them."""
    if isinstance(data, GroupedCounts) or not data.watched_throughout:
        return
    changes: dict[str, Change] = {}
    if data.truncation != "failure":
        changes["failure truncation, at the last failure"] = lambda log: FailureLog(log.times)
    if data.truncation != "time":
        changes |= {
            f"time truncation at {e:,.10g}": _stopped_at(e) for e in ends + _round_ends(data)
        }
        changes["time truncation, with the last failure as the end"] = lambda log: FailureLog(
            log.times, math.nextafter(log.end, math.inf)
        )
        changes["time truncation, with the last time an end and not a failure"] = lambda log: (
            FailureLog(log.free_times, log.end)
        )
    changes["gaps read as times: the gaps between failures, sorted"] = lambda log: FailureLog(
        np.sort(log.gaps), log.end if log.truncation == "time" else None
    )
    changes["times read as gaps: the file's values added up, as --gaps does"] = lambda log: (
        FailureLog(log.times.cumsum())
    )
    for name, change in changes.items():
        with contextlib.suppress(InputError):
            logs = [change(log) if log.n else log for log in logs_of(data)]
            yield name, Fleet(dict(enumerate(logs))) if isinstance(data, Fleet) else logs[0]


def _confusions(analysis: Analysis, claim: Claim, level: float) -> Iterator[tuple[str, Any]]:
    """The claim's quantity as it stands, then the values that are often printed under its name."""
    name, method = claim.about, claim.method or DEFAULT_METHOD

    def value(quantity: str = name, by: str = method, at_level: float = level) -> Any:
        found = analysis.value(quantity, by, claim.at, at_level)
        return np.float64(math.nan if found is None else found)

    yield "", value()
    if name == "beta_unbiased":
        yield "the maximum likelihood estimate in place of the unbiased one", value("beta")
    if name in OF_THE_DATA:
        return
    for other in METHODS:
        # A posterior is slow, and would double the chance fits, so it is tried on its own.
        if other != method and not other.startswith("bayes"):
            yield f"method {other}", value(by=other)
    form = "another parametrisation: "
    if name in ("alpha", "lambda"):
        yield form + "α and λ = α^−β exchanged", value("lambda" if name == "alpha" else "alpha")
        yield form + "the scale α^β", 1 / value("lambda")
        yield form + "the rate 1/α", 1 / value("alpha")
    if name in ("alpha", "beta"):
        yield form + "Duane's growth rate 1 − β", value("growth_rate")
    if name == "beta":
        yield form + "the shape 1/β", 1 / value()
    if name == "growth_rate":
        yield "β in place of 1 − β", value("beta")
    if name == "lambda":
        yield form + "the intensity's coefficient λβ", value() * value("beta")
    if name == "mtbf":
        yield "the intensity in place of its reciprocal", value("intensity")
        yield "the mean wait for the next failure", classical.fit(analysis.data).mtbf_exact
    if name.endswith(("mtbf", "intensity")):
        twin = re.sub(
            "(cumulative_)?(?=mtbf|intensity)", "" if "cumul" in name else "cumulative_", name
        )
        yield f"the quantity {twin}", value(twin)
    if name.endswith(("_lower", "_upper")):
        if (narrower := 2 * level - 1) > 0:
            yield f"a one-sided bound, as level {narrower:g} gives", value(at_level=narrower)
        for usual in _LEVELS:
            if not (math.isclose(usual, level) or math.isclose(usual, narrower)):
                yield f"a level of {usual}, as --level {usual} sets", value(at_level=usual)
    if name == "beta" and isinstance(log := analysis.data, FailureLog) and log.watched_throughout:
        in_order = log.n / np.log(log.gaps[-1] / log.gaps).sum()
        yield "gaps read as times, in the order they came", in_order


def explainer(ours: Analysis, ends: list[float]) -> Callable[[Claim, float], list[str]]:
    """A function that names the simplest usual causes under which a claim would be reproduced.

    It takes the claim and the level of its interval.

    Args:
        ours: The analysis of the data as we read them.
        ends: Any times at which the publication says that observation stopped.
    """

    @cache
    def analyses() -> dict[str, Analysis]:
        return {name: Analysis(data, ours.seed) for name, data in _readings(ours.data, ends)}

    def candidates(claim: Claim, level: float) -> Iterator[tuple[list[str], Any]]:
        for reading, analysis in ({"": ours} | analyses()).items():
            with contextlib.suppress(InputError, IntegrationError):
                for confusion, value in _confusions(analysis, claim, level):
                    yield list(filter(None, [reading, confusion])), value
        for method in ("bayes", "bayes-median"):
            yield [f"method {method}"], ours.value(claim.about, method, claim.at, level)

    def explain(claim: Claim, level: float) -> list[str]:
        printed, half = float(claim.number), rounding(claim.number)
        # Two causes at once would fit a number of one or two digits by chance.
        most = 2 if half <= abs(printed) / 200 else 1
        with np.errstate(all="ignore"):
            fits = [
                (len(causes), f"{' together with '.join(causes)} ({format_value(value, 6)})")
                for causes, value in candidates(claim, level)
                if 0 < len(causes) <= most and value is not None and abs(value - printed) <= half
            ]
        fewest = min((count for count, _ in fits), default=0)
        return [text for count, text in fits if count == fewest][:2]

    return explain
