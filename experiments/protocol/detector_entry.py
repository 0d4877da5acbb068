"""The keys of a `[[detectors]]` table in a protocol."""

from typing import Any, Self

from pydantic import Field, model_validator

from experiments.protocol.section import ProtocolSection

SUBJECT_FIELD = "{subject}"
OWN_MODEL_FILE = f"models/{SUBJECT_FIELD}.json"
"""Where a model with `train_on` is stored, unless the protocol says otherwise."""


class DetectorEntry(ProtocolSection):
    """A detector that watches the subject. Its label is its name; a second of that name is `NAME#2`."""

    name: str = Field(
        "",
        description="A detector that needs no training, or a plug-in as `FILE.py:Class`, beside the protocol. With "
        "`train_on`, it is the detector to train; left out, that is the one under `[training]`.",
    )
    model: str = Field(
        "",
        description=f"A model's file, beside the protocol. `{SUBJECT_FIELD}` in it stands for the subject's ID, as in "
        f"`{OWN_MODEL_FILE}`. For a plug-in's model, also give `name`.",
    )
    settings: dict[str, Any] = Field(
        default_factory=dict, description="The detector's settings. A model keeps those that it was trained with."
    )
    # These two are stored only if they are used, so that the sessions of an older study keep equal protocols.
    train_on: str = Field(
        "",
        exclude_if=lambda visit: not visit,
        description="The name of a visit under `[visits]`. Each subject's model is trained once on their session of "
        f"that visit, and runs in their later ones. It is stored as `model`, which is `{OWN_MODEL_FILE}` if left out.",
    )
    target: str = Field(
        "",
        exclude_if=lambda target: not target,
        description="With `train_on`, what the detector learns to predict, as for `train --target`. "
        "Empty means `deviation`.",
    )

    @property
    def is_per_subject(self) -> bool:
        """Whether each subject has a model of their own."""
        return SUBJECT_FIELD in self.model

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if not (self.name or self.model or self.train_on):
            raise ValueError("give a name or a model")
        if self.model and self.settings and not self.train_on:
            raise ValueError("a model keeps the settings that it was trained with, so leave settings out")
        return self

    @model_validator(mode="after")
    def _trains_for_each_subject(self) -> Self:
        if self.target and not self.train_on:
            raise ValueError("target says what train_on trains for. Add train_on, or leave target out")
        if self.train_on and self.model and not self.is_per_subject:
            raise ValueError(f"train_on makes a model for each subject, so model must hold {SUBJECT_FIELD}")
        return self
