"""The `[udp]` section of a protocol, which describes a simulator's datagrams."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from acquisition.channels.kinds import KINDS, vehicle_kind
from acquisition.channels.units import road_units_per
from acquisition.errors import suggest

TIME = "time"
LANE_KINDS = ("position", "deviation")
SECONDS_PER = {"": 1.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
STRUCT_CODES = {
    "float32": "f", "float64": "d", "float": "f", "double": "d", "bool": "?",
    "int8": "b", "int16": "h", "int32": "i", "int64": "q",
    "uint8": "B", "uint16": "H", "uint32": "I", "uint64": "Q",
}  # fmt: skip
BYTE_ORDERS = {"little": "<", "big": ">"}
MOST_FIELDS = 1000

_ANY_CASE = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
Format = Annotated[Literal["json", "csv", "binary"], _ANY_CASE]


class DatagramField(BaseModel):
    """One field of a datagram. It is recorded as (value − `centre`) × `scale`, in `unit`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    name: str = Field(default="", description="The field's label in the session. A field without one is skipped.")
    type: Annotated[str, _ANY_CASE] = Field(
        default="",
        description="In a binary record, one of `float32` (or `float`), `float64` (or `double`), `int8` to `int64`, "
        "`uint8` to `uint64`, and `bool`.",
    )
    padding: int = Field(
        default=0,
        ge=0,
        le=65_000,
        description="In a binary record, a field with only this key skips so many bytes. Nothing else is aligned.",
    )
    kind: str = Field(
        default="",
        description="What the field holds: `deviation` (from the lane's centre), `position` (across the road), "
        "`steering` or `time`. Names such as `LaneGap`, `SteeringWheelAngle` and `time` need none.",
    )
    unit: str = Field(
        default="",
        description="A length is in `m`, `cm`, `mm`, `ft`, `in` or `road units`; steering in `deg`, `rad` or "
        "`full lock` (−1 to 1); and time in `s`, `ms`, `us` or `ns`.",
    )
    scale: float = Field(
        default=1.0, description="The value is multiplied by this. Right is positive, so give -1 where left is."
    )
    centre: float = Field(default=0.0, description="This is subtracted from the value before it is scaled.")

    @property
    def meaning(self) -> str:
        """The kind that is given, or else the one that the name gives away."""
        if self.kind:
            return self.kind
        return TIME if self.name.casefold() == TIME else vehicle_kind(self.name)

    @model_validator(mode="before")
    @classmethod
    def _from_a_bare_name(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _has_known_type_and_kind(self) -> Self:
        if self.type and self.type not in STRUCT_CODES:
            raise ValueError(f"there is no type {self.type!r}. {suggest(self.type, STRUCT_CODES)}")
        if self.kind and self.kind not in KINDS:
            raise ValueError(f"there is no kind {self.kind!r}. {suggest(self.kind, KINDS)}")
        return self

    @model_validator(mode="after")
    def _has_keys_that_fit_together(self) -> Self:
        if self.padding and (self.name or self.type):
            raise ValueError("padding is a field of its own, as in { padding = 4 }")
        if self.kind and not self.name:
            raise ValueError(f"the field for {self.kind} needs a name")
        if not self.scale:
            raise ValueError("a scale of 0 would wipe the field out; give 1, or -1 to change its sign")
        return self

    @model_validator(mode="after")
    def _has_a_unit_of_its_kind(self) -> Self:
        if self.meaning == TIME and self.unit not in SECONDS_PER:
            raise ValueError(f"{self.unit!r} is no unit of time; use s, ms, us or ns")
        if self.meaning in LANE_KINDS and self.unit and not road_units_per(self.unit):
            raise ValueError(f"{self.unit!r} is no unit of length; use m, cm, mm, ft, in or road units")
        return self


class UdpSettings(BaseModel):
    """The datagrams of a lab's own simulator, each of which is one sample, and the replies to it."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    format: Format = Field(default="json", description="A datagram is a JSON object, a CSV line or a binary record.")
    fields: tuple[DatagramField, ...] = Field(
        default=(),
        max_length=MOST_FIELDS,
        description="A binary record lists all its bytes and a CSV line all its columns, in order. JSON fields are "
        "found by name. Without fields, every number of a JSON object is recorded under its key.",
    )
    byte_order: Annotated[Literal["little", "big"], _ANY_CASE] = Field(
        default="little", description="The byte order of binary records and replies."
    )
    separator: str = Field(
        default=",",
        min_length=1,
        description="What stands between CSV columns. With anything but a comma, a decimal comma is read too.",
    )
    rate_hz: float = Field(
        default=0.0, ge=0, le=10_000, description="How many datagrams come in a second. With 0, it is measured."
    )
    reply_to: str = Field(
        default="", description="Where replies go, such as `udp://127.0.0.1:5601`. By default they go to the sender."
    )
    reply_format: Format | None = Field(default=None, description="The format of replies. By default it is `format`.")
    reply_states: bool = Field(default=True, description="With false, only alerts are sent, and no states.")

    @model_validator(mode="after")
    def _names_its_fields(self) -> Self:
        names = [field.name for field in self.fields if field.name]
        takes_every_number = self.format == "json" and not self.fields
        if not names and not takes_every_number:
            raise ValueError(f'a {self.format} datagram needs fields, such as {{ name = "deviation", unit = "m" }}')
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"two fields are named {name}; rename one")
        return self

    @model_validator(mode="after")
    def _has_fields_that_fit_the_format(self) -> Self:
        for number, field in enumerate(self.fields, 1):
            if self.format == "binary" and not (field.type or field.padding):
                raise ValueError(f'field {number} of a binary record needs a type, such as "float32", or padding')
            if self.format != "binary" and field.padding:
                raise ValueError('only format = "binary" has padding; a column without a name is skipped')
        return self
