"""All that a page may say to the console."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, TypeAdapter, ValidationError

from acquisition.errors import InputError
from experiments.live.playback.playhead import FASTEST, SLOWEST

LONGEST_NOTE = 1000


class _Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


class Press(_Strict):
    """A button was pressed. The page itself sends `next`, to ask for another frame."""

    command: Literal["next", "start", "pause", "resume", "stop", "alert"]


class Note(_Strict):
    command: Literal["note"]
    text: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=LONGEST_NOTE)]


class ObserverRating(_Strict):
    command: Literal["rate"]
    value: int = Field(ge=0, le=4)


class Seek(_Strict):
    """Move a replay to this time, in seconds."""

    command: Literal["seek"]
    value: float


class Speed(_Strict):
    """Play a replay at this multiple of real time."""

    command: Literal["speed"]
    value: float = Field(ge=SLOWEST, le=FASTEST)


Command = Press | Note | ObserverRating | Seek | Speed
_COMMANDS: TypeAdapter[Command] = TypeAdapter(Annotated[Command, Field(discriminator="command")])


def parse_command(text: str | bytes) -> Command:
    try:
        return _COMMANDS.validate_json(text)
    except ValidationError as error:
        raise InputError(f"The console did not take that: {error.errors()[0]['msg'][:200]}.") from error
