import pytest

from acquisition.errors import InputError
from acquisition.text import LONGEST_LINE, open_text, read_text
from experiments.protocol.protocol_file import BUILT_IN, load_protocol
from tests.acquisition.readers.builders import write

GERMAN, RUSSIAN = "müde, 47 µV\nGrüße\n", "Водитель устал\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_give_the_same_text(tmp_path, encoding, ending):
    assert read_text(write(tmp_path / "a.txt", GERMAN.replace("\n", ending), encoding)) == GERMAN


def test_an_assumed_code_page_is_named(tmp_path):
    assert "Windows-1252" in open_text(write(tmp_path / "a.txt", GERMAN, "cp1252")).warnings[0]


@pytest.mark.parametrize(("text", "encoding"), [(RUSSIAN, "cp1251"), ("疲劳驾驶\n", "gbk"), (GERMAN, "mac_roman")])
def test_another_code_page_is_asked_for_and_never_guessed(tmp_path, text, encoding):
    path = write(tmp_path / "a.txt", "first\n" + text, encoding)
    with pytest.raises(InputError, match=r"line 2.*--encoding"):
        read_text(path)
    assert list(open_text(path, encoding).lines())[1:] == text.splitlines(keepends=True)


def test_a_file_may_declare_its_code_page(tmp_path):
    assert read_text(write(tmp_path / "a.toml", "# coding: cp1251\n" + RUSSIAN, "cp1251")).endswith(RUSSIAN)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_protocol_reads_the_same_however_it_was_saved(tmp_path, encoding):
    text = "# Müdigkeit\n" + BUILT_IN["lane-keeping"].read_text(encoding="utf-8")
    path = write(tmp_path / "lane-keeping.toml", text.replace("\n", "\r\n"), encoding)
    assert load_protocol(str(path)) == load_protocol("lane-keeping")


def test_input_past_a_limit_is_refused(tmp_path):
    with pytest.raises(InputError, match="limit"):
        read_text(write(tmp_path / "a.txt", "1," * LONGEST_LINE))
    with pytest.raises(InputError, match="limit"):
        open_text(tmp_path / "a.txt", largest_bytes=2**20)
