"""Blinks, alpha spindles and heartbeats on real recordings, and what finding them costs.

python -m benchmarks.physiology DATA [blinks] [spindles] [heart] [cost] [--pictures FOLDER]
"""

import argparse
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

from acquisition.readers import ReadOptions, read_recording
from acquisition.session import Session
from acquisition.streams import Floats
from benchmarks.bench import machine, print_table
from experiments.events.periods import ALWAYS, Span
from experiments.measures.definitions.heart import summarise_heart
from experiments.measures.measure import Scope
from experiments.measures.physiology.blinks import find_blinks
from experiments.measures.physiology.ecg import find_beats
from experiments.measures.physiology.findings import Findings
from experiments.measures.physiology.search import find_physiology
from experiments.measures.physiology.spindles import find_spindles
from experiments.measures.physiology.trace import Trace
from experiments.measures.registry import MEASURES
from tests.experiments.measures.physiology.references import (
    LABELLED_S,
    MUSE_BLINKS_S,
    blink_middles_s,
    expert_beats,
    matched,
    traces_of,
)
from tests.support import simulated


def blinks(data: Path, pictures: Path | None) -> None:
    rows = []
    for subject, labelled_s in MUSE_BLINKS_S.items():
        session = read_recording(data / "awake" / "muse" / f"sub-{subject}.csv")
        found = find_physiology(session).blinks
        middles_s = blink_middles_s(found)
        rows.append([subject, found.channels[0], len(labelled_s), len(middles_s), matched(middles_s, labelled_s, 0.15)])
        if pictures:
            _draw(session, found, labelled_s, pictures / f"sub-{subject}.png")
    rows.append(["All", "", *np.sum([row[2:] for row in rows], axis=0).tolist()])
    print_table(["Muse", "Channel", "Model-labelled", "Found", "Both"], rows)
    rows = [_false_blinks("Occipital, awake", _occipital(data)), _false_blinks("Central, asleep", _sleepers(data))]
    print_table(["Far from the eyes, but renamed Fp1", "Channels", "With blinks"], rows)


def _false_blinks(name: str, sessions: list[Session]) -> list[object]:
    traces = []
    for session in sessions:
        traces += traces_of(session)
    with_blinks = sum(len(find_blinks([replace(trace, label="Fp1")])) > 0 for trace in traces)
    return [name, len(traces), with_blinks]


def _draw(session: Session, found: Findings, labelled_s: list[float], path: Path) -> None:
    from matplotlib.figure import Figure

    trace = {trace.label: trace for trace in traces_of(session)}[found.channels[0]]
    figure = Figure((14, 2.5), layout="constrained")
    axes = figure.subplots()
    axes.plot(trace.times, trace.filtered("lowpass", 20) - np.median(trace.values), lw=0.7)
    axes.plot(labelled_s, [230] * len(labelled_s), "kv")
    for onset_s, duration_s in zip(found.onsets_s, found.values["duration_s"], strict=True):
        axes.axvspan(onset_s, onset_s + duration_s, color="red", alpha=0.3, lw=0)
    axes.set(xlim=LABELLED_S, ylim=(-450, 260), xlabel="s (red: found; ▼: model-labelled)", ylabel=f"{trace.label}, µV")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path)


def _occipital(data: Path) -> list[Session]:
    return [read_recording(path, ReadOptions(unit="mV")) for path in sorted(data.glob("awake/occipital/*.fif"))]


def _sleepers(data: Path) -> list[Session]:
    paths = sorted(data.glob("sleep-onset*/excerpt?.txt"))
    rates_hz = [round((len(path.read_text().split()) - 1) / 1800) for path in paths]
    return [read_recording(path, ReadOptions(rate_hz=hz)) for path, hz in zip(paths, rates_hz, strict=True)]


def spindles(data: Path) -> None:
    noise = np.fft.rfft(np.random.default_rng(0).normal(0, 30, (8, 256 * 600)))
    noise = np.fft.irfft(noise / np.sqrt(0.5 + np.fft.rfftfreq(256 * 600, 1 / 256)))
    times = np.arange(noise.shape[1]) / 256
    everything = [ALWAYS]
    headset = read_recording(data / "formats" / "openbci" / "OpenBCI_GUI-v6-blinks-jawClench-alpha.txt")
    humming = find_spindles(traces_of(headset)[6], keep_artifacts=True)
    groups = {
        "1/f noise (synthetic)": [(find_spindles(Trace.of("", 256, times, row)), everything) for row in noise],
        "Awake at a task, POz": [(find_physiology(session).spindles, everything) for session in _occipital(data)],
        "OpenBCI's sample, eyes open": [(humming, [(1, 17), (77, 90)])],
        "OpenBCI's sample, eyes shut": [(humming, [(20, 74)])],
    }
    sleepers = [(session, find_physiology(session).spindles) for session in _sleepers(data)]
    for name, code in (("awake", 5), ("stage 1", 3), ("stage 2", 2), ("stages 3 and 4", 1)):
        groups[f"Sleepers, {name}"] = [(found, _stage(session.path, code)) for session, found in sleepers]
    rows = [[name, *_spindle_cells(recordings)] for name, recordings in groups.items()]
    print_table(["EEG", "Minutes", "A minute", "Of the time (%)", "Duration (s)", "µV", "Hz"], rows)


