"""What a live session needs beyond its setup, and the streams that follow from both."""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from acquisition.errors import InputError
from acquisition.live.network import Network, check_address
from acquisition.live.source import Request
from acquisition.live.transports import source_for
from acquisition.streams import EEG, GYRO, VEHICLE
from experiments.events import markers
from experiments.live.console.access import ConsoleAddress
from experiments.live.messages import Level
from experiments.protocol.alerts import check_codes_differ
from experiments.protocol.blocks.drive import DrivingBlock
from experiments.protocol.protocol import Protocol
from experiments.session.alert_sound import read_alert_sound
from experiments.session.position import ProtocolPosition
from experiments.session.setup import Setup

NO_EEG = "none"


def random_seed() -> int:
    """Return a seed for a session that was given none. It is short enough to type."""
    return secrets.randbelow(1_000_000)


@dataclass(frozen=True)
class Plan:
    """A session's setup, and how it is to be run live.

    With `wait`, the drive starts on the operator's word. `head_start_s` of a virtual drive are sent at full speed,
    to fill the detectors' smoothers. With `sound_optional` and `box_optional`, a missing sound device or trigger box
    is only warned of.
    """

    setup: Setup
    headless: bool = False
    network: Network = "local"
    position: ProtocolPosition = field(default_factory=ProtocolPosition)
    wait: bool = False
    console: ConsoleAddress | None = None
    head_start_s: float = 0.0
    sound_optional: bool = False
    box_optional: bool = False

    def check(self) -> None:
        """Refuse addresses, blocks and alerts that cannot work, before anything is opened."""
        streams = self.setup.protocol.streams
        for request in self.requests(()):
            source_for(request.address).check(request)
        if streams.vehicle:
            _check_suits_external_vehicle(self.setup.protocol)
        if streams.publish:
            check_address(streams.publish)
        _check_alert_codes(self.setup.protocol)
        for rules in self.setup.protocol.alerts_in_conditions:
            if "sound" in rules.kinds:
                read_alert_sound(rules)  # a resumed session must find the sound with which it began

    def requests(self, simulators_streams: Sequence[str]) -> list[Request]:
        """List the streams to record, given the types of those that our simulator offers.

        A stream of the user's takes the place of the simulator's of the same type.
        """
        streams = self.setup.protocol.streams
        requests = self._signal_requests()
        users_types = {request.role for request in requests}
        if streams.gyro:  # it has no request of its own if it is inside the EEG stream
            users_types.add(GYRO)
        for stream_type in simulators_streams:
            if stream_type not in users_types:
                requests.append(Request(self.setup.source_id(stream_type), own=True))
        addresses = {request.address for request in requests}
        for address in dict.fromkeys(streams.record):
            if address not in addresses:
                requests.append(Request(address))
        return requests

    def _signal_requests(self) -> list[Request]:
        streams = self.setup.protocol.streams
        requests = []
        eeg_is_virtual = self.setup.virtual is not None and not streams.eeg
        if streams.eeg != NO_EEG and not eeg_is_virtual:
            requests.append(Request(streams.eeg, EEG, _seconds(streams.eeg_delay_ms)))
        if streams.gyro and streams.gyro != streams.eeg:
            requests.append(Request(streams.gyro, GYRO, _seconds(streams.gyro_delay_ms)))
        if streams.vehicle:
            requests.append(Request(streams.vehicle, VEHICLE, udp=self.setup.protocol.udp))
        return requests

    def check_streams(self, types: Sequence[str]) -> None:
        """Refuse a session whose gyro was asked for, but is not among the types of the streams that were found."""
        address = self.setup.protocol.streams.gyro
        if address and GYRO not in types:
            raise InputError(
                f"No channel of {address} is labelled as a gyro. Name them with --kind 9-11=gyro, "
                "or label them with --rename 9=GyroX,10=GyroY,11=GyroZ."
            )


def _check_alert_codes(protocol: Protocol) -> None:
    if protocol.trigger_box.in_use and protocol.announces_kind:
        others = {name: code for name, code in protocol.trigger_box.codes.items() if name != markers.ALERT}
        check_codes_differ(protocol.alerts_in_conditions, others)


def _check_suits_external_vehicle(protocol: Protocol) -> None:
    if any(isinstance(block, DrivingBlock) and block.task != "lane-keeping" for block in protocol.blocks):
        raise InputError(
            "Lane-departure trials push Wakelane's own car, and --vehicle names another. "
            'Use task = "lane-keeping", and let that simulator make the drifts.'
        )
    if protocol.alerts.trigger == "drift":
        raise InputError(
            'alerts.trigger = "drift" watches Wakelane\'s own car, and --vehicle names another. '
            'Use trigger = "detector"; the detector lane-only watches any car.'
        )


def _seconds(milliseconds: float | None) -> float | None:
    return None if milliseconds is None else milliseconds / 1000


@dataclass(frozen=True)
class Operator:
    """How the supervisor reaches a person. `confirm` is asked whether to start despite a poor signal.

    `begun` is told when the drive has begun, and whether its signals are synthetic.
    """

    tell: Callable[[Level, str], None]
    progress: Callable[[str, float], None]
    confirm: Callable[[], bool] = lambda: True
    begun: Callable[[bool], None] = lambda _: None
