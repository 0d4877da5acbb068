"""LSL inlets and outlets."""

import ctypes
import re
import socket
import sys
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError
from acquisition.live.identity import Succession, describe, fingerprint, refusal
from acquisition.live.network import CROWD, clock, liblsl, uses_lab_network
from acquisition.live.source import OFFSET_EVERY_S, SEARCH_S, Incident, Offset, Opened, Samples, StreamSource
from acquisition.streams import EEG, Chunk, Floats, StreamInfo
from acquisition.xdf.header import standard_type, unpack_header

_LISTEN_S = 1.0
"""liblsl asks known peers, such as this machine, only half a second into a search."""
_ANY_EEG_S = 2.5
"""A sender that is named may be starting up beside us. With none named, it is more likely that there is none."""
_SIMULATORS_OWN = re.compile(r"wakelane-[0-9a-f]{12}-")
_QUIET_S = 0.5
_TAKING_OVER_S = 5.0
_BEFORE_REBOOT_S = 20.0
_OWN_ADDRESS = "<v4address>127.0.0.1</v4address>"


class LslOutlet:
    def __init__(self, info: StreamInfo) -> None:
        lsl = liblsl()
        sent_as = "double64" if info.format == "int64" and sys.platform == "win32" else info.format  # pylsl cannot
        described = lsl.StreamInfo(info.name, info.type, len(info.channels), info.rate_hz, sent_as, info.source_id)
        channels = described.desc().append_child("channels")
        for column, label in enumerate(info.channels):
            entry = channels.append_child("channel").append_child_value("label", label)
            entry.append_child_value("unit", info.units[column] if info.units else "")
            if info.kinds:
                entry.append_child_value("type", info.kinds[column])
        if info.synthetic:
            described.desc().append_child_value("synthetic", "true")
        self._outlet, self._text = lsl.StreamOutlet(described), info.format == "string"

    @property
    def has_listeners(self) -> bool:
        return bool(self._outlet.have_consumers())

    def push(self, chunk: Chunk) -> None:
        if len(chunk):
            self._outlet.push_chunk(chunk.values.tolist() if self._text else chunk.values, chunk.times.tolist())


def on_air() -> list[Any]:
    return list(liblsl().resolve_streams(_LISTEN_S))


def crowd_warning(found: int) -> str:
    if found < CROWD or uses_lab_network():
        return ""
    return f" Of more than {CROWD} LSL streams on one machine, some may be missed: close some, or give --network lab."


def _from_xml(xml: str) -> Any:
    """An outlet that was found before, without the half second that finding it takes. pylsl has no wrapper."""
    function = liblsl().lib.lib.lsl_streaminfo_from_xml
    function.argtypes, function.restype = [ctypes.c_char_p], ctypes.c_void_p
    # The XML leaves out the address, without which an inlet never connects. Only this machine's is known.
    return liblsl().StreamInfo(handle=function(xml.replace("<v4address />", _OWN_ADDRESS).encode()))


def _reachable(outlet: Any) -> Any:
    """One that may be on another machine is looked up again; None if it has gone."""
    if not uses_lab_network() and outlet.hostname() == socket.gethostname():
        return outlet
    return next(iter(liblsl().resolve_byprop("uid", outlet.uid(), 1, _LISTEN_S)), None)


def _pull(inlet: Any, wait_s: float, most: int) -> tuple[NDArray[Any], Floats]:
    """liblsl wakes us at a chunk's first sample. Giving way lets it queue the rest, or the chunk would cost twice."""
    first = inlet.pull_chunk(wait_s, 1)
    time.sleep(0)
    rest = inlet.pull_chunk(0.0, most - 1)
    return np.concatenate([first[0], rest[0]]), np.concatenate([first[1], rest[1]])


