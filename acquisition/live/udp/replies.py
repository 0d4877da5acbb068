"""What the simulator is told."""

import json
import struct
from dataclasses import asdict, dataclass
from typing import Literal, get_args

from acquisition.live.udp.settings import BYTE_ORDERS, UdpSettings

VERSION = 1
ReplyEvent = Literal["state", "alert"]
DriveState = Literal["waiting", "drive", "pause", "rating", "screen", "end"]
"""In a binary record a word is sent as its place in these lists, so new ones go last."""


@dataclass(frozen=True)
class Reply:
    """`block` counts from 1. `duration_ms` is how long an alert lasts, and 0 in any other reply."""

    event: ReplyEvent
    state: DriveState
    block: int
    duration_ms: int = 0

    def pack(self, settings: UdpSettings) -> bytes:
        """Return the datagram, in the format that the settings give for replies."""
        fields = {"version": VERSION} | asdict(self)
        format = settings.reply_format or settings.format
        if format == "binary":
            event = get_args(ReplyEvent).index(self.event)
            state = get_args(DriveState).index(self.state)
            layout = BYTE_ORDERS[settings.byte_order] + "5i"
            return struct.pack(layout, VERSION, event, state, self.block, self.duration_ms)
        if format == "csv":
            return (settings.separator.join(map(str, fields.values())) + "\n").encode()
        return (json.dumps(fields) + "\n").encode()
