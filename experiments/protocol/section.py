"""What every table of a protocol shares."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict


class ProtocolSection(BaseModel):
    """A table of a protocol. Each field is a key, and needs a `description` with its unit, for the manual."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def _is_a_pair(seconds: object) -> object:
    if not isinstance(seconds, list | tuple) or len(seconds) != 2:
        raise ValueError("give [shortest, longest] in seconds, such as [2, 10]")
    return seconds


def _is_a_wait(seconds: tuple[float, float]) -> tuple[float, float]:
    if not 1 <= seconds[0] <= seconds[1] <= 3600:
        raise ValueError("give [shortest, longest], in that order, each from 1 to 3600 seconds")
    return seconds


WaitRange = Annotated[tuple[float, float], BeforeValidator(_is_a_pair), AfterValidator(_is_a_wait)]
"""The shortest and the longest of a random wait, in seconds."""
