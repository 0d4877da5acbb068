"""The car, the protocol and perhaps a virtual participant, stepped together and read out as streams."""

from dataclasses import replace

import numpy as np

from acquisition.streams import BODY_TYPES, EEG, FEATURES, GROUND_TRUTH, GYRO, VEHICLE, Chunk, Event, StreamInfo
from detectors.methods.gyro_svm import Headset
from experiments.events import markers
from experiments.session.position import ProtocolPosition
from experiments.session.protocol_runner import ProtocolRunner, seconds_left
from experiments.session.setup import Setup, Virtual
from simulator.participant import VirtualParticipant
from simulator.tasks import Readings
from simulator.vehicle import STEP_S

VEHICLE_STREAM = StreamInfo(
    "Wakelane Vehicle",
    VEHICLE,
    1 / STEP_S,
    ("position", "deviation", "steering", "heading", "distance", "driving"),
    ("road units", "road units", "full lock", "rad", "m", "flag"),
    format="double64",
)


class SimulatedDrive:
    """Steps a protocol and its car, and gives their samples and events. Times count from construction.

    With `unattended` there is no window, and screens go on by themselves. Without `own_car`, the car is only there for
    a virtual participant to steer, and is in no stream.
    """

    def __init__(
        self, setup: Setup, position: ProtocolPosition | None = None, *, unattended: bool, own_car: bool = True
    ) -> None:
        self.runner = ProtocolRunner(setup.protocol, setup.seed, position)
        self.participant: VirtualParticipant | None = None
        self.streams: dict[str, StreamInfo] = {}
        self._headset: Headset | None = None
        if own_car:
            self.streams[VEHICLE] = replace(VEHICLE_STREAM, synthetic=setup.virtual is not None)
        if setup.virtual:
            self._add_participant(setup, setup.virtual)
        self._unattended = unattended or self.participant is not None
        self._screenless = unattended
        self._rows: list[tuple[float, ...]] = []
        self._rows_taken = 0
        self._events_seen = 0

    def step(self, steering: float | None = None, *, held: bool = False, within: Readings = ()) -> None:
        """Advance by one `STEP_S`. Without `steering` the virtual participant steers, or nobody."""
        runner = self.runner
        state = runner.state
        driving = runner.driving and not held
        self._rows.append(
            (state.position, state.deviation, state.steering, state.heading_rad, state.distance_m, driving)
        )
        if self.participant:
            virtual_steering = self._step_participant(self.participant, held)
            if steering is None:
                steering = virtual_steering
        runner.step(steering or 0.0, held=held, within=within)
        if self._unattended and not driving:
            self._stand_in(person_present=steering is not None)

    def take_signals(self) -> dict[str, Chunk]:
        """Return each stream's samples since the last call."""
        times = (self._rows_taken + np.arange(len(self._rows))) * STEP_S
        signals = {VEHICLE: Chunk(times, np.array(self._rows, float).reshape(len(times), len(VEHICLE_STREAM.channels)))}
        self._rows = []
        self._rows_taken += len(times)
        if self.participant:
            signals |= self.participant.signals()
        if self._headset:
            signals[FEATURES] = Chunk.join([self._headset.push(kind, signals.pop(kind)) for kind in (GYRO, EEG)])
        return {kind: chunk for kind, chunk in signals.items() if kind in self.streams}

    def take_events(self) -> list[Event]:
        self._pass_on_alerts()
        events = self.runner.events
        self.runner.events = []
        self._events_seen = 0
        return events

    def _add_participant(self, setup: Setup, virtual: Virtual) -> None:
        """In a resumed session, the participant's day goes on from where the protocol stands."""
        done_s = 60 * setup.protocol.minutes - seconds_left(self.runner.blocks, self.runner.position)
        self.participant = VirtualParticipant(
            setup.subject,
            setup.seed,
            responds_to_alerts=virtual.responds_to_alerts,
            start_s=virtual.start_s + max(0.0, done_s),  # rounding may leave it just below 0
            sleep_deprivation=setup.protocol.virtual.sleep_deprivation,
        )
        sent = self.participant.streams
        if virtual.headset:
            self._headset = Headset(sent)
            self.streams = {FEATURES: self._headset.info, **self.streams, GROUND_TRUTH: sent[GROUND_TRUTH]}
        else:
            self.streams = {EEG: sent[EEG], GYRO: sent[GYRO], **self.streams, GROUND_TRUTH: sent[GROUND_TRUTH]}
            self.streams |= {kind: sent[kind] for kind in BODY_TYPES if kind in sent}

    def _step_participant(self, participant: VirtualParticipant, held: bool) -> float | None:
        """Let the participant spend one step, and return their steering if they are driving."""
        runner = self.runner
        if len(runner.events) > self._events_seen:
            self._pass_on_alerts()
        if runner.driving and not held:
            return participant.steer(runner.state)
        if runner.activity and not held:
            runner.activity.occupy(participant)
        else:
            participant.rest()
        return None

    def _pass_on_alerts(self) -> None:
        events = self.runner.events
        if self.participant and any(event.name in markers.GIVEN_ALERTS for event in events[self._events_seen :]):
            self.participant.alert()
        self._events_seen = len(events)

    def _stand_in(self, *, person_present: bool) -> None:
        """Respond to a screen in a person's place, but leave a timed test to a person who is there."""
        runner = self.runner
        if self.participant and self._screenless:
            runner.shown(runner.time_s)
        if not (person_present and runner.block and runner.block.times_presses):
            runner.stand_in(self.participant)


def presented(event: Event, origin_s: float, shown_s: float) -> Event:
    """Put an event on the session's clock. An alert, real, sham or withheld, gets the moment at which it was shown."""
    if event.name not in markers.ALL_ALERTS:
        return replace(event, onset_s=origin_s + event.onset_s)
    details = dict(event.details)
    details["latency_s"] = round(shown_s - origin_s - details.pop("trigger_s"), 6)
    return Event(shown_s, event.name, details=details)
