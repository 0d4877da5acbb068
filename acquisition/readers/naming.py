"""What file names say: whose recording it is, and which labels and other sensors belong to it."""

import re
from pathlib import Path

RECORDING_SUFFIXES = (".xdf", ".edf", ".bdf", ".set", ".vhdr", ".fif", ".cnt", ".hea", ".csv", ".tsv", ".txt")
"""In order of preference, for a recording that was saved in several formats."""
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")

_LABEL_WORD = re.compile(
    r"(?:^|[-_. ])(?:annotations?|hypnogram(?P<rules>aasm|r&k)?|events|labels|markers|marks|stages|ratings|kss)"
    r"(?=$|[-_. ])"
)
_SLEEP_EDF = re.compile(r"(s[ct]\d{3})\d[a-z]", re.IGNORECASE)
_NOT_A_NAME = re.compile(r"sub(j|ject)?|participant|driver|patient|eeg|rec(ording)?|data|raw|session|test|[ps]|id")


def stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def suffix(path: Path) -> str:
    return Path(path.name.casefold().removesuffix(".gz")).suffix


def bids_entity(path: Path, key: str) -> str | None:
    found = re.search(rf"(?:^|_){key}-([A-Za-z0-9+]+)", path.name)
    return found[1] if found else None


def subject_of(path: Path) -> str:
    """`sub-07_ses-2`, `SC4071E0-PSG`, `slp01a` and `01M_2_O1_O2` give 07, SC407, slp01 and 01M."""
    if label := next(filter(None, (bids_entity(Path(part), "sub") for part in path.parts[:-5:-1])), None):
        return label
    name = _LABEL_WORD.sub("", stem(path).casefold()) if is_labels(path) else stem(path)
    if found := _SLEEP_EDF.match(name) or re.fullmatch(r"(slp\d\d)[abx]?", name):
        return found[1]
    words = [word for word in re.split(r"[_ ]+", name) if word] or [stem(path)]
    count = next((n for n, word in enumerate(words, 1) if not _NOT_A_NAME.fullmatch(word.casefold())), len(words))
    return "_".join(words[:count])


def is_labels(path: Path) -> bool:
    """Whether it is named as label files are. Only its content can confirm that."""
    return suffix(path) in (".edf", ".bdf", *TEXT_SUFFIXES) and bool(_LABEL_WORD.search(stem(path).casefold()))


def sidecars(recording: Path) -> list[Path]:
    """The label files beside a recording that are named after it, and after no other."""
    beside = [p for p in sorted(recording.parent.iterdir()) if suffix(p) in RECORDING_SUFFIXES and p.name[0] != "."]
    own = stem(recording).casefold()
    labels = [path for path in beside if path != recording and is_labels(path)]
    stems = {own} | {stem(path).casefold() for path in beside if not is_labels(path)}
    found = [path for path in labels if _owners(path, stems) == {own}]
    # DREAMS scores each night by two sets of rules, and the stage names used here are the older set's.
    if any("hypnogramr&k" in path.name.casefold() for path in found):
        return [path for path in found if "hypnogramaasm" not in path.name.casefold()]
    return found


def _owners(labels: Path, stems: set[str]) -> set[str]:
    key = _LABEL_WORD.sub("", stem(labels).casefold()).strip("-_. ")
    if found := _SLEEP_EDF.match(key):  # the last letter of a Sleep-EDF hypnogram's name is its scorer's
        return {name for name in stems if name.startswith(found[0]) and name.endswith("psg")}
    if exact := stems & {key}:
        return exact
    named = {name for name in stems if re.match(rf"{re.escape(key)}[-_. ]", name)} if key else set()
    return {name for name in named if re.fullmatch(rf"{re.escape(key)}.(eeg|raw|psg)", name)} or named
