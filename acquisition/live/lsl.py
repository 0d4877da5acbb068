"""LSL outlets, and the source that records from one.

pylsl has no types. An `outlet` here is the `pylsl.StreamInfo` by which a stream on air is known.
"""

import ctypes
import re
import socket
import sys
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError
from acquisition.live.identity import Succession, describe, fingerprint, refusal
from acquisition.live.lsl_ports import no_free_port, secure_outlet
from acquisition.live.network import CROWD, clock, liblsl, uses_lab_network
from acquisition.live.source import (
    OFFSET_EVERY_S,
    SEARCH_S,
    Incident,
    Offset,
    Opened,
    Report,
    Request,
    Samples,
    StreamSource,
)
from acquisition.streams import EEG, Chunk, Floats, StreamInfo
from acquisition.xdf.header import Header, standard_type, unpack_header

_RESOLVE_S = 1.0
"""liblsl asks known peers, such as this machine, only half a second into a search."""
_SEARCH_FOR_ANY_EEG_S = 2.5
"""A sender that is named may be starting up beside us. With none named, it is more likely that there is none."""
_SEARCH_FOR_OWN_S = SEARCH_S + 10.0
"""Wakelane's own sender is sure to come, but its process may be slow to start."""
_CONNECT_S = 5.0
"""How long an outlet may take to give its description, to open, or to answer the first clock probe."""
_PULL_S = 0.1
_PAUSE_S = 0.5
"""After a longer pause in the samples, liblsl is asked whether the sender's clock was reset."""
_IRREGULAR_SILENCE_S = 5.0
"""After this much silence of a stream without a rate, a successor is looked for."""
_TAKING_OVER_S = 5.0
"""A recorder that takes over knows only that the sender was there until about this long ago."""
_BEFORE_REBOOT_S = 20.0
"""After a longer silence the sender's machine may have restarted, and then has another clock."""
_VALUES_A_PULL = 65_536

_SIMULATORS_OWN = re.compile(r"wakelane-[0-9a-f]{12}-")
_OWN_ADDRESS = "<v4address>127.0.0.1</v4address>"


class LslOutlet:
    """Sends one stream over LSL. Making one fails if LSL has no port left on which it could be found."""

    def __init__(self, info: StreamInfo) -> None:
        described = _to_lsl_info(info)
        try:
            self._outlet = liblsl().StreamOutlet(described)
        except RuntimeError as error:  # liblsl could bind no port at all
            raise no_free_port(info.name) from error
        secure_outlet(info.name, self._outlet.get_info().as_xml())
        self._is_text = info.format == "string"

    @property
    def has_listeners(self) -> bool:
        return bool(self._outlet.have_consumers())

    def push(self, chunk: Chunk) -> None:
        if len(chunk):
            values = chunk.values.tolist() if self._is_text else chunk.values
            self._outlet.push_chunk(values, chunk.times.tolist())


def _to_lsl_info(info: StreamInfo) -> Any:
    format = info.format
    if format == "int64" and sys.platform == "win32":
        format = "double64"  # pylsl cannot send int64 there
    described = liblsl().StreamInfo(info.name, info.type, len(info.channels), info.rate_hz, format, info.source_id)
    channels = described.desc().append_child("channels")
    for column, label in enumerate(info.channels):
        entry = channels.append_child("channel").append_child_value("label", label)
        entry.append_child_value("unit", info.units[column] if info.units else "")
        if info.kinds:
            entry.append_child_value("type", info.kinds[column])
    if info.synthetic:
        described.desc().append_child_value("synthetic", "true")
    return described


def on_air() -> list[Any]:
    """Return every outlet that answers within a second."""
    return list(liblsl().resolve_streams(_RESOLVE_S))


def crowd_warning(found: int) -> str:
    """Return a sentence to append to a message if so many streams were found that others may have been missed."""
    if found < CROWD or uses_lab_network():
        return ""
    return f" Of more than {CROWD} LSL streams on one machine, some may be missed: close some, or give --network lab."


def _resolve(key: str, value: str) -> Any:
    """Return an outlet whose property `key` has this value, or None."""
    outlets = liblsl().resolve_byprop(key, value, 1, _RESOLVE_S)
    return outlets[0] if outlets else None


def _outlet_from_xml(xml: str) -> Any:
    """Return an outlet that was found before, without the half second that finding it takes. pylsl has no wrapper."""
    function = liblsl().lib.lib.lsl_streaminfo_from_xml
    function.argtypes = [ctypes.c_char_p]
    function.restype = ctypes.c_void_p
    # The XML leaves out the address, without which an inlet never connects. Only this machine's is known.
    return liblsl().StreamInfo(handle=function(xml.replace("<v4address />", _OWN_ADDRESS).encode()))


def _is_on_this_machine(outlet: Any) -> bool:
    return bool(outlet.hostname() == socket.gethostname())


