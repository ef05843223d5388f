"""The bundled arrays, and the reading of a user's own table of genes by arrays."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from plpnb.data import BUNDLED
from plpnb.errors import InputError, require_choice
from plpnb.reading.table import numerals
from plpnb.reading.table.text import Table, label, read_table, shown
from plpnb.results import Result
from plpnb.vectors import Floats

# No scanner or sequencer counts to 2**64, so larger values cannot be logarithms.
LARGEST_LOG2 = 64
_BASES = {"log2": 2, "ln": np.e, "log10": 10}
_SURELY_LOGGED = 25
_SKIP = "skip"
_UNITS = {"", "unit", "units"}
_FOOTERS = {"total", "totals", "grand total", "sum", "mean", "average", "median"}
_NAMES_GENES = re.compile(r"((gene|probe( ?set)?|entrez|id( ref)?|name|symbol|row) ?)+")
# Where a heading may hold its group: at the start, before the replicate's mark, or at the end.
_GROUP_IN_HEADING = [
    r"([^\W_]+).*",
    r"(.*?)[\W_]*\d*",
    r"(.*)[\W_][^\W_]+",
    r"(?:.*[\W_])?([^\W\d_]+)",
]


@dataclass(frozen=True, eq=False, repr=False)
class Arrays(Result):
    """An experiment with two groups of arrays.

    Attributes:
        log2_values: Genes by arrays, with NaN where a value is missing.
        groups: A label for each array.
        scale: The scale of the values in the file.
        notes: Sentences on everything that was assumed or set aside in reading it.
    """

    log2_values: pd.DataFrame
    groups: tuple[str, ...]
    name: str
    scale: str = "log2"
    notes: tuple[str, ...] = ()

    def summary(self) -> Mapping[str, object]:
        rows = {"name": self.name, "genes": len(self.log2_values), "groups": ", ".join(self.groups)}
        rows |= {"scale of the file": self.scale}
        return rows | {f"note {number}": note for number, note in enumerate(self.notes, 1)}


class ProbeSet(NamedTuple):
    """Raw perfect-match and mismatch intensities, probes by arrays."""

    pm: pd.DataFrame
    mm: pd.DataFrame


def leukaemia() -> Arrays:
    """RMA values of five B-lineage and five T-lineage leukaemias (Chiaretti et al. 2004).

    >>> leukaemia().log2_values.shape
    (12625, 10)
    """
    values = pd.read_csv(BUNDLED / "all_b_vs_t.csv.gz", index_col=0)
    return Arrays(values, tuple(name[0] for name in values), "the leukaemia arrays")


def spike_in() -> ProbeSet:
    """The 20 probe pairs of AFFX-BioB-5_at on 12 arrays, each named by its concentration in pM.

    They are ``SpikeIn`` of the Bioconductor package affy.

    >>> pm, mm = spike_in()
    >>> pm.shape, float(pm.columns[-1])
    ((20, 12), 150.0)
    """
    wide = pd.read_csv(BUNDLED / "spikein_biob5_probes.csv.gz").pivot(index="probe", columns="pM")
    return ProbeSet(wide["pm"], wide["mm"])


def two_labels(groups: Iterable[object], arrays: int) -> tuple[tuple, NDArray[np.bool_]]:
    """The two labels in order of appearance, and which arrays carry the second."""
    if isinstance(groups, str) or not isinstance(groups, Iterable):
        raise InputError(f"groups must list a label for each array, not {groups!r}")
    codes, labels = pd.factorize(pd.Series(list(groups), dtype=object))
    if codes.size != arrays:
        raise InputError(
            f"groups has {codes.size} labels for {arrays} arrays. Give one label for each array, "
            "with genes in rows and arrays in columns"
        )
    if (codes < 0).any():
        raise InputError(f"array {codes.argmin() + 1} has no label in groups")
    if len(labels) != 2:
        named = ", ".join(map(repr, labels[:6]))
        raise InputError(f"groups must have exactly two labels, not {len(labels)}: {named}")
    for name, size in zip(labels, np.bincount(codes), strict=True):
        if size < 2:
            raise InputError(
                f"too few replicates: group {name!r} has 1 array, and a variance needs 2"
            )
    return tuple(labels), codes == 1


def _without_units(table: Table) -> Table:
    """The table less a row of units under its header, which would otherwise pass for a gene."""
    cells = [cell for column in table.columns for cell in column[:1]]
    if not cells or label(cells[0]) not in _UNITS or any(map(numerals.is_number, cells)):
        return table
    table.notes.append(f"Row {table.rows[0]} has no gene and no numbers, and was skipped.")
    return replace(table, columns=[column[1:] for column in table.columns], rows=table.rows[1:])


def _array_columns(table: Table, labels: int) -> list[int]:
    """The columns of measurements, as against those that name or describe the genes."""

    def measures(at: int) -> bool:
        cells = [cell for cell in table.columns[at] if cell.lower() not in numerals.MISSING][:200]
        described = _NAMES_GENES.fullmatch(label(table.header[at]))
        return not described and 2 * sum(map(numerals.is_number, cells)) >= len(cells)

    columns = list(filter(measures, range(len(table.header))))
    numbered = columns[:1] == [0] and all(map(str.isdecimal, table.columns[0]))
    if numbered and (not table.header[0] or labels == len(columns) - 1):
        columns = columns[1:]
    if len(columns) < 4:
        raise table.error(
            f"too few replicates: two groups need 4 columns of numbers, not {len(columns)}. Put "
            "genes in rows and arrays in columns"
        )
    corner = label(table.header[0])
    headings = [
        table.header[at] for at in columns if table.header[at].lower() not in numerals.MISSING
    ]
    if all(map(numerals.is_number, headings)) and corner and not _NAMES_GENES.fullmatch(corner):
        raise table.error("the first row holds numbers; add a header such as gene,a1,a2,b1,b2")
    return columns


def _gene_names(table: Table, text: list[int]) -> pd.Index:
    genes = pd.Index(map(str, table.columns[text[0]]) if text else [f"row {n}" for n in table.rows])
    if label(genes[-1]) in _FOOTERS:
        raise table.error(f"{shown(genes[-1])} is not a gene; delete the row", len(table) - 1)
    if genes.has_duplicates:
        table.notes.append(
            f"Names repeat, such as {shown(genes[genes.duplicated()][0])}; each row was kept."
        )
    return genes


def _groups_in(table: Table, headings: list[str]) -> list[str]:
    readings: dict[tuple, list[str]] = {}
    for pattern in _GROUP_IN_HEADING:
        found = [re.fullmatch(pattern, heading, re.DOTALL) for heading in headings]
        names = [match[1] if match else "" for match in found]
        codes, distinct = pd.factorize(pd.Series(names).str.casefold())
        if all(names) and len(distinct) == 2:
            first = [names[list(codes).index(code)] for code in codes]
            readings.setdefault(tuple(codes), first)
    if len(readings) != 1:
        raise table.error(
            f"the headings {', '.join(map(shown, headings[:12]))} do not show which two groups the "
            f"{len(headings)} arrays form. Give groups, a label for each array, such as a,a,b,b"
        )
    (names,) = readings.values()
    table.notes.append(f"The groups were taken from the headings: {', '.join(names)}.")
    return names


def _numbers(table: Table, columns: list[int]) -> Floats:
    # One decimal mark serves the whole table, so any cell may settle it.
    cells = list(chain.from_iterable(table.columns[at] for at in columns))
    table = replace(table, point=table.point or numerals.evident_point(cells))
    return np.transpose([table.numbers(at, blanks=True) for at in columns])


def _to_log2(table: Table, values: Floats, scale: str | None) -> tuple[Floats, str]:
    largest = np.fmax.reduce(np.abs(values), axis=None, initial=0)
    if scale is None:
        # A few stray large values among logarithms must not make the whole table raw.
        bright = np.mean(values > _SURELY_LOGGED) >= 0.01
        if largest > _SURELY_LOGGED and not (bright and largest > LARGEST_LOG2):
            raise table.error(
                f"values up to {largest:g} may or may not be logarithms; give scale as log2 or raw"
            )
        scale = "log2" if largest <= _SURELY_LOGGED else "raw"
        taken = (
            "log2 values already" if scale == "log2" else "raw intensities, and log2 was applied"
        )
        table.notes.append(
            f"No scale was given. The largest value is {largest:g}, so these were taken to be "
            f"{taken}. If that is wrong, give scale as log2, ln, log10 or raw."
        )
    if require_choice("scale", scale, [*_BASES, "raw"]) != "raw":
        if largest * np.log2(_BASES[scale]) > LARGEST_LOG2:
            raise table.error(f"{largest:g} is too large for a {scale} value; give scale as raw")
        return values * np.log2(_BASES[scale]), scale
    if count := int((values <= 0).sum()):
        table.notes.append(
            f"Values of zero or less have no logarithm, and count as missing: {count:,}."
        )
    return np.log2(np.where(values > 0, values, np.nan)), scale


def read_arrays(
    path: str | Path,
    groups: Iterable[object] | None = None,
    *,
    scale: str | None = None,
    **options: Any,
) -> Arrays:
    """Read a table with a header, a row for each gene and a column for each array.

    The first column of text names the genes. Blank and NA cells are missing values. Whatever is
    assumed is recorded in the result's ``notes``.

    Args:
        path: The file.
        groups: A label for each array, or ``"skip"`` to leave it out. By default the headings
            must show two groups, as ``ctrl_1, ctrl_2, drug_1, drug_2`` do.
        scale: ``"log2"``, ``"ln"``, ``"log10"`` or ``"raw"``. By default it is judged from the
            size of the values, with a note, and must be given if they leave doubt.
        options: ``sheet``, ``encoding``, ``delimiter`` or ``decimal``, as for `read_failures`.

    >>> read_arrays(BUNDLED / "all_b_vs_t.csv.gz", scale="log2").notes
    ('The groups were taken from the headings: B, B, B, B, B, T, T, T, T, T.',)
    """
    for option in options:
        require_choice("option", option, ["sheet", "encoding", "delimiter", "decimal"])
    if isinstance(groups, str):
        raise InputError(f"groups must list a label for each array, not {groups!r}")
    names = None if groups is None else [str(name) for name in groups]
    table = read_table(
        path, expect=lambda cell: bool(_NAMES_GENES.fullmatch(label(cell))), **options
    )
    table = _without_units(table)
    if not len(table):
        raise table.error("there is a header but no genes; add a row for each gene")
    columns = _array_columns(table, len(names or ()))
    text = [at for at in range(len(table.header)) if at not in columns]
    if text[1:]:
        table.notes.append(f"Not read as arrays: {', '.join(map(table.name, text[1:]))}.")
    names = names or _groups_in(table, [table.header[at] for at in columns])
    if len(names) != len(columns):
        raise table.error(
            f"groups has {len(names)} labels for {len(columns)} arrays, from "
            f"{table.name(columns[0])} to {table.name(columns[-1])}. Give one for each, "
            f"with {_SKIP!r} to leave one out"
        )
    columns = [at for at, name in zip(columns, names, strict=True) if name != _SKIP]
    names = [name for name in names if name != _SKIP]
    try:
        two_labels(names, len(columns))
    except InputError as error:
        raise table.error(str(error)) from None
    genes = _gene_names(table, text)
    values, scale = _to_log2(table, _numbers(table, columns), scale)
    if (empty := np.isnan(values).all(axis=0)).any():
        raise table.error(
            f"{table.name(columns[empty.argmax()])} has no values; label it {_SKIP!r}"
        )
    frame = pd.DataFrame(values, genes, [table.header[at] for at in columns])
    return Arrays(frame, tuple(names), Path(table.source).name, scale, tuple(table.notes))
