"""What Wakelane finds in a recording, as a derived data set. The raw events stay those that were recorded."""

from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from acquisition.session import Session
from experiments.events.periods import ALWAYS
from experiments.exchange.export.bids.run_files import event_clock, main_folder
from experiments.exchange.export.bids.sidecars import SYNTHETIC_NOTE, write_json, write_tsv
from experiments.exchange.export.grid import Grid
from experiments.measures.physiology.findings import Findings
from experiments.measures.physiology.search import find_physiology
from experiments.training.eye_closure import NoEyeClosure, find_eye_closure

DERIVATIVES = Path("derivatives", "wakelane")
_DECIMALS = 4
"""A tenth of a millisecond is finer than any of these can be found."""


class _Kind(NamedTuple):
    """A kind of finding: its name in the table, its label in the file's name, and what it means."""

    trial_type: str
    file_label: str
    meaning: str


_BLINKS = _Kind("blink", "blinks", "A blink, from the lid's being half down to its being half up.")
_SPINDLES = _Kind("alpha_spindle", "spindles", "A burst of narrow-band alpha, in steps of a quarter of a second.")
_CLOSURES = _Kind("eye_closure", "closures", "The lids at least 80% shut, for longer than a blink.")
_BEATS = _Kind("heartbeat", "beats", "An R peak; without an ECG, a beat that a device listed, or a pulse.")
_COLUMNS = {
    "amplitude_uv": {"Description": "A blink's height; a spindle's amplitude, as of a sine.", "Units": "µV"},
    "closing_s": {"Description": "Amplitude over the peak velocity of closing.", "Units": "s"},
    "opening_s": {"Description": "Amplitude over the peak velocity of opening.", "Units": "s"},
    "frequency_hz": {"Description": "The frequency of the spectrum's peak.", "Units": "Hz"},
    "interval_s": {"Description": "Since the beat before; n/a after a gap or noise.", "Units": "s"},
    "normal_interval_s": {"Description": "The same, but n/a unless both beats are normal.", "Units": "s"},
}


def write_findings(session: Session, folder: Path, stem: str) -> None:
    """Write an events file for each kind of finding that the session shows, on the clock of the raw events."""
    physiology = find_physiology(session)
    findings_by_kind = {
        _BLINKS: physiology.blinks,
        _SPINDLES: physiology.spindles,
        _BEATS: physiology.beats,
        _CLOSURES: _closures(session),
    }
    clock = event_clock(session)
    for kind, findings in findings_by_kind.items():
        if len(findings):
            table = folder / main_folder(session) / f"{stem}_desc-{kind.file_label}_events.tsv"
            _write_events(kind, findings, clock, table, synthetic=session.synthetic)


def describe_derivatives(root: Path, bids_version: str) -> None:
    """Write the derived data set's description, once it has any files."""
    path = root / DERIVATIVES / "dataset_description.json"
    if not path.parent.is_dir() or path.exists():
        return
    description = {
        "Name": "What Wakelane found in the signals",
        "BIDSVersion": bids_version,
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "Wakelane", "Version": version("wakelane")}],
    }
    write_json(path, description)


def _write_events(kind: _Kind, findings: Findings, clock: Grid, table: Path, *, synthetic: bool) -> None:
    count = len(findings)
    columns: dict[str, list[Any]] = {
        "onset": clock.timing.file_s(findings.onsets_s).round(_DECIMALS).tolist(),
        "duration": findings.values.get("duration_s", np.zeros(count)).round(_DECIMALS).tolist(),
        "trial_type": [kind.trial_type] * count,
    }
    sidecar: dict[str, Any] = {
        "Description": f"Found automatically in {findings.channels[0]}, of which {findings.watched_s([ALWAYS]):.0f} s "
        f"were readable, by Wakelane {version('wakelane')}.",
        "trial_type": {"Description": "What was found.", "Levels": {kind.trial_type: kind.meaning}},
    }
    for name, values in findings.values.items():
        if name != "duration_s":
            columns[name] = values.round(_DECIMALS).tolist()
            sidecar[name] = _COLUMNS[name]
    if synthetic:
        columns["synthetic"] = ["true"] * count
        sidecar["synthetic"] = {"Description": SYNTHETIC_NOTE}
    write_tsv(table, list(columns), zip(*columns.values(), strict=True))
    write_json(table.with_suffix(".json"), sidecar)


def _closures(session: Session) -> Findings:
    lids = find_eye_closure(session)
    if isinstance(lids, NoEyeClosure):
        return Findings()
    watched = np.column_stack([lids.times, lids.times + lids.step_s])
    return Findings(("the eyelids",), watched, lids.onsets_s, {"duration_s": lids.durations_s})
