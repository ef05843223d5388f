"""Rows gathered by label, and the questions that are asked within each group."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from plpnb.reading.table.packed import spellings
from plpnb.vectors import Floats

Flags = NDArray[np.bool_]
Places = NDArray[np.intp]


def folded(text: str) -> str:
    """A label as it is compared: case and spacing make no difference."""
    return " ".join(text.casefold().split())


class Groups:
    """Each row's group, numbered in order of appearance, and the groups' names."""

    def __init__(self, names: list[str], of: Places, merged: bool = False) -> None:
        self.names, self.of, self.merged = names, of, merged

    @classmethod
    def by_label(cls, cells: Sequence[str]) -> "Groups":
        written, places = spellings(cells)
        names = list(map(" ".join, map(str.split, written)))
        keys = list(map(str.casefold, names))
        if len(set(keys)) == len(keys):
            return cls(names, places)
        _, merged = spellings(keys)
        firsts = np.unique(merged, return_index=True)[1]
        return cls([names[at] for at in firsts], merged[places], merged=True)

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def sizes(self) -> Places:
        return np.bincount(self.of, minlength=len(self))

    @cached_property
    def order(self) -> Places:
        """The rows group by group, and within a group as in the file."""
        # NumPy sorts narrow integers by radix, in linear time.
        return self.of.astype(np.min_scalar_type(len(self))).argsort(kind="stable")

    @property
    def last(self) -> Places:
        """Each group's last row."""
        return self.order[self.sizes.cumsum() - 1]

    @property
    def in_blocks(self) -> bool:
        """Whether each group's rows stand together."""
        return bool((np.diff(self.of) >= 0).all())

    def tally(self, rows: Flags) -> Places:
        """How many of these rows each group has."""
        return np.bincount(self.of[rows], minlength=len(self))

    def greatest(self, values: NDArray) -> Floats:
        """Each group's greatest value, passing over NaN."""
        return np.fmax.reduceat(values[self.order], self.sizes.cumsum() - self.sizes)

    def least(self, values: NDArray) -> Floats:
        return -self.greatest(-values)

    def at_greatest(self, values: NDArray) -> Flags:
        """The rows that hold their group's greatest value."""
        return values == self.greatest(values)[self.of]

    def constant(self, values: NDArray) -> bool:
        """Whether no group has two different values, passing over NaN."""
        return not (self.least(values) < self.greatest(values)).any()

    def previous(self, values: Floats, order: Places | None = None) -> Floats:
        """For each row, the value of the one before it in its group, and NaN for the first.

        `order` lists the rows to consider, group by group; by default all, as in the file.
        """
        order = self.order if order is None else order
        before = np.full(len(values), np.nan)
        same = np.diff(self.of[order]) == 0
        before[order[1:]] = np.where(same, values[order[:-1]], np.nan)
        return before

    def steps(self, values: Floats, order: Places | None = None) -> Floats:
        """The differences within each group, the first taken from zero."""
        return values - np.nan_to_num(self.previous(values, order))

    def descents(self, values: Floats, among: Flags) -> Flags:
        """Of the rows `among`, those whose value is below the one before in their group."""
        return values < self.previous(values, self.order[among[self.order]])

    def cumulated(self, values: Floats) -> Floats:
        parts = np.split(values[self.order], self.sizes.cumsum()[:-1])
        sums = np.empty_like(values)
        sums[self.order] = np.concatenate([part.cumsum() for part in parts])
        return sums
