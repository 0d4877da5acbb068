"""How long after its marker a stimulus reaches the subject, and a session's events allowing for that."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from acquisition.session import Session
from acquisition.streams import Event
from experiments.events import markers

DRIFTS = ("deviation_onset_left", "deviation_onset_right")
# A time-out is counted from the stimulus, so it moves with it.
_VISUAL_STIMULI = (*DRIFTS, markers.PVT_STIMULUS, markers.PVT_TIMEOUT)


class Delay(BaseModel):
    """The mean and SD over `count` stimuli, measured on `date`. A screen's holds only for that `display`."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    mean_ms: float = Field(ge=-1000, le=1000)
    sd_ms: float
    count: int
    date: str = ""
    display: dict[str, Any] = {}


class Delays(BaseModel):
    """The delays of the subject's screen and loudspeaker, as far as they have been measured."""

    model_config = ConfigDict(frozen=True)

    format_version: Literal[1] = 1
    screen: Delay | None = None
    speaker: Delay | None = None

    @classmethod
    def of(cls, events: Iterable[Event]) -> Delays:
        """Return the delays that a session stored when it began. There are none if that marker is damaged."""
        stored = [event for event in events if event.name == markers.DELAYS]
        if stored:
            with suppress(ValidationError):
                return cls.model_validate(dict(stored[0].details))
        return cls()

    def for_a_session(self) -> dict[str, Any]:
        """Return them as a session stores them: without the dates, which an export would have to withhold."""
        return self.model_dump(exclude={"screen": {"date"}, "speaker": {"date"}})


def as_perceived(session: Session) -> Session:
    """Return the session with each stimulus at the time at which it reached the subject.

    Events keep their order, so a press that came before the light is an answer that was too quick, and no other.
    """
    delays = Delays.of(session.events)
    if not (delays.screen or delays.speaker):
        return session
    protocol = session.metadata.get("protocol", {})
    condition = ""
    events = []
    for event in session.events:
        if event.name == markers.BLOCK_START:
            condition = str(event.details.get("condition", ""))
        delay = _delay_of(event, delays, protocol, condition)
        events.append(_later(event, delay) if delay else event)
    return replace(session, events=tuple(events))


def _delay_of(event: Event, delays: Delays, protocol: Mapping[str, Any], condition: str) -> Delay | None:
    if "stream" in event.details:
        return None  # it is another program's, from another screen
    if event.name in _VISUAL_STIMULI:
        return delays.screen
    if event.name in markers.ALL_ALERTS:
        return _alert_delay(delays, protocol, condition)
    return None


def _alert_delay(delays: Delays, protocol: Mapping[str, Any], condition: str) -> Delay | None:
    """An alert reaches the subject with the quickest of its parts that was measured."""
    changes = protocol.get("by_condition", {}).get(condition, {})
    rules = protocol.get("alerts", {}) | changes.get("alerts", {})
    parts = {"visual": delays.screen, "text": delays.screen, "tone": delays.speaker, "sound": delays.speaker}
    measured = [delay for kind, delay in parts.items() if delay and kind in rules.get("kinds", ())]
    return min(measured, key=lambda delay: delay.mean_ms, default=None)


def _later(event: Event, delay: Delay) -> Event:
    delay_s = delay.mean_ms / 1000
    details = dict(event.details)
    if isinstance(details.get("latency_s"), float):
        details["latency_s"] += delay_s
    return replace(event, onset_s=event.onset_s + delay_s, details=details)
