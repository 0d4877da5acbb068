"""The tables that known programs write, recognised by their content. A new one is a row in `LAYOUTS`."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import islice
from pathlib import Path

from acquisition.errors import InputError, suggest
from acquisition.readers.options import SKIP, Column, ReadOptions
from acquisition.readers.samples.vendors import (
    channels_in_rows,
    empatica,
    enobio,
    eyelink,
    interval_lists,
    listed_headings,
    live_link_face,
    muselab,
    openbci,
    opends,
    opensignals,
    polar_hrm,
    smi,
)
from acquisition.readers.tables.headings import Heading, parse_heading
from acquisition.readers.tables.layout import open_table, open_table_text
from acquisition.readers.tables.table import Table
from acquisition.text import StandIn, TextFile

NO_LAYOUT = "none"
"""A description's `layout` for a file that is taken for one that it is not."""
_HEAD_LINES = 60
_HEAD_WIDTH = 20_000
_RATE_ABOVE = re.compile(
    r"(?:\bsampl\w{0,4}[ _]?(?:rate|freq\w{0,5})|\bsampling|\bfs|\bsrate|\bsfreq)(?:[ _]?[(\[]?hz[)\]]?)?"
    r"[\s=:,;\"]{1,20}(?:eeg_)?(?P<rate>\d{1,7}(?:[.,]\d{1,9})?)\s*(?P<kilo>k(?=hz))?"
    r"|^\W?time:(?P<openvibe>\d{1,7})hz",
    re.IGNORECASE | re.MULTILINE,
)
_RATE_COLUMN = re.compile(r"sampl(e|ing) ?(rate|frequency)")


@dataclass(frozen=True)
class Layout:
    """What a program's tables leave unsaid.

    - `signature` is a regular expression that is searched for in the first lines, in any case.
    - `columns` are keyed by heading or by a pattern such as `CQ.*`. The first key that fits a column counts.
    - `headings` name the columns of a table that has no header. It must have that many.
    - `prefix` is a regular expression for what is taken off the start of the EEG's labels.
    - `rate_hz` is the rate, where it is always the same and the file does not give it.
    - `from_video` says that the times are worked out from the frame rate that a video file declares.
    - `missing` are numbers that stand for no value.
    - `without_header` layouts are tried only on tables that have none.

    Where data are not enough, a function in a file of `vendors` does the rest. `rewrite` opens a file that is no
    ordinary table, and `read_header` amends a table that has been opened. Either returns None if the file is not of
    this layout after all.
    """

    name: str
    signature: str = ""
    columns: Mapping[str, Column] = field(default_factory=dict)
    headings: tuple[str, ...] = ()
    prefix: str = ""
    rate_hz: float | None = None
    from_video: bool = False
    missing: tuple[float, ...] = ()
    without_header: bool = False
    rewrite: Callable[[TextFile, ReadOptions], Table | None] | None = None
    read_header: Callable[[Table], Table | None] | None = None


_EEG_UV = Column(kind="eeg", unit="uV")
_COUNTER = Column(kind="counter")
_EYELID = Column(kind="eyelid")
_MARKER = Column(kind="marker")
_OTHER = Column(kind="other")
_SKIPPED = Column(kind=SKIP)
_TIME = Column(kind="time")

_EMOTIV = {
    **dict.fromkeys(["EEG.Counter", "COUNTER"], _COUNTER),
    **dict.fromkeys(["MarkerValueInt", "EEG.MarkerHardware", "MARKER_HARDWARE"], _MARKER),
    **dict.fromkeys(["TIME_STAMP_*", "MarkerIndex", "MarkerType"], _SKIPPED),
    **dict.fromkeys(["*Interpolated*", "*Raw*CQ", "*Battery*", "*Buffer*", "*Clock*", "SYNC"], _OTHER),
    **dict.fromkeys(["MOT.Counter*", "MOT.Q*", "CQ*", "EQ.*", "POW.*", "PM.*", "MC.*", "FE.*"], _OTHER),
    "*Gyro*": Column(kind="gyro", unit="counts"),
}
_IMOTIONS = {
    "Timestamp": Column(kind="time", unit="ms"),
    **dict.fromkeys(["Row", "StudyName", "ExportDate", "Name", "Age", "Gender", "Group", "EventSource"], _SKIPPED),
    **dict.fromkeys(["*StimulusName", "*StimuliName", "SlideType", "StimType", "Duration", "KeyStroke"], _SKIPPED),
    **dict.fromkeys(["CollectionPhase", "MediaTime", "FrameTime", "*Timestamp*", "*TimeSignal*"], _SKIPPED),
    **dict.fromkeys(["PostMarker", "LiveMarker", "MarkerText", "MarkerName", "SlideEvent"], _MARKER),
    **dict.fromkeys(["* Evidence", "* Intensity", "SampleNumber", "Channel *"], _OTHER),
}

