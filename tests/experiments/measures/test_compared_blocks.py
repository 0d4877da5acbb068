"""Effects that are planted in some blocks of a designed study, and the contrasts that must find them whole."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wakelane
from acquisition.session import Session, Stream
from acquisition.streams import VEHICLE, Event, StreamInfo
from experiments.protocol.design.design import Cell
from experiments.protocol.protocol_file import load_design
from experiments.session.protocol_runner import expand
from simulator.road import METRES_PER_UNIT
from tests.support import noise_session

pytestmark = pytest.mark.filterwarnings("ignore::wakelane.MeasureWarning")

RATE_HZ = 10
SWAY = np.sqrt(2) * np.sin(np.linspace(0, 2 * np.pi, 6 * RATE_HZ, endpoint=False))
"""Six seconds, with an SD of 1."""
BLOCKS = """
[[blocks]]
kind = "baseline"
minutes = 1
[[blocks]]
kind = "rating"
[[blocks]]
kind = "drive"
minutes = 1
[[blocks]]
kind = "rating"
"""
KINDS_OF_ALERT = """
[conditions.a]
alerts.kinds = ["tone"]
[conditions.b]
alerts.kinds = ["visual"]
"""
WEAVING_M = {"a": 0.0, "b": 0.1, "c": 0.3}
SLEEPINESS = {"a": 0, "b": 2, "c": 3}


def session_of(design, subject, conditions, acts_in):
    """The car weaves by 0.2 m and the rating is 3, with the condition's effect in the blocks numbered `acts_in`."""
    protocol = design.protocol(Cell("", conditions))
    events = []
    offsets_m = []
    for index, block in enumerate(expand(protocol)):
        start_s = len(offsets_m) / RATE_HZ
        condition = block.condition or conditions[0]
        details = {"block": index, "kind": block.kind, "value": block.name or block.kind, "driving": block.driving}
        events.append(Event(start_s, "block_start", details=details | {"condition": block.condition}))
        acts = index + 1 in acts_in
        weaving_m = 0.2 + WEAVING_M[condition] * acts
        offsets_m += (weaving_m * SWAY).tolist() * round(10 * (block.minutes or 0.1))
        if block.kind == "rating":
            rating = 3 + SLEEPINESS[condition] * acts
            events.append(Event(len(offsets_m) / RATE_HZ, "sleepiness_rating", details={"value": rating}))
    name = f"{subject}-{''.join(conditions)}"
    # Sessions with equal signals would count as copies, so each drives to one side of the centre by its own amount.
    bias_m = np.random.default_rng(list(name.encode())).uniform(0, 0.1)
    deviation = (bias_m + np.array(offsets_m)[:, None]) / METRES_PER_UNIT
    info = StreamInfo("car", VEHICLE, RATE_HZ, ("deviation",))
    car = Stream.from_array(info, np.arange(len(deviation)) / RATE_HZ, deviation)
    metadata = {
        "subject": subject,
        "protocol": protocol.to_document(),
        "condition": design.condition_of(Cell("", conditions)),
        "design": {"conditions": list(design.conditions), "groups": [], "fingerprint": design.fingerprint},
    }
    return Session(Path(f"{name}.xdf"), (car,), tuple(events), metadata)


@pytest.fixture
def study_of(tmp_path):
    def make(text, acts_in=(3, 4)):
        (tmp_path / "protocol.toml").write_text(text)
        design = load_design(str(tmp_path / "protocol.toml"))
        sessions = []
        for subject in ("S1", "S2"):
            sessions += [session_of(design, subject, cell.conditions, acts_in) for cell in design.cells]
        return wakelane.read_study(sessions)

    return make


def differences(contrasts):
    return tuple(contrasts.set_index("measure").difference[["lane_sd_m", "sleepiness"]])


@pytest.mark.parametrize("by", ["condition", "alert_kind"])
def test_an_effect_that_acts_only_in_the_drive_is_recovered_at_its_full_size(study_of, by):
    study = study_of(KINDS_OF_ALERT + BLOCKS)
    contrasts = study.contrasts(by)
    assert differences(contrasts) == pytest.approx((0.1, 2))
    assert set(contrasts.blocks) == {"drive, rating no. 2"}
    diluted = study.contrasts(by, blocks="all")
    assert differences(diluted) == pytest.approx((np.sqrt(0.065) - 0.2, 1)) and set(diluted.blocks) == {"all"}


@pytest.mark.parametrize(
    "conditions",
    [
        "[conditions.a]\n[conditions.b]\n",
        "[conditions.a]\n[conditions.b]\nvirtual.sleep_deprivation = 1\n",
        KINDS_OF_ALERT + "display.night = true\n",
        KINDS_OF_ALERT + '[conditions.c]\nalerts.kinds = ["tone"]\n',
    ],
)
def test_conditions_that_may_act_on_the_whole_session_are_compared_over_all_of_it(study_of, conditions):
    contrasts = study_of(conditions + BLOCKS, acts_in=(1, 2)).contrasts().query("level == 'b'")
    assert differences(contrasts) == pytest.approx((np.sqrt(0.065) - 0.2, 1)) and set(contrasts.blocks) == {"all"}


