"""The keys of a protocol's `[alerts]`: when an alert is given, what it consists of, and how its kind is told."""

import re
from collections.abc import Sequence
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from acquisition.errors import InputError
from experiments.protocol.section import ProtocolSection, WaitRange

Kind = Literal["tone", "visual", "rumble", "sound", "text", "device"]
"""A kind's place in this list is its bit in a trigger code, so the order must stay."""
KINDS: tuple[Kind, ...] = get_args(Kind)

KEYS_OF_FORMAT_3 = (
    *("sound_file", "sound_sha256", "text", "device", "announce_kind", "code", "sham_code"),
    *("sham_every_s", "sham_times_s", "sham_yoked_to", "sham_yoked_condition"),
)
_KINDS_OF_FORMAT_3 = ("sound", "text", "device")
_KEY_OF_KIND = {"sound": "sound_file", "text": "text", "device": "device"}
_FIRST_CODE = 64
_FIRST_SHAM_CODE = 128
"""The six bits of the kinds are added to these, which keeps them clear of every other marker's usual code."""
_DEVICE_NAME = re.compile(r"[a-z][a-z0-9_-]{0,29}")


class Alerts(ProtocolSection):
    """When the driver is alerted, and how.

    The state `unknown` never triggers. A trigger outside a block with alerts, or more than 5 s old because the
    detectors were held up, is recorded and does nothing.
    """

    kinds: tuple[Kind, ...] = Field(
        ("tone", "visual"),
        min_length=1,
        description="What an alert consists of: the `tone`, the `visual` warning, the wheel's `rumble`, your own "
        "`sound` or `text`, or an outside `device`, such as a vibrating seat.",
    )
    trigger: Literal["detector", "drift"] = Field(
        "detector",
        description="What sets off an alert: a detector, or a drift or lane departure that has gone unanswered for "
        "`unanswered_s`.",
    )
    follow: str = Field(
        "",
        description="The label of the detector that triggers, or `vote`: drowsy when more than half of all are. "
        "Empty means the last one that is trained on the spot, or else the first.",
    )
    hold_s: float = Field(2.0, ge=0, description="An alarm begins after this many seconds in the state `drowsy`.")
    release_s: float = Field(
        10.0,
        ge=0,
        description="An alarm ends after this many seconds without `drowsy`. Until then, any `drowsy` decision may "
        "trigger.",
    )
    refractory_s: float = Field(
        60.0,
        ge=0,
        description="The least time between triggers, in seconds. One that comes while alerts are off, as in a pause "
        "or a rating, does not count.",
    )
    unanswered_s: float = Field(
        2.0, gt=0, description='With `trigger = "drift"`, how long a drift may go unanswered, in seconds.'
    )
    duration_s: float = Field(
        2.0,
        gt=0,
        le=30,
        description="How long the warning, the text, the rumble and a device's alert last, in seconds.",
    )
    tone_hz: float = Field(1750.0, ge=50, le=16000, description="The tone's pitch, in Hz.")
    tone_s: float = Field(0.5, ge=0.05, le=30, description="The tone's length, in seconds.")
    tone_level: float = Field(
        0.7,
        gt=0,
        le=1,
        description="The peak of the tone or of your own sound, as a share of the sound card's full scale.",
    )
    withheld_share: float = Field(
        0.0,
        ge=0,
        le=1,
        description="The share of triggers that stay silent as controls, and are marked `withheld`. It is exact within "
        "each short run of triggers (four, for a half), in an order drawn from the seed.",
    )
    blind: bool = Field(False, description="Whether the console hides which alerts were withheld.")
    sound_file: str = Field(
        "",
        description="For the kind `sound`: a WAV, FLAC, Ogg or MP3 file of up to 30 s, relative to the protocol. It is "
        "played in mono, with its peak at `tone_level`.",
    )
    sound_sha256: str = Field(
        "",
        description="The SHA-256 digest of `sound_file`. Every session records it. If you give it, a file with another "
        "digest is refused.",
    )
    text: str = Field("", max_length=200, description="For the kind `text`: the words that are shown below the road.")
    device: str = Field(
        "",
        description="For the kind `device`: its name in markers and messages, in lower case, such as `seat`. "
        "Empty means `device`.",
    )
    announce_kind: bool = Field(
        False,
        description="Whether the trigger code and a published message say which kind of alert was given. They always "
        "do if any condition has a `sound`, a `text`, a `device`, a code of its own or sham alerts.",
    )
    code: int | None = Field(
        None,
        ge=1,
        le=255,
        description=f"The trigger code of this kind of alert. Left out, it is {_FIRST_CODE} plus "
        + ", ".join(f"{2**place} for `{kind}`" for place, kind in enumerate(KINDS))
        + ".",
    )
    sham_code: int | None = Field(
        None,
        ge=1,
        le=255,
        description=f"The trigger code of a sham alert of this kind. Left out, it is {_FIRST_SHAM_CODE} plus the same "
        "numbers as for `code`.",
    )
    sham_every_s: WaitRange | None = Field(
        None,
        description="Give sham alerts in place of triggered ones. This is the shortest and longest wait for each, in "
        "seconds of driving with alerts; the waits are drawn from the seed.",
    )
    sham_yoked_to: str = Field(
        "",
        description="Give sham alerts in place of triggered ones, at the times at which this session had its alerts. "
        "The path is relative to the protocol, and may hold `{subject}`.",
    )
    sham_yoked_condition: str = Field(
        "", description="If the conditions of `sham_yoked_to` change by block, the one whose alerts are copied."
    )
    sham_times_s: tuple[Annotated[float, Field(ge=0)], ...] = Field(
        (),
        description="Give sham alerts in place of triggered ones, after so many seconds of driving with alerts. "
        "A yoked session records its times here.",
    )

    @field_validator("device")
    @classmethod
    def _is_a_device_name(cls, name: str) -> str:
        if name and not _DEVICE_NAME.fullmatch(name):
            raise ValueError('name it with up to 30 lower-case letters, digits, - and _, such as "seat"')
        if name != "device" and name in KINDS:
            raise ValueError(f'{name} is a kind of alert itself. Give the device another name, such as "seat"')
        return name

    @model_validator(mode="after")
    def _kinds_are_complete(self) -> Self:
        if "sound" in self.kinds and not self.sound_file:
            raise ValueError('the kind "sound" needs a file. Add alerts.sound_file = "FILE.wav"')
        if "sound" in self.kinds and "tone" in self.kinds:
            raise ValueError('"tone" and "sound" would be played over each other. Keep one of them in kinds')
        if "text" in self.kinds and not self.text.strip():
            raise ValueError('the kind "text" needs words. Add alerts.text = "..."')
        return self

    @model_validator(mode="after")
    def _has_one_sham_schedule(self) -> Self:
        if self.sham_every_s and (self.sham_yoked_to or self.sham_times_s):
            raise ValueError("sham alerts have one schedule. Keep one of sham_every_s, sham_yoked_to and sham_times_s")
        return self

    @property
    def is_sham(self) -> bool:
        """Whether alerts come at set times, whatever the driver's state, and triggers do nothing."""
        return bool(self.sham_every_s or self.sham_yoked_to or self.sham_times_s)

    @property
    def is_audible(self) -> bool:
        return "tone" in self.kinds or "sound" in self.kinds

    @property
    def kind_name(self) -> str:
        """What markers and messages call this kind of alert, such as `tone+visual` or `seat`."""
        names: list[str] = [kind for kind in KINDS if kind in self.kinds and kind != "device"]
        if "device" in self.kinds:
            names.append(self.device or "device")
        return "+".join(names)

    @property
    def kind_code(self) -> int:
        """The trigger code of an alert, where kinds are announced."""
        return self.code or _FIRST_CODE + self._bits

    @property
    def sham_kind_code(self) -> int:
        return self.sham_code or _FIRST_SHAM_CODE + self._bits

    @property
    def _bits(self) -> int:
        return sum(2**place for place, kind in enumerate(KINDS) if kind in self.kinds)

    @property
    def announces_kind(self) -> bool:
        """Whether the kind is to be told. A protocol with nothing of format 3 keeps one code and one message."""
        has_new_kind = any(kind in _KINDS_OF_FORMAT_3 for kind in self.kinds)
        return self.announce_kind or has_new_kind or self.is_sham or self.code is not None


def check_alert_keys_are_used(conditions: Sequence[Alerts]) -> None:
    """Refuse a sound, a text or a device that no condition gives, since the subject would get something else."""
    for kind, key in _KEY_OF_KIND.items():
        is_set = any(getattr(rules, key) for rules in conditions)
        is_given = any(kind in rules.kinds for rules in conditions)
        if is_set and not is_given:
            raise InputError(f'alerts.{key} is set, but no alert has that kind. Add "{kind}" to alerts.kinds.')


def check_codes_differ(conditions: Sequence[Alerts], marker_codes: dict[str, int]) -> None:
    """Refuse a trigger code that would mean two things. `marker_codes` are those of the other markers, by name."""
    meanings = {code: f"the marker {name}" for name, code in marker_codes.items()}
    for rules in conditions:
        uses = [(f"the alert {rules.kind_name}", rules.kind_code, "code")]
        if rules.is_sham:
            uses.append((f"the sham alert {rules.kind_name}", rules.sham_kind_code, "sham_code"))
        for meaning, code, key in uses:
            if meanings.setdefault(code, meaning) != meaning:
                raise InputError(
                    f"The trigger code {code} would mean both {meanings[code]} and {meaning}. Choose another with "
                    f"alerts.{key}."
                )
