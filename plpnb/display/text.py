"""Computed sentences and tables, as Markdown output that nbval checks."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display
from numpy.typing import ArrayLike

from plpnb.data.records import FailureData, Fleet, GroupedCounts
from plpnb.errors import CheckFailed
from plpnb.results import Interval, escape_markdown, format_value, markdown_table
from plpnb.vectors import Floats

_MOST_LISTED = 4


def say(*paragraphs: str) -> None:
    """Show paragraphs of Markdown. Pass a reader's own text through `escape` or `Words` first."""
    text = re.sub(r"(?m)^ +| +$", "", "\n\n".join(filter(None, paragraphs))).strip()
    # Lines are joined, so that a number that starts one cannot open a list by accident.
    text = re.sub(r"(?<!\n)\n(?!\n|[|-] )", " ", text)
    display({"text/markdown": text}, raw=True)


def num(value: object, digits: int = 3) -> str:
    """A `value` or interval for a sentence, outside any math, to `digits` significant digits."""
    text = re.sub(
        r"(-?[\d.]+)e([+-]\d+)",
        lambda match: rf"${match[1]}\times10^{{{int(match[2])}}}$",
        format_value(value, digits),
    )
    return re.sub(r"(?<![{$])-(?=\d)", "−", text)


def percent(share: float, decimals: int | None = None) -> str:
    """A `share` as a percentage, to `decimals` places: by default one, without a trailing zero."""
    text = f"{100 * share:,.{1 if decimals is None else decimals}f}"
    if float(text.replace(",", "")) == 0:
        text = text.lstrip("-")
    return (text.removesuffix(".0") if decimals is None else text).replace("-", "−") + "%"


def p_value(p: float) -> str:
    """``p = 0.026``, or a bound where the digits would say more than a test can."""
    return "$p < 0.0001$" if p < 1e-4 else f"$p = {format_value(p, 2)}$"


def simulated(draws: ArrayLike, *, share: bool = False) -> str:
    """The mean of simulated draws ± its Monte Carlo error, which sets the digits shown.

    With `share`, both are percentages.
    """
    values = np.asarray(draws, dtype=float) * (100 if share else 1)
    mean, error = values.mean(), values.std(ddof=1) / math.sqrt(values.size)
    unit = "%" if share else ""
    if not 1e-7 < error < 1e5:
        return f"{num(mean)}{unit}\u00a0±\u00a0{num(error, 1)}{unit}"
    decimals = max(0, -math.floor(math.log10(error / 2)))
    return f"{mean:,.{decimals}f}{unit}\u00a0±\u00a0{error:,.{decimals}f}{unit}".replace("-", "−")


def _listed(values: Floats) -> str:
    shown = ", ".join(num(value, 4) for value in values.ravel()[:_MOST_LISTED].tolist())
    return shown if values.size == 1 else f"({shown}{', …' * (values.size > _MOST_LISTED)})"


def agree(
    by_hand: ArrayLike,
    by_package: ArrayLike,
    what: str,
    digits: float = 8,
    *,
    sources: tuple[str, str] = ("by hand", "from plpnb"),
) -> None:
    """Show two computations of `what` side by side, or fail if they differ.

    Args:
        by_hand, by_package: The two values, or two arrays of them.
        what: Their name, as Markdown.
        digits: They may differ by 10 ** -digits of their size.
        sources: Where each comes from, as it should read after the value.
    """
    ours, theirs = np.asarray(by_hand, dtype=float), np.asarray(by_package, dtype=float)
    if not np.allclose(ours, theirs, rtol=10.0**-digits, atol=0):
        raise CheckFailed(f"the two computations of {what} differ: {ours} and {theirs}")
    name = what[:1].upper() + what[1:]
    say(f"✓ {name}: {_listed(ours)} {sources[0]}, and {_listed(theirs)} {sources[1]}.")