LAYOUTS = (
    # EEG
    Layout("OpenSignals", "OpenSignals Text File Format", read_header=opensignals.read_header),
    Layout("OpenBCI GUI", "OpenBCI Raw", {"EXG*": _EEG_UV, "EEG*": _EEG_UV}, read_header=openbci.read_gui_header),
    Layout("Mind Monitor", r"\bRAW_TP9\b", {"RAW_*": _EEG_UV}, prefix="RAW_"),
    Layout("Emotiv TestBench", r"title:.*\blabels:", _EMOTIV, rewrite=listed_headings.open_testbench),
    Layout("EmotivPRO", r"EEG\.Counter|headset type:", _EMOTIV, prefix=r"EEG\."),
    Layout(
        "Emotiv SDK",
        r"\bI?ED_COUNTER\b",
        {"*ED_MARKER": _MARKER, "*ED_TIMESTAMP": _TIME, "*ED_COUNTER": _COUNTER, **_EMOTIV},
        prefix="I?ED_",
    ),
    Layout("Mentalab motion", r"^TimeStamp,ax,ay,az,gx,gy,gz,mx", {"g*": Column(unit="mdps")}),
    Layout(
        "DSI-Streamer",
        r"Sample_Frequency_\(Hz\)",
        {"ADC_Sequence": _COUNTER, **dict.fromkeys(["CM", "X1", "X2", "X3", "Time_Offset", "ADC_Status"], _OTHER)},
    ),
    Layout("OpenViBE", r"^\W?Time:\d+Hz", {"Epoch": _SKIPPED}),
    Layout("BioSPPy", "Simple Text Format", read_header=listed_headings.read_biosppy_header),
    Layout("MuseLab", r"^[\d.]+, ?\S*/(eeg|acc|gyro|elements/\w+),", rewrite=muselab.open_messages),
    # Programs that record several kinds of sensor
    Layout("iMotions", r"^(?=.*\bEvent.?Source\b)(?=.*\bTimestamp\b)", _IMOTIONS),
    Layout(
        "Shimmer",
        r"Timestamp\w{0,12}_(UN)?CAL\b",
        {
            **dict.fromkeys(["*_Status*", "*PPGtoHR*", "*ECGtoHR*"], _OTHER),
            **dict.fromkeys(["*_UNCAL", "*_RAW"], Column(unit="counts")),
        },
    ),
    # Driving
    Layout("OpenDS", r"^Used Format = Time", rewrite=opends.open_log),
    Layout(
        "SCANeR",
        r"lane[ _]?gap",
        {"*lane*gap*": Column(kind="deviation", unit="m"), "*steering*wheel*angle*": Column(kind="steering")},
    ),
    # Eyes
    Layout(
        "OpenFace",
        r"\bAU45_r\b",
        {"AU45_r": _EYELID, "timestamp": _TIME, "confidence": _OTHER, "success": _OTHER, "*": _SKIPPED},
        from_video=True,
    ),
    Layout(
        "OpenSeeFace",
        r"\bRightOpen\W+LeftOpen\W+AverageConfidence\b",
        {"RightOpen": _EYELID, "LeftOpen": _EYELID, "Time": _TIME, "AverageConfidence": _OTHER, "*": _SKIPPED},
    ),
    Layout(
        "Smart Eye",
        r"\bFrameNumber\b.*\bTimeStamp\b.*(EyelidOpening|HeadPositionQ|GazeDirectionQ)",
        {"TimeStamp": Column(kind="time", unit="100ns"), "RealTimeClock": Column(unit="100ns"), "*Delay": _OTHER},
    ),
    Layout(
        "Live Link Face",
        r"^Timecode,BlendShapeCount\b",
        {"Timecode": Column(kind="time", unit="s"), "EyeBlink*": _EYELID, "*": _OTHER},
        rewrite=live_link_face.open_take,
    ),
    Layout("EyeLink", r"^\*\* CONVERTED FROM|^SAMPLES\s+(GAZE|HREF|PUPIL)\b", rewrite=eyelink.open_asc),
    Layout(
        "SMI",
        r"^Time\tType\tTrial\t",
        {"Time": Column(kind="time", unit="us"), "Message": _MARKER, "Type": _SKIPPED},
        rewrite=smi.open_samples,
    ),
    Layout(
        "Pupil Core",
        r"^(pupil|gaze)_timestamp,world_index,",
        {"*_timestamp": Column(kind="time", unit="s"), "world_index": _SKIPPED, "diameter_3d": Column(unit="mm")},
    ),
    # Heart
    Layout("Empatica intervals", r"^\W?\d[\d.,: -]{9,40}\W+IBI\W*$", read_header=empatica.read_intervals_header),
    Layout(
        "Empatica",
        r"^\W?(1\d{9}\b|\d{4}-\d\d-\d\d ).*\n+\W?\d{1,3}([.,]0+)?(\W+\d{1,3}([.,]0+)?){0,2}\W*$",
        rewrite=empatica.open_samples,
    ),
    Layout(
        "Polar Sensor Logger pulse wave",
        r"sensor timestamp.*channel 0.*ambient",
        {"channel *": Column(kind="ppg", unit="counts"), "ambient*": _OTHER},
    ),
    Layout("Polar HRM", r"^\[Params\][^\[]*^Interval=238\b", rewrite=polar_hrm.open_intervals),
    # Told by their shape alone
    Layout("channels in rows", r"^.{400}|\A.{40,}\s*\Z", rewrite=channels_in_rows.open_turned),
    Layout("lists of intervals", r"(?<![a-z])(rr|ibi|ppi)", read_header=interval_lists.read_lists),
    Layout("BrainFlow", without_header=True, read_header=openbci.read_brainflow_header),
    Layout("Enobio", without_header=True, read_header=enobio.read_header),
)


