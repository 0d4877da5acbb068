"""Check that this machine can run a session, and measure its timing."""

import shutil
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from acquisition.errors import InputError
from acquisition.files import sync
from acquisition.live.lsl import LslOutlet
from acquisition.live.network import clock, liblsl
from acquisition.streams import Chunk, StreamInfo
from experiments.protocol.protocol import Display

Status = Literal["ok", "warning", "failed"]
_HOUR_GB = 3600 * 1000 * (64 * 4 + 9) / 1e9
"""An hour of 64 channels at 1 kHz."""


@dataclass(frozen=True)
class Finding:
    """Only what stops every live session has `failed`; what some sessions can do without is a `warning`."""

    check: str
    status: Status
    detail: str


def examine(folder: Path, display: Display | None = None) -> Iterator[Finding]:
    """Frames are timed as a protocol's `display` has them, or else on the whole of the subject's screen."""
    checks: list[tuple[str, Callable[[], tuple[bool, str]], Status]] = [
        ("liblsl", _liblsl, "failed"),
        ("screens", _screens, "warning"),
        ("display", lambda: _display(display or Display(full_screen=True)), "warning"),
        ("sound", _sound, "warning"),
        ("wheel", _wheel, "warning"),
        ("disk", lambda: _disk(folder), "failed"),
        ("timing", _timing, "warning"),
    ]
    for name, check, on_error in checks:
        try:
            good, detail = check()
        except (InputError, OSError) as error:
            yield Finding(name, on_error, str(error))
        else:
            yield Finding(name, "ok" if good else "warning", detail)


def _spread_ms(seconds: list[float]) -> tuple[float, str]:
    median, p99 = 1000 * np.percentile(seconds, [50, 99])
    return p99, f"{median:.2f} ms (99th percentile {p99:.2f})"


def _judged(good: bool, detail: str, remedy: str = "close other programs, and try again") -> tuple[bool, str]:
    return good, detail if good else f"{detail}; {remedy}"


def _liblsl() -> tuple[bool, str]:
    lsl, name = liblsl(), f"wakelane-doctor-{uuid.uuid4().hex[:8]}"
    outlet = LslOutlet(StreamInfo(name, "Test", 0, ("value",), source_id=name))
    if not (found := lsl.resolve_byprop("source_id", name, 1, 5.0)):
        raise InputError("liblsl loads, but cannot find a stream of its own. Let it through the firewall.")
    inlet, trips = lsl.StreamInlet(found[0]), []
    inlet.open_stream(5.0)
    for _ in range(200):
        outlet.push(Chunk(np.array([clock()]), np.zeros((1, 1))))
        if (sent_s := inlet.pull_sample(2.0)[1]) is None:
            raise InputError("liblsl finds a stream of its own, but no sample arrives. Let it through the firewall.")
        trips.append(clock() - sent_s)
    inlet.close_stream()
    p99, spread = _spread_ms(trips)
    return _judged(p99 < 5, f"version {lsl.library_version() / 100:.2f}; a sample arrives in {spread}")


def _screens() -> tuple[bool, str]:
    from simulator.display import attached_screens, display_available
    from simulator.display.screen.choice import subject_screen

    if not display_available():
        return False, "none found"
    screens = attached_screens()
    subjects, notice = subject_screen(screens)
    listed = "; ".join(
        f"{screen}{f' at {screen.refresh_hz} Hz' * bool(screen.refresh_hz)}" + ", the subject's" * (screen == subjects)
        for screen in screens
    )
    return not notice, f"{listed}. {notice}" if notice else listed


def _display(display: Display) -> tuple[bool, str]:
    from experiments.live.processes.station import open_window
    from simulator.display import display_available
    from simulator.vehicle import VehicleState

    if not display_available():
        return False, "none found; only --headless sessions can run"
    frames = []
    with open_window(display, "Wakelane: measuring") as window:
        output, caption = window.output, f"The subject's screen is {window.screen}"
        for frame in range(150):
            window.poll()
            began_s = time.perf_counter()
            window.draw_drive(VehicleState(distance_m=frame / 2), caption=caption)
            output.load(window.picture)
            loaded_s = time.perf_counter()
            output.show()
            # Waiting for the screen is no work.
            frames.append((loaded_s if output.refresh_s else time.perf_counter()) - began_s)
        size, drawn = ("{} × {}".format(*own) for own in (window.native.size, window.picture.get_size()))
    p99, spread = _spread_ms(frames[10:])
    scaled = f", drawn at {drawn} and scaled by the {output.name}," * (drawn != size)
    vsync = f"vsync works, at {1 / output.refresh_s:.2f} Hz" if output.refresh_s else "no vsync"
    return _judged(p99 < 1000 / display.frame_rate_hz, f"a frame at {size}{scaled} takes {spread}; {vsync}")


def _sound() -> tuple[bool, str]:
    from simulator.display import Speaker

    speaker = Speaker()
    speaker.beep()
    time.sleep(0.6)
    speaker.close()
    return True, "a device opened, and you should have heard the alert tone"


def _wheel() -> tuple[bool, str]:
    from simulator.display import wheel_names

    if names := wheel_names():
        return True, f"{', '.join(names)}; `wakelane calibrate` sets it up"
    return False, "none; the arrow keys steer"


def _disk(folder: Path) -> tuple[bool, str]:
    free_gb, syncs = shutil.disk_usage(folder).free / 1e9, []
    with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
        for _ in range(20):
            began_s = time.perf_counter()
            file.write(bytes(150_000))
            sync(file)
            syncs.append(time.perf_counter() - began_s)
    p99, spread = _spread_ms(syncs)
    room = f"{free_gb:.1f} GB free in {folder} (an hour of 64 channels at 1 kHz takes {_HOUR_GB:.1f})"
    return _judged(free_gb > 2 * _HOUR_GB and p99 < 250, f"{room}; a sync takes {spread}", "record to another disk")


def _timing() -> tuple[bool, str]:
    late = []
    for _ in range(200):
        began_s = time.perf_counter()
        time.sleep(0.005)
        late.append(time.perf_counter() - began_s - 0.005)
    p99, spread = _spread_ms(late)
    return _judged(p99 < 2, f"a sleep overshoots by {spread}")
