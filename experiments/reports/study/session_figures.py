"""The timeline and the spectrogram of one session."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from acquisition.runs import end_of
from acquisition.session import Session, Stream
from acquisition.streams import DECISIONS, STATES, Event, Floats
from experiments.events import markers
from experiments.events.lane_trials import DROWSY_ABOVE, reaction_times
from experiments.events.periods import Span, find_ratings
from experiments.measures.definitions.band_power import eeg_is_in_counts
from experiments.measures.definitions.data_quality import find_incidents
from experiments.measures.derived.alert_triggers import Trigger, is_manual, triggers_of
from experiments.measures.derived.driving import lane_changes_of, stretches_of
from experiments.measures.derived.lane_and_wheel import MARGIN_M
from experiments.measures.derived.spectrogram import BANDS_HZ, FREQUENCIES_HZ, WINDOW_S, spectrogram_of
from experiments.measures.derived.timeline import (
    baseline_reaction_s,
    pauses_of,
    perceived_events,
    periods_of,
    trials_of,
)
from experiments.measures.derived.vehicle_check import empty_lane_columns
from experiments.measures.options import DEFAULT_OPTIONS, MeasureOptions
from experiments.reports.figures import BLUE, GREY, ORANGE, PLAIN_NUMBERS, Drawn, new_figure, short, tidy
from experiments.stats.intervals import mean_of_known

_PIXELS_ACROSS = 900
_LETTERS_ACROSS = 130
_OTHER_MARKERS = 8
"""A recording with neither blocks nor trials shows its commonest markers, up to so many."""
_BLOCK_COLOURS = {"drive": "#bcd7ee", "baseline": "#cfe6cf", "practice": "#efe3bd"}
_LEGEND: dict[str, Any] = {
    "frameon": False,
    "fontsize": 8,
    "loc": "lower right",
    "bbox_to_anchor": (1, 1),
    "borderaxespad": 0,
}


class _Panel(NamedTuple):
    height_in: float
    draw: Callable[[Axes], None]


class _MarkRow(NamedTuple):
    label: str
    colour: str
    spans: Sequence[Span]


def timeline_figure(session: Session) -> Drawn | None:
    """Blocks, marks, lane position, reactions, scores and ratings, one above the other: whichever there are."""
    panels = _timeline_panels(session)
    if not panels:
        return None
    heights = [panel.height_in for panel in panels]
    figure = new_figure(0.7 + sum(heights) + 0.2 * len(panels), synthetic=session.synthetic)
    column = figure.subplots(len(panels), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, panel in zip(column, panels, strict=True):
        panel.draw(tidy(axes))
        for start_s, stop_s in pauses_of(session):
            axes.axvspan(start_s / 60, stop_s / 60, color=GREY, alpha=0.15, linewidth=0)
        for run in session.runs[:-1]:
            axes.axvline(end_of(run) / 60, color="black", linestyle=":", linewidth=1)
    column[-1].set(xlabel="Minutes", xlim=(0, max(end_of(session), 1) / 60))
    figure.align_ylabels()
    return Drawn(figure)


def spectrogram_figure(session: Session, options: MeasureOptions = DEFAULT_OPTIONS) -> Drawn | None:
    """The spectrum against the session's mean, and below it the power of each band."""
    eeg = spectrogram_of(session, options.keep_artifacts, options.channels)
    if not eeg.usable:
        return None
    windows_a_bin = max(1, int(np.ceil(eeg.times[-1] / WINDOW_S / (_PIXELS_ACROSS / 3))))
    edges_s = np.arange(0, eeg.times[-1] + WINDOW_S * windows_a_bin, WINDOW_S * windows_a_bin)
    figure = new_figure(4.8, synthetic=session.synthetic)
    above, below = figure.subplots(2, sharex=True, height_ratios=(2, 1))

    change_db = _binned(eeg.times, eeg.density_db, edges_s) - mean_of_known(eeg.density_db)
    limit_db = max(1.0, float(np.nanpercentile(np.abs(change_db), 99)))
    edges_hz = np.append(FREQUENCIES_HZ - 0.5, FREQUENCIES_HZ[-1] + 0.5)
    image = above.pcolormesh(edges_s / 60, edges_hz, change_db.T, cmap="RdBu_r", vmin=-limit_db, vmax=limit_db)
    above.set(ylabel="Frequency (Hz)", facecolor="#c9cdd2")
    above.set_title(short(", ".join(eeg.channels), 60), loc="left", fontsize=9)
    figure.colorbar(image, ax=above, label="dB from the session’s mean", pad=0.01)

    bands_db = _binned(eeg.times, eeg.bands_db, edges_s)
    for name, level_db, colour in zip(BANDS_HZ, bands_db.T, (ORANGE, BLUE, GREY), strict=True):
        low_hz, high_hz = BANDS_HZ[name]
        label = f"{name.capitalize()}, {low_hz:g}–{high_hz:g} Hz"
        below.stairs(level_db, edges_s / 60, baseline=None, color=colour, label=label)
    unit = "dB re 1 count²" if eeg_is_in_counts(session) else "dB re 1 µV²"
    below.set(xlabel="Minutes", ylabel=unit, xlim=(0, edges_s[-1] / 60))
    tidy(below).legend(ncols=3, **_LEGEND)
    return Drawn(figure)


