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
"""How many values are read at a time: a few megabytes."""
_RAGGED_END_S = 2.0
"""Streams never begin and end quite together, so this much at either end does not count as missing."""
_FEWEST_SAMPLES_FOR_A_RATE = 50
"""Fewer could be a handful of events that happen to come close together."""
_MOST_TYPES_SHOWN = 8


@dataclass(frozen=True, eq=False, repr=False)
class Stream:
    """The samples of one device, such as the EEG amplifier or the car.

    Attributes
    ----------
    info : StreamInfo
        Its ``name``, ``type``, ``rate_hz`` (0 if irregular), ``channels`` and ``units``.
    times : numpy.ndarray, shape (samples,)
        Corrected seconds on the session's clock.
    read : callable
        ``read(start, stop)`` returns those rows of (samples, channels).
    declared_rate_hz : float or None
        The rate that the device declared, where ``info`` holds a measured one.
    live_times : numpy.ndarray or None
        The times that the detectors were given during recording, and NaN for samples that they never got.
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
        rate = f" at {info.rate_hz:g} Hz" if info.rate_hz else ""
        return f"<Stream {info.name} ({info.type}): {len(info.channels)} channel(s), {len(self)} sample(s){rate}>"

    @property
    def values(self) -> NDArray[Any]:
        """Every sample, as (samples, channels)."""
        return self.read(0, len(self))

    def blocks(self) -> Iterator[Chunk]:
        """Yield every sample, a few megabytes at a time."""
        size = max(1, _BLOCK_VALUES // max(1, len(self.info.channels)))
        for start in range(0, len(self), size):
            stop = min(start + size, len(self))
            yield Chunk(self.times[start:stop], self.read(start, stop))

    def column(self, label: str) -> Floats:
        """Return every sample of one channel."""
        column = self.info.channels.index(label)
        parts = [block.values[:, column].astype(float) for block in self.blocks()]
        return np.concatenate([np.empty(0), *parts])

    @property
    def gaps(self) -> list[tuple[int, float]]:
        """For each dropout, the first sample after it and the seconds that are missing."""
        if not self.info.rate_hz:
            return []
        steps_s = np.diff(self.times)
        before_gaps = np.flatnonzero(steps_s > longest_step_s(self.info))
        return [(int(sample) + 1, float(steps_s[sample]) - 1 / self.info.rate_hz) for sample in before_gaps]

    @property
    def sampled_hz(self) -> float:
        """The rate, also of a stream that declares none but sends all the time. It is 0 for a series of events."""
        if self.info.type in (MARKERS, DECISIONS) or self.info.format == "string":
            return 0.0
        if self.info.rate_hz or len(self) < _FEWEST_SAMPLES_FOR_A_RATE:
            return self.info.rate_hz
        long_step_s = float(np.quantile(np.diff(self.times), 0.9))
        if 0 < long_step_s <= 1 / SAMPLED_HZ:
            return 1 / long_step_s
        return 0.0

    @property
    def true_rate_hz(self) -> float | None:
        """Samples a second on the session's clock, with the gaps left out."""
        gaps = self.gaps
        ordinary_steps = len(self) - 1 - len(gaps)
        if not self.info.rate_hz or ordinary_steps < 1:
            return None
        across_gaps_s = sum(missing_s + 1 / self.info.rate_hz for _, missing_s in gaps)
        span_s = self.times[-1] - self.times[0] - across_gaps_s
        return float(ordinary_steps / span_s) if span_s > 0 else None

    def to_frame(self) -> "pd.DataFrame":
        """Return a table with a column for each channel, indexed by ``time``."""
        import pandas as pd

        return pd.DataFrame(self.values, pd.Index(self.times, name="time"), list(self.info.channels))


