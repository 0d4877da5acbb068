"""Cut a session into epochs, and measure each."""

from collections.abc import Collection

import numpy as np

from acquisition.runs import end_of
from acquisition.session import Session
from experiments.events.periods import Span
from experiments.measures.derived.timeline import clipped, counted_spans, periods_of
from experiments.measures.measure import Row, Scope
from experiments.measures.options import MeasureOptions
from experiments.measures.registry import MEASURES

EPOCH_S = 30.0
"""As in scoring sleep. It is just long enough for a rate of blinks or heartbeats, which needs 20 s."""
_ROUNDING_S = 0.1
"""A block of whole minutes keeps its last epoch, though its markers may be a little closer together."""
_ALSO_BY_EPOCH = ("driven_min", "driving_error_m", "beta_db")
"""An epoch has these columns, and those that are plotted against time on task."""


def epoch_rows(session: Session, recorded_minutes: Collection[int], options: MeasureOptions) -> list[Row]:
    """A row for each whole epoch, with its start under `time_s`. Only the `recorded_minutes` have epochs."""
    epochs = _epochs(session, recorded_minutes)
    rows: list[Row] = [{"time_s": start_s} for start_s, _ in epochs]
    for measure in MEASURES.values():
        names = [name for name, declared in measure.columns.items() if declared.plotted or name in _ALSO_BY_EPOCH]
        if not names:
            continue
        counted = counted_spans(session, measure.applies)
        parts = [counted, *(clipped(counted, epoch) for epoch in epochs)]
        outcome = measure.apply(session, Scope(parts, None, options.keep_artifacts, options.channels))
        for row, values in zip(rows, outcome.by_part[1:], strict=bool(outcome.by_part)):
            row.update({name: values.get(name, np.nan) for name in names})
    return rows


def _epochs(session: Session, recorded_minutes: Collection[int]) -> list[Span]:
    """Epochs count from the start of each block other than practice, so that none spans two blocks."""
    blocks = [period.span for period in periods_of(session) if period.kind != "practice"]
    if not periods_of(session):
        blocks = [(0.0, end_of(session))]
    # A recording may have years between its samples, so the epochs are found from the minutes that hold any.
    moments_s = np.add.outer(60.0 * np.array(sorted(recorded_minutes)), np.arange(0, 60, EPOCH_S / 2)).ravel()
    epochs = []
    for block_start_s, block_stop_s in blocks:
        for number in np.unique((moments_s - block_start_s) // EPOCH_S).tolist():
            start_s = block_start_s + number * EPOCH_S
            if number >= 0 and start_s + EPOCH_S <= block_stop_s + _ROUNDING_S:
                epochs.append((start_s, min(start_s + EPOCH_S, block_stop_s)))
    return epochs