def _spindle_cells(recordings: Sequence[tuple[Findings, Sequence[Span]]]) -> list[str]:
    minutes = sum(found.watched_s(spans) for found, spans in recordings) / 60
    spindles = pd.concat(pd.DataFrame(found.within(spans)) for found, spans in recordings)
    percent = 100 * spindles["duration_s"].sum() / (60 * minutes)
    means = [f"{mean:.2f}" for mean in spindles.mean()]
    return [f"{minutes:.1f}", f"{len(spindles) / minutes:.1f}", f"{percent:.1f}", *means]


def _stage(excerpt: Path, code: int) -> list[tuple[float, float]]:
    stages = np.loadtxt(excerpt.with_name(f"Hypnogram_{excerpt.name}"), skiprows=1).clip(1)
    return [(5.0 * epoch, 5.0 * epoch + 5) for epoch in np.flatnonzero(stages == code).tolist()]


def heart(data: Path) -> None:
    session = read_recording(data / "formats" / "wfdb" / "100.hea")
    expert = expert_beats(session)
    rows = []
    for name, found in [("The expert's beats", expert), *_spoilt(traces_of(session)[0])]:
        agreed = matched(found.onsets_s, expert.onsets_s, 0.05)
        row = summarise_heart(found, [ALWAYS])
        figures = (row.heart_rate_per_min, row.rmssd_ms, row.sdnn_ms, row.lf_ms2, row.hf_ms2)
        rows.append([name, agreed, len(found) - agreed, *(f"{value:.1f}" for value in figures)])
    print_table(["Record 100, lead MLII", "Agreed", "False", "Rate", "RMSSD", "SDNN", "LF", "HF"], rows)


def _spoilt(lead: Trace) -> Iterator[tuple[str, Findings]]:
    random = np.random.default_rng(0)

    def with_values(values: Floats) -> Findings:
        return find_beats([Trace.of(lead.label, lead.rate_hz, lead.times, values)])

    yield "As recorded", find_beats([lead])
    yield "Upside down", with_values(-lead.values)
    slow = signal.resample_poly(lead.values, 130, 360)
    yield "At 130 Hz", find_beats([replace(lead, rate_hz=130, times=np.arange(len(slow)) / 130, values=slow)])
    for noise_mv in (0.2, 0.4):
        yield f"With {noise_mv} mV of noise", with_values(lead.values + random.normal(0, noise_mv, len(lead)))
    broken = lead.values.copy()
    minute = lead.samples_in(60)
    broken[:minute] = random.normal(0, 10, minute)
    broken[9 * minute : 10 * minute] = 0
    broken[20 * minute : 21 * minute] = np.nan
    yield "A minute each of noise, flat line and dropout", with_values(broken)


def _cpu_s(run: Session) -> float:
    """For the three measures of a whole session, its one block and its 45 minutes."""
    scope = Scope([[ALWAYS]] * 2 + [[(60.0 * minute, 60.0 * minute + 60)] for minute in range(45)])
    session = replace(run)  # a new object, for which nothing has been computed yet
    began_s = time.process_time()
    for name in ("blinks", "spindles", "heart"):
        MEASURES[name].apply(session, scope)
    return time.process_time() - began_s


def cost() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        whole = read_recording(simulated(Path(folder, "day.xdf"), minutes=45))
        for name, run in (("EEG", replace(whole, streams=(whole.stream("EEG"),))), ("EEG, EOG and ECG", whole)):
            rows.append([name, f"{np.median([_cpu_s(run) for _ in range(5)]):.3f}"])
    print(machine())
    print_table(["45 minutes, 32 channels at 250 Hz", "CPU (s)"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", default=["blinks", "spindles", "heart", "cost"])
    parser.add_argument("--pictures", type=Path)
    given = parser.parse_args()
    runs = {"blinks": lambda: blinks(given.data, given.pictures), "cost": cost}
    runs |= {"spindles": lambda: spindles(given.data), "heart": lambda: heart(given.data)}
    for part in given.parts:
        runs[part]()
