"""What a column's heading says."""

import re
from dataclasses import dataclass

from acquisition.channels.units import degrees_a_second_per, microvolts_per

_TIME_SPELLINGS = {
    "s": ("s", "sec", "secs", "second", "seconds"),
    "min": ("min", "minute", "minutes"),
    "ms": ("ms", "msec", "msecs", "millis", "millisec", "millisecond", "milliseconds"),
    "us": ("us", "μs", "usec", "micros", "microseconds"),
    "100ns": ("100ns", "100 ns"),
    "ns": ("ns", "nanoseconds"),
}
TIME_UNITS: dict[str, str] = {}
"""The unit of time that each spelling means."""
for _unit, _spellings in _TIME_SPELLINGS.items():
    TIME_UNITS.update(dict.fromkeys(_spellings, _unit))
TIME = re.compile(
    r"((unix|lsl|elapsed|system|local|relative|utc|sample|date) ?)?time ?(stamps?)?( formatted| utc| \d+hz)?"
    r"|t|ts|date|elapsed|unix|(sim|simulation|seconds) ?(time|elapsed)|zeit|temps|tiempo|tempo|tijd"
)
ONSET = re.compile(r"(onset|start|begin|from)( ?time)?|recording onset")
_LONGEST = 200
_FULL_WIDTH = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
SYNTHETIC = re.compile("synthetic")
_TURNS = re.compile(r"(.+?)[_ ]+(m?(?:deg|rad))[_ ]?(?:per[_ ]?|p)?s(?:ec)?", re.IGNORECASE)
_OTHER_UNITS = re.compile(
    r"(deg|rad|°)(/s)?|m|cm|mm|ft|feet|met(er|re)s|km/h|mph|g|%|hz|a\.?u\.?|units?|-|n/a|m/s.?2?|hh:mm:ss\S*"
)
_ONLY_IN_A_ROW_OF_UNITS = re.compile(
    r"no[_ ]?units?|none|counts?|raw|adc|lsb|ticks|bool(ean)?|[kmμu]?(ohms?|ω|siemens)|bpm|rpm|1/(s|min)|px|pixels?"
    r"|degrees?( celsius)?|radians?|°[cf]|celsius|k?pa|mmhg|n|n.?m|mg|[μu]t|gauss|local_flux|kph|m/\(s\^2\)|percent"
)
"""Units that are not looked for at the end of a heading, where they may be a part of its name."""
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.+?)(?:[_ ]+in)?[_ /]+(\S+?)")
_AFTER_WORDS = re.compile(r"(.+?)(?:[_ ]+in)?[_ ]+(m|cm|mm|ft|feet|met(?:er|re)s|deg|rad|ms)")


@dataclass(frozen=True)
class Heading:
    """A column's label and unit. The rest is set only where a known layout or the user says it.

    `said_by` is who gave the `kind`.
    """

    label: str
    unit: str = ""
    kind: str = ""
    scale: float = 0.0
    said_by: str = ""

    @property
    def key(self) -> str:
        """The label in lower-case words."""
        return " ".join(re.findall(r"[^\W_]+", self.label.casefold()))

    @property
    def time_unit(self) -> str | None:
        return TIME_UNITS.get(self.unit.casefold())


def is_unit(text: str) -> bool:
    name = text.strip("()[] ").casefold()
    if name in TIME_UNITS or _OTHER_UNITS.fullmatch(name) or degrees_a_second_per(name):
        return True
    return name[-1:].isalpha() and microvolts_per(name) is not None  # a bare 0 or -6 is a unit only in LSL


def is_unit_cell(cell: str) -> bool:
    """Whether a cell can stand in a row of units under the headings."""
    return is_unit(cell) or bool(_ONLY_IN_A_ROW_OF_UNITS.fullmatch(cell.strip("()[] ").casefold()))


def parse_heading(text: str) -> Heading:
    """Split a heading into its label and its unit, as in `Cz (mV)` and `time_ms`. `[C3-A1]` is a label alone."""
    text = " ".join(text.translate(_FULL_WIDTH).split())[:_LONGEST]
    if text.startswith("[") and text.endswith("]"):
        return Heading(text[1:-1].strip())
    if text.casefold() in TIME_UNITS:
        return Heading("time", text)
    bracketed = _BRACKETED.fullmatch(text)
    # In `EEG (Cz)` the brackets hold the electrode.
    if bracketed and (is_unit(bracketed[2]) or not text.casefold().startswith("eeg")):
        return Heading(bracketed[1], bracketed[2])
    turning = _TURNS.fullmatch(text)
    if turning:
        return Heading(turning[1], f"{turning[2]}/s")
    for pattern in (_SUFFIXED, _AFTER_WORDS):
        suffixed = pattern.fullmatch(text)
        if suffixed and is_unit(suffixed[2]):
            return Heading(suffixed[1], suffixed[2])
    return Heading(text)
