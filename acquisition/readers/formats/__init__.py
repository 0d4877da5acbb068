"""The table of file formats. A reader gives times on the file's own clock, and values in the file's own units.

To add a format, write a function from a path and the `ReadOptions` to a `Session`, and add a row to `FORMATS`.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from acquisition.readers.errors import NotARecording
from acquisition.readers.options import ReadOptions
from acquisition.session import Session
from acquisition.text import is_text

_SIGNATURE_BYTES = 256
"""Every format's signature lies well within this many bytes of the start of its file."""
_ARCHIVE_ENDINGS = (".gz", ".zip", ".xdfz")


@dataclass(frozen=True)
class Format:
    """A format of recordings, and how to recognise and read it.

    `reader` is `module:function`, relative to this package. It is imported on first use, since MNE loads slowly.
    `recognises` tells the format from others that share an ending. `parts` are the endings of the recording's other
    files, such as BrainVision's markers and samples. `tried_on` and `notes` go into the manual's table of formats.
    """

    name: str
    endings: tuple[str, ...]
    reader: str
    recognises: Callable[[Path], bool] = Path.is_file
    parts: tuple[str, ...] = ()
    tried_on: str = "Not tried"
    notes: str = ""


def _begins_with(signature: bytes) -> Callable[[Path], bool]:
    """Make a test of whether a file's first bytes match a regular expression."""

    def recognises(path: Path) -> bool:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return bool(re.match(signature, file.read(_SIGNATURE_BYTES), re.DOTALL))

    return recognises


def _has_nicolet_header(path: Path) -> bool:
    return path.is_file() and path.with_suffix(".head").is_file()


