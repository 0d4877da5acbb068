"""The keys of a `[[detectors]]` table in a protocol."""

from typing import Any, Self

from pydantic import Field, model_validator

from experiments.protocol.section import ProtocolSection


class DetectorEntry(ProtocolSection):
    """A detector that watches the subject. Its label is its name; a second of that name is `NAME#2`."""

    name: str = Field(
        "", description="A detector that needs no training, or a plug-in as `FILE.py:Class`, beside the protocol."
    )
    model: str = Field("", description="A model's file, beside the protocol. For a plug-in's model, also give `name`.")
    settings: dict[str, Any] = Field(
        default_factory=dict, description="The detector's settings. A model keeps those that it was trained with."
    )

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if not (self.name or self.model):
            raise ValueError("give a name or a model")
        if self.model and self.settings:
            raise ValueError("a model keeps the settings that it was trained with, so leave settings out")
        return self
