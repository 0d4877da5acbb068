"""The little that is asked of an X server directly, because SDL cannot, or would wait for the answer."""

import ctypes
from ctypes import c_int, c_long, c_ulong, c_void_p

from simulator.display.focus.strokes import DIGITS, MODIFIER, NO_KEY, UP_OR_DOWN

_CLIENT_MESSAGE = 33
_TO_THE_WINDOW_MANAGER = 1 << 19 | 1 << 20  # SubstructureNotifyMask and SubstructureRedirectMask
_AS_THE_USER = 2  # a request from a task bar, which window managers do not refuse
_EVERY_WORKSPACE = 0xFFFFFFFF
_NAMES = {
    0xFF51: "left",
    0xFF53: "right",
    0xFF52: UP_OR_DOWN,
    0xFF54: UP_OR_DOWN,
    0x20: "space",
    0x61: "a",
    0x64: "d",
    **dict.fromkeys((*range(0xFFE1, 0xFFEF), 0xFE03), MODIFIER),  # Shift to Hyper, and AltGr
}
"""The keys' names in a `Stroke`, by X's key symbol."""
_KEY_CODES = range(8, 256)
_KEYPAD_ZERO = 0xFFB0
_MEDIA_KEYS = range(0x10080000, 0x10090000)


class _Message(ctypes.Structure):
    """XClientMessageEvent, padded to the size of any XEvent."""

    _fields_ = (
        ("type", c_int),
        ("serial", c_ulong),
        ("sent", c_int),
        ("display", c_void_p),
        ("window", c_ulong),
        ("subject", c_ulong),
        ("bits", c_int),
        ("data", c_long * 24),
    )


class XConnection:
    def __init__(self) -> None:
        xlib = ctypes.CDLL("libX11.so.6")
        self.xlib = xlib
        xlib.XOpenDisplay.restype = c_void_p
        xlib.XInternAtom.restype = xlib.XDefaultRootWindow.restype = xlib.XkbKeycodeToKeysym.restype = c_ulong
        self.display = c_void_p(xlib.XOpenDisplay(None))
        if not self.display:
            raise OSError("the X server takes no further connection")
        self.root = c_ulong(xlib.XDefaultRootWindow(self.display))
        self._keys = ctypes.create_string_buffer(32)

    def key_names(self) -> dict[int, str]:
        """Return the keys' names in a `Stroke`, by key code. Any other key is text."""
        names = {}
        for code in _KEY_CODES:
            symbol = self.xlib.XkbKeycodeToKeysym(self.display, code, 0, 0)
            if symbol in _NAMES:
                names[code] = _NAMES[symbol]
            elif symbol in _MEDIA_KEYS:
                names[code] = NO_KEY
        for digit in DIGITS:
            names[self._key_code(_KEYPAD_ZERO + int(digit))] = digit
        # The digit row goes by position, because on a French keyboard it types other characters.
        names.update(enumerate(DIGITS, start=self._key_code(ord("1"))))
        return names

    def _key_code(self, symbol: int) -> int:
        return int(self.xlib.XKeysymToKeycode(self.display, c_ulong(symbol))) & 0xFF

    def keys_down(self) -> set[int]:
        self.xlib.XQueryKeymap(self.display, self._keys)
        down = int.from_bytes(self._keys.raw, "little")
        return {code for code in range(down.bit_length()) if down >> code & 1}

    def activate(self, window: int) -> None:
        """Put a window on every workspace, and restore, raise and focus it as a click on the task bar would."""
        self._ask_window_manager(window, b"_NET_WM_DESKTOP", _EVERY_WORKSPACE, _AS_THE_USER)
        self._ask_window_manager(window, b"_NET_ACTIVE_WINDOW", _AS_THE_USER)

    def _ask_window_manager(self, window: int, subject: bytes, *data: int) -> None:
        xlib, display = self.xlib, self.display
        message = _Message(type=_CLIENT_MESSAGE, window=window, subject=xlib.XInternAtom(display, subject, 0), bits=32)
        message.data[: len(data)] = data
        xlib.XSendEvent(display, self.root, 0, c_long(_TO_THE_WINDOW_MANAGER), ctypes.byref(message))
        xlib.XFlush(display)

    def close(self) -> None:
        self.xlib.XCloseDisplay(self.display)
