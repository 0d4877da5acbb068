"""What detectors are trained on and scored against."""

from dataclasses import dataclass

import numpy as np

from acquisition.errors import InputError, suggest
from acquisition.session import Session
from acquisition.streams import VEHICLE, Floats

DEFAULT = "deviation"
SMOOTH_S = 90.0
STEP_S = 2.0
DROWSY_SHARE = 0.25
EDGE_S = 60.0
FEWEST_MARKS = 10


@dataclass(frozen=True)
class Target:
    """`deviation` or `events:NAME`."""

    spec: str = DEFAULT

    def __post_init__(self) -> None:
        kind, _, name = self.spec.partition(":")
        if self.spec != "deviation" and not (kind == "events" and name):
            raise InputError(f"Unknown target {self.spec!r}. {suggest(self.spec, ['deviation', 'events:NAME'])}")

    def at(self, session: Session, times: Floats) -> Floats:
        """The target's value at each time, from the 90 s up to it; NaN where there is none."""
        if self.spec == "deviation":
            return _driving_error(session, times)
        onsets = self._marks(session)
        counts = np.searchsorted(onsets, times, "right") - np.searchsorted(onsets, times - SMOOTH_S, "right")
        return np.where(times >= SMOOTH_S, counts * STEP_S / SMOOTH_S, np.nan)

    def check_enough(self, sessions: list[Session]) -> None:
        """Refuse training data that could only give an arbitrary model."""
        if self.spec == "deviation":
            return
        marks = [(s, self._marks(s)) for s in sessions]
        inner = sum(int(((onsets > EDGE_S) & (onsets < s.duration_s - EDGE_S)).sum()) for s, onsets in marks)
        if inner < FEWEST_MARKS:
            raise InputError(
                f"Too few marks to train on: {', '.join(s.path.name for s in sessions)} has {inner} for {self.spec} "
                f"outside the first and last minute, and at least {FEWEST_MARKS} are needed. Add sessions with more."
            )

    def cut(self, training_values: Floats) -> float:
        """The value above which the target counts as drowsy."""
        known = training_values[np.isfinite(training_values)]
        cut = float(np.quantile(known, 1 - DROWSY_SHARE))
        return cut if (known > cut).any() else float(known[known < cut].max(initial=known.min()))

    def _marks(self, session: Session) -> Floats:
        name = self.spec.partition(":")[2]
        onsets = [event.onset_s for event in session.events if event.name.casefold() == name.casefold()]
        if not onsets:
            names = ", ".join(sorted({event.name for event in session.events})[:30])
            remedy = f"It has {names}." if names else "It has no events: import it with --events FILE."
            raise InputError(f"{session.path.name} has no marks named {name!r}. {remedy}")
        return np.sort(onsets)


def _driving_error(session: Session, times: Floats) -> Floats:
    vehicle = session.signals.get(VEHICLE)
    if vehicle is None or "deviation" not in vehicle.info.channels:
        raise InputError(
            f"{session.path.name} has no Vehicle stream with a deviation, so no driving error. "
            "Choose another --target, such as events:NAME."
        )
    error = np.abs(vehicle.column("deviation"))
    known = np.isfinite(error)
    if "driving" in vehicle.info.channels:
        known &= vehicle.column("driving") > 0
    sums = np.concatenate([[0], np.cumsum(error[known])])
    start, stop = (np.searchsorted(vehicle.times[known], edge, "right") for edge in (times - SMOOTH_S, times))
    enough = (stop - start > SMOOTH_S * vehicle.info.rate_hz / 2) & (times >= SMOOTH_S)
    return np.where(enough, (sums[stop] - sums[start]) / np.maximum(1, stop - start), np.nan)