def table(rows: pd.DataFrame | Mapping[Any, Any], index: str = "", digits: int = 3) -> None:
    """Show `rows` as a table: a DataFrame, or a mapping from each label to its values by column.

    `index` heads the labels. Numbers get `digits` significant digits. All text is Markdown.
    """
    if isinstance(rows, pd.DataFrame):
        index = index or str(rows.index.name or "")
        columns, records = list(rows.columns), list(rows.itertuples(name=None))
    else:
        columns = list(dict.fromkeys(column for row in rows.values() for column in row))
        records = [(key, *(row.get(c, "") for c in columns)) for key, row in rows.items()]

    def cell(value: object) -> str:
        return value if isinstance(value, str) else num(value, digits)

    say(markdown_table([index, *map(cell, columns)], [list(map(cell, r)) for r in records]))


class Words:
    """The name and unit of a data set, made safe for sentences and axis labels.

    Attributes:
        name: The data's name as Markdown, for the middle of a sentence.
        unit: The plural unit of time as Markdown; "time units" if none is known.
    """

    def __init__(self, data: FailureData) -> None:
        self._unit = data.unit or "time units"
        self.name = escape_markdown(data.name or "the data")
        self.unit = escape_markdown(self._unit)
        known = {"seconds", "minutes", "hours", "days", "weeks", "months", "years", "time units"}
        self._one = self._unit[:-1] if self._unit in known else self._unit

    def time(self, value: float | Interval, digits: int = 3) -> str:
        """A `value` or interval of time, to `digits` significant digits, with its unit."""
        return f"{num(value, digits)} {self.unit}"

    def rate(self, value: float | Interval, digits: int = 3) -> str:
        """A `value` or interval of intensity, to `digits` significant digits, with its unit."""
        return f"{num(value, digits)} failures per {escape_markdown(self._one)}"

    def axis(self, quantity: str) -> str:
        """The label of an axis whose `quantity` is measured in time."""
        return f"{quantity} ({self.label(self._unit)})"

    def rate_axis(self, quantity: str) -> str:
        """The label of an axis whose `quantity` is measured in failures per unit of time."""
        return f"{quantity} (per {self.label(self._one)})"

    @staticmethod
    def label(text: object) -> str:
        """Any text as a plot label: never math, and never hidden from a legend."""
        return re.sub("^_", " _", " ".join(str(text).split())).replace("$", r"\$")


def describe(source: FailureData, analysed: FailureData | None = None) -> None:
    """Say what a reader's own data are, how their file was read, and which part is analysed.

    Args:
        source: The data as they were loaded.
        analysed: The one system of a fleet that the page takes, if it does not take them all.
    """
    data = source if analysed is None else analysed
    words = Words(data)
    count = f"{data.n:,} failure{'s' * (data.n != 1)}"
    held = f" of {len(data):,} systems" if isinstance(data, Fleet) else ""
    stopped = {
        "failure": "Observation is taken to have stopped at the last failure (failure truncation).",
        "time": "Observation is taken to have stopped at a set time (time truncation).",
        "mixed": "Some systems are taken to have stopped at a failure, and some at a set time.",
    }
    sentences = [
        f"**The data of this run** are {words.name}: {count}{held}, "
        f"up to an age of {data.end:,.6g} {words.unit}.",
        "They are counts by interval."
        if isinstance(data, GroupedCounts)
        else stopped[data.truncation],
        "" if data.watched_throughout else "There is late entry, or a gap in the observation.",
    ]
    if isinstance(source, Fleet) and len(source) > 1 and not isinstance(data, Fleet):
        sentences.append(
            f"**This is only one of the {len(source):,} systems**, and the fleet may behave "
            "otherwise. The parameter `system` chooses another, and `plpnb report` covers "
            "them all."
        )
    say(
        " ".join([*sentences, "The worked examples keep their own data."]),
        " ".join(map(escape_markdown, source.notes)),
        *(f"**Warning:** {escape_markdown(warning)}" for warning in source.warnings),
    )
