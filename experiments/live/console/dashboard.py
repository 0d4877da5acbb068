"""All that the console shows, and the frames that bring one page up to date with it."""

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from acquisition.channels.kinds import carrier_of, part_columns
from acquisition.live.health import Health
from acquisition.streams import EEG, EYELID, Decision, Event, StreamInfo
from experiments.events import markers
from experiments.live.console.commands import LONGEST_NOTE
from experiments.live.console.event_log import OBSERVER_SCALE, Entry, entry_for
from experiments.live.console.eyelid_trace import EyelidTrace
from experiments.live.console.traces import BANDS_HZ, TRACE_SETTINGS, Trace
from experiments.live.console.vitals import Vitals
from experiments.live.messages import Phase
from experiments.study.schedule.allocation import BLOCK_NAMES, DETECTORS
from simulator.road import DEPARTURE_DEVIATION, METRES_PER_UNIT

SCORES_S = 300.0
"""The detectors' scores are shown for this long."""
_SILENT_S = 2.0
"""The page calls a stream silent after this long, so its band powers are withdrawn then too."""


@dataclass(frozen=True)
class PageHeader:
    """What the page says of the session. `hidden` names what a blinded design keeps from the operator."""

    subject: str
    title: str
    blind: bool
    replay: bool = False
    hidden: tuple[str, ...] = ()


@dataclass(frozen=True)
class SessionProgress:
    """Where the session stands. Its time is `now_s` less `origin_s`. Only a replay has a `speed` and an `end_s`."""

    phase: Phase = "checking"
    now_s: float = 0.0
    origin_s: float = 0.0
    block: str = ""
    block_left_s: float | None = None
    left_s: float | None = None
    synthetic: bool = False
    speed: float = 1.0
    end_s: float = 0.0


@dataclass
class PageCursor:
    """How much one page has been sent. The times are those of its last sample of each trace and detector."""

    layout_version: int = -1
    health_version: int = -1
    entry_count: int = 0
    traces_s: dict[str, float] = field(default_factory=dict)
    scores_s: dict[str, float] = field(default_factory=dict)

    def start_over(self, layout_version: int) -> None:
        self.layout_version = layout_version
        self.health_version = -1
        self.entry_count = 0
        self.traces_s.clear()
        self.scores_s.clear()


