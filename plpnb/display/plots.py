"""Plots that several chapters draw."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray

from plpnb.classical import mean_cumulative_function
from plpnb.data.records import FailureData, Fleet, GroupedCounts
from plpnb.display.style import ESTIMATE, OBSERVED, POINTS, TRUTH
from plpnb.display.text import Words


def thin(size: int, most: int = 400) -> NDArray[np.intp]:
    """Up to `most` of `size` indices, which keep a series' ends and shape on linear or log axes."""
    if size <= most:
        return np.arange(size)
    spread = [np.linspace(1, size, most // 2), np.geomspace(1, size, most // 2)]
    return np.unique(np.concatenate(spread).round().astype(np.intp)) - 1


def draw_counts(ax: Axes, data: FailureData, label: str = "Observed", **look: Any) -> None:
    """Draw the cumulative failures, per system for a fleet, and label the axes.

    Args:
        ax: Where to draw.
        data: A log, a fleet or counts.
        label, look: The entry in the legend, and any options for the line.
    """
    counts = mean_cumulative_function(data)
    kept = thin(counts.times.size, 2000)
    times, values = counts.times[kept], counts.values[kept]
    if isinstance(data, GroupedCounts):
        ax.plot(times, values, label=label, **(POINTS | look))
    else:
        x, y = np.r_[0, times, data.end], np.r_[0, values, counts(data.end)]
        ax.step(x, y, where="post", label=label, **(OBSERVED | look))
    ax.set_xlabel(Words(data).axis("Time"))
    ax.set_ylabel("Mean failures per system" if isinstance(data, Fleet) else "Cumulative failures")


def draw_coverage(ax: Axes, lows: ArrayLike, highs: ArrayLike, truth: float) -> None:
    """Draw simulated intervals side by side across the true value, crossing out the misses.

    Args:
        ax: Where to draw.
        lows, highs: The intervals' ends.
        truth: The value that they should cover.
    """
    low, high = np.asarray(lows), np.asarray(highs)
    number = np.arange(1, low.size + 1)
    hit = (low <= truth) & (truth <= high)
    ax.vlines(number[hit], low[hit], high[hit], ESTIMATE["color"], lw=1.2, label="Covers")
    ax.vlines(number[~hit], low[~hit], high[~hit], "black", lw=2.4)
    ax.plot(number[~hit], (low + high)[~hit] / 2, "kx", markersize=8, label="Misses")
    ax.axhline(truth, label="Truth", **TRUTH)
    ax.set_xlabel("Simulated data set")
    ax.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
