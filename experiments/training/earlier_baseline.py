"""`--baseline`: a stretch of an earlier recording, in place of a session's own first minutes."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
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
from experiments.study.study import COLUMNS, open_study
from experiments.training.features import fault_advice, unsmoothed_features

_SECONDS = re.compile(r"(\d+(?:\.\d+)?)(?:-(\d+(?:\.\d+)?))?")
_SPARE_S = 60.0
"""Taken beyond `baseline_s`, for filters that have to fill and channels that are bad now and then."""


@dataclass(frozen=True, eq=False)
class BaselineSource:
    """Without a `span`, it begins where that recording's own detectors would. `subject` may be a guess or empty."""

    open: Callable[[], Session]
    name: str
    subject: str
    subject_is_known: bool
    span: Span | None = None

    def rows_for(self, detector: Detector, *, keep_artifacts: bool) -> BaselineRows | None:
        """None for a detector that has no baseline."""
        if not has_baseline(detector):
            return None
        start_s, stop_s = self.span or (None, math.inf)
        table = unsmoothed_features(self.open(), detector, start_s, keep_artifacts=keep_artifacts)
        rows = table.features[table.times <= stop_s]
        good = np.flatnonzero(np.isfinite(rows).any(axis=1))
        wanted_s = detector.settings.baseline_s + getattr(detector.settings, "skip_s", 0)
        if (good_s := len(good) * detector.step_s) < wanted_s / 2:
            raise InputError(
                f"The baseline {self.name} has {good_s:.0f} s of good signal, and {detector.name} needs at least "
                f"{wanted_s / 2:.0f}. Give a longer stretch, or lower baseline_s. {fault_advice(table.faults)}".strip()
            )
        last = good[: math.ceil((wanted_s + _SPARE_S) / detector.step_s)][-1]
        # Six digits make the stored session smaller, and are what runs live too.
        rounded = np.char.mod("%.6g", rows[good[0] : last + 1]).astype(float)
        return BaselineRows(self.name, table.channels, rounded)


def open_baseline(spec: str, options: ReadOptions | None = None) -> BaselineSource:
    """`FILE`, `FILE@BLOCK` by its name or kind, or `FILE@START[-STOP]` in seconds."""
    file, _, part = spec.rpartition("@") if "@" in spec and not Path(spec).exists() else (spec, "", "")
    # Those options name files that belong to the session, and not to its baseline.
    options = options and replace(options, events=None, gyro=None, vehicle=None)
    opener = partial(read_recording, Path(file).absolute(), options)
    session = read_recording(Path(file), options)
    subject, known = session.subject, "protocol" in session.metadata
    with suppress(InputError):  # sessions.tsv may correct the ID
        study = open_study([Path(file)], options)
        subject = next((own.subject for own in (*study.sessions, *study.excluded)), subject)
    return BaselineSource(opener, _named(session, part), subject, known, _span(session, part))


def baseline_of(subject: str, spec: str, detectors: Iterable[Detector], options: ReadOptions | None) -> BaselineSource:
    """For one session. A file that Wakelane did not record is taken on trust, as its name may not tell whose it is."""
    _check_used(detectors)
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
    """One for every subject. A spec is a file, or `COLUMN=VALUE` for the first such session of each."""
    if not specs:
        return {}
    _check_used(detectors)
    rules = [spec for spec in specs if "=" in spec and not any(map(Path.exists, map(Path, (spec, spec.split("@")[0]))))]
    found: dict[str, BaselineSource] = {}
    for source in (open_baseline(spec, options) for spec in specs if spec not in rules):
        if found.setdefault(source.subject, source) is not source:
            raise InputError(f"{found[source.subject].name} and {source.name} are baselines of one subject. Give one.")
    subjects: dict[str, None] = {}
    for opener in sessions:
        try:
            session = opener()
        except InputError:  # whoever uses the session says so
            continue
        subjects[session.subject] = None
        for rule, _, part in (spec.partition("@") for spec in rules):
            if session.subject not in found and _matches(session, *rule.split("=", 1)):
                found[session.subject] = BaselineSource(
                    opener, _named(session, part), session.subject, True, _span(session, part)
                )
    if len(subjects) == 1 and len(found) == 1 and not (only := next(iter(found.values()))).subject_is_known:
        return dict.fromkeys(subjects, only)
    if lacking := [subject or "a recording that names no subject" for subject in subjects if subject not in found]:
        raise InputError(
            f"There is no baseline for {some(lacking, 5)}. Give a --baseline for every subject, or a column and "
            "value that one session of each has, as in --baseline condition=rested."
        )
    return found


def _check_used(detectors: Iterable[Detector]) -> None:
    if not any(map(has_baseline, detectors)):
        raise InputError("None of the detectors named has a baseline. Name one, such as adaptive, or drop --baseline.")


def _matches(session: Session, column: str, value: str) -> bool:
    cells: Mapping[str, object] = {**session.metadata, **session.metadata.get(COLUMNS, {})}
    typed = column.strip().casefold(), value.strip().casefold()
    return any((name.casefold(), str(cell).casefold()) == typed for name, cell in cells.items())


def _named(session: Session, part: str) -> str:
    return session.path.name + f"@{part}" * bool(part)


def _span(session: Session, part: str) -> Span | None:
    if not part:
        return None
    if seconds := _SECONDS.fullmatch(part):
        return float(seconds[1]), float(seconds[2] or math.inf)
    periods = find_periods(session.events, session.duration_s)
    if chosen := next((period for period in periods if part in (period.name, period.kind)), None):
        return chosen.span
    names = list(dict.fromkeys(period.name for period in periods))
    hint = suggest(part, names) if names else "It has no blocks."
    raise InputError(
        f"{session.path.name} has no block {part!r}. {hint} Seconds are written {session.path.name}@60-240."
    )
