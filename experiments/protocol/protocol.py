"""The keys of a protocol. The manual's reference is generated from their descriptions."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from acquisition.channels.overrides import Overrides
from acquisition.errors import InputError, explain, suggest
from acquisition.live.udp.settings import UdpSettings
from detectors.registry import BUILT_IN
from experiments.protocol.alerts import KEYS_OF_FORMAT_3
from experiments.protocol.alerts import Alerts as Alerts
from experiments.protocol.blocks.base import Block
from experiments.protocol.blocks.drive import DriveBlock, Driving
from experiments.protocol.blocks.registry import Blocks
from experiments.protocol.detector_entry import DetectorEntry
from experiments.protocol.section import ProtocolSection
from experiments.protocol.texts import Texts
from experiments.protocol.trigger_box import TriggerBoxSettings

FORMAT_VERSION = 3
VOTE = "vote"
_SMALLEST_SIDE = 120
_LARGEST_SIDE = 16384
_LEAST_MINUTES_BETWEEN_RATINGS = 0.1
"""The least that a drive's `rating_every_minutes` takes."""


class Display(ProtocolSection):
    """The subject's window and controls."""

    night: bool = Field(False, description="Whether the road is driven at night.")
    full_screen: bool = Field(False, description="Whether the window fills the screen.")
    size: tuple[int, int] = Field((1280, 720), description="The window's width and height, in pixels.")
    frame_rate_hz: float = Field(60.0, ge=10, le=360, description="The frame rate, in Hz. Set it to the screen's.")
    vsync: bool = Field(True, description="Whether frames wait for the screen's refresh, where that works.")
    most_rows: int | None = Field(
        None,
        ge=240,
        description="The most rows of pixels that are drawn; the picture is then scaled to the window. "
        "Left out, it depends on the screen.",
    )
    controls: Literal["auto", "keyboard", "mouse", "wheel"] = Field("auto", description="What the subject steers with.")
    photodiode: Literal["", "left", "right", "top-left", "top-right", "bottom-left", "bottom-right"] = Field(
        "", description="Where on the screen a patch for a photodiode is drawn. Empty draws none."
    )

    @model_validator(mode="after")
    def _fits_a_screen(self) -> Self:
        if not all(_SMALLEST_SIDE <= side <= _LARGEST_SIDE for side in self.size):
            raise ValueError(f"size must be [width, height], each from {_SMALLEST_SIDE} to {_LARGEST_SIDE} pixels")
        return self


class Sound(ProtocolSection):
    """The car's own sounds. With `alerts.tone_level`, the levels must add up to 1 or less, or the sound would clip."""

    engine: float = Field(
        0.0, ge=0, le=1, description="The engine's peak level, as a share of the sound card's full scale. 0 is off."
    )
    road: float = Field(0.0, ge=0, le=1, description="The road noise's peak level, as a share of full scale. 0 is off.")
    rumble_strip: float = Field(
        0.0,
        ge=0,
        le=1,
        description="The peak level of the rumble strip, which sounds while the car is over a line, as a share of "
        "full scale. 0 is off.",
    )


