"""A recording on one clock. Samples stay on disk until they are asked for."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError
from acquisition.streams import (
    BLOCK_START,
    DECISIONS,
    DRIVE_TYPES,
    EEG,
    MARKERS,
    SESSION_END,
    SIGNAL_TYPES,
    Chunk,
    Event,
    Floats,
    StreamInfo,
)
from acquisition.timing.dejitter import longest_step_s
from acquisition.timing.rate import SAMPLED_HZ

if TYPE_CHECKING:
    import mne
    import pandas as pd

_BLOCK_VALUES = 1_000_000
_RAGGED_S = 2.0
"""Streams never begin and end quite together."""


@dataclass(frozen=True, eq=False, repr=False)
class Stream:
    """`times` are corrected seconds, and `read(start, stop)` gives those rows of (samples, channels).

    `live_times` are the times that the detectors were given during recording, NaN for samples they never got.
    """

    info: StreamInfo
    times: Floats
    read: Callable[[int, int], NDArray[Any]]
    declared_rate_hz: float | None = None
    live_times: Floats | None = None

    @classmethod
    def from_array(cls, info: StreamInfo, times: Floats, values: NDArray[Any]) -> Stream:
        return cls(info, times, lambda start, stop: values[start:stop])

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        info = self.info
        rate = f" at {info.rate_hz:g} Hz" * bool(info.rate_hz)
        return f"<Stream {info.name} ({info.type}): {len(info.channels)} channel(s), {len(self)} sample(s){rate}>"

    @property
    def values(self) -> NDArray[Any]:
        """Every sample, as (samples, channels)."""
        return self.read(0, len(self))

    def blocks(self) -> Iterator[Chunk]:
        """Every sample, a few megabytes at a time."""
        size = max(1, _BLOCK_VALUES // max(1, len(self.info.channels)))
        for start in range(0, len(self), size):
            stop = min(start + size, len(self))
            yield Chunk(self.times[start:stop], self.read(start, stop))

    def column(self, label: str) -> Floats:
        column = self.info.channels.index(label)
        return np.concatenate([np.empty(0), *(block.values[:, column].astype(float) for block in self.blocks())])

    @property
    def gaps(self) -> list[tuple[int, float]]:
        """For each dropout, the first sample after it and the seconds that are missing."""
        if not self.info.rate_hz:
            return []
        steps = np.diff(self.times)
        after = np.flatnonzero(steps > longest_step_s(self.info))
        return [(int(i) + 1, float(steps[i]) - 1 / self.info.rate_hz) for i in after]

    @property
    def sampled_hz(self) -> float:
        """The rate, also of a stream that declares none but sends all the time. 0 for a series of events."""
        if self.info.type in (MARKERS, DECISIONS) or self.info.format == "string":
            return 0.0
        if self.info.rate_hz or len(self) < 50:
            return self.info.rate_hz
        step_s = float(np.quantile(np.diff(self.times), 0.9))
        return 1 / step_s if 0 < step_s <= 1 / SAMPLED_HZ else 0.0

    @property
    def true_rate_hz(self) -> float | None:
        """Samples a second on the session's clock, gaps aside."""
        gaps = self.gaps
        if not self.info.rate_hz or len(self) - len(gaps) < 2:
            return None
        span_s = self.times[-1] - self.times[0] - sum(missing + 1 / self.info.rate_hz for _, missing in gaps)
        return float((len(self) - 1 - len(gaps)) / span_s) if span_s > 0 else None

    def to_frame(self) -> "pd.DataFrame":
        """A column a channel, indexed by `time`."""
        import pandas as pd

        return pd.DataFrame(self.values, pd.Index(self.times, name="time"), list(self.info.channels))


