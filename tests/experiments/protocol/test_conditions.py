import pytest

import wakelane
from acquisition.errors import InputError
from experiments.protocol.design.design import Cell
from experiments.protocol.protocol_file import load_design
from experiments.session.protocol_runner import ProtocolRunner
from experiments.session.scheduled import set_up_scheduled
from experiments.session.setup import Virtual
from experiments.session.simulation import simulate

DRIVE = '[[blocks]]\nkind = "drive"\nminutes = 1\n'
EACH = f'[design]\nby = "block"\n{DRIVE}condition = "each"\n[conditions.a]\n[conditions.b]\n'
BY_BLOCK = """
design.by = "block"
conditions.Tone.alerts.kinds = ["tone"]
conditions.sham = { alerts.withheld_share = 1, blocks.drive.minutes = 0.04 }
blocks = [
    { kind = "drive", minutes = 0.01 },
    { kind = "instructions", text = "Listen.", minutes = 0.01, condition = "Tone" },
    { kind = "drive", minutes = 0.02, condition = "each" },
    { kind = "break", minutes = 0.01 },
]
"""


def written(tmp_path, text):
    (tmp_path / "p.toml").write_text(text, encoding="utf-8")
    return str(tmp_path / "p.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DRIVE + "[conditions.a]\n[conditions.b]\nalerts.kind = 1", r"conditions.b: unknown key alerts.kind\. .*kinds"),
        (DRIVE + "[conditions.a]\n[groups.g]\ndisplay.night = 3", r"toml, groups.g: display.night = 3"),
        (DRIVE + "[alerts]\nhold_s = -1\n[conditions.a]", r"toml: alerts.hold_s = -1"),
        (DRIVE + "[conditions.a]\nblocks.driv.minutes = 2", r"conditions.a: blocks.driv: .*Did you mean drive"),
        (DRIVE + "[conditions.a]\nblocks.drive.minutes = 0", r"conditions.a: blocks\[1\].minutes = 0"),
        (DRIVE + 'condition = "tonne"\n[conditions.tone]', r"blocks\[1\].condition .*Did you mean tone"),
        (DRIVE + "[condition.a]", "Did you mean conditions"),
        (DRIVE + '[[conditions]]\nname = "a"', r"\[conditions.rested\]"),
        (DRIVE + "[conditions.a]\n[conditions.A]", "a and A"),
        (DRIVE + "[design]\nblinde = true\n[conditions.a]", r"design.blinde. Did you mean blind\?"),
        (DRIVE + "[design]\npermuted_block_size = 3\n[groups.a]\n[groups.b]", "multiple"),
        (DRIVE + '[design]\nby = "block"\n[conditions.a]', "No block is run in a"),
        (EACH + 'streams.eeg = "x"', "conditions.b: streams.eeg cannot change between blocks: streams are opened"),
        (EACH + "virtual.sleep_deprivation = 1", "virtual.sleep_deprivation cannot change between blocks"),
        (EACH + "alerts.duration_s = 0", "conditions.b: alerts.duration_s = 0"),
    ],
)
def test_a_mistake_is_named_by_its_condition_and_key(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_design(written(tmp_path, text))


def test_a_model_that_only_a_later_session_needs_is_missed_before_the_first(tmp_path):
    path = written(tmp_path, DRIVE + '[conditions.a]\n[conditions.b]\ndetectors = [{ model = "absent.json" }]')
    with pytest.raises(InputError, match=r"conditions\.b: .*absent\.json"):
        set_up_scheduled(path, "S01", 1, None, condition="a")


def test_a_group_and_then_a_condition_are_laid_over_the_protocol(tmp_path):
    text = DRIVE + 'name = "Main"\n[[blocks]]\nkind = "rating"\ncondition = "Long"\n[alerts]\nhold_s = 5\n'
    text += "[groups.g]\nalerts.release_s = 6\ndisplay.night = true\n[conditions.short]\n"
    design = load_design(written(tmp_path, text + "[conditions.Long]\nblocks.Main.minutes = 3\ndisplay.night = false"))
    short, long = map(design.protocol, design.cells)
    assert (short.alerts.hold_s, short.alerts.release_s, short.display.night, len(short.blocks)) == (5, 6, True, 1)
    assert (long.minutes, long.display.night, len(long.blocks)) == (3, False, 2)
    setup, _ = set_up_scheduled(design.source, "S01", 1, None, condition="short", minutes=0.3)
    assert setup.protocol.minutes == pytest.approx(0.1)
    with pytest.raises(InputError, match=r"overrules display\.night"):
        set_up_scheduled(design.source, "S01", 1, None, changes={"display": {"night": True}})


def test_by_block_each_stretch_is_run_and_marked_in_the_subject_s_order(tmp_path):
    setup, _ = set_up_scheduled(written(tmp_path, BY_BLOCK), "S01", 1, None, condition="sham,tone", virtual=Virtual())
    simulate(setup)
    starts = [event for event in wakelane.read_session(setup.out).events if event.name == "block_start"]
    assert [event.details.get("condition") for event in starts] == [None, "sham", "Tone", "Tone", None]
    assert [block.minutes for block in setup.protocol.blocks] == [0.01, 0.04, 0.01, 0.02, 0.01]


def test_by_block_a_trigger_follows_the_rules_of_the_block(tmp_path):
    runner = ProtocolRunner(load_design(written(tmp_path, BY_BLOCK)).protocol(Cell("", ("sham", "Tone"))), 1)
    runner.start()
    kinds = []
    while not runner.finished:
        runner.trigger("test", 0.0)
        kinds.append(runner.settings.alerts.kinds)
        runner.advance()
    assert [e.name for e in runner.events if "source" in e.details] == ["alert", "withheld", "alert"]
    assert [len(own) for own in kinds] == [2, 2, 1, 1, 2]