class Streams(ProtocolSection):
    """Which streams are recorded, and what their channels are. The options of `run` overrule these keys."""

    eeg: str = Field(
        "",
        description="The EEG source, as for `--eeg`: a name from `wakelane streams`, an address, or `none`. "
        "Empty takes the only EEG stream on air.",
    )
    gyro: str = Field("", description="The source of head motion, as for `--gyro`.")
    vehicle: str = Field(
        "", description="The source of your own simulator's car, as for `--vehicle`. Empty uses Wakelane's simulator."
    )
    record: tuple[str, ...] = Field((), description="Further streams to record, as for `--record`.")
    rename: dict[str, str] = Field(
        default_factory=dict, description='New labels for channels, by their old ones, such as `{ EX1 = "VEOG" }`.'
    )
    kind: dict[str, str] = Field(
        default_factory=dict, description='What channels measure, by their labels, such as `{ EX1 = "eog" }`.'
    )
    unit: str | dict[str, str] | None = Field(
        None, description="The unit in which samples arrive, as for `--unit`: one unit, or a table by label."
    )
    scale: float | dict[str, float] | None = Field(
        None, description="A factor on the samples, as for `--scale`: one number, or a table by label."
    )
    eeg_delay_ms: float | None = Field(
        None, ge=-1000, le=1000, description="The amplifier's delay, in ms, which is subtracted from its timestamps."
    )
    gyro_delay_ms: float | None = Field(
        None, ge=-1000, le=1000, description="The gyroscope's delay, in ms, which is subtracted from its timestamps."
    )
    publish: str = Field("", description="A ZeroMQ address at which the session is published for other programs.")

    @property
    def overrides(self) -> Overrides:
        return Overrides.of(self.rename, self.kind, self.unit, self.scale)

    @model_validator(mode="after")
    def _has_valid_overrides(self) -> Self:
        Overrides.of(self.rename, self.kind, None, self.scale)
        return self


class Training(ProtocolSection):
    """What is trained on this protocol's sessions."""

    detector: str = Field(
        "",
        description="The built-in detector that `wakelane train` and a `train` block fit, unless they name their own. "
        "Empty means `spectral-regression`.",
    )

    @field_validator("detector")
    @classmethod
    def _is_built_in(cls, name: str) -> str:
        """The name is read back from sessions, and a stranger's session must not be able to run a plug-in."""
        if name and name not in BUILT_IN:
            raise ValueError(f"Name a built-in detector. {suggest(name, BUILT_IN)}")
        return name


class VirtualState(ProtocolSection):
    """How a virtual participant arrives. A person's session takes no notice of it."""

    sleep_deprivation: float = Field(
        0.0, ge=0, le=2, description="0 for a rested virtual participant, and 1 after a night awake."
    )


