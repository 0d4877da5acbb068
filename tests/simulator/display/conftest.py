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


class VirtualWheel:
    """A device inside SDL itself, so that events and readings take the path that a real one's take."""

    def __init__(self, sdl, axes):
        self._sdl = sdl
        index = sdl.SDL_JoystickAttachVirtual(0, axes, 2, 0)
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

    def plug(axes=3):
        wheels.append(VirtualWheel(sdl, axes))
        return wheels[-1]

    yield plug
    for wheel in wheels:
        if wheel.plugged:
            wheel.unplug()
