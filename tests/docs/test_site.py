"""The manual builds without a warning, its links lead somewhere, and it loads nothing from elsewhere."""

import re
import subprocess
import sys
import tomllib
from dataclasses import dataclass, field
from html.parser import HTMLParser
from urllib.parse import unquote, urlsplit

import pytest

import wakelane
from tests.docs.browser import browser_page, find_chromium
from tests.docs.examples import DOCS, all_pages
from tests.support import ROOT

pytestmark = pytest.mark.slow

# Any use of the network ends the build.
OFFLINE_SPHINX = """
import sys
from sphinx.cmd.build import main

def forbid_network(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo", "socket.sendto"):
        raise SystemExit(f"The build used the network: {arguments}")

sys.addaudithook(forbid_network)
sys.exit(main(sys.argv[1:]))
"""
SEARCHES = {"SDLP": "reference/measures.html", "PERCLOS": "guides/eyes-and-heart.html"}


@dataclass
class Links(HTMLParser):
    """What one page links to, what it loads, and the anchors that it has."""

    followed: list = field(default_factory=list)
    loaded: list = field(default_factory=list)
    anchors: set = field(default_factory=set)

    def __post_init__(self):
        super().__init__()

    def handle_starttag(self, tag, attrs):
        attributes = dict(attrs)
        self.anchors.add(attributes.get("id"))
        address = attributes.get("href") or attributes.get("src")
        if address and tag == "a":
            self.followed.append(address)
        elif address:
            self.loaded.append(address)


def test_the_site(tmp_path):
    """One test, because each worker that got a part of it would build the site again."""
    pytest.importorskip("sphinx", reason="the docs extra is not installed")
    command = [sys.executable, "-c", OFFLINE_SPHINX, "-q", "-W", "-E", DOCS, tmp_path]
    build = subprocess.run(command, capture_output=True, text=True)
    assert build.returncode == 0, build.stdout + build.stderr

    pages = read_site(tmp_path)
    check_links(pages)
    check_nothing_comes_from_elsewhere(pages, tmp_path)
    python_reference = pages[tmp_path / "reference" / "python.html"]
    assert {f"wakelane.{name}" for name in wakelane.__all__} <= python_reference.anchors
    if not find_chromium():
        pytest.skip("all passed but the search, which needs Chromium")
    check_search(tmp_path)


def read_site(site):
    pages = {}
    for path in site.rglob("*.html"):
        # The theme keeps templates among its static files.
        if "_static" not in path.parts:
            pages[path] = Links()
            pages[path].feed(path.read_text("utf-8"))
    return pages


def check_links(pages):
    for path, page in pages.items():
        for address in map(urlsplit, page.followed + page.loaded):
            if address.scheme:
                continue
            target = (path.parent / unquote(address.path)).resolve() if address.path else path
            assert target.is_file(), f"{path.name} links to {address.geturl()}"
            if address.fragment:
                assert unquote(address.fragment) in pages[target].anchors, f"{path.name} links to {address.geturl()}"


def check_nothing_comes_from_elsewhere(pages, site):
    for path, page in pages.items():
        assert page.loaded
        assert [address for address in page.loaded if urlsplit(address).netloc] == [], path.name
    for sheet in site.rglob("*.css"):
        assert not re.search(r"""(url\(|@import)\s*["']?(https?:)?//""", sheet.read_text("utf-8")), sheet.name


def check_search(site):
    requested = []
    with browser_page() as page:
        page.on("request", lambda request: requested.append(request.url))
        for word, expected in SEARCHES.items():
            page.goto(f"{(site / 'search.html').as_uri()}?q={word}")
            page.locator(f"#search-results a[href^='{expected}']").first.wait_for()
    assert [address for address in requested if not address.startswith(("file:", "data:"))] == []


def test_the_readme_links_to_files_that_exist():
    targets = re.findall(r"\]\(([^)#]+)\)", (ROOT / "README.md").read_text("utf-8"))
    assert targets
    assert [target for target in targets if not (ROOT / target).exists()] == []


def test_every_picture_is_used():
    text = "".join((ROOT / page.name).read_text("utf-8") for page in all_pages())
    assert [path.name for path in (DOCS / "images").iterdir() if f"images/{path.name}" not in text] == []


def test_the_citation_names_this_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
