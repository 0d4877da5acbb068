"""Check that this machine can run a session, and measure its timing."""

import shutil
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from acquisition.errors import InputError
from acquisition.files import sync
from acquisition.live.lsl import LslOutlet
from acquisition.live.network import clock, liblsl
from acquisition.streams import Chunk, StreamInfo
from experiments.protocol.protocol import Display
from experiments.protocol.protocol_file import load_protocol
from experiments.study.folder import PROTOCOL
from simulator.vehicle import VehicleState

if TYPE_CHECKING:
    from simulator.display import Window

Status = Literal["ok", "warning", "failed"]
_HOUR_GB = 3600 * 1000 * (64 * 4 + 9) / 1e9
"""An hour of 64 channels at 1 kHz, with 4 bytes a value and 9 a stamp."""
_LSL_WAIT_S = 5.0

# The limits on the 99th percentiles are rules of thumb.
_SLOWEST_SAMPLE_MS = 5.0
_SLOWEST_SYNC_MS = 250.0
"""The recorder syncs twice a second, so this leaves it half of the time."""
_LATEST_WAKING_MS = 2.0
"""Input is fetched every millisecond, between sleeps."""

_TRIALS = 200
_TIMED_FRAMES = 140
_WARM_UP_FRAMES = 10
_SYNCS = 20
_BYTES_A_SYNC = 150_000
"""This is about half a second of 64 channels at 1 kHz."""


@dataclass(frozen=True)
class Finding:
    """The result of one check. Only what stops every live session has `failed`; the rest is at worst a `warning`."""

    check: str
    status: Status
    detail: str


class _Result(NamedTuple):
    good: bool
    detail: str


def examine(folder: Path) -> Iterator[Finding]:
    """Run each check, for sessions that will be written to `folder`."""
    checks: list[tuple[str, Callable[[], _Result], Status]] = [
        ("liblsl", _check_liblsl, "failed"),
        ("screens", _check_screens, "warning"),
        ("display", lambda: _check_display(_display_settings(folder)), "warning"),
        ("sound", _check_sound, "warning"),
        ("wheel", _check_wheel, "warning"),
        ("disk", lambda: _check_disk(folder), "failed"),
        ("timing", _check_timing, "warning"),
    ]
    for name, check, status_on_error in checks:
        try:
            result = check()
        except (InputError, OSError) as error:
            yield Finding(name, status_on_error, str(error))
        else:
            yield Finding(name, "ok" if result.good else "warning", result.detail)


def _display_settings(folder: Path) -> Display:
    """Return the display of the folder's protocol. Without a valid one, frames are timed on the whole screen."""
    try:
        return load_protocol(str(folder / PROTOCOL)).display
    except InputError:
        return Display(full_screen=True)


@dataclass(frozen=True)
class _Durations:
    """The median and the 99th percentile of some durations. As a string, it says both."""

    median_ms: float
    p99_ms: float

    @classmethod
    def of(cls, seconds: list[float]) -> _Durations:
        median_ms, p99_ms = 1000 * np.percentile(seconds, [50, 99])
        return cls(median_ms, p99_ms)

    def __str__(self) -> str:
        return f"{self.median_ms:.2f} ms (99th percentile {self.p99_ms:.2f})"


def _with_remedy(good: bool, detail: str, remedy: str = "close other programs, and try again") -> _Result:
    return _Result(good, detail if good else f"{detail}; {remedy}")


def _check_liblsl() -> _Result:
    """Send samples to ourselves, and time them."""
    lsl = liblsl()
    name = f"wakelane-doctor-{uuid.uuid4().hex[:8]}"
    outlet = LslOutlet(StreamInfo(name, "Test", 0, ("value",), source_id=name))
    resolved = lsl.resolve_byprop("source_id", name, 1, _LSL_WAIT_S)
    if not resolved:
        raise InputError("liblsl loads, but cannot find a stream of its own. Let it through the firewall.")
    inlet = lsl.StreamInlet(resolved[0])
    inlet.open_stream(_LSL_WAIT_S)
    trips_s = []
    for _ in range(_TRIALS):
        outlet.push(Chunk(np.array([clock()]), np.zeros((1, 1))))
        _, sent_s = inlet.pull_sample(timeout=2.0)
        if sent_s is None:
            raise InputError("liblsl finds a stream of its own, but no sample arrives. Let it through the firewall.")
        trips_s.append(clock() - sent_s)
    inlet.close_stream()
    trips = _Durations.of(trips_s)
    detail = f"version {lsl.library_version() / 100:.2f}; a sample arrives in {trips}"
    return _with_remedy(trips.p99_ms < _SLOWEST_SAMPLE_MS, detail)


