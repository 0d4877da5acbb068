"""The samples of a recorded eyelid in which the tracker had lost the eye, and eyelids that run the wrong way."""

from dataclasses import replace

import numpy as np

from acquisition.channels.eyelids import flagged_as_lost, least_stand_in, measures_closure
from acquisition.channels.kinds import columns_of
from acquisition.session import Stream
from acquisition.streams import Floats

_SAMPLES_JUDGED = 50_000
_FEWEST_SAMPLES = 300


def with_lost_eyes_blank(stream: Stream, warnings: list[str]) -> Stream:
    """The stream with NaN wherever an eyelid holds a huge number, or a flag beside it says that the eye was lost."""
    labels = stream.info.channels
    limits = {}
    has_lost = False
    for column in columns_of(stream.info, "eyelid"):
        values = np.concatenate([np.empty(0), *(block.values[:, column] for block in stream.blocks())])
        limits[column] = least_stand_in(values)
        huge = np.abs(values) >= limits[column]
        if huge.any():
            warnings.append(
                f"{labels[column]} is {values[huge][0]:g} in {huge.mean():.0%} of its samples, which were taken for "
                "a lost eye."
            )
        flagged = any(flagged_as_lost(labels[column], labels, block.values).any() for block in stream.blocks())
        has_lost = has_lost or flagged or bool(huge.any())
        warnings += _upside_down_warnings(labels[column], values[~huge][:_SAMPLES_JUDGED])
    if not has_lost:
        return stream

    def read(start: int, stop: int) -> Floats:
        rows = stream.read(start, stop).astype(float)
        for column, limit in limits.items():
            lost = (np.abs(rows[:, column]) >= limit) | flagged_as_lost(labels[column], labels, rows)
            rows[lost, column] = np.nan
        return rows

    return replace(stream, info=replace(stream.info, format="double64"), read=read)


def _upside_down_warnings(label: str, values: Floats) -> list[str]:
    """Eyes are open for most of any recording, and blink. So an opening is mostly high, and never far higher."""
    values = values[np.isfinite(values) & (values > -1)]
    if len(values) <= _FEWEST_SAMPLES or measures_closure(label):
        return []
    usual, highest = np.quantile(values, [0.75, 0.99])
    if not 0 <= usual < highest / 3:
        return []
    return [
        f"{label} is read as the eye's opening, but is mostly near 0. If it rises as the eye shuts, give "
        f'--rename "{label}={label} closure".'
    ]
