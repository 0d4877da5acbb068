"""Sleep stages, named as Sleep-EDF names them."""

import re
from collections.abc import Iterable
from dataclasses import replace

from acquisition.streams import Event

_PREFIX = "Sleep stage "
_SPELLINGS = {"w": "W", "wake": "W", "awake": "W", "r": "R", "rem": "R", "?": "?", "unscored": "?", "unknown": "?"}
_SPELLINGS |= {"m": "?", "mt": "?", "movement": "?", "movement time": "?"}
_SPELLINGS |= {f"{letters}{depth}": depth for letters in ("", "n", "s", "nrem") for depth in "1234"}
_STAGE_WORDS = re.compile(r"^(sleep[ _-]?)?stage[ _-]*")


def stage_name(text: str) -> str | None:
    """The name for any common spelling of a stage. A bare digit is taken as the depth."""
    letter = _SPELLINGS.get(_STAGE_WORDS.sub("", text.strip().casefold()))
    return letter and _PREFIX + letter


def says_stage(text: str) -> bool:
    return bool(_STAGE_WORDS.match(text.casefold()))


def merged(epochs: Iterable[Event]) -> list[Event]:
    """One event for each run of adjoining epochs in the same stage."""
    runs: list[Event] = []
    for epoch in epochs:
        if runs and runs[-1].name == epoch.name and abs(runs[-1].onset_s + runs[-1].duration_s - epoch.onset_s) < 1e-6:
            runs[-1] = replace(runs[-1], duration_s=runs[-1].duration_s + epoch.duration_s)
        else:
            runs.append(epoch)
    return runs
