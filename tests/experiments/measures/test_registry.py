import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

from acquisition.session import Session
from acquisition.streams import Event
from acquisition.xdf.session_writer import write_session
from experiments.events.periods import ALWAYS, inside
from experiments.measures.joined_session import join_runs
from experiments.measures.measure import Measure, Measured, column
from experiments.measures.registry import MEASURES, all_columns
from experiments.reports.study.study_figures import course_figure
from experiments.reports.study.write import write_report
from tests.support import noise_session


@dataclass(frozen=True)
class Yawning:
    yawn_s: float = column("Time spent yawning", "s", averaged=True, plotted=True)


@dataclass(frozen=True)
class FirstYawn:
    first_yawn_s: float = column("First yawn", "s")


def yawning(session, parts):
    onsets_s = np.array([event.onset_s for event in session.events if event.name == "yawn"])
    by_part = [Yawning(4.0 * inside(onsets_s, spans).sum() or math.nan) for spans in parts]
    return Measured(by_part, [FirstYawn(onsets_s[0])], {"yawns": [{"onset_s": onset_s} for onset_s in onsets_s]})


@pytest.fixture
def yawners(monkeypatch, tmp_path):
    """Two sessions with neither EEG nor a car, which yawn in a break, and end as a drive begins."""
    monkeypatch.setitem(MEASURES, "yawns", Measure("Yawns", yawning, [Yawning, FirstYawn], applies=lambda period: True))
    events = (
        Event(0, "block_start", details={"block": 0, "kind": "break"}),
        *(Event(onset_s, "yawn") for onset_s in (10, 20, 400)),
        Event(500, "block_start", details={"block": 1, "kind": "drive"}),
    )
    paths = [tmp_path / f"{subject}.xdf" for subject in "AB"]
    for path in paths:
        write_session(replace(Session(path, (), events), metadata={"subject": path.stem}), path)
    return paths


@pytest.mark.parametrize("count", [1, 2])
def test_a_registered_measure_is_in_the_tables_and_on_the_page_with_no_other_edit(yawners, count, tmp_path):
    written = write_report(yawners[:count], tmp_path / "report.html")
    page, tables = written.page.read_text(), {path.stem: pd.read_csv(path) for path in written.tables.iterdir()}
    assert tables["sessions"].yawn_s.tolist() == tables["blocks"].yawn_s.dropna().tolist() == [12] * count
    assert tables["minutes"][["minute", "yawn_s"]].to_numpy().tolist() == [[0, 8], [6, 4]] * count
    assert len(tables["yawns"]) == 3 * count
    assert 'href="#yawns"' in page and "Time spent yawning (s)" in page.partition('<h2 id="yawns">Yawns</h2>')[2]
    assert tables["sessions"].first_yawn_s.tolist() == [10] * count and "First yawn (s)" in page
    if count > 1:
        assert tables["study"].set_index("measure")["mean"]["yawn_s"] == 12
        (axes,) = course_figure(tables["minutes"], synthetic=False)[0].axes
        assert axes.get_ylabel() == "Time spent yawning (s)"


@pytest.mark.parametrize("name", MEASURES)
@pytest.mark.parametrize("empty", [False, True])
def test_a_measure_gives_the_columns_that_it_declares_whatever_was_recorded(name, empty):
    session = replace(noise_session(6), streams=()) if empty else noise_session(6)
    measured = MEASURES[name].compute(join_runs([session]), [[ALWAYS], []])
    assert len(measured.by_part) in (0, 2)
    given = [key for row in (*measured.by_part[:1], *measured.overall) for key in vars(row)]
    assert given == list(MEASURES[name].columns)


def test_no_two_measures_share_a_column():
    assert len(all_columns()) == sum(len(measure.columns) for measure in MEASURES.values())
