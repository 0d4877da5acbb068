"""A trigger box on a serial port: a byte sets its eight lines, and a zero clears them."""

import errno
import queue
import sys
import threading
import time
from contextlib import suppress

import serial

from acquisition.errors import InputError
from acquisition.streams import CODE_SENT, Event

LOST, FOUND = "trigger_box_lost", "trigger_box_found"
_STALLED_S = 0.25
"""A code that is later than this would mislead, and is dropped."""
_RETRY_S = 1.0
_HAND_OVER_S = 0.0005

if sys.platform == "win32":
    _FAILURES: tuple[type[Exception], ...] = (OSError, ValueError)
else:
    import termios

    _FAILURES = (OSError, ValueError, termios.error)


def serial_ports() -> list[str]:
    try:
        from serial.tools.list_ports import comports
    except ImportError, AttributeError:  # it binds system functions as it loads, and Wine lacks one
        return []
    return [f"{port.device} ({port.description})".removesuffix(" (n/a)") for port in sorted(comports())]


class TriggerBox:
    """A thread of its own does the writing, so a box that stalls holds up nobody. Times are `time.perf_counter`'s.

    Unless it is `optional`, a box that cannot be opened is an error. Otherwise it is looked for until it is there.
    """

    def __init__(self, port: str, baud: int, pulse_s: float, *, optional: bool = False) -> None:
        self._name, self._baud, self._pulse_s = port, baud, pulse_s
        self._port: serial.Serial | None = None
        self._waiting: queue.SimpleQueue[tuple[int, str, float] | None] = queue.SimpleQueue()
        self._events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._written, self._lost = threading.Event(), False
        self._busy_since_s: float | None = None
        try:
            self._open()
        except _FAILURES as error:
            if not optional:
                raise InputError(_refusal(port, error)) from error
            self._lose("it cannot be opened")
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def send(self, code: int, marker: str, stamp_s: float) -> None:
        self._written.clear()
        self._waiting.put((code, marker, stamp_s))
        if self._busy_since_s is None and not self._lost:
            self._written.wait(_HAND_OVER_S)  # else the thread would wait until this one lets go of the interpreter

    def take_events(self) -> list[Event]:
        """What was sent, and when the box was lost and found."""
        if (since_s := self._busy_since_s) and time.perf_counter() - since_s > _RETRY_S + 2 * self._pulse_s:
            self._lose("its driver does not answer")
        return [self._events.get() for _ in range(self._events.qsize())]

    def close(self) -> None:
        self._waiting.put(None)
        self._thread.join(_RETRY_S)

    def _open(self) -> None:
        self._port = serial.Serial(self._name, self._baud, timeout=0, write_timeout=_STALLED_S, exclusive=True)
        try:
            self._port.write(b"\0")
        except _FAILURES:
            self._let_go()
            raise

    def _let_go(self) -> None:
        """Codes that are still in the driver must not come out later, and closing would wait for them."""
        port, self._port = self._port, None
        for action in (port.reset_output_buffer, port.close) if port else ():
            with suppress(*_FAILURES):
                action()

    def _run(self) -> None:
        while True:
            try:
                if (item := self._waiting.get(timeout=_RETRY_S)) is None:
                    break
            except queue.Empty:
                item = None
            self._busy_since_s = time.perf_counter()
            try:
                self._serve(item)
            except _FAILURES as error:
                self._let_go()
                self._lose("it takes no data" if isinstance(error, serial.SerialTimeoutException) else "it is gone")
            self._busy_since_s = None
        if self._port:
            with suppress(*_FAILURES):
                self._port.close()

    def _serve(self, item: tuple[int, str, float] | None) -> None:
        if self._port is None:
            self._open()
        assert self._port is not None
        if item and time.perf_counter() - item[2] < _STALLED_S + 4 * self._pulse_s:
            self._pulse(self._port, *item)
        deadline_s = time.perf_counter() + _STALLED_S
        while self._port.out_waiting:
            if time.perf_counter() > deadline_s:
                raise serial.SerialTimeoutException
            time.sleep(0.001)
        if self._lost:
            self._lost = False
            self._events.put(Event(time.perf_counter(), FOUND))

    def _pulse(self, port: serial.Serial, code: int, marker: str, stamp_s: float) -> None:
        sent_s = time.perf_counter()
        port.write(bytes([code]))
        self._written.set()
        details = {"marker": marker, "late_ms": round(1000 * (sent_s - stamp_s), 3)} if marker else {}
        self._events.put(Event(sent_s, CODE_SENT, details={"byte": code, **details}))
        time.sleep(self._pulse_s)
        port.write(b"\0")
        # Without a sample at zero, the amplifier would take two equal codes for one.
        time.sleep(self._pulse_s)

    def _lose(self, reason: str) -> None:
        if not self._lost:
            self._lost = True
            self._events.put(Event(time.perf_counter(), LOST, details={"reason": reason}))


def _refusal(port: str, error: Exception) -> str:
    number = getattr(error, "errno", None)
    if isinstance(error, serial.SerialTimeoutException):
        return f"The trigger box on {port} takes no data. Unplug it and plug it in again."
    if number in (errno.EAGAIN, errno.EBUSY) or "PermissionError" in str(error):  # as Windows says it
        return f"The trigger box on {port} is in use. Close the program that has it open."
    if number == errno.EACCES:
        return f"You may not open the trigger box on {port}. On Linux, join the group that owns it, usually dialout."
    if isinstance(error, ValueError):
        return f"The trigger box on {port} cannot be set up ({error}). Check trigger_box.baud."
    found = f"This computer has {', '.join(ports)}." if (ports := serial_ports()) else "No serial port is attached."
    return f'There is no trigger box on {port}. {found} Plug it in, or give --trigger-box PORT; "none" runs without.'