@dataclass(frozen=True, eq=False, repr=False)
class Session:
    """One recording of one subject: its streams and events, on one clock.

    Get one from :func:`wakelane.read_session`, :func:`wakelane.from_mne` or :func:`wakelane.simulate`. All times are
    seconds from the first EEG sample. Samples stay on disk until they are asked for, and a session never changes.

    Attributes
    ----------
    path : pathlib.Path
        The file that it came from.
    streams : tuple
        Every stream. :meth:`stream` picks one, and describes it.
    events : tuple
        Every event in order, each with ``onset_s``, ``name``, ``duration_s`` and ``details``.
    metadata : mapping
        What the file says of itself, such as ``subject``, ``protocol`` and ``seed``.
    warnings : tuple of str
        What was guessed in reading it, and what is wrong with it.
    origin_s : float
        The moment of the first EEG sample on the recorder's own clock, in seconds.

    Examples
    --------
    >>> import wakelane
    >>> wakelane.simulate(subject="V1", minutes=1, out="drive.xdf")
    <Session drive.xdf: subject V1; 1.0 min; ...SYNTHETIC>
    """

    path: Path
    streams: tuple[Stream, ...]
    events: tuple[Event, ...] = ()
    metadata: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    origin_s: float = 0.0
    joined_runs: tuple[Session, ...] = ()

    def __repr__(self) -> str:
        types = list(dict.fromkeys(stream.info.type or stream.info.name for stream in self.streams))
        if len(types) > _MOST_TYPES_SHOWN:
            types = [*types[:_MOST_TYPES_SHOWN], "…"]
        facts = []
        if self.subject:
            facts.append(f"subject {self.subject}")
        facts.append(f"{self.duration_s / 60:.1f} min")
        if types:
            facts.append(", ".join(types))
        facts.append(f"{len(self.events)} event(s)")
        if self.warnings:
            facts.append(f"{len(self.warnings)} warning(s)")
        if self.synthetic:
            facts.append("SYNTHETIC")
        return f"<Session {self.path.name}: {'; '.join(facts)}>"

    @property
    def runs(self) -> tuple[Session, ...]:
        """The session itself, or each run of a resumed one that has been joined, on the session's time axis."""
        return self.joined_runs or (self,)

    @property
    def subject(self) -> str:
        """The subject's ID. It is empty if neither the file nor its name gives one."""
        return str(self.metadata.get("subject", ""))

    @property
    def synthetic(self) -> bool:
        """Whether any of it comes from a virtual participant."""
        return bool(self.metadata.get("synthetic")) or any(stream.info.synthetic for stream in self.streams)

    @property
    def signals(self) -> dict[str, Stream]:
        """The streams that Wakelane analyses, by type. Of several of one type, it is the first that has samples."""
        signals = {}
        for stream in reversed(self.streams):
            is_sampled = len(stream) > 0 and stream.info.rate_hz and stream.info.format != "string"
            if is_sampled and stream.info.type in SIGNAL_TYPES:
                signals[stream.info.type] = stream
        return signals

    @property
    def duration_s(self) -> float:
        """The time of the last sample in seconds, or the end of the last event if there are no samples."""
        streams = _drive_signals(self) or _streams_with_samples(self)
        if streams:
            return max(float(stream.times[-1]) for stream in streams)
        return max((event.onset_s + event.duration_s for event in self.events), default=0.0)

    def missing(self, stream: Stream) -> list[tuple[float, float]]:
        """List the stretches in which a stream was silent while the session ran.

        Parameters
        ----------
        stream : Stream
            One of the session's streams. One that holds only events is never missing.

        Returns
        -------
        list of (float, float)
            The start and the length of each, in seconds: a late start, the gaps, and an early end.

        Examples
        --------
        >>> import wakelane
        >>> session = wakelane.simulate(subject="V1", minutes=1, out="drive.xdf")
        >>> session.missing(session.stream("EEG"))
        []
        """
        rate_hz = stream.sampled_hz
        if not rate_hz:
            return []
        start_s, end_s = _running_span(self)
        first_s, last_s = stream.times[[0, -1]].tolist() if len(stream) else (end_s, end_s)
        tolerance_s = _RAGGED_END_S + 1 / rate_hz

        missing = []
        if first_s - start_s > tolerance_s:
            missing.append((start_s, first_s - start_s))
        with_rate = replace(stream, info=replace(stream.info, rate_hz=rate_hz))
        for first_after, length_s in with_rate.gaps:
            missing.append((float(stream.times[first_after - 1]), length_s))
        if end_s - last_s > tolerance_s:
            missing.append((last_s, end_s - last_s))
        return missing

    def stream(self, name_or_type: str = EEG) -> Stream:
        """Return the stream of that name, or else the first of that type.

        Parameters
        ----------
        name_or_type : str
            A stream's own name, or a type such as ``"EEG"`` (µV), ``"Gyro"`` (°/s), ``"Vehicle"`` or ``"Eyelid"``.

        Returns
        -------
        Stream
            It has ``times`` in seconds, ``values`` of shape (samples, channels), ``read(start, stop)`` for some rows of
            those, ``true_rate_hz`` as measured, and ``info`` with ``name``, ``type``, ``rate_hz``, ``channels`` and
            ``units``.

        Examples
        --------
        >>> import wakelane
        >>> eeg = wakelane.simulate(subject="V1", minutes=1, out="drive.xdf").stream("EEG")
        >>> eeg.info.rate_hz, eeg.read(0, 500).shape
        (250.0, (500, 32))
        """
        named = [stream for stream in self.streams if stream.info.name == name_or_type]
        typed = [stream for stream in self.streams if stream.info.type.casefold() == name_or_type.casefold()]
        matches = named + typed
        if not matches:
            present = ", ".join(f"{stream.info.name} ({stream.info.type})" for stream in self.streams)
            raise InputError(f"{self.path.name} has no {name_or_type} stream. It holds {present or 'no streams'}.")
        for stream in matches:
            if len(stream):
                return stream
        return matches[0]

    def to_frame(self, name_or_type: str = EEG) -> "pd.DataFrame":
        """Return one stream as a table.

        Parameters
        ----------
        name_or_type : str
            As for :meth:`stream`.

        Returns
        -------
        pandas.DataFrame
            A column for each channel, in the stream's units, indexed by ``time`` in seconds.

        Examples
        --------
        >>> import wakelane
        >>> car = wakelane.simulate(subject="V1", minutes=1, out="drive.xdf").to_frame("Vehicle")
        >>> car.index.name, "deviation" in car
        ('time', True)
        """
        return self.stream(name_or_type).to_frame()

    def events_frame(self) -> "pd.DataFrame":
        """Return the events as a table.

        Returns
        -------
        pandas.DataFrame
            ``onset`` and ``duration`` in seconds and ``trial_type``, as in BIDS; then a column for each kind of detail.

        Examples
        --------
        >>> import wakelane
        >>> events = wakelane.simulate("lane-departure", subject="V1", minutes=1, out="drive.xdf").events_frame()
        >>> "response_onset" in events["trial_type"].tolist()
        True
        """
        import pandas as pd

        rows = []
        details: set[str] = set()
        for event in self.events:
            rows.append(
                {**event.details, "onset": event.onset_s, "duration": event.duration_s, "trial_type": event.name}
            )
            details.update(event.details)
        first_columns = ["onset", "duration", "trial_type"]
        return pd.DataFrame(rows, columns=first_columns + sorted(details - set(first_columns)))

    def to_mne(self, *, eog_and_ecg: bool = False) -> "mne.io.RawArray":
        """Return the EEG as an MNE recording.

        Parameters
        ----------
        eog_and_ecg : bool
            Add the channels of the session's EOG and ECG streams, at the EEG's times. ICA needs them to find blinks and
            heartbeats. Those that came inside the EEG stream are always there.

        Returns
        -------
        mne.io.RawArray
            In volts, with the events as annotations. Each event stays on its sample, even where the amplifier's true
            rate is not the declared one. A gap is filled with zeros under ``BAD_gap``. Channels that are named after
            10–05 sites get their standard positions, if at least half of them are.

        Examples
        --------
        >>> import wakelane
        >>> raw = wakelane.simulate(subject="V1", minutes=1, out="drive.xdf").to_mne()
        >>> raw.info["sfreq"], "Cz" in raw.ch_names
        (250.0, True)
        """
        from acquisition.to_mne import to_mne

        return to_mne(self, eog_and_ecg=eog_and_ecg)

    def with_eeg(self, raw: "mne.io.BaseRaw") -> Session:
        """Return the same session with the EEG of an MNE recording, such as one that you have cleaned.

        The subject, the events and every other stream are kept, and :func:`wakelane.write_session` stores the result.
        Cleaning that looks ahead, as ICA and zero-phase filters do, is not what a live detector would have had, and the
        new session's ``warnings`` say so.

        Parameters
        ----------
        raw : mne.io.Raw
            It comes from this session's :meth:`to_mne`, and may have been filtered, re-referenced, cropped or
            resampled, or have lost channels. Channels in ``raw.info["bads"]`` and stretches under ``BAD_``
            annotations count as missing in every analysis.

        Returns
        -------
        Session
            On the same time axis as before.

        Examples
        --------
        >>> import wakelane
        >>> session = wakelane.simulate(subject="V1", minutes=1, out="drive.xdf")
        >>> raw = session.to_mne().filter(1, 40, verbose=False)
        >>> raw.info["bads"] = ["T7"]
        >>> cleaned = session.with_eeg(raw)
        >>> cleaned.subject, cleaned.metadata["bad_channels"]
        ('V1', ['T7'])
        """
        from acquisition.from_mne import with_eeg_of

        return with_eeg_of(self, raw)


