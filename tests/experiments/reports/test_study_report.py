"""A report by condition, from a folder with tables, and refreshing it."""

import html
import re
from pathlib import Path

import pandas as pd
import pytest

from acquisition.errors import InputError
from acquisition.session import Session
from acquisition.streams import Event
from acquisition.xdf.session_writer import write_session
from experiments.measures.comparing.request import ContrastRequest
from experiments.reports.study.destination import Destination
from experiments.reports.study.write import write_report
from experiments.study.study import open_study

pytestmark = pytest.mark.slow

AWKWARD = "=<b>$x$ 李"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """Six people slow down by 0.5/s, give or take 0.05. One has a mistyped ID, and a seventh is excluded."""
    folder, rows = tmp_path_factory.mktemp("study"), ["file\tsubject\tcondition\texclude"]
    for person in range(7):
        for visit, (condition, loss) in enumerate([("rested", 0), (AWKWARD, 0.45 + person / 50)]):
            path = folder / f"{person}-{visit}.xdf"
            events = (Event(5, "pvt_stimulus"), Event(5 + 1 / (3 + person / 7 - loss), "pvt_response"))
            write_session(Session(path, (), events, {"subject": f"P{person}" if person + visit else "PO"}), path)
            rows.append(f"{path.name}\tP{person}\t{condition}\t{'had coffee' * (person == 6)}")
    (folder / "sessions.tsv").write_text("\n".join(rows), encoding="utf-8")
    return write_report(open_study([folder]), folder / "report.html", contrast=ContrastRequest("condition"))


def test_the_contrast_follows_the_studys_corrections_and_exclusions(written):
    contrasts = pd.read_csv(written.tables / "contrasts.csv")
    assert " ".join(contrasts.columns[:9]) == "measure level reference subjects difference low high p_value p_adjusted"
    speed = contrasts.iloc[0]
    assert (speed.measure, speed.level, speed.reference, speed.subjects) == (
        "pvt_speed_per_s",
        f"'{AWKWARD}",
        "rested",
        6,
    )
    assert speed.difference == pytest.approx(-0.5, abs=1e-4) and speed.found
    assert pd.read_csv(written.tables / "excluded.csv").reason.tolist() == ["had coffee"] * 2
    long = pd.read_csv(written.tables / "measures.csv")
    assert not long.duplicated(["subject", "condition", "measure"]).any() and long.subject.nunique() == 6


def test_the_page_keeps_text_plain_and_its_methods_say_what_was_done(written):
    page = written.page.read_text(encoding="utf-8")
    assert "<b>" not in page and f"{AWKWARD} against rested" in html.unescape(page)
    assert written.methods in html.unescape(page)
    assert all(words in written.methods for words in ("12 sessions of 6 subjects", "had coffee: 2", "paired t", "Holm"))
    assert not re.search("EEG|SYNTHETIC|counterbalanced|Lane", written.methods)


def test_every_figure_on_the_page_has_its_three_files(written):
    names = re.findall(r'title="(\w+)\.svg', written.page.read_text(encoding="utf-8"))
    assert {"contrasts", "levels_vigilance"} <= set(names)
    assert {p.name for p in written.figures.iterdir()} == {f"{n}.{end}" for n in names for end in ("svg", "pdf", "csv")}


def test_what_the_tables_show_to_be_wrong_is_refused_and_nothing_is_written(written, tmp_path):
    for options, said in (({"by": "age"}, "no session has a value"), ({"reference": "rested"}, "Add --by")):
        with pytest.raises(InputError, match=said):
            write_report(
                open_study([written.page.parent]), tmp_path / "report.html", contrast=ContrastRequest(**options)
            )
    assert not list(tmp_path.iterdir())


def publish(page: Path, text: str, *names: str, refresh: bool = True, fails: bool = False) -> None:
    with Destination(page).draft(refresh=refresh) as draft:
        draft.tables.mkdir()
        for name in names:
            (draft.tables / name).write_text(text)
        draft.page.write_text(f'<meta name="wakelane-files" content="{html.escape(draft.manifest())}">')
        if fails:
            raise InputError("It failed.")


def contents(folder: Path) -> dict[str, str]:
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_a_refresh_replaces_the_reports_own_files_and_no_others(tmp_path):
    page, tables = tmp_path / "r.html", tmp_path / "r_tables"
    publish(page, "old", "a.csv", "stale.csv")
    (tables / "mine.R").write_text("mine")
    before = contents(tables)
    for names, options, said in (
        (["a.csv"], {"refresh": False}, "Add --refresh"),
        (["a.csv"], {"fails": True}, "It failed"),
        (["mine.R"], {}, "already exists"),
    ):
        with pytest.raises(InputError, match=said):
            publish(page, "new", *names, **options)
        assert contents(tables) == before
    publish(page, "new", "a.csv")
    assert contents(tables) == {"a.csv": "new", "mine.R": "mine"}
    (tables / "a.csv").write_text("edited")
    with pytest.raises(InputError, match="was changed"):
        publish(page, "newer", "a.csv")
    page.write_text("somebody's page")
    with pytest.raises(InputError, match="no report that --refresh can replace"):
        publish(page, "newer", "a.csv")


def test_a_refresh_in_the_studys_folder_takes_no_result_for_a_session(written):
    folder = written.page.parent
    again = write_report(open_study([folder]), written.page, refresh=True)
    assert again.sessions == 12 and "Compare them with --by condition" in again.warnings[0]
    assert not (again.tables / "contrasts.csv").exists()
    assert pd.read_csv(again.tables / "excluded.csv").reason.tolist() == ["had coffee"] * 2