class Protocol(ProtocolSection):
    """What a session consists of. It is checked before anything starts, and is stored in the session."""

    format_version: int = Field(
        FORMAT_VERSION, ge=1, description="The protocol's format. A release refuses one that is newer than it knows."
    )
    name: str = Field("", description="The protocol's name in sessions and reports. Left out, it is the file's.")
    display: Display = Field(Display(), description="The subject's window and controls.")
    sound: Sound = Field(Sound(), description="The levels of the car's own sounds.")
    streams: Streams = Field(Streams(), description="Which streams are recorded, and what their channels are.")
    udp: UdpSettings = Field(UdpSettings(), description="The datagrams of your own simulator.")
    trigger_box: TriggerBoxSettings = Field(TriggerBoxSettings(), description="How markers go to a trigger box.")
    detectors: tuple[DetectorEntry, ...] = Field((), description="The detectors that watch the subject.")
    training: Training = Field(Training(), description="What is trained on this protocol's sessions.")
    driving: Driving = Field(Driving(), description="How hard the driving tasks are.")
    alerts: Alerts = Field(Alerts(), description="When the driver is alerted, and how.")
    texts: Texts = Field(Texts(), description="The words that the subject sees.")
    virtual: VirtualState = Field(VirtualState(), description="How a virtual participant arrives.")
    blocks: Blocks = Field(min_length=1, description="The parts of the session, in order. All of them are recorded.")
    by_condition: dict[str, dict[str, dict[str, Any]]] = Field(
        default_factory=dict,
        description="What differs in the blocks of each condition, by section and key. A design fills it in, and a "
        "protocol's file cannot set it.",
    )

    @model_validator(mode="before")
    @classmethod
    def _train_blocks_follow_training(cls, document: Any) -> Any:
        """A `train` block that names no detector fits the one under `[training]`."""
        match document:
            case {"training": {"detector": str(detector)}, "blocks": [*blocks]} if detector:
                return {**document, "blocks": [_with_detector(block, detector) for block in blocks]}
        return document

    @model_validator(mode="after")
    def _cannot_clip(self) -> Self:
        total = self.sound.engine + self.sound.road + self.sound.rumble_strip + self.alerts.tone_level
        if round(total, 9) > 1:
            raise ValueError(
                f"the levels under [sound] and alerts.tone_level add up to {total:g}, and above 1 the sound would "
                "clip. Lower them, and turn the loudspeaker up"
            )
        return self

    @property
    def minutes(self) -> float:
        """The total length of the blocks that have a set length."""
        return sum(block.minutes or 0.0 for block in self.blocks)

    def lasting(self, minutes: float) -> Protocol:
        """Return the protocol with every timed block stretched by one factor, so that they last so many minutes."""
        blocks = tuple(_stretched(block, minutes, self.minutes) for block in self.blocks)
        return self.model_copy(update={"blocks": blocks})

    def overruled(self, changes: Mapping[str, Mapping[str, object]]) -> Protocol:
        """Return the protocol with other values, which are given by section and key. None leaves a value as it is."""
        document = self.model_dump(mode="json")
        for section, values in changes.items():
            document[section] |= {key: value for key, value in values.items() if value is not None}
        try:
            return self.model_validate(document)
        except ValidationError as error:
            raise InputError(explain(error, Protocol)) from error

    def in_conditions(self) -> dict[str, Protocol]:
        """Return the settings that hold in a block, by its `condition`."""
        settings = {block.condition: self for block in self.blocks}
        settings[""] = self
        for condition, changes in self.by_condition.items():
            settings[condition] = self.overruled(changes)
        return settings

    @property
    def alerts_in_conditions(self) -> list[Alerts]:
        """The rules for alerts that hold in some block."""
        settings = self.in_conditions()
        return [settings[condition].alerts for condition in dict.fromkeys(block.condition for block in self.blocks)]

    @property
    def announces_kind(self) -> bool:
        """Whether trigger codes and published messages say which kind of alert was given."""
        return any(rules.announces_kind for rules in self.alerts_in_conditions)

    def with_alerts(self, change: Callable[[Alerts], Alerts]) -> Protocol:
        """Return the protocol with `change` applied to its rules for alerts, and to those of each condition."""
        common = change(self.alerts)
        common_values = common.model_dump(mode="json")
        by_condition = {}
        for condition, changes in self.by_condition.items():
            values = change(self.overruled(changes).alerts).model_dump(mode="json")
            stated = changes.get("alerts", {})
            own = {key: value for key, value in values.items() if key in stated or value != common_values[key]}
            by_condition[condition] = changes | {"alerts": own} if own else changes
        return self.model_copy(update={"alerts": common, "by_condition": by_condition})

    def to_document(self) -> dict[str, Any]:
        """Return the protocol as a session stores it: with defaults spelt out, in case one of them changes.

        The keys of format 3 are stored only if they are used, so that the sessions of a study which began in format 2
        go on having equal protocols.
        """
        document = self.model_dump(mode="json")
        for block in document["blocks"]:
            if not block["condition"]:
                del block["condition"]
        if not self.training.detector:
            del document["training"]
        if self.trigger_box.commands == "bytes":
            del document["trigger_box"]["commands"]
        for key in KEYS_OF_FORMAT_3:
            if not document["alerts"][key]:
                del document["alerts"][key]
        return document


def _stretched(block: Block, new_total: float, old_total: float) -> Block:
    """Return the block with its length, and the interval between its ratings, changed as the protocol's total is."""
    if not block.minutes:
        return block
    changes = {"minutes": block.minutes * new_total / old_total}
    if isinstance(block, DriveBlock) and block.rating_every_minutes:
        every_minutes = block.rating_every_minutes * new_total / old_total
        changes["rating_every_minutes"] = max(every_minutes, _LEAST_MINUTES_BETWEEN_RATINGS)
    return block.model_copy(update=changes)


def _with_detector(block: Any, detector: str) -> Any:
    if isinstance(block, dict) and block.get("kind") == "train":
        return {"detector": detector, **block}
    return block
