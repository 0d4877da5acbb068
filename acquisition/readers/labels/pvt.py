"""Tables with a row for each trial of a psychomotor vigilance test (PVT), as the events that Wakelane's own test marks.

BIDS events, PsychoPy's output, PC-PVT's `data.raw` and most other programs' tables are read alike. A table needs a
column of reaction times. The stimuli's times, and columns that flag false starts, time-outs or practice, are used if
present.
"""

import re
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import pairwise

import numpy as np

from acquisition.errors import InputError
from acquisition.readers.errors import NotARecording
from acquisition.readers.labels.columns import EXACT_COLUMN, SURE_NAMES, find_column, has_column, time_columns
from acquisition.readers.labels.events import cell_value
from acquisition.readers.labels.rows import take_rows
from acquisition.readers.labels.spans import read_spans
from acquisition.readers.naming import bids_entity
from acquisition.readers.options import SECONDS_PER, ReadOptions
from acquisition.readers.tables.numbers import MISSING
from acquisition.readers.tables.table import Batch, Table
from acquisition.session import Session
from acquisition.streams import Event, Floats

STIMULUS = "pvt_stimulus"
RESPONSE = "pvt_response"
FALSE_START = "pvt_false_start"
TIMEOUT = "pvt_timeout"

_SAYS_PVT = re.compile(r"(?i:(?<![a-z])p?pvt|psychomotor|vigilance)|PVT")

# Headings, by their lower-case words. PsychoPy names a column after its component: `key_resp.rt`, `target.started`.
# PC-PVT has `st` and `rt` for the moments of stimulus and response, and the flags `fs` and `nr`. Inquisit
# has `shape.targetcircle.timestamp`. NASA's PVT+ has only the moment of each press, under `Elapsed Times`.
_REACTION = re.compile(r"(\w+ )*rt ?(ms|s)?|(pvt )?(reaction|response|resp) ?(time|latency)( ?ms)?|reaction")
_SUMMARY_OF_TRIALS = re.compile(r".*\b(mean|median|average|avg|sd|std|min|max|fastest|slowest|inverse|1)\b.*")
_EARLY_PRESS = re.compile(r".*(dont ?resp|early|premature|too ?soon|false|anticip|\bisi\b|\bwait|\bfix).* rt")
_STIMULUS_TIME = re.compile(
    r"(stim|stimulus|target|counter)( ?(onset|on|start|time|timestamp))+|abs ?time|st"
    r"|\w+ (stim|target|counter)\w* timestamp"
)
_PRESS_TIME = re.compile(r"elapsed times|(press|keypress|response) timestamp")
_WAIT = re.compile(r"isi|iti|rsi|delay|foreperiod|wait( ?time)?|inter ?stimulus ?interval")
_OUTCOME = re.compile(r"(trial|response|resp|event) ?(type|code)|type|category|outcome|result|status|event|label")
_PHASE = re.compile(r"block( ?(code|name|type))?|phase|condition|(trial )?type")
_PRACTICE_FLAG = re.compile(r"(is )?practice|prac\w*( \w+)* thisn")

# These are matched against headings of flags, and against the words in cells.
_FALSE_START = re.compile(
    r"(is )?(false( ?(start|alarm))?s?|fs|premature|anticipat\w+|(too )?(early|soon|fast)|early ?response)"
)
_NO_RESPONSE = re.compile(r"(is )?(time ?out|timed out|no ?resp\w*|nr|miss(ed)?|omission|sleep ?attack)")
_A_TRIAL = re.compile(r"(pvt )?(|stim\w*|target|trial|counter|lapse|hit|valid|pvt)")
_PRACTICE = re.compile(r"practi[cs]e|training|habituation|warm ?up")

_TIMEOUT_S = 30.0
"""The standard test gives up after this long, and counts it as the reaction time (Basner and Dinges, 2011)."""
_SHORTEST_MEDIAN_REACTION_S = 0.1
_LONGEST_MEDIAN_REACTION_S = 5.0
"""Anybody's median reaction time lies between these. Read in the wrong unit, it would be 1000 times off."""
_USUAL_WAIT_S = 6.0
"""The mean of the standard test's waits, which are 2 to 10 s."""
_LONGEST_STEP_S = 100.0
"""Stimuli whose times are usually further apart than this are timed in milliseconds."""
_SAME_MOMENT_S = 0.02
"""A row that begins within about a frame of the last stimulus's response is that response, and no new trial."""


