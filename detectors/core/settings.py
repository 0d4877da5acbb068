"""The base classes of detectors' settings, which `--set` and protocols give and a model file stores."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator


class DetectorSettings(BaseModel):
    """The settings that every detector has. A detector adds its own as fields of a subclass."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    channels: tuple[str, ...] = Field(
        (), description="Electrodes, or bipolar pairs such as O1-O2. With none, the detector's own are used."
    )
    reference: tuple[str, ...] = Field(
        (),
        description="The channels whose mean is subtracted, such as A1,A2, or average. Bipolar pairs are left alone.",
    )

    @field_validator("channels", "reference", mode="before")
    @classmethod
    def _split_at_commas(cls, value: object) -> object:
        if isinstance(value, str):
            return [name.strip() for name in value.split(",")]
        return value


class VersionedSettings(DetectorSettings):
    """For a detector whose method has changed. The subclass has a field `version`, which older models lack."""

    @model_validator(mode="before")
    @classmethod
    def _version_1_if_stored_without(cls, given: Any) -> Any:
        if stored_without("version", given, cls):
            return {**given, "version": 1}
        return given


def stored_without(key: str, given: object, settings: type[DetectorSettings]) -> bool:
    """Whether `given` comes from a model that is older than the setting `key`.

    A model stores every setting, whereas a user gives a few. So only such a model has all of them but this one.
    """
    return isinstance(given, dict) and set(settings.model_fields) - set(given) == {key}
