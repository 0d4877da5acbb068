"""Checking commands that cannot be run against the programs that they name."""

import re
import shlex
import tomllib
from pathlib import PurePath

from typer.main import get_command

from tests.support import ROOT
from wakelane.cli import app

EXTRAS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]
OTHER_PROGRAMS = ("source", "pytest", "sphinx-build", "python3.14", "xvfb-run")


def check_commands(text):
    for line in text.splitlines():
        for command in line.split("&&"):
            program, *arguments = shlex.split(command, comments=True)
            _check(PurePath(program).name, arguments)


def _check(program, arguments):
    if program == "wakelane":
        parse(arguments)
    elif program == "pip":
        for extras in re.findall(r"\[(.+?)\]", " ".join(arguments)):
            assert set(extras.split(",")) <= set(EXTRAS)
    elif program == "python":
        _check_module(*arguments)
    else:
        assert program in OTHER_PROGRAMS or (ROOT / ".ci" / program).is_file(), f"What is {program}?"


def parse(arguments):
    """Have the real command line parse the arguments, with their types and choices, without running the command."""
    name, *rest = arguments
    get_command(app).commands[name].make_context(name, rest)


def _check_module(dash_m, module, *arguments):
    """A benchmark's flags and sub-commands must be in its source, since importing it may need other tools."""
    assert dash_m == "-m"
    path = ROOT.joinpath(*module.split("."))
    files = list(path.glob("*.py")) or [path.with_suffix(".py")]
    source = "".join(file.read_text("utf-8") for file in files)
    for argument in arguments:
        if re.fullmatch(r"[a-z-]+", argument):
            assert argument in source, f"{module} has no {argument}"


def known_flags():
    flags = {"--help", "--version"}
    for command in get_command(app).commands.values():
        for parameter in command.params:
            flags.update(parameter.opts, parameter.secondary_opts)
    return flags