class _Outcome(Enum):
    ANSWERED = auto()
    FALSE_START = auto()
    NO_RESPONSE = auto()
    UNEXPLAINED = auto()
    """The row has a stimulus, but neither a reaction time nor a word on why not."""
    NO_TRIAL = auto()
    """The row is something else, such as an instruction or a rest."""


@dataclass(frozen=True)
class _Trial:
    """One row. `reaction_s` and `onset_s` are NaN where it has none, and `word` is what it is called, if anything."""

    outcome: _Outcome
    reaction_s: float
    onset_s: float
    word: str
    is_practice: bool


def holds_pvt_trials(table: Table) -> bool:
    """Whether the table has reaction times, and something says that they are a PVT's."""
    if has_column(table, EXACT_COLUMN) or _reaction_column(table) is None or _has_pvt_events(table):
        return False
    return _says_pvt(table) or (has_column(table, _FALSE_START) and has_column(table, _WAIT, _STIMULUS_TIME))


def unread_reaction_warnings(table: Table) -> list[str]:
    """Tell of reaction times in a table of labels that was not taken for a PVT. A BIDS name settles the task."""
    column = _reaction_column(table)
    if column is None or _has_pvt_events(table) or bids_entity(table.file.path, "task"):
        return []
    return [
        f"{table.file.path.name} has reaction times under {table.headings[column].label}, but does not say that they "
        "are a vigilance test's. If they are, put pvt in the file's name or in that heading."
    ]


def _has_pvt_events(table: Table) -> bool:
    names = find_column(table, *SURE_NAMES)
    return names is not None and {STIMULUS, RESPONSE} <= {cell.strip().casefold() for cell in table.sample[names]}


def _says_pvt(table: Table) -> bool:
    path = table.file.path
    texts = [path.name, table.preamble, *(heading.label for heading in table.headings)]
    for column in table.find(re.compile(r"exp ?name|experiment|task|test|trial ?type")):
        texts += table.sample[column]
    if not bids_entity(path, "task") and re.fullmatch(r"(?i)(pc[-_ ]?)?pvt", path.absolute().parent.name):
        return True
    return any(map(_SAYS_PVT.search, texts))


def _reaction_column(table: Table) -> int | None:
    """Of several columns of reaction times, such as that of the key which ends the instructions, take the fullest."""
    unwanted = table.find(_SUMMARY_OF_TRIALS) + table.find(_EARLY_PRESS)
    counts = {column: _count_filled(table, column) for column in table.find(_REACTION) if column not in unwanted}
    filled = [column for column, count in counts.items() if count]
    return max(filled, key=lambda column: counts[column], default=None)


def _count_filled(table: Table, column: int) -> int:
    return sum(not MISSING.fullmatch(cell.strip()) for cell in table.sample[column])


def read_pvt_trials(rows: Batch, options: ReadOptions, recording: Session | None, warnings: list[str]) -> list[Event]:
    """Make a `pvt_stimulus` and a response, a false start or a time-out of each trial."""
    table = rows.table
    reaction = _reaction_column(table)
    if reaction is None:
        raise InputError(f"The chosen rows of {table.file.path.name} have no reaction time. Check --label-rows.")
    onset = _onset_column(table, reaction)
    trials = _read_trials(rows, reaction, onset, options, recording, warnings)
    if onset is not None:
        trials = _without_response_rows(trials)
    if onset is None or not _follow_one_another(trials):
        trials = _at_nominal_times(trials, rows, recording, warnings)
    warnings += _assumption_warnings(table, trials)
    return _events(trials)


def _read_trials(
    rows: Batch, reaction: int, onset: int | None, options: ReadOptions, recording: Session | None, warnings: list[str]
) -> list[_Trial]:
    """Make a trial of each row. `reaction` and `onset` are the columns of reaction times and of the stimuli's times."""
    reactions = _numbers(rows, reaction)
    since_stimulus = _reactions_from_moments(rows, reactions, onset)
    holds_moments = since_stimulus is not None
    if since_stimulus is not None:
        reactions = since_stimulus
    reactions_s = _in_seconds(rows.table, reaction, reactions, warnings)
    onsets_s = _read_onsets_s(rows, onset, options, recording, warnings)
    if onset in rows.table.find(_PRESS_TIME):
        onsets_s = onsets_s - np.nan_to_num(reactions_s)
    trials = []
    for row in range(len(rows.lines)):
        trial = _trial(rows, row, reaction, reactions_s[row], onsets_s[row])
        if holds_moments and trial.outcome is _Outcome.FALSE_START:
            # Its stimulus never came, so it is timed by its press.
            trial = replace(trial, onset_s=trial.onset_s + trial.reaction_s, reaction_s=np.nan)
        trials.append(trial)
    return trials


