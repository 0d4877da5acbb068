"""What file names say: whose recording it is, and which labels and other sensors belong to it."""

import os
import re
from pathlib import Path

from acquisition.readers.formats import TABLE, format_of
from acquisition.streams import BEATS, BODY_TYPES, GYRO, PPG, VEHICLE

TEXT_SUFFIXES = TABLE.endings
_COMPANION_SUFFIXES = (".edf", ".bdf", ".xlsx", *TEXT_SUFFIXES)
"""The endings of companions, which are the files of labels or of other sensors that lie beside a recording."""

_LABEL_WORD = re.compile(
    r"(?:^|[-_. ])(?:annotations?|hypnogram(?P<rules>aasm|r&k)?|events|labels|markers|marks|stages|ratings|kss)"
    r"(?=$|[-_. ])"
)
_SENSOR_TYPES = (GYRO, VEHICLE, *BODY_TYPES, PPG, BEATS)
"""The types of stream that may lie beside a recording in a table of their own, such as `NAME_ecg.csv`."""
_SENSOR_WORDS = {stream_type: re.compile(rf"[-_. ]{stream_type.casefold()}(?=$|\.)") for stream_type in _SENSOR_TYPES}
_SLEEP_EDF_NIGHT = re.compile(r"(s[ct]\d{3})\d[a-z]", re.IGNORECASE)
"""Sleep-EDF's `SC4071E` is subject SC407, night 1."""
_MIT_BIH_RECORD = re.compile(r"(slp\d\d)[abx]?")
_WORD_BREAK = re.compile(r"[_ ]+|-(?=(?:day|ses|run)\D*\d)")
_NOT_A_NAME = re.compile(r"sub(j|ject)?|participant|driver|patient|eeg|rec(ording)?|data|raw|session|test|[ps]|id")
_BIDS_LEVELS = 4
"""In BIDS the subject is in the name of the file, or of one of the three folders above it."""


def stem(path: Path) -> str:
    """The name without its ending: `a_raw.fif.gz` gives `a_raw`."""
    return Path(path.name.removesuffix(".gz")).stem


def suffix(path: Path) -> str:
    """The ending in lower case: `a_raw.FIF.gz` gives `.fif`."""
    return Path(path.name.casefold().removesuffix(".gz")).suffix


def bids_entity(path: Path, key: str) -> str | None:
    """The value of a BIDS entity in a file's name: `sub-07_ses-2_eeg.edf` has `07` for the key `sub`."""
    match = re.search(rf"(?:^|_){key}-([A-Za-z0-9+]+)", path.name)
    return match[1] if match else None


def is_bids_events(path: Path) -> bool:
    return bool(re.fullmatch(r"sub-.*_task-.*_events\.tsv", path.name))


def subject_of(path: Path) -> str:
    """Guess the subject: `sub-07_ses-2`, `SC4071E0-PSG`, `slp01a` and `01M_2_O1_O2` give 07, SC407, slp01 and 01M."""
    for part in reversed(path.parts[-_BIDS_LEVELS:]):
        subject = bids_entity(Path(part), "sub")
        if subject:
            return subject
    name = re.sub(_LABEL_WORD.pattern, "", stem(path), flags=re.IGNORECASE)
    public_record = _SLEEP_EDF_NIGHT.match(name) or _MIT_BIH_RECORD.fullmatch(name)
    if public_record:
        return public_record[1]
    return _up_to_first_name(name) or stem(path)


def _up_to_first_name(name: str) -> str:
    """Keep the words up to the first that could name somebody: `subject_12_night` gives `subject_12`."""
    words = []
    for word in _WORD_BREAK.split(name):
        if not word:
            continue
        words.append(word)
        if not _NOT_A_NAME.fullmatch(word.casefold()):
            break
    return "_".join(words)


def is_labels(path: Path) -> bool:
    """Whether the file is named as label files are. Only its content can confirm that it is one."""
    return suffix(path) in _COMPANION_SUFFIXES and bool(_LABEL_WORD.search(stem(path).casefold()))


def sidecars(recording: Path) -> list[Path]:
    """List the label files beside a recording that are named after it, and after no other."""
    paths = _companions(recording, _LABEL_WORD)
    # DREAMS scores each night by two sets of rules, and the stage names used here are the older set's.
    if any("hypnogramr&k" in path.name.casefold() for path in paths):
        return [path for path in paths if "hypnogramaasm" not in path.name.casefold()]
    return paths


def sensor_files(recording: Path) -> dict[str, Path]:
    """Find the tables of other sensors beside a recording, by type of stream."""
    # NAME_eog.csv and NAME_ecg.csv with no NAME would each belong to the other, and neither be read.
    stream_types = (GYRO, VEHICLE) if _is_companion(recording) else _SENSOR_TYPES
    files = {}
    for stream_type in stream_types:
        for path in _companions(recording, _SENSOR_WORDS[stream_type]):
            if suffix(path) in TEXT_SUFFIXES:
                files[stream_type] = path
    return files


def _companions(recording: Path, word: re.Pattern[str]) -> list[Path]:
    """List the files beside a recording whose name is the recording's with `word` added, and fits no other better."""
    names = _neighbours(recording)
    candidates = _named_after(recording, word, names)
    if not candidates:  # the usual case, in which no other file of the folder need be opened
        return []
    recording_stem = stem(recording).casefold()
    all_stems = {recording_stem} | _recording_stems(recording.parent, names)
    return [path for path in candidates if _owners(path, word, all_stems) == {recording_stem}]


def _named_after(recording: Path, word: re.Pattern[str], names: list[str]) -> list[Path]:
    """Of the files with these `names`, list those that would be the recording's if no other lay beside it."""
    recording_stem = stem(recording).casefold()
    paths = []
    for name in names:
        if not word.search(name.casefold()):
            continue
        path = recording.with_name(name)
        if suffix(path) in _COMPANION_SUFFIXES and _owners(path, word, {recording_stem}):
            paths.append(path)
    return paths


def _neighbours(recording: Path) -> list[str]:
    # Plain names are listed, since a path for each file would be slow in a folder of thousands.
    names = sorted(os.listdir(recording.parent))  # noqa: PTH208
    return [name for name in names if not name.startswith(".") and name != recording.name]


def _recording_stems(folder: Path, names: list[str]) -> set[str]:
    paths = [folder / name for name in names]
    return {stem(path).casefold() for path in paths if format_of(path) and not _is_companion(path)}


def _is_companion(path: Path) -> bool:
    return is_labels(path) or any(word.search(path.name.casefold()) for word in _SENSOR_WORDS.values())


def _owners(companion: Path, word: re.Pattern[str], stems: set[str]) -> set[str]:
    """Of the recordings with these lower-case `stems`, find those that the companion's name fits best."""
    key = word.sub("", stem(companion).casefold()).strip("-_. ")
    night = _SLEEP_EDF_NIGHT.fullmatch(key[:-1])  # the last letter of a Sleep-EDF hypnogram's name is its scorer's
    if night:
        return {name for name in stems if name.startswith(night[0]) and name.endswith("psg")}
    if key in stems:
        return {key}
    return _longer_names(key, stems) if key else set()


def _longer_names(key: str, stems: set[str]) -> set[str]:
    """Find the stems that begin with `key`. One that only adds a word such as `eeg` goes before the others."""
    longer = {name for name in stems if re.match(rf"{re.escape(key)}[-_. ]", name)}
    plainest = {name for name in longer if re.fullmatch(rf"{re.escape(key)}.(eeg|raw|psg)", name)}
    return plainest or longer
