"""Which keyboard a key is on, from the raw events of the XInput 2 extension."""

import ctypes
from collections.abc import Mapping
from ctypes import POINTER, byref, c_int, c_uint, c_ulong, c_void_p

from simulator.display.focus.strokes import TEXT, Stroke
from simulator.display.focus.x11 import XConnection

# The numbers of XI2.h and X.h.
_ALL_DEVICES = 0
_ALL_MASTERS = 1
_HIERARCHY_CHANGED = 11
_RAW_PRESS = 13
_RAW_RELEASE = 14
_GENERIC_EVENT = 35
_HEAD = (
    ("type", c_int),
    ("serial", c_ulong),
    ("sent", c_int),
    ("display", c_void_p),
    ("extension", c_int),
    ("kind", c_int),
)


class _Mask(ctypes.Structure):
    """XIEventMask."""

    _fields_ = (("device", c_int), ("length", c_int), ("bits", ctypes.c_char_p))


class _Cookie(ctypes.Structure):
    """XGenericEventCookie, padded to the size of any XEvent."""

    _fields_ = (*_HEAD, ("cookie", c_uint), ("data", c_void_p), ("padding", ctypes.c_long * 24))


class _RawEvent(ctypes.Structure):
    """The start of XIRawEvent."""

    _fields_ = (*_HEAD, ("time", c_ulong), ("master", c_int), ("source", c_int), ("code", c_int))


def _mask(device: int, *event_kinds: int) -> _Mask:
    bits = sum(1 << kind for kind in event_kinds)
    return _Mask(device, 4, bits.to_bytes(4, "little"))


class XInputKeys:
    """Reads strokes over a connection of its own, so that events stop coming when it is closed."""

    def __init__(self, names: Mapping[int, str]) -> None:
        self._names = names
        self._event = _Cookie()
        self._held: set[tuple[str, int]] = set()
        xinput = ctypes.CDLL("libXi.so.6")
        x11 = XConnection()
        self._x11 = x11
        # Before 2.1, events name no source, and stop while a menu is open.
        major, minor = c_int(2), c_int(2)
        if xinput.XIQueryVersion(x11.display, byref(major), byref(minor)) or (major.value, minor.value) < (2, 1):
            x11.close()
            raise OSError("the X server has no XInput 2.1")
        masks = (_Mask * 2)(_mask(_ALL_MASTERS, _RAW_PRESS, _RAW_RELEASE), _mask(_ALL_DEVICES, _HIERARCHY_CHANGED))
        xinput.XISelectEvents(x11.display, x11.root, masks, len(masks))
        x11.xlib.XSync(x11.display, 0)

    def read(self) -> list[Stroke]:
        xlib = self._x11.xlib
        display = self._x11.display
        event = self._event
        strokes = []
        while xlib.XPending(display):
            xlib.XNextEvent(display, byref(event))
            if event.type == _GENERIC_EVENT and xlib.XGetEventData(display, byref(event)):
                strokes += self._strokes(event)
                xlib.XFreeEventData(display, byref(event))
        return strokes

    def _strokes(self, event: _Cookie) -> list[Stroke]:
        if event.kind == _HIERARCHY_CHANGED:
            # A keyboard that is unplugged lets go of nothing.
            releases = [Stroke(key, False, device) for key, device in self._held]
            self._held.clear()
            return releases
        raw = ctypes.cast(event.data, POINTER(_RawEvent)).contents
        key = self._names.get(raw.code, TEXT)
        down = event.kind == _RAW_PRESS
        if down:
            self._held.add((key, raw.source))
        else:
            self._held.discard((key, raw.source))
        return [Stroke(key, down, raw.source)]

    def close(self) -> None:
        self._x11.close()
