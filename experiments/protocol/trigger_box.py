"""The keys of a protocol's `[trigger_box]`: where the box is, and which markers go to it under which codes."""

from typing import Annotated, Self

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


class TriggerBoxSettings(ProtocolSection):
    """A code of 0 is not sent."""

    port: str = ""
    baud: int = Field(115_200, ge=300, le=4_000_000)
    pulse_ms: float = Field(10.0, ge=1, le=100)
    codes: dict[str, Annotated[int, Field(ge=0, le=255, strict=True)]] = Field({}, validate_default=True)

    @property
    def in_use(self) -> bool:
        return self.port.strip().casefold() not in ("", "none")

    @field_validator("codes")
    @classmethod
    def _over_the_usual_ones(cls, codes: dict[str, int]) -> dict[str, int]:
        """A usual code gives way where the lab has given its number to something else."""
        if unknown := [name for name in codes if name not in _USUAL_CODES]:
            raise ValueError(f"{unknown[0]} cannot be sent. {suggest(unknown[0], _USUAL_CODES)}")
        free = (code for code in range(11, 256) if code not in codes.values())
        usual = {name: next(free) if code and code in codes.values() else code for name, code in _USUAL_CODES.items()}
        return usual | codes

    @model_validator(mode="after")
    def _is_a_local_port(self) -> Self:
        if "://" in self.port or not self.port.isprintable():
            raise ValueError("port is a serial port of this computer, such as COM3 or /dev/ttyUSB0")
        return self