def test_a_control_without_alerts_is_compared_in_the_same_drive_and_a_calibration_drive_in_neither(study_of):
    calibration = '[[blocks]]\nkind = "drive"\nminutes = 1\nalerts = false\n'
    conditions = "[conditions.a]\nblocks.drive.alerts = false\n[conditions.b]\n"
    with_ratings = BLOCKS.replace('"drive"\n', '"drive"\nrating_every_minutes = 0.5\n')
    contrasts = study_of(conditions + calibration + with_ratings, acts_in=range(4, 9)).contrasts()
    assert differences(contrasts) == pytest.approx((0.1, 2))
    assert set(contrasts.blocks) == {"drive no. 2 and 3, rating no. 2–4"}


def test_conditions_by_block_leave_out_their_own_baselines_or_subtract_them(study_of):
    blocks = BLOCKS.replace("kind =", 'condition = "each"\nkind =')
    study = study_of('[design]\nby = "block"\n' + KINDS_OF_ALERT + blocks, acts_in=(3, 4, 7, 8))
    assert differences(study.contrasts()) == pytest.approx((0.1, 2))
    changes = study.contrasts(change_from="baseline").set_index("measure")
    assert changes.level_mean[["lane_sd_m", "sleepiness"]].tolist() == pytest.approx([0.1, 2])


def test_the_user_chooses_blocks_by_name_or_kind(study_of):
    study = study_of(KINDS_OF_ALERT + BLOCKS.replace('"baseline"', '"baseline"\nname = "Fresh"'), acts_in=(1, 2))
    for name in ("fresh", ["baseline"]):
        assert differences(study.contrasts(blocks=name)) == pytest.approx((0.1, 2))


def test_the_change_from_the_baseline_takes_away_what_was_there_before(study_of):
    study = study_of("[conditions.a]\n[conditions.b]\n" + BLOCKS, acts_in=(1, 2))
    contrasts = study.contrasts(change_from="baseline")
    assert differences(contrasts) == pytest.approx((-0.1, -2))
    assert (contrasts.blocks[0], contrasts.change_from[0]) == ("drive, rating no. 2", "baseline, rating no. 1")
    with pytest.warns(wakelane.MeasureWarning, match="No contrast of driving_error_m, lane_sd_m"):
        only_ratings = study.contrasts(change_from="rating")
    assert only_ratings[["measure", "difference"]].to_numpy().tolist() == [["sleepiness", -2]]


@pytest.mark.slow
def test_a_report_of_all_pairs_says_everywhere_which_blocks_it_compared(study_of, tmp_path):
    study = study_of(KINDS_OF_ALERT + '[conditions.c]\nalerts.kinds = ["rumble"]\n' + BLOCKS)
    page = wakelane.report(study, tmp_path / "r.html", by="condition", all_pairs=True).read_text(encoding="utf-8")
    weaving = pd.read_csv(tmp_path / "r_tables/contrasts.csv").query("measure == 'lane_sd_m'")
    assert (weaving.level + weaving.reference).tolist() == ["ba", "ca", "cb"]
    assert weaving.difference.tolist() == pytest.approx([0.1, 0.3, 0.2])
    assert "c − b: paired" in page and "any tests after them: drive, rating no. 2." in page
    assert pd.read_csv(tmp_path / "r_tables/compared.csv").lane_sd_m.tolist() == pytest.approx([0.2, 0.3, 0.5] * 2)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"blocks": "drve"}, "Did you mean drive"),
        ({"change_from": "rest"}, "`change_from`: no block"),
        ({"blocks": "all,drive"}, "give it alone"),
        ({"blocks": "drive,"}, "takes names"),
        ({"blocks": "drive", "change_from": "drive"}, "No session has a block to compare"),
    ],
)
def test_blocks_that_cannot_be_compared_are_refused(study_of, options, said):
    with pytest.raises(wakelane.InputError, match=said):
        study_of(KINDS_OF_ALERT + BLOCKS).contrasts(**options)


def test_band_power_comes_from_the_chosen_channels_and_never_from_others():
    def tenfold_at_o1(values):
        values[:, 2] = 10 * values[:, 0]

    session = noise_session(20, channels=("Cz", "Pz", "O1"), change=tenfold_at_o1)
    alpha_db = {}
    for channels in ("Cz", "O1", "O1-Cz"):
        (row,) = wakelane.read_study(session, channels=channels, keep_artifacts=True).measures().itertuples()
        assert row.spectrum_channels == channels
        alpha_db[channels] = row.alpha_db
    assert (alpha_db["O1"] - alpha_db["Cz"], alpha_db["O1-Cz"] - alpha_db["Cz"]) == pytest.approx(
        (20, 19.085), abs=0.01
    )
    with pytest.raises(wakelane.InputError, match="Choose from: Cz, Pz, O1"):
        wakelane.read_study(session, channels=["O1", "O2"]).measures()
    with pytest.warns(wakelane.MeasureWarning, match="noise-1: The EEG lacks O1") as said:
        table = wakelane.read_study([session, noise_session(20, seed=1)], channels="O1", keep_artifacts=True).measures()
    assert table.alpha_db.notna().tolist() == [True, False]
    assert {warning.filename for warning in said} == {__file__}