@dataclass(frozen=True, eq=False, repr=False)
class Session:
    """Streams and events, in seconds from the first EEG sample. `origin_s` is that moment on the recorder's clock."""

    path: Path
    streams: tuple[Stream, ...]
    events: tuple[Event, ...] = ()
    metadata: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    origin_s: float = 0.0
    joined_runs: tuple[Session, ...] = ()

    def __repr__(self) -> str:
        types = list(dict.fromkeys(stream.info.type or stream.info.name for stream in self.streams))
        facts = [
            self.subject and f"subject {self.subject}",
            f"{self.duration_s / 60:.1f} min",
            ", ".join(types[:8] + ["…"] * (len(types) > 8)),
            f"{len(self.events)} event(s)",
            f"{len(self.warnings)} warning(s)" * bool(self.warnings),
            "SYNTHETIC" * self.synthetic,
        ]
        return f"<Session {self.path.name}: {'; '.join(filter(None, facts))}>"

    @property
    def runs(self) -> tuple[Session, ...]:
        """The session itself, or each run of a resumed one, on the session's time axis."""
        return self.joined_runs or (self,)

    @property
    def subject(self) -> str:
        return str(self.metadata.get("subject", ""))

    @property
    def synthetic(self) -> bool:
        return bool(self.metadata.get("synthetic")) or any(stream.info.synthetic for stream in self.streams)

    @property
    def signals(self) -> dict[str, Stream]:
        """The first stream with samples of each type that Wakelane analyses."""
        usable = [s for s in self.streams if len(s) and s.info.rate_hz and s.info.format != "string"]
        return {s.info.type: s for s in reversed(usable) if s.info.type in SIGNAL_TYPES}

    @property
    def duration_s(self) -> float:
        timed = _drive_signals(self) or [stream for stream in self.streams if len(stream)]
        ends = [float(stream.times[-1]) for stream in timed]
        return max(ends or [event.onset_s + event.duration_s for event in self.events], default=0.0)

    def missing(self, stream: Stream) -> list[tuple[float, float]]:
        """When a sampled stream was silent while the session ran, and for how long: its gaps, head and tail."""
        if not (rate_hz := stream.sampled_hz):
            return []
        sampled = [other for other in self.streams if len(other) and other.sampled_hz]
        begun_s = [event.onset_s for event in self.events if event.name == BLOCK_START][:1]
        ended_s = [event.onset_s for event in self.events if event.name == SESSION_END]
        start_s = min(begun_s or [float(other.times[0]) for other in sampled], default=0.0)
        end_s = max([*ended_s, *(float(other.times[-1]) for other in sampled)], default=0.0)
        first_s, last_s = stream.times[[0, -1]].tolist() if len(stream) else (end_s, end_s)
        head, tail = (
            [(from_s, to_s - from_s)] * (to_s - from_s > _RAGGED_S + 1 / rate_hz)
            for from_s, to_s in ((start_s, first_s), (last_s, end_s))
        )
        gaps = replace(stream, info=replace(stream.info, rate_hz=rate_hz)).gaps
        return head + [(float(stream.times[after - 1]), missing_s) for after, missing_s in gaps] + tail

    def stream(self, name_or_type: str = EEG) -> Stream:
        """The stream of that name, or else the first of that type."""
        named = [stream for stream in self.streams if stream.info.name == name_or_type]
        typed = [stream for stream in self.streams if stream.info.type.casefold() == name_or_type.casefold()]
        if found := [stream for stream in named + typed if len(stream)] or named + typed:
            return found[0]
        present = ", ".join(f"{s.info.name} ({s.info.type})" for s in self.streams) or "no streams"
        raise InputError(f"{self.path.name} has no {name_or_type} stream. It holds {present}.")

    def to_frame(self, name_or_type: str = EEG) -> "pd.DataFrame":
        """One stream as a table: a column a channel, indexed by `time`."""
        return self.stream(name_or_type).to_frame()

    def events_frame(self) -> "pd.DataFrame":
        """`onset`, `duration` and `trial_type` as in BIDS, then a column for each kind of detail."""
        import pandas as pd

        core = ["onset", "duration", "trial_type"]
        rows = [{**e.details, **dict(zip(core, (e.onset_s, e.duration_s, e.name), strict=True))} for e in self.events]
        return pd.DataFrame(rows, columns=core + sorted({key for row in rows for key in row} - set(core)))

    def to_mne(self) -> "mne.io.RawArray":
        """The EEG in volts, on a standard head, with the events as annotations. A gap is zeros under `BAD_gap`."""
        from acquisition.to_mne import to_mne

        eeg = self.stream(EEG)
        return to_mne(eeg.info, Chunk(eeg.times, eeg.values), eeg.gaps, self.events, synthetic=self.synthetic)


def _drive_signals(session: Session) -> list[Stream]:
    return [stream for kind, stream in session.signals.items() if kind in DRIVE_TYPES]


def from_first_sample(session: Session) -> Session:
    """Move the zero of time to the first EEG sample, or failing that the first sample of all."""
    filled = [stream for stream in session.streams if len(stream)]
    eeg = [stream for stream in filled if stream.info.type == EEG][:1]
    starts = [float(stream.times[0]) for stream in eeg or _drive_signals(session) or filled]
    origin_s = min(starts, default=0.0)
    events = sorted((replace(e, onset_s=e.onset_s - origin_s) for e in session.events), key=lambda e: e.onset_s)
    streams = [replace(s, times=s.times - origin_s) for s in session.streams] if origin_s else session.streams
    return replace(session, streams=tuple(streams), events=tuple(events), origin_s=session.origin_s + origin_s)
