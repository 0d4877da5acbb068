"""Continue an interrupted session as a further run, in a file of its own."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.readers import read_recording
from acquisition.session import Session
from acquisition.streams import VEHICLE, Event
from acquisition.xdf.peek import marker_details
from experiments.events import markers
from experiments.events.periods import driven, find_pauses, starts_driving
from experiments.protocol.protocol import Protocol
from experiments.session.position import ProtocolPosition
from experiments.session.protocol_runner import awaited_baseline, expand
from experiments.session.setup import Setup, Virtual, check_session_path
from experiments.study.files.provenance import read_header
from experiments.study.schedule.allocation import ALLOCATION_KEYS
from experiments.study.tables import FIRST_RUN_ID
from experiments.training.earlier_runs import CARRIED_OVER, carried_over_from

_DROPOUT_S = 0.25
"""A longer step between two of a car's samples is a dropout, and does not count as driven."""


def resume(
    path: Path,
    out: Path | None,
    subject: str | None,
    changes: Mapping[str, Mapping[str, object]],
    plugins: Sequence[str],
    *,
    is_used: Callable[[Path], bool] = lambda _: False,
) -> tuple[Setup, ProtocolPosition]:
    """Set up a run with the same subject, protocol, seed and models, and say where in the protocol it begins.

    Without `out`, it gets the next name that is neither a file's nor `is_used`.
    """
    path = _run_that_began(path)
    session = read_recording(path)
    stored = session.metadata
    _check_can_be_resumed(session, subject)
    protocol = Protocol.model_validate(stored["protocol"]).overruled(changes)
    position = _last_position(session)
    if position.block >= len(expand(protocol)):
        raise InputError(f"{path} ran to its end, so there is nothing to resume.")
    earlier = (*(path.with_name(Path(name).name) for name in stored["earlier_runs"]), path)
    out = out or _next_run_path(path, len(earlier) + 1, is_used)
    check_session_path(out)
    setup = Setup(
        protocol,
        session.subject,
        stored["seed"],
        out,
        virtual=Virtual(**stored["virtual"]) if stored["virtual"] else None,
        models=tuple(record | {"from_s": None} for record in stored.get("models", [])),
        plugins=tuple(spec for spec in plugins if ".py:" in spec),
        keep_artifacts=stored["keep_artifacts"],
        earlier_runs=earlier,
        first_run_id=stored.get(FIRST_RUN_ID) if stored["earlier_runs"] else stored.get("id"),
        allocation={key: stored[key] for key in ALLOCATION_KEYS if key in stored},
        carried_over=_carried_over(session, protocol, earlier, out),
    )
    setup.deployed_models()  # a plug-in that is missing is reported here, before anything starts
    return setup, position


def has_begun(path: Path) -> bool:
    """Whether a block was started in this run. Only then does it say how far the session has got."""
    return bool(read_header(path)) and any(True for _ in marker_details(path, markers.BLOCK_START))


def _run_that_began(path: Path) -> Path:
    """A further run that was ended before Start stands where the one before it did, so that one is gone on from."""
    earlier_runs = read_header(path).get("earlier_runs")
    if not earlier_runs or has_begun(path):
        return path
    previous = path.with_name(Path(earlier_runs[-1]).name)
    if not previous.is_file() or previous == path:
        raise InputError(f"{path} ended before its drive began. Put {previous.name} beside it, to go on from that.")
    return previous


def _check_can_be_resumed(session: Session, subject: str | None) -> None:
    path = session.path
    if "protocol" not in session.metadata:
        raise InputError(f"{path} was not recorded by `wakelane run`, so there is nothing to resume.")
    if subject not in (None, session.subject):
        raise InputError(f"{path} is a session of {session.subject}, not of {subject}. Resume that subject's own file.")


def _next_run_path(path: Path, number: int, is_used: Callable[[Path], bool]) -> Path:
    stem = re.sub(r"_run-[0-9]+$", "", path.stem)
    while True:
        out = path.with_stem(f"{stem}_run-{number}")
        if not (out.exists() or is_used(out)):
            return out
        number += 1


def _carried_over(last: Session, protocol: Protocol, earlier: Sequence[Path], out: Path) -> dict[str, object] | None:
    """Say from which run the detectors go on: wherever those of the last run began. None if they had yet to begin."""
    before, warnings = carried_over_from(last.path, last.metadata)
    started_afresh = CARRIED_OVER not in last.metadata or bool(warnings)
    if started_afresh and _detectors_were_waiting(last, protocol):
        return None
    try:
        folder = Path(os.path.relpath(last.path.parent, out.parent))
    except ValueError:  # on Windows, from one drive to another
        folder = last.path.parent.absolute()
    return {"first": len(earlier) - len(before) - 1, "folder": folder.as_posix()}


def _detectors_were_waiting(run: Session, protocol: Protocol) -> bool:
    if any(event.name == markers.DETECTORS_START for event in run.events):
        return False
    return awaited_baseline(expand(protocol), _last_position(run)) is not None


def _last_position(session: Session) -> ProtocolPosition:
    """Return the last position that was marked, moved on by what happened after it."""
    events = session.events
    marked = [number for number, event in enumerate(events) if event.name in (markers.BLOCK_START, markers.SESSION_END)]
    if not marked:
        return ProtocolPosition()
    marker = events[marked[-1]]
    later = events[marked[-1] + 1 :]
    position = ProtocolPosition(
        block=marker.details["block"],
        elapsed_s=marker.details["elapsed_s"],
        triggers=marker.details["triggers"] + sum(_is_from_a_trigger(event) for event in later),
        answered=marker.details.get("answered", 0) + sum(event.name == markers.ANSWER for event in later),
    )
    if marker.name == markers.SESSION_END:
        return position
    if starts_driving(marker):
        spent_s = _driven_since(session, marker.onset_s)
    else:
        spent_s = _unpaused_since(session, marker.onset_s)
    return replace(position, elapsed_s=position.elapsed_s + round(spent_s, 2))


def _is_from_a_trigger(event: Event) -> bool:
    return event.name in (markers.ALERT, markers.WITHHELD) and event.details.get("source") != "operator"


def _unpaused_since(session: Session, since_s: float) -> float:
    end_s = max(session.duration_s, session.events[-1].onset_s)
    paused_s = sum(max(0.0, stop - max(start, since_s)) for start, stop in find_pauses(session.events, end_s))
    return max(0.0, end_s - since_s - paused_s)


def _driven_since(session: Session, since_s: float) -> float:
    """Another simulator's frames are uneven, so each sample counts for the time since the one before."""
    vehicle = session.signals.get(VEHICLE)
    if vehicle is None:
        return 0.0
    steps_s = np.diff(vehicle.times, prepend=vehicle.times[0])
    counted = (vehicle.times > since_s) & driven(vehicle, session.events)
    counted &= steps_s < _DROPOUT_S + 1 / vehicle.info.rate_hz
    return float(steps_s[counted].sum())
