"""Sphinx's settings. `sphinx-build -W -E docs build/manual` builds the manual, and needs no network."""

import sys
import tomllib
from pathlib import Path

DOCS = Path(__file__).parent
# The references describe the code of this clone, whichever Wakelane is installed.
sys.path[:0] = [str(DOCS.parent), str(DOCS / "_extensions")]

project = "Wakelane"
copyright = "the Wakelane developers"
release = tomllib.loads((DOCS.parent / "pyproject.toml").read_text("utf-8"))["project"]["version"]

extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc", "sphinx_copybutton", "generated_references"]

myst_enable_extensions = ["deflist"]
myst_heading_anchors = 3
# Smart quotes would turn the two hyphens of an option into a dash.
smartquotes = False
highlight_language = "text"

default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False

html_theme = "pydata_sphinx_theme"
html_title = "Wakelane"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_sidebars = {"index": [], "install": [], "contributing": []}
html_theme_options = {
    "header_links_before_dropdown": 6,
    "secondary_sidebar_items": ["page-toc"],
    "footer_start": ["copyright"],
    "footer_end": [],
}

copybutton_exclude = ".linenos, .gp, .go"
