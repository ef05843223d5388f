"""The bundled failure data. `data/bundled/LICENSES.md` gives each set's provenance and licence."""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from plpnb.data import BUNDLED
from plpnb.data.records import FailureData, FailureLog, Fleet
from plpnb.errors import InputError, require_choice

__all__ = [
    "NAMES",
    "air_conditioners",
    "coal",
    "crow",
    "generator",
    "load",
    "musa",
    "one_system",
    "valve_seats",
]


def _rows(stem: str) -> list[dict[str, str]]:
    with (BUNDLED / f"{stem}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _times(stem: str) -> list[float]:
    return [float(row["time"]) for row in _rows(stem)]


def _by_system(stem: str) -> dict[str, list[dict[str, str]]]:
    systems: dict[str, list[dict[str, str]]] = {}
    for row in _rows(stem):
        systems.setdefault(row["system"], []).append(row)
    return systems


def musa(source: str = "barlev1992") -> FailureLog:
    """Musa's (1979) 38 software failures, in seconds.

    The seventh time is 1783 in Bar-Lev et al. (1992), and 1780 with ``source="chen2004"``.

    >>> musa().n, musa().end
    (38, 67344.0)
    """
    times = _times("musa")
    if require_choice("source", source, ["barlev1992", "chen2004"]) == "chen2004":
        times[6] = 1780
    return FailureLog(times, name="Musa's software failures", unit="seconds")


def generator() -> FailureLog:
    """13 failures of an aircraft generator, in hours, from Bar-Lev et al. (1992), Table 1."""
    return FailureLog(_times("generator"), name="the aircraft generator", unit="hours")


def crow() -> FailureLog:
    """Crow's 40 failures of a system under development, from Alenezi and Tsokos, Table 1."""
    return FailureLog(_times("crow"), name="Crow's development test")


def coal(period: str = "current") -> FailureLog:
    """Jarrett's (1979) colliery explosions, in days.

    Args:
        period: ``"current"`` or ``"historical"``, as Kim, Choi and Kim (2005) divide them.
    """
    require_choice("period", period, ["current", "historical"])
    gaps = [float(row["days"]) for row in _rows("coal_intervals") if row["kim2005_set"] == period]
    return FailureLog(np.cumsum(gaps), name=f"the {period} coal-mine explosions", unit="days")


def air_conditioners() -> Fleet:
    """Proschan's (1963) aircraft air conditioners: 14 failure-truncated series, in hours."""
    logs = {
        system: FailureLog(np.cumsum([float(row["gap"]) for row in rows]))
        for system, rows in _by_system("air_conditioners").items()
    }
    return Fleet(logs, name="the air conditioners", unit="hours")


def valve_seats() -> Fleet:
    """Nelson and Doganaksoy's (1989) valve seats: 41 time-truncated engines, in days."""
    logs = {
        system: FailureLog(
            [float(row["time"]) for row in rows if row["event"] == "1"],
            end=max(float(row["time"]) for row in rows),
        )
        for system, rows in _by_system("valve_seats").items()
    }
    return Fleet(logs, name="the valve seats", unit="days")


_NAMED: dict[str, Callable[[], FailureData]] = {
    "musa": musa,
    "generator": generator,
    "crow": crow,
    "coal": coal,
    "coal-historical": lambda: coal("historical"),
    "air-conditioners": air_conditioners,
    "valve-seats": valve_seats,
}
NAMES = tuple(_NAMED)


def load(source: str | Path, **options: Any) -> FailureData:
    """A bundled data set by its name in `NAMES`, or a file as `read_failures` reads it.

    A bundled set takes one option, `end`, and only if it is a single system. A file's
    warnings are left in the record's ``warnings`` for the page to show, and none is issued.

    Args:
        source: The name or the path.
        options: As for `read_failures`.

    >>> load("generator", end=5000).truncation
    'time'
    """
    if source not in _NAMED:
        if isinstance(source, str) and not Path(source).suffix and not Path(source).exists():
            require_choice("data set or file", source, NAMES)
        from plpnb.reading import read_failures

        options.setdefault("notes", [])
        return read_failures(source, **options)
    data = _NAMED[str(source)]()
    if not options:
        return data
    if set(options) != {"end"} or not isinstance(data, FailureLog):
        raise InputError(f"{', '.join(options)} cannot be set for the bundled data set {source!r}")
    return FailureLog(data.times, options["end"], name=data.name, unit=data.unit)


def one_system(data: FailureData, system: str | None = None) -> FailureLog:
    """`data` if it is a log, or else its member `system`, by default the one with most failures."""
    if isinstance(data, Fleet):
        return data.member(system)
    if not isinstance(data, FailureLog):
        raise InputError("this needs exact failure times, and the data are counts by interval")
    if system is not None:
        raise InputError(f"the data hold one system, so system {system!r} cannot be chosen")
    return data
