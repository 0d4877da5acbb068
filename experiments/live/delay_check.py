"""The screen's and the speaker's delays, from a recording in which a photodiode or a microphone heard the stimuli."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from acquisition.errors import InputError, suggest
from acquisition.readers import read_recording
from acquisition.session import Session, Stream
from acquisition.streams import Floats
from acquisition.timing.onsets import response_delays
from experiments.events import markers
from experiments.events.delays import Delay, Delays
from experiments.live.plan import Plan, random_seed
from experiments.live.station.known_delays import delays_path, display_of, save_delays
from experiments.protocol.alerts import KEYS_OF_FORMAT_3
from experiments.protocol.protocol import Protocol
from experiments.protocol.protocol_file import DEFAULT, load_protocol
from experiments.session.setup import set_up
from experiments.study.folder import PROTOCOL

_FEWEST_STIMULI = 8
_LEAST_SHARE_ANSWERED = 0.7
"""A sensor that answers fewer stimuli than these is badly placed, or is picking up something else."""
_WIDEST_SD_MS = 25.0
"""Delays that scatter more than this have no mean worth subtracting."""
_USUAL_WITHIN_MS = 20.0
_USUAL_WITHIN_MADS = 5
"""A delay is an outlier beyond both of these from the median. The first allows for one refresh either way."""
_TONE_S = 0.2
"""The check's tones are short, so that each is over well before the next."""

_PHOTODIODE_REMEDY = "Lay the sensor on the patch, shield it from other light, and check the channel."
_MICROPHONE_REMEDY = (
    "Turn the sound up, and check the channel. An EEG amplifier may need a lower --tone-hz, such as 100."
)


def plan_check(
    protocol: Protocol, changes: Mapping[str, Mapping[str, object]], out: Path | None, minutes: float | None
) -> Plan:
    """Plan a session with the protocol's screen, tone, streams and trigger box, and nothing in it but the check."""
    document = protocol.overruled(changes).to_document()
    document |= {"name": "delay-check", "blocks": [{"kind": "delay-check"}], "detectors": [], "by_condition": {}}
    if not document["display"]["photodiode"]:
        # A screen is lit from the top down, and the stimuli are at half its height.
        document["display"]["photodiode"] = "left"
    document["streams"] |= {"gyro": "", "vehicle": "", "publish": ""}
    document["alerts"] |= {"kinds": ["tone", "visual"], "tone_s": _TONE_S, "follow": "", "trigger": "detector"}
    for key in KEYS_OF_FORMAT_3:  # the check has no sham alerts, and none of the lab's own kinds
        document["alerts"].pop(key, None)
    if out is None:
        out = delays_path().with_name("delay-checks") / f"{datetime.now():%Y-%m-%d_%H%M%S}.xdf"
    plan = Plan(set_up(Protocol.model_validate(document), "test", random_seed(), out, minutes=minutes))
    if not records_sensors(plan) and not plan.setup.protocol.trigger_box.in_use:
        raise InputError("With --eeg none, give the sensor's stream with --record, or a --trigger-box.")
    return plan


def protocol_to_check(name: str | None) -> Protocol:
    """Load the named protocol, or else this folder's, or else the default one."""
    if name:
        return load_protocol(name)
    return load_protocol(PROTOCOL if Path(PROTOCOL).is_file() else DEFAULT)


def records_sensors(plan: Plan) -> bool:
    """Return False if the sensors are only in an amplifier's own file, which has to be joined to the check's."""
    return bool(plan.requests(()))


def measure_and_keep(file: Path, photodiode: str | None, microphone: str | None) -> tuple[Delays, bool]:
    """Measure the delays in a recording, and store them unless it is synthetic. Also return whether they were."""
    session = read_recording(file)
    try:
        delays = measure_delays(session, photodiode, microphone)
    except InputError as error:
        raise InputError(f"{error} To look at the same recording again, give {file} as FILE.") from error
    if not session.synthetic:
        save_delays(delays)
    return delays, not session.synthetic


def measure_delays(session: Session, photodiode: str | None, microphone: str | None) -> Delays:
    """Measure the delay of each sensor whose channel is named.

    Any session will do that has enough alerts, or flashes of the patch.
    """
    station = _station_details(session)
    if photodiode:
        _require_patch(session)
    if microphone:
        _require_tone(session, station)
    screen = speaker = None
    if photodiode:
        flashes = (markers.ALERT, markers.PVT_STIMULUS)
        screen = _measure(session, photodiode, flashes, _PHOTODIODE_REMEDY, display_of(station))
    if microphone:
        speaker = _measure(session, microphone, (markers.ALERT,), _MICROPHONE_REMEDY, display={})
    return Delays(screen=screen, speaker=speaker)


