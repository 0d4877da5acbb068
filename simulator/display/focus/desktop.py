"""The keys that go to other windows, and getting the subject's window back in front of those."""

import ctypes
import sys
from collections.abc import Callable
from contextlib import suppress

import pygame

from simulator.display.focus import windows
from simulator.display.focus.strokes import KeySource, PolledKeys, Stroke
from simulator.display.focus.x11 import XConnection
from simulator.display.focus.xinput import XInputKeys

_FAILURES = (OSError, AttributeError, ValueError, ctypes.ArgumentError)
"""A library or a function that is missing, or a call that is refused."""
_MOST_MISSED = 3
"""A way that misses this many presses in a row is taken to be deaf."""


class SystemKeys:
    """Reads keys by the first of several `ways` that works. None is opened before it is read.

    `way` is the number of the one in use. Different ways number the keyboards differently.
    """

    def __init__(self, *ways: Callable[[], KeySource]) -> None:
        self.way = 0
        self._ways = list(ways)
        self._source: KeySource | None = None
        self._missed = 0

    @property
    def available(self) -> bool:
        return self.way < len(self._ways)

    def read(self, expected: int = 0) -> list[Stroke]:
        """Return the strokes since the last call. `expected` presses have just reached our own window."""
        if not self.available:
            return []
        try:
            if self._source is None:
                self._source = self._ways[self.way]()
            strokes = self._source.read()
        except _FAILURES:
            self._try_next_way()
            return []
        if strokes:
            self._missed = 0
        elif expected:
            self._missed += 1
        if self._missed >= _MOST_MISSED and self.way < len(self._ways) - 1:
            self._try_next_way()
        return strokes

    def _try_next_way(self) -> None:
        self.close()
        self.way += 1
        self._missed = 0

    def close(self) -> None:
        if self._source is not None:
            with suppress(*_FAILURES):
                self._source.close()
            self._source = None


class Desktop:
    """The window system around our window. Only X11 and Windows tell of `keys` that go to other windows."""

    def __init__(self, window: pygame.Window) -> None:
        self._window = window
        self._x11: XConnection | None = None
        self.keys = SystemKeys()
        if sys.platform == "win32":
            if pygame.display.get_driver() == "windows":
                asked = windows.AskedKeys(ctypes.windll.user32.GetAsyncKeyState)
                self.keys = SystemKeys(windows.RawKeys, lambda: PolledKeys(asked, windows.KEY_NAMES))
        elif pygame.display.get_driver() == "x11":
            with suppress(*_FAILURES):
                x11 = XConnection()
                self._x11 = x11
                names = x11.key_names()
                self.keys = SystemKeys(lambda: XInputKeys(names), lambda: PolledKeys(x11.keys_down, names))

    def bring_back(self, *, minimised: bool = False) -> None:
        """Raise the window, and give it the keyboard's focus."""
        if self._x11:
            # SDL would wait until the window is seen, for ever if the desktop is being shown instead.
            self._x11.activate(self._window.handle)
            return
        if minimised:
            self._window.restore()
        self._window.focus()

    def close(self) -> None:
        self.keys.close()
        if self._x11:
            self._x11.close()
