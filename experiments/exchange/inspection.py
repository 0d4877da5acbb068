"""What a recording holds, and what is wrong with it."""

from collections import Counter
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Any

from acquisition.channels.kinds import kinds_of
from acquisition.errors import InputError
from acquisition.nesting import load_json
from acquisition.progress import Progress, silent
from acquisition.readers import ReadOptions, read_described
from acquisition.readers.drafting import description_as_json
from acquisition.readers.finding import find_recordings
from acquisition.session import Session, Stream
from acquisition.streams import EEG
from detectors.core.model import FORMAT, load_model
from detectors.registry import BUILT_IN
from experiments.measures.derived.faults import fault_shares
from experiments.study.entry import StudyEntry
from experiments.study.model_summary import summarise_model, summarise_records
from experiments.study.study import open_study

_WORTH_A_WARNING = 0.05
"""The share of a channel's time from which a fault is named."""
_MODEL_HEAD_BYTES = 200
"""A model's file names its format first, so this much of it tells it from any other JSON."""
_WORDS = {
    "railed": "clipped (railed)",
    "missing": "NaN",
    "amplitude": "of too large an amplitude",
    "mains": "drowned in mains hum",
}


def describe_file(path: Path, options: ReadOptions) -> tuple[Session, dict[str, Any]]:
    """Read a recording and describe it. For a table of samples, `table` says how it was read, and on what evidence."""
    session, description = read_described(path, options)
    return session, describe(session) | {"table": description_as_json(description) if description else None}


def describe(session: Session) -> dict[str, Any]:
    """What `inspect --json` prints of any session."""
    return {
        "file": str(session.path),
        "subject": session.subject,
        "session": session.metadata.get("session"),
        "synthetic": session.synthetic,
        "duration": session.duration_s,
        "format_version": session.metadata.get("format_version"),
        "protocol": session.metadata.get("protocol", {}).get("name"),
        "seed": session.metadata.get("seed"),
        "models": [record["label"] for record in session.metadata.get("models", [])],
        "model_details": [asdict(model) for model in summarise_records(session.metadata.get("models", []))],
        "streams": [_describe_stream(session, stream) for stream in session.streams],
        "events": dict(Counter(event.name for event in session.events)),
        "warnings": [*session.warnings, *quality_warnings(session)],
    }


def _describe_stream(session: Session, stream: Stream) -> dict[str, Any]:
    info = stream.info
    gaps = [{"onset": float(stream.times[after - 1]), "duration": missing_s} for after, missing_s in stream.gaps]
    return {
        "name": info.name,
        "type": info.type,
        "rate": (stream.declared_rate_hz or info.rate_hz) if info.rate_hz else 0.0,
        "true_rate": stream.true_rate_hz,
        "channels": list(info.channels),
        "kinds": list(kinds_of(info)),
        "units": list(info.units),
        "samples": len(stream),
        "start": float(stream.times[0]) if len(stream) else None,
        "gaps": gaps,
        "missing": sum(missing_s for _, missing_s in session.missing(stream)),
    }


def is_model_file(path: Path) -> bool:
    if path.suffix.casefold() != ".json" or not path.is_file():
        return False
    with path.open("rb") as file:
        return FORMAT.encode() in file.read(_MODEL_HEAD_BYTES)


def describe_model_file(path: Path) -> dict[str, Any]:
    """Return what `inspect --json` prints of a model's file. A plug-in's model is described without its code."""
    try:
        document = load_json(path.read_bytes())
        if document["detector"] in BUILT_IN:
            load_model(path)  # it refuses a damaged model, and says why
        summary = summarise_model(str(document["detector"]), document)
        return {
            "file": str(path),
            "format_version": document["format_version"],
            "detector": summary.label,
            "settings": dict(document["settings"]),
            "threshold": summary.threshold,
            "target": summary.target,
            "sessions": summary.sessions,
            "subjects": summary.subjects,
            "synthetic": summary.synthetic,
            "rate": float(document["training"]["rate_hz"]) if summary.sessions else None,
            "digest": summary.digest,
        }
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"Cannot use {path} as a model. It is damaged. Train it again.") from error


def holds_several(path: Path, options: ReadOptions) -> bool:
    return path.is_dir() and len(find_recordings([path], options)) > 1


def describe_folder(folder: Path, options: ReadOptions, progress: Progress = silent) -> dict[str, Any]:
    """Describe each recording that counts in the folder's study. `notes` say what was left out, and why."""
    catalogue = open_study([folder], options)
    places = {entry: place for place, entry in enumerate(catalogue.sessions)}

    def describe_runs(entry: StudyEntry, runs: list[Session]) -> list[dict[str, Any]]:
        progress(f"Reading {entry.name}", places.get(entry, 0) / len(places))
        return [describe(run) for run in runs]

    study, described = catalogue.read_each(describe_runs)
    reasons = {entry.files[0]: entry.exclude for entry in study.excluded if entry.is_unreadable} | dict(study.skipped)
    return {
        "folder": str(folder),
        "recordings": list(chain.from_iterable(described.values())),
        "unread": [{"file": str(path), "reason": reason} for path, reason in reasons.items()],
        "notes": study.notes,
    }


def quality_warnings(session: Session) -> list[str]:
    """A warning for each fault that the EEG shows for long enough to matter."""
    eeg = session.signals.get(EEG)
    if eeg is None:
        return [f"{session.path.name} has no EEG in it."]
    warnings = []
    for fault, shares in fault_shares(eeg).items():
        faulty = [f"{label} ({share:.0%})" for label, share in shares.items() if share >= _WORTH_A_WARNING]
        if faulty:
            warnings.append(_fault_warning(fault, ", ".join(faulty)))
    return warnings


def _fault_warning(fault: str, channels: str) -> str:
    warning = f"The EEG is {_WORDS.get(fault, fault)} for a part of the time in {channels}."
    if fault in ("flat", "missing"):
        return warning
    return f"{warning} Detectors say unknown there, unless given --keep-artifacts."
