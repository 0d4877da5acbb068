"""A study as its operator runs it. Sessions last a second, and a person's are virtual ones without the mark."""

import json
from dataclasses import replace
from pathlib import Path

import pytest
from typer.testing import CliRunner

from acquisition.errors import InputError
from experiments.live import running, supervisor
from experiments.session.scheduled import resume_scheduled, set_up_scheduled
from experiments.session.setup import Virtual
from experiments.session.simulation import simulate
from experiments.study.status import study_status
from experiments.study.study import open_study
from wakelane.cli import app, questions

CROSSOVER = '[conditions.rested]\n[conditions.deprived]\n[[blocks]]\nkind = "drive"\nminutes = 0.02\n'
GROUPS = "[groups.young]\n[groups.old]\n"
PROTOCOL, SESSIONS, PARTICIPANTS = Path("protocol.toml"), Path("sessions.tsv"), Path("participants.tsv")


@pytest.fixture(autouse=True)
def _in_a_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PROTOCOL.write_text(CROSSOVER)


@pytest.fixture
def plans(monkeypatch):
    """What `run` would have started."""
    started = []
    monkeypatch.setattr(supervisor, "run_live", lambda plan, _: started.append(plan) or supervisor.LiveResult(True))
    return started


def due(subject, **options):
    return set_up_scheduled(str(PROTOCOL), subject, None, None, **options)[1]


def record(subject, *, virtual=None, cut=False, **options):
    setup, visit = set_up_scheduled(str(PROTOCOL), subject, None, None, virtual=virtual, **options)
    simulate(setup)
    assert visit.enter(setup.out, synthetic=bool(virtual)) == []
    if cut:
        setup.out.write_bytes(setup.out.read_bytes().replace(b': "finished"', b': "Esc     "'))
    return replace(setup, allocation=visit.metadata)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def left():
    return {subject["subject"]: subject["left"] for subject in study_status(Path())["subjects"]}


def questions_for(subject):
    return " ".join(question.text for question in due(subject).questions)


def test_subjects_get_opposite_orders_and_one_who_has_done_all_is_questioned():
    visits = [record(subject).allocation for subject in ("S01", "S02", "S01", "S02")]
    assert [visit["period"] for visit in visits] == [1, 1, 2, 2]
    first, second = visits[0]["condition"], visits[1]["condition"]
    assert [visit["condition"] for visit in visits] == [first, second, second, first] and first != second
    assert f"sessions/sub-S01/sub-S01_ses-02.xdf\tS01\t2\t{second}\t\t2\t" in SESSIONS.read_text()
    assert "has done all 2" in questions_for("S01") and not questions_for("S03")


def test_an_excluded_session_is_due_again_and_moves_nobody():
    first, newcomer = record("S01").allocation, due("S02").metadata
    edit(SESSIONS, f"{first['condition']}\t", f"{first['condition']}\tcap slipped")
    assert (due("S01").metadata, due("S02").metadata) == (first, newcomer)


def test_a_corrected_id_takes_its_session_along_and_frees_the_slot():
    record("S07")
    newcomer = due("S08").metadata
    assert "nearly matches S07" in questions_for("S70")
    record("S70", condition=due("S07").metadata["condition"])
    edit(SESSIONS, "\tS70\t", "\tS07\t")
    assert left() == {"S07": []} and due("S08").metadata == newcomer
    said = " ".join(study_status(Path())["warnings"])
    assert "two sessions of period 1" in said and "S07 has 2 different sessions numbered 1" in said


def test_swapped_digits_are_questioned_unless_the_study_has_come_near_them():
    record("S01")
    assert "nearly matches S01" in questions_for("S10") and not questions_for("S02")
    record("S08")
    assert not questions_for("S10")


def test_a_session_under_another_s_id_gives_its_true_subject_a_slot_that_fits():
    first, second = record("S01").allocation["condition"], record("S01").allocation["condition"]
    edit(SESSIONS, "\tS01\t2", "\tS02\t2")
    assert left() == {"S01": [second], "S02": [first]}
    assert due("S03").metadata["design"]["slot"] == 3


@pytest.mark.parametrize(
    ("typed", "near"), [("s07", 1), ("S7", 1), ("sub-S07", 1), ("SO7", 1), ("S077", 1), ("S08", 0), ("S07 ", 0)]
)
def test_an_id_that_nearly_matches_is_questioned(typed, near):
    record("S07")
    assert ("nearly matches S07" in questions_for(typed)) == near


def test_listed_participants_keep_their_group_and_slot_when_the_table_is_sorted():
    PROTOCOL.write_text(GROUPS + CROSSOVER)
    rows = [f"sub-S0{number}\t{group}\n" for number, group in enumerate(["old", "Old", "old", "young"], 1)]
    PARTICIPANTS.write_text("participant_id\tgroup\n" + "".join(rows))
    promised = left()
    assert promised["S01"] == promised["S02"][::-1]
    PARTICIPANTS.write_text("participant_id\tgroup\n" + "".join(rows[:0:-1]))
    visit = record("S02").allocation
    assert (visit["group"], visit["condition"]) == ("old", promised["S02"][0])
    assert left() == {"S02": promised["S02"][1:], "S03": promised["S03"], "S04": promised["S04"]}
    edit(PARTICIPANTS, "young", "yung")
    with pytest.raises(InputError, match=r"line 2, column group: .*Did you mean young"):
        due("S03")


