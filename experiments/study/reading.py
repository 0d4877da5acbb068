"""Read a study's entries once each, and learn which cannot be read and which hold the same signal."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from acquisition.errors import InputError
from acquisition.readers.errors import NotARecording
from acquisition.session import Session
from experiments.study.entry import StudyEntry
from experiments.study.files.same_signal import Signature, same_signal, signature_of
from experiments.study.table_search import shown
from experiments.study.tables import CONDITION, SESSIONS_TABLE, SUBJECT

type Work[T] = Callable[[StudyEntry, list[Session]], T]
"""What a command does with one session, given its entry and its runs."""


@dataclass(frozen=True)
class Failure:
    """Why a run could not be read. `not_a_recording` is for a sound file of another kind, such as a list of results."""

    message: str
    not_a_recording: bool


@dataclass(frozen=True, eq=False)
class Reading[T]:
    """What came of reading one entry. It is small unless the result is large, so a worker process can send it back.

    `failures` are by the run's number, from 0. `result` is None where no run could be read.
    """

    result: T | None = None
    failures: Mapping[int, Failure] = field(default_factory=dict)
    signatures: Sequence[Signature] = ()
    duration_s: float = 0.0
    has_events: bool = False


def read_entry[T](entry: StudyEntry, work: Work[T], *, compare: bool, with_columns: bool = False) -> Reading[T]:
    """Read an entry's runs and do the work on those that can be read. With `compare`, also take their signatures."""
    runs: list[Session] = []
    signatures = []
    failures = {}
    for number, file in enumerate(entry.recordings):
        try:
            run = entry.read_run(number, with_columns=with_columns)
            if compare:
                signatures.append(signature_of(run))
        except InputError as error:
            if file.found.named and not entry.exclude:
                raise
            # Every command gives the same reason, however the path was spelt.
            message = str(error).replace(str(file.path), file.path.name)
            failures[number] = Failure(message, isinstance(error, NotARecording))
        else:
            runs.append(run)
    if not runs:
        return Reading(failures=failures)
    return Reading(
        work(without_runs(entry, failures), runs),
        failures,
        signatures,
        duration_s=sum(run.duration_s for run in runs),
        has_events=any(run.events for run in runs),
    )


def without_runs(entry: StudyEntry, failures: Mapping[int, Failure]) -> StudyEntry:
    if not failures:
        return entry
    readable = [file for number, file in enumerate(entry.recordings) if number not in failures]
    return replace(entry, recordings=tuple(readable))


def unreadable_runs(entry: StudyEntry, failures: Mapping[int, Failure]) -> tuple[list[StudyEntry], dict[Path, str]]:
    """Return an excluded entry for each damaged run, and the stray files that are no recordings, with why."""
    excluded = []
    skipped = {}
    for number, failure in failures.items():
        file = entry.recordings[number]
        if failure.not_a_recording and not file.row:
            skipped[file.path] = failure.message
        else:
            excluded.append(replace(entry, recordings=(file,), exclude=failure.message, is_unreadable=True))
    return excluded, skipped


def entries_to_compare(counted: Sequence[StudyEntry], excluded: Sequence[StudyEntry]) -> set[StudyEntry]:
    """Return the entries whose signals must be compared. In a study that Wakelane recorded there are usually none.

    Excluded sessions are among them if a file without a row could be a copy of one.
    """
    counted = [entry for entry in counted if not entry.is_missing]
    foreign = [entry for entry in counted if not is_as_recorded(entry)]
    if not foreign:
        return _repeated_simulations(counted)
    entries = set(counted)
    if not all(entry.listed for entry in foreign):
        entries |= _excluded_originals(excluded)
    return entries if len(entries) > 1 else set()


def _repeated_simulations(entries: Sequence[StudyEntry]) -> set[StudyEntry]:
    simulations = Counter(_simulation_key(entry) for entry in entries)
    return {entry for entry in entries if simulations[_simulation_key(entry)] > 1}


def _excluded_originals(excluded: Sequence[StudyEntry]) -> set[StudyEntry]:
    return {entry for entry in excluded if not entry.is_copy and entry.recordings[0].on_disk}


def find_signal_copies[T](readings: Mapping[StudyEntry, Reading[T]]) -> dict[StudyEntry, str]:
    """Return each entry that holds the signal of a better one, with the reason to give for leaving it out."""
    compared = [entry for entry, reading in readings.items() if reading.signatures]
    compared.sort(key=lambda entry: _preference(entry, readings[entry]))
    kept = [entry for entry in compared if entry.exclude]
    copies = {}
    for entry in compared:
        if entry.exclude:
            continue
        originals = [other for other in kept if _is_copy(entry, other, readings)]
        if originals:
            copies[entry] = _reason(entry, originals[0])
        else:
            kept.append(entry)
    return copies


def is_as_recorded(entry: StudyEntry) -> bool:
    """Whether all its files are sessions that `run` or `simulate` wrote, whose IDs tell copies from others."""
    return all(file.recorded_by_wakelane and file.in_own_format and file.opened is None for file in entry.recordings)


def _simulation_key(entry: StudyEntry) -> object:
    """Two of Wakelane's own recordings can hold the same signal only if the same simulation was run twice."""
    if not entry.metadata.get("virtual"):
        return entry
    return tuple(str(entry.metadata.get(key)) for key in (SUBJECT, "seed", CONDITION))


def _preference[T](entry: StudyEntry, reading: Reading[T]) -> tuple[object, ...]:
    """Sort copies so that the one to keep comes first. Lengths are rounded, since some formats pad the last second."""
    return (
        entry.recordings[0].opened is None,
        not entry.listed,
        not entry.recordings[0].in_own_format,
        not reading.has_events,
        -round(reading.duration_s / 10),
    )


def _is_copy[T](entry: StudyEntry, other: StudyEntry, readings: Mapping[StudyEntry, Reading[T]]) -> bool:
    """Whether every run of an entry is in the other. One that the user chose is not lost to an excluded one."""
    if other.exclude and (entry.listed or entry.named):
        return False
    if is_as_recorded(entry) and is_as_recorded(other) and _simulation_key(entry) != _simulation_key(other):
        return False
    return all(_is_among(signature, readings[other].signatures) for signature in readings[entry].signatures)


def _is_among(signature: Signature, others: Sequence[Signature]) -> bool:
    return any(same_signal(signature, other) for other in others)


def _reason(copy: StudyEntry, original: StudyEntry) -> str:
    reason = f"a copy of {shown(original.files[0])}, with the same signal"
    if original.exclude:
        return f"{reason}, and that is left out. To use the copy, give it a row in {SESSIONS_TABLE}"
    if copy.listed:
        return f"{reason}. If this is the true one, exclude the other in {SESSIONS_TABLE}"
    return reason
