"""A study's records stay right whatever is done to its files. Sessions last a second or two."""

import random
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import pytest

from acquisition.errors import InputError
from acquisition.xdf.session_writer import SessionWriter
from experiments.session.scheduled import resume_scheduled, set_up_scheduled
from experiments.session.setup import Virtual
from experiments.session.simulation import simulate
from experiments.study.status import study_status
from experiments.study.study import open_study
from experiments.study.tables import read_table
from tests.support import ROOT

pytestmark = pytest.mark.slow

BLOCKS = '[[blocks]]\nkind = "drive"\nminutes = 0.01\n[[blocks]]\nkind = "break"\nminutes = 0.01\n'
PROTOCOL, TABLE = Path("protocol.toml"), Path("sessions.tsv")


@pytest.fixture(autouse=True)
def _in_a_study(tmp_path, monkeypatch):
    (tmp_path / "study").mkdir()
    monkeypatch.chdir(tmp_path / "study")
    PROTOCOL.write_text("[conditions.rested]\n[conditions.deprived]\n" + BLOCKS)


def plan(subject, out=None):
    return set_up_scheduled(str(PROTOCOL), subject, None, out)


def carry_out(setup, planned, *, killed=False):
    """Record as a person would be. A kill leaves the session in its second block."""
    simulate(setup)
    assert planned.enter(setup.out, synthetic=False) == []
    if killed:
        content = setup.out.read_bytes().replace(b': "finished"', b': "Esc     "')
        setup.out.write_bytes(content.replace(b'"block": 2', b'"block": 1'))
    return setup


def run(subject, **options):
    return carry_out(*plan(subject), **options)


def resume(path, **options):
    setup, _, planned = resume_scheduled(path, None, None, {}, [])
    return carry_out(setup, planned, **options)


def resume_and_kill_before_start(path):
    setup, _, _ = resume_scheduled(path, None, None, {}, [])
    with setup.out.open("xb") as file:
        SessionWriter.begin(file, setup.metadata()).flush()
    return setup


def set_cell(recording_id, column, text):
    table = read_table(TABLE)
    rows = [dict(row.cells) for row in table.rows]
    (row,) = [row for row in rows if row["recording_id"] == recording_id]
    row[column] = text
    TABLE.write_text("".join("\t".join(cells) + "\n" for cells in [table.headings, *(row.values() for row in rows)]))


def drop_ids():
    """Leave the table as a release without `recording_id` wrote it."""
    TABLE.write_text("".join(line.rpartition("\t")[0] + "\n" for line in TABLE.read_text().splitlines()))


def back_up(folder):
    shutil.copytree("sessions", Path(folder, "sessions"))
    shutil.copy(TABLE, folder)


def study():
    return open_study([Path()], missing_ok=False).checked()


def done():
    return {subject["subject"]: subject["done"] for subject in study_status(Path())["subjects"]}


def questions(subject):
    return [(question.text, question.grave) for question in plan(subject)[1].questions]


@pytest.mark.parametrize("with_ids", [True, False])
def test_a_session_that_was_moved_away_keeps_its_name_and_its_row(with_ids):
    first = run("S01")
    if not with_ids:
        drop_ids()
    shutil.move("sessions/sub-S01", "../server")
    second = run("S01")
    assert second.out.name == "sub-S01_ses-02.xdf"
    conditions = [first.allocation["condition"], second.allocation["condition"]]
    assert done() == {"S01": conditions} and len(set(conditions)) == 2
    with pytest.raises(InputError, match=r"no file sessions/sub-S01/sub-S01_ses-01.xdf. Correct the name, put"):
        study()


def test_a_used_name_is_refused_and_a_row_does_not_pass_to_the_recording_that_takes_its_place():
    first, second = run("S01"), run("S01")
    first.out.rename("../away.xdf")
    with pytest.raises(InputError, match=r"line 2, column file: .* the name of an earlier recording"):
        plan("S02", first.out)
    second.out.rename(first.out)
    with pytest.raises(InputError, match=r"line 2, column file: .* holds another recording"):
        study()
    set_cell(first.id, "exclude", "lost")
    assert [entry.value("condition") for entry in study()] == [second.allocation["condition"]]


@pytest.mark.parametrize("with_ids", [True, False])
def test_a_renamed_file_keeps_its_row_and_counts_once(with_ids):
    first, _ = run("S01"), run("S01")
    set_cell(first.id, "session", "7")
    if not with_ids:
        drop_ids()
    first.out.rename("sessions/monday.xdf")
    assert [(entry.name, entry.session) for entry in study()] == [("monday", "7"), ("sub-S01_ses-02", "2")]
    assert "was found as sessions/monday.xdf" in study().warnings[0]
    assert len(done()["S01"]) == 2


