"""What a live session needs beyond its setup, and the streams that follow from both."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from acquisition.errors import InputError
from acquisition.live.network import Network, check_address
from acquisition.live.source import Request
from acquisition.live.transports import source_for
from acquisition.streams import EEG, GYRO, VEHICLE
from experiments.live.console.access import ConsoleAddress
from experiments.live.messages import Level
from experiments.protocol.blocks.drive import DrivingBlock
from experiments.protocol.protocol import Protocol
from experiments.session.position import ProtocolPosition
from experiments.session.setup import Setup

NO_EEG = "none"


@dataclass(frozen=True)
class Plan:
    """With `wait`, the drive starts on the operator's word.

    `head_start_s` of a virtual drive are sent at full speed, to fill the detectors' smoothers.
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
        streams = self.setup.protocol.streams
        for request in self.requests(()):
            source_for(request.address).check(request)
        if streams.vehicle:
            _check_needs_no_car_of_ours(self.setup.protocol)
        if streams.publish:
            check_address(streams.publish)

    def requests(self, own_types: Sequence[str]) -> list[Request]:
        """`own_types` are the streams that the simulator offers. A stream of the user's takes the place of one."""
        streams, found = self.setup.protocol.streams, []
        if streams.eeg != NO_EEG and (streams.eeg or not self.setup.virtual):
            found.append(Request(streams.eeg, EEG, _seconds(streams.eeg_delay_ms)))
        if streams.gyro and streams.gyro != streams.eeg:
            found.append(Request(streams.gyro, GYRO, _seconds(streams.gyro_delay_ms)))
        if streams.vehicle:
            found.append(Request(streams.vehicle, VEHICLE, udp=self.setup.protocol.udp))
        taken = {request.role for request in found} | ({GYRO} if streams.gyro else set())
        found += [Request(self.setup.source_id(kind), own=True) for kind in own_types if kind not in taken]
        named = {request.address for request in found}
        return found + [Request(address) for address in dict.fromkeys(streams.record) if address not in named]

    def check_streams(self, types: Sequence[str]) -> None:
        if (address := self.setup.protocol.streams.gyro) and GYRO not in types:
            raise InputError(
                f"No channel of {address} is labelled as a gyro. Name them with --kind 9-11=gyro, "
                "or label them with --rename 9=GyroX,10=GyroY,11=GyroZ."
            )


def _check_needs_no_car_of_ours(protocol: Protocol) -> None:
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
