"""The screen's and the speaker's delays, from a recording in which a photodiode or a microphone heard the stimuli."""

import secrets
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.errors import InputError, suggest
from acquisition.session import Session, Stream
from acquisition.timing.onsets import response_delays
from experiments.events import markers
from experiments.events.delays import Delay, Delays
from experiments.live.plan import Plan
from experiments.live.station.known_delays import delays_path, display_of
from experiments.protocol.protocol import Protocol
from experiments.session.setup import set_up

FEWEST = 8
_LEAST_SHARE = 0.7
_WIDEST_SD_MS = 25.0
_TONE_S = 0.2


def plan_check(
    protocol: Protocol, changes: Mapping[str, Mapping[str, object]], out: Path | None, minutes: float | None
) -> Plan:
    """A session with the protocol's screen, tone, streams and trigger box, and nothing in it but the check."""
    document = protocol.overruled(changes).to_document()
    document |= {"name": "delay-check", "blocks": [{"kind": "delay-check"}], "detectors": [], "by_condition": {}}
    # A screen is lit from the top down, and the stimuli are at half its height.
    document["display"]["photodiode"] = document["display"]["photodiode"] or "left"
    document["streams"] |= {"gyro": "", "vehicle": "", "publish": ""}
    document["alerts"] |= {"kinds": ["tone", "visual"], "tone_s": _TONE_S, "follow": "", "trigger": "detector"}
    out = out or delays_path().with_name("delay-checks") / f"{datetime.now():%Y-%m-%d_%H%M%S}.xdf"
    return Plan(set_up(Protocol.model_validate(document), "test", secrets.randbelow(1_000_000), out, minutes=minutes))


def measure_delays(session: Session, photodiode: str | None, microphone: str | None) -> Delays:
    """The two name the sensors' channels. Any session will do that has enough alerts, or flashes of the patch."""
    name, protocol = session.path.name, session.metadata.get("protocol", {})
    station = next((event.details for event in session.events if event.name == markers.STATION), None)
    if station is None:
        raise InputError(f"{name} was not shown in Wakelane's window, so it has no delays. Run the check without FILE.")
    if photodiode and not protocol.get("display", {}).get("photodiode"):
        raise InputError(f"{name} showed no photodiode patch. Run the check without FILE.")
    if microphone and not (station.get("sound") and "tone" in protocol.get("alerts", {}).get("kinds", ())):
        raise InputError(f"{name} played no tone. Connect a speaker, and run the check without FILE.")
    flashes, tones = (markers.ALERT, markers.PVT_STIMULUS), (markers.ALERT,)
    on_the_patch = "Lay the sensor on the patch, shield it from other light, and check the channel."
    in_earshot = "Turn the sound up, and check the channel. An EEG amplifier may need a lower --tone-hz, such as 100."
    return Delays(
        screen=_delay(session, photodiode, flashes, on_the_patch, display_of(station)) if photodiode else None,
        speaker=_delay(session, microphone, tones, in_earshot, {}) if microphone else None,
    )


def _delay(session: Session, channel: str, stimuli: tuple[str, ...], remedy: str, display: dict[str, Any]) -> Delay:
    stream, label = _find(session, channel)
    onsets_s = np.array([event.onset_s for event in session.events if event.name in stimuli])
    onsets_s = onsets_s[(stream.times[0] < onsets_s) & (onsets_s < stream.times[-1])]
    if len(onsets_s) < FEWEST:
        raise InputError(
            f"{session.path.name} has {len(onsets_s)} stimuli while {label} was recorded, and {FEWEST} are needed. "
            "Let the check run to its end."
        )
    delays_ms = 1000 * response_delays(stream.times, stream.column(label), onsets_s)
    delays_ms = delays_ms[np.isfinite(delays_ms)]
    if len(delays_ms):
        # A frame that came late is no part of the usual delay. One refresh either way is.
        away_ms = np.abs(delays_ms - np.median(delays_ms))
        delays_ms = delays_ms[away_ms <= max(20.0, 5 * float(np.median(away_ms)))]
    if len(delays_ms) < max(FEWEST, _LEAST_SHARE * len(onsets_s)):
        raise InputError(f"{label} answered {len(delays_ms)} of {len(onsets_s)} stimuli clearly. {remedy}")
    mean_ms, sd_ms = float(delays_ms.mean()), float(delays_ms.std(ddof=1))
    if sd_ms > _WIDEST_SD_MS:
        raise InputError(f"The delays in {label} scatter by {sd_ms:.0f} ms, too widely to allow for. {remedy}")
    if display and mean_ms < -1000 / stream.sampled_hz:
        raise InputError(
            f"{label} saw the light {-mean_ms:.1f} ms before it was shown, so its stamps are early. "
            "Check streams.eeg_delay_ms."
        )
    date = str(session.metadata.get("started", ""))[:10]
    return Delay(mean_ms=round(mean_ms, 2), sd_ms=round(sd_ms, 2), count=len(delays_ms), date=date, display=display)


def _find(session: Session, channel: str) -> tuple[Stream, str]:
    """By its label, or where that is not enough as `STREAM:LABEL`."""
    sampled = [stream for stream in session.streams if len(stream) and stream.sampled_hz]
    known = {f"{s.info.name}:{label}": (s, label) for s in sampled for label in s.info.channels}
    wanted = channel.strip().casefold()
    found = [name for name, (_, label) in known.items() if wanted in (name.casefold(), label.casefold())]
    if len(found) > 1:
        raise InputError(f"{session.path.name} has several channels called {channel}. Say {' or '.join(found)}.")
    if not found:
        labels = list(dict.fromkeys(label for _, label in known.values()))
        raise InputError(f"{session.path.name} has no channel {channel}. {suggest(channel, labels)}")
    return known[found[0]]
