import html
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from acquisition.errors import InputError
from acquisition.readers import read_recording
from acquisition.session import Session
from acquisition.streams import Event
from acquisition.xdf.session_writer import write_session
from experiments.measures.derived.spectrogram import spectrogram_of
from experiments.measures.study_tables import measure_study
from experiments.reports.study import session_figures, study_figures
from experiments.reports.study.write import check_destination, write_report
from experiments.study.study import open_study
from tests.support import needs_workers, noise_session, refusal, simulated, wakelane

pytestmark = pytest.mark.slow

AWKWARD = "=1+1 <b>$\\x$ 李"
PROTOCOL = """
[[blocks]]
kind = "practice"
task = "lane-departure"
minutes = 0.4
[[blocks]]
kind = "break"
minutes = 0.1
[[blocks]]
kind = "drive"
name = '$\\x$ <i>'
task = "lane-departure"
minutes = 1
rating_every_minutes = 0.5
"""


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    folder = tmp_path_factory.mktemp("short")
    (folder / "protocol.toml").write_text(PROTOCOL)
    return simulated(folder / "short.xdf", AWKWARD, minutes=None, protocol=str(folder / "protocol.toml"))


def report(folder, *paths):
    written = write_report(open_study(paths), folder / "report.html")
    return written.page.read_text(), {path.stem: pd.read_csv(path) for path in written.tables.glob("*.csv")}


def test_a_sessions_page_stands_alone_marks_synthetic_data_and_keeps_text_plain(short, tmp_path):
    session = read_recording(short)
    added = [Event(5, "note", details={"text": "@SUM(1) <script>"}), Event(9, "alert", details={"source": "operator"})]
    write_session(replace(session, events=(*session.events, *added)), tmp_path / "noted.xdf")
    assert "SYNTHETIC" in wakelane("report", tmp_path / "noted.xdf", "--out", tmp_path / "report.html").stdout
    page = (tmp_path / "report.html").read_text()
    tables = {path.stem: pd.read_csv(path) for path in (tmp_path / "report_tables").glob("*.csv")}
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert not re.search("<script|<b>|<i>", page)
    assert AWKWARD in html.unescape(page) and "@SUM(1) <script>" in html.unescape(page)
    assert page.count("<table>") == page.count(">SYNTHETIC</span>") > 5
    assert all(table.synthetic.all() for table in tables.values())
    assert (tables["notes"].subject[0], tables["notes"].text[0]) == (f"'{AWKWARD}", "'@SUM(1) <script>")
    assert tables["blocks"].kind.tolist() == ["practice", "break", "drive", "rating", "drive", "rating"]
    totals = tables["sessions"].iloc[0]
    assert (totals.driven_min, totals.manual_alerts, totals.real_alerts) == pytest.approx((1, 1, 0), abs=0.001)
    assert totals.trials == tables["blocks"].trials[2:].sum() == len(tables["trials"])
    assert totals.sleepiness == tables["ratings"].value.mean()


def test_every_figure_of_synthetic_data_says_so(short):
    session = read_recording(short)
    figures = [
        session_figures.timeline_figure(session),
        session_figures.spectrogram_figure(session),
        study_figures.reactions_figure(measure_study(open_study([session]))[1]),
    ]
    assert {drawn.figure.get_suptitle() for drawn in figures} == {"SYNTHETIC DATA"}


@pytest.mark.parametrize("taken", ["report.html", "report_tables"])
def test_outputs_are_checked_before_any_input_is_read(tmp_path, taken):
    (tmp_path / taken).write_text("mine")
    assert f"{taken} already exists" in refusal("report", tmp_path / "absent.xdf", "--out", tmp_path / "report.html")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_bad_input_is_refused_and_leaves_nothing(tmp_path):
    assert "no recording to use" in refusal("report", tmp_path, "--out", tmp_path / "report.html")
    with pytest.raises(InputError, match=r"must end in \.html"):
        check_destination(tmp_path / "report.pdf")
    assert not list(tmp_path.iterdir())


