"""`--baseline`: a stretch of an earlier recording, in place of a session's own first minutes."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from acquisition.errors import InputError, some, suggest
from acquisition.readers import ReadOptions, read_recording
from acquisition.session import Session
from detectors.core.baseline_rows import BaselineRows, has_baseline
from detectors.core.detector import Detector
from experiments.events.periods import Span, find_periods
from experiments.study.entry import COLUMNS
from experiments.study.study import open_study
from experiments.training.features import fault_advice, unsmoothed_features

_SECONDS = re.compile(r"(\d+(?:\.\d+)?)(?:-(\d+(?:\.\d+)?))?")
"""`START` or `START-STOP`."""
_SPARE_S = 60.0
"""So much is taken beyond `baseline_s`, for filters that have to fill and channels that are bad now and then."""


@dataclass(frozen=True, eq=False)
class BaselineSource:
    """A recording to take a baseline from. Without a `span`, it begins where that recording's own detectors would.

    `subject` may be a guess from the file's name, or empty, unless `subject_is_known`.
    """

    open: Callable[[], Session]
    name: str
    subject: str
    subject_is_known: bool
    span: Span | None = None

    def rows_for(self, detector: Detector, *, keep_artifacts: bool) -> BaselineRows | None:
        """The unsmoothed feature rows that this detector needs for its baseline. None if it has no baseline."""
        if not has_baseline(detector):
            return None
        start_s, stop_s = self.span or (None, math.inf)
        table = unsmoothed_features(self.open(), detector, start_s, keep_artifacts=keep_artifacts)
        rows = table.features[table.times <= stop_s]
        good = np.flatnonzero(np.isfinite(rows).any(axis=1))
        good_s = len(good) * detector.step_s
        wanted_s = detector.settings.baseline_s + getattr(detector.settings, "skip_s", 0)
        if good_s < wanted_s / 2:
            raise InputError(
                f"The baseline {self.name} has {good_s:.0f} s of good signal, and {detector.name} needs at least "
                f"{wanted_s / 2:.0f}. Give a longer stretch, or lower baseline_s. {fault_advice(table.faults)}".strip()
            )
        used = good[: math.ceil((wanted_s + _SPARE_S) / detector.step_s)]
        # Six digits make the stored session smaller, and are what runs live too.
        rounded = np.char.mod("%.6g", rows[used[0] : used[-1] + 1]).astype(float)
        return BaselineRows(self.name, table.channels, rounded)


def open_baseline(spec: str, options: ReadOptions | None = None) -> BaselineSource:
    """Open `FILE`, `FILE@BLOCK` by the block's name or kind, or `FILE@START[-STOP]` in seconds."""
    file, part = spec, ""
    if "@" in spec and not Path(spec).exists():
        file, _, part = spec.rpartition("@")
    path = Path(file)
    if options:  # these name files that belong to the session, and not to its baseline
        options = replace(options, events=None, gyro=None, vehicle=None)
    session = read_recording(path, options)
    return BaselineSource(
        open=partial(read_recording, path.absolute(), options),
        name=_name_of(session, part),
        subject=_subject_in_study(path, options, session.subject),
        subject_is_known="protocol" in session.metadata,
        span=_span_of(session, part),
    )


def baseline_of(subject: str, spec: str, detectors: Iterable[Detector], options: ReadOptions | None) -> BaselineSource:
    """The baseline for one session. A file that Wakelane did not record is taken on trust to be that subject's."""
    _check_some_detector_has_one(detectors)
    source = open_baseline(spec, options)
    if source.subject_is_known and subject and subject not in (source.subject, source.open().subject):
        raise InputError(f"The baseline {source.name} is of {source.subject}, not of {subject}. Give one of their own.")
    return source


