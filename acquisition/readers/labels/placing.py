"""Putting a label table's times on the recording's clock."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.readers.options import SECONDS_PER
from acquisition.readers.tables.clock import DAY_S, SERIAL_DAY_OF_1970, WALL_CLOCK_S, Times, unix_seconds_per
from acquisition.session import Session
from acquisition.streams import Floats

_SERIAL_DAY_OF_2000 = 36526


@dataclass(frozen=True)
class Placement:
    """A label's time in the table, times `unit_s`, less `zero_s`, is its time in the session."""

    unit_s: float = 1.0
    zero_s: float = 0.0
    note: str = ""

    def __call__(self, values: Floats) -> Floats:
        return values * self.unit_s - self.zero_s


def place(path: Path, times: Times, unit: str | None, recording: Session | None) -> Placement:
    values = times.resolved(recording.origin_s if recording else None)
    unit_s = 1.0 if times.kind != "number" else SECONDS_PER[unit] if unit else unix_seconds_per(float(values[0])) or 1.0
    dated = times.kind == "date" or values[0] * unit_s > WALL_CLOCK_S
    if recording is None:
        if not unit and values.min() > _SERIAL_DAY_OF_2000 and 0 < np.ptp(values) < 1 and not dated:
            return Placement(DAY_S, float(values.min()) * DAY_S, "were read as a spreadsheet's dates, from the first")
        if dated:
            return Placement(unit_s, float(values.min()) * unit_s, "count from the first label")
        return Placement(unit_s)
    origin_s, end_s = recording.origin_s, recording.duration_s

    def share_inside(placement: Placement) -> float:
        return float(((placement(values) >= -1) & (placement(values) <= end_s + 1)).mean())

    if dated:
        if origin_s < WALL_CLOCK_S:
            raise InputError(
                f"{path.name} gives dates, but {recording.path.name} does not say when it began. "
                "Give the labels in seconds from the first sample."
            )
        if not share_inside(Placement(unit_s, origin_s)):
            raise InputError(
                f"No label of {path.name} falls within {recording.path.name}: the first is "
                f"{(values[0] * unit_s - origin_s) / 3600:+.2f} hours from its start. Check the time zone and the "
                "date, or give the labels in seconds from the first sample."
            )
        return Placement(unit_s, origin_s)
    plain, others = Placement(unit_s), []
    if times.kind == "clock" and origin_s:
        for days in (0, 1):
            others.append(Placement(1.0, origin_s % DAY_S - days * DAY_S, "were read as times of day"))
    elif origin_s >= WALL_CLOCK_S and not unit:
        others.append(Placement(DAY_S, origin_s + SERIAL_DAY_OF_1970 * DAY_S, "were read as a spreadsheet's dates"))
    elif abs(origin_s) > 1:
        note = f"were read on the recording's own clock, which begins at {origin_s:.3f} s"
        others += [Placement(size_s, origin_s, note) for size_s in ([unit_s] if unit else [1.0, 1e-3])]
    if times.kind == "number" and not unit and share_inside(plain) <= 0.5 and values.max() > 20 * end_s:
        others.append(Placement(1e-3, 0.0, "were read as milliseconds; --time-unit overrules this"))
    best = max([plain, *others], key=share_inside)
    if best is plain and (rival := next((p for p in others if share_inside(p) == 1), None)):
        return Placement(unit_s, 0.0, f"count from the first sample, though they would fit too if they {rival.note}")
    return best if np.isclose(share_inside(best), 1) or share_inside(plain) == 0 else plain
