"""`wakelane delays` against mock sensors that watch the real window and the real sound, and add a known delay."""

import ctypes
import json
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import wakelane
from acquisition.live.lsl import LslOutlet
from acquisition.live.network import clock, use_network
from acquisition.streams import EEG, Chunk, StreamInfo
from tests import support
from tests.experiments.live.rig import Rig
from tests.experiments.live.x_server import start_xvfb

_RATE_HZ = 1000.0
_ADDED_S = {"screen": 0.035, "speaker": 0.080}
_ANSWER_S = 0.1
_Z_PIXMAP = 2


def delays(folder: Path) -> Iterator[str]:
    (folder / "protocol.toml").write_text('[display]\nfull_screen = true\n[[blocks]]\nkind = "drive"\nminutes = 1\n')
    (sound := folder / "sound.raw").touch()
    with Rig(folder) as rig:
        env = start_xvfb(rig, (1280, 720)) | {"SDL_AUDIODRIVER": "disk", "SDL_DISKAUDIOFILE": str(sound)}
        with MockSensors(env["DISPLAY"], sound) as sensors:
            arguments = ["--protocol", folder / "protocol.toml", "--out", folder / "check.xdf", "--json"]
            channels = ["--photodiode", "Erg1", "--microphone", "Erg2"]
            done = support.wakelane("delays", *arguments, *channels, env=env | {"WAKELANE_CONFIG": str(folder)})
    session, found = wakelane.read_session(folder / "check.xdf"), json.loads(done.stdout)
    stamps_s = np.array([session.origin_s + event.onset_s for event in session.events if event.name == "alert"])
    yield "| | added by the mock, ms | true, ms | found, ms | SD, ms | stimuli |\n|---|---|---|---|---|---|"
    for name, onsets_s in sensors.onsets_s.items():
        true_ms = 1000 * np.abs(np.subtract.outer(stamps_s, onsets_s)).min(axis=1).mean()
        cells = "{mean_ms:.1f} | {sd_ms:.1f} | {count}".format_map(found[name])
        yield f"| {name} | {1000 * _ADDED_S[name]:.0f} | {true_ms:.1f} | {cells} |"


class MockSensors:
    """An amplifier over LSL. Erg1 drops when the patch turns white, and Erg2 hums when a sound begins."""

    def __init__(self, display: str, sound: Path) -> None:
        self.onsets_s: dict[str, list[float]] = {"screen": [], "speaker": []}
        self._display, self._sound, self._done = display, sound, threading.Event()
        self._thread = threading.Thread(target=self._run)

    def __enter__(self) -> MockSensors:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._done.set()
        self._thread.join()

    def _run(self) -> None:
        use_network("local")
        outlet = LslOutlet(StreamInfo("Mock amplifier", EEG, _RATE_HZ, ("Cz", "Erg1", "Erg2"), ("microvolts",) * 3))
        x11 = ctypes.CDLL("libX11.so.6")
        x11.XOpenDisplay.restype = x11.XGetImage.restype = ctypes.c_void_p
        server = ctypes.c_void_p(x11.XOpenDisplay(self._display.encode()))
        root, start_s, count, rng = x11.XDefaultRootWindow(server), clock(), 0, np.random.default_rng(0)
        with self._sound.open("rb") as sound:
            while not self._done.is_set():
                image = ctypes.c_void_p(x11.XGetImage(server, root, 20, 360, 1, 1, ctypes.c_ulong(0xFF), _Z_PIXMAP))
                noticed = {"screen": x11.XGetPixel(image, 0, 0) > 200, "speaker": any(sound.read())}
                x11.XDestroyImage(image)
                for name, onsets_s in self.onsets_s.items():
                    if noticed[name] and not (onsets_s and clock() < onsets_s[-1] + 0.6):
                        onsets_s.append(clock() + _ADDED_S[name])
                if len(times := start_s + np.arange(count, int((clock() - start_s) * _RATE_HZ)) / _RATE_HZ) >= 20:
                    outlet.push(Chunk(times, self._values(times) + rng.normal(0, 10, (len(times), 3))))
                    count += len(times)
                time.sleep(0.0005)
        x11.XCloseDisplay(server)

    def _values(self, times: np.ndarray) -> np.ndarray:
        light_s, sound_s = (times - (onsets_s or [0.0])[-1] for onsets_s in self.onsets_s.values())
        lit, sounding = ((since_s >= 0) & (since_s < _ANSWER_S) for since_s in (light_s, sound_s))
        return np.column_stack([0 * times, 900 - 400.0 * lit, 300 * sounding * np.cos(2 * np.pi * 230 * sound_s)])
