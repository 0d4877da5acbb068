"""Time and memory at ten times the usual length, and ten times the usual channels."""

from pathlib import Path

import numpy as np

import wakelane
from acquisition.session import Session, Stream
from acquisition.streams import StreamInfo
from acquisition.xdf.session_writer import write_session
from benchmarks.bench import print_table, process_cost
from benchmarks.speed.measure import all_models, day

_SPECTRA = """
import sys, numpy, wakelane
channels, minutes = map(int, sys.argv[1:])
channel = numpy.random.default_rng(0).normal(0, 10, minutes * 60 * 250)
wakelane.log_spectra(numpy.broadcast_to(channel, (channels, len(channel))), 250)
"""


def _tiled(stream: Stream, longer: int, wider: int) -> Stream:
    values, info = stream.values, stream.info
    extra = tuple(f"E{number}" for number in range(len(info.channels) * (wider - 1)))
    wide = StreamInfo(
        info.name, info.type, info.rate_hz, info.channels + extra, info.units * wider, info.format, synthetic=True
    )
    times = np.arange(len(values) * longer) / info.rate_hz
    return Stream(wide, times, lambda start, stop: np.tile(values[np.arange(start, stop) % len(values)], wider))


def ten_times(folder: Path) -> None:
    models, usual, rows = all_models(folder), wakelane.read_session(day(folder, 2)), []
    for longer, wider in ((1, 1), (10, 1), (1, 10)):
        streams = tuple(_tiled(stream, longer, wider if kind == "EEG" else 1) for kind, stream in usual.signals.items())
        path, model = folder / "tiled.xdf", folder / "tiled.json"
        write_session(Session(path, streams, metadata={"subject": "A", "synthetic": True}), path)
        every = ",".join(next(stream.info.channels for stream in streams if stream.info.type == "EEG"))
        costs = [
            process_cost("-c", _SPECTRA, 32 * wider, 45 * longer),
            process_cost("-m", "wakelane", "train", path, "--out", model),
            process_cost("-m", "wakelane", "replay", path, *models[:2]),
            process_cost("-m", "wakelane", "replay", path, *models),
            process_cost("-m", "wakelane", "replay", path, "--detector", "adaptive", "--set", f"channels={every}"),
        ]
        rows.append([f"{45 * longer} min, {32 * wider} channels", *costs])
        path.unlink()
        model.unlink()
    replays = [f"`replay`, {what}" for what in ("the regression", "all detectors", "`adaptive` on every channel")]
    print_table(["size", "`log_spectra`", "`train`", *replays], rows)