def _binned(times: Floats, values: Floats, edges_s: Floats) -> Floats:
    return np.array([mean_of_known(part) for part in np.split(values, np.searchsorted(times, edges_s[1:-1]))])


def _timeline_panels(session: Session) -> list[_Panel]:
    panels = []
    if periods_of(session):
        panels.append(_Panel(0.3, partial(_draw_blocks, session)))
    marks = [row for row in _mark_rows(session) + _other_mark_rows(session) if row.spans]
    if marks:
        panels.append(_Panel(0.1 + 0.19 * len(marks), partial(_draw_marks, marks)))
    if stretches_of(session) and "driving_error_m" not in empty_lane_columns(session):
        panels.append(_Panel(1.5, partial(_draw_lane, session)))
    if (reaction_times(trials_of(session)) > 0).any():
        panels.append(_Panel(1.5, partial(_draw_reactions, session)))
    for name, streams in _decisions_by_detector(session).items():
        panels.append(_Panel(1.1, partial(_draw_scores, name, streams)))
    if find_ratings(session.events):
        panels.append(_Panel(1.0, partial(_draw_ratings, session)))
    return panels


def _decisions_by_detector(session: Session) -> dict[str, list[Stream]]:
    """A stream a run, so that no line is drawn across the join."""
    streams: dict[str, list[Stream]] = {}
    for run in session.runs:
        for stream in run.streams:
            if stream.info.type == DECISIONS and {"score", "state"} <= set(stream.info.channels) and len(stream):
                streams.setdefault(stream.info.name, []).append(stream)
    return streams


def _mark_rows(session: Session) -> list[_MarkRow]:
    events = perceived_events(session)
    triggers = triggers_of(session)
    return [
        _MarkRow("Real alert", ORANGE, _moments(trigger for trigger in triggers if not trigger.withheld)),
        _MarkRow("Withheld alert", BLUE, _moments(trigger for trigger in triggers if trigger.withheld)),
        _MarkRow("Manual alert", "black", _moments(event for event in events if is_manual(event))),
        _MarkRow("Microsleep", "#a02c5a", _microsleeps(session)),
        _MarkRow("Lane change", GREY, lane_changes_of(session)),
        _MarkRow("Pause", GREY, pauses_of(session)),
        _MarkRow("Note", "black", _moments(event for event in events if event.name == markers.NOTE)),
        _MarkRow("Incident", "#c01c1c", _moments(find_incidents(events))),
    ]


def _other_mark_rows(session: Session) -> list[_MarkRow]:
    if periods_of(session) or trials_of(session):
        return []
    events = perceived_events(session)
    rows = []
    for name, _ in Counter(event.name for event in events).most_common(_OTHER_MARKERS):
        spans = [(event.onset_s, event.onset_s + event.duration_s) for event in events if event.name == name]
        rows.append(_MarkRow(short(name), GREY, spans))
    return rows


def _moments(marked: Iterable[Event | Trigger]) -> list[Span]:
    return [(one.onset_s, one.onset_s) for one in marked]


def _microsleeps(session: Session) -> list[Span]:
    spans = []
    if "microsleeps" not in empty_lane_columns(session):
        for stretch in stretches_of(session):
            spans += stretch.microsleeps.tolist()
    return spans


