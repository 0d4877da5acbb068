"""Every example in the manual is run, or is marked with the reason why not and checked as far as it can be."""

import re

import pytest

from tests.docs.command_lines import check_commands, known_flags
from tests.docs.example_files import copy_example
from tests.docs.examples import Example, Page, all_pages
from tests.docs.reader import follow
from tests.support import ROOT

pytestmark = pytest.mark.slow

PAGES = all_pages()
MARKS = ("", "file", "not run", "run by", "add to", "output")
LANGUAGES = ("sh", "python", "toml", "json", "text", "powershell")
# The contributor's guide changes the source, so test_recipes.py follows it in a copy.
FOLLOWED = [page for page in PAGES if page.examples and page.name != "docs/contributing.md"]


@pytest.fixture(scope="session")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("example-files")


@pytest.mark.parametrize("page", FOLLOWED, ids=lambda page: page.name)
def test_a_reader_can_follow_the_page(page, store, tmp_path, monkeypatch):
    if "brainflow" in page.name:
        pytest.importorskip("brainflow")
    # Starting workers would take longer than these small examples do.
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    for name in page.given:
        copy_example(name, store, tmp_path)
    follow(page, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_what_is_not_run_here_has_a_reason_and_is_valid(page):
    for example in page.examples:
        assert example.mark in MARKS
        assert example.language in LANGUAGES or example.language.startswith("{")
        if example.mark == "run by":
            assert page.name.rpartition("/")[2] in (ROOT / example.detail).read_text("utf-8")
        if example.mark == "not run":
            assert example.detail
            if example.language == "sh":
                check_commands(example.text)
            if example.language == "python":
                compile(example.text, page.name, "exec")


def test_every_option_that_the_prose_names_exists():
    named = set()
    for page in PAGES:
        for quoted in re.findall(r"`((?:wakelane |--)[^`\n]+)`", (ROOT / page.name).read_text("utf-8")):
            named.update(re.findall(r"--[a-z-]+", quoted))
    assert "--keep-artifacts" in named
    assert named <= known_flags()


@pytest.mark.parametrize(
    ("examples", "complaint"),
    [
        ([Example("sh", "wakelane inspect --no-such-option x", "", "")], "No such option"),
        ([Example("toml", "[alerts]\nvolume = 1", "", "")], "volume"),
        ([Example("python", "import wakelane; wakelane.no_such_name", "", "")], "no_such_name"),
        ([Example("python", "print('one')", "", ""), Example("text", "two", "output", "")], "The page shows"),
    ],
)
def test_a_wrong_example_fails(examples, complaint, tmp_path):
    with pytest.raises(Exception, match=complaint):
        follow(Page("wrong.md", examples, []), tmp_path)


def test_a_wrong_flag_fails_even_if_its_command_is_not_run():
    with pytest.raises(Exception, match="No such option"):
        check_commands("wakelane run --subject S01 --amplifier X")
