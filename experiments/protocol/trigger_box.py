"""The keys of a protocol's `[trigger_box]`: where the box is, and which markers go to it under which codes."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from acquisition.errors import suggest
from experiments.events import markers
from experiments.protocol.section import ProtocolSection
from simulator.tasks import EVENT_CODES

SYNC = "sync"
"""No marker, but the code that goes out every few seconds to tell the two clocks' drift."""
_USUAL_CODES = {
    SYNC: 1,
    markers.BLOCK_START: 2,
    markers.SESSION_END: 3,
    markers.PAUSE: 4,
    markers.RESUME: 5,
    markers.ALERT: 6,
    markers.WITHHELD: 7,
    markers.PVT_STIMULUS: 8,
    markers.PVT_RESPONSE: 9,
    markers.PVT_FALSE_START: 10,
    **EVENT_CODES,
    # These come at the same moment as another, which would then have to wait for the lines.
    **dict.fromkeys((markers.BLOCK_END, markers.RATING, markers.ANSWER, markers.PVT_TIMEOUT, markers.WAKE_TONE), 0),
}
_FIRST_SPARE_CODE = 11


class TriggerBoxSettings(ProtocolSection):
    """A box on a serial port that sends the markers to the amplifier's trigger input, each as a code."""

    port: str = Field(
        "", description="The box's serial port, such as `COM3` or `/dev/ttyUSB0`. Empty or `none` runs without a box."
    )
    baud: int = Field(115_200, ge=300, le=4_000_000, description="The port's speed, in bits a second.")
    commands: Literal["bytes", "xid"] = Field(
        "bytes",
        description="How a code is sent: as one raw byte, or as the XID commands of a Cedrus c-pod, m-pod or "
        "StimTracker.",
    )
    pulse_ms: float = Field(
        10.0,
        ge=1,
        le=100,
        description="How long a code stays on the lines, in ms. They then rest as long again. Make it at least two of "
        "the amplifier's samples.",
    )
    codes: dict[str, Annotated[int, Field(ge=0, le=255, strict=True)]] = Field(
        {},
        validate_default=True,
        description="Codes from 1 to 255 by marker, or 0 for one that is not sent. The usual ones are "
        + ", ".join(f"`{name}` {code}" for name, code in _USUAL_CODES.items())
        + ". `sync` is no marker, but is sent 3 to 7 s after the last code. If you give a usual code to another "
        f"marker, its owner moves to the next free one from {_FIRST_SPARE_CODE}. Where the kind of alert is announced, "
        "`alerts.code` takes the place of the code for `alert`.",
    )

    @property
    def in_use(self) -> bool:
        return self.port.strip().casefold() not in ("", "none")

    @field_validator("codes")
    @classmethod
    def _over_the_usual_ones(cls, codes: dict[str, int]) -> dict[str, int]:
        """A usual code gives way where the lab has given its number to something else."""
        for name in codes:
            if name not in _USUAL_CODES:
                raise ValueError(f"{name} cannot be sent. {suggest(name, _USUAL_CODES)}")
        taken = set(codes.values()) - {0}
        spare = [code for code in range(_FIRST_SPARE_CODE, 256) if code not in taken]
        usual = {name: spare.pop(0) if code in taken else code for name, code in _USUAL_CODES.items()}
        return usual | codes

    @model_validator(mode="after")
    def _is_a_local_port(self) -> Self:
        if "://" in self.port or not self.port.isprintable():
            raise ValueError("port is a serial port of this computer, such as COM3 or /dev/ttyUSB0")
        return self
