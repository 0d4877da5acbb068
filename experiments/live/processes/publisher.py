"""What a session offers to other programs over ZeroMQ: the vehicle, decisions and markers, alerts among them."""

import math
from collections.abc import Sequence

import numpy as np

from acquisition.live.zeromq.sender import ZmqSender
from acquisition.streams import DECISIONS, Chunk, Decision, Event, StreamInfo
from acquisition.xdf.session_writer import MARKER_NAMES

_DECISIONS = StreamInfo("Wakelane decisions", DECISIONS, 0, ("detector", "score", "state"), format="string")


class Publisher:
    def __init__(self, address: str, vehicle: StreamInfo) -> None:
        self._sender = ZmqSender(address, [vehicle, _DECISIONS, MARKER_NAMES])
        self._vehicle_name = vehicle.name

    def send_vehicle(self, chunk: Chunk) -> None:
        self._sender.push(self._vehicle_name, chunk)

    def send(self, decisions: Sequence[Decision], events: Sequence[Event]) -> None:
        times_s = np.array([decision.time_s for decision in decisions])
        rows = np.array([_as_strings(decision) for decision in decisions], object)
        self._sender.push(_DECISIONS.name, Chunk(times_s, rows))
        onsets_s = np.array([event.onset_s for event in events])
        names = np.array([[event.name] for event in events], object)
        self._sender.push(MARKER_NAMES.name, Chunk(onsets_s, names))

    def close(self) -> None:
        self._sender.close()


def _as_strings(decision: Decision) -> list[str]:
    score = "" if math.isnan(decision.score) else repr(decision.score)
    return [decision.detector, score, decision.state]
