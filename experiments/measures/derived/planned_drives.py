"""The driving blocks of the protocol that a session stores, and whether each has alerts."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

from pydantic import ValidationError

from experiments.measures.options import PlannedDrive
from experiments.protocol.protocol import Protocol
from experiments.session.protocol_runner import expand


class DriveInSession(NamedTuple):
    """`numbers` are those of its blocks in the session, from 1. A drive that stops for ratings has several."""

    planned: PlannedDrive
    has_alerts: bool
    numbers: range


def planned_drives(metadata: Mapping[str, Any]) -> list[DriveInSession]:
    """The drives other than practice. There are none if the recording holds no protocol that can be read."""
    try:
        protocol = Protocol.model_validate(metadata.get("protocol"))
    except ValidationError:
        return []
    drives = []
    earlier: Counter[tuple[str, str, str]] = Counter()
    first_number = 1
    for block in protocol.blocks:
        pieces = len(expand(protocol.model_copy(update={"blocks": (block,)})))
        if block.driving and block.kind != "practice":
            place = earlier[block.name, block.kind, block.condition]
            planned = PlannedDrive(block.name, block.kind, bool(block.condition), place)
            drives.append(DriveInSession(planned, block.alerting, range(first_number, first_number + pieces)))
            earlier[block.name, block.kind, block.condition] += 1
        first_number += pieces
    return drives
