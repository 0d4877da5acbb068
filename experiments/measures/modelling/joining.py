"""Join a session's trials and epochs with their blocks and covariates."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from acquisition.session import Session
from acquisition.streams import Floats
from experiments.measures.derived.conditions import BlockConditions
from experiments.measures.derived.timeline import periods_of
from experiments.measures.measure import Row
from experiments.measures.modelling.covariates import covariates_at
from experiments.measures.options import MeasureOptions
from experiments.study.tables import PERIOD

TIME_COLUMNS = {"trials": "onset_s", "pvt_trials": "onset_s", "epochs": "time_s"}
"""The tables that are joined, and the column in which each has the start of its rows."""


def joined_frames(
    session: Session,
    rows: Mapping[str, Sequence[Row]],
    by_block: BlockConditions,
    period: float,
    options: MeasureOptions,
) -> dict[str, pd.DataFrame]:
    """Those of the tables that have rows, with the joined columns after their own. `period` is the session's."""
    frames = {}
    for table, time_column in TIME_COLUMNS.items():
        if not rows.get(table):
            continue
        own = pd.DataFrame(rows[table])
        times_s = own[time_column].to_numpy(float)
        joined = {
            PERIOD: _periods(by_block, times_s, period),
            **_blocks(session, times_s),
            **covariates_at(session, times_s, options),
        }
        added = pd.DataFrame({name: values for name, values in joined.items() if name not in own})
        frames[table] = pd.concat([own, added], axis="columns").copy()  # the copy is more compact
    return frames


def _periods(by_block: BlockConditions, times_s: Floats, of_the_session: float) -> list[float]:
    """Where conditions change by block, the period is the place of the block's condition in the subject's order."""
    if not by_block.order:
        return [of_the_session] * len(times_s)
    places = {condition: place for place, condition in enumerate(by_block.order, 1)}
    return [places.get(by_block.at(time_s), np.nan) for time_s in times_s]


def _blocks(session: Session, times_s: Floats) -> dict[str, object]:
    numbers = np.full(len(times_s), np.nan)
    names = np.full(len(times_s), None)
    kinds = np.full(len(times_s), None)
    for period in periods_of(session):
        within = (period.start_s <= times_s) & (times_s < period.stop_s)
        numbers[within] = period.number
        names[within] = period.name
        kinds[within] = period.kind
    return {"block": numbers, "block_name": names, "block_kind": kinds}