class LslSource(StreamSource):
    def _run(self) -> None:
        lsl, known = liblsl(), self.request.known
        self._succession, self._fingerprints = Succession(set(known.twins)), set(known.fingerprints)
        self._said: set[str] = set()
        self._searcher = ThreadPoolExecutor(1)
        # A recorder that takes over knows only that the sender was there until about now.
        self._heard_s, self._offset_s = clock() - _TAKING_OVER_S, 0.0
        last = _from_xml(known.outlet) if known.outlet else self._find()
        outlet = _reachable(last) if known.outlet else last
        while not self._stopping.is_set():
            try:
                following = outlet and self._follow(outlet)
            except lsl.util.LostError, lsl.util.TimeoutError:
                self._report(Incident("stream_lost", f"{outlet.name()} has gone. Waiting for it to come back."))
                following = None
            if outlet and outlet.uid() not in self._succession.unfit:
                last = outlet
            outlet = following or (None if self._stopping.is_set() else self._successor(last))

    def _find(self) -> Any:
        address, deadline_s = self.request.address, clock() + (SEARCH_S if self.request.address else _ANY_EEG_S)
        while not self._stopping.is_set():
            if self.request.own and (own := liblsl().resolve_byprop("source_id", address, 1, _LISTEN_S)):
                return own[0]
            outlets = on_air()
            if address:
                found = [o for o in outlets if address in (o.name(), o.source_id(), o.uid())]
            else:
                found = [o for o in outlets if standard_type(o.type()) == EEG]
            if len(found) == 1:
                self._succession.note_twins(found[0], outlets)
                return found[0]
            wanted = f"named {address!r}" if address else "of type EEG"
            if found and not self._patient:
                raise InputError(
                    f"{len(found)} LSL streams are {wanted}: {'; '.join(map(describe, found))}. "
                    "Close the stale one, or choose one by giving its source id or uid as the name."
                )
            if clock() > deadline_s + 10 * self.request.own and not self._patient:
                others = [describe(o) for o in outlets if not _SIMULATORS_OWN.match(o.source_id())]
                without = " To do without, give --eeg none; for a rehearsal, --virtual." * (self.request.role == EEG)
                raise InputError(
                    f"No LSL stream {wanted} was found. On air: {'; '.join(others) or 'nothing'}. "
                    f"Start the sender, or give --network lab if it is on another computer.{without}"
                    + crowd_warning(len(outlets))
                )
        return None

    def _follow(self, outlet: Any) -> Any:
        """Report an outlet's samples until another takes its place, which is returned."""
        # liblsl's own recovery would take any outlet of this name and source id, whatever its labels and rate, and
        # report the old header for it. Only Wakelane's source ids are unique.
        inlet = liblsl().StreamInlet(outlet, recover=self.request.own, as_numpy=True)
        if outlet.channel_format() == liblsl().cf_int64:  # on Windows, pylsl leaves out what liblsl offers
            inlet.do_pull_chunk = liblsl().lib.lib.lsl_pull_chunk_l
        header = replace(unpack_header(inlet.info(5.0).as_xml().encode()), timing=None)
        self._fingerprints = self._fingerprints or {fingerprint(header)}
        if fingerprint(header) not in self._fingerprints:
            self._succession.unfit.add(outlet.uid())
            self._report(refusal(outlet.name()))
            return None
        inlet.open_stream(5.0)
        self._said.clear()
        here = outlet.hostname() == socket.gethostname()
        opened = Opened((header,), here, outlet.as_xml(), tuple(self._succession.twins))
        self._report(opened)
        patience_s = 2 + 2 / outlet.nominal_srate() if outlet.nominal_srate() else 5.0
        most = max(16, min(4096, 65536 // outlet.channel_count()))
        self._heard_s = measured_s = searched_s = self._measure_offset(inlet, 5.0)
        search: Future[Any] | None = None
        while True:
            stopping = self._stopping.is_set()
            values, stamps = _pull(inlet, 0.0 if stopping else 0.1, most)
            now_s = clock()
            if len(stamps):
                if now_s - self._heard_s > _QUIET_S and inlet.was_clock_reset():
                    self._report(opened)
                    measured_s = self._measure_offset(inlet, 5.0)
                elif now_s - measured_s > OFFSET_EVERY_S:
                    measured_s = self._measure_offset(inlet, 0.0)
                if header.info.format == "string":
                    values = np.array([[text.decode(errors="replace") for text in row] for row in values], object)
                self._report(Samples(header.info.name, stamps, values, now_s))
                self._heard_s = now_s
            elif search and search.done():
                if (found := search.result()) and found.uid() != outlet.uid() and self._heard_s < searched_s:
                    return found
                search = None
            elif now_s - max(self._heard_s, searched_s) > patience_s and not (search or stopping or self.request.own):
                search, searched_s = self._searcher.submit(self._successor, outlet), now_s
            elif now_s - measured_s > OFFSET_EVERY_S and not outlet.nominal_srate():
                measured_s = self._measure_offset(inlet, 0.0)
            if stopping and len(stamps) < most:
                return None

    def _measure_offset(self, inlet: Any, wait_s: float) -> float:
        try:
            self._offset_s = inlet.time_correction(wait_s)
            self._report(Offset(clock() - self._offset_s, self._offset_s))
        except liblsl().util.TimeoutError:
            if wait_s:
                self._say("clock_unknown", "An LSL sender does not answer clock probes; a firewall may block UDP.")
        return clock()

    def _successor(self, old: Any) -> Any:
        """The one outlet that can carry on for `old`, if any. It may be `old` itself."""
        outlets = on_air()
        if clock() - self._heard_s < _BEFORE_REBOOT_S:  # later, the sender's machine may have another clock
            self._succession.note_twins(old, outlets, self._heard_s - self._offset_s)
        found, objection = self._succession.choose(old, outlets)
        if objection:
            self._say("stream_refused", objection)
        return found

    def _say(self, kind: str, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self._report(Incident(kind, text))
