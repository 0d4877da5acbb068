"""A trigger box on a serial port, which puts a code on eight lines to the amplifier."""

import errno
import queue
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, NamedTuple

import serial

from acquisition.errors import InputError
from acquisition.streams import CODE_SENT, Event

LOST = "trigger_box_lost"
FOUND = "trigger_box_found"
_STALLED_S = 0.25
"""A code that is later than this would mislead, and is dropped."""
_RETRY_S = 1.0
"""A box that is idle or lost is tried this often."""
_HAND_OVER_S = 0.0005
"""The sender waits this long for the box's thread, which would otherwise wait for it to let go of the interpreter."""

if sys.platform == "win32":
    _FAILURES: tuple[type[Exception], ...] = (OSError, ValueError)
else:
    import termios

    _FAILURES = (OSError, ValueError, termios.error)


@dataclass(frozen=True)
class CommandSet:
    """What a kind of box is sent: `set_up` once when it is opened, and `set_lines(code)` to put a code on its lines."""

    set_up: bytes
    set_lines: Callable[[int], bytes]


type Commands = Literal["bytes", "xid"]
COMMAND_SETS: dict[Commands, CommandSet] = {
    "bytes": CommandSet(set_up=b"", set_lines=lambda code: bytes([code])),
    # Cedrus's XID: `mp` sets the pulse's length in ms, where 0 holds the lines until they are set again.
    # `mh` sets sixteen lines.
    "xid": CommandSet(
        set_up=b"mp" + (0).to_bytes(4, "little"), set_lines=lambda code: b"mh" + code.to_bytes(2, "little")
    ),
}


def serial_ports() -> list[str]:
    """List this computer's serial ports, each with its description."""
    try:
        from serial.tools.list_ports import comports
    except ImportError, AttributeError:  # it binds system functions as it loads, and Wine lacks one
        return []
    return [f"{port.device} ({port.description})".removesuffix(" (n/a)") for port in sorted(comports())]


class _Code(NamedTuple):
    """A code that waits to be sent, with the name and the time of the marker that it stands for."""

    value: int
    marker: str
    stamp_s: float


