"""All that the console shows, and the frames that bring one page up to date with it."""

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from acquisition.channels.kinds import carrier_of, part_columns
from acquisition.live.health import Health
from acquisition.streams import EEG, EYELID, Decision, Event, StreamInfo
from experiments.events import markers
from experiments.live.console.commands import LONGEST_NOTE
from experiments.live.console.eyelid_trace import EyelidTrace
from experiments.live.console.journal import OBSERVER_SCALE, Entry, entry_for
from experiments.live.console.traces import BANDS_HZ, VIEWS, Trace
from experiments.live.console.vitals import Vitals
from experiments.live.messages import Phase
from experiments.study.design.record import BLOCK_NAMES, DETECTORS
from simulator.road import DEPARTURE_DEVIATION, METRES_PER_UNIT

SCORES_S = 300.0


@dataclass(frozen=True)
class PageHeader:
    """`hidden` are the `telltales` of a blinded design."""

    subject: str
    title: str
    blind: bool
    replay: bool = False
    hidden: tuple[str, ...] = ()


@dataclass(frozen=True)
class SessionProgress:
    """`now_s` less `origin_s` is the session's time. `speed` and `end_s` are a replay's."""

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
    """How much one page has had."""

    edition: int = -1
    entries: int = 0
    health: int = -1
    traces_s: dict[str, float] = field(default_factory=dict)
    scores_s: dict[str, float] = field(default_factory=dict)


