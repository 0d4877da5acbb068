"""Events from files of their own: tables, workbooks, EDF annotations and WFDB annotations.

A table is read in these steps, a module for each:

- `header` finds its header, and `columns` knows what the headings mean;
- `rows` picks the rows that belong to the recording;
- `spans` reads when each label begins and ends. `alignment` and `clock_times` put those times on the recording's clock;
- `events` names the labels and gives them their details.

`table` runs the steps. Tables without times go to `hypnogram`, and a vigilance test's trials to `pvt`.
"""

from dataclasses import replace
from pathlib import Path

from acquisition.errors import InputError
from acquisition.files import require_file
from acquisition.readers.errors import NotARecording
from acquisition.readers.formats import is_table, read_format
from acquisition.readers.lane_departure import name_trials
from acquisition.readers.naming import is_bids_events, suffix
from acquisition.readers.options import ReadOptions
from acquisition.session import Session
from acquisition.streams import Event

_ONSET_DECIMALS = 4
"""Two copies of a label agree to a tenth of a millisecond, which is how closely EDF+ and most tables give times."""
_SLACK_S = 1.0
"""A label that was rounded to whole seconds may lie this far outside its recording."""


def add_labels(session: Session, path: Path, options: ReadOptions) -> Session:
    """Add a file's labels to the session's events. A label that the recording holds already counts once."""
    labels = _read_labels(path, options, session)
    kept = session.events
    # In BIDS the table is the authority, and often renames the marks that the recording holds.
    if is_bids_events(path) and suffix(session.path) != ".xdf" and labels.events:
        kept = ()
    known = {_identity(event) for event in name_trials(kept)}
    new = [event for event in name_trials(labels.events) if _identity(event) not in known]
    metadata = dict(session.metadata)
    if labels.synthetic:
        metadata["synthetic"] = True
    warnings = (*session.warnings, *labels.warnings, *_outside_warnings(new, labels, session.duration_s))
    return replace(session, events=(*kept, *new), metadata=metadata, warnings=warnings)


def _identity(event: Event) -> tuple[str, float]:
    return event.name, round(event.onset_s, _ONSET_DECIMALS)


def _outside_warnings(new: list[Event], labels: Session, end_s: float) -> list[str]:
    outside = 0
    for event in new:
        begins_too_late = event.onset_s > end_s + _SLACK_S
        ends_too_early = event.onset_s + event.duration_s < -_SLACK_S
        if begins_too_late or ends_too_early:
            outside += 1
    if not outside:
        return []
    return [
        f"{outside} of the {len(labels.events)} labels in {labels.path.name} lie outside the recording's "
        f"{end_s:.0f} s. Check that they belong to it, and how their times are read (--label-times, --label-shift)."
    ]


def _read_labels(path: Path, options: ReadOptions, recording: Session) -> Session:
    """Read the labels as a session of their own. Each reader is imported late, since pandas and wfdb load slowly."""
    require_file(path)
    if suffix(path) in (".xlsx", ".xlsm"):
        from acquisition.readers.labels.workbook import read_workbook

        return read_workbook(path, options, recording)
    if is_table(path):
        from acquisition.readers.labels.table import read_label_table
        from acquisition.readers.tables.layout import open_table

        return read_label_table(open_table(path, options), options, recording)
    if suffix(path) in (".st", ".atr"):
        from acquisition.readers.formats.physionet import read_wfdb_annotations

        return _shifted(Session(path, (), tuple(read_wfdb_annotations(path))), options.label_shift_s)
    if suffix(path) in (".edf", ".bdf"):
        return _read_edf_annotations(path, options, recording)
    raise InputError(f"{path.name} is no label file. Save it as CSV; .xlsx, .edf, .st and .atr files are read too.")


def _read_edf_annotations(path: Path, options: ReadOptions, recording: Session) -> Session:
    labels = _shifted(read_format(path, options), options.label_shift_s)
    if not labels.events and labels.streams:
        raise NotARecording(f"{path.name} holds signals but no annotations. Give the file with the labels.")
    # Programs that write annotations often leave a dummy date, so only a start within the recording is believed.
    shift_s = labels.origin_s - recording.origin_s
    if not recording.origin_s or not 0 < abs(shift_s) < recording.duration_s:
        return labels
    note = f"{path.name} begins {shift_s:+g} s from the recording by their headers, and its labels were moved by that."
    return replace(_shifted(labels, shift_s), warnings=(*labels.warnings, note))


def _shifted(labels: Session, shift_s: float) -> Session:
    return replace(labels, events=tuple(replace(event, onset_s=event.onset_s + shift_s) for event in labels.events))
