"""Messages between the processes of one session, over ZeroMQ on 127.0.0.1.

A message is one frame, which costs less than several: the session's token, a line of JSON, then any raw arrays.

Each process has an inbox, whose messages wait until it is there to take them. The recorder also publishes
the feed (samples, decisions, markers, health) and the supervisor the status, to whoever keeps up.
"""

import json
import secrets
import socket
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import cache
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
import zmq

from acquisition.live.stream import FeedChunk
from acquisition.streams import Chunk
from experiments.live import messages as m

Received = TypeVar("Received", bound=m.Message)
_CLASSES = {kind.__name__: kind for kind in get_args(m.Message)}
_QUEUED = 20_000
_to_json, _field_types = json.JSONEncoder(default=vars).encode, cache(get_type_hints)


@dataclass(frozen=True)
class Addresses:
    """Fixed for the session, so that a restarted process is found again. `token` keeps other sessions out."""

    ports: Mapping[str, int]
    token: str = field(default_factory=lambda: secrets.token_hex(8))

    @classmethod
    def free(cls) -> Addresses:
        """Ports below the range that systems hand to outgoing connections, which could take one during a restart."""
        names = (m.SUPERVISOR, m.RECORDER, m.SIMULATOR, m.DETECTORS, m.CONSOLE, m.TRAINER, m.FEED, m.STATUS)
        ports: list[int] = []
        with ExitStack() as stack:
            while len(ports) < len(names):
                probe = stack.enter_context(socket.socket())
                with suppress(OSError):
                    probe.bind(("127.0.0.1", port := 20_000 + secrets.randbelow(12_000)))
                    ports.append(port)
        return cls(dict(zip(names, ports, strict=True)))

    def url(self, name: str) -> str:
        return f"tcp://127.0.0.1:{self.ports[name]}"


class Bus[Received: m.Message]:
    """One thread may receive while another sends."""

    def __init__(self, addresses: Addresses, name: str) -> None:
        self._addresses, self._token = addresses, addresses.token.encode()
        self._context = zmq.Context()
        self._context.setsockopt(zmq.RECONNECT_IVL, 20)
        self._context.setsockopt(zmq.SNDHWM, _QUEUED)
        self._outboxes: dict[str, zmq.Socket[bytes]] = {}
        self._poller = zmq.Poller()
        self._inbox = self._context.socket(zmq.PULL)
        self._inbox.bind(addresses.url(name))
        self._poller.register(self._inbox, zmq.POLLIN)
        if publishes := m.PUBLISHES.get(name):
            self._outboxes[publishes] = self._context.socket(zmq.PUB)
            self._outboxes[publishes].bind(addresses.url(publishes))
        for channel in m.SUBSCRIBES.get(name, ()):
            listener = self._context.socket(zmq.SUB)
            listener.subscribe(self._token)
            listener.connect(addresses.url(channel))
            self._poller.register(listener, zmq.POLLIN)

    def connect(self, to: str) -> None:
        """Optional, to spare the first message the wait for a connection."""
        if to not in self._outboxes:
            self._outboxes[to] = self._context.socket(zmq.PUSH)
            self._outboxes[to].connect(self._addresses.url(to))

    def send(self, to: m.Channel[m.Taken], message: m.Taken) -> None:
        """Never waits."""
        self.connect(to)
        with suppress(zmq.Again):
            self._outboxes[to].send(encode(message, self._token), zmq.NOBLOCK)

    def receive(self, wait_s: float, most: int = 200) -> Iterator[Received]:
        """What has come, waiting up to `wait_s` for the first."""
        while most > 0 and (ready := self._poller.poll(max(0, int(1000 * wait_s)))):
            for source, _ in ready:
                if (frame := source.recv()).startswith(self._token):
                    yield decode(frame[len(self._token) :])
            wait_s, most = 0, most - 1

    def close(self, linger_s: float = 0.5) -> None:
        self._context.destroy(int(1000 * linger_s))


def encode(message: m.Message, token: bytes = b"") -> bytes:
    if not isinstance(message, FeedChunk):
        return token + _to_json([type(message).__name__, message]).encode()
    times, values = message.chunk.times, message.chunk.values
    header = json.dumps([message.type, message.after_s, message.chunk.until_s, values.dtype.str, values.shape])
    return b"".join([token, header.encode(), b"\n", times.tobytes(), values.tobytes()])


def decode(frame: bytes) -> Any:
    header, has_arrays, arrays = frame.partition(b"\n")
    if not has_arrays:
        name, fields = json.loads(header)
        return _restore(_CLASSES[name], fields)
    stream_type, after_s, until_s, dtype, shape = json.loads(header)
    times = np.frombuffer(arrays, float, shape[0])
    values = np.frombuffer(arrays, dtype, offset=times.nbytes).reshape(shape)
    return FeedChunk(stream_type, Chunk(times, values, until_s), after_s)


def _restore(kind: Any, value: Any) -> Any:
    """Give JSON back the dataclasses and tuples that its annotation names."""
    if not isinstance(value, (list, dict)) or kind in (Any, object):
        return value
    if isinstance(kind, type) and isinstance(value, dict):
        return kind(**{name: _restore(_field_types(kind)[name], item) for name, item in value.items()})
    if isinstance(kind, UnionType):
        return _restore(get_args(kind)[0], value)
    if isinstance(value, dict):
        return {key: _restore(get_args(kind)[1], item) for key, item in value.items()}
    return (tuple if get_origin(kind) is tuple else list)(_restore(get_args(kind)[0], item) for item in value)
