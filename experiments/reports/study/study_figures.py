"""Figures over sessions, trials and triggers."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from acquisition.streams import Floats
from experiments.events.lane_trials import FASTEST_S, reaction_times
from experiments.measures.alert_effect import AlertCase, effect_curve, given_alerts, mean_over_subjects
from experiments.measures.definitions.alert_responses import COURSE_S
from experiments.measures.gather import MeasuredSessions
from experiments.measures.registry import all_columns
from experiments.measures.signals.spectrogram import FREQUENCIES_HZ
from experiments.measures.time_course import TimeCourse, time_course
from experiments.reports.figures import (
    BLUE,
    GREY,
    ORANGE,
    PLAIN_NUMBERS,
    level_colour,
    new_figure,
    plain,
    short,
    tidy,
    wrapped,
)
from experiments.reports.text_tables import heading
from experiments.stats.intervals import Estimate

_LONGEST_MIN = 24 * 60
_STUB_MIN = 1 / 3
"""The few seconds that spill past a drive's last whole minute would look like a recovery."""
_MOST_NAMES = 80
_ON_LOG_SCALE = "reaction_median_s"
_REACTION_TICKS_S = (0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10, 20, 50, 100)


def sessions_figure(minutes: pd.DataFrame, *, synthetic: bool) -> tuple[Figure, pd.DataFrame] | None:
    """A row a session and a column a minute, coloured by the measure that most sessions have."""
    driven_min = minutes["driven_min"]
    minutes = minutes[(minutes["minute"] < _LONGEST_MIN) & ~((driven_min > 0) & (driven_min < _STUB_MIN))]
    choices = ("reaction_median_s", "lane_sd_m", "alpha_db", "pvt_speed_per_s")
    column = max(choices, key=lambda name: minutes.dropna(subset=name)["session"].nunique())
    if (known := minutes.dropna(subset=column)).empty:
        return None
    grid = known.pivot_table(column, "session", "minute", sort=False).reindex(columns=range(known["minute"].max() + 1))
    figure = new_figure(max(2.4, 1.1 + 0.125 * min(len(grid), _MOST_NAMES)), synthetic=synthetic)
    axes, (low, high) = figure.subplots(), np.percentile(known[column], [2, 98])
    norm = LogNorm(low, high) if low > 0 and high > 4 * low and not column.endswith("_db") else None
    image = axes.pcolormesh(grid.to_numpy(float), cmap="viridis", norm=norm)
    image.set_clim(low, high)
    names = [plain(str(name)[-32:]) for name in grid.index] if len(grid) <= _MOST_NAMES else []
    axes.set_yticks(np.arange(len(names)) + 0.5, names, fontsize=7)
    axes.invert_yaxis()
    axes.set_xlabel("Minutes")
    bar = figure.colorbar(image, label=heading(column), extend="both", pad=0.01, aspect=max(20, len(grid) // 2))
    if norm:
        bar.set_ticks(LogLocator(subs=(1, 2, 5)))
        bar.formatter = PLAIN_NUMBERS
        bar.ax.yaxis.set_minor_formatter(NullFormatter())
    return figure, known[["subject", "session", "condition", "minute", column, "synthetic"]]


def course_figure(
    minutes: pd.DataFrame, levels: Sequence[str] = (), *, synthetic: bool
) -> tuple[Figure, pd.DataFrame] | None:
    """Each subject's course, and their mean with its interval where three or more are left.

    With `levels`, the minutes have a column `level`, and each has its colour.
    """
    minutes = minutes[minutes["minute"] < _LONGEST_MIN].copy()
    # On a log scale, or one minute of sleep would decide the mean of all subjects.
    minutes[_ON_LOG_SCALE] = np.log(minutes[_ON_LOG_SCALE].where(minutes[_ON_LOG_SCALE] > 0))
    parts = {level: minutes[minutes["level"] == level] for level in levels} or {"": minutes}
    plotted = [name for name, column in all_columns().items() if column.plotted and name in minutes]
    courses = {
        name: {level: time_course(own, name) for level, own in parts.items() if own[name].notna().any()}
        for name in plotted
    }
    courses = {name: own for name, own in courses.items() if any(len(c.subjects.columns) > 1 for c in own.values())}
    if not courses:
        return None
    rows, tables, keys = math.ceil(len(courses) / 2), [], {}
    figure = new_figure(0.5 + 2.3 * rows, synthetic=synthetic)
    for number, (name, own) in enumerate(courses.items(), 1):
        axes = tidy(figure.add_subplot(rows, min(2, len(courses)), number))
        for level, course in own.items():
            colour = level_colour(levels.index(level)) if levels else "black"
            middles = course.subjects.columns.to_numpy(float)
            axes.plot(middles, course.subjects.to_numpy(float).T, color=colour, alpha=0.25, linewidth=0.5)
            _band(axes, middles, course.mean, colour, "" if name == _ON_LOG_SCALE else name)
            keys[level] = Line2D([], [], color=colour, label=short(level))
            tables.append(_course_table(name, level, course))
        if name == _ON_LOG_SCALE:
            limits = axes.get_ylim()
            ticks_s = [tick for tick in _REACTION_TICKS_S if limits[0] <= math.log(tick) <= limits[1]]
            ticks_s = ticks_s if len(ticks_s) > 1 else np.exp(np.linspace(*limits, 5)[1:-1]).round(3).tolist()
            axes.set_yticks(np.log(ticks_s), [f"{tick:g}" for tick in ticks_s])
        driven = all(course.driven for course in own.values())
        axes.set(xlabel="Minutes driven" if driven else "Minutes", ylabel=wrapped(heading(name)))
    if levels:
        figure.legend(handles=list(keys.values()), frameon=False, loc="outside lower center", ncols=min(5, len(keys)))
    return figure, pd.concat(tables, ignore_index=True)


def _course_table(name: str, level: str, course: TimeCourse) -> pd.DataFrame:
    low, high = course.mean.possible_interval("" if name == _ON_LOG_SCALE else name)
    means = pd.DataFrame({"middle": course.subjects.columns, "mean": course.mean.value, "low": low, "high": high})
    table = course.subjects.reset_index().melt("subject", var_name="middle").dropna(subset="value")
    table = table.astype({"middle": float}).merge(means, on="middle").rename(columns={"middle": "minute"})
    if name == _ON_LOG_SCALE:
        table[["value", "mean", "low", "high"]] = np.exp(table[["value", "mean", "low", "high"]])
    return table.assign(measure=name, level=level)[["measure", "level", *table.columns]]


def reactions_figure(study: MeasuredSessions) -> Figure | None:
    sessions = [times[times > 0] for times in (reaction_times(s.trials) for s in study.sessions.values())]
    if not len(pooled := np.concatenate(sessions)):
        return None
    figure = new_figure(3.0, synthetic=study.synthetic)
    counts, tail = map(tidy, figure.subplots(1, 2))
    edges = np.geomspace(min(pooled.min(), FASTEST_S / 2), max(pooled.max(), 10), 50)
    counts.hist(pooled, edges.tolist(), color=BLUE)
    counts.axvline(FASTEST_S, color=ORANGE, linewidth=0.8, label=f"{FASTEST_S} s")
    counts.legend(frameon=False, fontsize=8)
    counts.set(xscale="log", xlabel="Reaction time (s)", ylabel="Trials")
    for times in sessions if len(sessions) > 1 else []:
        tail.plot(*_slower(times), color=GREY, alpha=0.3, linewidth=0.6)
    tail.plot(*_slower(pooled), color=BLUE, linewidth=2, label="All trials")
    tail.set(xscale="log", yscale="log", xlabel="Reaction time (s)", ylabel="Trials this slow or slower (%)")
    tail.set(xlim=(FASTEST_S, edges[-1]), ylim=(0.1, 120))
    for axis in (counts.xaxis, tail.xaxis, tail.yaxis):
        axis.set(major_formatter=PLAIN_NUMBERS, minor_formatter=NullFormatter())
    return figure


def alert_figure(cases: Sequence[AlertCase], *, synthetic: bool) -> Figure | None:
    """For triggers of one kind: the driving error around them, and the effect on it and on the spectrum."""
    errors = np.array([case.response.error_m for case in cases])
    spectrum = effect_curve(cases, np.array([case.response.change_db for case in cases]))
    driven, recorded = bool(np.isfinite(errors).any()), bool(np.isfinite(spectrum.value).any())
    if not driven and not recorded:
        return None
    figure = new_figure(3.1, synthetic=synthetic)
    panels = [tidy(axes) for axes in figure.subplots(1, 2 * driven + recorded, squeeze=False)[0]]
    if driven:
        real = given_alerts(cases)[:, 0]
        for label, rows, colour in (("Real", real, ORANGE), ("Withheld", ~real, BLUE)):
            panels[0].plot(COURSE_S, mean_over_subjects(cases, errors, np.flatnonzero(rows)), color=colour, label=label)
        panels[0].set(ylabel=heading("driving_error_m"), ylim=(0, None))
        panels[0].legend(frameon=False, fontsize=8, ncols=2, loc="lower left", bbox_to_anchor=(0, 1), borderpad=0)
        _band(panels[1], COURSE_S, effect_curve(cases, errors))
        panels[1].set_ylabel("Error, real − withheld (m)")
        for axes in panels[:2]:
            axes.axvline(0, color=GREY, linewidth=0.6)
            axes.set_xlabel("Seconds from the trigger")
    if recorded:
        _band(panels[-1], FREQUENCIES_HZ, spectrum)
        panels[-1].set(xlabel="Frequency (Hz)", ylabel="Change, real − withheld (dB)")
    for axes in panels[driven:]:
        axes.axhline(0, color=GREY, linewidth=0.6)
    return figure


def _slower(times: Floats) -> tuple[Floats, Floats]:
    return np.sort(times), 100 * (1 - np.arange(len(times), dtype=float) / max(1, len(times)))


def _band(axes: Axes, x: Floats, estimate: Estimate, colour: str = "black", measure: str = "") -> None:
    low, high = estimate.possible_interval(measure)
    axes.fill_between(x, low, high, color=colour, alpha=0.13, linewidth=0, label="95% interval")
    axes.plot(x, estimate.value, color=colour, linewidth=1.4, label="Mean")