def baselines_by_subject(
    specs: Sequence[str],
    sessions: Sequence[Callable[[], Session]],
    detectors: Iterable[Detector],
    options: ReadOptions | None,
) -> dict[str, BaselineSource]:
    """A baseline for every subject. A spec is a file, or `COLUMN=VALUE` for each subject's first such session."""
    if not specs:
        return {}
    _check_some_detector_has_one(detectors)
    rules = [spec for spec in specs if _is_rule(spec)]
    baselines = _open_files([spec for spec in specs if spec not in rules], options)
    subjects = []
    for opener in sessions:
        try:
            session = opener()
        except InputError:  # whoever uses the session says so
            continue
        subjects.append(session.subject)
        if session.subject not in baselines:
            source = _baseline_by_rule(rules, session, opener)
            if source:
                baselines[session.subject] = source
    return _one_for_each(list(dict.fromkeys(subjects)), baselines)


def _is_rule(spec: str) -> bool:
    """Whether it is `COLUMN=VALUE`, and not a file with `=` in its name."""
    return "=" in spec and not Path(spec).exists() and not Path(spec.partition("@")[0]).exists()


def _open_files(specs: Sequence[str], options: ReadOptions | None) -> dict[str, BaselineSource]:
    baselines: dict[str, BaselineSource] = {}
    for spec in specs:
        source = open_baseline(spec, options)
        if source.subject in baselines:
            other = baselines[source.subject]
            raise InputError(f"{other.name} and {source.name} are baselines of one subject. Give one.")
        baselines[source.subject] = source
    return baselines


def _baseline_by_rule(rules: Sequence[str], session: Session, opener: Callable[[], Session]) -> BaselineSource | None:
    """This session as a baseline, if it has the value that one of the rules asks for."""
    for rule in rules:
        condition, _, part = rule.partition("@")
        column, _, value = condition.partition("=")
        if _has_value(session, column, value):
            return BaselineSource(opener, _name_of(session, part), session.subject, True, _span_of(session, part))
    return None


def _one_for_each(subjects: Sequence[str], baselines: dict[str, BaselineSource]) -> dict[str, BaselineSource]:
    if len(subjects) == 1 and len(baselines) == 1:
        (only,) = baselines.values()
        if not only.subject_is_known:
            return {subjects[0]: only}
    lacking = [subject or "a recording that names no subject" for subject in subjects if subject not in baselines]
    if lacking:
        raise InputError(
            f"There is no baseline for {some(lacking, 5)}. Give a --baseline for every subject, or a column and "
            "value that one session of each has, as in --baseline condition=rested."
        )
    return baselines


def _check_some_detector_has_one(detectors: Iterable[Detector]) -> None:
    if not any(has_baseline(detector) for detector in detectors):
        raise InputError("None of the detectors named has a baseline. Name one, such as adaptive, or drop --baseline.")


def _has_value(session: Session, column: str, value: str) -> bool:
    cells: Mapping[str, object] = {**session.metadata, **session.metadata.get(COLUMNS, {})}
    wanted = (column.strip().casefold(), value.strip().casefold())
    return any((name.casefold(), str(cell).casefold()) == wanted for name, cell in cells.items())


def _subject_in_study(path: Path, options: ReadOptions | None, recorded: str) -> str:
    """A study's sessions.tsv may correct the subject that a file was recorded under."""
    try:
        study = open_study([path], options)
    except InputError:
        return recorded
    entries = [*study.sessions, *study.excluded]
    return entries[0].subject if entries else recorded


def _name_of(session: Session, part: str) -> str:
    return f"{session.path.name}@{part}" if part else session.path.name


def _span_of(session: Session, part: str) -> Span | None:
    """The span that the text after `@` means."""
    if not part:
        return None
    seconds = _SECONDS.fullmatch(part)
    if seconds:
        return float(seconds[1]), float(seconds[2] or math.inf)
    periods = find_periods(session.events, session.duration_s)
    for period in periods:
        if part in (period.name, period.kind):
            return period.span
    names = list(dict.fromkeys(period.name for period in periods))
    hint = suggest(part, names) if names else "It has no blocks."
    raise InputError(
        f"{session.path.name} has no block {part!r}. {hint} Seconds are written {session.path.name}@60-240."
    )
