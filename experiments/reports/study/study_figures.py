"""Figures over sessions, trials and triggers."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from acquisition.streams import Floats
from experiments.events.lane_trials import FASTEST_S
from experiments.measures.alert_effect import AlertCase, effect_curve, given_alerts, mean_over_subjects
from experiments.measures.definitions.alert_responses import COURSE_S
from experiments.measures.derived.spectrogram import FREQUENCIES_HZ
from experiments.measures.registry import all_columns
from experiments.measures.tables import Tables
from experiments.measures.time_course import TimeCourse, time_course
from experiments.reports.figures import (
    BLUE,
    GREY,
    ORANGE,
    PLAIN_NUMBERS,
    Drawn,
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
"""Later minutes come from a table whose clock does not begin with the recording."""
_STUB_MIN = 1 / 3
"""The few seconds that spill past a drive's last whole minute would look like a recovery."""
_MOST_NAMES = 80
_OVERVIEW_COLUMNS = ("reaction_median_s", "lane_sd_m", "alpha_db", "pvt_speed_per_s")
_ON_LOG_SCALE = "reaction_median_s"
"""On a linear scale, one minute of sleep would decide the mean of all subjects."""
_REACTION_TICKS_S = (0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10, 20, 50, 100)


def sessions_figure(minutes: pd.DataFrame, *, synthetic: bool) -> Drawn | None:
    """A row a session and a column a minute, coloured by the measure that most sessions have."""
    is_stub = (minutes["driven_min"] > 0) & (minutes["driven_min"] < _STUB_MIN)
    minutes = minutes[(minutes["minute"] < _LONGEST_MIN) & ~is_stub]
    column = max(_OVERVIEW_COLUMNS, key=lambda name: minutes.dropna(subset=name)["session"].nunique())
    known = minutes.dropna(subset=column)
    if known.empty:
        return None
    grid = known.pivot_table(column, "session", "minute", sort=False).reindex(columns=range(known["minute"].max() + 1))
    figure = new_figure(max(2.4, 1.1 + 0.125 * min(len(grid), _MOST_NAMES)), synthetic=synthetic)
    axes = figure.subplots()
    low, high = np.percentile(known[column], [2, 98])
    logarithmic = low > 0 and high > 4 * low and not column.endswith("_db")
    image = axes.pcolormesh(grid.to_numpy(float), cmap="viridis", norm=LogNorm(low, high) if logarithmic else None)
    image.set_clim(low, high)
    names = [plain(str(name)[-32:]) for name in grid.index] if len(grid) <= _MOST_NAMES else []
    axes.set_yticks(np.arange(len(names)) + 0.5, names, fontsize=7)
    axes.invert_yaxis()
    axes.set_xlabel("Minutes")
    bar = figure.colorbar(image, label=heading(column), extend="both", pad=0.01, aspect=max(20, len(grid) // 2))
    if logarithmic:
        bar.set_ticks(LogLocator(subs=(1, 2, 5)))
        bar.formatter = PLAIN_NUMBERS
        bar.ax.yaxis.set_minor_formatter(NullFormatter())
    return Drawn(figure, known[["subject", "session", "condition", "minute", column, "synthetic"]])


def course_figure(minutes: pd.DataFrame, levels: Sequence[str] = (), *, synthetic: bool) -> Drawn | None:
    """Each subject's course, and their mean with its interval where three or more are left.

    With `levels`, the minutes have a column `level`, and each level has its colour.
    """
    courses = _time_courses(minutes, levels)
    if not courses:
        return None
    colours = {level: level_colour(number) for number, level in enumerate(levels)} or {"": "black"}
    down = math.ceil(len(courses) / 2)
    figure = new_figure(0.5 + 2.3 * down, synthetic=synthetic)
    tables = []
    legend = {}
    for number, (column, by_level) in enumerate(courses.items(), 1):
        _draw_courses(tidy(figure.add_subplot(down, min(2, len(courses)), number)), column, by_level, colours)
        for level, course in by_level.items():
            tables.append(_course_table(column, level, course))
            legend[level] = Line2D([], [], color=colours[level], label=short(level))
    if levels:
        figure.legend(handles=legend.values(), frameon=False, loc="outside lower center", ncols=min(5, len(legend)))
    return Drawn(figure, pd.concat(tables, ignore_index=True))


def _time_courses(minutes: pd.DataFrame, levels: Sequence[str]) -> dict[str, dict[str, TimeCourse]]:
    """By column and level, for the plotted columns that have more than one bin."""
    minutes = minutes[minutes["minute"] < _LONGEST_MIN].copy()
    minutes[_ON_LOG_SCALE] = np.log(minutes[_ON_LOG_SCALE].where(minutes[_ON_LOG_SCALE] > 0))
    minutes_by_level = {level: minutes[minutes["level"] == level] for level in levels} or {"": minutes}
    courses = {}
    for column, declared in all_columns().items():
        if declared.plotted and column in minutes:
            by_level = _courses_by_level(minutes_by_level, column)
            if any(len(course.subjects.columns) > 1 for course in by_level.values()):
                courses[column] = by_level
    return courses


def _courses_by_level(minutes_by_level: Mapping[str, pd.DataFrame], column: str) -> dict[str, TimeCourse]:
    return {level: time_course(rows, column) for level, rows in minutes_by_level.items() if rows[column].notna().any()}


def _draw_courses(axes: Axes, column: str, by_level: Mapping[str, TimeCourse], colours: Mapping[str, str]) -> None:
    for level, course in by_level.items():
        middles = course.subjects.columns.to_numpy(float)
        axes.plot(middles, course.subjects.to_numpy(float).T, color=colours[level], alpha=0.25, linewidth=0.5)
        _draw_band(axes, middles, course.mean.value, _course_interval(column, course), colours[level])
    if column == _ON_LOG_SCALE:
        _label_logarithms_in_seconds(axes)
    driven = all(course.driven for course in by_level.values())
    axes.set(xlabel="Minutes driven" if driven else "Minutes", ylabel=wrapped(heading(column)))


def _course_interval(column: str, course: TimeCourse) -> tuple[Floats, Floats]:
    return course.mean.interval() if column == _ON_LOG_SCALE else course.mean.possible_interval(column)


def _label_logarithms_in_seconds(axes: Axes) -> None:
    low, high = axes.get_ylim()
    ticks_s = [tick for tick in _REACTION_TICKS_S if low <= math.log(tick) <= high]
    if len(ticks_s) < 2:
        ticks_s = np.exp(np.linspace(low, high, 5)[1:-1]).round(3).tolist()
    axes.set_yticks(np.log(ticks_s), [f"{tick:g}" for tick in ticks_s])


def _course_table(column: str, level: str, course: TimeCourse) -> pd.DataFrame:
    low, high = _course_interval(column, course)
    means = pd.DataFrame({"middle": course.subjects.columns, "mean": course.mean.value, "low": low, "high": high})
    table = course.subjects.reset_index().melt("subject", var_name="middle").dropna(subset="value")
    table = table.astype({"middle": float}).merge(means, on="middle").rename(columns={"middle": "minute"})
    if column == _ON_LOG_SCALE:
        table[["value", "mean", "low", "high"]] = np.exp(table[["value", "mean", "low", "high"]])
    return table.assign(measure=column, level=level)[["measure", "level", *table.columns]]


def reactions_figure(tables: Tables) -> Drawn | None:
    """A histogram of all reaction times, and their tail, for all trials and for each session."""
    sessions = []
    for trials in tables.by_session("trials").values():
        times_s = np.array([trial["reaction_s"] for trial in trials], float)
        sessions.append(times_s[times_s > 0])
    pooled_s = np.concatenate(sessions)
    if not len(pooled_s):
        return None
    figure = new_figure(3.0, synthetic=tables.synthetic)
    counts, tail = map(tidy, figure.subplots(1, 2))
    edges_s = np.geomspace(min(pooled_s.min(), FASTEST_S / 2), max(pooled_s.max(), 10), 50)
    counts.hist(pooled_s, edges_s.tolist(), color=BLUE)
    counts.axvline(FASTEST_S, color=ORANGE, linewidth=0.8, label=f"{FASTEST_S} s")
    counts.legend(frameon=False, fontsize=8)
    counts.set(xscale="log", xlabel="Reaction time (s)", ylabel="Trials")
    if len(sessions) > 1:
        for times_s in sessions:
            tail.plot(*_percent_as_slow(times_s), color=GREY, alpha=0.3, linewidth=0.6)
    tail.plot(*_percent_as_slow(pooled_s), color=BLUE, linewidth=2, label="All trials")
    tail.set(xscale="log", yscale="log", xlabel="Reaction time (s)", ylabel="Trials this slow or slower (%)")
    tail.set(xlim=(FASTEST_S, edges_s[-1]), ylim=(0.1, 120))
    for axis in (counts.xaxis, tail.xaxis, tail.yaxis):
        axis.set(major_formatter=PLAIN_NUMBERS, minor_formatter=NullFormatter())
    return Drawn(figure)


def _percent_as_slow(times_s: Floats) -> tuple[Floats, Floats]:
    return np.sort(times_s), 100 * (1 - np.arange(len(times_s), dtype=float) / max(1, len(times_s)))


def alert_figure(cases: Sequence[AlertCase], *, synthetic: bool) -> Drawn | None:
    """For triggers of one kind: the driving error around them, and the effect on it and on the spectrum."""
    errors_m = np.array([case.response.error_m for case in cases])
    spectrum = effect_curve(cases, np.array([case.response.change_db for case in cases]))
    names = []
    if np.isfinite(errors_m).any():
        names += ["error", "effect"]
    if np.isfinite(spectrum.value).any():
        names.append("spectrum")
    if not names:
        return None
    figure = new_figure(3.1, synthetic=synthetic)
    panels = dict(zip(names, map(tidy, figure.subplots(1, len(names), squeeze=False)[0]), strict=True))
    if "error" in panels:
        _draw_errors(panels["error"], panels["effect"], cases, errors_m)
    if "spectrum" in panels:
        _draw_effect(panels["spectrum"], FREQUENCIES_HZ, spectrum)
        panels["spectrum"].set(xlabel="Frequency (Hz)", ylabel="Change, real − withheld (dB)")
    return Drawn(figure)


def _draw_errors(means: Axes, effect: Axes, cases: Sequence[AlertCase], errors_m: Floats) -> None:
    real = given_alerts(cases)[:, 0]
    for label, rows, colour in (("Real", real, ORANGE), ("Withheld", ~real, BLUE)):
        means.plot(COURSE_S, mean_over_subjects(cases, errors_m, np.flatnonzero(rows)), color=colour, label=label)
    means.set(ylabel=heading("driving_error_m"), ylim=(0, None))
    means.legend(frameon=False, fontsize=8, ncols=2, loc="lower left", bbox_to_anchor=(0, 1), borderpad=0)
    _draw_effect(effect, COURSE_S, effect_curve(cases, errors_m))
    effect.set_ylabel("Error, real − withheld (m)")
    for axes in (means, effect):
        axes.axvline(0, color=GREY, linewidth=0.6)
        axes.set_xlabel("Seconds from the trigger")


def _draw_effect(axes: Axes, x: Floats, effect: Estimate) -> None:
    _draw_band(axes, x, effect.value, effect.interval(), "black")
    axes.axhline(0, color=GREY, linewidth=0.6)


def _draw_band(axes: Axes, x: Floats, mean: Floats, interval: tuple[Floats, Floats], colour: str) -> None:
    axes.fill_between(x, *interval, color=colour, alpha=0.13, linewidth=0, label="95% interval")
    axes.plot(x, mean, color=colour, linewidth=1.4, label="Mean")
