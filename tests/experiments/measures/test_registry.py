import gc
import math
import weakref
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

from acquisition.session import Session
from acquisition.streams import Event
from acquisition.xdf.session_writer import write_session
from experiments.events.periods import ALWAYS, inside
from experiments.measures.derived.spectrogram import spectrogram_of
from experiments.measures.measure import OURS, InputProblem, Measure, Measured, Scope, column
from experiments.measures.registry import MEASURES, all_columns, measure_definitions
from experiments.measures.session_tables import measure_session
from experiments.reports.study.study_figures import course_figure
from experiments.reports.study.write import write_report
from experiments.study.study import open_study
from tests.support import noise_session


@dataclass(frozen=True)
class Yawning:
    yawn_s: float = column("Time spent yawning", "s", "Four seconds a yawn.", OURS, averaged=True, plotted=True)


@dataclass(frozen=True)
class FirstYawn:
    first_yawn_s: float = column("First yawn", "s", "When the first yawn began.", OURS)


def yawning(session, scope):
    onsets_s = np.array([event.onset_s for event in session.events if event.name == "yawn"])
    by_part = [Yawning(4.0 * inside(onsets_s, spans).sum() or math.nan) for spans in scope.parts]
    return Measured(by_part, [FirstYawn(onsets_s[0])], {"yawns": [{"onset_s": onset_s} for onset_s in onsets_s]})


def check_yawning(session, scope):
    if session.subject == "gum":
        return [InputProblem("Chewing passes for yawning.", ["yawn_s", "yawns"])]
    return []


@pytest.fixture
def yawners(monkeypatch, tmp_path):
    """Two sessions with neither EEG nor a car, which yawn in a break, and end as a drive begins."""
    measure = Measure("Yawns", yawning, [Yawning, FirstYawn], check_yawning, applies=lambda period: True)
    monkeypatch.setitem(MEASURES, "yawns", measure)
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
    written = write_report(open_study(yawners[:count]), tmp_path / "report.html")
    page, tables = written.page.read_text(), {path.stem: pd.read_csv(path) for path in written.tables.glob("*.csv")}
    assert tables["sessions"].yawn_s.tolist() == tables["blocks"].yawn_s.dropna().tolist() == [12] * count
    assert tables["minutes"][["minute", "yawn_s"]].to_numpy().tolist() == [[0, 8], [6, 4]] * count
    assert len(tables["yawns"]) == 3 * count
    assert 'href="#yawns"' in page and "Time spent yawning (s)" in page.partition('<h2 id="yawns">Yawns</h2>')[2]
    assert tables["sessions"].first_yawn_s.tolist() == [10] * count and "First yawn (s)" in page
    if count > 1:
        assert tables["study"].set_index("measure")["mean"]["yawn_s"] == 12
        (axes,) = course_figure(tables["minutes"], synthetic=False)[0].axes
        assert axes.get_ylabel() == "Time spent yawning (s)"


def test_what_a_check_rules_out_has_no_value_and_the_page_says_why_of_a_session_in_memory(yawners, tmp_path):
    session = Session(tmp_path / "nowhere.xdf", (), (Event(10, "yawn"), Event(70, "end")), {"subject": "gum"})
    written = write_report(open_study([session]), tmp_path / "report.html")
    totals = pd.read_csv(written.tables / "sessions.csv").iloc[0]
    assert np.isnan(totals.yawn_s) and totals.first_yawn_s == 10 and not (written.tables / "yawns.csv").exists()
    assert written.warnings[0] == "Chewing passes for yawning."
    assert "Chewing passes" in written.page.read_text().partition('<h2 id="yawns">')[2]


@pytest.mark.parametrize("name", MEASURES)
@pytest.mark.parametrize("empty", [False, True])
def test_a_measure_gives_the_columns_that_it_declares_whatever_was_recorded(name, empty):
    session = replace(noise_session(6), streams=()) if empty else noise_session(6)
    measured = MEASURES[name].compute(session, Scope([[ALWAYS], []]))
    assert len(measured.by_part) in (0, 2)
    given = [key for row in (*measured.by_part[:1], *measured.overall) for key in getattr(row, "__dict__", row)]
    assert given == list(MEASURES[name].columns)


def test_no_two_measures_share_a_column():
    assert len(all_columns()) == sum(len(measure.columns) for measure in MEASURES.values())


def test_every_column_has_a_name_a_definition_and_a_source():
    definitions = {row.column: row for row in measure_definitions()}
    (totals,) = measure_session(noise_session(6)).rows["sessions"]
    keys = {"subject", "session", "condition", "file", "protocol", "runs", "duration_min", "synthetic"}
    assert set(totals) - keys <= set(definitions)
    for row in definitions.values():
        assert row.name and row.source and len(row.definition) > 20 and row.definition.endswith("."), row.column


@pytest.mark.parametrize(
    ("ending", "units"),
    [("_percent", {"%"}), ("_db", {"dB"}), ("_ms", {"ms"}), ("_m", {"m"}), ("_per_min", {"1/min"}), ("_uv", {"µV"})],
)
def test_a_columns_unit_is_the_one_in_its_name(ending, units):
    assert {row.unit for row in measure_definitions() if row.column.endswith(ending)} == units


def test_nothing_keeps_a_measured_session_or_its_signals_alive():
    session = noise_session(6)
    references = [
        weakref.ref(session),
        weakref.ref(session.streams[0]),
        weakref.ref(spectrogram_of(session, False, ())),
    ]
    tables = measure_session(session)
    assert spectrogram_of(session, False, ()) is references[2]()
    del session
    gc.collect()
    assert tables.rows["sessions"] and [reference() for reference in references] == [None] * 3
