"""Users' text is shown, and never obeyed."""

import io
import json
import sys

import pytest

from tests.acquisition.readers.builders import write
from wakelane.cli import main, terminal

pytestmark = pytest.mark.slow

NASTY = "λ\x1b[2J\x9b\x7f\u202e"


def printed(monkeypatch, encoding, action):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    action()
    return stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(("encoding", "letter"), [("utf-8", "λ"), ("cp1252", r"\u03bb")])
def test_tables_warnings_and_plain_lines_spell_out_what_cannot_be_shown(monkeypatch, encoding, letter):
    @terminal.printable_output()
    def action():
        terminal.print_table([NASTY], [[NASTY]])
        terminal.warn([NASTY])
        print(NASTY)

    assert printed(monkeypatch, encoding, action).count(letter + r"\x1b[2J\x9b\x7f\u202e") == 4


def test_json_keeps_the_text_as_it_is(monkeypatch):
    action = terminal.printable_output()(lambda: terminal.print_json([NASTY]))
    assert json.loads(printed(monkeypatch, "cp1252", action)) == [NASTY]


@pytest.mark.parametrize(("arguments", "status"), [(["x.csv"], 0), (["\x1b[2J.edf"], 2), (["--\x1b[2J"], 2)])
def test_no_escape_leaves_a_command(monkeypatch, tmp_path, arguments, status):
    monkeypatch.chdir(write(tmp_path / "x.csv", "onset,label\n1,a\x1b[2J\n").parent)
    monkeypatch.setattr(sys, "argv", ["wakelane", "inspect", *arguments])

    def action():
        with pytest.raises(SystemExit) as caught:
            main()
        assert caught.value.code == status

    text = printed(monkeypatch, "utf-8", action)
    assert "\x1b" not in text and (status or r"a\x1b[2J" in text)
