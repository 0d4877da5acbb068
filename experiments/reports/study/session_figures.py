"""The timeline and the spectrogram of one session."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from acquisition.session import Stream
from acquisition.streams import DECISIONS, STATES, Floats
from experiments.events import markers
from experiments.events.lane_trials import DROWSY_ABOVE, reaction_times
from experiments.events.periods import find_ratings
from experiments.measures.definitions.data_quality import find_incidents
from experiments.measures.joined_session import JoinedSession
from experiments.measures.signals.alert_triggers import is_manual
from experiments.measures.signals.lane_and_wheel import MARGIN_M
from experiments.measures.signals.spectrogram import BANDS_HZ, FREQUENCIES_HZ, WINDOW_S
from experiments.reports.figures import BLUE, GREY, ORANGE, PLAIN_NUMBERS, new_figure, short, tidy
from experiments.stats.intervals import mean_of_known

_COLUMNS = 900
"""About one a pixel."""
_OTHER_MARKERS = 8
_BLOCK_COLOURS = {"drive": "#bcd7ee", "baseline": "#cfe6cf", "practice": "#efe3bd"}
_LEGEND: dict[str, Any] = {
    "frameon": False,
    "fontsize": 8,
    "loc": "lower right",
    "bbox_to_anchor": (1, 1),
    "borderaxespad": 0,
}


def timeline_figure(session: JoinedSession) -> Figure | None:
    marks = _marks(session)
    panels: list[tuple[float, Callable[[Axes], None]]] = []
    if session.periods:
        panels.append((0.3, partial(_blocks, session)))
    if marks:
        panels.append((0.1 + 0.19 * len(marks), partial(_mark_rows, marks)))
    if session.stretches:
        panels.append((1.5, partial(_lane, session)))
    if (reaction_times(session.trials) > 0).any():
        panels.append((1.5, partial(_reactions, session)))
    scores: dict[str, list[Stream]] = {}
    for stream in session.streams:
        if stream.info.type == DECISIONS and {"score", "state"} <= set(stream.info.channels) and len(stream):
            scores.setdefault(stream.info.name, []).append(stream)
    panels += [(1.1, partial(_scores, name, streams)) for name, streams in scores.items()]
    if find_ratings(session.events):
        panels.append((1.0, partial(_ratings, session)))
    if not panels:
        return None
    heights = [height for height, _ in panels]
    figure = new_figure(0.7 + sum(heights) + 0.2 * len(panels), synthetic=session.synthetic)
    column = figure.subplots(len(panels), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, (_, draw) in zip(column, panels, strict=True):
        draw(tidy(axes))
        for start_s, stop_s in session.pauses:
            axes.axvspan(start_s / 60, stop_s / 60, color=GREY, alpha=0.15, linewidth=0)
        for start_s in session.starts_s[1:]:
            axes.axvline(start_s / 60, color="black", linestyle=":", linewidth=1)
    column[-1].set(xlabel="Minutes", xlim=(0, max(session.end_s, 1) / 60))
    figure.align_ylabels()
    return figure


def spectrogram_figure(session: JoinedSession) -> Figure | None:
    eeg = session.eeg
    if not eeg.usable:
        return None
    width_s = WINDOW_S * max(1, int(np.ceil(eeg.times[-1] / WINDOW_S / (_COLUMNS / 3))))
    edges_s = np.arange(0, eeg.times[-1] + width_s, width_s)
    density, bands = (_binned(eeg.times, values, edges_s) for values in (eeg.density_db, eeg.bands_db))
    figure = new_figure(4.8, synthetic=session.synthetic)
    above, below = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    change = density - mean_of_known(eeg.density_db)
    limit = max(1.0, float(np.nanpercentile(np.abs(change), 99)))
    frequencies = np.append(FREQUENCIES_HZ - 0.5, FREQUENCIES_HZ[-1] + 0.5)
    image = above.pcolormesh(edges_s / 60, frequencies, change.T, cmap="RdBu_r", vmin=-limit, vmax=limit)
    above.set(ylabel="Frequency (Hz)", facecolor="#c9cdd2")
    above.set_title(short(", ".join(eeg.channels), 60), loc="left", fontsize=9)
    figure.colorbar(image, ax=above, label="dB from the session’s mean", pad=0.01)
    for (name, (low_hz, high_hz)), level, colour in zip(BANDS_HZ.items(), bands.T, (ORANGE, BLUE, GREY), strict=True):
        label = f"{name.capitalize()}, {low_hz:g}–{high_hz:g} Hz"
        below.stairs(level, edges_s / 60, baseline=None, color=colour, label=label)
    below.set(xlabel="Minutes", ylabel="dB re 1 µV²", xlim=(0, edges_s[-1] / 60))
    tidy(below).legend(ncols=3, **_LEGEND)
    return figure


def _binned(times: Floats, values: Floats, edges_s: Floats) -> Floats:
    return np.array([mean_of_known(part) for part in np.split(values, np.searchsorted(times, edges_s[1:-1]))])


def _marks(session: JoinedSession) -> list[tuple[str, str, Sequence[tuple[float, float]]]]:
    """A label, a colour, and onsets with durations for each row."""
    events = session.events
    rows = [
        ("Real alert", ORANGE, [(t.onset_s, 0.0) for t in session.triggers if not t.withheld]),
        ("Withheld alert", BLUE, [(t.onset_s, 0.0) for t in session.triggers if t.withheld]),
        ("Manual alert", "black", [(e.onset_s, 0.0) for e in events if is_manual(e)]),
        ("Microsleep", "#a02c5a", [(a, b - a) for s in session.stretches for a, b in s.microsleeps.tolist()]),
        ("Pause", GREY, [(start_s, stop_s - start_s) for start_s, stop_s in session.pauses]),
        ("Note", "black", [(e.onset_s, 0.0) for e in events if e.name == markers.NOTE]),
        ("Incident", "#c01c1c", [(e.onset_s, 0.0) for e in find_incidents(events)]),
    ]
    if not session.periods and not session.trials:
        for name, _ in Counter(event.name for event in events).most_common(_OTHER_MARKERS):
            rows.append((short(name), GREY, [(e.onset_s, e.duration_s) for e in events if e.name == name]))
    return [row for row in rows if row[2]]


def _mark_rows(marks: Sequence[tuple[str, str, Sequence[tuple[float, float]]]], axes: Axes) -> None:
    for row, (_, colour, spans) in enumerate(marks):
        bars = [(onset_s / 60, duration_s / 60) for onset_s, duration_s in spans]
        axes.broken_barh(bars, (row - 0.33, 0.66), color=colour, linewidth=1.1)
    axes.set_yticks(range(len(marks)), [label for label, _, _ in marks], fontsize=8)
    axes.set_ylim(len(marks) - 0.4, -0.6)


def _blocks(session: JoinedSession, axes: Axes) -> None:
    for period in session.periods:
        start, stop = period.start_s / 60, period.stop_s / 60
        axes.axvspan(start, stop, facecolor=_BLOCK_COLOURS.get(period.kind, "#dfe2e6"), edgecolor="white")
        # About 130 letters fit across the figure.
        if (room := int(130 * (stop - start) * 60 / max(session.end_s, 1))) >= 4:
            axes.text((start + stop) / 2, 0.45, short(period.name, room), ha="center", va="center", fontsize=8)
    axes.set_yticks([0.5], ["Block"], fontsize=8)


def _lane(session: JoinedSession, axes: Axes) -> None:
    for stretch in session.stretches:
        starts = np.arange(0, len(stretch.times), max(1, int(session.end_s * stretch.rate_hz / _COLUMNS)))
        low, high = (extreme.reduceat(stretch.deviation_m, starts) for extreme in (np.minimum, np.maximum))
        axes.fill_between(stretch.times[starts] / 60, low, high, color=GREY, linewidth=0.5)
    axes.axhline(MARGIN_M, color=ORANGE, linewidth=0.8, label="The car’s side is on the lane’s edge")
    axes.axhline(-MARGIN_M, color=ORANGE, linewidth=0.8)
    axes.set_ylabel("Right of centre (m)", fontsize=9)
    axes.legend(**_LEGEND)


def _reactions(session: JoinedSession, axes: Axes) -> None:
    times_s = reaction_times(session.trials)
    onsets_s = np.array([trial.onset_s for trial in session.trials])
    axes.semilogy(onsets_s[times_s > 0] / 60, times_s[times_s > 0], ".", color=BLUE, markersize=3)
    if (baseline := session.baseline_reaction_s) > 0:
        axes.axhline(DROWSY_ABOVE * baseline, color=ORANGE, linewidth=0.8, label=f"Slow: {DROWSY_ABOVE} × baseline")
        axes.legend(**_LEGEND)
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, 0.3), max(high, 11))
    axes.yaxis.set_major_formatter(PLAIN_NUMBERS)
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set_ylabel("Reaction (s)", fontsize=9)


def _scores(name: str, streams: Sequence[Stream], axes: Axes) -> None:
    for stream in streams:
        minutes, drowsy = stream.times / 60, (stream.column("state") == STATES.index("drowsy")).tolist()
        axes.plot(minutes, stream.column("score"), color=BLUE, linewidth=1)
        shade = axes.fill_between(
            minutes, 0, 1, where=drowsy, color=ORANGE, alpha=0.2, linewidth=0, transform=axes.get_xaxis_transform()
        )
    axes.legend([axes.lines[0], shade], [short(name, 50), "Judged drowsy"], ncols=2, **_LEGEND)
    axes.set_ylabel("Score", fontsize=9)


def _ratings(session: JoinedSession, axes: Axes) -> None:
    for rater, style, colour in (("driver", "o-", BLUE), ("observer", "s--", ORANGE)):
        if own := [rating for rating in find_ratings(session.events) if rating.rater == rater]:
            minutes, values = [rating.onset_s / 60 for rating in own], [rating.value for rating in own]
            axes.plot(minutes, values, style, color=colour, markersize=4, label=rater.capitalize(), clip_on=False)
    low, high = axes.get_ylim()
    axes.set(ylim=(min(low, 0.5), max(high, 9.5)), yticks=(1, 5, 9))
    axes.set_ylabel("Rating", fontsize=9)
    axes.legend(ncols=2, **_LEGEND)
