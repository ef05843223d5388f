"""Fit the Power Law Process to a file of failures, and say what it shows."""

import argparse
import json
import sys
import textwrap
from typing import TYPE_CHECKING, Any, TextIO

from plpnb.cli._reading import add_reading_options, reading_options
from plpnb.errors import InputError, require_level
from plpnb.results import HypothesisTest, Interval, format_value

if TYPE_CHECKING:
    from plpnb.classical import Fit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="your data, a bundled set's name, or - for standard input"
    )
    parser.add_argument("--level", type=float, default=0.95, help="of intervals (default: 0.95)")
    parser.add_argument("--system", metavar="NAME", help="fit only this system of a fleet")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_reading_options(parser)


def _truncation(values: dict[str, Any], is_grouped: bool, unit: str) -> str:
    end = f"{values['end']:,.10g}{unit}"
    if is_grouped:
        return f"Time truncated: failures were counted in fixed intervals, up to {end}."
    if values["systems"] > 1:
        how = {
            "time": "Time truncated: every system was watched beyond its last failure.",
            "failure": "Failure truncated: each system is assumed to have been watched only until "
            "its last failure. If not, give --end, or a closing row for each.",
            "mixed": "Mixed truncation: some systems were watched beyond their last failure, and "
            "the others are assumed to have stopped at it.",
        }
        return f"{how[values['truncation']]} The greatest age reached is {end}."
    if values["truncation"] == "time":
        return f"Time truncated: observation went on after the last failure, until {end}."
    return (
        f"Failure truncated: observation is assumed to have stopped at the last failure, at {end}. "
        "If it went on, give --end."
    )


def _trend(values: dict[str, Any], scales_differ: bool) -> str:
    interval = f"the {100 * values['level']:g}% interval for beta"
    interval += " with a scale for each system" * scales_differ
    return {
        "improving": f"Improving: {interval} lies below 1, so failures are becoming rarer.",
        "deteriorating": f"Deteriorating: {interval} lies above 1, so failures are becoming more "
        "frequent.",
        "unclear": f"No clear trend: {interval} includes 1, so the failure rate may be steady.",
    }[values["trend"]]


def _adequacy(test: HypothesisTest | None, values: dict[str, Any]) -> list[str]:
    from plpnb.classical.digest import describe_test

    if test is None:
        return ["There are too few data to test the model."]
    size = 1 - values["level"]
    if test.p_value < size:
        return []  # a rejection is among the warnings
    model = "The model, with a scale for each system," if values["systems"] > 1 else "The model"
    weak = " With so few failures the test can detect little." if values["n"] < 10 else ""
    return [f"{model} is not rejected at the {100 * size:g}% level ({describe_test(test)}).{weak}"]


def _estimates(values: dict[str, Any], unit: str, scales_differ: bool) -> str:
    def bounded(key: str, unit: str = "") -> str:
        high = values[f"{key}_upper"]
        ends = Interval(values[f"{key}_lower"], float("inf") if high is None else high)
        interval = f"{100 * values['level']:g}% interval {format_value(ends)}"
        return f"{format_value(values[key])}{unit}  ({interval})"

    rows = {"beta (shape)": bounded("beta")}
    if values["systems"] == 1:
        rows["beta, unbiased"] = format_value(values["beta_unbiased"])
    rows |= {
        "alpha (scale)": format_value(values["alpha"]) + unit * (values["alpha"] is not None),
        "lambda (Crow-AMSAA)": format_value(values["lambda"]),
        "MTBF at the end": bounded("mtbf", unit),
    }
    tables = {"With one scale for all systems:\n" * (values["systems"] > 1): rows}
    if values.get("beta_conditional") is not None:
        own = {"beta, conditional": bounded("beta_conditional")} if scales_differ else {}
        if values["beta_unbiased"] is not None:
            own["beta, unbiased"] = format_value(values["beta_unbiased"])
        tables["With a scale for each system:\n"] = own
    return "\n".join(
        heading + "\n".join(f"  {name:20} {text}" for name, text in table.items())
        for heading, table in tables.items()
        if table
    )


def _summary(result: "Fit", values: dict[str, Any], test: HypothesisTest | None) -> str:
    from plpnb.data.records import GroupedCounts

    data, scales_differ = result.data, result.scales_differ(values["level"])
    unit = f" {data.unit}".rstrip()
    systems = f" of {values['systems']:,} systems" if values["systems"] > 1 else ""
    opening = [
        f"{data.name}: {values['n']:,} failures{systems}.",
        *data.notes,
        _truncation(values, isinstance(data, GroupedCounts), unit),
    ]
    if not data.watched_throughout:
        opening.append(
            "Late entry or gaps: only the ages watched count. The intervals come from the "
            "profile likelihood, and the test of the model from a parametric bootstrap."
        )
    if data.warnings:
        opening.append("The file could be read another way: see the warnings on standard error.")
    of_fit = [warning for warning in values["warnings"] if warning not in data.warnings]
    closing = [_trend(values, scales_differ), *of_fit, *_adequacy(test, values)]
    if systems and not scales_differ:
        p = format_value(values["common_scale_p"], 2)
        closing.append(f"One scale for all systems is not rejected (p = {p}).")
    above, below = (
        "\n".join(textwrap.fill(line, 88, break_on_hyphens=False) for line in lines)
        for lines in (opening, closing)
    )
    return f"{above}\n\n{_estimates(values, unit, scales_differ)}\n\n{below}"


def _show(text: str, stream: TextIO) -> None:
    # Names may hold what the terminal would obey, or cannot encode.
    text = "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def run(arguments: argparse.Namespace) -> int:
    from plpnb import datasets
    from plpnb.classical import fit
    from plpnb.classical.digest import digest
    from plpnb.data.scant import TooFewFailures
    from plpnb.reading import read_failures

    require_level(arguments.level)
    options = reading_options(arguments)
    try:
        if arguments.file in datasets.NAMES:
            data = datasets.load(arguments.file, **options)
        else:
            data = read_failures(arguments.file, **options, notes=[])
    except TooFewFailures as refusal:
        raise TooFewFailures(refusal.data, refusal.place, arguments.level) from None
    try:
        if arguments.system is not None:
            data = datasets.one_system(data, arguments.system)
        if data.n < 2:
            raise TooFewFailures(data, level=arguments.level)
        result = fit(data)
        values, test = digest(result, arguments.level)
    except InputError as error:
        source = "standard input" if arguments.file == "-" else arguments.file
        raise InputError(f"{source}: {error}") from None
    if arguments.json:
        print(json.dumps(values, allow_nan=False), flush=True)
    else:
        _show(_summary(result, values, test), sys.stdout)
    # Unwrapped, so that the options in them can be copied.
    for line in *data.notes * arguments.json, *(f"plpnb: warning: {w}" for w in data.warnings):
        _show(line, sys.stderr)
    return 0
