"""A report's files: reading them, and the facts that let someone make the report again."""

import hashlib
import os
import platform
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from plpnb import __version__, datasets
from plpnb.data.records import FailureData
from plpnb.data.scant import TooFewFailures

# These describe one record, and not the layout that the earlier files share with it.
_OF_ONE_FILE = ("end", "start", "entry", "sheet", "mode_column")


@dataclass(frozen=True)
class Sources:
    """The records of a report, with the arguments of `read` that gave them."""

    data: FailureData
    histories: list[FailureData]
    names: list[str]
    options: dict[str, Any]

    def provenance(self, **settings: object) -> dict[str, Any]:
        """Checksums, versions, and the command with these settings. Paths start at the data."""
        import scipy

        folder = Path(self.names[0]).parent
        first, *earlier = shown = [_as_typed(name, folder) for name in self.names]
        words = ["plpnb", "report", first, "--out", "report"]
        for name, value in {**self.options, "historical": earlier, **settings}.items():
            words += _flags(name, value)
        return {
            "files": [
                {"name": short, "sha256": _checksum(name)}
                for short, name in zip(shown, self.names, strict=True)
            ],
            "command": printable(shlex.join(words)),
            "versions": {
                "plpnb": __version__,
                "Python": platform.python_version(),
                "NumPy": np.__version__,
                "SciPy": scipy.__version__,
            },
        }


def printable(text: str) -> str:
    """Text without what a terminal would obey, or a page could not hold."""
    return "".join(c if c.isprintable() else "?" for c in text)


def _as_typed(name: str, folder: Path) -> str:
    if name in datasets.NAMES:
        return name
    # A copy of piped data is named from wherever the notebook runs, so no path leads to it.
    is_reachable = Path(name).anchor == folder.anchor
    path = printable(os.path.relpath(name, folder) if is_reachable else Path(name).name)
    return f"./{path}" if path in datasets.NAMES or path.startswith("-") else path


def _checksum(name: str) -> str | None:
    if name in datasets.NAMES:
        return None
    with open(name, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _flags(name: str, value: object) -> list[str]:
    flag = "--" + name.replace("_", "-")
    if value is None or isinstance(value, bool):
        return [flag] * bool(value)
    if isinstance(value, list):
        return [word for item in value for word in _flags(name, item)]
    if isinstance(value, Mapping):  # conditions, by column
        listed = [(k, v if isinstance(v, list) else [v]) for k, v in value.items()]
        return _flags(name, [f"{key}={item}" for key, items in listed for item in items])
    text = repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
    return [f"{flag}={text}"] if text.startswith("-") else [flag, text]


def _load(name: str, options: Mapping[str, Any]) -> FailureData:
    try:
        return datasets.load(name, **options)
    except TooFewFailures as refusal:
        return refusal.data


def read(
    data: str,
    reading: Mapping[str, Any] | None = None,
    system: str | None = None,
    historical: Sequence[str] = (),
    historical_reading: Mapping[str, Any] | None = None,
) -> Sources:
    """Read a report's files, however few failures they hold.

    Args:
        data: A file, or a bundled set's name.
        reading: Options of `read_failures`.
        system: One member of a fleet, to be taken alone.
        historical: Earlier records. They are read with the same options, except those that
            describe one file: `end`, `start`, `entry`, `sheet` and `mode_column`.
        historical_reading: Options for the earlier records alone.

    Returns:
        The records, as ``data`` and ``histories``, and their ``provenance()``.
    """
    reading, own = dict(reading or {}), dict(historical_reading or {})
    record = _load(data, reading)
    if system is not None:
        record = datasets.one_system(record, system)
    layout = {name: value for name, value in reading.items() if name not in _OF_ONE_FILE}
    histories = [
        _load(name, own if name in datasets.NAMES else layout | own) for name in historical
    ]
    options = reading | {"system": system} | {f"historical_{k}": v for k, v in own.items()}
    return Sources(record, histories, [data, *historical], options)
