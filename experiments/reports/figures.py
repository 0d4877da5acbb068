"""What all figures share. None of them needs a display."""

import textwrap
from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

BLUE = "#1f6fb2"
ORANGE = "#d9661f"
GREY = "#555b63"
_LEVEL_COLOURS = (BLUE, ORANGE, "#1a8a6a", "#a0459b", "#b8900a", "#56b4e9", "#7a4a21", "black")
ONE_COLUMN_IN = 89 / 25.4
TWO_COLUMNS_IN = 180 / 25.4
"""The usual widths of a journal's figures."""
SYNTHETIC = "SYNTHETIC DATA"
PLAIN_NUMBERS = FuncFormatter(lambda value, _: f"{value:g}")


class Drawn(NamedTuple):
    """A figure and the table behind it. Without a `table`, the values are read from what was drawn."""

    figure: Figure
    table: pd.DataFrame | None = None


def new_figure(height_in: float, *, synthetic: bool, width_in: float = 9.0) -> Figure:
    """A figure made from synthetic data says so in the picture itself, which may be pasted anywhere."""
    figure = Figure(figsize=(width_in, height_in), layout="constrained")
    if synthetic:
        figure.suptitle(SYNTHETIC, x=0.99, ha="right", fontsize=9, color=ORANGE, fontweight="bold")
    return figure


def plain(text: str) -> str:
    """Users' text for a figure, where a dollar sign would start a formula."""
    return text.replace("$", r"\$")


def short(text: str, length: int = 24) -> str:
    """Users' text on one line, cut to a length."""
    text = " ".join(text.split())
    return plain(text if len(text) <= length else f"{text[: length - 1]}…")


def wrapped(text: str) -> str:
    """An axis label, broken into lines that fit the height of a small panel."""
    return plain(textwrap.fill(text, 26))


def level_colour(number: int) -> str:
    return _LEVEL_COLOURS[number % len(_LEVEL_COLOURS)]


def tidy(axes: Axes) -> Axes:
    """Remove the frame above and to the right."""
    axes.spines[["top", "right"]].set_visible(False)
    return axes
