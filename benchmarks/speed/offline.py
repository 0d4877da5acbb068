"""Spectra, training from files, replay and start-up."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import scipy.signal
from mne.time_frequency import psd_array_welch
from numpy.lib.stride_tricks import sliding_window_view

import wakelane
from benchmarks.speed.measure import Row, all_models, costs_in_turn, day, in_turn, met

_TRAIN_AND_TEST = """
import sys, numpy, wakelane
numpy.save(sys.argv[3], wakelane.replay(sys.argv[2], wakelane.train(sys.argv[1]))["score"].dropna())
"""


def spectra(folder: Path) -> Iterator[Row]:
    data = np.random.default_rng(0).normal(0, 10, (33, 45 * 60 * 250))
    taper = scipy.signal.get_window("hann", 750)

    def with_scipy(epochs: np.ndarray) -> np.ndarray:
        frames = scipy.signal.spectrogram(epochs, 250, "hann", 125, 100, 256, detrend=False)[2]
        return np.median(frames[:, 1:41], axis=-1)

    def with_mne(epochs: np.ndarray) -> np.ndarray:
        options = {"n_fft": 256, "n_per_seg": 125, "n_overlap": 100, "window": "hann", "remove_dc": False}
        power, _ = psd_array_welch(epochs, 250, 0.5, 39.5, average="median", verbose="error", **options)
        # MNE divides a median of 26 by its bias as an estimate of the mean.
        return power * (1 + np.sum(1 / (2 * np.arange(1, 13) + 1) - 1 / (2 * np.arange(1, 13))))

    def by_channel(peer: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        return np.log10([peer(sliding_window_view(channel, 750)[::500] * taper) for channel in data])

    (ours_s, ours), *found = in_turn(
        [partial(wakelane.log_spectra, data, 250), partial(by_channel, with_scipy), partial(by_channel, with_mne)], 5
    )
    peers = (("`scipy.signal.spectrogram`", 10), ("MNE's `psd_array_welch`", 25))
    for (name, target), (peer_s, theirs) in zip(peers, found, strict=True):
        ratio, apart = peer_s / ours_s, np.abs(ours - theirs).max()
        times = f"{ours_s:.2f} s", f"{name}: {peer_s:.2f} s", f"{ratio:.1f} times as fast, within {apart:.0e}"
        good = ratio >= target and apart < 1e-4
        yield "log spectra, 33 channels × 45 min", *times, f"{target} times, within 1e-4", met(good)


def files(folder: Path) -> Iterator[Row]:
    """The peer reads the same XDF files, and then the EDF files that it is quicker with."""
    sessions, scores = [day(folder, 1), day(folder, 2)], [folder / "ours.npy", folder / "theirs.npy"]
    for path in sessions:
        session = wakelane.read_session(path)
        session.to_mne().export(path.with_suffix(".edf"), verbose="error")
        np.save(path.with_suffix(".npy"), session.stream("Vehicle").column("deviation"))
    for suffix, how in ((".xdf", "the same files through pyxdf"), (".edf", "two channels of EDF copies")):
        script = [Path(__file__).with_name("plain_script.py"), *(p.with_suffix(suffix) for p in sessions), scores[1]]
        ours, theirs = costs_in_turn(["-c", _TRAIN_AND_TEST, *sessions, scores[0]], script)
        r = np.corrcoef(*map(np.load, scores))[0, 1]
        speed, memory = theirs.seconds / ours.seconds, ours.peak_mb / theirs.peak_mb
        result = f"{speed:.1f} times as fast, {memory:.0%} of the memory; scores agree at r = {r:.3f}"
        good = speed >= 3 and memory <= 0.5 and r > 0.999
        yield (
            "train on 45 min, test on 45 min",
            str(ours),
            f"MNE and scikit-learn on {how}: {theirs}",
            result,
            "3 times, 50%",
            met(good),
        )


def replay(folder: Path) -> Iterator[Row]:
    models = all_models(folder)
    for name, options, target in (
        ("the regression", models[:2], 1000),
        (f"all {len(models) // 2} detectors", models, 200),
    ):
        (cost,) = costs_in_turn(["-m", "wakelane", "replay", day(folder, 2), *options])
        times = 45 * 60 / cost.seconds
        yield (
            f"`replay` of 45 min, {name}",
            str(cost),
            "real time",
            f"{times:,.0f} times",
            f"{target:,} times",
            met(times >= target),
        )


def help_text(folder: Path) -> Iterator[Row]:
    ours, theirs = costs_in_turn(["-m", "wakelane", "--help"], ["-c", "import numpy"], rounds=10)
    ratio = ours.seconds / theirs.seconds
    yield (
        "`wakelane --help`",
        f"{ours.seconds:.3f} s",
        f"importing numpy: {theirs.seconds:.3f} s",
        f"{ratio:.1f} times as long",
        "3 times",
        met(ratio <= 3),
    )
