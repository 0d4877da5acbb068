"""Following a page as a reader does: saving its files, typing its commands and running its Python."""

import io
import json
import os
import re
import shlex
import tempfile
import tomllib
import warnings
from contextlib import chdir, redirect_stdout
from pathlib import Path

import matplotlib.pyplot as plt
from typer.testing import CliRunner

import wakelane
from experiments.protocol.protocol_file import load_design
from tests import support
from wakelane.cli import app

# These start processes or open devices, which a test's own process must not do.
LIVE_COMMANDS = ("run", "streams")
A_DRIVE = '\n[[blocks]]\nkind = "drive"\nminutes = 1\n'
TRIAL_MINUTES = 0.1


def follow(page, folder):
    """Go through the page's examples in order, starting in the folder. Returns all that they printed."""
    plt.switch_backend("agg")
    variables = {}
    printed = []
    with chdir(folder), warnings.catch_warnings():
        # The manual tells of Wakelane's own warnings. Any other, such as a deprecation, fails the page.
        warnings.simplefilter("ignore", getattr(wakelane, "WakelaneWarning", UserWarning))
        for example in page.examples:
            if example.mark == "output":
                check_output(example.text, printed[-1])
            elif example.mark not in ("not run", "run by"):
                printed.append(_carry_out(example, variables))
    plt.close("all")
    return printed


def _carry_out(example, variables):
    if example.mark == "file":
        Path(example.detail).write_text(example.text, "utf-8")
    if example.language == "toml" and example.detail != "recordings.toml":
        try_protocol(example.text)
    elif example.language == "json":
        json.loads(example.text)
    elif example.language == "python":
        return _run_python(example.text, variables)
    elif example.language == "sh":
        return "".join(_run_command(shlex.split(line, comments=True)) for line in example.text.splitlines())
    return ""


def _run_python(text, variables):
    with redirect_stdout(io.StringIO()) as output:
        exec(compile(text, "<example>", "exec"), variables)
    return output.getvalue()


def _run_command(words):
    program, *arguments = words
    if program == "cd":
        os.chdir(*arguments)
        return ""
    assert program == "wakelane", f"{program} cannot be run here. Mark the block as not run, with the reason."
    if arguments[0] in LIVE_COMMANDS:
        return support.wakelane(*arguments).stdout
    result = CliRunner().invoke(app, arguments, prog_name="wakelane", catch_exceptions=False)
    assert result.exit_code == 0, f"{shlex.join(words)}\n{result.output}"
    return result.output


def try_protocol(text):
    """Check every condition, and have a virtual participant go through the first. A mere section gets a drive."""
    document = tomllib.loads(text)
    if "blocks" not in document:
        text += A_DRIVE
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "example.toml")
        path.write_text(text, "utf-8")
        load_design(str(path))
        # A lab's own simulator drives live only.
        if "udp" not in document:
            wakelane.simulate(path, subject="test", minutes=TRIAL_MINUTES, out=Path(folder, "trial.xdf"))


def check_output(shown, printed):
    """Each line on the page must have been printed. Numbers may differ, as they do between versions of NumPy."""
    for line in shown.splitlines():
        assert _wording(line) in _wording(printed), f"The page shows\n{shown}\nbut the example prints\n{printed}"


def _wording(text):
    return " ".join(re.sub(r"-?\d+(\.\d+)?", "0", text).split())
