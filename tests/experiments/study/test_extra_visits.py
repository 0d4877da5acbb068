"""Visits outside the crossover, and blocks for some visits only."""

from pathlib import Path

import pytest

import wakelane
from acquisition.errors import InputError
from experiments.protocol.protocol_file import load_design, load_protocol
from experiments.session.scheduled import resume_scheduled, set_up_scheduled
from experiments.session.setup import Virtual
from experiments.session.simulation import simulate
from experiments.study.status import study_status

PROTOCOL = Path("protocol.toml")
VISITS = '[visits.debrief]\nwhen = "after"\n[visits.intake]\n'
CONDITIONS = "[conditions.a]\n[conditions.b]\n"
GROUPS = "[groups.a]\n[groups.b]\n"
FIXED = '[design]\norder = "fixed"\n'


def block(name, keys=""):
    return f'[[blocks]]\nkind = "drive"\nname = "{name}"\nminutes = 0.02\n{keys}\n'


@pytest.fixture(autouse=True)
def _in_a_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def due(subject, **options):
    return set_up_scheduled(str(PROTOCOL), subject, None, None, virtual=Virtual(), **options)


def record(subject, **options):
    setup, plan = due(subject, **options)
    simulate(setup)
    assert plan.enter(setup.out, synthetic=True) == []
    return setup


def block_names(setup):
    return [block.name for block in setup.protocol.blocks]


def progress():
    (subject,) = study_status(Path())["subjects"]
    return subject["done"], subject["left"]


def test_extra_visits_come_around_the_conditions_with_their_own_blocks():
    blocks = block("second", "visits = [2]") + block("talk", 'visits = ["debrief"]') + block("all")
    PROTOCOL.write_text(FIXED + VISITS + CONDITIONS + blocks + block("each", 'condition = "each"'))
    setups = [record("V01")]
    assert progress() == (["intake"], ["a", "b", "debrief"])
    setups += [record("V01") for _ in range(3)]
    assert progress() == (["intake", "a", "b", "debrief"], [])
    assert list(map(block_names, setups)) == [["all"], ["second", "all", "each"], ["all", "each"], ["talk", "all"]]
    assert [setup.allocation.get("condition") for setup in setups] == [None, "a", "b", None]
    assert not any(setup.allocation["design"]["overruled"] for setup in setups)
    assert "has done all 4" in due("V01")[1].questions[0].text


@pytest.mark.parametrize(
    "design", [GROUPS, '[design]\nby = "block"\n' + CONDITIONS], ids=["groups alone", "conditions by block"]
)
def test_an_extra_visit_is_not_taken_for_the_only_session_of_a_design(design):
    PROTOCOL.write_text(design + "[visits.intake]\n" + block("all") + block("each", 'condition = "each"'))
    first = record("V01")
    assert block_names(first) == ["all"] and "condition" not in first.allocation
    assert study_status(Path())["sessions_left"] == 1
    assert "each" in block_names(record("V01"))
    assert study_status(Path())["sessions_left"] == 0


def test_extra_visits_change_nobodys_order_and_count_among_what_is_left():
    Path("participants.tsv").write_text("participant_id\n" + "".join(f"S{number}\n" for number in range(6)))
    crossover = "[design]\nsubjects = 7\n" + CONDITIONS + "[conditions.c]\n" + block("all")
    PROTOCOL.write_text(crossover)
    orders = [subject["left"] for subject in study_status(Path())["subjects"]]
    Path("schedule.jsonl").unlink()
    PROTOCOL.write_text(VISITS + crossover)
    status = study_status(Path())
    assert [subject["left"] for subject in status["subjects"]] == [["intake", *order, "debrief"] for order in orders]
    assert status["sessions_left"] == 7 * 5


