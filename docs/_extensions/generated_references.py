"""A Sphinx extension that replaces each `<!-- generated: NAME -->` in a page with Markdown made from the code."""

import re
from collections.abc import Callable

import code_tables
import command_reference
import key_reference
import python_reference
from sphinx.application import Sphinx

GENERATORS: dict[str, Callable[[], str]] = {
    "python": python_reference.public_names,
    "commands": command_reference.commands,
    "read options": command_reference.read_options,
    "protocol": key_reference.protocol_keys,
    "detector settings": key_reference.detector_settings,
    "measures": code_tables.measures,
    "targets": code_tables.targets,
    "formats": code_tables.formats,
    "layouts": code_tables.layouts,
    "devices": code_tables.devices,
    "citation": code_tables.citation,
}


def _fill_in(app: Sphinx, page: str, source: list[str]) -> None:
    source[0] = re.sub(r"^<!-- generated: (.+) -->$", lambda line: GENERATORS[line[1]](), source[0], flags=re.MULTILINE)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", _fill_in)
    return {"parallel_read_safe": True}