def open_samples(path: Path, options: ReadOptions) -> tuple[Table, Layout | None]:
    """Open a table with all that its layout tells of it, and return that layout if it has a known one."""
    file = _below(open_table_text(path, options), options.skip_lines)
    plain_table = cache(lambda: open_table(path, options, file, of_samples=True))
    for layout in _possible_layouts(file, options.layout):
        table = layout.rewrite(file, options) if layout.rewrite else plain_table()
        table = _with_header(table, layout)
        if table:
            return _with_declared_rate(_with_known_columns(table, layout)), layout
    return _with_declared_rate(plain_table()), None


def amended(table: Table, columns: Mapping[int, Column], said_by: str) -> Table:
    """The table with what a layout or the user says of some columns. What they leave empty stays as it is."""
    headings = list(table.headings)
    for number, said in columns.items():
        heading = headings[number]
        headings[number] = Heading(
            label=said.name or heading.label,
            unit=said.unit or heading.unit,
            kind=said.kind or heading.kind,
            scale=said.scale or heading.scale,
            said_by=said_by if said.kind else heading.said_by,
        )
    return replace(table, headings=tuple(headings))


def _below(file: TextFile, skip_lines: int) -> TextFile:
    """The file with its first lines made comments, so that the others keep their numbers."""
    if not skip_lines:
        return file

    def lines() -> Iterator[str]:
        for number, line in enumerate(file.lines(), 1):
            yield f"#: {line}" if number <= skip_lines else line  # with its colon, it cannot pass for a header

    return StandIn(file.path, file.encoding, file.warnings, lines)


def _possible_layouts(file: TextFile, named: str | None) -> list[Layout]:
    if named:
        names = [NO_LAYOUT, *(layout.name for layout in LAYOUTS)]
        if named.casefold() not in map(str.casefold, names):
            raise InputError(f"Unknown layout {named!r}. {suggest(named, names)}")
        return [layout for layout in LAYOUTS if layout.name.casefold() == named.casefold()]
    head = "\n".join(line[:_HEAD_WIDTH].rstrip() for line in islice(file.lines(), _HEAD_LINES))
    return [layout for layout in LAYOUTS if re.search(layout.signature, head, re.IGNORECASE | re.MULTILINE)]


def _with_header(table: Table | None, layout: Layout) -> Table | None:
    """The table under the layout's headings, or None if it is not of that layout."""
    if table is None or not table.sample[0] or (layout.without_header and table.has_header):
        return None
    if layout.headings and not table.has_header:
        if len(layout.headings) != len(table.headings):
            return None
        table = replace(table, has_header=True, headings=tuple(map(parse_heading, layout.headings)))
    return layout.read_header(table) if layout.read_header else table


def _with_known_columns(table: Table, layout: Layout) -> Table:
    known: dict[int, Column] = {}
    for key, column in layout.columns.items():
        for number in table.select(key):
            known.setdefault(number, column)
    for number, heading in enumerate(table.headings):
        column = known.get(number, Column())
        name = column.name
        if layout.prefix and column.kind in ("", "eeg"):
            name = re.sub(f"(?i)^{layout.prefix}", "", heading.label)
        # A unit in the file goes before the layout's.
        known[number] = Column(name, column.kind or heading.kind, heading.unit or column.unit, column.scale)
    table = amended(table, known, f"the {layout.name} layout")
    return replace(table, rate_hz=table.rate_hz or layout.rate_hz)


def _with_declared_rate(table: Table) -> Table:
    """A rate may stand above the table, or in a column of its own."""
    rate_columns = table.find(_RATE_COLUMN)
    rate_hz = _rate_above(table.preamble)
    if rate_hz is None and rate_columns:
        rates = set(table.first_values(rate_columns[0]).tolist())
        rate_hz = rates.pop() if len(rates) == 1 else None
    if rate_hz is not None and not 1e-3 < rate_hz <= 1e6:
        rate_hz = None
    table = amended(table, dict.fromkeys(rate_columns, _SKIPPED), "it gives the rate")
    return replace(table, rate_hz=table.rate_hz or rate_hz)


def _rate_above(preamble: str) -> float | None:
    found = _RATE_ABOVE.search(preamble)
    if not found:
        return None
    number = float((found["rate"] or found["openvibe"]).replace(",", "."))
    return 1000 * number if found["kilo"] else number