def _station_details(session: Session) -> Mapping[str, Any]:
    for event in session.events:
        if event.name == markers.STATION:
            return event.details
    raise InputError(
        f"{session.path.name} was not shown in Wakelane's window, so it has no delays. Run the check without FILE."
    )


def _require_patch(session: Session) -> None:
    if not session.metadata.get("protocol", {}).get("display", {}).get("photodiode"):
        raise InputError(f"{session.path.name} showed no photodiode patch. Run the check without FILE.")


def _require_tone(session: Session, station: Mapping[str, Any]) -> None:
    alert_kinds = session.metadata.get("protocol", {}).get("alerts", {}).get("kinds", ())
    if not station.get("sound") or "tone" not in alert_kinds:
        raise InputError(f"{session.path.name} played no tone. Connect a speaker, and run the check without FILE.")


def _measure(session: Session, channel: str, stimuli: tuple[str, ...], remedy: str, display: dict[str, Any]) -> Delay:
    """Measure how long after the `stimuli` markers a channel responds. Only a screen's delay has a `display`."""
    stream, label = _find_channel(session, channel)
    onsets_s = _stimulus_onsets(session, stimuli, stream, label)
    delays_ms = _without_outliers(1000 * response_delays(stream.times, stream.column(label), onsets_s))
    if len(delays_ms) < max(_FEWEST_STIMULI, _LEAST_SHARE_ANSWERED * len(onsets_s)):
        raise InputError(f"{label} answered {len(delays_ms)} of {len(onsets_s)} stimuli clearly. {remedy}")
    mean_ms = float(delays_ms.mean())
    sd_ms = float(delays_ms.std(ddof=1))
    if sd_ms > _WIDEST_SD_MS:
        raise InputError(f"The delays in {label} scatter by {sd_ms:.0f} ms, too widely to allow for. {remedy}")
    if display and mean_ms < -1000 / stream.sampled_hz:
        raise InputError(
            f"{label} saw the light {-mean_ms:.1f} ms before it was shown, so its stamps are early. "
            "Check streams.eeg_delay_ms."
        )
    date = str(session.metadata.get("started", ""))[:10]
    return Delay(mean_ms=round(mean_ms, 2), sd_ms=round(sd_ms, 2), count=len(delays_ms), date=date, display=display)


def _stimulus_onsets(session: Session, stimuli: tuple[str, ...], stream: Stream, label: str) -> Floats:
    all_s = [event.onset_s for event in session.events if event.name in stimuli]
    onsets_s = [onset_s for onset_s in all_s if stream.times[0] < onset_s < stream.times[-1]]
    if len(onsets_s) < _FEWEST_STIMULI:
        raise InputError(
            f"{session.path.name} has {len(onsets_s)} stimuli while {label} was recorded, "
            f"and {_FEWEST_STIMULI} are needed. Let the check run to its end."
        )
    return np.array(onsets_s)


def _without_outliers(delays_ms: Floats) -> Floats:
    """Drop stimuli that were not answered, and frames that came late, which are no part of the usual delay."""
    delays_ms = delays_ms[np.isfinite(delays_ms)]
    if not len(delays_ms):
        return np.empty(0)
    from_median_ms = np.abs(delays_ms - np.median(delays_ms))
    limit_ms = max(_USUAL_WITHIN_MS, _USUAL_WITHIN_MADS * float(np.median(from_median_ms)))
    usual_ms: Floats = delays_ms[from_median_ms <= limit_ms]
    return usual_ms


class _Channel(NamedTuple):
    stream: Stream
    label: str


def _find_channel(session: Session, name: str) -> _Channel:
    """Find a channel by its label, or where that is not enough as `STREAM:LABEL`."""
    channels = _sampled_channels(session)
    wanted = name.strip().casefold()
    matches = []
    for full_name, channel in channels.items():
        if wanted in (full_name.casefold(), channel.label.casefold()):
            matches.append(full_name)
    if len(matches) > 1:
        raise InputError(f"{session.path.name} has several channels called {name}. Say {' or '.join(matches)}.")
    if not matches:
        labels = list(dict.fromkeys(channel.label for channel in channels.values()))
        raise InputError(f"{session.path.name} has no channel {name}. {suggest(name, labels)}")
    return channels[matches[0]]


def _sampled_channels(session: Session) -> dict[str, _Channel]:
    channels = {}
    for stream in session.streams:
        if len(stream) and stream.sampled_hz:
            for label in stream.info.channels:
                channels[f"{stream.info.name}:{label}"] = _Channel(stream, label)
    return channels