def _onset_column(table: Table, reaction: int) -> int | None:
    """Find the stimuli's times. PsychoPy counts a key's reaction time from the start of that key's component."""
    component = table.headings[reaction].key.rpartition(" ")[0]
    started = find_column(
        table, re.escape(f"{component} started"), _STIMULUS_TIME, r"(stim|target|counter|resp)\w* started", _PRESS_TIME
    )
    if started is not None:
        return started
    clocks = [column for column in time_columns(table) if table.headings[column].key not in ("date", "latency")]
    return clocks[0] if clocks else None


def _numbers(rows: Batch, column: int) -> Floats:
    """Read a column in which a cell may also be PsychoPy's list of presses, or a word for what went wrong."""
    numbers = np.full(len(rows.lines), np.nan)
    for row, cell in enumerate(rows.columns[column]):
        first_press = cell.strip("[] ").split(",")[0] if cell.startswith("[") else cell
        value = cell_value(first_press, rows.table.marks[column])
        if isinstance(value, int | float):
            numbers[row] = value
        elif value and not _names_a_failure(cell):
            raise rows.error(row, column, "is not a number")
    return numbers


def _names_a_failure(cell: str) -> bool:
    """Whether a cell says in words that there was a false start or no response."""
    words = _words(cell)
    return bool(_FALSE_START.fullmatch(words) or _NO_RESPONSE.fullmatch(words))


def _in_seconds(table: Table, column: int, reactions: Floats, warnings: list[str]) -> Floats:
    """Convert the reaction times. Their size settles the unit, and a heading that disagrees is an error."""
    heading = table.headings[column]
    positive = reactions[reactions > 0]
    median = float(np.median(positive)) if len(positive) else 0.0
    possible_units = [heading.time_unit] if heading.time_unit else ["s", "ms"]
    for unit in possible_units:
        if _SHORTEST_MEDIAN_REACTION_S <= median * SECONDS_PER[unit] <= _LONGEST_MEDIAN_REACTION_S:
            warnings.append(
                f"{table.file.path.name} was read as the trials of a vigilance test, with reaction times in "
                f"{unit} under {heading.label}."
            )
            return reactions * SECONDS_PER[unit]
    typical = f"{median:g} {heading.unit}".strip()
    raise InputError(
        f"The reaction times under {heading.label} in {table.file.path.name} are typically "
        f"{typical}, which is no person's. Give them in seconds or in milliseconds."
    )


def _reactions_from_moments(rows: Batch, responses: Floats, onset: int | None) -> Floats | None:
    """Work out the reaction times if `responses` are the moments of the responses, and otherwise return None.

    Moments always rise, and usually fall between their own stimulus and the next.
    """
    answered = responses[responses > 0]
    if onset is None or len(answered) < 2 or (np.diff(answered) <= 0).any():
        return None
    try:
        since_stimulus = np.where(responses > 0, responses - rows.numbers(onset), np.nan)
    except InputError:  # the stimuli have clock times or dates
        return None
    differences = since_stimulus[np.isfinite(since_stimulus)]
    comes_before_next = len(differences) and 0 < np.median(differences) < np.median(np.diff(answered))
    return since_stimulus if comes_before_next else None


def _read_onsets_s(
    rows: Batch, onset: int | None, options: ReadOptions, recording: Session | None, warnings: list[str]
) -> Floats:
    """Read the stimuli's times as any label's are read. They are NaN for the rows that have none."""
    onsets_s = np.full(len(rows.lines), np.nan)
    if onset is None:
        return onsets_s
    timed = [row for row, cell in enumerate(rows.columns[onset]) if _is_a_time(cell.strip())]
    if not timed:
        return onsets_s
    rows = take_rows(rows, timed)
    notes: list[str] = []
    read_s = read_spans(rows, onset, options, recording, notes).onsets_s
    if len(timed) > 1 and np.median(np.diff(read_s)) > _LONGEST_STEP_S and not options.label_times:
        notes = [f"The times in {rows.table.file.path.name} were read as milliseconds; --label-times overrules this."]
        read_s = read_spans(rows, onset, replace(options, label_times="ms"), recording, notes).onsets_s
    warnings += notes
    onsets_s[timed] = read_s
    return onsets_s


