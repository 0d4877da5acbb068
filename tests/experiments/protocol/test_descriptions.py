import re
from typing import get_args

import pytest
from pydantic import BaseModel

from experiments.protocol.blocks.registry import BLOCK_KINDS
from experiments.protocol.design.keys import Factors
from experiments.protocol.protocol import Protocol


def tables_within(annotation):
    """Return the annotation if it is a table of keys, and every table inside it."""
    tables = set()
    inner = get_args(annotation)
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        tables.add(annotation)
        inner = [field.annotation for field in annotation.model_fields.values()]
    return tables.union(*map(tables_within, inner))


TABLES = sorted(tables_within(Protocol) | tables_within(Factors), key=lambda table: table.__name__)


def test_the_search_reaches_every_block_and_the_tables_inside_them():
    assert set(BLOCK_KINDS.values()) < set(TABLES)
    assert {"Item", "DatagramField", "DesignRules"} < {table.__name__ for table in TABLES}


@pytest.mark.parametrize("table", TABLES)
def test_every_table_and_key_is_described_for_the_manual(table):
    assert table.__doc__
    assert [key for key, field in table.model_fields.items() if not (field.description or field.exclude)] == []


@pytest.mark.parametrize("table", TABLES)
def test_a_key_with_a_unit_in_its_name_says_it_in_its_description(table):
    units = {"s": "seconds", "ms": "ms", "hz": "Hz|a second", "minutes": "minutes"}
    for key, field in table.model_fields.items():
        unit = units.get(key.rpartition("_")[2])
        assert field.exclude or unit is None or re.search(unit, field.description), key
