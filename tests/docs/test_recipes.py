"""The recipes of the contributor's guide work: they are applied to a copy of the source, which is then used."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from tests.docs.examples import read_page
from tests.support import ROOT, needs_own_path

GUIDE = read_page("docs/contributing.md")
PACKAGES = ("acquisition", "detectors", "experiments", "simulator", "wakelane")
EXISTING_ROWS = "    # ...\n"
# It runs in the changed copy: first the guide's own trials, then what shows their effects.
TRIAL = """
from dataclasses import replace

import wakelane
from acquisition.channels.devices import device_of
from acquisition.streams import StreamInfo
from tests.docs.reader import follow
from tests.docs.test_recipes import GUIDE, changes_the_source

follow(replace(GUIDE, examples=[example for example in GUIDE.examples if not changes_the_source(example)]), ".")
wakelane.report("trial.xdf", "report.html")
wakelane.replay("trial.xdf", detectors="amplitude").to_csv("decisions.csv")
wakelane.read_session("acme.csv").to_frame().to_csv("acme-as-read.csv")
assert device_of(StreamInfo("Acme 7", "EEG", 250.0, ("Cz", "S1"), ("uV", "uV"))).kinds == {"S1": "eog"}
"""
# The tests that the guide says are inherited, and among them the cases of the guide's own additions.
INHERITED_TESTS = (
    "tests/experiments/protocol/test_blocks.py",
    "tests/experiments/protocol/test_descriptions.py",
    "tests/experiments/measures/test_registry.py",
    "tests/experiments/training/test_target_contract.py",
)
ADDITIONS = "tapping or taps or effort or weaving or every_column"


def changes_the_source(example):
    return example.mark in ("file", "add to") and example.detail.startswith(PACKAGES)


def add_to_table(path, text):
    """Put the recipe's one row into the table that it shows. It may need nothing else, not even an import."""
    (shown,) = ast.parse(text).body
    rows = text.splitlines(keepends=True)[shown.lineno : shown.end_lineno - 1]
    assert len(rows) == 2, "A recipe adds one line to the existing rows."

    source = path.read_text("utf-8")
    table = find_assignment(source, shown.targets[0].id)
    lines = source.splitlines(keepends=True)
    inside = slice(table.lineno, table.end_lineno - 1)
    lines[inside] = ["".join(rows).replace(EXISTING_ROWS, "".join(lines[inside]))]
    path.write_text("".join(lines), "utf-8")


def find_assignment(source, name):
    for statement in ast.parse(source).body:
        if re.match(rf"{name}\b", ast.unparse(statement)):
            return statement
    raise AssertionError(f"The guide adds to {name}, which is not in that file.")


@pytest.mark.slow
@needs_own_path
def test_a_newcomer_can_add_a_block_measure_target_layout_detector_and_device(tmp_path):
    source = tmp_path / "source"
    for package in (*PACKAGES, "tests"):
        shutil.copytree(ROOT / package, source / package, ignore=shutil.ignore_patterns("fixtures"))
    shutil.copytree(ROOT / "docs", source / "docs")
    shutil.copy(ROOT / "pyproject.toml", source)
    for example in filter(changes_the_source, GUIDE.examples):
        if example.mark == "file":
            (source / example.detail).write_text(example.text, "utf-8")
        else:
            add_to_table(source / example.detail, example.text)

    environment = {**os.environ, "PYTHONPATH": str(source)}
    trial = subprocess.run([sys.executable, "-c", TRIAL], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert trial.returncode == 0, trial.stderr
    command = [sys.executable, "-m", "pytest", *INHERITED_TESTS, "-k", ADDITIONS]
    inherited = subprocess.run(command, cwd=source, env=environment, capture_output=True, text=True)
    assert inherited.returncode == 0, inherited.stdout

    # Half a minute at four taps a second.
    assert pd.read_csv(tmp_path / "report_tables" / "sessions.csv").taps[0] == pytest.approx(120, abs=1)
    assert 0 < pd.read_csv(tmp_path / "report_tables" / "sessions.csv").steering_effort[0] < 1
    assert "Tapping" in (tmp_path / "report.html").read_text("utf-8")
    assert json.loads((tmp_path / "weaving.json").read_text("utf-8"))["training"]["target"] == "weaving"
    assert pd.read_csv(tmp_path / "acme-as-read.csv").to_dict("list") == {
        "time": pytest.approx([0, 0.004, 0.008]),
        "Cz": pytest.approx([12, 15, 11]),
    }
    assert pd.read_csv(tmp_path / "decisions.csv").score.between(5, 50).mean() > 0.9


def test_the_files_and_names_in_the_guide_exist():
    prose = re.sub(r"```.*?```", "", (ROOT / GUIDE.name).read_text("utf-8"), flags=re.DOTALL)
    added = {example.detail for example in GUIDE.examples if example.mark == "file"}
    paths = set(re.findall(r"`([\w.]+/[\w./]+)`", prose)) - added
    assert len(paths) > 20
    assert [path for path in paths if not (ROOT / path).exists()] == []

    source = ""
    for package in PACKAGES:
        source += "".join(path.read_text("utf-8") for path in (ROOT / package).rglob("*.py"))
    names = re.findall(r"`([A-Z][a-z]\w+|[a-z]+_\w+)`", prose)
    assert [name for name in names if not re.search(rf"\b{name}\b", source)] == []