def _is_a_time(cell: str) -> bool:
    """Inquisit gives -1 as the time of a stimulus that never came."""
    return cell != "-1" and not MISSING.fullmatch(cell)


def _trial(rows: Batch, row: int, reaction: int, reaction_s: float, onset_s: float) -> _Trial:
    outcomes = _cells(rows, row, _OUTCOME)
    words = [_words(cell) for cell in (*outcomes, rows.columns[reaction][row])]
    word = outcomes[0] if outcomes and not MISSING.fullmatch(outcomes[0]) else ""
    outcome = _stated_outcome(rows, row, words) or _outcome_by_times(reaction_s, onset_s, word)
    if reaction_s < 0 and _denies_false_start(rows, row):  # the test ended before this stimulus came
        outcome = _Outcome.NO_TRIAL
    return _Trial(outcome, float(reaction_s), float(onset_s), word, _is_practice(rows, row))


def _is_practice(rows: Batch, row: int) -> bool:
    if _is_flagged(rows, row, _PRACTICE_FLAG):
        return True
    return any(_PRACTICE.search(_words(cell)) for cell in _cells(rows, row, _PHASE))


def _denies_false_start(rows: Batch, row: int) -> bool:
    flags = [cell.casefold() for cell in _cells(rows, row, _FALSE_START)]
    return bool(flags) and all(flag in ("0", "0.0", "false", "no") for flag in flags)


def _stated_outcome(rows: Batch, row: int, words: list[str]) -> _Outcome | None:
    pressed_early = any(not MISSING.fullmatch(cell.strip("[]")) for cell in _cells(rows, row, _EARLY_PRESS))
    if pressed_early or _is_flagged(rows, row, _FALSE_START) or any(map(_FALSE_START.fullmatch, words)):
        return _Outcome.FALSE_START
    if _is_flagged(rows, row, _NO_RESPONSE) or any(map(_NO_RESPONSE.fullmatch, words)):
        return _Outcome.NO_RESPONSE
    return None


def _outcome_by_times(reaction_s: float, onset_s: float, word: str) -> _Outcome:
    if np.isfinite(reaction_s):
        return _Outcome.ANSWERED if reaction_s > 0 else _Outcome.FALSE_START
    if np.isfinite(onset_s) and _A_TRIAL.fullmatch(_words(word)):
        return _Outcome.UNEXPLAINED
    return _Outcome.NO_TRIAL


def _cells(rows: Batch, row: int, heading: re.Pattern[str]) -> list[str]:
    return [rows.columns[column][row].strip() for column in rows.table.find(heading)]


def _is_flagged(rows: Batch, row: int, heading: re.Pattern[str]) -> bool:
    """Whether such a column says yes. PsychoPy's counter of a loop says so by having any number, 0 too."""
    for column in rows.table.find(heading):
        cell = rows.columns[column][row].strip().casefold()
        is_loop_counter = rows.table.headings[column].key.endswith("thisn")
        if cell in ("1", "1.0", "true", "yes", "y") or (is_loop_counter and not MISSING.fullmatch(cell)):
            return True
    return False