@pytest.mark.parametrize("with_ids", [True, False])
def test_an_exclusion_and_a_correction_hold_against_a_backup_of_the_study(with_ids):
    first, second = run("S01"), run("S02")
    table = TABLE.read_text()
    back_up("backup")
    set_cell(first.id, "exclude", "ill")
    set_cell(second.id, "subject", "S03")
    if not with_ids:
        drop_ids()
        Path("backup", TABLE).write_text(table.replace("recording_id", "note"))
    assert study().subjects == ["S03"]
    assert done() == {"S01": [], "S03": [second.allocation["condition"]]}


def test_an_exclusion_holds_in_a_copy_of_the_study_that_lies_beside_it():
    first, _ = run("S01"), run("S02")
    back_up("../a backup")
    set_cell(first.id, "exclude", "ill")
    assert open_study([Path("..")]).checked().subjects == ["S02"]


def test_conditions_that_a_spreadsheet_rewrote_are_matched_or_stop_the_next_session():
    PROTOCOL.write_text('design.order = "fixed"\n[conditions."0.0"]\n[conditions."0.5"]\n[conditions."1-2"]\n' + BLOCKS)
    first, second = run("S01"), run("S01")
    set_cell(first.id, "condition", "0")
    set_cell(second.id, "condition", "0,5")
    third = run("S01")
    assert (study().levels("condition"), study().warnings) == (["0.0", "0.5", "1-2"], ())
    set_cell(third.id, "condition", "02-Jan")
    ((text, grave),) = questions("S01")
    assert "the condition 02-Jan" in text and grave


def test_a_cut_file_counts_nowhere_and_is_questioned_unless_a_whole_copy_takes_its_row():
    first, _ = run("S01"), run("S02")
    whole = first.out.read_bytes()
    first.out.write_bytes(whole[:1000])
    assert study().subjects == ["S02"] and done()["S01"] == []
    ((text, grave),) = questions("S01")
    assert "cannot be read" in text and grave
    Path("spare.xdf").write_bytes(whole)
    for length in (1000, len(whole) - 500):
        first.out.write_bytes(whole[:length])
        assert [entry.name for entry in study()] == ["spare", "sub-S02_ses-01"]
        assert "is cut short, so its whole copy spare.xdf is used" in study().warnings[0]


@pytest.mark.parametrize(("word", "counts"), [("nein", True), ("Non.", True), ("ok", False)])
def test_a_word_under_exclude_that_could_be_meant_either_way_is_questioned(word, counts):
    set_cell(run("S01").id, "exclude", word)
    catalogue = open_study([Path()])
    assert len(catalogue) == counts
    assert f"line 2, column exclude: {word!r} is taken" in catalogue.warnings[0]


@pytest.mark.parametrize("name", ["participants.tsv", "sessions.tsv"])
@pytest.mark.parametrize("text", ["", " \n", "participant_id\tfile\n"])
def test_a_table_without_rows_is_pointed_out(name, text):
    run("S01")
    Path(name).write_text(text)
    assert f"{name} has no rows" in study().warnings[0]


def test_commands_that_start_at_once_take_a_slot_and_a_name_each():
    with ExitStack() as stack:
        commands = [stack.enter_context(ThreadPoolExecutor(1)) for _ in range(3)]
        planning = [command.submit(plan, subject) for command, subject in zip(commands, "ABA", strict=True)]
        planned = [future.result() for future in planning]
        for command, (setup, own) in zip(commands, planned, strict=True):
            command.submit(carry_out, setup, own).result()
    assert planned[1][1].slot not in (planned[0][1].slot, planned[2][1].slot)
    assert len({setup.out for setup, _ in planned}) == len(read_table(TABLE).rows) == 3
    assert sum("Another command is starting a session of A" in str(own.questions) for _, own in planned) == 1


def test_the_slot_of_a_command_that_was_killed_is_free_again():
    script = (
        f"import sys; sys.path.insert(0, {str(ROOT)!r})\n"
        "from pathlib import Path\n"
        "from experiments.study.schedule.claims import Claim, make_claim\n"
        "make_claim(Claim(str(Path().resolve()), 'A', 'a.xdf', 1, True)); print(flush=True); input()"
    )

    def slot():
        return set_up_scheduled(str(PROTOCOL), "B", None, None, virtual=Virtual())[1].slot

    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        assert slot() == 2
        other.kill()
    assert slot() == 1