def test_a_protocol_that_uses_no_new_key_stores_none():
    PROTOCOL.write_text(CONDITIONS + block("all") + '[[detectors]]\nname = "adaptive"\n')
    document = load_protocol(str(PROTOCOL)).to_document()
    assert "visits" not in document["blocks"][0] and set(document["detectors"][0]) == {"name", "model", "settings"}
    assert not any(key.startswith("visits") for key in load_design(str(PROTOCOL)).fingerprint)


def test_a_visit_that_was_moved_away_stays_done_and_can_be_asked_for_again():
    PROTOCOL.write_text(FIXED + VISITS + CONDITIONS + block("all"))
    record("V01").out.unlink()
    assert due("V01")[0].allocation["condition"] == "a"
    again = due("V01", condition="intake")[0].allocation
    assert again["extra_visit"] == "intake" and again["design"]["overruled"]


def test_a_resumed_visit_stays_that_visit():
    PROTOCOL.write_text(VISITS + CONDITIONS + block("all"))
    out = record("V01", minutes=0.5).out
    out.write_bytes(out.read_bytes()[: out.stat().st_size // 2])
    setup, _, plan = resume_scheduled(out, None, None, {}, [])
    assert setup.metadata()["extra_visit"] == "intake" and plan.notes == ("V01 goes on in visit intake.",)


def test_practice_on_the_first_visit_needs_no_design():
    PROTOCOL.write_text(block("practice", "visits = [1]") + block("all"))
    assert [block_names(record("V01")) for _ in range(2)] == [["practice", "all"], ["all"]]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::wakelane.MeasureWarning")
@pytest.mark.parametrize("by", ["condition", "group"])
def test_contrasts_leave_an_extra_visit_out(by):
    PROTOCOL.write_text(GROUPS + "[visits.intake]\ndriving.drift_strength = 5\n" + block("all").replace("0.02", "0.2"))
    for subject in ("V01", "V02", "V03", "V04"):
        record(subject)
        record(subject)
    with_visits = wakelane.read_study(".").contrasts(by)
    without = wakelane.read_study(sorted(Path("sessions").glob("*/*ses-02.xdf"))).contrasts(by)
    assert len(without) and with_visits.equals(without)


def test_a_rounding_error_does_not_start_the_participant_before_the_session():
    PROTOCOL.write_text('[[blocks]]\nkind = "break"\nminutes = 0.5\n[[blocks]]\nkind = "drive"\nminutes = 4\n')
    assert record("V01", minutes=0.1).out.exists()


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (VISITS, "there are none"),
        (CONDITIONS + "[visits.A]\n", "A is the name of a visit, and of a condition"),
        (CONDITIONS + '[visits.intake]\nwhen = "first"\n', 'visits.intake.when must be "before" or "after"'),
        (CONDITIONS + "[visits.intake]\nalerts.volume = 1\n", "visits.intake: unknown key alerts.volume"),
        (CONDITIONS + VISITS + block("x", 'visits = ["intak"]'), "'intak' among its visits.*intake"),
        (block("x", 'visits = ["intake"]'), r"Declare it with \[visits.intake\]"),
        (block("x", "visits = 1"), "give a list"),
        (block("x", "visits = [0]"), "give a list"),
        (CONDITIONS + "blocks.all.visits = [1]\n", "conditions.b: No block is run in visit 2"),
        (CONDITIONS + VISITS + '[[detectors]]\ntrain_on = "debrief"\n', "not a visit before the conditions"),
        (CONDITIONS + VISITS + '[[detectors]]\ntrain_on = "intake"\nmodel = "m.json"\n', "must hold {subject}"),
        ('[[detectors]]\nname = "adaptive"\ntarget = "rating"\n', "Add train_on"),
        (
            CONDITIONS + VISITS + '[[detectors]]\ntrain_on = "intake"\n' * 2 + 'name = "adaptive"\n',
            "would both be stored as",
        ),
    ],
)
def test_a_mistake_is_found_before_anything_is_run(text, complaint):
    PROTOCOL.write_text(text + block("all"))
    with pytest.raises(InputError, match=complaint):
        load_design(str(PROTOCOL))
