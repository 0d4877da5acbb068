"""Messages between the processes of one session, over ZeroMQ on 127.0.0.1.

A message is one frame, which costs less than several: the session's token, a line of JSON, then any raw arrays.

Each process has an inbox, whose messages wait until it is there to take them. The recorder also publishes
the feed (samples, decisions, markers, health) and the supervisor the status, to whoever keeps up.
"""

import atexit
import json
import secrets
import socket
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import cache
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np
import zmq

from acquisition.live.stream import FeedChunk
from acquisition.streams import Chunk
from experiments.live import messages as m

_MESSAGE_CLASSES = {message_class.__name__: message_class for message_class in get_args(m.Message)}
_CHANNELS = (m.SUPERVISOR, m.RECORDER, m.SIMULATOR, m.DETECTORS, m.CONSOLE, m.TRAINER, m.FEED, m.STATUS)
_PORTS = range(20_000, 32_000)
"""These lie below the ports that systems hand to outgoing connections, which could take one during a restart."""
_MOST_QUEUED = 20_000
"""This many messages wait for a process that is slow or restarting. Any more are dropped."""
_RECONNECT_EVERY_MS = 20
"""A restarted process is found sooner than with ZeroMQ's usual 100 ms."""

_to_json = json.JSONEncoder(default=vars).encode
_field_types = cache(get_type_hints)
_reservations = ExitStack()
atexit.register(_reservations.close)


@dataclass(frozen=True)
class Addresses:
    """The port of each channel. They are fixed for the session, so that a restarted process is found again.

    `token` begins every message, and keeps other sessions out.
    """

    ports: Mapping[str, int]
    token: str = field(default_factory=lambda: secrets.token_hex(8))

    @classmethod
    def free(cls) -> Addresses:
        """Choose a free port for each channel. On Linux they stay reserved until the next session's are chosen."""
        _reservations.close()
        ports = {name: _reserve_any_port(_reservations.enter_context(socket.socket())) for name in _CHANNELS}
        if sys.platform != "linux":  # other systems would not let the session's own processes have them
            _reservations.close()
        return cls(ports)

    def url(self, name: str) -> str:
        return f"tcp://127.0.0.1:{self.ports[name]}"


def _reserve_any_port(probe: socket.socket) -> int:
    """Bind a free port without listening on it.

    Once the probe allows reuse, Linux lets ZeroMQ listen there, but gives the port to no other session's probe. So it
    is still free seconds later, when the process that needs it has started.
    """
    while True:
        port = secrets.choice(_PORTS)
        with suppress(OSError):
            probe.bind(("127.0.0.1", port))
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            return port


class Bus[Received: m.Message]:
    """The sockets of the process with this `name`. One thread may receive while another sends."""

    def __init__(self, addresses: Addresses, name: str) -> None:
        self._addresses = addresses
        self._token = addresses.token.encode()
        self._context = zmq.Context()
        self._context.setsockopt(zmq.RECONNECT_IVL, _RECONNECT_EVERY_MS)
        self._context.setsockopt(zmq.SNDHWM, _MOST_QUEUED)
        self._outboxes: dict[str, zmq.Socket[bytes]] = {}
        self._poller = zmq.Poller()

        inbox = self._context.socket(zmq.PULL)
        inbox.bind(addresses.url(name))
        self._poller.register(inbox, zmq.POLLIN)
        if name in m.PUBLISHES:
            self._publish(m.PUBLISHES[name])
        for channel in m.SUBSCRIBES.get(name, ()):
            self._subscribe(channel)

    def _publish(self, channel: str) -> None:
        self._outboxes[channel] = self._context.socket(zmq.PUB)
        self._outboxes[channel].bind(self._addresses.url(channel))

    def _subscribe(self, channel: str) -> None:
        subscription = self._context.socket(zmq.SUB)
        subscription.subscribe(self._token)
        subscription.connect(self._addresses.url(channel))
        self._poller.register(subscription, zmq.POLLIN)

    def connect(self, to: str) -> None:
        """Connect to an inbox. `send` does this too, but its first message then waits for the connection."""
        if to not in self._outboxes:
            self._outboxes[to] = self._context.socket(zmq.PUSH)
            self._outboxes[to].connect(self._addresses.url(to))

    def send[Sent: m.Message](self, to: m.Channel[Sent], message: Sent) -> None:
        """Send a message without waiting. It is dropped if the channel's queue is full."""
        self.connect(to)
        with suppress(zmq.Again):
            self._outboxes[to].send(encode(message, self._token), zmq.NOBLOCK)

    def receive(self, wait_s: float, most: int = 200) -> Iterator[Received]:
        """Yield up to `most` messages from each socket, waiting up to `wait_s` for the first."""
        wait_ms = max(0, int(1000 * wait_s))
        for _ in range(most):
            ready = self._poller.poll(wait_ms)
            if not ready:
                return
            for source, _ in ready:
                frame = source.recv()
                if frame.startswith(self._token):
                    yield decode(frame[len(self._token) :])
            wait_ms = 0

    def close(self, linger_s: float = 0.5) -> None:
        """Close every socket, after waiting up to `linger_s` for unsent messages to go out."""
        self._context.destroy(int(1000 * linger_s))


def encode(message: m.Message, token: bytes = b"") -> bytes:
    """Turn a message into a frame. Samples follow the line of JSON as raw arrays."""
    if not isinstance(message, FeedChunk):
        return token + _to_json([type(message).__name__, message]).encode()
    times, values = message.chunk.times, message.chunk.values
    header = json.dumps([message.type, message.after_s, message.chunk.until_s, values.dtype.str, values.shape])
    return b"".join([token, header.encode(), b"\n", times.tobytes(), values.tobytes()])


def decode(frame: bytes) -> Any:
    """Turn a frame without its token back into a message."""
    header, has_arrays, arrays = frame.partition(b"\n")
    if not has_arrays:
        name, fields = json.loads(header)
        return _restore(_MESSAGE_CLASSES[name], fields)
    stream_type, after_s, until_s, dtype, shape = json.loads(header)
    times = np.frombuffer(arrays, float, shape[0])
    values = np.frombuffer(arrays, dtype, offset=times.nbytes).reshape(shape)
    return FeedChunk(stream_type, Chunk(times, values, until_s), after_s)


def _restore(annotation: Any, value: Any) -> Any:
    """Give a JSON value back the dataclasses and tuples that its annotation names."""
    if not isinstance(value, list | dict) or annotation in (Any, object):
        return value
    if isinstance(annotation, UnionType):  # the only unions are optionals, with None last
        return _restore(get_args(annotation)[0], value)
    if isinstance(value, dict):
        return _restore_object(annotation, value)
    items = [_restore(get_args(annotation)[0], item) for item in value]
    return tuple(items) if get_origin(annotation) is tuple else items


def _restore_object(annotation: Any, fields: dict[str, Any]) -> Any:
    """Turn a JSON object into the dataclass or the mapping that its annotation names."""
    if isinstance(annotation, type):
        field_types = _field_types(annotation)
        return annotation(**{name: _restore(field_types[name], item) for name, item in fields.items()})
    value_type = get_args(annotation)[1]
    return {key: _restore(value_type, item) for key, item in fields.items()}
