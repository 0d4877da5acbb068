"""The example in docs/guides/plugins.md, run as the page gives it."""

import json
import re
import shlex
import shutil
import sys
import tomllib

import pandas as pd
import pytest

import wakelane
from acquisition.errors import InputError
from detectors.core.model import load_model
from detectors.registry import ENTRY_POINT_GROUP, load_detector
from experiments.session.replay import recorded_decisions
from tests import support

pytestmark = pytest.mark.slow

PAGE = (support.ROOT / "docs/guides/plugins.md").read_text("utf-8")
BLOCKS = dict(reversed(re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL)))
"""The first of each language."""


@pytest.fixture(scope="module")
def folder(tmp_path_factory, day_one, day_two):
    """Where every command on the page has been run, with success."""
    folder = tmp_path_factory.mktemp("plugin")
    (folder / "theta.py").write_text(BLOCKS["python"], "utf-8")
    shutil.copy(day_one, folder / "one.xdf")
    shutil.copy(day_two, folder / "two.xdf")
    for number, line in enumerate(BLOCKS["sh"].splitlines()):
        (folder / f"{number}.out").write_text(support.wakelane(*shlex.split(line)[1:], cwd=folder).stdout, "utf-8")
    return folder


def test_both_examples_replay_and_training_keeps_the_setting(folder):
    share, ridge = (pd.read_csv(folder / name) for name in ("share.csv", "ridge.csv"))
    assert set(share.detector) == {"theta-share"}
    assert share.score.between(0, 1).mean() > 0.9
    assert ridge.score.nunique() > 100
    assert json.loads((folder / "ridge.json").read_text())["settings"]["ridge"] == 10


@pytest.mark.parametrize("name", ["watched.xdf", "live.xdf"])
def test_the_example_decides_in_simulated_and_live_sessions(folder, name):
    decisions = recorded_decisions(wakelane.read_session(folder / name))
    assert {decision.detector for decision in decisions if decision.state != "unknown"} == {"theta-share"}


def test_an_installed_detector_needs_only_its_name(folder, tmp_path, monkeypatch):
    entries = tomllib.loads(BLOCKS["toml"])["project"]["entry-points"][ENTRY_POINT_GROUP]
    shutil.copy(folder / "theta.py", tmp_path)
    (installed := tmp_path / "theta-1.dist-info").mkdir()
    (installed / "METADATA").write_text("Metadata-Version: 2.1\nName: theta\nVersion: 1\n")
    lines = [f"[{ENTRY_POINT_GROUP}]", *(f"{name} = {target}" for name, target in entries.items())]
    (installed / "entry_points.txt").write_text("\n".join(lines))
    monkeypatch.syspath_prepend(tmp_path)
    frame = wakelane.replay(folder / "two.xdf", folder / "ridge.json", detectors="theta-share")
    del sys.modules["theta"]
    assert set(frame.detector) == set(entries)


def test_opening_a_model_or_session_never_runs_a_file(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "theta.py").write_text("open('ran', 'w').close()\n" + BLOCKS["python"], "utf-8")
    document = json.loads((folder / "ridge.json").read_text())
    for name in ("band-ridge", "theta.py:BandRidge", "theta:BandRidge"):
        (tmp_path / "model.json").write_text(json.dumps(document | {"detector": name}))
        with pytest.raises(InputError, match=r"--detector FILE\.py:Class"):
            load_model(tmp_path / "model.json")
    with pytest.raises(InputError, match=r'detectors="FILE\.py:Class"'):
        wakelane.replay(folder / "watched.xdf")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("1 / 0", "failed to load"),
        ("class Mine: pass", "not a subclass"),
        ("import wakelane\nclass Mine(wakelane.Detector): name = 'mine'", "`features` method"),
        ("import wakelane\nclass Mine(wakelane.Detector): name = 'gyro-svm'; features = print", "name of its own"),
    ],
)
def test_a_faulty_plugin_is_refused_with_the_cause(tmp_path, source, message):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(InputError, match=message):
        load_detector(f"{tmp_path / 'mine.py'}:Mine")


def test_both_examples_are_evaluated(folder):
    folds = json.loads((folder / f"{len(BLOCKS['sh'].splitlines()) - 1}.out").read_text("utf-8"))["folds"]
    assert {fold["detector"] for fold in folds if fold["r"] is not None} == {"theta-share", "band-ridge"}
