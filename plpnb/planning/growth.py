"""Planning a test during which the design improves."""

import math
from functools import lru_cache
from numbers import Real

import numpy as np
from scipy import optimize, special

from plpnb.classical.mtbf import crow_factors
from plpnb.errors import InputError, require_level, require_positive
from plpnb.process import PowerLawProcess
from plpnb.quadrature import LARGEST_LOG

_MOST_EXPECTED = 1e5


def planned_curve(initial_mtbf: float, first_phase: float, growth_rate: float) -> PowerLawProcess:
    """The process of the idealised growth curve, whose shape is 1 - `growth_rate`.

    It expects (t1 / M) (t / t1) ** (1 - g) failures by age t, where M is `initial_mtbf`, t1 is
    `first_phase` and g is `growth_rate`. A plan draws its MTBF as flat during the first phase,
    and as 1 / intensity afterwards.

    Args:
        initial_mtbf: The average MTBF over the first phase.
        first_phase: The length of that phase.
        growth_rate: At least 0, and below 1.

    Returns:
        The process.

    References:
        MIL-HDBK-189C (2011), Reliability Growth Management.

    >>> round(float(1 / planned_curve(50, 1000, 0.23).intensity(10_000)))
    110
    """
    first_phase, rate = require_positive("first_phase", first_phase), growth_rate
    failures = first_phase / require_positive("initial_mtbf", initial_mtbf)
    if isinstance(rate, bool) or not isinstance(rate, Real) or not 0 <= rate < 1:
        raise InputError(f"growth_rate must be at least 0 and below 1, not {growth_rate!r}")
    if abs(math.log(first_phase) - math.log(failures) / (1 - rate)) > LARGEST_LOG:
        raise InputError(f"growth_rate is so near 1, at {rate!r}, that alpha is out of range")
    return PowerLawProcess(first_phase * failures ** (1 / (rate - 1)), 1 - rate)


def _checked(model: object) -> PowerLawProcess:
    if not isinstance(model, PowerLawProcess):
        raise InputError(
            f"this needs a PowerLawProcess, such as a fit's .model, not {type(model).__name__}"
        )
    return model


def age_at_mtbf(model: PowerLawProcess, target: float) -> float:
    """The age from which the MTBF stays at or above `target`, if the trend goes on.

    It solves 1 / intensity = target, which gives alpha (beta target / alpha) ** (1 / (1 - beta)).

    Args:
        model: The process, taken as known.
        target: The MTBF to be reached.

    Returns:
        The age, counted from new; ``inf`` if it never comes, as when beta is above 1.

    References:
        The chapter "Decisions: testing, spares and overhaul".

    >>> age_at_mtbf(PowerLawProcess(alpha=10, beta=0.5), 200)
    1000.0
    """
    ratio = require_positive("target", target) / _checked(model).alpha
    if model.beta >= 1:
        return 0.0 if model.beta == 1 and ratio <= 1 else math.inf
    with np.errstate(over="ignore"):
        return float(model.alpha * np.float64(model.beta * ratio) ** (1 / (1 - model.beta)))


@lru_cache(maxsize=2**14)
def _divisor(n: int, confidence: float) -> float:
    """x such that Crow's lower bound on the MTBF, after n failures by time T, is T S / x."""
    if n > 1:
        return n * n / crow_factors(n, "time", 1 - confidence)[0]
    # The weights x^k / (k! (k - 1)!) add up to sqrt(x) I1(2 sqrt(x)), and the first is x.
    return optimize.brentq(lambda r: r / special.i1(2 * r) - (1 - confidence), 1e-12, 50) ** 2


def chance_of_demonstrating(ratio: float, expected_failures: float, confidence: float) -> float:
    """The exact chance that a time-truncated growth test demonstrates the required MTBF.

    The test passes if Crow's one-sided lower bound reaches the requirement. With mu failures
    expected, the chance is the sum over n >= 1 of Poisson(n; mu) Q(n, x_n / (mu ratio)), divided
    by 1 - exp(-mu). Q is the upper tail of Gamma(n), and the bound after n failures is T S / x_n.

    Args:
        ratio: The true MTBF at the end of the test, over the required one.
        expected_failures: mu, up to 100,000.
        confidence: Of the one-sided bound, such as 0.8.

    Returns:
        The chance, given at least one failure. It does not depend on the shape otherwise.

    References:
        Crow (1982), Technometrics 24, 67-72, for the bound; MIL-HDBK-189C (2011) for its use.

    >>> round(chance_of_demonstrating(1.2, 29.2, 0.8), 2)
    0.39
    """
    ratio = require_positive("ratio", ratio)
    mean = require_positive("expected_failures", expected_failures)
    confidence = require_level(confidence, "confidence")
    if mean > _MOST_EXPECTED:
        raise InputError(f"expected_failures must be at most {_MOST_EXPECTED:,.0f}, not {mean:g}")
    reach = 8 * math.sqrt(mean) + 12
    counts = np.arange(max(1, int(mean - reach)), int(mean + reach))
    weights = special.softmax(counts * math.log(mean) - special.gammaln(counts + 1))
    divisors = np.array([_divisor(n, confidence) for n in counts.tolist()])
    return min(1.0, float(weights @ special.gammaincc(counts, divisors / mean / ratio)))


def growth_test_length(
    model: PowerLawProcess, required: float, confidence: float = 0.8, chance: float = 0.8
) -> float:
    """The length at which a growth test has a stated chance of demonstrating an MTBF.

    It is the age at which the planned MTBF and expected failures give that chance.

    Args:
        model: The planned process, as from `planned_curve`. It must not deteriorate.
        required: The MTBF to be demonstrated.
        confidence: Of the one-sided bound.
        chance: The `chance_of_demonstrating` that is wanted: one minus the producer's risk.

    Returns:
        The length, counted from the start of the test, and at least that in which one failure is
        expected.

    References:
        The chapter "Decisions: testing, spares and overhaul".

    >>> round(growth_test_length(planned_curve(48, 500, 0.3), required=100))
    5267
    """
    required, chance = require_positive("required", required), require_level(chance, "chance")
    if _checked(model).beta > 1:
        raise InputError("this process deteriorates, so a longer test makes matters worse")

    def age(expected: float) -> float:
        return model.alpha * expected ** (1 / model.beta)

    def shortfall(expected: float) -> float:
        ratio = age(expected) / (model.beta * expected) / required
        return chance - chance_of_demonstrating(ratio, expected, confidence)

    expected = 1.0
    while shortfall(expected) > 0:
        if (expected := 2 * expected) > _MOST_EXPECTED:
            raise InputError(
                f"no test of fewer than {expected / 2:,.0f} failures has that chance: plan a "
                "faster growth, a better start or a lower requirement"
            )
    return age(optimize.brentq(shortfall, expected / 2, expected) if expected > 1 else 1)