def _check_screens() -> _Result:
    from simulator.display import attached_screens, display_available
    from simulator.display.screen.choice import subject_screen

    if not display_available():
        return _Result(False, "none found")
    screens = attached_screens()
    subjects_screen, notice = subject_screen(screens)
    descriptions = []
    for screen in screens:
        description = str(screen)
        if screen.refresh_hz:
            description += f" at {screen.refresh_hz} Hz"
        if screen == subjects_screen:
            description += ", the subject's"
        descriptions.append(description)
    listed = "; ".join(descriptions)
    return _Result(not notice, f"{listed}. {notice}" if notice else listed)


def _check_display(display: Display) -> _Result:
    from experiments.live.station.subject_station import open_window
    from simulator.display import display_available

    if not display_available():
        return _Result(False, "none found; only --headless sessions can run")
    with open_window(display, "Wakelane: measuring") as window:
        frames = _time_frames(window)
        size = "{} × {}".format(*window.native.size)
        drawn_size = "{} × {}".format(*window.picture.get_size())
    output = window.output
    if drawn_size != size:
        size += f", drawn at {drawn_size} and scaled by the {output.name},"
    vsync = f"vsync works, at {1 / output.refresh_s:.2f} Hz" if output.refresh_s else "no vsync"
    return _with_remedy(frames.p99_ms < 1000 / display.frame_rate_hz, f"a frame at {size} takes {frames}; {vsync}")


def _time_frames(window: Window) -> _Durations:
    caption = f"The subject's screen is {window.screen}"
    frames_s = []
    for frame in range(_WARM_UP_FRAMES + _TIMED_FRAMES):
        window.poll()
        began_s = time.perf_counter()
        window.draw_drive(VehicleState(distance_m=frame / 2), caption=caption)
        window.output.load(window.picture)
        loaded_s = time.perf_counter()
        window.output.show()
        # With vsync, showing a frame is waiting for the screen, which is no work.
        done_s = loaded_s if window.output.refresh_s else time.perf_counter()
        frames_s.append(done_s - began_s)
    return _Durations.of(frames_s[_WARM_UP_FRAMES:])


def _check_sound() -> _Result:
    from simulator.display import Speaker

    speaker = Speaker()
    speaker.beep()
    time.sleep(0.6)  # for the tone to end
    speaker.close()
    return _Result(True, "a device opened, and you should have heard the alert tone")


def _check_wheel() -> _Result:
    from simulator.display import wheel_names

    names = wheel_names()
    if not names:
        return _Result(False, "none; the arrow keys steer")
    return _Result(True, f"{', '.join(names)}; `wakelane calibrate` sets it up")


def _check_disk(folder: Path) -> _Result:
    free_gb = shutil.disk_usage(folder).free / 1e9
    syncs_s = []
    with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
        for _ in range(_SYNCS):
            began_s = time.perf_counter()
            file.write(bytes(_BYTES_A_SYNC))
            sync(file)
            syncs_s.append(time.perf_counter() - began_s)
    syncs = _Durations.of(syncs_s)
    good = free_gb > 2 * _HOUR_GB and syncs.p99_ms < _SLOWEST_SYNC_MS
    room = f"{free_gb:.1f} GB free in {folder} (an hour of 64 channels at 1 kHz takes {_HOUR_GB:.1f})"
    return _with_remedy(good, f"{room}; a sync takes {syncs}", "record to another disk")


def _check_timing() -> _Result:
    sleep_s = 0.005
    overshoots_s = []
    for _ in range(_TRIALS):
        began_s = time.perf_counter()
        time.sleep(sleep_s)
        overshoots_s.append(time.perf_counter() - began_s - sleep_s)
    overshoots = _Durations.of(overshoots_s)
    return _with_remedy(overshoots.p99_ms < _LATEST_WAKING_MS, f"a sleep overshoots by {overshoots}")
