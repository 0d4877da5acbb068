"""What is kept of one or many sessions once their signals are let go."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

import pandas as pd

from experiments.measures.alert_effect import AlertCase
from experiments.measures.measure import Row
from experiments.measures.options import DEFAULT_OPTIONS, BlockChoice, MeasureOptions

PROTOCOL = "protocol"
ALERT_KIND = "alert_kind"
"""The two factors that a recording itself gives, with no study table."""


@dataclass(frozen=True, eq=False)
class Tables:
    """The tables of measured sessions. Every row and case names its `subject` and its `session`.

    `rows` are by the name of their CSV file. The other three serve the contrasts and the methods, and are not written:
    `factors` has, for each session's name, the text by which it can be compared, such as its condition; `setups` has
    a row a session on how it was recorded; and `alert_cases` has what followed each trigger. `options` are those
    that the sessions were measured with.

    `joined` has the long tables for a mixed model, as a DataFrame for each session, since rows would take far more
    memory. Where `rows` has a table of the same name, that lacks the joined columns, and is not written.
    """

    rows: dict[str, list[Row]] = field(default_factory=dict)
    factors: dict[str, dict[str, str]] = field(default_factory=dict)
    setups: list[Row] = field(default_factory=list)
    alert_cases: list[AlertCase] = field(default_factory=list)
    options: MeasureOptions = DEFAULT_OPTIONS
    joined: dict[str, list[pd.DataFrame]] = field(default_factory=dict)

    @classmethod
    def join(cls, parts: Sequence[Tables]) -> Tables:
        """The tables of sessions with different names, one under the other."""
        study = cls(options=parts[0].options if parts else DEFAULT_OPTIONS)
        for part in parts:
            for table, rows in part.rows.items():
                study.rows.setdefault(table, []).extend(rows)
            for table, frames in part.joined.items():
                study.joined.setdefault(table, []).extend(frames)
            study.factors.update(part.factors)
            study.setups.extend(part.setups)
            study.alert_cases.extend(part.alert_cases)
        return study

    def named(self, name: str) -> Tables:
        """The tables of a single session, under another name."""
        (factors,) = self.factors.values()
        return replace(
            self,
            rows={table: _renamed(rows, name) for table, rows in self.rows.items()},
            joined={table: [frame.assign(session=name)] for table, (frame,) in self.joined.items()},
            factors={name: factors},
            setups=_renamed(self.setups, name),
            alert_cases=[replace(case, session=name) for case in self.alert_cases],
        )

    def of_whole_sessions(self) -> Tables:
        """The same tables, as if no blocks had been chosen for a contrast."""
        return replace(self, rows=self.rows | {"compared": []}, options=replace(self.options, blocks=BlockChoice()))

    @property
    def session_names(self) -> list[str]:
        return list(self.factors)

    @property
    def factor_names(self) -> list[str]:
        """The factors of which some session has a level."""
        return list(dict.fromkeys(chain.from_iterable(self.factors.values())))

    @property
    def subjects(self) -> list[str]:
        return sorted({row["subject"] for row in self.rows["sessions"]})

    @property
    def synthetic(self) -> bool:
        return any(row["synthetic"] for row in self.rows["sessions"])

    def frame(self, table: str) -> pd.DataFrame:
        return pd.DataFrame(self.rows.get(table, []))

    def by_session(self, table: str) -> dict[str, list[Row]]:
        """A table's rows for each session, also for those that have none."""
        rows: dict[str, list[Row]] = {name: [] for name in self.session_names}
        for row in self.rows.get(table, []):
            rows[row["session"]].append(row)
        return rows


def _renamed(rows: Sequence[Row], name: str) -> list[Row]:
    return [row | {"session": name} for row in rows]
