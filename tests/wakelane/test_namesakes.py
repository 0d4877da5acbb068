"""Wakelane in a folder where the user has modules named like its packages."""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT, needs_own_path, needs_workers, wakelane

PACKAGES = ("acquisition", "detectors", "experiments", "simulator")
PLUGIN = """
from __future__ import annotations
import math as signal
import wakelane

class Mine(wakelane.Detector):
    name = "mine"
    fixed_threshold = 10.0

    def features(self, windows):
        return windows.eeg.std(axis=-1) / signal.sqrt(2)

if __name__ == "__main__":
    print(len(wakelane.replay("one.xdf", detectors=Mine)))
"""
pytestmark = [pytest.mark.slow, needs_own_path]
NEVER = "road = streams = None\nopen('ran', 'w').close()\n"


@pytest.fixture(scope="module", params=["checkout", "wheel"])
def environment(request, tmp_path_factory):
    home = ROOT
    if request.param == "wheel":
        home = tmp_path_factory.mktemp("site-packages")
        for name in (*PACKAGES, "wakelane"):
            shutil.copytree(ROOT / name, home / name)
    return {"PYTHONPATH": str(home)}


@pytest.fixture
def folder(tmp_path, day_two):
    (tmp_path / "detectors.py").write_text(PLUGIN)
    (tmp_path / "experiments").mkdir()
    for name in ("simulator.py", "acquisition.py", "experiments/__init__.py"):
        (tmp_path / name).write_text(NEVER)
    shutil.copy(day_two, tmp_path / "one.xdf")
    return tmp_path


@pytest.fixture
def python(folder, environment):
    def run(*arguments, status=0):
        env = os.environ | environment
        done = subprocess.run([sys.executable, *arguments], cwd=folder, env=env, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return done

    return run


@pytest.mark.parametrize(
    "imports",
    [
        "import wakelane; from detectors import Mine",
        "from detectors import Mine; import wakelane",
        "import wakelane; from detectors import *",
        "import wakelane, detectors, importlib; Mine = importlib.reload(detectors).Mine",
    ],
)
def test_a_script_takes_its_detector_from_detectors_py_in_any_order(python, folder, imports):
    python("-c", f"{imports}; assert wakelane.replay('one.xdf', detectors=[Mine, 'adaptive']).score.max() > 1")
    assert not (folder / "ran").exists()


def test_detectors_py_runs_as_a_script(python):
    assert int(python("detectors.py").stdout) > 100


@needs_workers
def test_workers_find_both_the_users_detector_and_our_packages(python, folder, day_one):
    call = f"wakelane.evaluate(['one.xdf', {str(day_one)!r}], scheme='cross-session', detectors=Mine, jobs=2)"
    done = python("-c", f"import json, wakelane; from detectors import Mine; print(json.dumps({call}['folds']))")
    assert [fold["r"] is not None for fold in json.loads(done.stdout)] == [True, True]
    assert not (folder / "ran").exists()


def test_a_live_session_runs_the_plugin_and_none_of_the_other_files(folder, environment):
    mine, there = ("--detector", "detectors.py:Mine"), {"cwd": folder, "env": environment}
    wakelane("run", "--subject", "A", "--virtual", "--headless", "--minutes", 0.1, "--out", "live.xdf", *mine, **there)
    assert re.search("all [1-9]", wakelane("replay", "live.xdf", "--verify", *mine, **there).stdout)
    assert not (folder / "ran").exists()


def test_the_users_modules_keep_their_own_names(python, folder):
    (folder / "experiments/pilot.py").write_text("DAYS = 2")
    check = "assert simulator.road is acquisition.streams is None and experiments.pilot.DAYS == 2"
    python("-c", f"import simulator, wakelane, acquisition, experiments.pilot; wakelane.replay; {check}")


def test_a_search_of_all_modules_runs_none_of_the_users(python, folder):
    python("-c", "import sys, wakelane; [hasattr(module, 'erf') for module in list(sys.modules.values())]")
    assert not (folder / "ran").exists()


def test_a_submodule_named_like_ours_gets_one_message_that_names_it(python, folder):
    (clash := folder / "experiments" / "training.py").touch()
    assert python("-c", "import wakelane; wakelane.train").stderr.count(f"Rename {clash}.") == 1
    assert python("-c", "import experiments.training, wakelane", status=1).stderr.count(f"Rename {clash}.") == 1


def test_we_take_nothing_from_a_top_level_package_since_it_may_be_the_users():
    bare = re.compile(rf"^\s*(from ({'|'.join(PACKAGES)}) import|import ({'|'.join(PACKAGES)})\b)", re.MULTILINE)
    files = [file for name in (*PACKAGES, "wakelane") for file in (ROOT / name).rglob("*.py")]
    assert not [file for file in files if bare.search(file.read_text("utf-8"))]