def lacking(case, short, path):
    session = read_recording(short)
    if case == "cut off":
        path.write_bytes(short.read_bytes()[: short.stat().st_size // 2])
        return
    odd = [Event(1, name, details={"value": "x"}) for name in ("251", "253", "sleepiness_rating", "block_start")]
    made = {
        "no vehicle": noise_session(6),
        "a second": noise_session(1),
        "flat": noise_session(6, change=lambda values: values.fill(0)),
        "no EEG": replace(session, streams=(session.stream("Vehicle"),), metadata={**session.metadata, "id": case}),
        "events": Session(path, (), (*odd, Event(2, "withheld"), Event(3, "alert"))),
    }
    write_session(made[case], path)


LACKS = {
    "no vehicle": "No vehicle was recorded",
    "a second": "A spectrum needs 2 s",
    "flat": "faulty throughout",
    "no EEG": "No EEG was recorded",
    "events": "No vehicle was recorded",
    "cut off": "cut off",
}


@pytest.mark.parametrize("case", LACKS)
def test_what_a_recording_lacks_is_said(case, short, tmp_path):
    lacking(case, short, tmp_path / "given.xdf")
    assert LACKS[case] in report(tmp_path, tmp_path / "given.xdf")[0]


def test_a_study_goes_on_past_an_unreadable_file_and_keeps_no_signals(short, tmp_path):
    for case in LACKS:
        lacking(case, short, tmp_path / f"{case}.xdf")
    (tmp_path / "broken.xdf").write_bytes(b"XDF:")
    page, tables = report(tmp_path, tmp_path)
    assert "broken.xdf was left out" in page and "2 of the 6 sessions are synthetic" in page
    assert tables["sessions"].synthetic.sum() == 2 and tables["study"].synthetic.all()
    again, _ = measure_study(open_study([tmp_path]))
    assert (len(again), [entry.is_unreadable for entry in again.excluded]) == (6, [True])
    with pytest.raises(InputError, match=r"broken\.xdf"):
        measure_study(open_study([tmp_path / "broken.xdf"]))


@needs_workers
def test_several_processes_write_the_tables_that_one_does(short, tmp_path):
    (folder := tmp_path / "study").mkdir()
    for case in LACKS:
        lacking(case, short, folder / f"{case}.xdf")
    (folder / "broken.xdf").write_bytes(b"XDF:")
    written = [write_report(open_study([folder]), tmp_path / f"{jobs}.html", jobs=jobs) for jobs in (1, 2)]
    one, two = ({table.name: table.read_bytes() for table in own.tables.glob("*.csv")} for own in written)
    assert one == two and "sessions.csv" in one and written[0].warnings == written[1].warnings


def test_the_only_readable_session_of_a_folder_gets_its_own_page(short, tmp_path):
    write_session(read_recording(short), tmp_path / "a.xdf")
    (tmp_path / "broken.xdf").write_bytes(b"XDF:")
    page, _ = report(tmp_path, tmp_path)
    assert "<h1>Session a</h1>" in page and "spectrogram.svg" in page


@pytest.mark.parametrize("order", [("a_run-2", "a"), ("a",), ("a_run-2",)])
def test_the_runs_of_a_resumed_session_are_one_session(order, short, tmp_path):
    session = read_recording(short)
    write_session(session, tmp_path / "a.xdf")
    later = {**session.metadata, "id": "another", "earlier_runs": ["a.xdf"]}
    write_session(replace(session, metadata=later), tmp_path / "a_run-2.xdf")
    study, tables = measure_study(open_study([tmp_path / f"{name}.xdf" for name in order]))
    (totals,) = tables.by_session("sessions")["a"]
    assert (len(study), totals["runs"], totals["driven_min"]) == pytest.approx((1, 2, 2), abs=0.001)
    assert (np.diff(spectrogram_of(study.sessions[0].read(), False, ()).times) > 0).all()


def test_the_published_sessions_give_their_known_table_and_oddities(real_data, tmp_path):
    page, tables = report(tmp_path, real_data / "lane-departure-events")
    text = " ".join(re.sub("<[^>]*>", " ", page).split())
    assert "Reaction time 27,192 0.50 0.72 0.96 1.44 6.35 21.1" in text
    assert "Correction time 27,171 1.14 1.70 2.34 3.34 5.97 9.26" in text
    assert "median baseline is 0.65 s" in text and "SYNTHETIC" not in text
    assert (len(tables["sessions"]), len(tables["subjects"])) == (62, 27)
    assert tables["sessions"].autocorrelation.mean() == pytest.approx(0.3, abs=0.05)
    met = tables["oddities"].set_index("oddity").times
    assert (met.filter(like="Code 255").item(), met.filter(like="5th percentile is under").item()) == (21, 15)
    assert len(page) < 2_000_000


def test_the_seconds_that_spill_past_a_drive_are_not_drawn_as_a_minute():
    known = {"minute": [0, 1, 2], "driven_min": [0.9, 1.0, 0.1], "lane_sd_m": [0.25, 0.27, 0.13], "synthetic": True}
    absent = dict.fromkeys(("reaction_median_s", "alpha_db", "pvt_speed_per_s", "perclos_percent"), np.nan)
    minutes = pd.DataFrame(known | absent | {"subject": "A", "session": "a", "condition": ""})
    assert study_figures.sessions_figure(minutes, synthetic=True)[1]["lane_sd_m"].tolist() == [0.25, 0.27]
