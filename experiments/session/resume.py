"""Continue an interrupted session as a further run, in a file of its own."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.readers import read_recording
from acquisition.session import Session
from acquisition.streams import VEHICLE
from experiments.events import markers
from experiments.events.periods import driven, find_pauses
from experiments.protocol.blocks.registry import DRIVING_KINDS
from experiments.protocol.protocol import Protocol
from experiments.session.position import ProtocolPosition
from experiments.session.protocol_runner import awaited_baseline, expand
from experiments.session.setup import Setup, Virtual, check_session_path
from experiments.study.design.record import VISIT_KEYS
from experiments.training.earlier_runs import CARRIED_OVER, carried_over_from

_DROPOUT_S = 0.25


def resume(
    path: Path,
    out: Path | None,
    subject: str | None,
    changes: Mapping[str, Mapping[str, object]],
    plugins: Sequence[str],
) -> tuple[Setup, ProtocolPosition]:
    """The same subject, protocol, seed and models, from where the file ends."""
    session = read_recording(path)
    stored = session.metadata
    if "protocol" not in stored:
        raise InputError(f"{path} was not recorded by `wakelane run`, so there is nothing to resume.")
    if subject not in (None, session.subject):
        raise InputError(f"{path} is a session of {session.subject}, not of {subject}. Resume that subject's own file.")
    protocol = Protocol.model_validate(stored["protocol"]).overruled(changes)
    position = _last_position(session)
    if position.block >= len(expand(protocol)):
        raise InputError(f"{path} ran to its end, so there is nothing to resume.")
    earlier = (*(path.with_name(Path(name).name) for name in stored["earlier_runs"]), path)
    out = out or path.with_stem(f"{re.sub(r'_run-[0-9]+$', '', path.stem)}_run-{len(earlier) + 1}")
    check_session_path(out)
    setup = Setup(
        protocol,
        session.subject,
        stored["seed"],
        out,
        Virtual(**stored["virtual"]) if stored["virtual"] else None,
        tuple(record | {"from_s": None} for record in stored.get("models", [])),
        tuple(spec for spec in plugins if ".py:" in spec),
        stored["keep_artifacts"],
        earlier,
        {key: stored[key] for key in VISIT_KEYS if key in stored},
        _carried_over(session, protocol, earlier, out),
    )
    setup.deployed_models()
    return setup, position


def _carried_over(last: Session, protocol: Protocol, earlier: Sequence[Path], out: Path) -> dict[str, object] | None:
    """Detectors go on from wherever those of the last run began. None if they had yet to begin."""
    before, warnings = carried_over_from(last.path, last.metadata)
    if CARRIED_OVER not in last.metadata or warnings:
        begun = any(event.name == markers.DETECTORS_START for event in last.events)
        if not begun and awaited_baseline(expand(protocol), _last_position(last)) is not None:
            return None
    try:
        folder = Path(os.path.relpath(last.path.parent, out.parent))
    except ValueError:  # on Windows, from one drive to another
        folder = last.path.parent.absolute()
    return {"first": len(earlier) - len(before) - 1, "folder": folder.as_posix()}


def _last_position(session: Session) -> ProtocolPosition:
    position, since_s, driving = ProtocolPosition(), None, False
    for event in session.events:
        if event.name in (markers.BLOCK_START, markers.SESSION_END):
            stored = (event.details[key] for key in ("block", "elapsed_s", "triggers"))
            position = replace(ProtocolPosition(*stored), answered=event.details.get("answered", 0))
            driving = event.details.get("kind") in DRIVING_KINDS
            since_s = event.onset_s if event.name == markers.BLOCK_START else None
        elif event.name in (markers.ALERT, markers.WITHHELD) and event.details.get("source") != "operator":
            position = replace(position, triggers=position.triggers + 1)
        elif event.name == markers.ANSWER:
            position = replace(position, answered=position.answered + 1)
    if since_s is not None and not driving:
        end_s = max(session.duration_s, session.events[-1].onset_s)
        paused_s = sum(max(0.0, stop - max(start, since_s)) for start, stop in find_pauses(session.events, end_s))
        return replace(position, elapsed_s=position.elapsed_s + round(max(0.0, end_s - since_s - paused_s), 2))
    vehicle = session.signals.get(VEHICLE)
    if since_s is None or vehicle is None:
        return position
    # Another simulator's frames are uneven, so each sample counts for the time since the one before.
    steps_s = np.diff(vehicle.times, prepend=vehicle.times[0])
    counted = (vehicle.times > since_s) & driven(vehicle, session.events)
    counted &= steps_s < _DROPOUT_S + 1 / vehicle.info.rate_hz
    return replace(position, elapsed_s=position.elapsed_s + round(float(steps_s[counted].sum()), 2))
