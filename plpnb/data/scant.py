"""What can be said of a record with too few failures to fit."""

from plpnb.data.records import FailureData, GroupedCounts, logs_of
from plpnb.errors import InputError
from plpnb.results import format_value


class TooFewFailures(InputError):
    """The refusal of a record, `data`, with none or one failure. `place` opens the message."""

    def __init__(self, data: FailureData, place: str = "", level: float = 0.95) -> None:
        super().__init__(data, place, level)
        self.data, self.place, self.level = data, place, level

    def __str__(self) -> str:
        fault = f"{self.place}too few failures: an analysis needs at least 2, not {self.data.n}."
        return " ".join([fault, *self.data.warnings, constant_rate_bound(self.data, self.level)])


def time_watched(data: FailureData) -> float:
    """The running time of all systems together."""
    if isinstance(data, GroupedCounts):
        return data.end
    return sum(stop - start for log in logs_of(data) for start, stop in log.windows)


def most_expected(data: FailureData, level: float) -> float:
    """The one-sided upper confidence bound on the expected count, at a constant rate."""
    from scipy.special import gammaincinv

    return float(gammaincinv(data.n + (data.truncation != "failure"), level))


def constant_rate_bound(data: FailureData, level: float = 0.95) -> str:
    """A sentence with the one-sided lower confidence bound on the MTBF at a constant rate.

    With n failures in a time T it is 2T / χ², the quantile at `level` having 2n + 2 degrees
    of freedom, or 2n if one system was watched only until its last failure.

    >>> from plpnb import FailureLog
    >>> constant_rate_bound(FailureLog([], end=1000, unit="hours")).partition("then ")[2]
    'with no failure in 1,000 hours the MTBF is at least 333.8 hours, with 95% confidence'
    """
    watched = time_watched(data)
    bound = watched / most_expected(data, level)
    unit = f" {data.unit}".rstrip()
    failures = {0: "no failure", 1: "one failure"}.get(data.n, f"{data.n:,} failures")
    return (
        f"If the failure rate is constant, then with {failures} in {watched:,.10g}{unit} the MTBF "
        f"is at least {format_value(bound)}{unit}, with {100 * level:g}% confidence"
    )