TABLE = Format(
    "a table",
    (".csv", ".tsv", ".txt", ".easy"),
    "text:read_text_recording",
    tried_on="Real files",
    notes="Text under any other ending is read as a table too.",
)
FORMATS = (
    Format(
        "XDF",
        (".xdf",),
        "xdf:read_xdf",
        tried_on="Real files",
        notes="The file may come from Wakelane or LabRecorder. Of several EEG streams the first is used, with a "
        "warning.",
    ),
    Format(
        "EDF",
        (".edf", ".bdf"),
        "edf:read_edf",
        tried_on="Real files",
        notes="EDF+ and BDF are read too. Pauses in EDF+D become gaps. Slower channels are resampled to the fastest, "
        "and those under 40 Hz are not scalp EEG. A cut file loads up to its last whole record.",
    ),
    Format(
        "EDF",
        (".rec",),
        "edf:read_edf",
        _begins_with(rb"0 {7}"),
        tried_on="Real files",
        notes="Under this ending the file is loaded whole.",
    ),
    Format(
        "EEGLAB",
        (".set",),
        "mne_formats:read_eeglab",
        parts=(".fdt",),
        tried_on="Real files",
        notes="MATLAB v7.3 is read too. Without an `.fdt` the file is loaded whole.",
    ),
    Format(
        "BrainVision",
        (".vhdr", ".ahdr"),
        "mne_formats:read_brainvision",
        parts=(".vmrk", ".amrk", ".eeg", ".dat"),
        tried_on="Real `.vhdr` files",
    ),
    Format("FIF", (".fif", ".fif.gz"), "mne_formats:read_fif", tried_on="Generated files"),
    Format(
        "ANT Neuro",
        (".cnt",),
        "vendors:read_ant",
        _begins_with(rb"RIFF|RF64"),
        parts=(".evt", ".trg"),
        tried_on="A real file",
    ),
    Format(
        "Neuroscan",
        (".cnt",),
        "neuroscan:read_neuroscan",
        tried_on="A real file",
        notes="Whether a sample has 16 or 32 bits is found from the header or the signal, or else asked for.",
    ),
    Format(
        "WFDB",
        (".hea",),
        "physionet:read_wfdb",
        parts=(".dat", ".atr", ".st"),
        tried_on="A real file",
        notes="Stages (`.st`) and annotations (`.atr`) are read with it. `EEG (C4-A1)` becomes `EEG C4-A1`.",
    ),
    Format("GDF", (".gdf",), "vendors:read_gdf", tried_on="A real file"),
    Format(
        "Curry",
        (".cdt",),
        "vendors:read_curry",
        parts=(".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
        tried_on="A real Curry 8 file",
        notes="The file is read through once on opening.",
    ),
    Format("Curry", (".dap",), "vendors:read_curry", parts=(".dat", ".rs3", ".cef", ".ceo")),
    Format(
        "EGI MFF",
        (".mff",),
        "vendors:read_mff",
        Path.is_dir,
        tried_on="A generated file",
        notes="The recording is a folder. Event channels become events.",
    ),
    Format(
        "EGI simple binary",
        (".raw",),
        "vendors:read_egi",
        _begins_with(rb"\0\0\0[\x02-\x07]"),
        tried_on="A real file",
        notes="Event channels become events.",
    ),
    Format(
        "Nihon Kohden",
        (".eeg",),
        "vendors:read_nihon_kohden",
        _begins_with(rb"(EEG|QI|DAE)-\d{3}"),
        parts=(".pnt", ".21e"),
        tried_on="A generated file",
        notes="Labels come from the `.21E`, the start from the `.PNT`, and events from the `.LOG`. A file with breaks"
        " is loaded whole.",
    ),
    Format(
        "NEDF",
        (".nedf",),
        "vendors:read_nedf",
        tried_on="A generated file",
        notes="Neuroelectrics' format is loaded whole, without the accelerometer.",
    ),
    Format("Persyst", (".lay",), "vendors:read_persyst", parts=(".dat",), tried_on="A generated file"),
    Format(
        "Nicolet",
        (".data",),
        "vendors:read_nicolet",
        _has_nicolet_header,
        parts=(".head",),
        tried_on="A generated file",
    ),
    Format("eXimia", (".nxe",), "vendors:read_eximia"),
    Format(
        "BCI2000",
        (".dat",),
        "bci2000:read_bci2000",
        _begins_with(rb"BCI2000V|HeaderLen="),
        tried_on="A generated file",
        notes="The file is loaded whole, with the header's gains and labels. Of the states, only `StimulusCode` is "
        "read.",
    ),
    Format("Blackrock", (".ns1", ".ns2", ".ns3", ".ns4", ".ns5", ".ns6"), "vendors:read_blackrock"),
    Format(
        "MEF3",
        (".mefd",),
        "vendors:read_mef",
        Path.is_dir,
        notes='The recording is a folder. It needs `pip install "wakelane[mef]"`.',
    ),
    Format("CTF", (".ds",), "vendors:read_ctf", Path.is_dir, notes="The recording is a folder."),
    Format("KIT", (".sqd", ".con"), "vendors:read_kit"),
    Format(
        "BIOPAC",
        (".acq",),
        "biopac:read_biopac",
        tried_on="Generated files",
        notes="AcqKnowledge's files are loaded whole. Each channel keeps its own rate, and markers become events.",
    ),
    TABLE,
    Format(
        "MATLAB",
        (".mat",),
        "matlab:read_matlab",
        _begins_with(rb"MATLAB"),
        tried_on="Generated files",
        notes="It may hold one continuous FieldTrip trial, or plain arrays with a rate and labels beside them. "
        "Versions 5 to 7.3 are read, and loaded whole.",
    ),
    Format(
        "labels in Excel",
        (".xlsx",),
        ".labels.workbook:read_workbook",
        _begins_with(rb"PK"),
        tried_on="Generated files",
        notes="A sheet is read as a table of labels, not of samples.",
    ),
)
"""The formats in order of preference, for a recording that was saved in several."""


def _recording_suffixes() -> tuple[str, ...]:
    suffixes: list[str] = []
    for file_format in FORMATS:
        suffixes += [ending.removesuffix(".gz") for ending in file_format.endings]
    return tuple(dict.fromkeys(suffixes))


RECORDING_SUFFIXES = _recording_suffixes()


def format_of(path: Path) -> Format | None:
    """Find a path's format by its ending and content.

    A folder can be one recording. A file that is only a part of a recording has no format.
    """
    name = path.name.casefold()
    for file_format in FORMATS:
        if name.endswith(file_format.endings) and file_format.recognises(path):
            return file_format
    return None


def is_table(path: Path) -> bool:
    """Whether the file is read as a table: it is text, under any ending that no other format claims."""
    file_format = format_of(path)
    if file_format:
        return file_format is TABLE
    return path.is_file() and header_of(path) == path and is_text(path)


def is_part(path: Path) -> bool:
    """Whether the file ends as the lesser files of some format do, without being a recording itself."""
    return bool(_possible_parts(path)) and not format_of(path)


def header_of(path: Path) -> Path:
    """Find the file to open, given any of the files of a recording. A file that stands alone is returned as it is."""
    if format_of(path):
        return path
    for part in _possible_parts(path):
        name_without_ending = path.name[: -len(part.ending)]
        endings = part.file_format.endings
        for ending in (*endings, *map(str.upper, endings)):
            header = path.with_name(name_without_ending + ending)
            if part.file_format.recognises(header):
                return header
    return path


def read_format(path: Path, options: ReadOptions) -> Session:
    """Read a file with the reader of its format."""
    if path.is_file() and not path.stat().st_size:
        raise NotARecording(f"{path.name} is empty. Copy or export it again.")
    file_format = TABLE if is_table(path) else format_of(path)
    if file_format is None:
        raise NotARecording(_why_unreadable(path))
    module, function = file_format.reader.split(":")
    reader: Callable[[Path, ReadOptions], Session] = getattr(import_module(f".{module}", __name__), function)
    return reader(path, options)


class _Part(NamedTuple):
    file_format: Format
    ending: str


def _possible_parts(path: Path) -> list[_Part]:
    """List the formats that have a lesser file with this ending. Several use `.dat`."""
    name = path.name.casefold()
    parts: list[_Part] = []
    for file_format in FORMATS:
        parts += [_Part(file_format, ending) for ending in file_format.parts if name.endswith(ending)]
    return parts


def _why_unreadable(path: Path) -> str:
    if path.suffix.casefold() in _ARCHIVE_ENDINGS:
        return f"{path.name} is compressed. Unpack it first."
    headers = [part.file_format.endings[0] for part in _possible_parts(path)]
    if headers:
        return f"{path.name} cannot be read without its {' or '.join(headers)} file. Put that beside it."
    names = ", ".join(dict.fromkeys(file_format.name for file_format in FORMATS))
    return f"{path.name} is not a kind of recording that Wakelane reads: {names}. Export it as one of these."
