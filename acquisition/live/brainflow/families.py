"""What BrainFlow's board descriptions leave unsaid. A new family of boards is a row in `FAMILIES`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from acquisition.channels.kinds import OTHER, TRIGGER
from acquisition.channels.units import DEGREES_A_SECOND, MICROVOLTS

PLAYBACK = "playback_file"
SYNTHETIC = "synthetic"

_PORT = ("serial_port",)
_MAC = ("mac_address",)
_SERIAL = ("serial_number",)
_ASK_FOR_FIRMWARE = {"other_info": "fw:auto"}
"""Unless it is told to ask, BrainFlow decodes a Ganglion as firmware 3, which garbles the EEG of firmware 2."""


@dataclass(frozen=True)
class Family:
    """The boards whose names begin with the pattern `names`.

    local: The board uses no network.
    needs: Each of these parameters must be given.
    identified_by: One of these parameters must be given, by which BrainFlow tells the board from others.
    meaning_of_any: What BrainFlow does without one, as the end of the sentence "serial_number=any ...".
    defaults: Parameters that BrainFlow gets unless the user gives them.
    counts: The package numbers run on evenly within each preset, and so show lost packets.
    other_kind: The kind of the rows that BrainFlow calls "other".
    """

    names: str
    local: bool = True
    needs: tuple[str, ...] = ()
    identified_by: tuple[str, ...] = ()
    meaning_of_any: str = "takes the first that answers"
    defaults: Mapping[str, str] = field(default_factory=dict)
    counts: bool = True
    eeg_unit: str = MICROVOLTS
    gyro_unit: str = "unknown"
    other_kind: str = OTHER


# The first row that fits counts.
FAMILIES = (
    Family(SYNTHETIC, gyro_unit=DEGREES_A_SECOND),
    Family(PLAYBACK, needs=("file", "master_board")),
    Family("streaming", local=False, needs=("ip_address", "ip_port", "master_board")),
    Family(".*_wifi", local=False),
    Family("muse.*_bled", needs=_PORT, identified_by=_SERIAL, gyro_unit=DEGREES_A_SECOND),
    Family("muse_s_athena", identified_by=_SERIAL + _MAC, counts=False, gyro_unit=DEGREES_A_SECOND),
    Family("muse", identified_by=_SERIAL + _MAC, gyro_unit=DEGREES_A_SECOND),
    Family("ganglion_native", identified_by=_MAC + _SERIAL, defaults=_ASK_FOR_FIRMWARE),
    Family("ganglion", needs=_PORT, identified_by=_MAC, defaults=_ASK_FOR_FIRMWARE),
    Family("brainalive|aavaa|synchroni|ob[35]000", identified_by=_MAC + _SERIAL),
    Family("brainbit_bled", needs=_PORT, identified_by=_MAC),
    Family("cyton|freeeeg|ironbci|neuropawn|shimmer", needs=_PORT),
    Family("unicorn", identified_by=_SERIAL, gyro_unit=DEGREES_A_SECOND),
    Family("brainbit", identified_by=_SERIAL),
    Family("explore", identified_by=_MAC, counts=False, gyro_unit="mdps"),
    Family("enophone", identified_by=_MAC),
    Family("ant_neuro_ee", eeg_unit="V", other_kind=TRIGGER),
    Family("callibri|gforce|pieeg"),
    # These broadcast their samples. BrainFlow sifts them by serial number alone, and ignores an ip_address.
    Family("notion|crown", local=False, identified_by=_SERIAL, meaning_of_any="mixes all that are on the network"),
    Family("galea|emotibit", local=False, identified_by=(*_SERIAL, "ip_address")),
)
_UNKNOWN = Family("", local=False)
"""A board that is newer than this table may use the network."""


def family_of(board: str) -> Family:
    for family in FAMILIES:
        if re.match(family.names, board):
            return family
    return _UNKNOWN