def _words(cell: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", cell.casefold()))


def _without_response_rows(trials: list[_Trial]) -> list[_Trial]:
    """Where a response has a row of its own, join it to its stimulus. Either row may hold the reaction time."""
    joined: list[_Trial] = []
    for trial in trials:
        answered = _answered_by(joined[-1], trial) if joined else None
        if answered:
            joined[-1] = answered
        else:
            joined.append(trial)
    return joined


def _answered_by(stimulus: _Trial, next_row: _Trial) -> _Trial | None:
    """Return the stimulus as an answered trial if the next row is its response, and otherwise None."""
    if stimulus.outcome is _Outcome.ANSWERED:
        reaction_s = stimulus.reaction_s
    elif stimulus.outcome is _Outcome.UNEXPLAINED:
        reaction_s = next_row.reaction_s
    else:
        return None
    if abs(stimulus.onset_s + reaction_s - next_row.onset_s) < _SAME_MOMENT_S:
        return replace(stimulus, outcome=_Outcome.ANSWERED, reaction_s=reaction_s)
    return None


def _follow_one_another(trials: list[_Trial]) -> bool:
    """Whether every stimulus has a time, and comes after the last one's response."""
    stimuli = [trial for trial in trials if trial.outcome not in (_Outcome.FALSE_START, _Outcome.NO_TRIAL)]
    if not stimuli or not all(np.isfinite(trial.onset_s) for trial in stimuli):
        return False
    stimuli.sort(key=lambda trial: trial.onset_s)
    return all(earlier.onset_s + _answered_after_s(earlier) < later.onset_s for earlier, later in pairwise(stimuli))


def _answered_after_s(trial: _Trial) -> float:
    return trial.reaction_s if trial.outcome is _Outcome.ANSWERED else 0.0


def _at_nominal_times(
    trials: list[_Trial], rows: Batch, recording: Session | None, warnings: list[str]
) -> list[_Trial]:
    """Put the trials one after another, with the standard test's mean wait between them."""
    name = rows.table.file.path.name
    if recording is not None:
        raise NotARecording(
            f"{name} does not say when each stimulus came, so its trials cannot be placed in {recording.path.name}. "
            "Give it a column onset, or name the file by itself."
        )
    warnings.append(
        f"{name} does not say when each stimulus came, so its trials were put {_USUAL_WAIT_S:g} s apart. The test's "
        "measures are right, but not those by the minute."
    )
    placed = []
    now_s = 0.0
    for trial in trials:
        if trial.outcome is not _Outcome.NO_TRIAL:
            now_s += _USUAL_WAIT_S
            placed.append(replace(trial, onset_s=now_s))
            is_unanswered = trial.outcome in (_Outcome.NO_RESPONSE, _Outcome.UNEXPLAINED)
            now_s += _TIMEOUT_S if is_unanswered else _answered_after_s(trial)
    return placed


def _assumption_warnings(table: Table, trials: list[_Trial]) -> list[str]:
    name = table.file.path.name
    warnings = []
    unexplained = sum(trial.outcome is _Outcome.UNEXPLAINED for trial in trials)
    if unexplained:
        warnings.append(f"{unexplained} trial(s) of {name} have no reaction time, and were taken for time-outs.")
    not_positive = sum(trial.outcome is _Outcome.FALSE_START and trial.reaction_s <= 0 for trial in trials)
    if not_positive:
        warnings.append(
            f"{not_positive} trial(s) of {name} have a reaction time of 0 or less, and were taken for false starts. "
            "If that stands for no response, empty those cells."
        )
    return warnings


def _events(trials: list[_Trial]) -> list[Event]:
    onsets_s = np.array([trial.onset_s for trial in trials if trial.outcome is not _Outcome.NO_TRIAL])
    events: list[Event] = []
    last_event_s = 0.0
    for trial in trials:
        if np.isnan(trial.onset_s) and trial.outcome is _Outcome.FALSE_START:  # its stimulus never came
            trial = replace(trial, onset_s=last_event_s)
        next_onset_s = float(onsets_s[onsets_s > trial.onset_s].min(initial=np.inf))
        for event in _events_of_trial(trial, next_onset_s):
            if trial.is_practice:
                event = replace(event, details={**event.details, "practice": True})
            events.append(event)
            last_event_s = event.onset_s
    return events


def _events_of_trial(trial: _Trial, next_onset_s: float) -> list[Event]:
    if trial.outcome is _Outcome.NO_TRIAL:
        if trial.word and np.isfinite(trial.onset_s):
            return [Event(trial.onset_s, trial.word)]
        return []
    if trial.outcome is _Outcome.FALSE_START:
        return [Event(trial.onset_s, FALSE_START)]
    stimulus = Event(trial.onset_s, STIMULUS)
    if trial.outcome is _Outcome.ANSWERED:
        details = {"reaction_s": round(trial.reaction_s, 6)}
        return [stimulus, Event(trial.onset_s + trial.reaction_s, RESPONSE, details=details)]
    # Some programs write the time that they waited in the place of a reaction time.
    waited_s = trial.reaction_s if trial.reaction_s > _SHORTEST_MEDIAN_REACTION_S else _TIMEOUT_S
    return [stimulus, Event(min(trial.onset_s + waited_s, next_onset_s), TIMEOUT)]
