"""What a session offers to other programs over ZeroMQ: the vehicle, decisions and markers, alerts among them."""

import math
from collections.abc import Sequence

import numpy as np

from acquisition.live.zeromq.sender import ZmqSender
from acquisition.streams import DECISIONS, Chunk, Decision, Event, StreamInfo
from acquisition.xdf.session_writer import MARKER_NAMES
from experiments.events import markers

_DECISIONS = StreamInfo("Wakelane decisions", DECISIONS, 0, ("detector", "score", "state"), format="string")
_ALERTS = StreamInfo("Wakelane alerts", "Alerts", 0, ("kind", "source", "duration_s"), format="string")


class Publisher:
    """With `announces_kind`, a further stream has a sample for each alert that is given, for a device to act on."""

    def __init__(self, address: str, vehicle: StreamInfo, *, announces_kind: bool) -> None:
        streams = [vehicle, _DECISIONS, MARKER_NAMES]
        if announces_kind:
            streams.append(_ALERTS)
        self._sender = ZmqSender(address, streams)
        self._announces_kind = announces_kind
        self._vehicle_name = vehicle.name

    def send_vehicle(self, chunk: Chunk) -> None:
        self._sender.push(self._vehicle_name, chunk)

    def send(self, decisions: Sequence[Decision], events: Sequence[Event]) -> None:
        if self._announces_kind:
            self._announce_alerts(events)
        times_s = np.array([decision.time_s for decision in decisions])
        rows = np.array([_as_strings(decision) for decision in decisions], object)
        self._sender.push(_DECISIONS.name, Chunk(times_s, rows))
        onsets_s = np.array([event.onset_s for event in events])
        names = np.array([[event.name] for event in events], object)
        self._sender.push(MARKER_NAMES.name, Chunk(onsets_s, names))

    def _announce_alerts(self, events: Sequence[Event]) -> None:
        for event in events:
            details = event.details
            if event.name in markers.GIVEN_ALERTS and markers.ALERT_KIND in details:
                row = [details[markers.ALERT_KIND], details["source"], str(details.get("duration_s", ""))]
                self._sender.push(_ALERTS.name, Chunk(np.array([event.onset_s]), np.array([row], object)))

    def close(self) -> None:
        self._sender.close()


def _as_strings(decision: Decision) -> list[str]:
    score = "" if math.isnan(decision.score) else repr(decision.score)
    return [decision.detector, score, decision.state]
