"""Heart rate and its variability."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from experiments.events.periods import Span, inside
from experiments.measures.joined_session import JoinedSession
from experiments.measures.measure import Measure, Measured, Parts, column
from experiments.measures.physiology.findings import LEAST_WATCHED_S, Findings
from experiments.measures.physiology.parts import at_task_or_rest, rests_apart
from experiments.measures.physiology.variability import by_window, rmssd_ms
from experiments.stats.intervals import mean_of_known


@dataclass(frozen=True)
class Heart:
    """Of normal beats. SDNN, LF and HF are means over windows of five minutes."""

    heart_rate_per_min: float = column("Heart rate", "1/min", averaged=True, plotted=True)
    rmssd_ms: float = column("RMSSD", "ms", averaged=True, plotted=True)
    sdnn_ms: float = column("SDNN", "ms", averaged=True)
    lf_ms2: float = column("LF power", "ms²", averaged=True)
    hf_ms2: float = column("HF power", "ms²", averaged=True)
    lf_hf_ratio: float = column("LF/HF")
    normal_intervals_percent: float = column("Normal intervals", "%")
    heart_watched_min: float = column("Readable ECG", "min")


@dataclass(frozen=True)
class HeartSource:
    heart_channel: str | None = column("ECG channel")


def measure(session: JoinedSession, parts: Parts) -> Measured:
    beats = session.physiology.beats
    rows = [summarise_heart(beats, spans) for spans in rests_apart(session, parts)]
    return Measured(rows, [HeartSource(", ".join(beats.channels) or None)])


def summarise_heart(beats: Findings, spans: Sequence[Span]) -> Heart:
    within = inside(beats.onsets_s, spans)
    if not within.any() or not (known := int(np.isfinite(beats.values["interval_s"][within]).sum())):
        return Heart()
    normal_s = np.where(within, beats.values["normal_interval_s"], np.nan)
    count, total_s = int(np.isfinite(normal_s).sum()), float(np.nansum(normal_s))
    cover = {"normal_intervals_percent": 100 * count / known, "heart_watched_min": beats.watched_s(spans) / 60}
    if total_s < LEAST_WATCHED_S:
        return Heart(**cover)
    sdnn_ms, lf, hf = mean_of_known(by_window(beats.onsets_s, normal_s, spans)).tolist()
    return Heart(60 * count / total_s, rmssd_ms(normal_s), sdnn_ms, lf, hf, lf / hf if hf else np.nan, **cover)


MEASURE = Measure("Heart", measure, [Heart, HeartSource], applies=at_task_or_rest)
