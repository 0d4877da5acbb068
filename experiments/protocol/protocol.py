"""The keys of a protocol, as docs/protocols.md lists them."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from acquisition.channels.overrides import Overrides
from acquisition.errors import InputError, explain
from acquisition.live.udp.settings import UdpSettings
from experiments.protocol.blocks.drive import Driving
from experiments.protocol.blocks.registry import Blocks
from experiments.protocol.section import ProtocolSection
from experiments.protocol.texts import Texts
from experiments.protocol.trigger_box import TriggerBoxSettings

FORMAT_VERSION = 2
VOTE = "vote"


class Display(ProtocolSection):
    night: bool = False
    full_screen: bool = False
    size: tuple[int, int] = (1280, 720)
    frame_rate_hz: float = Field(60.0, ge=10, le=360)
    vsync: bool = True
    most_rows: int | None = Field(None, ge=240)
    controls: Literal["auto", "keyboard", "mouse", "wheel"] = "auto"
    photodiode: Literal["", "left", "right", "top-left", "top-right", "bottom-left", "bottom-right"] = ""

    @model_validator(mode="after")
    def _fits_a_screen(self) -> Self:
        if not all(120 <= side <= 16384 for side in self.size):
            raise ValueError("size must be [width, height], each from 120 to 16384 pixels")
        return self


class Sound(ProtocolSection):
    """Peaks, as shares of the sound card's full scale."""

    engine: float = Field(0.0, ge=0, le=1)
    road: float = Field(0.0, ge=0, le=1)
    rumble_strip: float = Field(0.0, ge=0, le=1)


class Streams(ProtocolSection):
    eeg: str = ""
    gyro: str = ""
    vehicle: str = ""
    record: tuple[str, ...] = ()
    rename: dict[str, str] = Field(default_factory=dict)
    kind: dict[str, str] = Field(default_factory=dict)
    unit: str | dict[str, str] | None = None
    scale: float | dict[str, float] | None = None
    eeg_delay_ms: float | None = Field(None, ge=-1000, le=1000)
    gyro_delay_ms: float | None = Field(None, ge=-1000, le=1000)
    publish: str = ""

    @property
    def overrides(self) -> Overrides:
        return Overrides.of(self.rename, self.kind, self.unit, self.scale)

    @model_validator(mode="after")
    def _says_something_valid(self) -> Self:
        Overrides.of(self.rename, self.kind, None, self.scale)
        return self


class DetectorEntry(ProtocolSection):
    name: str = ""
    model: str = ""
    settings: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if not (self.name or self.model):
            raise ValueError("give a name or a model")
        if self.model and self.settings:
            raise ValueError("a model keeps the settings that it was trained with, so leave settings out")
        return self


class Alerts(ProtocolSection):
    kinds: tuple[Literal["tone", "visual", "rumble"], ...] = Field(("tone", "visual"), min_length=1)
    trigger: Literal["detector", "drift"] = "detector"
    follow: str = ""
    hold_s: float = Field(2.0, ge=0)
    release_s: float = Field(10.0, ge=0)
    refractory_s: float = Field(60.0, ge=0)
    unanswered_s: float = Field(2.0, gt=0)
    duration_s: float = Field(2.0, gt=0, le=30)
    tone_hz: float = Field(1750.0, ge=50, le=16000)
    tone_s: float = Field(0.5, ge=0.05, le=30)
    tone_level: float = Field(0.7, gt=0, le=1)
    withheld_share: float = Field(0.0, ge=0, le=1)
    blind: bool = False


class VirtualState(ProtocolSection):
    """How a virtual participant arrives. A person's session takes no notice of it."""

    sleep_deprivation: float = Field(0.0, ge=0, le=2)


class Protocol(ProtocolSection):
    format_version: int = Field(FORMAT_VERSION, ge=1)
    name: str = ""
    display: Display = Display()
    sound: Sound = Sound()
    streams: Streams = Streams()
    udp: UdpSettings = UdpSettings()
    trigger_box: TriggerBoxSettings = TriggerBoxSettings()
    detectors: tuple[DetectorEntry, ...] = ()
    driving: Driving = Driving()
    alerts: Alerts = Alerts()
    texts: Texts = Texts()
    virtual: VirtualState = VirtualState()
    blocks: Blocks = Field(min_length=1)
    by_condition: dict[str, dict[str, dict[str, Any]]] = Field(default_factory=dict)
    """What differs in the blocks of each condition, by section and key. A design fills it in."""

    @model_validator(mode="after")
    def _cannot_clip(self) -> Self:
        total = self.sound.engine + self.sound.road + self.sound.rumble_strip + self.alerts.tone_level
        if total > 1 + 1e-9:
            raise ValueError(
                f"the levels under [sound] and alerts.tone_level add up to {total:g}, and above 1 the sound would "
                "clip. Lower them, and turn the loudspeaker up"
            )
        return self

    @property
    def minutes(self) -> float:
        """Of the blocks that have a set length."""
        return sum(block.minutes or 0.0 for block in self.blocks)

    def lasting(self, minutes: float) -> Protocol:
        """Every timed block stretched by one factor."""
        blocks = [
            b.model_copy(update={"minutes": b.minutes * minutes / self.minutes}) if b.minutes else b
            for b in self.blocks
        ]
        return self.model_copy(update={"blocks": tuple(blocks)})

    def overruled(self, changes: Mapping[str, Mapping[str, object]]) -> Protocol:
        """With other values by section and key. None leaves a value as it is."""
        document = self.to_document()
        for section, values in changes.items():
            document[section] |= {key: value for key, value in values.items() if value is not None}
        try:
            return self.model_validate(document)
        except ValidationError as error:
            raise InputError(explain(error, Protocol)) from error

    def in_conditions(self) -> dict[str, Protocol]:
        """The settings that hold in a block, by its `condition`."""
        return {block.condition: self for block in self.blocks} | {
            "": self,
            **{name: self.overruled(changes) for name, changes in self.by_condition.items()},
        }

    def to_document(self) -> dict[str, Any]:
        """With every default spelt out, so that a stored session keeps its meaning if a default changes."""
        document = self.model_dump(mode="json")
        for block in document["blocks"]:
            if not block["condition"]:
                del block["condition"]
        return document
