"""What Wakelane finds in a recording, as a derived data set. The raw events stay those that were recorded."""

from importlib.metadata import version
from pathlib import Path

import numpy as np

from acquisition.session import Session
from acquisition.streams import EEG
from experiments.events.periods import ALWAYS
from experiments.exchange.export.bids.session_files import SYNTHETIC_NOTE, bids_clock
from experiments.exchange.export.bids.sidecars import write_json, write_tsv
from experiments.exchange.export.grid import Grid
from experiments.measures.physiology.findings import Findings
from experiments.measures.physiology.search import find_physiology
from experiments.training.eye_closure import EyeClosure

DERIVATIVES = Path("derivatives", "wakelane")
_KINDS = {
    "blink": ("blinks", "A blink, from the lid's being half down to its being half up."),
    "alpha_spindle": ("spindles", "A burst of narrow-band alpha, in steps of a quarter of a second."),
    "eye_closure": ("closures", "The lids at least 80% shut, for longer than a blink."),
    "heartbeat": ("beats", "An R peak."),
}
_COLUMNS = {
    "amplitude_uv": ("A blink's height; a spindle's amplitude, as of a sine.", "µV"),
    "closing_s": ("Amplitude over the peak velocity of closing.", "s"),
    "opening_s": ("Amplitude over the peak velocity of opening.", "s"),
    "frequency_hz": ("The frequency of the spectrum's peak.", "Hz"),
    "interval_s": ("Since the beat before; n/a after a gap or noise.", "s"),
    "normal_interval_s": ("The same, but n/a unless both beats are normal.", "s"),
}


def write_findings(session: Session, folder: Path, name: str) -> None:
    """An events file for each kind that the session shows, on the clock of the raw events."""
    found = find_physiology(session)
    kinds = {"blink": found.blinks, "alpha_spindle": found.spindles, "heartbeat": found.beats}
    if kinds := {kind: own for kind, own in (kinds | {"eye_closure": _closures(session)}).items() if len(own)}:
        clock, base = bids_clock(session), folder / ("eeg" if EEG in session.signals else "beh") / name
        for kind, own in kinds.items():
            _write_events(kind, own, clock, base, SYNTHETIC_NOTE * session.synthetic)


def describe_derivatives(root: Path, bids_version: str) -> None:
    if (root / DERIVATIVES).is_dir() and not (path := root / DERIVATIVES / "dataset_description.json").exists():
        about = {"Name": "What Wakelane found in the signals", "BIDSVersion": bids_version, "DatasetType": "derivative"}
        write_json(path, {**about, "GeneratedBy": [{"Name": "Wakelane", "Version": version("wakelane")}]})


def _write_events(kind: str, found: Findings, clock: Grid, base: Path, note: str) -> None:
    label, meaning = _KINDS[kind]
    names, flag = [name for name in found.values if name != "duration_s"], ["synthetic"] * bool(note)
    durations_s = found.values.get("duration_s", 0 * found.onsets_s)
    columns = [clock.timing.file_s(found.onsets_s), durations_s, *(found.values[name] for name in names)]
    rows = [
        (onset_s, duration_s, kind, *rest, *["true"] * len(flag))
        for onset_s, duration_s, *rest in zip(*(own.round(4).tolist() for own in columns), strict=True)
    ]
    write_tsv(Path(f"{base}_desc-{label}_events.tsv"), ("onset", "duration", "trial_type", *names, *flag), rows)
    about = {
        "Description": f"Found automatically in {found.channels[0]}, of which {found.watched_s([ALWAYS]):.0f} s were "
        f"readable, by Wakelane {version('wakelane')}.",
        "trial_type": {"Description": "What was found.", "Levels": {kind: meaning}},
        **{name: {"Description": _COLUMNS[name][0], "Units": _COLUMNS[name][1]} for name in names},
        **{name: {"Description": note} for name in flag},
    }
    write_json(Path(f"{base}_desc-{label}_events.json"), about)


def _closures(session: Session) -> Findings:
    if not (lids := EyeClosure.of(session)):
        return Findings()
    seen = np.column_stack([lids.times, lids.times + lids.step_s])
    return Findings(("the eyelids",), seen, lids.onsets_s, {"duration_s": lids.durations_s})