class Dashboard:
    """A live session or a replay fills this in, and each open page takes frames from it.

    `traces` holds the trace of each stream type that can be shown, and `sources` the stream that it is drawn from.
    """

    def __init__(self, header: PageHeader) -> None:
        self.header = header
        self.progress = SessionProgress()
        self.has_been_opened = False
        self.thresholds: Mapping[str, float | None] = {}
        self.traces: dict[str, Trace | EyelidTrace] = {}
        self.sources: dict[str, str] = {}
        self.vitals = Vitals({})
        self._decisions: dict[str, deque[Decision]] = {}
        self._entries: list[Entry] = []
        self._health: dict[str, Any] = {"streams": [], "channels": [], "bands": {}}
        self._layout_version = 0
        self._health_version = 0

    # Filling it in

    def set_streams(self, streams: Mapping[str, StreamInfo]) -> None:
        """Begin empty traces of all that these streams hold."""
        self.traces = {}
        self.sources = {}
        for stream_type in TRACE_SETTINGS:
            self._add_trace(streams, stream_type)
        self._add_eyelid_trace(streams)
        self.vitals = Vitals(streams)
        self._layout_version += 1

    def _add_trace(self, streams: Mapping[str, StreamInfo], stream_type: str) -> None:
        source = carrier_of(streams, stream_type)
        if not source or not streams[source].rate_hz:
            return
        trace = Trace(streams[source], stream_type)
        if trace.channels:
            self.traces[stream_type] = trace
            self.sources[stream_type] = source

    def _add_eyelid_trace(self, streams: Mapping[str, StreamInfo]) -> None:
        source = carrier_of(streams, EYELID)
        if source and part_columns(streams[source], EYELID):
            self.traces[EYELID] = EyelidTrace(streams[source])
            self.sources[EYELID] = source

    def clear_history(self) -> None:
        """Forget the decisions and the log, as when a replay is wound back."""
        self._decisions = {}
        self._entries = []
        self._layout_version += 1

    def add_decisions(self, decisions: Iterable[Decision]) -> None:
        for decision in decisions:
            kept = self._decisions.setdefault(decision.detector, deque())
            if not kept or decision.time_s > kept[-1].time_s:
                kept.append(decision)
            while kept[0].time_s < kept[-1].time_s - SCORES_S:
                kept.popleft()

    def add_earlier_decisions(self, decisions: Iterable[Decision]) -> None:
        """Put decisions from before the console started in front of those that it has."""
        later = self._decisions
        self._decisions = {}
        self.add_decisions(decisions)
        for kept in later.values():
            self.add_decisions(kept)
        self._layout_version += 1

    def add_events(self, events: Iterable[Event]) -> None:
        for event in events:
            entry = entry_for(self._without_hidden_details(event), blind=self.header.blind)
            if entry:
                self._entries.append(entry)

    def _without_hidden_details(self, event: Event) -> Event:
        details = dict(event.details)
        if BLOCK_NAMES in self.header.hidden and event.name == markers.BLOCK_START:
            details["value"] = details.get("kind", "")
        if DETECTORS in self.header.hidden and details.get("source", "operator") != "operator":
            details["source"] = "the protocol"
        return replace(event, details=details)

    def add_notice(self, time_s: float, level: str, text: str) -> None:
        self._entries.append(Entry(time_s, level, text))

    def set_health(self, streams: Sequence[Health]) -> None:
        """Show the streams' health. Channels are judged, and listed, only in a stream of electrodes."""
        with_channels = [stream for stream in streams if stream.channels]
        channels = with_channels[0].channels if with_channels else []
        eyelids = self.traces.get(EYELID)
        self._health = {
            "streams": [_stream_row(stream) for stream in streams],
            "channels": [asdict(channel) for channel in channels],
            "bands": self._band_powers(with_channels),
            "perclos_percent": eyelids.perclos_percent if isinstance(eyelids, EyelidTrace) else None,
        }
        self._health_version += 1

    def _band_powers(self, with_channels: Sequence[Health]) -> dict[str, float]:
        eeg = self.traces.get(EEG)
        is_flowing = any(stream.silent_s < _SILENT_S for stream in with_channels)
        if not is_flowing or not isinstance(eeg, Trace):
            return {}
        return eeg.band_powers_uv2([channel.label for channel in with_channels[0].channels if not channel.faults])

    # Frames for a page

    def frame(self, cursor: PageCursor) -> dict[str, Any]:
        """Return what is new to a page, as JSON values, and move its cursor on.

        A frame with a `layout` replaces all that the page had.
        """
        self.has_been_opened = True
        frame: dict[str, Any] = {"standing": asdict(self.progress)}
        if cursor.layout_version != self._layout_version:
            cursor.start_over(self._layout_version)
            frame["layout"] = self._layout()
        if cursor.health_version != self._health_version:
            cursor.health_version = self._health_version
            frame["health"] = self._health
        frame["vitals"] = self.vitals.figures(self.progress.now_s)
        frame["entries"] = [asdict(entry) for entry in self._entries[cursor.entry_count :]]
        cursor.entry_count = len(self._entries)
        frame["traces"] = {stream_type: self._new_samples(stream_type, cursor) for stream_type in self.traces}
        frame["scores"] = [self._new_scores(label, cursor) for label in self._shown_detectors()]
        return frame

    def _layout(self) -> dict[str, Any]:
        traces = {}
        for stream_type, trace in self.traces.items():
            traces[stream_type] = {"channels": trace.channels, "window_s": trace.settings.window_s}
        return asdict(self.header) | {
            "traces": traces,
            "scores_s": SCORES_S,
            "departure": DEPARTURE_DEVIATION,
            "metres_per_unit": METRES_PER_UNIT,
            "bands_hz": BANDS_HZ,
            "observer_scale": OBSERVER_SCALE,
            "longest_note": LONGEST_NOTE,
        }

    def _shown_detectors(self) -> list[str]:
        if DETECTORS in self.header.hidden:
            return []
        return list(dict.fromkeys([*self.thresholds, *self._decisions]))

    def _new_samples(self, stream_type: str, cursor: PageCursor) -> list[Any]:
        """Return a list of times, and then a list of values for each channel."""
        shown = self.traces[stream_type].shown
        sent_until_s = cursor.traces_s.get(stream_type, -math.inf)
        new = shown[int(np.searchsorted(shown.times, sent_until_s, "right")) :]
        if len(new):
            cursor.traces_s[stream_type] = float(new.times[-1])
        return [_json_list(new.times.round(3)), *_json_list(new.values.T.round(1))]

    def _new_scores(self, label: str, cursor: PageCursor) -> dict[str, Any]:
        decisions = self._decisions.get(label, deque())
        new = _decisions_after(decisions, cursor.scores_s.get(label, -math.inf))
        if new:
            cursor.scores_s[label] = new[-1].time_s
        times_s = [round(decision.time_s, 3) for decision in new]
        scores = [decision.score for decision in new]
        return {
            "label": label,
            "threshold": self.thresholds.get(label),
            "state": decisions[-1].state if decisions else "unknown",
            "rows": _json_list([times_s, scores]),
        }


def _decisions_after(decisions: deque[Decision], time_s: float) -> list[Decision]:
    new = []
    for decision in reversed(decisions):
        if decision.time_s <= time_s:
            break
        new.append(decision)
    return new[::-1]


def _stream_row(stream: Health) -> dict[str, Any]:
    row: dict[str, Any] = {
        "name": stream.name,
        "type": stream.type,
        "rate_hz": stream.rate_hz,
        "account": stream.account,
    }
    if stream.rate_hz:  # an irregular stream may be an alert device's own, whose activity would lift the blind
        row |= {"true_rate_hz": stream.true_rate_hz, "gaps": stream.gaps, "silent_s": stream.silent_s}
    return row


def _json_list(values: ArrayLike) -> list[Any]:
    """Turn an array into nested lists, with None for NaN, which JSON lacks."""
    array = np.asarray(values, float)
    finite = np.isfinite(array)
    if not finite.all():
        array = np.where(finite, array, np.array(None))
    listed: list[Any] = array.tolist()
    return listed