def test_an_excluded_participant_s_slot_goes_to_a_replacement_but_moved_files_keep_theirs():
    one, two = record("S01"), record("S02")
    two.out.unlink()
    PARTICIPANTS.write_text("participant_id\texclude\nS01\twithdrew\n")
    assert due("S03").metadata == one.allocation
    assert (due("S02").metadata["design"]["slot"], due("S02").metadata["period"]) == (2, 2)


def test_a_changed_design_is_named_once_and_those_who_have_begun_keep_their_order():
    order = record("S01").allocation["design"]["order"]
    edit(PROTOCOL, "[conditions.rested]", "design.seed = 5\n[conditions.rested]\ndisplay.night = true")
    assert "design.seed, conditions.rested.display.night" in questions_for("S01")
    assert record("S01").allocation["design"]["order"] == order
    assert not questions_for("S02") and "has changed since 1 session" in study_status(Path())["warnings"][0]


def test_rehearsals_take_no_slot_and_a_virtual_study_has_a_schedule_of_its_own():
    first = due("S01").metadata
    assert record("test", virtual=Virtual()).allocation["design"]["slot"] is None and not SESSIONS.exists()
    virtual = [record("S01", virtual=Virtual()) for _ in range(2)]
    assert {setup.allocation["condition"] for setup in virtual} == {"rested", "deprived"}
    assert virtual[0].seed != virtual[1].seed
    assert record("S01").allocation == first
    assert record("S02", virtual=Virtual()).allocation["design"]["slot"] is None
    assert list(left()) == ["S01"]


def test_an_overruled_session_says_so_and_the_other_condition_is_left():
    scheduled, other = due("S01").metadata["design"]["order"]
    setup = record("S01", condition=other.upper())
    assert setup.allocation["design"]["overruled"]
    assert SESSIONS.read_text().endswith(f"\t1\t{setup.id}\tyes\n") and "\toverruled\n" in SESSIONS.read_text()
    assert left() == {"S01": [scheduled]}


def test_an_interrupted_session_is_questioned_and_resumed_in_its_condition():
    edit(PROTOCOL, "0.02\n", '0.02\n[[blocks]]\nkind = "break"\nminutes = 0.01\n')
    setup = record("S01", cut=True)
    setup.out.write_bytes(setup.out.read_bytes().replace(b'"block": 2', b'"block": 1'))
    assert f"--resume {setup.out}" in questions_for("S01")
    assert study_status(Path())["sessions"][0]["state"] == "interrupted"
    edit(SESSIONS, "\tS01\t", "\tS10\t")
    further, _, visit = resume_scheduled(setup.out, None, "S10", {}, [])
    assert (further.allocation, visit.subject) == (setup.allocation, "S10")
    simulate(further)
    with pytest.raises(InputError, match=r"run-2\.xdf ran to its end"):
        resume_scheduled(setup.out, None, None, {}, [])


def test_a_blinded_operator_sees_codes_and_the_analysis_sees_names(plans):
    PROTOCOL.write_text("design.blind = true\n" + GROUPS + CROSSOVER)
    visit = record("S01").allocation
    commands = ["run --subject S01", "status", "status --json"]
    results = [CliRunner().invoke(app, command, catch_exceptions=False) for command in commands]
    seen = "".join([*(result.output for result in results), SESSIONS.read_text(), *map(str, Path().rglob("*"))])
    assert not any(name in seen for name in ("rested", "deprived", "young", "old\t", '"old', " old"))
    assert visit["design"]["codes"][plans[0].setup.allocation["condition"]] in results[0].output
    assert plans[0].setup.protocol.alerts.blind
    assert open_study([Path()]).sessions[0].columns.items() >= {(key, visit[key]) for key in ("condition", "group")}
    assert json.loads(CliRunner().invoke(app, "status --json --unblind").stdout)["codes"] == visit["design"]["codes"]


def test_a_question_stops_a_design_s_script_asks_at_a_terminal_and_only_warns_without_a_design(plans, monkeypatch):
    record("S01")
    assert "--yes" in str(CliRunner().invoke(app, "run --subject s01").exception)
    with monkeypatch.context() as patch:
        patch.setattr(questions, "at_a_terminal", lambda: True)
        assert [CliRunner().invoke(app, "run --subject s01", input=key).exit_code for key in "ny"] == [1, 0]
    assert CliRunner().invoke(app, "run --subject s01 --yes").exit_code == 0
    assert "nearly matches" in CliRunner().invoke(app, "run lane-keeping --subject s01").output
    assert len(plans) == 3


def test_a_second_run_is_stopped_while_the_first_holds_its_lock_and_only_in_its_folder(plans, tmp_path):
    first = running.Running("S09", "first.xdf", str(tmp_path.resolve()), window=True)
    with running.announced(first):
        assert "S09 is being recorded" in str(CliRunner().invoke(app, "run lane-keeping --subject S01").exception)
        (lock,) = running._folder().iterdir()
        left_by_a_kill = lock.read_bytes()
    with running.announced(replace(first, folder="/elsewhere")):
        lock.write_bytes(left_by_a_kill)
        assert "S09" not in CliRunner().invoke(app, "run --subject S01 --headless").output
    assert len(plans) == 1 and not lock.exists()