def _with_address(outlet: Any) -> Any:
    """Look up an outlet from XML again if it may be on another machine. Return None if it has gone."""
    if not uses_lab_network() and _is_on_this_machine(outlet):
        return outlet
    return _resolve("uid", outlet.uid())


class _Inlet:
    """An inlet on one outlet, with the outlet's `header`."""

    def __init__(self, outlet: Any, *, is_own: bool) -> None:
        self.outlet = outlet
        # liblsl's own recovery would take any outlet of this name and source id, whatever its labels and rate, and
        # report the old header for it. Only Wakelane's source ids are unique.
        self.lsl = liblsl().StreamInlet(outlet, recover=is_own, as_numpy=True)
        if outlet.channel_format() == liblsl().cf_int64:  # on Windows, pylsl leaves out what liblsl offers
            self.lsl.do_pull_chunk = liblsl().lib.lib.lsl_pull_chunk_l
        self.header: Header = replace(unpack_header(self.lsl.info(_CONNECT_S).as_xml().encode()), timing=None)
        self.rate_hz = float(outlet.nominal_srate())
        self.samples_a_pull = int(np.clip(_VALUES_A_PULL // outlet.channel_count(), 16, 4096))
        self.longest_silence_s = 2 + 2 / self.rate_hz if self.rate_hz else _IRREGULAR_SILENCE_S

    def pull(self, wait_s: float) -> Samples:
        """Return the samples that have come, after waiting up to `wait_s` for the first."""
        first_values, first_stamps = self.lsl.pull_chunk(wait_s, 1)
        # liblsl wakes us at a chunk's first sample. Giving way lets it queue the rest, or the chunk would cost twice.
        time.sleep(0)
        more_values, more_stamps = self.lsl.pull_chunk(0.0, self.samples_a_pull - 1)
        stamps: Floats = np.concatenate([first_stamps, more_stamps])
        values = np.concatenate([first_values, more_values])
        if self.header.info.format == "string":
            values = _decode(values)
        return Samples(self.header.info.name, stamps, values, clock())


def _decode(values: NDArray[Any]) -> NDArray[Any]:
    texts = [text.decode(errors="replace") for text in values.ravel()]
    return np.array(texts, object).reshape(values.shape)


class LslSource(StreamSource):
    """Finds the requested outlet and reports its samples. If the sender restarts, its new outlet carries on."""

    def __init__(self, request: Request, report: Callable[[Report], None], *, patient: bool = False) -> None:
        super().__init__(request, report, patient=patient)
        self._succession = Succession(set(request.known.twins))
        self._fingerprints = set(request.known.fingerprints)
        self._reported_texts: set[str] = set()
        self._searcher = ThreadPoolExecutor(1)
        self._search: Future[Any] | None = None
        self._offset_s = 0.0
        # When each of these last happened, on our clock:
        self._heard_s = 0.0
        self._probed_s = 0.0
        self._searched_s = 0.0

    def _run(self) -> None:
        self._heard_s = clock() - _TAKING_OVER_S
        if self.request.known.outlet:
            last_fitting = _outlet_from_xml(self.request.known.outlet)
            outlet = _with_address(last_fitting)
        else:
            last_fitting = outlet = self._find()
        while not self._stopping.is_set():
            if outlet is None:
                outlet = self._find_successor(last_fitting)
                continue
            successor = self._record_until_lost(outlet)
            if outlet.uid() not in self._succession.unfit:
                last_fitting = outlet
            outlet = successor

    def _find(self) -> Any:
        """Return the one outlet that fits the request, or None if the source is stopped first."""
        deadline_s = clock() + self._longest_search_s()
        while not self._stopping.is_set():
            own = _resolve("source_id", self.request.address) if self.request.own else None
            if own is not None:
                return own
            outlets = on_air()
            matching = [outlet for outlet in outlets if self._is_requested(outlet)]
            if len(matching) == 1:
                self._succession.note_twins(matching[0], outlets)
                return matching[0]
            if not self._patient:
                self._give_up_if_hopeless(matching, outlets, deadline_s)
        return None

    def _longest_search_s(self) -> float:
        if self.request.own:
            return _SEARCH_FOR_OWN_S
        return SEARCH_S if self.request.address else _SEARCH_FOR_ANY_EEG_S

    def _is_requested(self, outlet: Any) -> bool:
        if self.request.address:
            return self.request.address in (outlet.name(), outlet.source_id(), outlet.uid())
        return standard_type(outlet.type()) == EEG

    def _give_up_if_hopeless(self, matching: list[Any], outlets: list[Any], deadline_s: float) -> None:
        wanted = f"named {self.request.address!r}" if self.request.address else "of type EEG"
        if matching:
            raise InputError(
                f"{len(matching)} LSL streams are {wanted}: {'; '.join(map(describe, matching))}. "
                "Close the stale one, or choose one by giving its source id or uid as the name."
            )
        if clock() <= deadline_s:
            return
        others = [describe(outlet) for outlet in outlets if not _SIMULATORS_OWN.match(outlet.source_id())]
        message = (
            f"No LSL stream {wanted} was found. On air: {'; '.join(others) or 'nothing'}. "
            "Start the sender, or give --network lab if it is on another computer."
        )
        if self.request.role == EEG:
            message += " To do without, give --eeg none; for a rehearsal, --virtual."
        raise InputError(message + crowd_warning(len(outlets)))

    def _record_until_lost(self, outlet: Any) -> Any:
        """Report an outlet's samples. Return the outlet that takes its place, if one was found meanwhile."""
        try:
            inlet = _Inlet(outlet, is_own=self.request.own)
            if not self._accept(inlet):
                return None
            inlet.lsl.open_stream(_CONNECT_S)
            return self._record(inlet)
        except liblsl().util.LostError, liblsl().util.TimeoutError:
            self._report(Incident("stream_lost", f"{outlet.name()} has gone. Waiting for it to come back."))
            return None

    def _accept(self, inlet: _Inlet) -> bool:
        """Whether this is the first outlet, or has its fingerprint. Any other is refused for good."""
        offered = fingerprint(inlet.header)
        if not self._fingerprints:
            self._fingerprints.add(offered)
        if offered in self._fingerprints:
            return True
        self._succession.unfit.add(inlet.outlet.uid())
        self._report(refusal(inlet.outlet.name()))
        return False

    def _record(self, inlet: _Inlet) -> Any:
        self._reported_texts.clear()
        self._announce(inlet)
        self._heard_s = self._searched_s = self._probed_s
        self._search = None
        while not self._stopping.is_set():
            samples = inlet.pull(_PULL_S)
            if len(samples.stamps):
                self._pass_on(inlet, samples)
                continue
            successor = self._while_silent(inlet, samples.arrival_s)
            if successor is not None:
                return successor
        self._drain(inlet)
        return None

    def _drain(self, inlet: _Inlet) -> None:
        """Report all that liblsl still holds."""
        while True:
            samples = inlet.pull(0.0)
            if len(samples.stamps):
                self._pass_on(inlet, samples)
            if len(samples.stamps) < inlet.samples_a_pull:
                return

    def _announce(self, inlet: _Inlet) -> None:
        """Report the stream as opened, and then its clock offset, which must come before its samples."""
        outlet = inlet.outlet
        twins = tuple(self._succession.twins)
        self._report(Opened((inlet.header,), _is_on_this_machine(outlet), outlet.as_xml(), twins))
        self._probe_clock(inlet, _CONNECT_S)

    def _pass_on(self, inlet: _Inlet, samples: Samples) -> None:
        now_s = samples.arrival_s
        if now_s - self._heard_s > _PAUSE_S and inlet.lsl.was_clock_reset():
            self._announce(inlet)
        elif now_s - self._probed_s > OFFSET_EVERY_S:
            self._probe_clock(inlet, 0.0)
        self._report(samples)
        self._heard_s = now_s

    def _while_silent(self, inlet: _Inlet, now_s: float) -> Any:
        """Look for a successor in the background, since a sender that hangs keeps its connection. Return any."""
        if self._search and self._search.done():
            found = self._search.result()
            self._search = None
            return found if self._replaces(found, inlet.outlet) else None
        if self._search_is_due(inlet, now_s):
            self._search = self._searcher.submit(self._find_successor, inlet.outlet)
            self._searched_s = now_s
        elif not inlet.rate_hz and now_s - self._probed_s > OFFSET_EVERY_S:
            self._probe_clock(inlet, 0.0)
        return None

    def _search_is_due(self, inlet: _Inlet, now_s: float) -> bool:
        if self._search or self.request.own:
            return False
        return now_s - max(self._heard_s, self._searched_s) > inlet.longest_silence_s

    def _replaces(self, found: Any, outlet: Any) -> bool:
        """Whether the search found another outlet, and the present one has been silent since the search began."""
        return found is not None and found.uid() != outlet.uid() and self._heard_s < self._searched_s

    def _probe_clock(self, inlet: _Inlet, wait_s: float) -> None:
        try:
            self._offset_s = inlet.lsl.time_correction(wait_s)
            self._report(Offset(clock() - self._offset_s, self._offset_s))
        except liblsl().util.TimeoutError:
            if wait_s:
                text = "An LSL sender does not answer clock probes; a firewall may block UDP."
                self._report_once("clock_unknown", text)
        self._probed_s = clock()

    def _find_successor(self, old: Any) -> Any:
        """Return the one outlet that can carry on for `old`, or None. It may be `old` itself."""
        outlets = on_air()
        if clock() - self._heard_s < _BEFORE_REBOOT_S:
            self._succession.note_twins(old, outlets, self._heard_s - self._offset_s)
        successor, objection = self._succession.choose(old, outlets)
        if objection:
            self._report_once("stream_refused", objection)
        return successor

    def _report_once(self, kind: str, text: str) -> None:
        if text not in self._reported_texts:
            self._reported_texts.add(text)
            self._report(Incident(kind, text))
