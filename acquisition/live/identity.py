"""Whether a stream that appears is the one that went. Another person's EEG must never continue a session."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from acquisition.live.source import Incident
from acquisition.xdf.header import Header

_RANDOM_ID = re.compile(r"[0-9a-f]{8}(-?)[0-9a-f]{4}\1 4[0-9a-f]{3}\1 [89ab][0-9a-f]{3}\1 [0-9a-f]{12}", re.I | re.X)
_SERIAL = re.compile(r"<(?:serial|mac)[\w-]*>([^<]+)<", re.IGNORECASE)

_ANOTHER_DEVICE = "That is another device, or has other channels or another rate. Restart it as it was."
_SEVERAL = "Several could be it. Close all but one."
_EITHER_TWIN = (
    "A second device with the same name and source id has gone too, so it may be either's. "
    "Stop the session, and go on with --resume and its uid."
)


def device_id(source_id: str) -> str:
    """Return a source id without any random UUID. Some programs draw one whenever they start."""
    return _RANDOM_ID.sub("", source_id)


def fingerprint(header: Header) -> str:
    """Return a hash that is the same for the same device with the same montage, rate, units and delay."""
    info = replace(header.info, source_id=device_id(header.info.source_id))
    serial_numbers = _SERIAL.findall(header.description)
    return hashlib.sha256(repr((info, serial_numbers, header.declared_delay_s)).encode()).hexdigest()


def refusal(name: str) -> Incident:
    return Incident(
        "stream_refused",
        f"{name} came back with other channels or another rate, unit or device, and is not recorded. "
        "Restart it as it was.",
    )


def describe(outlet: Any) -> str:
    source = f"source id {outlet.source_id()}, " if outlet.source_id() else ""
    return (
        f"{outlet.name()} ({outlet.type()}, {outlet.channel_count()} channels at {outlet.nominal_srate():g} Hz "
        f"on {outlet.hostname()}, {source}uid {outlet.uid()})"
    )


@dataclass
class Succession:
    """Chooses the LSL outlet that carries on for one that has gone.

    `twins` are the uids of outlets that look the same and were on air beside it, so are other devices: every OpenBCI
    GUI declares one name and one source id. `unfit` are those whose channels turned out to differ.
    """

    twins: set[str] = field(default_factory=set)
    unfit: set[str] = field(default_factory=set)

    def note_twins(self, ours: Any, on_air: Sequence[Any], alive_s: float = float("inf")) -> None:
        """Remember the outlets like ours that were made before it last sent: at `alive_s`, on its machine's clock."""
        for outlet in on_air:
            if outlet.uid() != ours.uid() and _look_alike(outlet, ours) and outlet.created_at() < alive_s:
                self.twins.add(outlet.uid())

    def choose(self, old: Any, on_air: Sequence[Any]) -> tuple[Any, str]:
        """Return the outlet that carries on, or None; and why those of its name were not taken, if there are any."""
        by_uid = {outlet.uid(): outlet for outlet in on_air}
        if old.uid() in by_uid:
            return by_uid[old.uid()], ""
        namesakes = [outlet for outlet in on_air if self._is_namesake(outlet, old)]
        if not namesakes:
            return None, ""
        return self._choose_among(namesakes, old, a_twin_has_gone=not self.twins <= by_uid.keys())

    def _is_namesake(self, outlet: Any, old: Any) -> bool:
        return outlet.name() == old.name() and outlet.uid() not in self.unfit

    def _choose_among(self, namesakes: list[Any], old: Any, *, a_twin_has_gone: bool) -> tuple[Any, str]:
        candidates = [outlet for outlet in namesakes if _look_alike(outlet, old) and outlet.uid() not in self.twins]
        if not candidates:
            return None, _objection(old, namesakes, _ANOTHER_DEVICE)
        if a_twin_has_gone:
            return None, _objection(old, candidates, _EITHER_TWIN)
        if len(candidates) > 1:
            return None, _objection(old, candidates, _SEVERAL)
        return candidates[0], ""


def _objection(old: Any, rejected: Sequence[Any], reason: str) -> str:
    return f"{describe(old)} is not continued by {'; '.join(map(describe, rejected))}. {reason}"


def _look_alike(one: Any, other: Any) -> bool:
    return _appearance(one) == _appearance(other)


def _appearance(outlet: Any) -> tuple[object, ...]:
    """Return all that an outlet shows before it is opened."""
    return (
        outlet.name(),
        outlet.hostname(),
        device_id(outlet.source_id()),
        outlet.type(),
        outlet.channel_count(),
        outlet.nominal_srate(),
        outlet.channel_format(),
    )
