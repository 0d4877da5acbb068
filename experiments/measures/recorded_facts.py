"""What a session's file says of how it was recorded."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from acquisition.channels.kinds import eeg_channels
from acquisition.streams import DECISIONS, EEG
from experiments.measures.joined_session import JoinedSession
from experiments.measures.signals.alert_triggers import rules_by_condition

PROTOCOL, ALERT_KIND = "protocol", "alert_kind"


@dataclass(frozen=True, eq=False)
class RecordedFacts:
    """`rates_hz` are by the type of stream, and `blocks` are the kind and the task of those that were begun."""

    metadata: Mapping[str, Any]
    rates_hz: Mapping[str, float]
    eeg_channels: int
    blocks: tuple[tuple[str, str], ...]
    detectors: tuple[str, ...]

    @classmethod
    def of(cls, session: JoinedSession) -> RecordedFacts:
        signals = {kind: stream.info for run in session.runs for kind, stream in run.signals.items()}
        starts = [event.details for event in session.events if event.name == "block_start"]
        return cls(
            session.runs[0].metadata,
            {kind: info.rate_hz for kind, info in signals.items()},
            len(eeg_channels(signals[EEG])) if EEG in signals else 0,
            tuple(dict.fromkeys((str(own.get("kind", "")), str(own.get("task", ""))) for own in starts)),
            tuple(dict.fromkeys(s.info.name for s in session.streams if s.info.type == DECISIONS and len(s))),
        )

    @property
    def alerts(self) -> Mapping[str, Any]:
        """The protocol's rules for them."""
        return dict(self.metadata.get(PROTOCOL, {}).get("alerts", {}))

    @property
    def design(self) -> Mapping[str, Any]:
        return design if isinstance(design := self.metadata.get("design"), Mapping) else {}

    @property
    def columns(self) -> dict[str, str]:
        """What sessions can be compared by with no table. One whose blocks differ in their alerts has no kind."""
        in_blocks = rules_by_condition(self.metadata, "kinds").values() or [self.alerts.get("kinds")]
        kinds, *others = {" and ".join(sorted(own or ())) for own in in_blocks}
        found = {PROTOCOL: self.metadata.get(PROTOCOL, {}).get("name"), ALERT_KIND: None if others else kinds}
        return {name: str(value) for name, value in found.items() if value}
