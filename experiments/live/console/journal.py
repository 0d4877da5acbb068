"""The markers that the operator gets to see, in words. This is the only way from a marker to the browser."""

from dataclasses import dataclass

from acquisition.streams import Event
from experiments.events import markers

OBSERVER_SCALE = ("Not drowsy", "Slightly", "Moderately", "Very", "Extremely")

_WORDINGS = {
    markers.BLOCK_START: ("Block: {}", "value"),
    markers.SESSION_END: ("End: {}", "reason"),
    markers.PAUSE: ("Paused: {}", "reason"),
    markers.RESUME: ("Resumed", ""),
    markers.RATING: ("Subject’s sleepiness: {} of 9", "value"),
    markers.OBSERVER_RATING: ("Observer’s rating: {} of 4", "value"),
    markers.NOTE: ("Note: {}", "text"),
    "wheel_found": ("The wheel is back", ""),
}


@dataclass(frozen=True)
class Entry:
    """`kind` is `alert`, `withheld`, `trigger`, `manual`, `marker`, or a notice's level."""

    time_s: float
    kind: str
    text: str


def entry_for(event: Event, *, blind: bool) -> Entry | None:
    if event.name in (markers.ALERT, markers.WITHHELD):
        return _alert_entry(event, blind)
    if event.name not in _WORDINGS:
        return None
    wording, key = _WORDINGS[event.name]
    return Entry(event.onset_s, "marker", wording.format(event.details.get(key, "")))


def _alert_entry(event: Event, blind: bool) -> Entry:
    source = event.details.get("source", "unknown source")
    if source == "operator":
        return Entry(event.onset_s, "manual", "Manual alert")
    if blind:
        # Sounding a tone takes time, so even the onset would tell. The trigger's own time does not.
        triggered_s = round(event.onset_s - event.details.get("latency_s", 0.0), 1)
        return Entry(triggered_s, "trigger", f"Trigger from {source}")
    if event.name == markers.WITHHELD:
        return Entry(event.onset_s, "withheld", f"Alert withheld, from {source}")
    return Entry(event.onset_s, "alert", f"Alert from {source}")
