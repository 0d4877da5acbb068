"""How long after its marker a stimulus reaches the subject, and a session's events allowing for that."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from acquisition.session import Session
from acquisition.streams import Event
from experiments.events import markers

DRIFTS = ("deviation_onset_left", "deviation_onset_right")
# A time-out is counted from the stimulus, so it moves with it.
_SEEN = (*DRIFTS, markers.PVT_STIMULUS, markers.PVT_TIMEOUT)


class Delay(BaseModel):
    """The mean and SD over `count` stimuli, measured on `date`. A screen's holds only for that `display`."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    mean_ms: float = Field(ge=-1000, le=1000)
    sd_ms: float
    count: int
    date: str = ""
    display: dict[str, Any] = {}


class Delays(BaseModel):
    model_config = ConfigDict(frozen=True)

    format_version: Literal[1] = 1
    screen: Delay | None = None
    speaker: Delay | None = None

    @classmethod
    def of(cls, events: Iterable[Event]) -> Delays:
        """Those that a session stored when it began."""
        with suppress(ValidationError):
            return cls.model_validate(next((dict(e.details) for e in events if e.name == markers.DELAYS), {}))
        return cls()

    def for_a_session(self) -> dict[str, Any]:
        """Without the dates, which an export would have to withhold."""
        return self.model_dump(exclude={"screen": {"date"}, "speaker": {"date"}})


def as_perceived(session: Session) -> Session:
    """With each stimulus at the time it reached the subject. An alert's is that of its first part that was measured.

    Events keep their order, so a press that came before the light is an answer that was too quick, and no other.
    """
    delays = Delays.of(session.events)
    if not (delays.screen or delays.speaker):
        return session
    protocol, condition, events = session.metadata.get("protocol", {}), "", []
    for event in session.events:
        if event.name == markers.BLOCK_START:
            condition = str(event.details.get("condition", ""))
        elif "stream" in event.details:
            pass  # another program's, from another screen
        elif event.name in _SEEN and delays.screen:
            event = _later(event, delays.screen)
        elif event.name in (markers.ALERT, markers.WITHHELD):
            rules = protocol.get("alerts", {}) | protocol.get("by_condition", {}).get(condition, {}).get("alerts", {})
            parts = {"visual": delays.screen, "tone": delays.speaker}
            if known := [delay for kind, delay in parts.items() if delay and kind in rules.get("kinds", ())]:
                event = _later(event, min(known, key=lambda delay: delay.mean_ms))
        events.append(event)
    return replace(session, events=tuple(events))


def _later(event: Event, delay: Delay) -> Event:
    details, delay_s = dict(event.details), delay.mean_ms / 1000
    if isinstance(details.get("latency_s"), float):
        details["latency_s"] += delay_s
    return replace(event, onset_s=event.onset_s + delay_s, details=details)
