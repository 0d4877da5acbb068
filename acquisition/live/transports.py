"""Which source an address calls for."""

import re

from acquisition.live.brainflow.source import BrainFlowSource
from acquisition.live.lsl import LslSource
from acquisition.live.source import StreamSource
from acquisition.live.udp.source import UdpSource
from acquisition.live.zeromq.source import ZmqSource

# The first pattern that the address begins with counts. Any other address names an LSL stream.
_TRANSPORTS: dict[str, type[StreamSource]] = {
    "brainflow:": BrainFlowSource,
    "udp://": UdpSource,
    ".*://": ZmqSource,
}


def source_for(address: str) -> type[StreamSource]:
    for pattern, source_class in _TRANSPORTS.items():
        if re.match(pattern, address, re.IGNORECASE):
            return source_class
    return LslSource
