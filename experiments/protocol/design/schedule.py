"""Who gets what: groups in permuted blocks, and within each group the rows of a Williams square.

The schedule is an endless list of slots that depends on the design alone, so adding a subject moves nobody.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import sha256
from typing import TypeVar

from experiments.protocol.design.keys import Factors

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Slot:
    """One subject's place in the schedule, from 1."""

    number: int
    group: str
    order: tuple[str, ...]


def slot(factors: Factors, number: int) -> Slot:
    rules, groups, conditions = factors.design, list(factors.groups) or [""], list(factors.conditions)
    copies = (rules.permuted_block_size or len(groups)) // len(groups)
    block, place = divmod(number - 1, copies * len(groups))
    drawn = shuffled(groups * copies, f"groups {rules.seed} {block}")
    group = drawn[place]
    if rules.order == "fixed" or not conditions:
        return Slot(number, group, tuple(conditions))
    rows = williams_rows(len(conditions))
    square, row = divmod(block * copies + drawn[:place].count(group), len(rows))
    # The two squares of an odd number are used up in turn, so that each condition comes first once in either.
    half, row = divmod(row, len(conditions))
    own = rows[half * len(conditions) :][: len(conditions)]
    order = shuffled(own, f"orders {rules.seed} {groups.index(group)} {square} {half}")[row]
    return Slot(number, group, tuple(conditions[index] for index in order))


def williams_rows(count: int) -> list[tuple[int, ...]]:
    """Orders in which each condition is equally often in each period, and straight after each other one.

    An odd number needs the square and its mirror image (Williams, 1949).
    """
    first = [(step + 1) // 2 if step % 2 else -(step // 2) for step in range(count)]
    rows = [tuple((start + offset) % count for offset in first) for start in range(count)]
    return rows + [row[::-1] for row in rows if count % 2]


def shuffled[Item](items: Sequence[_Item], seed: str) -> list[_Item]:
    """By digests, since `random` may shuffle differently in the Python on which a study ends."""
    return [items[i] for i in sorted(range(len(items)), key=lambda i: sha256(f"{seed} {i}".encode()).digest())]
