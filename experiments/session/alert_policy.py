"""When decisions become a trigger for an alert."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from acquisition.streams import Decision, Event
from experiments.events.markers import REFRACTORY_RESET, TRIGGER
from experiments.protocol.protocol import VOTE, Alerts

_SAME_TIME_S = 1e-5
"""Times that were stored and read back differ by less than this."""
_JUST_AFTER_S = 1 / 3001
"""No sampling rate puts a decision here, where rounding would decide which came first."""
_SLACK_S = 0.1
"""On a real clock, decisions that are exactly `hold_s` apart come out a hair short of it."""


class _Reset(NamedTuple):
    """From `at_s` on, the trigger at `trigger_s` starts no refractory time."""

    at_s: float
    trigger_s: float


class AlertPolicy:
    """An alarm begins after `hold_s` of drowsiness and ends after `release_s` without.

    While it lasts, a drowsy decision triggers, at most once in `refractory_s`. With several voters, drowsy means more
    than half of them, so a tie is not drowsy. `voters` gives the time from which each detector's label counts.
    """

    def __init__(self, rules: Alerts, voters: Mapping[str, float]) -> None:
        self.voters = dict(voters)
        self._rules = rules
        self._votes: dict[str, bool] = {}
        self._waiting: list[Decision] = []
        self._alarm = False
        self._drowsy_since_s: float | None = None
        self._last_drowsy_s = -math.inf
        self._last_trigger_s = -math.inf
        self._last_decision_s = -math.inf
        self._resets: list[_Reset] = []

    @property
    def waiting(self) -> bool:
        return bool(self._waiting)

    def add(self, decisions: Iterable[Decision]) -> None:
        self._waiting += [decision for decision in decisions if decision.detector in self.voters]

    def triggers(self, settled_s: float) -> list[Event]:
        """Take the decisions in time order up to `settled_s`, before which no voter can add any. Return triggers."""
        ready = [decision for decision in self._waiting if decision.time_s <= settled_s]
        self._waiting = [decision for decision in self._waiting if decision.time_s > settled_s]
        triggers = []
        for decision in sorted(ready, key=lambda decision: (decision.time_s, decision.detector)):
            if self._take(decision):
                source = VOTE if self._rules.follow == VOTE else decision.detector
                triggers.append(Event(decision.time_s, TRIGGER, details={"source": source}))
        return triggers

    def disregard(self, trigger_s: float) -> list[Event]:
        """Let the next trigger come at once, as this one reached nobody. Return the marker that tells a replay so."""
        if not self._is_last_trigger(trigger_s):
            return []
        at_s = self._last_decision_s + _JUST_AFTER_S
        self._resets.append(_Reset(at_s, trigger_s))
        return [Event(at_s, REFRACTORY_RESET, details={"after_s": at_s - trigger_s})]

    def recall(self, events: Iterable[Event], origin_s: float) -> None:
        """Take a recording's markers of `disregard`, before its decisions. They touch no other model's triggers."""
        for event in events:
            after_s = event.details.get("after_s")
            if event.name == REFRACTORY_RESET and isinstance(after_s, float):
                at_s = event.onset_s + origin_s
                self._resets.append(_Reset(at_s, at_s - after_s))

    def _take(self, decision: Decision) -> bool:
        """Take the next decision, and return whether it triggers."""
        now_s = decision.time_s
        self._last_decision_s = now_s
        if any(reset.at_s < now_s and self._is_last_trigger(reset.trigger_s) for reset in self._resets):
            self._last_trigger_s = -math.inf
        self._votes[decision.detector] = decision.state == "drowsy"
        drowsy = self._majority_is_drowsy(now_s)
        self._update_alarm(now_s, drowsy)
        rested = now_s - self._last_trigger_s >= self._rules.refractory_s - _SLACK_S
        if drowsy and self._alarm and decision.state == "drowsy" and rested:
            self._last_trigger_s = now_s
            return True
        return False

    def _majority_is_drowsy(self, now_s: float) -> bool:
        voters = sum(from_s < now_s for from_s in self.voters.values())
        return sum(self._votes.values()) > voters / 2

    def _update_alarm(self, now_s: float, drowsy: bool) -> None:
        if self._drowsy_since_s is None and now_s - self._last_drowsy_s > self._rules.release_s + _SLACK_S:
            self._alarm = False
        if not drowsy:
            self._drowsy_since_s = None
            return
        if self._drowsy_since_s is None or now_s < self._drowsy_since_s:
            self._drowsy_since_s = now_s
        self._last_drowsy_s = now_s
        if now_s - self._drowsy_since_s >= self._rules.hold_s - _SLACK_S:
            self._alarm = True

    def _is_last_trigger(self, time_s: float) -> bool:
        return abs(time_s - self._last_trigger_s) <= _SAME_TIME_S