class TriggerBox:
    """A trigger box, written to by a thread of its own, so that a box that stalls holds up nobody.

    Times are `time.perf_counter`'s. `commands` is a key of `COMMAND_SETS`. Unless the box is `optional`, one that
    cannot be opened is an error. Otherwise it is looked for until it is there.
    """

    def __init__(
        self, port: str, baud: int, pulse_s: float, *, commands: Commands = "bytes", optional: bool = False
    ) -> None:
        self._name = port
        self._baud = baud
        self._pulse_s = pulse_s
        self._commands = COMMAND_SETS[commands]
        self._port: serial.Serial | None = None
        self._waiting: queue.SimpleQueue[_Code | None] = queue.SimpleQueue()  # None ends the thread
        self._events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._written = threading.Event()
        self._lost = False
        self._busy_since_s: float | None = None
        try:
            self._open()
        except _FAILURES as error:
            if not optional:
                raise InputError(_refusal(port, error)) from error
            self._report_lost("it cannot be opened")
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def send(self, code: int, marker: str, stamp_s: float) -> None:
        """Queue a code for the marker that was stamped at `stamp_s`."""
        self._written.clear()
        self._waiting.put(_Code(code, marker, stamp_s))
        if self._busy_since_s is None and not self._lost:
            self._written.wait(_HAND_OVER_S)

    def take_events(self) -> list[Event]:
        """Return what was sent since the last call, and when the box was lost and found."""
        busy_since_s = self._busy_since_s
        if busy_since_s and time.perf_counter() - busy_since_s > _RETRY_S + 2 * self._pulse_s:
            self._report_lost("its driver does not answer")
        return [self._events.get() for _ in range(self._events.qsize())]

    def close(self) -> None:
        self._waiting.put(None)
        self._thread.join(_RETRY_S)

    def _open(self) -> serial.Serial:
        port = serial.Serial(self._name, self._baud, timeout=0, write_timeout=_STALLED_S, exclusive=True)
        self._port = port
        try:
            port.write(self._commands.set_up + self._commands.set_lines(0))
        except _FAILURES:
            self._abandon_port()
            raise
        return port

    def _abandon_port(self) -> None:
        """Close the port without sending what is still in the driver: it would come late, and closing would wait."""
        port = self._port
        if port is None:
            return
        self._port = None
        with suppress(*_FAILURES):
            port.reset_output_buffer()
        with suppress(*_FAILURES):
            port.close()

    def _run(self) -> None:
        while True:
            try:
                code = self._waiting.get(timeout=_RETRY_S)
            except queue.Empty:
                self._serve(None)
                continue
            if code is None:
                break
            self._serve(code)
        if self._port:
            with suppress(*_FAILURES):
                self._port.close()

    def _serve(self, code: _Code | None) -> None:
        """Send a code, or with None only check that the box is there. A box that was lost is opened again."""
        self._busy_since_s = time.perf_counter()
        try:
            port = self._port or self._open()
            if code and not self._is_too_late(code):
                self._pulse(port, code)
            _wait_until_sent(port)
            self._report_found()
        except _FAILURES as error:
            self._abandon_port()
            self._report_lost("it takes no data" if isinstance(error, serial.SerialTimeoutException) else "it is gone")
        self._busy_since_s = None

    def _is_too_late(self, code: _Code) -> bool:
        """A code may have waited for two others, each with its pulse and its rest."""
        return time.perf_counter() - code.stamp_s >= _STALLED_S + 4 * self._pulse_s

    def _pulse(self, port: serial.Serial, code: _Code) -> None:
        sent_s = time.perf_counter()
        port.write(self._commands.set_lines(code.value))
        self._written.set()
        details: dict[str, object] = {"byte": code.value}
        if code.marker:
            details |= {"marker": code.marker, "late_ms": round(1000 * (sent_s - code.stamp_s), 3)}
        self._events.put(Event(sent_s, CODE_SENT, details=details))
        time.sleep(self._pulse_s)
        port.write(self._commands.set_lines(0))
        # Without a sample at zero, the amplifier would take two equal codes for one.
        time.sleep(self._pulse_s)

    def _report_lost(self, reason: str) -> None:
        if not self._lost:
            self._lost = True
            self._events.put(Event(time.perf_counter(), LOST, details={"reason": reason}))

    def _report_found(self) -> None:
        if self._lost:
            self._lost = False
            self._events.put(Event(time.perf_counter(), FOUND))


def _wait_until_sent(port: serial.Serial) -> None:
    deadline_s = time.perf_counter() + _STALLED_S
    while port.out_waiting:
        if time.perf_counter() > deadline_s:
            raise serial.SerialTimeoutException
        time.sleep(0.001)


def _refusal(port: str, error: Exception) -> str:
    """Say why a box could not be opened, and what to do."""
    number = getattr(error, "errno", None)
    if isinstance(error, serial.SerialTimeoutException):
        return f"The trigger box on {port} takes no data. Unplug it and plug it in again."
    if number in (errno.EAGAIN, errno.EBUSY) or "PermissionError" in str(error):  # as Windows says it
        return f"The trigger box on {port} is in use. Close the program that has it open."
    if number == errno.EACCES:
        return f"You may not open the trigger box on {port}. On Linux, join the group that owns it, usually dialout."
    if isinstance(error, ValueError):
        return f"The trigger box on {port} cannot be set up ({error}). Check trigger_box.baud."
    ports = serial_ports()
    others = f"This computer has {', '.join(ports)}." if ports else "No serial port is attached."
    return f'There is no trigger box on {port}. {others} Plug it in, or give --trigger-box PORT; "none" runs without.'
