"""How sound a session's EEG was, how well it kept time, and what went wrong while it ran."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from acquisition.channels.kinds import eeg_channels
from acquisition.quality import Fault, fault_names
from acquisition.session import Session, Stream
from acquisition.streams import DECISIONS, EEG, Event, Floats
from experiments.events import markers
from experiments.events.periods import detail
from experiments.measures.joined_session import JoinedSession
from experiments.measures.measure import Measure, Measured, Parts, Row, column
from experiments.measures.signals.faults import fault_shares

FAULTS = fault_names(sum(Fault))
RESTART = "process_restarted"
_INCIDENTS = (markers.DETECTOR_FAILED, "gap", "simulator_stall", "disk_error", "wheel_lost", "trigger_box_lost")
_INCIDENT_FAMILIES = ("process_", "stream_", "clock_", "samples_", "message_")


@dataclass(frozen=True)
class StreamTiming:
    stream: str
    type: str
    channels: int
    samples: int
    rate_hz: float
    true_rate_hz: float
    gaps: int
    missing_s: float
    longest_gap_s: float


@dataclass(frozen=True)
class SignalQuality:
    faulty_channels: float = column("Channels ever faulty", count=True)
    gaps: float = column("Gaps", count=True)
    missing_s: float = column("Missing", "s")


@dataclass(frozen=True)
class LiveTiming:
    """NaN for what the recording does not tell, such as the frames of a session without a window."""

    frames: float = column("Frames", count=True)
    late_frames: float = column("Late frames", count=True)
    late_frames_percent: float = column("Late frames", "%")
    worst_frame_p99_ms: float = column("Frame work, worst 99th percentile", "ms")
    alert_latency_median_ms: float = column("Alert latency, median", "ms")
    alert_latency_max_ms: float = column("Alert latency, longest", "ms")
    decision_latency_median_ms: float = column("Decision latency, median", "ms")
    decision_latency_max_ms: float = column("Decision latency, longest", "ms")
    restarts: int = column("Restarts")
    incidents: int = column("Incidents")


def measure(session: JoinedSession, parts: Parts) -> Measured:
    timings = [stream_timing(run, stream) for run in session.runs for stream in run.streams if stream.sampled_hz]
    channels = _channels(session)
    quality = SignalQuality(
        sum(any(row[f"{fault}_percent"] for fault in FAULTS) for row in channels) if channels else math.nan,
        sum(timing.gaps for timing in timings) if timings else math.nan,
        sum(timing.missing_s for timing in timings) if timings else math.nan,
    )
    incidents = [
        {"onset_s": event.onset_s, "incident": event.name, "text": _last_words(event.details)}
        for event in find_incidents(session.events)
    ]
    live = session_timing(session.events, session.streams)
    tables = {"streams": [asdict(timing) for timing in timings], "channels": channels, "incidents": incidents}
    return Measured(overall=[quality, live], tables=tables)


def stream_timing(session: Session, stream: Stream) -> StreamTiming:
    missing_s, info = [seconds for _, seconds in session.missing(stream)], stream.info
    return StreamTiming(
        info.name,
        info.type,
        len(info.channels),
        len(stream),
        stream.declared_rate_hz or info.rate_hz,
        stream.true_rate_hz or math.nan,
        len(missing_s),
        float(sum(missing_s)),
        max(missing_s, default=0.0),
    )


def find_incidents(events: Sequence[Event]) -> list[Event]:
    return [event for event in events if event.name in _INCIDENTS or event.name.startswith(_INCIDENT_FAMILIES)]


def session_timing(events: Sequence[Event], streams: Sequence[Stream]) -> LiveTiming:
    """An alert's latency runs from the sample that triggered it to the frame that showed it."""
    frames, late, p99_ms = (_known(events, markers.FRAME_TIMING, key) for key in ("frames", "late", "p99_ms"))
    decided = [s.column("latency") for s in streams if s.info.type == DECISIONS and "latency" in s.info.channels]
    drawn, missed = (float(frames.sum()), float(late.sum())) if frames.sum() else (math.nan, math.nan)
    return LiveTiming(
        drawn,
        missed,
        100 * missed / drawn,
        max(p99_ms.tolist(), default=math.nan),
        *_median_and_max_ms(_known(events, markers.ALERT, "latency_s")),
        *_median_and_max_ms(np.concatenate([np.empty(0), *decided])),
        sum(event.name == RESTART for event in events),
        len(find_incidents(events)),
    )


def _known(events: Sequence[Event], name: str, key: str) -> Floats:
    values = [detail(event, key) for event in events if event.name == name]
    return np.array([value for value in values if not math.isnan(value)], float)


def _median_and_max_ms(seconds: Floats) -> tuple[float, float]:
    return (1000 * float(np.median(seconds)), 1000 * float(seconds.max())) if len(seconds) else (math.nan, math.nan)


def _channels(session: JoinedSession) -> list[Row]:
    streams = [run.signals[EEG] for run in session.runs if EEG in run.signals]
    rows: dict[str, Row] = {}
    for stream in streams:
        shares, weight = fault_shares(stream), len(stream) / sum(map(len, streams))
        for label in eeg_channels(stream.info):
            row = rows.setdefault(label, {"channel": label} | {f"{fault}_percent": 0.0 for fault in FAULTS})
            for fault, by_channel in shares.items():
                row[f"{fault}_percent"] += 100 * weight * by_channel.get(label, 0.0)
    return list(rows.values())


def _last_words(details: Any) -> str:
    """The last line of each detail, which for a traceback is the error."""
    lines = [str(details.get(key, "")).strip().rpartition("\n")[2] for key in ("process", "value", "text")]
    return ": ".join(filter(None, lines))


MEASURE = Measure("Data quality and timing", measure, [SignalQuality, LiveTiming])