def from_first_sample(session: Session) -> Session:
    """Move the zero of time to the first EEG sample, or failing that to the first sample of all."""
    origin_s = _first_sample_s(session)
    events = [replace(event, onset_s=event.onset_s - origin_s) for event in session.events]
    events.sort(key=lambda event: event.onset_s)
    streams = session.streams
    if origin_s:
        streams = tuple(replace(stream, times=stream.times - origin_s) for stream in streams)
    return replace(session, streams=streams, events=tuple(events), origin_s=session.origin_s + origin_s)


def _first_sample_s(session: Session) -> float:
    filled = _streams_with_samples(session)
    for stream in filled:
        if stream.info.type == EEG:
            return float(stream.times[0])
    return min((float(stream.times[0]) for stream in _drive_signals(session) or filled), default=0.0)


def _running_span(session: Session) -> tuple[float, float]:
    """Return when the session began and ended: by its markers, or else by its sampled streams."""
    sampled = [stream for stream in _streams_with_samples(session) if stream.sampled_hz]
    block_starts_s = _onsets_s(session, BLOCK_START)
    if block_starts_s:
        start_s = block_starts_s[0]
    else:
        start_s = min((float(stream.times[0]) for stream in sampled), default=0.0)
    last_samples_s = [float(stream.times[-1]) for stream in sampled]
    return start_s, max(_onsets_s(session, SESSION_END) + last_samples_s, default=0.0)


def _onsets_s(session: Session, name: str) -> list[float]:
    return [event.onset_s for event in session.events if event.name == name]


def _streams_with_samples(session: Session) -> list[Stream]:
    return [stream for stream in session.streams if len(stream)]


def _drive_signals(session: Session) -> list[Stream]:
    return [stream for stream_type, stream in session.signals.items() if stream_type in DRIVE_TYPES]
