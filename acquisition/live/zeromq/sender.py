"""The sending end of the ZeroMQ wire format."""

import threading
from collections import Counter
from collections.abc import Sequence

import zmq

from acquisition.errors import InputError
from acquisition.live.network import check_address, clock
from acquisition.live.zeromq import wire
from acquisition.streams import Chunk, StreamInfo

_QUEUED_MESSAGES = 200_000
"""A listener may fall this many messages behind before it misses any."""
_LARGEST_REQUEST_BYTES = 4096
"""Listeners send only hellos and pings."""
_LINGER_MS = 2000
_STOP = [b""]
"""The message that ends the thread."""


class ZmqSender:
    """Offers streams at an address. A thread answers hellos and pings, so `push` never waits for a listener."""

    def __init__(self, address: str, streams: Sequence[StreamInfo]) -> None:
        check_address(address)
        self._streams = {info.name: info for info in streams}
        self._sent: Counter[str] = Counter()
        self._listeners: set[bytes] = set()
        self._context = zmq.Context()
        router = self._context.socket(zmq.ROUTER)
        router.setsockopt(zmq.SNDHWM, _QUEUED_MESSAGES)
        router.setsockopt(zmq.MAXMSGSIZE, _LARGEST_REQUEST_BYTES)
        router.setsockopt(zmq.ROUTER_MANDATORY, 1)
        try:
            router.bind(address.replace("localhost", "127.0.0.1"))
        except zmq.ZMQError as error:
            self._context.destroy(0)
            raise InputError(f"Cannot send on {address}: {error.strerror}. Choose another port.") from error
        # A socket belongs to one thread, so `push` hands its messages to the thread through this pair.
        self._queue = self._context.socket(zmq.PAIR)
        outbox = self._context.socket(zmq.PAIR)
        self._queue.setsockopt(zmq.SNDHWM, 0)
        outbox.bind("inproc://outbox")
        self._queue.connect("inproc://outbox")
        self._thread = threading.Thread(target=self._serve, args=(router, outbox), daemon=True)
        self._thread.start()

    @property
    def has_listeners(self) -> bool:
        return bool(self._listeners)

    def push(self, name: str, chunk: Chunk) -> None:
        if len(chunk):
            self._queue.send_multipart(wire.pack_samples(self._streams[name], self._sent[name], chunk))
            self._sent[name] += len(chunk)

    def close(self) -> None:
        self._queue.send_multipart(_STOP)
        self._thread.join()
        self._queue.close(0)
        self._context.term()

    def _serve(self, router: zmq.Socket[bytes], outbox: zmq.Socket[bytes]) -> None:
        while True:
            ready = zmq.select([router, outbox], [], [])[0]
            if router in ready:
                listener, *frames = router.recv_multipart()
                self._answer(router, listener, frames)
            if outbox in ready:
                frames = outbox.recv_multipart()
                if frames == _STOP:
                    break
                for listener in list(self._listeners):
                    self._send(router, listener, frames)
        router.close(_LINGER_MS)
        outbox.close(0)

    def _answer(self, router: zmq.Socket[bytes], listener: bytes, frames: list[bytes]) -> None:
        try:
            header = wire.unpack(frames)
        except wire.WireError:
            return
        if header["kind"] == "hello":
            self._listeners.add(listener)
            self._send(router, listener, [wire.pack_streams(list(self._streams.values()))])
        elif header["kind"] == "ping":
            self._send(router, listener, [wire.pack("pong", id=header.get("id"), time=clock())])

    def _send(self, router: zmq.Socket[bytes], listener: bytes, frames: list[bytes]) -> None:
        try:
            router.send_multipart([listener, *frames], zmq.NOBLOCK)
        except zmq.Again:
            pass  # the listener is far behind; the sequence numbers tell it how much it missed
        except zmq.ZMQError:
            self._listeners.discard(listener)
