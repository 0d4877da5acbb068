"""Builders that tests share."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from acquisition.session import Session, Stream
from acquisition.streams import EEG, Event, StreamInfo
from experiments.protocol.protocol_file import load_protocol
from experiments.session.setup import Virtual, set_up
from experiments.session.simulation import simulate

ROOT = Path(__file__).parents[1]
WAKELANE = [sys.executable, "-m", "wakelane"]
needs_workers = pytest.mark.skipif(os.environ.get("LOKY_MAX_CPU_COUNT") == "1", reason="joblib is to start no workers")
needs_own_path = pytest.mark.skipif(
    bool(sys.flags.isolated), reason="this Python ignores PYTHONPATH and the current folder, as the embeddable one does"
)


def wakelane(*arguments, status=0, timeout=240, env=None, **options):
    """Run the real command, and check its exit status."""
    done = subprocess.run(
        [*WAKELANE, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=timeout,
        stdin=subprocess.DEVNULL,
        env={**os.environ, **(env or {})},
        **options,
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def refusal(*arguments, **options):
    """The one message with which the command turns bad input down."""
    errors = [line for line in wakelane(*arguments, status=2, **options).stderr.splitlines() if "Error: " in line]
    assert len(errors) == 1
    return errors[0]


def simulated(path, subject="A", seed=1, minutes=8, protocol="lane-keeping", virtual=None, **options):
    if isinstance(protocol, str):
        protocol = load_protocol(protocol)
    simulate(set_up(protocol, subject, seed, path, minutes=minutes, virtual=virtual or Virtual(), **options))
    return path


def noise_session(seconds=300, rate_hz=250.0, channels=("Cz", "Pz"), seed=0, marks_s=(), change=None):
    """White noise of 10 µV. `change` may alter the (samples, channels) array in place."""
    values = np.random.default_rng(seed).normal(0, 10, (round(seconds * rate_hz), len(channels)))
    if change:
        change(values)
    info = StreamInfo("noise", EEG, rate_hz, tuple(channels), ("microvolts",) * len(channels))
    stream = Stream.from_array(info, np.arange(len(values)) / rate_hz, values)
    events = tuple(Event(float(onset), "Event") for onset in marks_s)
    return Session(Path(f"noise-{seed}.xdf"), (stream,), events, {"subject": f"noise-{seed}"})
