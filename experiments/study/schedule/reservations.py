"""`schedule.jsonl`: the slots that have been given out, a line each.

A subject may be told days ahead to come without sleep, so their slot must outlast a sorted participants.tsv.
"""

import json
from collections.abc import Mapping
from pathlib import Path

from acquisition.errors import InputError

RESERVATIONS = "schedule.jsonl"
FORMAT_VERSION = 1


def read_reservations(folder: Path) -> dict[str, int]:
    """Return each subject's slot. A subject's last line holds."""
    path = folder / RESERVATIONS
    if not path.is_file():
        return {}
    slots = {}
    for number, line in enumerate(path.read_bytes().splitlines(), 1):
        try:
            if line.strip():
                subject, slot = _parse(line)
                slots[subject] = slot
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{path}, line {number} is damaged, or is a later Wakelane's. Remove that line, or upgrade."
            ) from error
    return slots


def reserve(folder: Path, slots: Mapping[str, int]) -> list[str]:
    """Add the slots that are new. Failure is only a warning, so that a read-only study can still be looked at."""
    known = read_reservations(folder)
    lines = [
        json.dumps({"format_version": FORMAT_VERSION, "subject": subject, "slot": slot}) + "\n"
        for subject, slot in slots.items()
        if known.get(subject) != slot
    ]
    if not lines:
        return []
    try:
        with (folder / RESERVATIONS).open("a", encoding="ascii") as file:
            file.write("".join(lines))
    except OSError as error:
        return [
            f"{folder / RESERVATIONS} cannot be written ({error.strerror}), so reordering participants.tsv would "
            "change the schedule of those who have not begun."
        ]
    return []


def _parse(line: bytes) -> tuple[str, int]:
    match json.loads(line):
        case {"format_version": 1, "subject": str(subject), "slot": int(slot)} if slot > 0:
            return subject, slot
    raise ValueError(line)
