"""What the columns of a label table are called. The patterns match a heading's `key`, its lower-case words."""

import re

from acquisition.readers.tables.headings import ONSET, TIME
from acquisition.readers.tables.table import Table

RATING = "sleepiness_rating"
OBSERVER_RATING = "observer_rating"
EXACT_COLUMN = "wakelane"
"""In an export, the JSON of an event's name and details, which plain cells cannot hold in every case."""

END = re.compile(r"(end|stop|offset|to|until)( ?time)?|time (end|stop)|ende")
DURATION = re.compile(r"duration|dur|length|dauer")
EPOCH = re.compile(r"epochs?( ?(number|num|no|nr|index))?")
SAMPLE = re.compile(r"((onset|start|event) )?samples?( ?(number|num|no|nr|index))?")
LATENCY = re.compile(r"latency")
STAGE = re.compile(r"(sleep ?)?stages?|hypnogram.*")
VALUE = re.compile(r"value|score|level|code")

# The columns that name a label, in order of preference.
SURE_NAMES = ("trial ?type", "labels?", "events?( ?(name|type))?", "annotations?", "description", "markers?")
"""A table with one of these holds labels."""
LIKELY_NAMES = ("name", "type", "state", "condition", "text")
"""These name the labels of a label table, but other tables have them too."""
FALLBACK_NAMES = (
    "behaviou?r",
    "activity",
    "class",
    "category",
    "stimulus",
    "trigger",
    "(event|marker) (value|code|id)",
)
"""These name the labels only where no other column says anything about them."""

RATINGS = {
    RATING: re.compile(r"(kss|sleepiness|karolinska)( ?(rating|score|value|level))?|(self )?rating"),
    OBSERVER_RATING: re.compile(r"(observer|expert)( (rating|score))?|ord"),
}
_NUMBERED = r"( ?(id|no|nr|number|num|code|name))?"
SUBJECT = re.compile(rf"(subject|subj|sub|participant|driver|patient|proband|person|volunteer|vp){_NUMBERED}|pid")
VISIT = re.compile(rf"(session|ses|visit|day|night|run|drive|recording|record|file|observation|date|id){_NUMBERED}")

_START = re.compile(r"time (start|begin|onset)|(event|marker) (time|onset)|beginn|uhrzeit|clock( time)?|time of day")
_ALL_NAMES = re.compile("|".join(SURE_NAMES + LIKELY_NAMES + FALLBACK_NAMES))
_KNOWN = (ONSET, TIME, _START, END, DURATION, EPOCH, SAMPLE, LATENCY, STAGE, VALUE, _ALL_NAMES, *RATINGS.values())


def is_known(key: str) -> bool:
    """Whether a heading is one that label tables have."""
    return any(pattern.fullmatch(key) for pattern in _KNOWN)


def find_column(table: Table, *patterns: re.Pattern[str] | str) -> int | None:
    """Find the first column that matches the first pattern, or failing that the second, and so on."""
    for pattern in patterns:
        columns = table.find(re.compile(pattern))
        if columns:
            return columns[0]
    return None


def has_column(table: Table, *patterns: re.Pattern[str] | str) -> bool:
    return find_column(table, *patterns) is not None


def time_columns(table: Table) -> list[int]:
    """List the columns that can say when a label begins, the best first."""
    times = table.find(TIME) + table.find(_START)
    dates = [column for column in times if table.headings[column].key == "date"]
    columns = table.find(ONSET)
    # Beside EmotivPRO's marker values, the latency is seconds from the first sample. Elsewhere it may be a response's.
    if is_emotiv(table):
        columns += table.find(LATENCY)
    columns += [column for column in times if column not in dates]
    if columns:
        return columns
    # These are last resorts, and only one kind of them is offered.
    return table.find(LATENCY) or table.find(SAMPLE) or dates


def is_emotiv(table: Table) -> bool:
    """Whether it is EmotivPRO's table of markers."""
    return has_column(table, LATENCY) and has_column(table, "marker value")
