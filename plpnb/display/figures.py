"""Making and showing figures, each with a caption and alt text."""

import base64
import io
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import matplotlib as mpl
import numpy as np
from IPython.display import display
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from plpnb.display.style import SETTINGS
from plpnb.display.text import say
from plpnb.errors import InputError
from plpnb.results import format_value

Value = TypeVar("Value")

_WIDTH_INCHES = 7.0
_DOTS_PER_INCH = 150


def figure(rows: int = 1, columns: int = 1, *, height: float = 3.3, **options: Any) -> tuple:
    """A figure as wide as the page, and its axes.

    Args:
        rows, columns: Of the grid of axes.
        height: In inches.
        options: For `Figure.subplots`.
    """
    mpl.rcParams.update(SETTINGS)
    fig = Figure(figsize=(_WIDTH_INCHES, height), dpi=_DOTS_PER_INCH, layout="constrained")
    return fig, fig.subplots(rows, columns, **options)


def _png(fig: Figure) -> str:
    # Drawn directly, since savefig would draw it twice.
    canvas, out = FigureCanvasAgg(fig), io.BytesIO()
    fig.set_facecolor("white")
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    # A palette makes the file a third of the size.
    image.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(out, "PNG")
    return base64.b64encode(out.getvalue()).decode()


def _require_labels(fig: Figure) -> None:
    if not any(ax.axison for ax in fig.axes):
        return  # a diagram
    for side, shared in [("x", fig.get_supxlabel()), ("y", fig.get_supylabel())]:
        if not shared and not any(getattr(ax, f"get_{side}label")() for ax in fig.axes):
            raise InputError(f"the figure's {side} axis has no label")


def _publish(png: str, caption: str, alt: str, **extra: object) -> None:
    # nbval compares the caption. It skips images and metadata, which vary with the platform.
    display(
        {"image/png": png, "text/plain": "<Figure>"},
        metadata={"image/png": {"width": 700}, "plpnb": {"alt": " ".join(alt.split()), **extra}},
        raw=True,
    )
    say(caption)


def show(fig: Figure, caption: str, alt: str) -> None:
    """Show a figure. It must be its cell's only output, for the book to number it.

    Args:
        fig: From `figure`. Its axes need labels, unless all are switched off, as in a diagram.
        caption: One paragraph of Markdown that says what to notice.
        alt: Plain words for a reader who cannot see the figure.
    """
    _require_labels(fig)
    _publish(_png(fig), caption, alt)


def slider(
    draw: Callable[[Value], Figure],
    values: Sequence[Value],
    *,
    label: str,
    start: int = 0,
    caption: str,
    alt: str,
) -> None:
    """Show a figure that the site's reader can move through `values`, with no server.

    JupyterLab and the PDF show the still at ``values[start]``, so `draw` should write its
    value into the figure, and keep the axis limits fixed. `label` is plain text.
    `caption` and `alt` are as for `show`.
    """
    frames = []
    for value in values:
        fig = draw(value)
        _require_labels(fig)
        frames.append(_png(fig))
    ticks = [f"{value:g}" if isinstance(value, float) else format_value(value) for value in values]
    moving = {"label": label, "ticks": ticks, "frames": frames, "start": start}
    _publish(frames[start], caption, alt, slider=moving)
