"""Keys on Windows: by keyboard from Raw Input, or else by asking which are down."""

import ctypes
import sys
import time
from collections.abc import Callable
from ctypes import byref, c_int, c_size_t, c_ssize_t, c_uint, c_ushort, c_void_p, sizeof

from simulator.display.focus.strokes import DIGITS, MODIFIER, NO_KEY, TEXT, UP_OR_DOWN, Stroke

KEY_NAMES = {
    0x25: "left",
    0x27: "right",
    0x26: UP_OR_DOWN,
    0x28: UP_OR_DOWN,
    0x20: "space",
    0x41: "a",
    0x44: "d",
    **{0x30 + int(digit): digit for digit in DIGITS},  # the digit row
    **{0x60 + int(digit): digit for digit in DIGITS},  # the keypad
    **dict.fromkeys((0x10, 0x11, 0x12, 0x5B, 0x5C, *range(0xA0, 0xA6)), MODIFIER),  # Shift, Ctrl, Alt and Windows
    **dict.fromkeys((0, *range(0xA6, 0xB8), 0xFF), NO_KEY),  # the browser's and the media keys
}
"""The keys' names in a `Stroke`, by virtual-key code. Any other key is text."""

_IS_DOWN = 0x8000  # in what GetAsyncKeyState returns

# These have the names that winuser.h gives them.
_WM_INPUT = 0xFF
_RID_INPUT = 0x10000003
_RI_KEY_BREAK = 1
_RIM_TYPEKEYBOARD = 1
_RIDEV_REMOVE = 0x1
_RIDEV_INPUTSINK = 0x100  # also without the focus
_HWND_MESSAGE = -3
_GWLP_WNDPROC = -4


class AskedKeys:
    """Says which keys are down. Windows is asked key by key, so keys that are not timed are asked less often."""

    _TIMED = frozenset(code for code, key in KEY_NAMES.items() if key in ("left", "right", "a", "d", "space"))
    _OTHERS = frozenset(range(8, 0xE3)) - _TIMED  # below 8 are the mouse's buttons
    _OTHERS_EVERY_S = 0.025

    def __init__(self, state: Callable[[int], int]) -> None:
        self._state = state
        self._due_s = 0.0
        self._others: set[int] = set()

    def __call__(self) -> set[int]:
        now_s = time.perf_counter()
        if now_s >= self._due_s:
            self._others = self._down(self._OTHERS)
            self._due_s = now_s + self._OTHERS_EVERY_S
        return self._others | self._down(self._TIMED)

    def _down(self, codes: frozenset[int]) -> set[int]:
        return {code for code in codes if self._state(code) & _IS_DOWN}


class _Registration(ctypes.Structure):
    """RAWINPUTDEVICE."""

    _fields_ = (("page", c_ushort), ("usage", c_ushort), ("flags", c_uint), ("window", c_void_p))


class _Header(ctypes.Structure):
    """RAWINPUTHEADER."""

    _fields_ = (("type", c_uint), ("size", c_uint), ("device", c_size_t), ("parameter", c_size_t))


class _RawKey(ctypes.Structure):
    """RAWINPUT, as a keyboard fills it."""

    _fields_ = (
        ("header", _Header),
        ("scan_code", c_ushort),
        ("flags", c_ushort),
        ("reserved", c_ushort),
        ("code", c_ushort),
        ("padding", c_uint * 4),
    )


if sys.platform == "win32":

    class RawKeys:
        """A hidden window gets the keys, whenever SDL fetches this thread's messages.

        A process has one such window for each kind of device. SDL 2 asks for mice and game controllers only.
        """

        def __init__(self) -> None:
            user32 = ctypes.WinDLL("user32")
            self._user32 = user32
            self._strokes: list[Stroke] = []
            self._held: set[tuple[int, int]] = set()
            self._confirmed: set[int] = set()
            message = (c_void_p, c_uint, c_size_t, c_ssize_t)
            user32.DefWindowProcW.argtypes = message
            user32.DefWindowProcW.restype = c_ssize_t
            user32.SetWindowLongPtrW.restype = c_void_p
            user32.CreateWindowExW.restype = c_void_p
            self._procedure = ctypes.WINFUNCTYPE(c_ssize_t, *message)(self._receive)
            parent = c_void_p(_HWND_MESSAGE)
            self._window = c_void_p(user32.CreateWindowExW(0, "STATIC", None, 0, 0, 0, 0, 0, parent, None, None, None))
            if not self._window:
                raise OSError("no window for Raw Input")
            gets_messages = user32.SetWindowLongPtrW(self._window, c_int(_GWLP_WNDPROC), self._procedure)
            if not (gets_messages and self._register(_RIDEV_INPUTSINK, self._window)):
                user32.DestroyWindow(self._window)
                raise OSError("Raw Input was refused")

        def _register(self, flags: int, window: c_void_p | None) -> bool:
            keyboards = _Registration(page=1, usage=6, flags=flags, window=window)  # USB's numbers for keyboards
            return bool(self._user32.RegisterRawInputDevices(byref(keyboards), 1, sizeof(keyboards)))

        def _receive(self, window: int, message: int, first: int, second: int) -> int:
            if message == _WM_INPUT:
                raw = _RawKey()
                size = c_uint(sizeof(_RawKey))
                got = self._user32.GetRawInputData(
                    c_void_p(second), _RID_INPUT, byref(raw), byref(size), sizeof(_Header)
                )
                if got > 0 and raw.header.type == _RIM_TYPEKEYBOARD:
                    self._add(raw.code, raw.header.device, down=not raw.flags & _RI_KEY_BREAK)
            return int(self._user32.DefWindowProcW(window, message, first, second))

        def _add(self, code: int, device: int, *, down: bool) -> None:
            self._strokes.append(Stroke(KEY_NAMES.get(code, TEXT), down, device))
            if down and code in KEY_NAMES:
                self._held.add((code, device))
            else:
                self._held.discard((code, device))
                self._confirmed.discard(code)

        def read(self) -> list[Stroke]:
            # No word comes of a key that is let go on the lock screen, or over an administrator's window.
            for code, device in list(self._held):
                if self._user32.GetAsyncKeyState(code) & _IS_DOWN:
                    self._confirmed.add(code)
                elif code in self._confirmed:
                    self._add(code, device, down=False)
            strokes, self._strokes = self._strokes, []
            return strokes

        def close(self) -> None:
            self._register(_RIDEV_REMOVE, None)
            self._user32.DestroyWindow(self._window)
