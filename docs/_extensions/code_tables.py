"""The manual's tables of measures, targets, formats, layouts and devices, made from those in the code."""

from itertools import groupby
from pathlib import Path

import yaml
from markdown_tables import code, codes, prose, table

from acquisition.channels.devices import DEVICES
from acquisition.readers.formats import FORMATS
from acquisition.readers.samples.layouts import LAYOUTS
from experiments.measures.registry import measure_definitions
from experiments.training.targets.registry import TARGETS

CITATION_FILE = Path(__file__).parents[2] / "CITATION.cff"


def measures() -> str:
    """One table, with a heading above each measure's rows so that they can be linked to and searched for."""
    parts = []
    for title, columns in groupby(measure_definitions(), key=lambda column: column.measure):
        rows = []
        for column in columns:
            name = f"**{prose(column.name)}**<br>{code(column.column)}"
            rows.append([name, prose(column.definition), prose(column.unit), prose(column.source)])
        parts += [f"## {title}", table(["Measure and column", "Definition", "Unit", "Source"], rows)]
    return "\n\n".join(parts)


def targets() -> str:
    rows = []
    for target in TARGETS:
        texts = (target.definition, target.unit, target.read_from, target.drowsy_rule())
        rows.append([code(target.spelling), *map(prose, texts)])
    return table(["Target", "Definition", "Unit", "Read from", "Drowsy"], rows)


def formats() -> str:
    rows = [[row.name, codes(row.endings), prose(row.tried_on), prose(row.notes)] for row in FORMATS]
    return table(["Format", "Endings", "Tried on", "Notes"], rows)


def layouts() -> str:
    names = dict.fromkeys(layout.name for layout in LAYOUTS)
    return "\n".join(f"- {prose(name)}" for name in sorted(names, key=str.casefold))


def devices() -> str:
    """A device may have several rows in the code, one for each way in which it is recognised."""
    facts_by_title: dict[str, list[str]] = {}
    for device in DEVICES:
        facts = facts_by_title.setdefault(device.title, [])
        facts += [f"{code(channels)}: {kind}" for channels, kind in device.kinds.items()]
        facts += [f"{code(channels)} in {unit}" for channels, unit in device.units.items()]
        if device.role:
            facts.append(f"a stream of type {device.role}")
    rows = [[prose(title), "; ".join(dict.fromkeys(facts))] for title, facts in facts_by_title.items()]
    return table(["Device", "What Wakelane takes its channels for"], rows)


def citation() -> str:
    details = yaml.safe_load(CITATION_FILE.read_text("utf-8"))
    authors = ", ".join(author["name"] for author in details["authors"])
    return f"> {authors}. *{details['title']}* (version {details['version']}). Computer software."
