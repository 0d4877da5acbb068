"""The conventions of the public lane-departure recordings (Cao, Chuang, King and Lin, 2019)."""

import re
from dataclasses import replace

from acquisition.readers.selection import take_columns
from acquisition.readers.vehicle import standard_vehicle
from acquisition.session import Session
from acquisition.streams import VEHICLE, Event

_NAMES = {251: "deviation_onset_left", 252: "deviation_onset_right", 253: "response_onset", 254: "response_offset"}
_CODES = {name: code for code, name in _NAMES.items()}
_CODE = re.compile(r"(?:Stimulus/S)?(25[1-4])(?:\.0)?")
_POSITION = re.compile(r"vehicle[ _-]?position", re.IGNORECASE)


def name_trials(events: tuple[Event, ...]) -> tuple[Event, ...]:
    """Other experiments use these numbers too, so they are named only where drifts and responses both occur."""
    codes = [int(found[1]) if (found := _CODE.fullmatch(e.name)) else _CODES.get(e.name) for e in events]
    if 253 not in codes or not {251, 252} & set(codes):
        return events
    return tuple(
        replace(event, name=_NAMES[code], details={"code": code, **event.details}) if code else event
        for event, code in zip(events, codes, strict=True)
    )


def with_vehicle(session: Session) -> Session:
    """Give the Vehicle stream its standard channels, after making one of a `vehicle position` channel if need be."""
    warnings, source = list(session.warnings), session.signals.get(VEHICLE)
    held = [(s, i) for s in session.streams for i, label in enumerate(s.info.channels) if _POSITION.fullmatch(label)]
    if source is None and held and len(held[0][0]):
        source = take_columns(held[0][0], [held[0][1]], VEHICLE)
        warnings.append(f"The channel {source.info.channels[0]!r} became the Vehicle stream.")
    if source is None:
        return session
    drifts_s = [event.onset_s for event in session.events if event.name in (_NAMES[251], _NAMES[252])]
    vehicle = standard_vehicle(source, drifts_s, warnings)
    streams = [vehicle if stream is source else stream for stream in session.streams]
    return replace(session, streams=(*streams, *([] if vehicle in streams else [vehicle])), warnings=tuple(warnings))