def test_a_resume_that_was_killed_before_start_is_passed_over_whichever_run_is_named():
    first = run("S01", killed=True)
    wanted = resume_scheduled(first.out, None, None, {}, [])[1]
    dead = resume_and_kill_before_start(first.out)
    for named, out in ((first.out, None), (dead.out, None), (dead.out, dead.out.with_name("sub-S01_ses-01_run-3.xdf"))):
        setup, position, _ = resume_scheduled(named, out, None, {}, [])
        assert (setup.out.name, position, position.block) == ("sub-S01_ses-01_run-3.xdf", wanted, 1)
    third = resume(first.out)
    assert [[file.name for file in entry.files] for entry in study()] == [[first.out.name, third.out.name]]


@dataclass
class Truth:
    """What really happened in one session. `ids` are those of its runs."""

    subject: str
    condition: str
    ids: list[str]
    interrupted: bool
    excluded: bool = False


class Lab:
    """Does things to a study, and keeps its own account of what must then count."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.sessions = []
        self.paths = {}
        self.away = {}
        self.used_names = set()
        self.steps = 0

    def step(self):
        self.steps += 1
        if not self.sessions:
            return self.run()
        actions = [self.run, self.run, self.resume, self.resume, self.move_away, self.rename, self.copy, self.back_up]
        return self.random.choice([*actions, self.correct, self.exclude])()

    def keep(self, setup):
        assert setup.out.name not in self.used_names
        self.used_names.add(setup.out.name)
        self.paths[setup.id] = setup.out

    def run(self):
        subject, killed = self.random.choice("ABC"), self.random.random() < 0.5
        had = [one.condition for one in self.sessions if one.subject == subject and not one.excluded]
        setup = run(subject, killed=killed)
        assert len(set(had)) == 2 or setup.allocation["condition"] not in had
        self.keep(setup)
        self.sessions.append(Truth(subject, setup.allocation["condition"], [setup.id], killed))

    def resume(self):
        session = self.random.choice(self.sessions)
        if session.excluded or not session.interrupted or any(run_id in self.away for run_id in session.ids):
            return
        named = self.paths[self.random.choice(session.ids)]
        if self.random.random() < 0.3:
            resume_and_kill_before_start(named)
        session.interrupted = self.random.random() < 0.5
        setup = resume(named, killed=session.interrupted)
        self.keep(setup)
        session.ids.append(setup.id)

    def any_file_here(self):
        here = [run_id for run_id in self.paths if run_id not in self.away]
        return self.random.choice(here) if here else None

    def move_away(self):
        if run_id := self.any_file_here():
            self.away[run_id] = self.paths[run_id].rename(f"../{run_id}.xdf")

    def bring_back(self):
        for run_id, path in self.away.items():
            assert not self.paths[run_id].exists()
            path.rename(self.paths[run_id])

    def rename(self):
        if run_id := self.any_file_here():
            self.paths[run_id] = self.paths[run_id].rename(Path("sessions", f"renamed {self.steps}.xdf"))

    def copy(self):
        if run_id := self.any_file_here():
            shutil.copy(self.paths[run_id], f"sessions/copy {self.steps}.xdf")

    def back_up(self):
        back_up(f"backup {self.steps}")

    def correct(self):
        session = self.random.choice(self.sessions)
        session.subject = self.random.choice("ABC")
        for run_id in session.ids:
            set_cell(run_id, "subject", session.subject)

    def exclude(self):
        session = self.random.choice(self.sessions)
        session.excluded = True
        for run_id in session.ids:
            set_cell(run_id, "exclude", "ill")

    def expected(self):
        return sorted((one.subject, one.condition, one.ids) for one in self.sessions if not one.excluded)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 18])
def test_each_recording_counts_once_under_its_true_subject_and_condition(seed):
    lab = Lab(seed)
    for _ in range(20):
        lab.step()
        counted = [one for one in study_status(Path())["sessions"] if not one["exclude"]]
        shown = sorted((one["subject"], one["condition"], len(one["files"])) for one in counted)
        assert shown == sorted((subject, condition, len(ids)) for subject, condition, ids in lab.expected())
    lab.bring_back()
    if not lab.expected():
        lab.run()
    _, runs_by_entry = open_study([Path()]).read_each()
    read = [
        (runs[0].subject, runs[0].metadata["condition"], [run.metadata["id"] for run in runs])
        for runs in runs_by_entry.values()
    ]
    assert sorted(read) == lab.expected()
