"""How sound a session's EEG was, how well it kept time, and what went wrong while it ran."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from acquisition.channels.kinds import eeg_channels
from acquisition.quality import Fault, fault_names
from acquisition.session import Session, Stream
from acquisition.streams import DECISIONS, Event, Floats
from experiments.events import markers
from experiments.events.periods import detail
from experiments.measures.derived.faults import fault_shares
from experiments.measures.derived.spectrogram import eeg_streams
from experiments.measures.derived.timeline import perceived_events
from experiments.measures.measure import OURS, Measure, Measured, Row, Scope, column, nothing_to_check

FAULT_COLUMNS = [f"{fault}_percent" for fault in fault_names(sum(Fault))]
RESTART = "process_restarted"
_INCIDENTS = (markers.DETECTOR_FAILED, "gap", "simulator_stall", "disk_error", "wheel_lost", "trigger_box_lost")
_INCIDENT_FAMILIES = ("process_", "stream_", "clock_", "samples_", "message_")


@dataclass(frozen=True)
class StreamTiming:
    """A row of streams.csv."""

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
    faulty_channels: float = column(
        "Channels ever faulty",
        "",
        "The EEG channels that were flat, clipped, large, humming or missing in any 2 s window.",
        OURS,
        count=True,
    )
    gaps: float = column(
        "Gaps",
        "",
        "The times that a sampled stream fell silent, began late or ended early, summed over the streams.",
        OURS,
        count=True,
    )
    missing_s: float = column("Missing", "s", "The length of those gaps together.", OURS)


@dataclass(frozen=True)
class LiveTiming:
    """NaN for what the recording does not tell, such as the frames of a session without a window."""

    frames: float = column("Frames", "", "The frames that were drawn in the subject's window.", OURS, count=True)
    late_frames: float = column(
        "Late frames", "", "Frames that came over 1.5 frame periods after the one before.", OURS, count=True
    )
    late_frames_percent: float = column("Late frames", "%", "Late frames as a share of all frames.", OURS)
    worst_frame_p99_ms: float = column(
        "Frame work, worst 99th percentile",
        "ms",
        "The 99th percentile of the time that a frame took to make, in the session's worst stretch.",
        OURS,
    )
    alert_latency_median_ms: float = column(
        "Alert latency, median",
        "ms",
        "The median time from the sample that triggered an alert to the frame that showed it, plus the screen's or "
        "speaker's delay if that was measured.",
        OURS,
    )
    alert_latency_max_ms: float = column("Alert latency, longest", "ms", "The longest alert latency.", OURS)
    decision_latency_median_ms: float = column(
        "Decision latency, median", "ms", "The median time from a window's last sample to its live decision.", OURS
    )
    decision_latency_max_ms: float = column("Decision latency, longest", "ms", "The longest decision latency.", OURS)
    restarts: int = column(
        "Restarts", "", "The times that one of Wakelane's processes was restarted.", OURS, count=True
    )
    incidents: int = column(
        "Incidents",
        "",
        "Faults of a process, a stream, a clock, the disk or a device while recording.",
        OURS,
        count=True,
    )


def measure(session: Session, scope: Scope) -> Measured:
    timings = []
    for run in session.runs:
        timings += [stream_timing(run, stream) for stream in run.streams if stream.sampled_hz]
    channels = _channel_rows(session)
    events = perceived_events(session)
    tables = {
        "streams": [asdict(timing) for timing in timings],
        "channels": channels,
        "incidents": [_incident_row(event) for event in find_incidents(events)],
    }
    return Measured(overall=[_signal_quality(channels, timings), live_timing(events, session.streams)], tables=tables)


def stream_timing(run: Session, stream: Stream) -> StreamTiming:
    missing_s = [seconds for _, seconds in run.missing(stream)]
    return StreamTiming(
        stream=stream.info.name,
        type=stream.info.type,
        channels=len(stream.info.channels),
        samples=len(stream),
        rate_hz=stream.declared_rate_hz or stream.info.rate_hz,
        true_rate_hz=stream.true_rate_hz or math.nan,
        gaps=len(missing_s),
        missing_s=float(sum(missing_s)),
        longest_gap_s=max(missing_s, default=0.0),
    )


def find_incidents(events: Sequence[Event]) -> list[Event]:
    return [event for event in events if event.name in _INCIDENTS or event.name.startswith(_INCIDENT_FAMILIES)]


def live_timing(events: Sequence[Event], streams: Sequence[Stream]) -> LiveTiming:
    frames = float(_details(events, markers.FRAME_TIMING, "frames").sum())
    late = float(_details(events, markers.FRAME_TIMING, "late").sum())
    if not frames:
        frames = late = math.nan
    alert_median_ms, alert_max_ms = _median_and_max_ms(_details(events, markers.ALERT, "latency_s"))
    decision_median_ms, decision_max_ms = _median_and_max_ms(_decision_latencies_s(streams))
    return LiveTiming(
        frames=frames,
        late_frames=late,
        late_frames_percent=100 * late / frames,
        worst_frame_p99_ms=max(_details(events, markers.FRAME_TIMING, "p99_ms").tolist(), default=math.nan),
        alert_latency_median_ms=alert_median_ms,
        alert_latency_max_ms=alert_max_ms,
        decision_latency_median_ms=decision_median_ms,
        decision_latency_max_ms=decision_max_ms,
        restarts=sum(event.name == RESTART for event in events),
        incidents=len(find_incidents(events)),
    )


def _signal_quality(channels: Sequence[Row], timings: Sequence[StreamTiming]) -> SignalQuality:
    if not timings:
        return SignalQuality()
    return SignalQuality(
        faulty_channels=sum(map(_is_ever_faulty, channels)) if channels else math.nan,
        gaps=sum(timing.gaps for timing in timings),
        missing_s=sum(timing.missing_s for timing in timings),
    )


def _is_ever_faulty(channel: Row) -> bool:
    return any(channel[name] > 0 for name in FAULT_COLUMNS)


def _details(events: Sequence[Event], name: str, key: str) -> Floats:
    """The numbers that the markers of one name hold under a key."""
    values = np.array([detail(event, key) for event in events if event.name == name], float)
    return values[~np.isnan(values)]


def _decision_latencies_s(streams: Sequence[Stream]) -> Floats:
    latencies_s = np.empty(0)
    for stream in streams:
        if stream.info.type == DECISIONS and "latency" in stream.info.channels:
            latencies_s = np.append(latencies_s, stream.column("latency"))
    return latencies_s


def _median_and_max_ms(seconds: Floats) -> tuple[float, float]:
    if not len(seconds):
        return math.nan, math.nan
    return 1000 * float(np.median(seconds)), 1000 * float(seconds.max())


def _channel_rows(session: Session) -> list[Row]:
    """For each EEG channel, the percentage of windows with each fault. A run weighs by its samples."""
    streams = eeg_streams(session)
    all_samples = sum(map(len, streams))
    rows: dict[str, Row] = {}
    for stream in streams:
        shares = fault_shares(stream)
        weight = len(stream) / all_samples
        for label in eeg_channels(stream.info):
            row = rows.setdefault(label, {"channel": label, **dict.fromkeys(FAULT_COLUMNS, 0.0)})
            for fault, by_channel in shares.items():
                row[f"{fault}_percent"] += 100 * weight * by_channel.get(label, 0.0)
    return list(rows.values())


def _incident_row(event: Event) -> Row:
    """Its text is the last line of each detail, which for a traceback is the error."""
    lines = []
    for key in ("process", "value", "text"):
        last_line = str(event.details.get(key, "")).strip().rpartition("\n")[2]
        if last_line:
            lines.append(last_line)
    return {"onset_s": event.onset_s, "incident": event.name, "text": ": ".join(lines)}


MEASURE = Measure("Data quality and timing", measure, [SignalQuality, LiveTiming], nothing_to_check)
