"""Reading the examples out of the manual's pages.

A comment on the line before a code block says how it is treated:

- `<!-- file: NAME -->`: it is saved under that name.
- `<!-- not run: REASON -->`: it needs hardware, a person or the network, and is only checked.
- `<!-- run by: PATH -->`: that test runs it, with what it needs.
- `<!-- add to: PATH -->`: it shows a line to add to a table in the source, where `# ...` is the rows that it has.
- `<!-- output -->`: it shows what the block before it prints.

`<!-- given: NAME ... -->`, anywhere on a page, names the files of `example_files.py` that the page starts with.
"""

import re
from dataclasses import dataclass

from tests.support import ROOT

DOCS = ROOT / "docs"
_BLOCK = re.compile(
    r"^(?:<!-- (?P<mark>[a-z ]+?)(?:: (?P<detail>[^\n]+))? -->\n)?```(?P<language>\S*)\n(?P<text>.*?)^```$",
    re.DOTALL | re.MULTILINE,
)
_GIVEN = re.compile(r"^<!-- given: (.+) -->$", re.MULTILINE)


@dataclass(frozen=True)
class Example:
    language: str
    text: str
    mark: str
    detail: str


@dataclass(frozen=True)
class Page:
    name: str
    examples: list[Example]
    given: list[str]


def read_page(name):
    """`name` is a path from the top of the repository."""
    text = (ROOT / name).read_text("utf-8")
    examples = [Example(**block.groupdict(default="")) for block in _BLOCK.finditer(text)]
    return Page(name, examples, " ".join(_GIVEN.findall(text)).split())


def all_pages():
    paths = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
    return [read_page(path.relative_to(ROOT).as_posix()) for path in paths]
