"""The command contract, through the real command."""

import json
import os
import re
import subprocess
import sys

import pandas as pd
import pytest

import wakelane as api
from tests.support import ROOT, refusal, simulated, wakelane

pytestmark = pytest.mark.slow


def test_help_loads_nothing_heavy():
    code = "import sys, wakelane.cli; print({'numpy', 'pygame', 'pylsl', 'zmq', 'rich', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_train_inspect_and_replay_give_what_the_contract_says(day_one, day_two, tmp_path):
    wakelane("train", day_one, day_two, "--channels", "auto", "--out", tmp_path / "m")
    model = json.loads((tmp_path / "m").read_text())
    assert len(model["settings"]["channels"]) == 2
    assert [session["name"] for session in model["training"]["sessions"]] == [day_one.name, day_two.name]

    wakelane("replay", day_two, "--model", tmp_path / "m", "--out", tmp_path / "d.csv")
    table = pd.read_csv(tmp_path / "d.csv")
    assert list(table.columns) == ["time", "detector", "score", "state", "synthetic", "alert"]
    assert table["time"][:2].tolist() == [2.996, 4.996]
    assert (table["score"].isna() == (table["state"] == "unknown")).all()
    assert (table["state"] == "unknown").sum() == 44

    found = json.loads(wakelane("inspect", day_two, "--json", "--events", tmp_path / "e.tsv").stdout)
    eeg = next(stream for stream in found["streams"] if stream["type"] == "EEG")
    assert (eeg["rate"], len(eeg["channels"]), eeg["samples"], found["warnings"]) == (250, 32, 60_000, [])
    assert (tmp_path / "e.tsv").read_text().startswith("onset\tduration\ttrial_type\t")


def test_verify_fails_on_a_session_in_which_nothing_was_decided(day_two):
    assert "no decisions" in wakelane("replay", day_two, "--verify", status=1).stdout


def test_no_command_overwrites(day_two, model_file, tmp_path):
    (taken := tmp_path / "taken.xdf").write_text("precious")
    for command in (
        ["simulate", "--subject", "A", "--out"],
        ["run", "--subject", "A", "--virtual", "--headless", "--out"],
        ["import", day_two, "--subject", "A", "--out"],
        ["train", day_two, "--out"],
        ["replay", day_two, "--model", model_file, "--out"],
        ["inspect", day_two, "--events"],
    ):
        assert "already exists" in refusal(*command, taken)
    assert taken.read_text() == "precious"


def test_bad_input_gets_one_message_that_names_the_cause_and_leaves_nothing(day_two, tmp_path):
    short = simulated(tmp_path / "short.xdf", minutes=1)
    (tmp_path / "junk.xdf").write_text("junk")
    out = ["--out", tmp_path / "new.xdf"]
    assert "does not exist" in refusal("train", tmp_path / "absent.xdf", *out)
    assert "too short" in refusal("train", short, *out)
    assert re.search("Xx.*Fp1", refusal("train", day_two, "--channels", "Cz,Xx", *out))
    assert "not an XDF" in refusal("inspect", tmp_path / "junk.xdf")
    assert "not a Wakelane model" in refusal("replay", day_two, "--model", tmp_path / "junk.xdf")
    assert "Did you mean lane-keeping" in refusal("simulate", "lanekeeping", "--subject", "A", *out)
    assert "--minutes" in refusal("simulate", "--subject", "A", "--minutes", "nan", *out)
    assert "--network lab" in refusal("run", "--subject", "A", "--headless", "--eeg", "tcp://amp.invalid:5556", *out)
    assert not (tmp_path / "new.xdf").exists()


def test_a_session_gives_pandas_and_mne_views(day_two):
    session = api.read_session(day_two)
    raw, frame = session.to_mne(), session.to_frame("EEG")
    assert raw.get_data("Cz")[0] * 1e6 == pytest.approx(frame["Cz"].to_numpy(), rel=1e-6)
    assert "block_start" in raw.annotations.description
    assert "SYNTHETIC" in raw.info["description"]


def test_real_drivers_give_the_reference_r_through_import_train_and_replay(real_data):
    command = [sys.executable, "-m", "benchmarks.real_drivers", real_data / "driving-eeg"]
    said = subprocess.check_output(command, text=True, cwd=ROOT, env=os.environ)
    assert float(re.search(r"Mean r = ([\d.]+) over 8 pairs", said)[1]) == pytest.approx(0.33, abs=0.03)
    assert said.count("Too few marks") == 2


def test_help_groups_the_options_of_run_and_shows_no_python_types():
    run, train = (wakelane(command, "--help").stdout for command in ("run", "train"))
    assert re.search(r"What is recorded:\n  --eeg.*Examples:\n  wakelane run", run, re.DOTALL)
    assert "SESSION..." in train and "<list" not in train


def test_help_folds_the_read_options_away():
    short, reading = (wakelane("evaluate", flag).stdout for flag in ("--help", "--help-reading"))
    assert "--help-reading" in short and "--label-shift" not in short
    assert "--label-shift SECONDS" in reading and "--scheme" not in reading


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows has drive letters")
def test_a_drive_that_does_not_exist_is_named():
    free = next(f"{letter}:\\" for letter in "QRSTUV" if not os.path.lexists(f"{letter}:\\"))
    assert f"there is no {free}" in refusal("simulate", "--subject", "A", "--out", f"{free}study\\a.xdf")
