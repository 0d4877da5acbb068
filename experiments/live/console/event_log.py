"""The console's log: the markers that the operator gets to see, in words.

This is the only way from a marker to the browser, so it is where a blind session is kept blind.
"""

from collections import defaultdict
from dataclasses import dataclass

from acquisition.streams import Event
from experiments.events import markers

OBSERVER_SCALE = ("Not drowsy", "Slightly", "Moderately", "Very", "Extremely")

_WORDINGS = {
    markers.BLOCK_START: "Block: {value}",
    markers.SESSION_END: "End: {reason}",
    markers.PAUSE: "Paused: {reason}",
    markers.RESUME: "Resumed",
    markers.RATING: "Subject’s sleepiness: {value} of 9",
    markers.OBSERVER_RATING: "Observer’s rating: {value} of 4",
    markers.NOTE: "Note: {text}",
    "wheel_found": "The wheel is back",
}
"""The names in braces are filled in from the marker's details."""


@dataclass(frozen=True)
class Entry:
    """A line of the log. `kind` is `alert`, `withheld`, `trigger`, `manual`, `marker`, or a notice's level."""

    time_s: float
    kind: str
    text: str


def entry_for(event: Event, *, blind: bool) -> Entry | None:
    """Return the log's line for a marker, or None for one that the operator is not shown."""
    if event.name in (markers.ALERT, markers.WITHHELD):
        return _alert_entry(event, blind)
    if event.name == markers.SHAM_ALERT and not blind:
        return Entry(event.onset_s, "marker", "Sham alert")
    if event.name not in _WORDINGS:
        return None
    details = defaultdict(str, event.details)
    return Entry(event.onset_s, "marker", _WORDINGS[event.name].format_map(details))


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
