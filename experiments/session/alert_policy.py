"""When decisions become a trigger for an alert."""

import math
from collections.abc import Iterable, Mapping

from acquisition.streams import Decision, Event
from experiments.events.markers import REFRACTORY_RESET, TRIGGER
from experiments.protocol.protocol import VOTE, Alerts

_SAME_TIME_S = 1e-5
_JUST_AFTER_S = 1 / 3001
"""No sampling rate puts a decision here, where rounding would decide which came first."""


class AlertPolicy:
    """An alarm begins after `hold_s` of drowsiness and ends after `release_s` without. While it lasts, a drowsy
    decision triggers, at most once in `refractory_s`. With several voters, drowsy means more than half of them.

    `voters` gives the time from which each label counts.
    """

    def __init__(self, rules: Alerts, voters: Mapping[str, float]) -> None:
        self.voters = dict(voters)
        self._rules = rules
        self._drowsy: dict[str, bool] = {}
        self._waiting: list[Decision] = []
        self._alarm = False
        self._drowsy_since_s = math.inf
        self._last_drowsy_s = self._last_trigger_s = self._judged_s = -math.inf
        self._resets: list[tuple[float, float]] = []

    @property
    def waiting(self) -> bool:
        return bool(self._waiting)

    def add(self, decisions: Iterable[Decision]) -> None:
        self._waiting += [decision for decision in decisions if decision.detector in self.voters]

    def triggers(self, settled_s: float) -> list[Event]:
        """Take the decisions in time order, as far as no voter can still add an earlier one."""
        ready = sorted((d for d in self._waiting if d.time_s <= settled_s), key=lambda d: (d.time_s, d.detector))
        self._waiting = [decision for decision in self._waiting if decision.time_s > settled_s]
        source = VOTE if self._rules.follow == VOTE else None
        return [Event(d.time_s, TRIGGER, details={"source": source or d.detector}) for d in ready if self._fires(d)]

    def disregard(self, trigger_s: float) -> list[Event]:
        """A trigger reached nobody, so the next need not wait. Returns the marker by which a replay does the same."""
        if abs(trigger_s - self._last_trigger_s) > _SAME_TIME_S:
            return []
        at_s = self._judged_s + _JUST_AFTER_S
        self._resets.append((at_s, trigger_s))
        return [Event(at_s, REFRACTORY_RESET, details={"after_s": at_s - trigger_s})]

    def recall(self, events: Iterable[Event], origin_s: float) -> None:
        """Take a recording's markers of `disregard`, before its decisions. They touch no other model's triggers."""
        for event in events:
            if event.name == REFRACTORY_RESET and isinstance(after_s := event.details.get("after_s"), float):
                self._resets.append((event.onset_s + origin_s, event.onset_s + origin_s - after_s))

    def _fires(self, decision: Decision) -> bool:
        now_s, rules = decision.time_s, self._rules
        self._judged_s = now_s
        if any(at_s < now_s and abs(of_s - self._last_trigger_s) <= _SAME_TIME_S for at_s, of_s in self._resets):
            self._last_trigger_s = -math.inf
        self._drowsy[decision.detector] = decision.state == "drowsy"
        # Steps of exactly hold_s come out a hair short on a real clock.
        slack_s = 0.1
        if now_s - self._last_drowsy_s > rules.release_s + slack_s and self._drowsy_since_s == math.inf:
            self._alarm = False
        if 2 * sum(self._drowsy.values()) <= sum(from_s < now_s for from_s in self.voters.values()):
            self._drowsy_since_s = math.inf
            return False
        self._drowsy_since_s, self._last_drowsy_s = min(self._drowsy_since_s, now_s), now_s
        self._alarm |= now_s - self._drowsy_since_s >= rules.hold_s - slack_s
        if self._alarm and decision.state == "drowsy" and now_s - self._last_trigger_s >= rules.refractory_s - slack_s:
            self._last_trigger_s = now_s
            return True
        return False
