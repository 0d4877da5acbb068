"""The settings of `adaptive` and `adaptive-fast`."""

from typing import Any, Literal

from pydantic import Field, ValidatorFunctionWrapHandler, field_validator, model_validator

from detectors.core.settings import VersionedSettings

AUTO = ("auto",)

Part = Literal[
    "bursts", "rate", "means", "prior", "shrinkage", "history", "contrast", "gyro", "baseline", "limits", "cohort"
]
"""What `without` can leave out. Models store the setting, so each part keeps its meaning."""
PARTS_OF_VERSION_1 = {"rate", "means", "prior", "shrinkage"}
"""Version 2 has none of these to leave out, so naming one asks for version 1."""


class AdaptiveSettings(VersionedSettings):
    channels: tuple[str, ...] = Field(AUTO, description="The EEG channels to read. With auto, it is all of them.")
    baseline_s: float = Field(
        180.0, ge=20, le=1200, description="The seconds of good signal, from the start, that make the baseline."
    )
    false_alerts_per_hour: float = Field(
        2.0, gt=0, le=60, description="Training sets the threshold to give this many false alerts an hour."
    )
    untrained_threshold: float | None = Field(
        None, gt=0, description="The threshold without training. It is 0.55 if not set, and 1.2 for adaptive-fast."
    )
    without: tuple[Part, ...] = Field(
        (),
        description="Parts to leave out: gyro, cohort, bursts, contrast, baseline (its subtraction), history (the "
        "second mean) or limits (on artefacts). Naming rate, means, prior or shrinkage selects version 1.",
    )
    version: int = Field(
        2,
        ge=1,
        le=2,
        description="Version 2 combines the rate's means in fixed shares. Version 1, which a model without this "
        "setting has, fits a ridge regression to the means of every indicator.",
    )

    @field_validator("without", mode="before")
    @classmethod
    def _split_parts(cls, value: object) -> object:
        if isinstance(value, str):
            return value.replace(",", " ").split()
        return value

    @field_validator("without")
    @classmethod
    def _leaves_something(cls, parts: tuple[Part, ...]) -> tuple[Part, ...]:
        if "rate" in parts and "means" in parts:
            raise ValueError("without both rate and means, nothing is left to fit")
        return parts

    @model_validator(mode="wrap")
    @classmethod
    def _version_1_for_its_parts(cls, given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        settings = validate(given)
        if PARTS_OF_VERSION_1.intersection(settings.without):
            return validate({**given, "version": 1})
        return settings
