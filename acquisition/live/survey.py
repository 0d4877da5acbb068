"""Listen to what is on air for a few seconds, and say how each stream is doing."""

import queue
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from acquisition.errors import InputError
from acquisition.live.lsl import on_air
from acquisition.live.network import clock
from acquisition.live.router import StreamRouter
from acquisition.live.source import SEARCH_S, Report, Request, SenderIdentity
from acquisition.live.stream import LiveStream

_CONNECTING_S = 1.0
"""The time that outlets which were found already get to connect."""
_FIRST_OFFSET_S = 0.7
"""An open stream's samples begin only after its clock offset was measured, which takes about this long."""
_POLL_S = 0.05

type _Reports = queue.SimpleQueue[tuple[int, Report]]


def survey(addresses: Sequence[str] = (), seconds: float = 3.0) -> list[dict[str, Any]]:
    """Describe the streams at the given addresses, or with none given every LSL stream, after `seconds` of each."""
    reports: _Reports = queue.SimpleQueue()
    router = StreamRouter(_requests_for(addresses), lambda *report: reports.put(report), patient=not addresses)
    opening_s = _CONNECTING_S + 2 * SEARCH_S if addresses else _CONNECTING_S
    try:
        _listen(router, reports, opening_s, seconds)
    finally:
        router.stop()
    if addresses and not router.all_open:
        raise InputError(f"Not every one of {', '.join(addresses)} could be opened. Check that its sender runs.")
    described = []
    for number, request in enumerate(router.requests):
        described += [_describe(stream, request.address) for stream in router.streams_of(number)]
    return sorted(described, key=lambda stream: stream["name"])


def _requests_for(addresses: Sequence[str]) -> list[Request]:
    if addresses:
        return [Request(address) for address in addresses]
    return [Request(outlet.uid(), known=SenderIdentity(outlet.as_xml())) for outlet in on_air()]


def _listen(router: StreamRouter, reports: _Reports, opening_s: float, seconds: float) -> None:
    """Pass the reports on until every stream has been open for `seconds`, or some have not opened in time."""
    deadline_s = clock() + opening_s + seconds
    while not router.all_open and clock() < deadline_s:
        _pass_on_one(router, reports)
    if router.requests and router.all_open:
        deadline_s = clock() + _FIRST_OFFSET_S + seconds
        while clock() < deadline_s:
            _pass_on_one(router, reports)


def _pass_on_one(router: StreamRouter, reports: _Reports) -> None:
    try:
        number, report = reports.get(timeout=_POLL_S)
    except queue.Empty:
        return
    router.take(number, report, clock())


def _describe(stream: LiveStream, address: str) -> dict[str, Any]:
    health = stream.calibrate()
    warnings = [incident.text for incident in stream.incidents] + health.problems
    if stream.declared.rate_hz and not health.samples and stream.info.format != "string":
        warnings.append("it sends nothing")
    return {
        "name": health.name,
        "type": health.type,
        "rate": health.rate_hz,
        "true_rate": health.true_rate_hz,
        "channels": list(stream.info.channels),
        "kinds": list(stream.info.kinds),
        "units": list(stream.info.units),
        "source_id": stream.info.source_id,
        "address": address,
        "synthetic": stream.info.synthetic,
        "samples": health.samples,
        "gaps": health.gaps,
        "quality": [asdict(channel) for channel in health.channels],
        "warnings": warnings,
    }
