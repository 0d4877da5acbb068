"""Figures of a comparison, each with the table behind it."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from acquisition.streams import Floats
from experiments.measures.comparing.contrasts import Comparison, level_means
from experiments.reports.figures import GREY, TWO_COLUMNS_IN, Drawn, level_colour, new_figure, short, tidy, wrapped
from experiments.reports.text_tables import heading

_PANELS_ACROSS = 3
_MOST_LEVELS_IN_A_SMALL_PANEL = 4
_MOST_UPRIGHT_LETTERS = 26
"""The levels' names are slanted if together they are longer than a small panel is wide."""
_EFFECT_SIZES = {"dz": "Cohen’s dz", "g": "Hedges’ g"}


def forest_figure(comparison: Comparison, *, synthetic: bool) -> Drawn | None:
    """Every tested difference and its interval, scaled as its effect size is, so that all fit one axis."""
    table = comparison.contrasts.dropna(subset="p_value")
    if table.empty:
        return None
    sd = (table["difference"] / table["effect_size"]).where(table["effect_size"] != 0)
    table = table.assign(scaled_low=table["low"] / sd, scaled_high=table["high"] / sd)
    measures = list(dict.fromkeys(table["measure"]))
    pairings = comparison.pairings
    height_in = 1.1 + 0.15 * len(pairings) + len(measures) * min(0.6, 0.1 + 0.08 * len(pairings))
    figure = new_figure(height_in, synthetic=synthetic, width_in=TWO_COLUMNS_IN)
    axes = tidy(figure.subplots())
    legend = []
    for number, pairing in enumerate(pairings):
        colour = level_colour(number + 1)
        offset = 0.7 * ((number + 0.5) / len(pairings) - 0.5)  # the pairs lie side by side in a measure's row
        _draw_intervals(axes, pairing.rows_of(table), measures, offset, colour)
        legend.append(Line2D([], [], color=colour, label=f"{short(pairing.level)} − {short(pairing.reference)}"))
    legend.append(Line2D([], [], color=GREY, marker="o", markersize=4, linestyle="", label="Filled: Holm’s p ≤ 0.05"))
    axes.axvline(0, color=GREY, linewidth=0.6)
    axes.set_yticks(range(len(measures)), [short(heading(name), 70) for name in measures])
    sizes = " or ".join(_EFFECT_SIZES[kind] for kind in table["effect_size_kind"].unique())
    axes.set(ylim=(len(measures) - 0.4, -0.6), xlabel=f"Difference and its 95% interval, in SD ({sizes})")
    figure.legend(handles=legend, frameon=False, loc="outside lower center", ncols=min(3, len(legend)))
    return Drawn(figure, table)


def subjects_figure(comparison: Comparison, measures: Sequence[str], *, synthetic: bool) -> Drawn:
    """A panel for each measure: every subject at every level, and the level's mean with its interval."""
    levels = list(comparison.levels)
    values = comparison.values[list(measures)]
    small_panels = len(levels) <= _MOST_LEVELS_IN_A_SMALL_PANEL
    across = min(len(measures), _PANELS_ACROSS) if small_panels else 1
    down = math.ceil(len(measures) / across)
    width_in = TWO_COLUMNS_IN / 2 if small_panels and len(measures) == 1 else TWO_COLUMNS_IN
    figure = new_figure(0.3 + 1.9 * down, synthetic=synthetic, width_in=width_in)
    means = pd.DataFrame(level_means(values, levels, of_changes=bool(comparison.change_from)))
    for number, name in enumerate(measures, 1):
        axes = tidy(figure.add_subplot(down, across, number))
        _draw_levels(axes, values[name].unstack("level").reindex(columns=levels), means[means["measure"] == name])
        axes.set_ylabel(wrapped(f"Change: {heading(name)}" if comparison.change_from else heading(name)))
    long = values.reset_index().melt(["level", "subject"], var_name="measure").dropna(subset="value")
    return Drawn(figure, long.merge(means, on=["measure", "level"]))


def _draw_intervals(axes: Axes, contrasts: pd.DataFrame, measures: list[str], offset: float, colour: str) -> None:
    heights = np.array([measures.index(name) for name in contrasts["measure"]]) + offset
    axes.hlines(heights, contrasts["scaled_low"], contrasts["scaled_high"], color=colour, linewidth=1)
    fills = [colour if found else "white" for found in contrasts["found"]]
    axes.scatter(contrasts["effect_size"], heights, 18, facecolors=fills, edgecolors=colour, linewidths=0.9, zorder=3)


def _draw_levels(axes: Axes, subjects: pd.DataFrame, means: pd.DataFrame) -> None:
    levels = list(subjects.columns)
    values = subjects.to_numpy(float)
    places = np.arange(len(levels)) + np.linspace(-0.1, 0.04, len(values))[:, None]
    axes.plot(_as_one_line(places), _as_one_line(values), ".-", color=GREY, alpha=0.4, linewidth=0.5, markersize=3)
    for level, mean, low, high in means[["level", "mean", "low", "high"]].to_numpy():
        number = levels.index(level)
        x = [number + 0.18] * 3
        axes.plot(x, [low, mean, high], "o-", markevery=[1], color=level_colour(number), markersize=4, linewidth=1.4)
    names = [short(level, 18) for level in levels]
    if len(levels) * max(map(len, names)) > _MOST_UPRIGHT_LETTERS:
        axes.set_xticks(range(len(levels)), names, rotation=30, ha="right")
    else:
        axes.set_xticks(range(len(levels)), names)
    axes.set_xlim(-0.4, len(levels) - 0.5)


def _as_one_line(rows: Floats) -> Floats:
    """The rows with NaN between them. One line with breaks draws much faster than a line a subject."""
    return np.column_stack([rows, np.full(len(rows), np.nan)]).ravel()
