import ctypes
from pathlib import Path

import pytest

from simulator.display import Window


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    monkeypatch.setenv("SDL_AUDIODRIVER", "dummy")
    monkeypatch.setenv("WAKELANE_CONFIG", str(tmp_path / "config"))


@pytest.fixture
def window(isolated):
    with Window(size=(160, 120)) as opened:
        opened.poll()
        yield opened


Rumble = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_uint16, ctypes.c_uint16)


class Description(ctypes.Structure):
    """SDL_VirtualJoystickDesc."""

    _fields_ = (
        *((name, ctypes.c_uint16) for name in ("version", "type", "axes", "buttons")),
        ("hats_and_ids", ctypes.c_uint16 * 4),
        ("masks", ctypes.c_uint32 * 2),
        ("name", ctypes.c_char_p),
        ("earlier_callbacks", ctypes.c_void_p * 3),
        ("rumble", Rumble),
        ("later_callbacks", ctypes.c_void_p * 3),
    )


class VirtualWheel:
    """A device inside SDL itself, so that events and readings take the path that a real one's take."""

    def __init__(self, sdl, name, motor):
        self._sdl = sdl
        self.strengths = []
        self._description = Description(version=1, axes=3, buttons=2, name=name.encode())
        if motor:
            self._description.rumble = Rumble(lambda _, low, high: self.strengths.append(low) or 0)
        index = sdl.SDL_JoystickAttachVirtualEx(ctypes.byref(self._description))
        self._handle = ctypes.c_void_p(sdl.SDL_JoystickOpen(index))
        self.plugged = True

    def move(self, axis, value):
        self._sdl.SDL_JoystickSetVirtualAxis(self._handle, axis, ctypes.c_int16(round(value * 32767)))

    def button(self, down):
        self._sdl.SDL_JoystickSetVirtualButton(self._handle, 0, int(down))

    def unplug(self):
        sdl = self._sdl
        instances = [sdl.SDL_JoystickGetDeviceInstanceID(index) for index in range(sdl.SDL_NumJoysticks())]
        sdl.SDL_JoystickDetachVirtual(instances.index(sdl.SDL_JoystickInstanceID(self._handle)))
        sdl.SDL_JoystickClose(self._handle)
        self.plugged = False


@pytest.fixture
def plug_in(window):
    maps = Path("/proc/self/maps")
    loaded = [line.split()[-1] for line in maps.read_text().splitlines()] if maps.exists() else []
    path = next((path for path in loaded if "libSDL2-2" in path), None)
    if path is None:
        pytest.skip("pygame's SDL library was not found in this process")
    sdl = ctypes.CDLL(path)
    sdl.SDL_JoystickOpen.restype = ctypes.c_void_p
    if sdl.SDL_NumJoysticks():
        pytest.skip("a real joystick is attached")
    wheels = []

    def plug(name="Test wheel", motor=False):
        wheels.append(VirtualWheel(sdl, name, motor))
        return wheels[-1]

    yield plug
    for wheel in wheels:
        if wheel.plugged:
            wheel.unplug()
