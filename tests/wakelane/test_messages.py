"""In Python, errors and warnings name Python's arguments."""

import ast
import re

import numpy as np
import pytest

import wakelane
from tests.support import ROOT, noise_session
from wakelane._library.messages import in_python_terms


@pytest.mark.parametrize(
    ("for_the_command_line", "for_python"),
    [
        ("Give it with --rate HZ, or --time-unit.", "Give it with rate=HZ, or `time_unit`."),
        (
            "against --rate 256. Leave --rate out.",
            "against rate=256. Leave `rate` out.",
        ),
        ("--label-shift -2.500 if the first", "label_shift=-2.500 if the first"),
        ("as in --kind Gyro:4-6=gyro.", 'as in kind="Gyro:4-6=gyro".'),
        ("as in --stages W,1,2,3,R.", 'as in stages="W,1,2,3,R".'),
        ('give --rename "lid=lid closure".', 'give rename="lid=lid closure".'),
        ("--eeg Cz,X: choose among Cz, Pz.", 'eeg="Cz,X": choose among Cz, Pz.'),
        ("Give --decimal , or --decimal .", 'Give decimal="," or decimal="."'),
        ("--by: no session has it", "`by`: no session has it"),
        ("To allow that, give --network lab.", 'To allow that, give network="lab".'),
        ("It was kept (--keep-artifacts).", "It was kept (keep_artifacts=True)."),
        ("train with --set gyro-svm.sensors=eeg.", 'train with settings={"gyro-svm.sensors": "eeg"}.'),
        ("--labels names another file", "`events` names another file"),
        ("`wakelane train A --out M`, then give --model MODEL.", "`wakelane.train()`, then give models=MODEL."),
        ("`wakelane inspect F --rate 2` shows it", "`wakelane inspect F --rate 2` shows it"),
        ("drive--rate.csv is empty", "drive--rate.csv is empty"),
    ],
)
def test_flags_become_keywords(for_the_command_line, for_python):
    assert in_python_terms(for_the_command_line) == for_python


def test_every_flag_in_a_message_that_python_can_meet_has_a_keyword():
    """A message about something that only a command does must spell out that command, in backticks."""
    folders = ["acquisition/readers", "acquisition/channels", "acquisition/xdf", "detectors"]
    folders += [f"experiments/{room}" for room in ("evaluation", "measures", "reports", "training", "stats")]
    left = []
    for path in (path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        tree = ast.parse(path.read_text("utf-8"))
        docstrings = [node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)]
        for node in ast.walk(tree):
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings:
                text = re.sub(r"`wakelane [^`]*|[^`]*`$", "", in_python_terms(node.value))
                left += [(path.name, flag) for flag in re.findall(r"(?<![^\s(])--[a-z][-a-z]+", text)]
    assert {flag for _, flag in left} <= {"--describe"}, left  # which `inspect` alone reaches


def test_errors_and_a_session_s_warnings_come_in_python_terms(tmp_path):
    path = tmp_path / "eeg.csv"
    np.savetxt(path, np.random.default_rng(0).normal(0, 1e-5, (2000, 2)), delimiter=",", header="Cz,Pz", comments="")
    for mistake, keyword in (
        (lambda: wakelane.read_session(path), "rate=HZ"),
        (lambda: wakelane.read_session(path, rate=-1), "`rate` must be"),
        (lambda: wakelane.replay(noise_session(2), detectors="spectral-regression"), "models="),
        (lambda: wakelane.evaluate(noise_session(2), scheme="within-session", blocks=1), "`blocks` must be"),
    ):
        with pytest.raises(wakelane.InputError, match=keyword) as raised:
            mistake()
        assert "--" not in str(raised.value)
    (guess,) = wakelane.read_session(path, rate=250).warnings
    assert "`unit`" in guess