def _draw_marks(marks: Sequence[_MarkRow], axes: Axes) -> None:
    for height, row in enumerate(marks):
        bars = [(start_s / 60, (stop_s - start_s) / 60) for start_s, stop_s in row.spans]
        axes.broken_barh(bars, (height - 0.33, 0.66), color=row.colour, linewidth=1.1)
    axes.set_yticks(range(len(marks)), [row.label for row in marks], fontsize=8)
    axes.set_ylim(len(marks) - 0.4, -0.6)


def _draw_blocks(session: Session, axes: Axes) -> None:
    for period in periods_of(session):
        start_min = period.start_s / 60
        stop_min = period.stop_s / 60
        axes.axvspan(start_min, stop_min, facecolor=_BLOCK_COLOURS.get(period.kind, "#dfe2e6"), edgecolor="white")
        letters = int(_LETTERS_ACROSS * (period.stop_s - period.start_s) / max(end_of(session), 1))
        if letters >= 4:
            name = short(period.name, letters)
            axes.text((start_min + stop_min) / 2, 0.45, name, ha="center", va="center", fontsize=8)
    axes.set_yticks([0.5], ["Block"], fontsize=8)


def _draw_lane(session: Session, axes: Axes) -> None:
    """The range of the deviation in each pixel's time."""
    for stretch in stretches_of(session):
        samples_a_pixel = max(1, int(end_of(session) * stretch.rate_hz / _PIXELS_ACROSS))
        starts = np.arange(0, len(stretch.times), samples_a_pixel)
        low_m = np.minimum.reduceat(stretch.deviation_m, starts)
        high_m = np.maximum.reduceat(stretch.deviation_m, starts)
        axes.fill_between(stretch.times[starts] / 60, low_m, high_m, color=GREY, linewidth=0.5)
    axes.axhline(MARGIN_M, color=ORANGE, linewidth=0.8, label="The car’s side is on the lane’s edge")
    if "lane_sd_m" in empty_lane_columns(session):
        axes.set_ylabel("Off centre (m)", fontsize=9)
    else:
        axes.axhline(-MARGIN_M, color=ORANGE, linewidth=0.8)
        axes.set_ylabel("Right of centre (m)", fontsize=9)
    axes.legend(**_LEGEND)


def _draw_reactions(session: Session, axes: Axes) -> None:
    times_s = reaction_times(trials_of(session))
    onsets_s = np.array([trial.onset_s for trial in trials_of(session)])
    axes.semilogy(onsets_s[times_s > 0] / 60, times_s[times_s > 0], ".", color=BLUE, markersize=3)
    baseline_s = baseline_reaction_s(session)
    if baseline_s > 0:
        axes.axhline(DROWSY_ABOVE * baseline_s, color=ORANGE, linewidth=0.8, label=f"Slow: {DROWSY_ABOVE} × baseline")
        axes.legend(**_LEGEND)
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, 0.3), max(high, 11))
    axes.yaxis.set_major_formatter(PLAIN_NUMBERS)
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set_ylabel("Reaction (s)", fontsize=9)


def _draw_scores(name: str, streams: Sequence[Stream], axes: Axes) -> None:
    for stream in streams:
        minutes = stream.times / 60
        drowsy = (stream.column("state") == STATES.index("drowsy")).tolist()
        axes.plot(minutes, stream.column("score"), color=BLUE, linewidth=1)
        shade = axes.fill_between(
            minutes, 0, 1, where=drowsy, color=ORANGE, alpha=0.2, linewidth=0, transform=axes.get_xaxis_transform()
        )
    axes.legend([axes.lines[0], shade], [short(name, 50), "Judged drowsy"], ncols=2, **_LEGEND)
    axes.set_ylabel("Score", fontsize=9)


def _draw_ratings(session: Session, axes: Axes) -> None:
    for rater, style, colour in (("driver", "o-", BLUE), ("observer", "s--", ORANGE)):
        ratings = [rating for rating in find_ratings(session.events) if rating.rater == rater]
        if ratings:
            minutes = [rating.onset_s / 60 for rating in ratings]
            values = [rating.value for rating in ratings]
            axes.plot(minutes, values, style, color=colour, markersize=4, label=rater.capitalize(), clip_on=False)
    low, high = axes.get_ylim()
    axes.set(ylim=(min(low, 0.5), max(high, 9.5)), yticks=(1, 5, 9))
    axes.set_ylabel("Rating", fontsize=9)
    axes.legend(ncols=2, **_LEGEND)