class Dashboard:
    def __init__(self, header: PageHeader) -> None:
        self.header, self.progress = header, SessionProgress()
        self.looked_at = False
        self.thresholds: Mapping[str, float | None] = {}
        self.traces: dict[str, Trace | EyelidTrace] = {}
        self.sources: dict[str, str] = {}
        """For each trace, the stream that it is drawn from."""
        self.vitals = Vitals({})
        self._scores: dict[str, deque[Decision]] = {}
        self._entries: list[Entry] = []
        self._health: dict[str, Any] = {"streams": [], "channels": [], "bands": {}}
        self._edition = self._health_edition = 0

    def set_streams(self, streams: Mapping[str, StreamInfo]) -> None:
        sources = {kind: key for kind in VIEWS if (key := carrier_of(streams, kind)) and streams[key].rate_hz}
        traces = {kind: Trace(streams[key], kind) for kind, key in sources.items()}
        self.traces = {kind: trace for kind, trace in traces.items() if trace.channels}
        self.sources = {kind: sources[kind] for kind in self.traces}
        self.vitals = Vitals(streams)
        if (carrier := carrier_of(streams, EYELID)) and part_columns(streams[carrier], EYELID):
            self.traces[EYELID], self.sources[EYELID] = EyelidTrace(streams[carrier]), carrier
        self._edition += 1

    def forget(self) -> None:
        self._scores, self._entries = {}, []
        self._edition += 1

    def add_decisions(self, decisions: Iterable[Decision]) -> None:
        for decision in decisions:
            kept = self._scores.setdefault(decision.detector, deque())
            if not kept or decision.time_s > kept[-1].time_s:
                kept.append(decision)
            while kept[0].time_s < kept[-1].time_s - SCORES_S:
                kept.popleft()

    def add_earlier_decisions(self, decisions: Iterable[Decision]) -> None:
        later, self._scores = self._scores, {}
        self.add_decisions(decisions)
        self.add_decisions(decision for kept in later.values() for decision in kept)
        self._edition += 1

    def add_events(self, events: Iterable[Event]) -> None:
        self._entries += [
            entry for event in map(self._masked, events) if (entry := entry_for(event, blind=self.header.blind))
        ]

    def add_notice(self, time_s: float, level: str, text: str) -> None:
        self._entries.append(Entry(time_s, level, text))

    def set_health(self, streams: Sequence[Health]) -> None:
        channels = next((stream.channels for stream in streams if stream.channels), [])
        clean = [channel.label for channel in channels if not channel.faults]
        eeg, lids = self.traces.get(EEG), self.traces.get(EYELID)
        flowing = any(stream.channels and stream.silent_s < 2 for stream in streams)
        self._health = {
            # An irregular stream may be an alert device's own, whose activity would lift the blind.
            "streams": [
                {"name": s.name, "type": s.type, "rate_hz": s.rate_hz, "account": s.account}
                | ({"true_rate_hz": s.true_rate_hz, "gaps": s.gaps, "silent_s": s.silent_s} if s.rate_hz else {})
                for s in streams
            ],
            "channels": [asdict(channel) for channel in channels],
            "bands": eeg.band_powers_uv2(clean) if flowing and isinstance(eeg, Trace) else {},
            "perclos_percent": lids.perclos_percent if isinstance(lids, EyelidTrace) else None,
        }
        self._health_edition += 1

    def frame(self, cursor: PageCursor) -> dict[str, Any]:
        """What is new to that page, as JSON values. A frame with a `layout` replaces all that the page had."""
        self.looked_at = True
        frame: dict[str, Any] = {"standing": asdict(self.progress)}
        if cursor.edition != self._edition:
            vars(cursor).update(vars(PageCursor(self._edition)))
            frame["layout"] = self._layout()
        if cursor.health != self._health_edition:
            frame["health"], cursor.health = self._health, self._health_edition
        frame["vitals"] = self.vitals.figures(self.progress.now_s)
        frame["entries"] = [asdict(entry) for entry in self._entries[cursor.entries :]]
        cursor.entries = len(self._entries)
        frame["traces"] = {kind: self._new_samples(kind, cursor) for kind in self.traces}
        labels = {} if DETECTORS in self.header.hidden else {**self.thresholds, **self._scores}
        frame["scores"] = [self._new_scores(label, cursor) for label in labels]
        return frame

    def _masked(self, event: Event) -> Event:
        details, hidden = dict(event.details), self.header.hidden
        if BLOCK_NAMES in hidden and event.name == markers.BLOCK_START:
            details["value"] = details.get("kind", "")
        if DETECTORS in hidden and details.get("source", "operator") != "operator":
            details["source"] = "the protocol"
        return replace(event, details=details)

    def _layout(self) -> dict[str, Any]:
        return asdict(self.header) | {
            "traces": {k: {"channels": t.channels, "window_s": t.view.window_s} for k, t in self.traces.items()},
            "scores_s": SCORES_S,
            "departure": DEPARTURE_DEVIATION,
            "metres_per_unit": METRES_PER_UNIT,
            "bands_hz": BANDS_HZ,
            "observer_scale": OBSERVER_SCALE,
            "longest_note": LONGEST_NOTE,
        }

    def _new_samples(self, kind: str, cursor: PageCursor) -> list[Any]:
        shown = self.traces[kind].shown
        new = shown[int(np.searchsorted(shown.times, cursor.traces_s.get(kind, -math.inf), "right")) :]
        if len(new):
            cursor.traces_s[kind] = float(new.times[-1])
        return [_listed(new.times.round(3)), *_listed(new.values.T.round(1))]

    def _new_scores(self, label: str, cursor: PageCursor) -> dict[str, Any]:
        had_s = cursor.scores_s.get(label, -math.inf)
        new = [*takewhile(lambda d: d.time_s > had_s, reversed(self._scores.get(label, deque())))][::-1]
        if new:
            cursor.scores_s[label] = new[-1].time_s
        return {
            "label": label,
            "threshold": self.thresholds.get(label),
            "state": self._scores[label][-1].state if label in self._scores else "unknown",
            "rows": _listed([[round(d.time_s, 3) for d in new], [d.score for d in new]]),
        }


def _listed(values: ArrayLike) -> list[Any]:
    """JSON has no NaN."""
    array = np.asarray(values, float)
    finite = np.isfinite(array)
    listed: list[Any] = (array if finite.all() else np.where(finite, array, np.array(None))).tolist()
    return listed
